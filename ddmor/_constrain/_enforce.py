"""From a free model to the best one that meets the constraints."""

from __future__ import annotations

import numpy as np

from .._fit import ModalForm, Regularization, Samples, condensed, descend, iteration_budget, prune
from ._constrained_fit import ConstrainedFit
from ._planes import Constraints
from ._symmetric import symmetric_starts

# Descents as (steps, least gain): to judge a trial, and to finish.
_SHORT_DESCENT, _FINISH = (3, 1e-2), (30, 3e-3)
# After a glance, a descent rarely divides the cost by more than this.
_HOPELESS = 2.0
# If the constraints raise the cost by this factor, and the error above this, the free model may
# lack modes that they need.
_COSTLY, _NEGLIGIBLE = 1.5, 5e-6
# Those are moved if a descent can afford this many steps, and they leave this share of the cost.
_THOROUGH, _HELPS = 20, 0.98
# The new poles lie this many times below and above the sweep.
_BEYOND = 5.0


def constrained_fit(
    model: ModalForm, samples: Samples, constraints: Constraints, order: int | None, allowed: float
) -> ConstrainedFit:
    """The fit from `model`, with `order` states or with as many as the samples support.

    It is left unfinished if there is no hope of the `allowed` share of the samples' energy.
    """
    regularization = Regularization(1.0, lowest=samples.angle[0] * bool(model.chains))
    free = ConstrainedFit(samples, model, regularization, constraints)
    samples, regularization = (
        condensed(samples, samples.values - free.fitted, free),
        free.regularization,
    )
    starts = symmetric_starts(model, samples) if constraints.symmetric else [model]
    fits = [
        ConstrainedFit(samples, start, regularization, constraints).solved() for start in starts
    ]
    fit = min(fits, key=lambda fit: fit.cost)
    if allowed < 1 and (fit := descend(fit, *_SHORT_DESCENT)).error ** 2 > _HOPELESS * allowed:
        return fit
    fit = descend(fit, *_FINISH)
    if order or not model.is_stable:
        fit = _sized(fit, order)
    fit = fit.exactly()
    costly = fit.cost > _COSTLY * max(free.cost, samples.floor) and fit.error > _NEGLIGIBLE
    if (
        costly
        and iteration_budget(fit) >= _THOROUGH
        and (wide := _widened(fit)).cost < _HELPS * fit.cost
    ):
        fit = min(fit, _sized(descend(wide, *_FINISH), order).exactly(), key=lambda fit: fit.score)
    return fit


def _widened(fit: ConstrainedFit) -> ConstrainedFit:
    """With a slow and a fast real mode for each input, which bend the response beyond the sweep."""
    angle, m = fit.samples.angle, fit.model.B.shape[1]
    ends = np.tan(np.clip(angle[[int(angle[0] == 0), -1]], 0, 3.1) / 2) * [1 / _BEYOND, _BEYOND]
    speeds = np.outer(ends, np.geomspace(1, 1.2, m)).ravel()
    return fit.with_model(
        fit.model.with_real((1 - speeds) / (1 + speeds), np.eye(m)[[*range(m)] * 2])
    )


def _sized(fit: ConstrainedFit, order: int | None) -> ConstrainedFit:
    """Without its least useful modes: down to `order`, or else while that lowers the score."""
    given = fit
    if order is None and fit.error > _NEGLIGIBLE:
        fit = prune(fit, lambda fit: descend(fit, *_SHORT_DESCENT))
    while order and fit.order > order:
        significance = np.where(fit.model.is_stable_mode, fit.significance(), np.inf)
        weakest = int(significance.argmin())
        model = fit.model.only(np.delete(np.arange(len(significance)), weakest))
        if len(model.B) < order:  # a real pole in the place of a pair
            model = model.with_real(fit.modes[[weakest]].real, fit.model.B[[weakest]])
        fit = descend(fit.with_model(model), *_SHORT_DESCENT)
    return fit if fit is given else descend(fit, *_FINISH)
