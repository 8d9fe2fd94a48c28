"""Samples of a model, on a grid that shows its dynamics."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .._balance import Balanced
from .._checks import Array, Band
from .._data import FrequencyData
from .._split import Split
from .._statespace import StateSpace

_EPS = float(np.finfo(float).eps)
# The even part of the grid has at least and at most so many points.
_FEWEST, _MOST = 300, 2000
# The grid reaches this factor beyond the slowest and the fastest pole.
_REACH = 10.0
# Up to this order a model is sampled itself. A larger one would take a factorisation a point, so
# its balanced model stands in, unless that is further from it than this share of the error sought.
_SAMPLED_ITSELF, _NEGLIGIBLE = 200, 0.1
# A stand-in this near is always taken: up to the order that follows, and above it.
_NEAR, _DEAR = (1e-9, 1e-5), 500
# Gramians that have converged cannot leave it this far off.
_ASTRAY = 1e-4
# It is checked at so many frequencies: if the Gramians have converged, and if not.
_CHECKS = (5, 40)
# A soft suspension gives a body up to this many poles, so many times slower than its resonances.
_FEW, _GAP = 12, 1e3
# Kept poles widen the grid by this factor at most. They are exact, and their response, which grows
# without bound near an integrator, would hide the error of all the rest.
_KEPT_REACH = 100.0


def model_samples(
    model: StateSpace, balanced: Balanced, split: Split, band: Band | None, sought: float
) -> tuple[FrequencyData, Balanced]:
    """Samples in rad/s that are fit to measure a relative error as small as `sought`.

    `balanced` comes back with what its comparison with the model has shown.
    """
    rest, kept, small = balanced.model, split.kept, model.order <= _SAMPLED_ITSELF
    omega = _grid(_rates(rest) if balanced.hsv[0] else np.empty(0, complex), kept, model.dt, band)
    if small and not split.parts:
        return model.sample(omega), balanced
    data = rest.sample(omega)
    if kept is not None:
        data = data._with(response=data._values + kept.sample(omega)._values)
    # The static gain has cost nothing, and is check enough where a factorisation is dear.
    misses = [] if band or split.static is None else [split.static - at_zero(rest)]
    cheap = split.parts or balanced.residual or model.order <= _DEAR
    count = _CHECKS[balanced.residual > 0] if cheap else int(not misses)
    if len(rows := np.unique(np.linspace(0, len(omega) - 1, count).astype(int))):
        misses += list(model.sample(omega[rows])._values - data._values[rows])
    size = la.norm(data._values.ravel()) / np.sqrt(len(omega))
    shares = np.sort([_EPS, *(la.norm(miss.ravel()) / size for miss in misses)])
    miss = float(np.sqrt(np.mean(shares[1:] ** 2)))
    # One miss may be on the flank of a needle, where rounding the pole is enough.
    if shares[-2] > _ASTRAY and not balanced.residual:
        balanced = replace(balanced, inexact=True)
    if small or miss > max(_NEAR[model.order > _DEAR], _NEGLIGIBLE * sought):
        return model.sample(omega), balanced
    return data, replace(balanced, stand_in=miss)


def fast_start(rest: StateSpace) -> float | None:
    """The frequency from which the other poles show, if a few are far slower than they."""
    sizes = np.sort(np.abs(_rates(rest)))
    gaps = np.flatnonzero(sizes[1:] > _GAP * sizes[:-1])
    gaps = gaps[gaps < min(_FEW, len(sizes) // 2)]
    return float(sizes[gaps[-1] + 1] / _REACH) if len(gaps) else None


def at_zero(model: StateSpace) -> Array:
    """The static gain."""
    return model.sample([0.0])._values[0].real


def _grid(poles: Array, kept: StateSpace | None, dt: float | None, band: Band | None) -> Array:
    """Evenly spaced if discrete, log-spaced if not, and with more points at sharp poles.

    All `poles` of the stable part (in rad/s) shape it, however little they add to the response.
    """
    rates = np.empty(0) if kept is None else _rates(kept)
    sizes = np.abs(rates)
    if len(poles):
        near = np.abs(poles).min() < _KEPT_REACH * sizes
        sizes = sizes[near & (sizes < _KEPT_REACH * np.abs(poles).max())]
    # Kept poles may lie on the axis, so they get no points of their own, and none that are near.
    poles = np.append(poles, -sizes[sizes > 0])
    omega = _frequencies(poles if len(poles) else -np.ones(1), dt, band or (0.0, np.inf))
    distance = np.abs(1j * omega[:, None] - rates).min(axis=1, initial=np.inf)
    return omega[distance > np.gradient(omega) / 2]


def _rates(model: StateSpace) -> Array:
    """The poles in rad/s."""
    poles = model.poles()
    return poles if model.dt is None else np.log(poles + 1e-200) / model.dt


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
