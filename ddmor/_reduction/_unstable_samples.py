"""Telling the samples of an unstable plant, which a stable fit either misses or imitates.

Stable poles can follow any finite set of samples, if there are enough of them and they may peak
between the samples or beyond the sweep. So a fit that meets the samples does not show that the
plant is stable. The test is a second fit, whose poles are free to lie outside the unit circle.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._fit import (
    BasisFit,
    NoiseModel,
    ReferenceFit,
    Regularization,
    Samples,
    gain_bounded,
    into_disc,
    largest_gain,
    prune,
    relocate,
    search_poles,
)
from .._realization import realization_poles
from . import _diagnose
from ._gain_ceiling import CEILING, IDENTIFIED
from ._messages import message
from ._sweep import Sweep

# One fit is far better than another if it has this share of its error, or less.
_FAR_BETTER = 0.25
# It is as good if it has no more than this many times its cost.
_AS_GOOD = 2.0
# The Loewner realisation is cut at this many times the noise.
_ABOVE_NOISE = 3.0
# A pole outside the circle by under this share of the samples' blind width may as well be on it.
_MARGINAL = 0.01
# The same below the sweep, where noise splits a rigid body's double pole by the root of its level.
_MARGINAL_BELOW = 0.3
# The most free poles, unless the stable fit has more.
_MOST_FREE_POLES = 30


def checked_for_instability(sweep: Sweep, stable: ReferenceFit) -> tuple[ReferenceFit, list[str]]:
    """The stable fit to go on with, and a warning if the samples are those of an unstable plant.

    They are if a fit with unstable poles is far better than `stable`, or as good with fewer poles,
    and if the mirror images of its poles in the circle cannot replace it. In the second case
    `stable` is an imitation, and the fit with the mirror images takes its place: that has no
    invented peaks.
    """
    noise_model, samples = stable.model, sweep.samples
    if sweep.is_real:
        return stable, []
    misses = _diagnose.misses(sweep, stable, stable.fitted)
    # Under a ceiling a fit has no great peaks to imitate with.
    free = _realized_fit(sweep, stable) if stable.fit.regularization.ceiling is None else None
    if free is None and misses:
        free = _searched_fit(sweep, stable)
    if free is None:
        return stable, []

    mirrored = ReferenceFit.with_poles(noise_model, into_disc(free.fit.poles))
    if _can_replace(sweep, mirrored.fitted, free):
        return stable, []
    # A flipped phase mirrors every pole, so the mirror images fit the conjugate samples.
    conjugate = NoiseModel(replace(samples, values=samples.values.conj()), sweep.weighted)
    fitted = ReferenceFit.with_poles(conjugate, mirrored.fit.poles).fitted.conj()
    warning = message("flipped" if _can_replace(sweep, fitted, free) else "unstable plant")

    imitates = not misses and _is_simpler(free, stable)
    chosen = mirrored if imitates else stable
    if (imitates or misses) and chosen.fit.regularization.ceiling is None:
        ceiling = np.array(CEILING * largest_gain(samples.values).max())
        chosen = ReferenceFit.reweighted(
            noise_model, gain_bounded(chosen.fit.with_ceiling(ceiling))
        )
    return chosen, [warning]


def _realized_fit(sweep: Sweep, stable: ReferenceFit) -> ReferenceFit | None:
    """An unstable fit that beats `stable`, from the poles of the Loewner realisation."""
    fit, samples = stable.fit, sweep.samples
    poles = realization_poles(samples, max(_ABOVE_NOISE * stable.noise_level(samples), IDENTIFIED))
    if len(poles) > max(fit.order, _MOST_FREE_POLES) or not _unstable_modes(samples, poles).size:
        return None
    # `moved` keeps an integrator's pole just off the circle, where its basis function would vanish.
    empty = BasisFit(fit.samples, np.zeros(1, complex), Regularization(fit.error), stable=False)
    start = empty.moved(poles, jumped=True)
    free = ReferenceFit.reweighted(stable.model, prune(relocate(start), relocate))
    return free if _beats(sweep, free, stable) else None


def _searched_fit(sweep: Sweep, stable: ReferenceFit) -> ReferenceFit | None:
    """An unstable fit that beats `stable`, from a search that ends once it is far better."""
    rough = replace(sweep.samples, accuracy=max(_FAR_BETTER * stable.fit.error / 2, IDENTIFIED))
    free = search_poles(NoiseModel(rough, sweep.weighted), _MOST_FREE_POLES, stable=False)
    return free if _beats(sweep, free, stable) else None


def _beats(sweep: Sweep, free: ReferenceFit, stable: ReferenceFit) -> bool:
    """Whether `free` has unstable poles, and is far better than `stable` or simpler."""
    if not _unstable_modes(sweep.samples, free.fit.modes).size:
        return False
    return _is_far_better(free, stable.fitted) or _is_simpler(free, stable)


def _is_far_better(free: ReferenceFit, fitted: Array) -> bool:
    """Than a model with the values `fitted`, in the weights of `free`."""
    return free.fit.cost < _FAR_BETTER**2 * free.weighted.cost(fitted)


def _is_simpler(free: ReferenceFit, stable: ReferenceFit) -> bool:
    """Whether `free` is as good as `stable` with fewer poles."""
    cost = max(free.weighted.cost(stable.fitted), free.fit.samples.floor)
    return free.fit.order < stable.fit.order and free.fit.cost < _AS_GOOD * cost


def _can_replace(sweep: Sweep, fitted: Array, free: ReferenceFit) -> bool:
    """Whether a stable model with the values `fitted` can stand for the unstable fit `free`.

    It must not miss the samples. A narrow resonance in the sweep touches too few of them for that
    to show, so where one is unstable, `free` must not be far better either.
    """
    unstable = _unstable_modes(sweep.samples, free.fit.modes)
    in_sweep = not sweep.samples.beyond(np.angle(unstable)).all()
    return not (
        _diagnose.misses(sweep, free, fitted) or (in_sweep and _is_far_better(free, fitted))
    )


def _unstable_modes(samples: Samples, poles: Array) -> Array:
    """Those of `poles` on or above the real axis that the samples place outside the circle."""
    angle = np.abs(np.angle(poles))
    share = np.where(angle < samples.angle[0], _MARGINAL_BELOW, _MARGINAL)
    outside = np.abs(poles) >= np.exp(share * samples.blind_width(angle))
    return poles[outside & (poles.imag >= 0)]
