"""How many poles the samples support, and where they lie."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._checks import Array
from ..shifts._basis import paired, sections
from ._fit import BasisFit, fit_basis
from ._noise import chance_gain, running_median
from ._relocate import polish, relocate
from ._samples import Samples

# More poles than this cost minutes, and the Hankel matrix has poles × channels rows.
MAX_POLES = 400
_MAX_HANKEL_ROWS = 3000
# The share of the equations that the parameters may use up.
_MAX_SHARE = 0.92
# Each round adds this share of poles.
_GROWTH = 0.35
# A fit this good is exact, but for rounding.
_EXACT = 3e-14
# From this count on, rounds take seconds, and this error is small enough to stop at.
_MANY, _ENOUGH = 100, 1e-7
# A round is progress if it lowers the score (the logarithm of the cost) by this much.
_PROGRESS = 0.06
# So is one that cuts the cost to this share, which noise never allows.
_PLUNGE = 0.25
# A fit whose residual is not yet noise gives way to any with this share of its cost.
_HALVED = 0.6
# Up to this many samples × channels × poles² a round takes milliseconds. The search goes that
# far in any case: on short sweeps the error can stay level until the count is nearly right.
_CHEAP = 4e6
# A pole that gains less than this many times what noise could is worth a trial without it.
_DOUBTFUL = 10.0
# The poles have settled once a step gains less than this share of the cost.
_SETTLED = 3e-3
# Trial fits that may go into finding which of the sharp poles can be widened.
_BROADENINGS = 15
# Noise is very uneven if weighting by it is worth this many times as many samples.
_UNEVEN = 10.0
# If such weights raise the plain cost by more than this factor, what they hid was not noise.
_SETBACK = 2.0
# No frequency is taken to have less than this share of the mean noise power.
_QUIETEST = 1e-6


def most_poles(samples: Samples) -> int:
    """The largest count that leaves the fit overdetermined, and affordable."""
    c = samples.channels
    supported = int((_MAX_SHARE * 2 * len(samples) * c - c) / (c + 1))
    return max(1, min(supported, MAX_POLES, _MAX_HANKEL_ROWS // max(samples.values.shape[1:])))


def search(start: BasisFit, tick: Callable[[], object]) -> BasisFit:
    """Grow the count until the score stops falling, then drop the poles that fit only noise."""
    samples, limit = start.samples, most_poles(start.samples)
    cheap = np.sqrt(_CHEAP / (len(samples) * min(samples.channels, 12)))
    fit = best = start
    idle = 0
    while len(fit.poles) < limit and fit.error > (_EXACT if len(fit.poles) < _MANY else _ENOUGH):
        count, before = len(fit.poles), fit.cost
        fit = relocate(widen(fit, min(limit, count + max(2, int(_GROWTH * count)))), 5, 0.2)
        gained = score(fit) < score(best) - _PROGRESS or fit.cost < _PLUNGE * before
        idle = 0 if gained else idle + 1
        unfinished = best.structured and fit.cost < _HALVED * best.cost
        best = fit if unfinished else min(best, fit, key=score)
        tick()
        if idle >= 2 and len(fit.poles) > cheap:
            break
    return finish(best, tick)


def finish(fit: BasisFit, tick: Callable[[], object]) -> BasisFit:
    """The poles at a minimum of the cost, less those and the sharpness that nothing supports."""
    if fit.error > _ENOUGH:
        pruned = _prune(fit, tick)  # which settles what it changes
        fit = _prune(_settle(fit, 8), tick) if pruned is fit else polish(pruned, 8, _SETTLED)
    elif len(fit.poles) < _MANY:
        fit = _prune(_settle(fit, 8), tick)
    return _broaden(fit)


def weighted_by_noise(fit: BasisFit, tick: Callable[[], object]) -> BasisFit:
    """Search again with each frequency weighted by its noise, if that is very uneven.

    With equal weights, the noise on a tall resonance would bury the modes in the quiet parts.
    """
    plain = fit
    for _ in range(2):
        if fit.error < _ENOUGH:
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
    if len(fit.poles) >= count or fit.error < _ENOUGH:
        return fit
    return _broaden(_settle(widen(fit, count), 3))


def _settle(fit: BasisFit, steps: int) -> BasisFit:
    return polish(relocate(fit, steps, 0.1), steps, _SETTLED)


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
    charge = max(_pair_gain(samples) / (2 * samples.channels + 2) - 2, 0)
    share = min(fit.parameters / (2 * len(samples) * samples.channels), _MAX_SHARE)
    return float(np.log(held_out / (1 - share) ** charge + samples.merged_cost))


def _prune(fit: BasisFit, tick: Callable[[], object]) -> BasisFit:
    samples = fit.samples
    threshold = _pair_gain(samples)
    while True:
        significance = fit.significance()
        if len(significance) == 1:
            return fit
        leaders = np.array([beta for _, beta in sections(fit.poles)])
        ranked = np.argsort(significance)
        weak = min(int(np.count_nonzero(significance < threshold)), len(leaders) - 1)
        # Poles that stand in for each other all look weak, so too bold a cut is halved. And one
        # that looks strong may be spare once the others move, so the weakest is tried too.
        drop = max(weak, int(significance.min() < _DOUBTFUL * threshold))
        while drop:
            trial = fit_basis(samples, paired(leaders[ranked[drop:]]), fit.error)
            trial = _settle(trial, 2)
            tick()
            if explains(trial.fitted, fit, threshold * drop):
                break
            drop //= 2
        else:
            return fit
        fit = trial


def _broaden(fit: BasisFit) -> BasisFit:
    """Widen resonances that hide between or beyond the samples, as far as the noise allows.

    The samples barely see such a pole's damping, yet its Hankel values grow as that falls.
    """
    threshold = _pair_gain(fit.samples)
    leaders = np.array([beta for _, beta in sections(fit.poles)])
    certainty = np.maximum(fit.significance() / threshold, 1) ** 0.5
    radius = np.exp(-fit.samples.blind_width(np.abs(np.angle(leaders))) / certainty)
    queue = [np.flatnonzero(np.abs(leaders) > radius)]
    for _ in range(_BROADENINGS):
        if not queue or not queue[0].size:
            break
        chosen, moved = queue.pop(0), leaders.copy()
        moved[chosen] *= radius[chosen] / np.abs(moved[chosen])
        trial = fit_basis(fit.samples, paired(moved), fit.error)
        if explains(trial.fitted, fit, threshold * len(chosen)):
            fit, leaders = trial, moved
        elif len(chosen) > 1:
            queue += np.array_split(chosen, 2)
    return fit


def _pair_gain(samples: Samples) -> float:
    return chance_gain(2 * samples.channels + 2, len(samples))


def explains(fitted: Array, reference: BasisFit, allowance: float) -> bool:
    """Whether `fitted` costs at most `allowance` units of noise more than `reference`.

    The unit is the noise where the two differ.
    """
    samples = reference.samples
    change = np.abs(samples.flat_weights * (fitted - reference.fitted)) ** 2
    unit = np.sum(change * reference.noise) / max(change.sum(), np.finfo(float).tiny) / 2
    cost = samples.cost(fitted.reshape(samples.values.shape))
    return bool(cost <= max(reference.cost + allowance * unit, _EXACT**2 * samples.energy))
