"""Growing a fit, round by round, until more poles no longer help."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ._count import ENOUGH, EXACT, MANY, POOR, most_poles, score, widen
from ._fit import BasisFit, fit_basis
from ._noise import running_median
from ._prune import broaden, finish, settle
from ._relocate import MIXTURES, relocate

# Each round adds this share of poles.
_GROWTH = 0.35
# A round is progress if it lowers the score (the logarithm of the cost) by this much.
_PROGRESS = 0.1
# So is one that cuts the cost to this share, which noise never allows.
_PLUNGE = 0.25
# A fit whose residual is not yet noise gives way to any with this share of its cost.
_HALVED = 0.6
# Up to this many samples × channels × poles² a round takes milliseconds. The search goes that
# far in any case: on short sweeps the error can stay level until the count is nearly right.
_CHEAP = 4e6
# A cost within this many times the scatter inside the bins is near the noise.
_NEAR_NOISE = 2.0
# Noise is very uneven if weighting by it is worth this many times as many samples.
_UNEVEN = 10.0
# If such weights raise the plain cost by more than this factor, what they hid was not noise.
_SETBACK = 4.0
# No frequency is taken to have less than this share of the mean noise power.
_QUIETEST = 1e-6


def search(start: BasisFit, tick: Callable[[], object]) -> BasisFit:
    """Grow the count until the score stops falling, then drop the poles that fit only noise."""
    samples, limit = start.samples, most_poles(start.samples)
    cheap = np.sqrt(_CHEAP / (len(samples) * min(samples.channels, MIXTURES)))
    fit = best = start
    idle = 0
    while len(fit.poles) < limit and fit.error > (EXACT if len(fit.poles) < MANY else ENOUGH):
        count, before = len(fit.poles), fit.cost
        fit = relocate(widen(fit, min(limit, count + max(2, int(_GROWTH * count)))), 5, 0.2)
        gained = score(fit) < score(best) - _PROGRESS or fit.cost < _PLUNGE * before
        idle = 0 if gained else idle + 1
        unfinished = best.structured and fit.cost < _HALVED * best.cost
        best = fit if unfinished else min(best, fit, key=score)
        tick()
        # Where merged samples show that the noise is nearly reached, one idle round is enough.
        if (
            idle >= (1 if fit.cost < _NEAR_NOISE * samples.merged_cost else 2)
            and len(fit.poles) > cheap
        ):
            break
    return finish(best, tick)


def weighted_by_noise(fit: BasisFit, tick: Callable[[], object]) -> BasisFit:
    """Search again with each frequency weighted by its noise, if that is very uneven.

    With equal weights, the noise on a tall resonance would bury the modes in the quiet parts.
    """
    plain = fit
    for _ in range(2):
        if fit.error < ENOUGH or (fit.structured and fit.error > POOR):
            break
        # Medians, so that a mode which the fit has missed is not taken for noise.
        power = np.sum(np.abs(fit.residual) ** 2, axis=1)
        gain = np.sum(np.abs(fit.samples.flat_weights * fit.fitted) ** 2, axis=1) + 1e-200
        noise = np.maximum(running_median(power), gain * running_median(power / gain))
        noise = np.maximum(noise / noise.mean(), _QUIETEST)
        if np.mean(1 / noise) < _UNEVEN:
            break
        samples = replace(fit.samples, weights=fit.samples.weights / np.sqrt(noise)[:, None, None])
        trial = search(fit_basis(samples, fit.poles, fit.error), tick)
        if plain.samples.cost(trial.fitted.reshape(samples.values.shape)) > _SETBACK * plain.cost:
            break
        fit = trial
    return fit


def with_at_least(fit: BasisFit, count: int) -> BasisFit:
    """`fit`, with `count` poles if it has fewer and there is a residual for more to fit."""
    count = min(count, most_poles(fit.samples))
    if len(fit.poles) >= count or fit.error < ENOUGH:
        return fit
    return broaden(settle(widen(fit, count), 3))
