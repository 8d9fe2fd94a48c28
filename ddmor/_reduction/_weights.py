"""How much each sample counts."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from .._checks import Array
from .._data import FrequencyData, per_sample
from .._errors import InputError

# Relative weights stop at this share of the neighbouring gain, so that a sample near a zero
# does not take over the fit.
_NOTCH = 0.1
# They also stop 120 dB under a channel's peak, beyond which a sum of modes cannot follow it.
_DEEPEST = 1e-6
# An output or input whose size and noise are both this many times below another's is in other
# units, and would be invisible with equal weights.
OTHER_UNITS = 100.0
_BY_NOISE = "by the noise and the misfit along the sweep"


def resolve(weights: Any, data: FrequencyData) -> Array | None:
    """The user's choice as one weight a sample, or None for the default without `std`."""
    shape = data._values.shape
    if weights is None:
        return None if data._std is None or not data._std.any() else _reciprocal(data._std)
    if not isinstance(weights, str):
        array = per_sample(weights, shape, "weights")
        if not array.any():
            raise InputError("All weights are zero. Give some samples a positive weight.")
        return array
    if weights == "uniform":
        return np.broadcast_to(1.0, shape)
    if weights == "relative":
        gain = np.abs(data._values)
        nearby = median_filter(gain, (5, 1, 1), mode="mirror")
        return _reciprocal(np.maximum(np.maximum(gain, _NOTCH * nearby), _DEEPEST * gain.max(0)))
    raise InputError(f"Unknown weights {weights!r}. Use 'uniform', 'relative' or an array.")


def describe(weights: Any, data: FrequencyData, scale: Array, by_noise: bool) -> str:
    """The weighting in words; `by_noise` says whether the noise model had a part in it."""
    if weights is not None:
        return f"{weights}, as asked" if isinstance(weights, str) else "as given"
    if resolve(None, data) is not None:
        return "1/std"
    chosen = _BY_NOISE if by_noise else "uniform"
    return chosen + ", with channels in other units brought level" * bool(np.ptp(scale))


def follows_noise(description: str) -> bool:
    """Whether `describe` said so."""
    return description.startswith(_BY_NOISE)


def channel_scales(values: Array, weights: Array | None) -> tuple[Array, Array]:
    """Scales of the outputs (p, 1) and inputs (1, m) that even out the channels.

    They are what the weights ask for. Without weights they are 1, unless the units differ.
    """
    if weights is not None:
        level = np.sqrt(np.mean((weights / weights.max()) ** 2, axis=0))
        outputs = _or_one(level.max(axis=1, keepdims=True))
        return 1 / outputs, 1 / _or_one((level / outputs).max(axis=0, keepdims=True))
    values = values / np.abs(values).max()
    levels = np.stack([np.abs(values).max(axis=0), _roughness(values)])
    outputs = _weak_lines(levels.max(axis=2))[:, None]
    return outputs, _weak_lines((levels / outputs).max(axis=1))[None, :]


def _roughness(values: Array) -> Array:
    """The typical fourth difference of each channel, which is in proportion to its noise."""
    return np.median(np.abs(np.diff(values, min(4, len(values) - 1), axis=0)), axis=0)


def _weak_lines(levels: Array) -> Array:
    """From the size and the noise of each line, its scale: below 1 only for other units."""
    share = (levels / _or_one(levels.max(axis=1, keepdims=True))).max(axis=0)
    return np.where((share > 0) & (share < 1 / OTHER_UNITS), share, 1.0)


def _reciprocal(size: Array) -> Array:
    """1/size. A zero counts as the least size in its channel, or else as the largest of all."""
    least = np.where(size > 0, size, size.max()).min(axis=0)
    return 1 / _or_one(np.maximum(size, least))


def _or_one(array: Array) -> Array:
    return np.where(array > 0, array, 1.0)
