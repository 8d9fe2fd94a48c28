"""Samples of a user's model, on which the error of a ROM is measured and minimised.

The grid is built from the poles: it spans them all, and has extra points at each sharp resonance. A
small model is evaluated directly. A large one would take a sparse factorisation at every frequency,
so its balanced model is sampled as a stand-in. The two are compared at a few frequencies, and the
full model is sampled after all if they differ too much.
"""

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
# The regular part of the grid has at least this many points, so that a plot of it is smooth.
_FEWEST_GRID_POINTS = 300
# It has at most this many, which bounds the work. Sharper resonances get points of their own.
_MOST_GRID_POINTS = 2000
# The grid reaches this factor beyond the slowest and the fastest pole.
_GRID_REACH = 10.0
# Kept poles widen the grid by this factor at most. They are exact, and their response, which grows
# without bound near an integrator, would hide the error of all the rest.
_KEPT_REACH = 100.0
# Up to this order a model is cheap enough to be sampled directly.
_DIRECT_SAMPLING_ORDER = 200
# Above this order each factorisation is expensive, so fewer are spent on checking the stand-in.
_EXPENSIVE_SAMPLING_ORDER = 500
# The stand-in is accurate enough if its error is below this share of the error to be measured.
_STAND_IN_SHARE = 0.1
# It is also accepted, whatever is to be measured, if its relative error is below this.
_STAND_IN_TOL = 1e-9
# The same for a model that is expensive to sample.
_STAND_IN_TOL_EXPENSIVE = 1e-5
# Converged Gramians cannot leave a relative error this large, so rounding must have spoilt them.
_SPOILT_GRAMIAN_ERROR = 1e-4
# The stand-in is compared with the model at this many frequencies if the Gramians have converged.
_CHECKS_IF_CONVERGED = 5
# If they have not, it may be wrong anywhere, and is compared at this many.
_CHECKS_IF_UNCONVERGED = 40
# A body on a soft suspension has up to this many slow poles: two for each rigid-body mode.
_MOST_SLOW_POLES = 12
# Poles count as slow if they lie this many times below all the others.
_SLOW_POLE_GAP = 1e3


def model_samples(
    model: StateSpace, balanced: Balanced, split: Split, band: Band | None, sought: float
) -> tuple[FrequencyData, Balanced]:
    """Samples in rad/s, accurate enough to measure a relative error as small as `sought`.

    `balanced` comes back with what the comparison with `model` has shown: the relative RMS error of
    the stand-in, if it was used, and whether the Gramians are inexact.
    """
    rest, kept, small = balanced.model, split.kept, model.order <= _DIRECT_SAMPLING_ORDER
    omega = _grid(
        _continuous_poles(rest) if balanced.hsv[0] else np.empty(0, complex), kept, model.dt, band
    )
    if small and not split.parts:
        return model.sample(omega), balanced
    data = rest.sample(omega)
    if kept is not None:
        data = data._with(response=data._values + kept.sample(omega)._values)

    # Compare the stand-in with the model. The static gain is known already, and is check enough
    # for a large model whose Gramians have converged, and from which nothing was split off.
    differences = [] if band or split.static is None else [split.static - at_zero(rest)]
    expensive = model.order > _EXPENSIVE_SAMPLING_ORDER
    if expensive and not split.parts and not balanced.residual:
        count = 0 if differences else 1
    else:
        count = _CHECKS_IF_UNCONVERGED if balanced.residual > 0 else _CHECKS_IF_CONVERGED
    if len(rows := np.unique(np.linspace(0, len(omega) - 1, count).astype(int))):
        differences += list(model.sample(omega[rows])._values - data._values[rows])
    size = la.norm(data._values.ravel()) / np.sqrt(len(omega))
    errors = np.sort([_EPS, *(la.norm(x.ravel()) / size for x in differences)])
    rms_error = float(np.sqrt(np.mean(errors[1:] ** 2)))

    # Judge the Gramians by the second largest error. The largest may be on the flank of a very
    # sharp resonance, where the rounding of the pole explains it.
    if errors[-2] > _SPOILT_GRAMIAN_ERROR and not balanced.residual:
        balanced = replace(balanced, inexact=True)
    tol = _STAND_IN_TOL_EXPENSIVE if expensive else _STAND_IN_TOL
    if small or rms_error > max(tol, _STAND_IN_SHARE * sought):
        return model.sample(omega), balanced
    return data, replace(balanced, stand_in=rms_error)


def fast_start(rest: StateSpace) -> float | None:
    """If a few poles are far slower than the others: a decade below those others, in rad/s."""
    sizes = np.sort(np.abs(_continuous_poles(rest)))
    gaps = np.flatnonzero(sizes[1:] > _SLOW_POLE_GAP * sizes[:-1])
    gaps = gaps[gaps < min(_MOST_SLOW_POLES, len(sizes) // 2)]
    return float(sizes[gaps[-1] + 1] / _GRID_REACH) if len(gaps) else None


def at_zero(model: StateSpace) -> Array:
    """The static gain."""
    return model.sample([0.0])._values[0].real


def _grid(poles: Array, kept: StateSpace | None, dt: float | None, band: Band | None) -> Array:
    """Rising frequencies in rad/s, for a stable part with these `poles` and a `kept` part.

    All `poles` (in the s-plane) shape the grid, however little they add to the response.
    """
    kept_poles = np.empty(0) if kept is None else _continuous_poles(kept)
    sizes = np.abs(kept_poles)
    if len(poles):
        near = np.abs(poles).min() < _KEPT_REACH * sizes
        sizes = sizes[near & (sizes < _KEPT_REACH * np.abs(poles).max())]
    # Kept poles may lie on the axis. So they enter as real poles, which only widen the grid, and
    # any point within half a spacing of one is dropped.
    poles = np.append(poles, -sizes[sizes > 0])
    omega = _frequencies(poles if len(poles) else -np.ones(1), dt, band or (0.0, np.inf))
    distance = np.abs(1j * omega[:, None] - kept_poles).min(axis=1, initial=np.inf)
    return omega[distance > np.gradient(omega) / 2]


def _continuous_poles(model: StateSpace) -> Array:
    """The poles in the s-plane, in rad/s: s = log(z)/dt, with z = 0 moved to stay finite."""
    poles = model.poles()
    return poles if model.dt is None else np.log(poles + 1e-200) / model.dt


def _frequencies(poles: Array, dt: float | None, band: Band) -> Array:
    """A regular grid over the `band`, plus points at the resonances that it does not resolve.

    A pole λ resonates at |Im λ| with the half-width |Re λ|. As far as the limits on the number of
    points allow, the grid resolves the sharpest resonance in the band:

        continuous time, log-spaced:    Δ(log ω) = min |Re λ|/|λ|,  the least damping ratio
        discrete time, evenly spaced:   Δω = min |Re λ|
    """
    size, width, centre = np.abs(poles), np.abs(poles.real) + 1e-200, np.abs(poles.imag)
    low, high = band
    if dt is not None:
        high = min(high, np.pi / dt)
    elif high == np.inf:
        high = _GRID_REACH * max(size.max(), low)
    slowest = max(low, min(size[size > 0].min(initial=high), high) / _GRID_REACH)
    inside = (centre >= low) & (centre <= high)
    if dt is None:
        needed = np.log(high / slowest) * np.max((size / width)[inside], initial=1)
        even = np.geomspace(
            slowest, high, int(np.clip(needed, _FEWEST_GRID_POINTS, _MOST_GRID_POINTS))
        )
    else:
        needed = (high - low) / np.min(width[inside], initial=np.inf)
        even = np.linspace(low, high, int(np.clip(needed, _FEWEST_GRID_POINTS, _MOST_GRID_POINTS)))
        # Poles far below the first step get a log-spaced grid of their own.
        if slowest < even[1] / _GRID_REACH:
            even = np.union1d(even, np.geomspace(slowest, even[1], 30, endpoint=False))
    # A resonance narrower than the spacing gets its centre, and ±1 and ±3 half-widths.
    sharp = inside & (poles.imag > 0) & (width < np.interp(centre, even, np.gradient(even)) / 2)
    extra = (centre[sharp, None] + width[sharp, None] * np.array([-3, -1, 0, 1, 3])).ravel()
    grid = np.union1d(even, extra[(extra > low) & (extra < high)])
    # Drop points that almost coincide, as those of repeated poles do.
    return grid[np.append(True, np.diff(grid) > 1e-8 * grid[1:])]
