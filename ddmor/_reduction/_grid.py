"""Samples of a model, on a grid that shows its dynamics."""

from __future__ import annotations

import numpy as np

from .._checks import Array, Band
from .._data import FrequencyData
from .._statespace import StateSpace

# The even part of the grid has at least and at most so many points.
_FEWEST, _MOST = 300, 2000
# The grid reaches this factor beyond the slowest and the fastest pole.
_REACH = 10.0
# States below this share of the largest Hankel singular value do not shape the grid.
_VISIBLE = 1e-8
# Up to this order a model is sampled itself. A larger one would take a factorisation a point,
# so its balanced model stands in, which is as accurate as the Gramians.
_SAMPLED_ITSELF = 500


def model_samples(
    model: StateSpace, balanced: StateSpace, hsv: Array, band: Band | None
) -> FrequencyData:
    """Samples in rad/s: evenly spaced if discrete, log-spaced if not, and more at sharp poles."""
    visible = min(balanced.order, int(np.count_nonzero(hsv > _VISIBLE * hsv[0])))
    poles = np.linalg.eigvals(balanced.A[:visible, :visible]).astype(complex)
    if model.dt is not None:
        poles = np.log(poles + 1e-200) / model.dt
    source = model if model.order <= _SAMPLED_ITSELF else balanced
    return source.sample(_frequencies(poles, model.dt, band or (0.0, np.inf)))


def _frequencies(poles: Array, dt: float | None, band: Band) -> Array:
    size, width, centre = np.abs(poles), np.abs(poles.real) + 1e-200, np.abs(poles.imag)
    low, high = band
    if dt is not None:
        high = min(high, np.pi / dt)
    elif high == np.inf:
        high = _REACH * max(size.max(), low)
    slowest = max(low, min(size[size > 0].min(initial=high), high) / _REACH)
    inside = (centre >= low) & (centre <= high)
    if dt is None:
        needed = np.log(high / slowest) * np.max((size / width)[inside], initial=1)
        even = np.geomspace(slowest, high, int(np.clip(needed, _FEWEST, _MOST)))
    else:
        needed = (high - low) / np.min(width[inside], initial=np.inf)
        even = np.linspace(low, high, int(np.clip(needed, _FEWEST, _MOST)))
        if slowest < even[1] / _REACH:
            even = np.union1d(even, np.geomspace(slowest, even[1], 30, endpoint=False))
    sharp = inside & (poles.imag > 0) & (width < np.interp(centre, even, np.gradient(even)) / 2)
    extra = (centre[sharp, None] + width[sharp, None] * np.array([-3, -1, 0, 1, 3])).ravel()
    grid = np.union1d(even, extra[(extra > low) & (extra < high)])
    return grid[np.append(True, np.diff(grid) > 1e-8 * grid[1:])]
