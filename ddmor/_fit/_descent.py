"""The Levenberg–Marquardt loop that every kind of fit shares."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

from .._progress import tick
from ._samples import Samples

# Operations that one descent may take, about a quarter of a second. Large fits get fewer steps.
_BUDGET = 1e10


class Descendable(Protocol):
    """What `descend` needs of a fit."""

    samples: Samples
    work: float
    """The operations in one step."""

    @property
    def cost(self) -> float:
        """The weighted sum of squared errors."""

    @property
    def objective(self) -> float:
        """What is to be lowered."""

    def linearized(self) -> Callable[[float], tuple[float, Callable[[], Self]]]:
        """From a damping to the fall in cost that its Gauss–Newton step promises, and that step."""


_Fit = TypeVar("_Fit", bound=Descendable)


def iteration_budget(fit: Descendable) -> int:
    """How many steps one descent may take."""
    return int(_BUDGET / fit.work)


def descend(fit: _Fit, steps: int, gain: float) -> _Fit:
    """Up to `steps` of Levenberg and Marquardt's, while they lower the objective by `gain`."""
    damping, idle = 1e-3, 0
    for _ in range(min(steps, iteration_budget(fit))):
        step = fit.linearized()
        for _ in range(6):
            promise, take = step(damping)
            if promise < gain / 4 * max(fit.cost, fit.samples.floor):
                return fit
            if (trial := take()).objective < fit.objective:
                break
            damping *= 8
        else:
            return fit
        idle = idle + 1 if fit.objective - trial.objective < gain else 0
        fit, damping = trial, damping / 3
        tick()
        if idle == 2:
            break
    return fit
