"""Taking from a fit the poles, and the sharpness, that the samples do not support."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._checks import Array
from ..shifts._basis import paired
from ._count import ENOUGH, EXACT, MANY, explains, most_poles, pair_gain, widen
from ._fit import BasisFit, fit_basis
from ._relocate import polish, relocate

# A pole that gains less than this many times what noise could is worth a trial without it.
_DOUBTFUL = 10.0
# The poles have settled once a step gains less than this share of the cost.
_SETTLED = 3e-3
# A sharp pole that explains less than about this share of the samples' power may be a stray.
_FAINT = 1e-12
# Tries at a fit without strays, and how many times larger its error may be.
_STRAY_ATTEMPTS, _STRAY_SETBACK = 6, 1000.0
# Trial fits that may go into finding which of the sharp poles can be widened.
_BROADENINGS = 15


def finish(fit: BasisFit, tick: Callable[[], object]) -> BasisFit:
    """The poles at a minimum of the cost, less those and the sharpness that nothing supports."""
    if fit.error > ENOUGH:
        pruned = _prune(fit, tick)  # which settles what it changes
        fit = _prune(settle(fit, 8), tick) if pruned is fit else polish(pruned, 8, _SETTLED)
    elif len(fit.poles) < MANY:
        fit = _prune(_without_strays(settle(fit, 8)), tick)
    return broaden(fit)


def settle(fit: BasisFit, steps: int) -> BasisFit:
    """The poles moved towards a minimum of the cost, by up to `steps` steps of each kind."""
    return polish(relocate(fit, steps, 0.1), steps, _SETTLED)


def broaden(fit: BasisFit) -> BasisFit:
    """Widen resonances that hide between or beyond the samples, as far as the noise allows.

    The samples barely see such a pole's damping, yet its Hankel values grow as that falls.
    """
    threshold = pair_gain(fit.samples)
    leaders = fit.leaders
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


def _prune(fit: BasisFit, tick: Callable[[], object]) -> BasisFit:
    samples = fit.samples
    threshold = pair_gain(samples)
    while True:
        significance = fit.significance()
        if len(significance) == 1:
            return fit
        leaders, ranked = fit.leaders, np.argsort(significance)
        weak = min(int(np.count_nonzero(significance < threshold)), len(leaders) - 1)
        # Poles that stand in for each other all look weak, so too bold a cut is halved. And one
        # that looks strong may be spare once the others move, so the weakest is tried too.
        drop = max(weak, int(significance.min() < _DOUBTFUL * threshold))
        while drop:
            trial = fit_basis(samples, paired(leaders[ranked[drop:]]), fit.error)
            trial = settle(trial, 2)
            tick()
            if explains(trial.fitted, fit, threshold * drop):
                break
            drop //= 2
        else:
            return fit
        fit = trial


def _without_strays(fit: BasisFit) -> BasisFit:
    """An exact fit whose spare poles have been sent back to the origin, if that costs nothing.

    On a short sweep, such poles can each settle on one sample and absorb what is left there.
    The samples are then met to rounding, but the fit has peaks between them.
    """
    best, strays = fit, _strays(fit)
    fewest, allowed = strays.sum(), max(_STRAY_SETBACK * fit.error, EXACT)
    for attempt in range(_STRAY_ATTEMPTS):
        if not fewest:
            break
        kept = fit.leaders[~strays]
        spare = np.zeros(int(strays.sum()) * (attempt % 2))
        trial = fit_basis(fit.samples, paired(np.concatenate([kept, spare])), fit.error)
        fit = polish(relocate(trial, 10, 0.1), 8, _SETTLED)
        strays = _strays(fit)
        if fit.error < allowed and strays.sum() < fewest:
            best, fewest = fit, strays.sum()
        elif not strays.any():
            fit = settle(widen(fit, min(len(fit.poles) + 4, most_poles(fit.samples))), 10)
            strays = _strays(fit)
    return best


def _strays(fit: BasisFit) -> Array:
    """Which real poles and pairs are too sharp for the grid, and faint at the samples."""
    leaders = fit.leaders
    sharp = 1 - np.abs(leaders) < fit.samples.blind_width(np.abs(np.angle(leaders))) / 3
    return sharp & (fit.significance() * fit.error**2 < _FAINT)
