"""What every method starts from: a sweep to meet, and a balanced model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array, Band
from .._data import FrequencyData
from .._fit._reference import ReferenceFit
from .._fit._samples import power
from .._result._recipe import Recipe
from .._statespace import StateSpace
from . import _weights
from ._findings import Finding
from ._sweep import Sweep

# Samples that a fit meets this closely count as exact.
_EXACT = 2e-7


@dataclass(frozen=True, eq=False)
class Balancing:
    """A balanced model in the user's units and time domain, and its Hankel singular values."""

    model: StateSpace
    hsv: Array
    hsv_std: Array
    noise_floor: float
    extrapolation: tuple[Finding, ...] = ()

    def truncated(self, order: int) -> StateSpace:
        """The paper's ROM: the leading states."""
        full = self.model
        matrices = full.A[:order, :order], full.B[:order], full.C[:, :order], full.D
        return StateSpace(*matrices, dt=full.dt, outputs=full.outputs, inputs=full.inputs)

    def residualized(self, order: int, gain: Array) -> StateSpace:
        """Singular perturbation: the other states are at rest (Liu and Anderson 1989).

        That keeps the balanced model's static gain. D takes up what is missing to `gain`.
        """
        full, own, cut = self.model, slice(order), slice(order, None)
        A = full.A - (zero := float(full.dt is not None)) * np.eye(full.order)
        X, Y = np.hsplit(
            np.linalg.solve(A[cut, cut], np.hstack([A[cut, own], full.B[cut]])), [order]
        )
        B, C = full.B[own] - A[own, cut] @ Y, full.C[:, own] - full.C[:, cut] @ X
        A = A[own, own] - A[own, cut] @ X
        A, D = A + zero * np.eye(order), gain + C @ np.linalg.solve(A, B)
        return full._with(A, B, C, D)


class Source:
    """A source that is known by its `stored` balancing, and has no noise: a model."""

    reference: ReferenceFit | None = None

    def __init__(
        self, data: FrequencyData, band: Band | None, recipe: Recipe, stored: Balancing | None
    ) -> None:
        self.data, self.band, self.recipe, self.stored = data, band, recipe, stored
        self.sweep = Sweep.of(data, band, _weights.resolve(recipe.weights, data))
        self.findings: list[Finding] = []

    @property
    def exact(self) -> bool:
        """Whether the balanced model leaves nothing for more states to fit."""
        return self.reference is None or self.reference.fit.error < _EXACT

    @cached_property
    def least_error(self) -> float:
        """The `error` without truncation."""
        sweep, reference = self.sweep, self.reference
        if reference is None or not sweep.has_own_rows or self.recipe.interpolate:
            return sweep.error(self.balancing().model)
        values, scale = sweep.samples.values, sweep.scale / sweep.scale.max()
        return float(np.sqrt(power(reference.residual * scale).sum() / power(values * scale).sum()))

    def balancing(self, order: int = 1) -> Balancing:
        """One with `order` states or more, if the source has so many."""
        assert self.stored is not None
        return self.stored

    def check(self, order: int) -> None:
        """Refuse an order that the source cannot support."""
