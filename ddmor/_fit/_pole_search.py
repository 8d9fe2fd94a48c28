"""Finding the poles of the reference fit: grow their count, relocate them, and prune them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._progress import tick
from .._threads import every_thread
from ._basis_fit import BasisFit
from ._comb import comb
from ._descent import descend, iteration_budget
from ._noise import NoiseModel
from ._penalized_fit import MOST_PARAMETERS
from ._pruning import prune, with_wider_resonances
from ._reference import ReferenceFit
from ._samples import Samples, power

# The most poles that a fit has, and the most that are searched for.
MOST_POLES, _MOST_RELOCATED = 2000, 400
# Each round adds this share of poles, and at least two pairs.
_GROWTH = 0.35
# Growth goes on while a round lowers the score by the first; or by the second, once its steps are
# so costly that a descent can afford fewer than the third.
_PROGRESS, _COSTLY_PROGRESS, _COSTLY = 0.05, 0.2, 100
# Exact samples that need this many poles are followed to this error, not to rounding.
_MANY, _ENOUGH = 100, 1e-7
# Samples that a fit meets this closely are nearly exact.
_NEARLY = 1e-4
# The strain at 0 Hz of a gain some twenty times that of the first sample.
_STRAINED = 6.0
# A relative error from which a fit is called poor.
POOR_FIT = 0.2


def search_poles(model: NoiseModel, most: int, stable: bool = True) -> ReferenceFit:
    """The reference with up to `most` poles, outside the disc too if it need not be `stable`."""
    best = ReferenceFit.with_poles(model, np.zeros(1, complex), 1, stable)
    fit, idle, most = best.fit, 0, min(most, most_poles(model.samples))
    limit = min(most, _MOST_RELOCATED)
    while fit.order < limit and fit.error > _enough(fit):
        before = fit.score
        # Where the poles of exact samples crowd them, each spare one is a risk.
        growth = (
            _GROWTH / 3 if fit.error < _NEARLY and 2 * fit.order > len(fit.samples) else _GROWTH
        )
        fit = relocate(with_new_poles(fit, min(limit, fit.order + max(4, int(growth * fit.order)))))
        cheap = iteration_budget(fit) > _COSTLY
        idle = 0 if before - fit.score > (_PROGRESS if cheap else _COSTLY_PROGRESS) else idle + 1
        if fit.score < best.fit.score:
            fit = (best := _caught_up(model, fit)).fit
        # Misfit that is left may need more than one round's poles, and unresolved modes many more.
        patient = cheap and ((idle < 2 and best.noise.misfit_share > 0.3) or _may_hide_modes(best))
        if idle and not patient:
            break
    if stable and best.fit.error > _ENOUGH and (poles := comb(best, most)).size:
        with every_thread():
            start = ReferenceFit.around(model, best.fit, 2 * len(poles)).fit
            if (fit := start.moved(poles)).score < start.score:
                best = ReferenceFit.around(model, fit)
                return ReferenceFit.around(model, best.fit) if fit.samples.merged_rows else best
    fit = _caught_up(model, prune(best.fit, _settle)).fit
    fit = relocate(fit) if iteration_budget(fit) > _COSTLY and fit.error > _NEARLY else fit
    return ReferenceFit.around(model, with_wider_resonances(descend(fit, 8, 1e-3)))


def with_more_poles(reference: ReferenceFit, count: int) -> ReferenceFit:
    """`reference` with `count` poles, though the samples support fewer."""
    count = min(count, most_poles(reference.model.samples))
    if count <= reference.fit.order:
        return reference
    return replace(
        reference, fit=with_wider_resonances(_settle(with_new_poles(reference.fit, count)))
    )


def most_poles(samples: Samples) -> int:
    """The largest count that leaves the fit overdetermined, and affordable."""
    numbers = MOST_PARAMETERS * 2 * samples.equations - samples.channels
    return int(np.clip(numbers / (samples.channels + 1), 1, MOST_POLES))


def with_new_poles(fit: BasisFit, count: int) -> BasisFit:
    """The fit with `count` poles: the new ones share out the residual's power."""
    samples, (pairs, odd) = fit.samples, divmod(count - fit.order, 2)
    total = np.cumsum(power(samples.weights * fit.residual[: len(samples)]))
    angle = np.interp((np.arange(pairs) + 0.5) / max(pairs, 1) * total[-1], total, samples.angle)
    # What a nearly exact fit has left is smooth, and sharp poles would settle on single samples.
    width = (10 if fit.error < _NEARLY else 2) * samples.blind_width(angle)
    edge = np.minimum(2 * samples.blind_width(angle), 1)
    upper = np.exp(-width + 1j * np.clip(angle, edge, np.pi - edge))
    modes = (with_wider_resonances(fit) if fit.error < _NEARLY else fit).modes
    return fit.moved(np.concatenate([modes, upper, np.zeros(odd)]))


def relocate(fit: BasisFit) -> BasisFit:
    """Vector fitting for as long as it gains much, then descent, without which it stops short."""
    best, idle = fit, 0
    with every_thread(iteration_budget(fit) < 4):
        for _ in range(8):
            fit = fit.relocated()
            idle = 0 if best.objective - fit.objective > 6 * _PROGRESS else idle + 1
            best = min(best, fit, key=lambda trial: trial.objective)
            tick()
            if idle == 2:
                break
        return descend(best, 6, _PROGRESS)


def _settle(fit: BasisFit) -> BasisFit:
    """Only vector fitting takes exact samples to rounding, or a pole far towards an integrator."""
    strained = (
        fit.regularization.cauchy_loss.values[0] > _STRAINED and iteration_budget(fit) > _COSTLY
    )
    exact = fit.error < _ENOUGH and fit.order < _MANY
    return relocate(fit) if exact or strained else descend(fit, 4, 1e-2)


def _caught_up(model: NoiseModel, fit: BasisFit) -> ReferenceFit:
    """The reference around `fit`, repeated while new bins show that it has more to gain."""
    while True:
        reference = ReferenceFit.around(model, fit)
        if not (
            fit.samples.merged_rows and fit.samples.accuracy < reference.fit.error < fit.error / 2
        ):
            return reference
        fit = relocate(reference.fit)


def _enough(fit: BasisFit) -> float:
    """The error at which exact samples need no more poles."""
    # A pole on the circle, such as an integrator's, is kept just inside at the cost of some digits.
    outer = fit.modes[fit.samples.beyond(np.angle(fit.modes))]
    marginal = np.any(np.abs(1 - np.abs(outer)) < _ENOUGH)
    return max(fit.samples.accuracy, _ENOUGH * (fit.order >= _MANY), _ENOUGH / 100 * marginal)


def _may_hide_modes(best: ReferenceFit) -> bool:
    """On a grid that is coarse for its resonances, those not yet found look like noise."""
    fit, angle = best.fit, np.angle(best.fit.modes)
    sharp = 1 - np.abs(fit.modes) < 2 * fit.samples.blind_width(angle) * ~fit.samples.beyond(angle)
    return bool(fit.error > POOR_FIT or (sharp.mean() > 0.3 and best.noise.misfit_share < 0.95))
