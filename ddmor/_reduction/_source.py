"""What every method starts from: a sweep to meet, and a balanced model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array, Band
from .._data import FrequencyData
from .._fit import ReferenceFit, power
from .._result import Recipe
from .._statespace import StateSpace
from . import _weights
from ._findings import Finding
from ._sweep import Sweep

# Samples that a fit meets this closely count as exact.
_EXACT = 2e-7
# Inputs that move the states by less than this share of the most would need a large change of C.
_WEAK = 1e-2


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

        That keeps the balanced model's static gain. What is missing to `gain` is made up in C,
        where it costs a slow pole's rounding error nothing at high frequencies, and then in D.
        """
        full, own, cut = self.model, slice(order), slice(order, None)
        M = np.block([[full.A, full.B], [full.C, full.D]])
        at_rest = (full.dt is not None) * np.eye(full.order - order) - full.A[cut, cut]
        rows, columns = (
            np.vstack([full.A[own, cut], full.C[:, cut]]),
            np.hstack([full.A[cut, own], full.B[cut]]),
        )
        for axis in (0, 1):
            M = np.delete(M, np.s_[order : full.order], axis)
        M += rows @ np.linalg.solve(at_rest, columns)
        rom = with_gain(full._with(M[own, own], M[own, cut], M[cut, own], M[cut, cut]), gain, _WEAK)
        return rom._with(rom.A, rom.B, rom.C, gain - rom.C @ _at_rest(rom))


def with_gain(rom: StateSpace, gain: Array, weak: float = 0.0) -> StateSpace:
    """`rom` with the least change of C for this static gain, leaving out `weak` directions."""
    states = _at_rest(rom)
    C = rom.C + (gain - rom.D - rom.C @ states) @ np.linalg.pinv(states, weak)
    return rom._with(rom.A, rom.B, C, rom.D)


def _at_rest(rom: StateSpace) -> Array:
    """The states under constant inputs."""
    return np.linalg.solve((rom.dt is not None) * np.eye(rom.order) - rom.A, rom.B)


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
