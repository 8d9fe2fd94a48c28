"""``ddmor demo``: the main job, on a measurement that is simulated on the spot."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace

import numpy as np

from .._data import FrequencyData
from .._reduction import reduce
from .._result import Reduction
from . import _console, _outputs
from ._console import Answer

# A flexible beam: each mode's frequency in Hz, its damping ratio, and its shape at two points.
_MODES = (
    (12.0, 0.030, (1.0, 0.4)),
    (47.0, 0.020, (0.8, -0.9)),
    (130.0, 0.015, (-0.6, -1.0)),
    (260.0, 0.010, (1.0, -0.7)),
)
_SWEEP = np.geomspace(2, 500, 400)
_NOISE = 0.01


def run(options: Namespace) -> Answer:
    """Fit noisy samples of the beam, and set the modes found beside the true ones."""
    _outputs.check(options)
    exact = _mobility()
    noise = np.random.default_rng(0).standard_normal((*exact.shape, 2)) @ [1, 1j] / np.sqrt(2)
    result = reduce(_labelled(exact + _NOISE * np.sqrt(np.mean(np.abs(exact) ** 2)) * noise))
    error = result.validate(_labelled(exact))
    _outputs.write(result, options, error)
    answer = _outputs.answer(result, options, error)
    parts = [
        f"A simulated beam with {len(_MODES)} modes, measured at {len(_SWEEP)} frequencies with "
        f"{_NOISE:.0%} noise.\nThe model is validated on the same response without the noise.",
        answer.text,
        _mode_comparison(result),
        "For your own measurement:  ddmor reduce FILE -o result.npz --report result.html",
    ]
    return replace(answer, text="\n\n".join(parts))


def _mobility() -> np.ndarray:
    """Velocity over force."""
    response = np.zeros((len(_SWEEP), 2, 2), complex)
    for natural, damping, shape in _MODES:
        s = 1j * _SWEEP[:, None, None] / natural
        response += np.outer(shape, shape) * s / (s**2 + 2 * damping * s + 1)
    return response


def _labelled(response: np.ndarray) -> FrequencyData:
    outputs, inputs = ["tip velocity", "mid velocity"], ["tip force", "mid force"]
    return FrequencyData(_SWEEP, response, unit="Hz", outputs=outputs, inputs=inputs)


def _mode_comparison(result: Reduction) -> str:
    found = result.modes()
    rows = [("true Hz", "found Hz", "true damping", "found damping")]
    for natural, damping, _ in _MODES:
        nearest = found.loc[(found["frequency"] - natural).abs().idxmin()]
        frequency, ratio = nearest["frequency"], nearest["damping"]
        rows.append((f"{natural:.3f}", f"{frequency:.3f}", f"{damping:.3%}", f"{ratio:.3%}"))
    return "Modes:\n" + _console.table(rows)
