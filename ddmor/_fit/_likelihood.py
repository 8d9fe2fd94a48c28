"""What every fit has in common: the penalised likelihood, its descent, and the choice of size."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from scipy.special import gammainccinv

from .._checks import Array
from .._progress import tick
from ._penalty import Guards, Penalty
from ._samples import TINY, Samples, power

# About the probability that noise passes for a mode, wherever on the sweep.
_FALSE_MODE = 0.003
# A mode with a relative trace this small in the samples is not believed to peak between them.
_FAINT = 1e-9
# The share of the measured numbers that the parameters may use up.
MOST_PARAMETERS = 0.92
# A mode that gains this many times its price is not spare, however the others move.
_NEEDED = 30.0
# Operations that one descent may take, about a quarter of a second. Large fits get fewer steps.
_BUDGET = 1e10


class Fit:
    """The best model with given poles; `BasisFit` and `ModalFit` fill in the rest.

    Attributes
    ----------
    rows : the samples, then the guard points
    residual : unweighted, at `rows`
    parameters : how many real numbers each state has, and D
    work : the operations in one step of descent
    is_held : whether it is known to be under its ceiling
    """

    residual: Array
    parameters: tuple[int, int]
    work: float
    is_held = False

    def __init__(self, samples: Samples, poles: Array, penalty: Penalty) -> None:
        self.samples, self.poles, self.order = samples, poles, len(poles)
        self.modes = poles[poles.imag >= 0]  # each real pole, and one of each conjugate pair
        self._guards = Guards(samples, poles, penalty)
        self.rows = self._guards.rows

    def __call__(self, angle: Array) -> Array:
        """The model at any angles, as (angles, outputs, inputs)."""
        raise NotImplementedError

    def linearized(self) -> Callable[[float], tuple[float, Callable[[], Self]]]:
        """From a damping to the fall in cost that its Gauss–Newton step promises, and that step."""
        raise NotImplementedError

    def removal_costs(self) -> Array:
        """How much the cost would rise without each of `modes`, the other poles staying put."""
        raise NotImplementedError

    def moved(self, modes: Array, kept: Array | slice = slice(None)) -> Self:
        """The fit with `modes` in the place of its own, or with those of them that are `kept`."""
        raise NotImplementedError

    def on(self, samples: Samples, penalty: Penalty | None = None) -> Self:
        """The fit of other `samples` with these poles."""
        raise NotImplementedError

    def under(self, ceiling: Array) -> Self:
        """The same fit, with the `ceiling` that `held` is to keep it and its followers under."""
        other = copy(self)
        other.is_held = False
        other._charged = self._charged[0], replace(self.penalty, ceiling=ceiling)
        return other

    @property
    def fitted(self) -> Array:
        """The model at the samples."""
        return self.samples.values - self.residual[: len(self.samples)]

    @cached_property
    def cost(self) -> float:
        """The weighted sum of squared errors."""
        weighted = self.samples.weights * self.residual[: len(self.samples)]
        return float(power(weighted).sum()) + self.samples.merged_cost

    @property
    def error(self) -> float:
        """The weighted relative error."""
        return float(np.sqrt(self.cost / self.samples.energy))

    @property
    def penalty(self) -> Penalty:
        """What to give to a fit that follows from this one."""
        return self._charged[1]

    @property
    def affordable(self) -> int:
        """How many steps one descent may take."""
        return int(_BUDGET / self.work)

    @property
    def held_share(self) -> float:
        """The term that holds the gain under a ceiling, relative to the cost."""
        return self._guards.held(self.residual) / max(self.cost, self.samples.floor)

    @cached_property
    def objective(self) -> float:
        """What descent lowers: minus the log-likelihood a sample, with the penalty."""
        return self._surprise(self.cost + self._guards.held(self.residual))

    @cached_property
    def score(self) -> float:
        """The one rule for the size of a model: the lower score wins."""
        return self._surprise(self.cost) + self.price(self.order)

    @cached_property
    def state_price(self) -> float:
        """What the last state adds to the score."""
        return self.price(self.order) - self.price(self.order - 1) + 1e-12

    def worth(self) -> Array:
        """What each of `modes` gains, over its price."""
        gain = np.log1p(self.removal_costs() / max(self.cost, self.samples.floor))
        return gain / np.where(self.modes.imag, 2, 1) / self.state_price

    def _surprise(self, cost: float) -> float:
        """The level of the noise is left open, but is no less than the floor."""
        level = max(cost, self.samples.floor)
        return float(np.log(level) + cost / level + self._charged[0])

    def price(self, order: Any) -> Any:
        """The most by which `order` states could lower the objective without being real.

        On white noise a pair gains a χ² with its parameters' degrees of freedom, at the best of
        the frequencies. Misfit asks for `returns` as well.
        """
        samples, (each, fixed) = self.samples, self.parameters
        rate = gammainccinv(each, _FALSE_MODE * samples.channels / samples.equations) / each
        used = np.minimum((order * each + fixed) / (2 * samples.equations), MOST_PARAMETERS)
        return -rate * np.log1p(-used) + samples.returns * np.log(order + 4)

    @cached_property
    def _charged(self) -> tuple[float, Penalty]:
        return self._guards.charge(self.residual, max(self.cost, self.samples.floor))


AnyFit = TypeVar("AnyFit", bound=Fit)


def descend(fit: AnyFit, steps: int, gain: float) -> AnyFit:
    """Up to `steps` of Levenberg and Marquardt's, while they lower the objective by `gain`."""
    damping, idle = 1e-3, 0
    for _ in range(min(steps, fit.affordable)):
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


def prune(fit: AnyFit, settle: Callable[[AnyFit], AnyFit]) -> AnyFit:
    """Drop the weakest modes while that lowers the score, once the others have moved to `settle`.

    Modes that stand in for each other all look weak, so a cut that is too bold is halved. One that
    looks strong may be spare once the others move, so the weakest is tried unless it is far ahead.
    """
    count, worth = 1, None
    for _ in range(1 + fit.affordable // 2):
        if worth is None:
            worth = fit.worth()
            count = min(max(count, int(np.count_nonzero(worth < 1))), len(worth) - 1)
        if not count or np.sort(worth)[0] > _NEEDED:
            break
        trial = settle(fit.moved(fit.modes, np.sort(np.argsort(worth)[count:])))
        if trial.score < fit.score:
            fit, count, worth = trial, min(count + 1, 1 + len(worth) // 8), None
        else:
            count //= 2
    return fit


def broadened(fit: AnyFit) -> AnyFit:
    """Widen each resonance between the samples until they would just begin to see its damping.

    A spare mode can settle beside one sample and absorb the little that is left there. Its trace
    in the samples is faint, but its peak is not, and descent at most doubles its width in a step.
    Beyond the sweep only spare modes are widened, as an integrator is rightly narrow there.
    """
    samples, modes, angle = fit.samples, fit.modes, np.angle(fit.modes)
    radius = np.exp(-samples.blind_width(angle))
    if np.all(np.abs(modes) <= radius):
        return fit
    unit = max(2 * fit.state_price * fit.cost, _FAINT**2 * samples.energy)
    faint = unit / np.maximum(fit.removal_costs(), unit)
    radius **= np.where(samples.beyond(angle), faint == 1, np.sqrt(faint))
    if np.all(np.abs(modes) <= radius):
        return fit
    factors = np.minimum(radius / (np.abs(modes) + TINY), 1)
    trial = fit.moved(modes * factors)
    return trial if trial.cost < fit.cost + np.count_nonzero(factors < 1) * unit else fit
