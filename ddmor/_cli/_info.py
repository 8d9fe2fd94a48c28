"""``ddmor info``."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import _circle, _display, _network
from .._data import FrequencyData
from .._io import Reading
from .._io.models import holds_model
from .._result import is_saved_result
from .._statespace import StateSpace
from . import _console, _inputs, _outputs
from ._console import Answer

# Up to this order the poles take about a second at most.
_QUICK_POLES = 600


def run(options: Namespace) -> Answer:
    """Describe a response, a model or a saved result."""
    if not holds_model(options.file):
        return _response(_inputs.response(options.file, options))
    model = _inputs.model(options, *_inputs.RESPONSE_FLAGS)
    if not is_saved_result(options.file):
        return _model(model)
    from .._reduction import load  # the methods are slow to import, and other files need none

    saved = _outputs.describe(load(options.file))
    return Answer(saved.text, {"kind": "result", **saved.facts}, saved.warnings)


def network_facts(source: FrequencyData | StateSpace) -> dict[str, Any] | None:
    """`kind` and `z0` for JSON, or None if `source` is no network."""
    parts = {name: part.tolist() for name, part in _network.z0_parts(source.z0).items()}
    return None if source.kind is None else {"kind": source.kind, "z0": None, **parts}


def _response(reading: Reading) -> Answer:
    data = reading.data
    lines = [repr(data), f"Format: {reading.format}"]
    if reading.columns:
        rows = [(_display.shortened(header), "->", meaning) for header, meaning in reading.columns]
        lines += ["Columns:", _console.table(rows)]
    lines += [f"Note: {note}" for note in reading.notes]
    facts = {
        "kind": "response",
        "format": reading.format,
        "frequencies": len(data),
        "range": data.frequency[[0, -1]].tolist(),
        "unit": data.unit,
        "dt": data.dt,
        "outputs": data.outputs,
        "inputs": data.inputs,
        "network": network_facts(data),
        "std": data.std is not None,
        "columns": [{"header": header, "meaning": meaning} for header, meaning in reading.columns],
        "notes": reading.notes,
    }
    return Answer("\n".join(lines), facts)


def _stability(model: StateSpace) -> tuple[bool | None, str]:
    if model.order > _QUICK_POLES:
        return None, "not checked at this order"
    # Rounding brings infinite poles back as huge ones, on either side of the axis.
    if model.E is not None and np.linalg.matrix_rank(sp.csc_array(model.E).toarray()) < model.order:
        return None, "not checked, since E is singular"
    stable = _circle.is_stable(model.poles(), model.dt)
    return stable, "stable" if stable else "UNSTABLE"


def _model(model: StateSpace) -> Answer:
    stable, verdict = _stability(model)
    facts = {
        "kind": "model",
        "order": model.order,
        "dt": model.dt,
        "outputs": model.outputs,
        "inputs": model.inputs,
        "network": network_facts(model),
        "input_delay": model.input_delay.tolist(),
        "output_delay": model.output_delay.tolist(),
        "sparse": sp.issparse(model.A),
        "has_E": model.E is not None,
        "stable": stable,
    }
    return Answer(f"{model!r}\nStability: {verdict}", facts)
