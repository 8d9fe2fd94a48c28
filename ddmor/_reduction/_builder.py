"""Reduced models of any order from one balancing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import _circle
from .._checks import Array, Band
from .._data import FrequencyData, relative_error
from .._result._recipe import Recipe
from .._statespace import StateSpace
from ._evidence import Evidence
from ._objective import Objective
from ._refine import Start, refine, settle
from ._separable import ModalFit
from ._sweep import Sweep

# A plain error within this factor of the untruncated model's is noise, whatever the weights.
_AS_GOOD = 1.1
# Refinement works through normal equations, and cannot improve on a relative error this small.
_BEYOND_REFINING = 1e-11


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model, with its values at the sweep's samples."""

    rom: StateSpace
    fitted: Array
    idle_states: int = 0
    """States of a refined model that gain no more than they could from noise."""

    @property
    def stable(self) -> bool:
        """Whether the model is asymptotically stable."""
        return _circle.is_stable(self.rom.poles(), self.rom.dt)


@dataclass(eq=False)
class Builder:
    """Builds and remembers the model of each order. It needs only what a saved result holds."""

    method: str
    data: FrequencyData
    band: Band | None
    intrusive: bool
    recipe: Recipe
    sweep: Sweep
    evidence: Evidence | None = None
    _built: dict[int, Candidate] = field(default_factory=dict)

    def truncation(self, order: int) -> Candidate:
        """The paper's model: the leading states of the balanced one."""
        full = self.recipe.balanced
        rom = self.sweep.named((full.A[:order, :order], full.B[:order], full.C[:, :order], full.D))
        return Candidate(rom, self.sweep.values(rom))

    def build(self, order: int, tick: Callable[[], object]) -> Candidate:
        """The method's model with `order` states."""
        if order not in self._built:
            self._built[order] = self._build(order, tick)
        return self._built[order]

    def error(self, candidate: Candidate) -> float:
        """The unweighted relative error on the user's own rows."""
        data = self.data
        if self._rows_are_samples:
            values = candidate.fitted * self.sweep.scale
            return relative_error(FrequencyData(data.frequency, values, unit=data.unit), data)
        return relative_error(candidate.rom.sample(data.frequency, unit=data.unit), data, self.band)

    @cached_property
    def untruncated_error(self) -> float:
        """The `error` of the whole balanced model."""
        return self.error(self.truncation(self.recipe.balanced.order))

    def probe(self, order: int, tick: Callable[[], object], *, thorough: bool) -> ModalFit:
        """The best fit of `order` to the evidence's own samples, which its noise may weight."""
        assert self.evidence is not None
        objective = self.evidence.objective(True, tick)
        return refine(objective, self._starts(), self.evidence.fit.poles, order, thorough=thorough)

    def settle(self, probe: ModalFit, tick: Callable[[], object]) -> Candidate:
        """The model that a `probe` becomes under the sweep's own weights."""
        assert self.evidence is not None
        objective = self.evidence.objective(False, tick)
        refined = self._candidate(objective, settle(objective, probe.modes))
        return self._better(refined, self.truncation(probe.modes.order), tick)

    def _build(self, order: int, tick: Callable[[], object]) -> Candidate:
        plain, samples = self.truncation(order), self.sweep.samples
        if self.method != "reduce" and (plain.stable or not self.recipe.stable):
            return plain
        exact = samples.cost(plain.fitted) < _BEYOND_REFINING**2 * samples.energy
        if exact and plain.stable and plain.rom.order == order:
            return plain
        objective, poles = Objective(samples, np.zeros(len(samples)), tick), np.zeros(0, complex)
        if self.method == "reduce" and not self.intrusive:
            self.evidence = self.evidence or Evidence.gather(self.sweep, order, None, tick)
            objective, poles = self.evidence.objective(False, tick), self.evidence.fit.poles
        best = refine(objective, self._starts(), poles, order, thorough=True)
        return self._better(self._candidate(objective, best), plain, tick)

    def _starts(self) -> list[Start]:
        full, sweep = self.recipe.balanced, self.sweep
        paper = Start(
            full.A, full.B / sweep.inputs, full.C / sweep.outputs, sweep.circle.poles_to_disc
        )
        return (
            [paper, self.evidence.start] if self.method == "reduce" and self.evidence else [paper]
        )

    def _candidate(self, objective: Objective, fit: ModalFit) -> Candidate:
        fit, idle = objective.tamed(fit)
        rom = self.sweep.model(objective.realization(fit))
        return Candidate(rom, self.sweep.values(rom), idle)

    def _better(
        self, refined: Candidate, plain: Candidate, tick: Callable[[], object]
    ) -> Candidate:
        """The `refined` model, unless it is worse than the truncation that it started from."""
        samples, order = self.sweep.samples, refined.rom.order
        if (
            self._evened_out
            and (error := self.error(refined)) > self.error(plain)
            and error > _AS_GOOD * self.untruncated_error
        ):
            even = self._with_equal_weights.build(order, tick).rom
            return Candidate(even, self.sweep.values(even))
        worse = samples.cost(refined.fitted) > samples.cost(plain.fitted)
        if worse and plain.stable and plain.rom.order == order:
            return replace(plain, idle_states=refined.idle_states)
        return refined

    @property
    def _rows_are_samples(self) -> bool:
        angle = self.sweep.circle.angle(self.data.frequency)
        return np.array_equal(angle, self.sweep.samples.angle)

    @property
    def _evened_out(self) -> bool:
        return self.recipe.weights is None and bool(np.ptp(self.sweep.scale) > 0)

    @cached_property
    def _with_equal_weights(self) -> Builder:
        weights = np.broadcast_to(1.0, self.data._values.shape)
        recipe, sweep = (
            replace(self.recipe, weights=weights),
            Sweep.of(self.data, self.band, weights),
        )
        return Builder(self.method, self.data, self.band, self.intrusive, recipe, sweep)
