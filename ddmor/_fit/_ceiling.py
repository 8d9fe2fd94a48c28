"""Holding a model's gain under a ceiling at all frequencies, by Lawson's iteration.

The cost gets a term Σ λᵢ|G(θᵢ)|² over points where no sample is. Each multiplier λᵢ is raised while
the gain there is above the ceiling, and lowered while it is below. For fixed poles the problem is
convex. The poles may then descend on the same cost, but that is kept only if it ends better.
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

# The multipliers aim at this share of the ceiling, so that the iteration can end early.
_AIM = 0.96
# Points beyond each end of the sweep.
_POINTS = 30
# Rounds in which too low a gain is a reason to go on, rounds in all, and updates in each.
_LOOSENING, _ROUNDS, _UPDATES = 4, 40, 3
# A multiplier is multiplied by gain/aim to this power. It starts at the first share of the cost,
# and stays above the second.
_POWER, _FIRST, _FAINTEST = 1.5, 1e-3, 1e-5
# Until their term is this share of the cost, they may overshoot at no loss, and so rise faster.
CEILING_BINDS = 0.03
# Where a fan's poles lie from an end of the sweep, in units of its width, and the real ones.
_FAN, _REAL = np.geomspace(0.02, 1, 6) * np.exp(0.85j * np.pi), -np.geomspace(0.03, 10, 4)

_Fit = TypeVar("_Fit", BasisFit, ModalFit)


def largest_gain(values: Array) -> Array:
    """The largest singular value of each matrix."""
    if 1 in values.shape[1:]:
        return np.linalg.norm(values, axis=(1, 2))
    return np.sqrt(np.linalg.eigvalsh(values @ values.conj().swapaxes(1, 2))[:, -1].clip(0))


def peak_gain(fit: PenalizedFit, scale: Array | float = 1.0) -> tuple[float, float]:
    """The largest singular value of `scale`·fit, on a grid that follows its poles, and where."""
    marks = np.union1d(
        fit.rows.angle[len(fit.samples) :], np.append(np.angle(fit.modes), _unseen(fit.samples))
    )
    angle = np.interp(np.arange(4 * len(marks) - 3) / 4, np.arange(len(marks)), marks)
    gain = largest_gain(scale * fit(angle))
    tops = np.argsort(gain)[-4:, None] + np.linspace(-1, 1, 9)
    angle = np.interp(tops.ravel(), np.arange(len(angle)), angle)
    gain = largest_gain(scale * fit(angle))
    return float(gain.max()), float(angle[gain.argmax()])


def gain_bounded(fit: _Fit, moves: int = 0) -> _Fit:
    """`fit` under its ceiling, if it has one, after up to so many `moves` of its poles."""
    best = _lawson(fit)
    for _ in range(
        min(moves, iteration_budget(best) // 8) if best.ceiling_share > CEILING_BINDS else 0
    ):
        trial = _lawson(descend(best, 2, 1e-2))
        if trial.cost > 0.97 * best.cost:
            return min(best, trial, key=lambda fit: fit.cost)
        best = trial
    return best


def with_edge_poles(fit: BasisFit) -> BasisFit:
    """`fit` with its poles beyond the sweep replaced by a fan at each end that is open.

    The best bounded fit of non-causal samples rises to the ceiling right at the ends of the sweep,
    and poles that cluster there follow such a corner.
    """
    low, high = np.tan(fit.samples.angle[[0, -1]] / 2)
    s = (fit.modes - 1) / (fit.modes + 1)
    parts = [s[(np.abs(s) < high) & ((s.imag > low) | (s.imag == 0))], high * _REAL]
    parts.append(1j * high + (high - low) * _FAN)
    if low > high / 10:
        parts.append(1j * low + min(high - low, low) * _FAN.conj())
    s = np.concatenate(parts)
    fit = fit.moved((1 + s) / (1 - s))
    return fit.on(
        fit.samples, Regularization(fit.regularization.error, ceiling=fit.regularization.ceiling)
    )


def _lawson(fit: _Fit) -> _Fit:
    if (ceiling := fit.regularization.ceiling) is None or fit.is_gain_bounded:
        return fit
    for round_ in range(_ROUNDS):
        worst, where = peak_gain(fit, 1 / ceiling)
        known, unit = fit.regularization.multipliers, np.log(fit.regularization.error**2)
        binding = fit.ceiling_share > CEILING_BINDS
        if worst < 1 and not (binding and worst < _AIM**2 and round_ < _LOOSENING):
            fit.is_gain_bounded = True
            break
        known = known or Curve(
            angle := _unseen(fit.samples), np.full(len(angle), np.log(_FIRST) + unit)
        )
        angle, logs = known.angle, known.values
        if worst > 1 and where not in angle:
            inside, place = (
                fit.samples.angle[0] < where < fit.samples.angle[-1],
                angle.searchsorted(where),
            )
            logs = np.insert(
                logs, place, np.log(_FIRST) + unit if inside else known(np.array(where))
            )
            angle = np.insert(angle, place, where)
        for _ in range(_UPDATES if binding else 1):
            step = _POWER * np.log(largest_gain(fit(angle) / ceiling) / _AIM + TINY)
            step = np.clip(step, -0.7, 2) if binding else np.clip(3 * step + 1.5, 0, 2.5)
            logs = np.maximum(logs + step, np.log(_FAINTEST) + unit)
            fit = fit.on(fit.samples, replace(fit.regularization, multipliers=Curve(angle, logs)))
    return fit


def _unseen(samples: Samples) -> Array:
    """Points beyond the ends of the sweep, closer together near them."""
    low, high = np.tan(samples.angle[[0, -1]] / 2)
    factors = 1 + np.geomspace(3e-3 * (1 - low / high), 100, _POINTS)
    below = low / factors[:: 1 if low > high / 10 else 8]
    return np.unique(2 * np.arctan(np.concatenate([[0, np.inf], below, high * factors])))
