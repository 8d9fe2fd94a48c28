"""How many poles the samples can bear, and how two fits of different size compare."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..shifts._basis import paired
from ._fit import BasisFit, fit_basis
from ._noise import chance_gain
from ._samples import Samples

# More poles than this cost minutes, and the Hankel matrix has poles × channels rows.
_MAX_POLES = 400
_MAX_HANKEL_ROWS = 3000
# The share of the equations that the parameters may use up.
_MAX_SHARE = 0.92
# A fit this good is exact, but for rounding.
EXACT = 3e-14
# From this count on, rounds take seconds, and this error is small enough to stop at.
MANY, ENOUGH = 100, 1e-7
# A relative error from which a fit is called poor.
POOR = 0.2
# The factor on the cost that local noise may excuse at the most.
_SETBACK = 2.0


def most_poles(samples: Samples) -> int:
    """The largest count that leaves the fit overdetermined, and affordable."""
    c = samples.channels
    supported = int((_MAX_SHARE * 2 * len(samples) * c - c) / (c + 1))
    return max(1, min(supported, _MAX_POLES, _MAX_HANKEL_ROWS // max(samples.values.shape[1:])))


def widen(fit: BasisFit, count: int) -> BasisFit:
    """The fit with `count` poles: the new ones share out the residual's power."""
    samples, extra = fit.samples, count - len(fit.poles)
    power = np.cumsum(np.sum(np.abs(fit.residual) ** 2, axis=1))
    pairs = extra // 2
    angle = np.interp((np.arange(pairs) + 0.5) / max(pairs, 1) * power[-1], power, samples.angle)
    width = 2 * samples.blind_width(angle)
    upper = np.exp(-width + 1j * np.clip(angle, np.minimum(width, 1), np.pi - np.minimum(width, 1)))
    poles = paired(np.concatenate([fit.poles, upper, np.zeros(extra % 2)]))
    return fit_basis(samples, poles, fit.error)


def score(fit: BasisFit) -> float:
    """The logarithm of a held-out cost, from leverages, so that no sample is spent on it.

    Leaving a sample out divides its residual by the freedom. The poles were chosen to suit the
    samples, so each pair is also charged the rest of what it could gain from noise.
    """
    samples = fit.samples
    held_out = max(float(np.sum(np.abs(fit.residual / fit.freedom) ** 2)), fit.cost)
    charge = max(pair_gain(samples) / (2 * samples.channels + 2) - 2, 0)
    share = min(fit.parameters / (2 * len(samples) * samples.channels), _MAX_SHARE)
    return float(np.log(held_out / (1 - share) ** charge + samples.merged_cost))


def explains(fitted: Array, reference: BasisFit, allowance: float) -> bool:
    """Whether `fitted` costs at most `allowance` units of noise more than `reference`.

    The unit is the noise where the two differ. That is a rough estimate where a few samples carry
    most of it, so it cannot excuse a far larger cost.
    """
    samples = reference.samples
    change = np.abs(samples.flat_weights * (fitted - reference.fitted)) ** 2
    unit = np.sum(change * reference.noise) / max(change.sum(), np.finfo(float).tiny) / 2
    extra = allowance * reference.noise.mean() / 2
    cost = samples.cost(fitted.reshape(samples.values.shape))
    allowed = reference.cost + allowance * unit
    return bool(
        cost <= max(min(allowed, _SETBACK * reference.cost + extra), EXACT**2 * samples.energy)
    )


def pair_gain(samples: Samples) -> float:
    """The most that one more pair of poles gains from noise, in units of its variance."""
    return chance_gain(2 * samples.channels + 2, len(samples))
