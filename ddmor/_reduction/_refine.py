"""The best stable model of an order: several starts, descent, and exchanges of modes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ._descent import descend
from ._exchange import Exchange
from ._modal import Modes
from ._objective import Objective
from ._separable import ModalFit

# Descents as (steps, least relative gain): to rank starts, to judge an exchange, and to finish.
_GLANCE, _TRIAL, _FINISH = (4, 1e-2), (12, 3e-3), (60, 3e-4)
# Operations that may go into exchanges, about a tenth of a second, within these counts.
_EXCHANGE_WORK, _FEWEST_EXCHANGES, _MOST_EXCHANGES = 1e8, 2, 12
# Where steps are costly, a start this many times above the best one is not followed.
_HOPELESS = 2.0
# An exchange that gains less than this share of the objective does not earn another.
_WORTHWHILE = 0.02


@dataclass(frozen=True, eq=False)
class Start:
    """A balanced model, whose leading blocks are starts, and the map of its poles."""

    A: Array
    B: Array
    C: Array
    to_disc: Callable[[Array], Array] = np.asarray

    def fit(self, objective: Objective, order: int) -> ModalFit:
        """The fit with the modes of the truncation, unstable poles being reflected."""
        A, B = (self.A.T, self.C.T) if objective.transposed else (self.A, self.B)
        return objective.fit(Modes.of(A[:order, :order], B[:order], self.to_disc))


def refine(
    objective: Objective, starts: list[Start], poles: Array, order: int, *, thorough: bool
) -> ModalFit:
    """The lowest minimum found with `order` states; `poles` are places to try new modes at.

    Only a `thorough` search exchanges modes.
    """
    exchange = Exchange(objective, poles)
    fits = list(_first_fits(exchange, starts, order))
    if _patience(fits[0]) == _FEWEST_EXCHANGES:
        least = min(map(objective, fits))
        fits = [fit for fit in fits if objective(fit) <= _HOPELESS * least]
    trials = [descend(objective, fit, *_GLANCE) for fit in fits]
    best = descend(objective, min(trials, key=objective), *_TRIAL)
    if not thorough:
        return best
    attempt = 0
    for _ in range(3 * _MOST_EXCHANGES):
        if attempt == _patience(best) or objective.is_exact(best):
            break
        trial = descend(objective, _exchanged(exchange, best, attempt), *_TRIAL)
        attempt = 0 if objective(trial) < (1 - _WORTHWHILE) * objective(best) else attempt + 1
        best = min(best, trial, key=objective)
    return descend(objective, best, *_FINISH)


def settle(objective: Objective, modes: Modes) -> ModalFit:
    """The minimum nearest to `modes`."""
    return descend(objective, objective.fit(modes), *_FINISH)


def _first_fits(exchange: Exchange, starts: list[Start], order: int) -> Iterator[ModalFit]:
    """Each start's truncation; then a larger one, cut down by what each mode is worth."""
    objective = exchange.objective
    for start in starts:
        yield exchange.resized(start.fit(objective, order), order)
    if len(starts[-1].A) > order:
        larger = starts[-1].fit(objective, order + max(4, order // 4))
        yield exchange.resized(descend(objective, larger, *_GLANCE), order)


def _exchanged(exchange: Exchange, fit: ModalFit, attempt: int) -> ModalFit:
    """In turn: a pair comes and the weakest modes go; so with a real pole; the weakest go first."""
    order, rank = fit.modes.order, attempt // 3
    if attempt % 3 == 2 and len(fit.modes.poles) > 1:
        weakest = exchange.weakest(fit)[rank % len(fit.modes.poles)]
        fit = exchange.objective.fit(fit.modes.without(weakest))
    else:
        fit = exchange.grown(fit, real=False, rank=rank)
        if attempt % 3:
            fit = exchange.grown(fit, real=True, rank=rank)
    return exchange.resized(descend(exchange.objective, fit, *_GLANCE), order)


def _patience(fit: ModalFit) -> int:
    """How many exchanges in a row may fail: more where they are cheap."""
    samples, n = fit.samples, fit.modes.order
    step = len(samples) * n**2 * samples.flat_weights.shape[1] + (n * samples.values.shape[2]) ** 3
    return int(np.clip(_EXCHANGE_WORK / (30 * step), _FEWEST_EXCHANGES, _MOST_EXCHANGES))
