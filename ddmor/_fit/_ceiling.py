"""Bounding a model's gain, its largest singular value, by a ceiling at all frequencies.

The cost gets the *ceiling term* Σ λᵢ‖Ĝ(zᵢ)‖², over points outside the sweep and wherever else the
gain is found too high. After each least-squares fit the multipliers are updated by

    λᵢ ← λᵢ · (gain at zᵢ / target)^1.5,

with a target just under the ceiling. So λᵢ rises while the gain is too high, and falls while it is
lower than it need be. This multiplicative reweighting is that of Lawson, "Contributions to the
theory of linear least maximum approximation", 1961.

For fixed poles the bounded problem is convex. The poles may then descend on the same cost, but that
is kept only if it gives a better gain-bounded fit.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TypeVar

import numpy as np

from .._checks import Array
from ._basis_fit import BasisFit
from ._descent import descend, iteration_budget
from ._modal_fit import ModalFit
from ._penalized_fit import PenalizedFit
from ._regularization import Curve, Regularization
from ._samples import TINY, Samples

# The target as a share of the ceiling. It is below 1 so that the bound is met before convergence.
_TARGET_GAIN = 0.96
# The points past each end of the sweep at which the gain is watched.
_POINTS_BEYOND_SWEEP = 30
# The most rounds of Lawson's iteration. Each searches for the peak gain once.
_LAWSON_ROUNDS = 40
# For this many rounds it also goes on if the gain is well below the target, to win back accuracy.
_RELAXING_ROUNDS = 4
# Updates of the multipliers in a round, if the bound is active. They share one search for the peak.
_UPDATES_PER_ROUND = 3
# The exponent of the update. It is above Lawson's 1 for quicker convergence.
_LAWSON_EXPONENT = 1.5
# A new multiplier, as a share of the cost: small enough to leave the fit as it is.
_FIRST_MULTIPLIER = 1e-3
# The least multiplier, as a share of the cost, so that it can soon rise again when needed.
_LEAST_MULTIPLIER = 1e-5
# The bound is active if the ceiling term exceeds this share of the cost. Below that, multipliers
# that are too large cost no accuracy, so they may rise faster.
CEILING_BINDS = 0.03
# The offsets in the s-plane of a fan of poles from an end of the sweep, in widths of the sweep.
# They lie on a ray to the left and a little outwards, and cluster towards the end.
_FAN_OFFSETS = np.geomspace(0.02, 1, 6) * np.exp(0.85j * np.pi)
# Real poles that go with the fans, for the smooth part, in units of the highest frequency.
_FAN_REAL_POLES = -np.geomspace(0.03, 10, 4)

_Fit = TypeVar("_Fit", BasisFit, ModalFit)


def largest_gain(values: Array) -> Array:
    """The largest singular value of each matrix: from shape (K, outputs, inputs) to (K,)."""
    if 1 in values.shape[1:]:
        return np.linalg.norm(values, axis=(1, 2))
    return np.sqrt(np.linalg.eigvalsh(values @ values.conj().swapaxes(1, 2))[:, -1].clip(0))


def peak_gain(fit: PenalizedFit, scale: Array | float = 1.0) -> tuple[float, float]:
    """An estimate from below of the H∞ norm of `scale`·Ĝ, and the angle of that peak.

    The grid holds the angles of the poles, the guard points and points outside the sweep, with each
    interval cut in four. It is refined four times more around its four highest values.
    """
    marks = np.union1d(
        fit.rows.angle[len(fit.samples) :],
        np.append(np.angle(fit.modes), _angles_beyond(fit.samples)),
    )
    angle = np.interp(np.arange(4 * len(marks) - 3) / 4, np.arange(len(marks)), marks)
    gain = largest_gain(scale * fit(angle))
    tops = np.argsort(gain)[-4:, None] + np.linspace(-1, 1, 9)
    angle = np.interp(tops.ravel(), np.arange(len(angle)), angle)
    gain = largest_gain(scale * fit(angle))
    return float(gain.max()), float(angle[gain.argmax()])


def gain_bounded(fit: _Fit, moves: int = 0) -> _Fit:
    """`fit` with its gain under the ceiling of its `regularization`, if it has one.

    If the bound is active, up to `moves` short descents move the poles. Each is followed by
    Lawson's iteration, and they end when one gains less than 3% of the cost.
    """
    best = _lawson(fit)
    active = best.ceiling_share > CEILING_BINDS
    # A move is counted as eight steps of the iteration budget.
    for _ in range(min(moves, iteration_budget(best) // 8) if active else 0):
        trial = _lawson(descend(best, steps=2, gain=1e-2))
        if trial.cost > 0.97 * best.cost:
            return min(best, trial, key=lambda fit: fit.cost)
        best = trial
    return best


def with_edge_poles(fit: BasisFit) -> BasisFit:
    """`fit` with its poles outside the sweep replaced by a fan at each end, and no multipliers.

    The best gain-bounded fit of non-causal samples rises to the ceiling right at the ends of the
    sweep, and poles that cluster there can follow such a corner. The lower end gets a fan only if
    the sweep spans less than a decade.
    """
    # In the s-plane, s = (z − 1)/(z + 1), the angle θ is the frequency tan(θ/2).
    low, high = np.tan(fit.samples.angle[[0, -1]] / 2)
    s = (fit.modes - 1) / (fit.modes + 1)
    parts = [s[(np.abs(s) < high) & ((s.imag > low) | (s.imag == 0))], high * _FAN_REAL_POLES]
    parts.append(1j * high + (high - low) * _FAN_OFFSETS)
    if low > high / 10:
        parts.append(1j * low + min(high - low, low) * _FAN_OFFSETS.conj())
    s = np.concatenate(parts)
    fit = fit.moved((1 + s) / (1 - s))
    return fit.on(
        fit.samples, Regularization(fit.regularization.error, ceiling=fit.regularization.ceiling)
    )


def _lawson(fit: _Fit) -> _Fit:
    """Lawson's iteration at fixed poles. The result `is_gain_bounded` unless the rounds run out."""
    if (ceiling := fit.regularization.ceiling) is None or fit.is_gain_bounded:
        return fit
    for round_ in range(_LAWSON_ROUNDS):
        peak, peak_angle = peak_gain(fit, 1 / ceiling)
        active = fit.ceiling_share > CEILING_BINDS
        if peak < 1 and not (active and peak < _TARGET_GAIN**2 and round_ < _RELAXING_ROUNDS):
            fit.is_gain_bounded = True
            break

        # The multipliers are held as log(λ / energy), and the cost as log(J / energy).
        known, log_cost = fit.regularization.multipliers, np.log(fit.regularization.error**2)
        first = np.log(_FIRST_MULTIPLIER) + log_cost
        if known is None:
            known = Curve(angle := _angles_beyond(fit.samples), np.full(len(angle), first))
        angle, logs = known.angle, known.values

        # A peak above the ceiling becomes a point. Outside the sweep it starts as its neighbours.
        if peak > 1 and peak_angle not in angle:
            inside = fit.samples.angle[0] < peak_angle < fit.samples.angle[-1]
            place = angle.searchsorted(peak_angle)
            logs = np.insert(logs, place, first if inside else known(np.array(peak_angle)))
            angle = np.insert(angle, place, peak_angle)

        for _ in range(_UPDATES_PER_ROUND if active else 1):
            step = _LAWSON_EXPONENT * np.log(
                largest_gain(fit(angle) / ceiling) / _TARGET_GAIN + TINY
            )
            # An active bound lets λ halve or grow sevenfold in a step. Until then λ only grows:
            # faster, up to twelvefold, and wherever the gain is above about 70% of the target.
            step = np.clip(step, -0.7, 2) if active else np.clip(3 * step + 1.5, 0, 2.5)
            logs = np.maximum(logs + step, np.log(_LEAST_MULTIPLIER) + log_cost)
            fit = fit.on(fit.samples, replace(fit.regularization, multipliers=Curve(angle, logs)))
    return fit


def _angles_beyond(samples: Samples) -> Array:
    """0, π, and angles up to two decades past each end of the sweep, densest near the ends.

    A sweep of a decade or more leaves little room below it, and gets every eighth point there.
    """
    low, high = np.tan(samples.angle[[0, -1]] / 2)
    factors = 1 + np.geomspace(3e-3 * (1 - low / high), 100, _POINTS_BEYOND_SWEEP)
    below = low / factors[:: 1 if low > high / 10 else 8]
    return np.unique(2 * np.arctan(np.concatenate([[0, np.inf], below, high * factors])))
