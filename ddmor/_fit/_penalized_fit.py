"""What every fit has in common: the penalised likelihood, its descent, and the choice of size."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
from scipy.special import gammainccinv

from .._checks import Array
from ._regularization import GuardPoints, Regularization
from ._samples import Samples, power

# About the probability that noise passes for a mode, wherever on the sweep.
_FALSE_MODE = 0.003
# The share of the measured numbers that the parameters may use up.
MOST_PARAMETERS = 0.92


class PenalizedFit(ABC):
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
    is_gain_bounded = False

    def __init__(self, samples: Samples, poles: Array, regularization: Regularization) -> None:
        self.samples, self.poles, self.order = samples, poles, len(poles)
        self.modes = poles[poles.imag >= 0]  # each real pole, and one of each conjugate pair
        self._guards = GuardPoints(samples, poles, regularization)
        self.rows = self._guards.rows

    @abstractmethod
    def __call__(self, angle: Array) -> Array:
        """The model at any angles, as (angles, outputs, inputs)."""

    @abstractmethod
    def linearized(self) -> Callable[[float], tuple[float, Callable[[], Self]]]:
        """See `Descendable`."""

    @abstractmethod
    def removal_costs(self) -> Array:
        """How much the cost would rise without each of `modes`, the other poles staying put."""

    @abstractmethod
    def moved(self, modes: Array, kept: Array | slice = slice(None)) -> Self:
        """The fit with `modes` in the place of its own, or with those of them that are `kept`."""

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
    def regularization(self) -> Regularization:
        """What to give to a fit that follows from this one."""
        return self._regularized[1]

    @property
    def ceiling_share(self) -> float:
        """The term that holds the gain under a ceiling, relative to the cost."""
        return self._guards.ceiling_term(self.residual) / max(self.cost, self.samples.floor)

    @cached_property
    def objective(self) -> float:
        """What descent lowers: minus the log-likelihood a sample, with the penalty."""
        return self._regularized_likelihood(self.cost + self._guards.ceiling_term(self.residual))

    @cached_property
    def score(self) -> float:
        """The one rule for the size of a model: the lower score wins."""
        return self._regularized_likelihood(self.cost) + self.complexity_penalty(self.order)

    @cached_property
    def penalty_per_state(self) -> float:
        """What the last state adds to the score."""
        return self.complexity_penalty(self.order) - self.complexity_penalty(self.order - 1) + 1e-12

    def significance(self) -> Array:
        """What each of `modes` gains, over its price."""
        gain = np.log1p(self.removal_costs() / max(self.cost, self.samples.floor))
        return gain / np.where(self.modes.imag, 2, 1) / self.penalty_per_state

    def _regularized_likelihood(self, cost: float) -> float:
        return self.samples.neg_log_likelihood(cost) + self._regularized[0]

    def complexity_penalty(self, order: Any) -> Any:
        """The most by which `order` states could lower the objective without being real.

        On white noise a pair gains a χ² with its parameters' degrees of freedom, at the best of
        the frequencies. Misfit asks for `order_exponent` as well.
        """
        samples, (each, fixed) = self.samples, self.parameters
        rate = gammainccinv(each, _FALSE_MODE * samples.channels / samples.equations) / each
        used = np.minimum((order * each + fixed) / (2 * samples.equations), MOST_PARAMETERS)
        return -rate * np.log1p(-used) + samples.order_exponent * np.log(order + 4)

    @cached_property
    def _regularized(self) -> tuple[float, Regularization]:
        return self._guards.term(self.residual, max(self.cost, self.samples.floor))


AnyFit = TypeVar("AnyFit", bound=PenalizedFit)
