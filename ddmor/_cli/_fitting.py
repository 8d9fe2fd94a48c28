"""What the commands that make one model share: from FILE to the answer."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._checks import Band
from .._data import FrequencyData
from .._errors import InputError
from .._io.models import holds_model
from .._reduction import band_for, load
from .._result import Reduction, is_saved_result
from .._statespace import StateSpace, validation_error
from . import _inputs, _outputs
from ._console import Answer

# From the source, and any band in the source's own unit, to the result.
Fit = Callable[[FrequencyData | StateSpace, Band | None], Reduction]


def run(options: Namespace, fit: Fit) -> Answer:
    """Check all that can be checked, `fit`, and write the files."""
    _outputs.check(options, [path for path in (options.file, options.validate) if path])
    band = _inputs.band(options)
    source, notes = _source(options)
    if band is not None:
        model_unit = options.unit if isinstance(source, StateSpace) else None
        band = band_for(source, band, options.band_unit or model_unit)
    other = None if options.validate is None else _validation_data(source, band, options)

    result = fit(source, band)
    error = None if other is None else result.validate(other)
    _outputs.write(result, options, error)
    answer = _outputs.answer(result, options, error)
    text = "\n".join([*(f"Note: {note}" for note in notes), answer.text])
    return replace(answer, text=text, facts={**answer.facts, "notes": notes})


def _source(options: Namespace) -> tuple[FrequencyData | StateSpace, list[str]]:
    """What is to be reduced, and the notes on how it was read."""
    if not holds_model(options.file):
        reading = _inputs.response(options.file, options)
        return reading.data, list(reading.notes)
    saved = load(options.file) if is_saved_result(options.file) else None
    samples = None if saved is None or saved.intrusive else saved.data
    unused = [] if options.validate else list(_inputs.RESPONSE_FLAGS)
    if unused and options.band and options.band_unit is None and samples is None:
        unused.remove("unit")
    model = _inputs.model(options, *unused)
    if samples is None:
        return model, []
    return samples, ["The samples in this saved result are fitted anew."]


def _validation_data(
    source: FrequencyData | StateSpace, band: Band | None, options: Namespace
) -> FrequencyData:
    """The second measurement, tried on a blank model so that a mismatch shows before the fit."""
    if holds_model(options.validate):
        raise InputError(f"--validate takes a response, but {options.validate} is a model file.")
    data = _inputs.response(options.validate, options).data
    B, C = np.zeros((1, len(source.inputs))), np.zeros((len(source.outputs), 1))
    blank = StateSpace(-0.5, B, C, dt=source.dt, outputs=source.outputs, inputs=source.inputs)
    try:
        validation_error(blank, data, band, getattr(source, "unit", "rad/s"))
    except InputError as error:
        raise InputError(f"--validate {options.validate}: {error}") from None
    return data
