"""Reduced models of any order from one balancing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .. import _circle
from .._checks import Array, Band
from .._data import FrequencyData, relative_error
from .._poles import Samples
from .._poles._noise import chance_gain
from .._result._recipe import Recipe
from .._statespace import StateSpace
from ._descent import Objective
from ._evidence import Evidence
from ._refine import Start, refine
from ._sweep import Sweep

# Evening out the channels may raise the plain error by this factor over the truncation's.
_EVENING_OUT = 1.05
# Refinement works through normal equations, and cannot improve on a relative error this small.
_BEYOND_REFINING = 1e-11


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model, with its values at the sweep's samples."""

    rom: StateSpace
    fitted: Array
    idle_states: int = 0
    """States of a refined model that gain no more than they could from noise."""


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
        blocks = (full.A[:order, :order], full.B[:order], full.C[:, :order], full.D)
        rom = self.sweep.named(tuple(block.copy() for block in blocks))
        return Candidate(rom, self.sweep.values(rom, self.sweep.samples))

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

    def _build(self, order: int, tick: Callable[[], object]) -> Candidate:
        plain = self.truncation(order)
        stable = _circle.is_stable(plain.rom.poles(), plain.rom.dt)
        if self.method != "reduce" and (stable or not self.recipe.stable):
            return plain
        samples = self.sweep.samples
        usable = stable and plain.rom.order == order
        if usable and samples.cost(plain.fitted) < _BEYOND_REFINING**2 * samples.energy:
            return plain
        refined = self._refined(order, tick)
        if self._evened_out and self.error(refined) > _EVENING_OUT * self.error(plain):
            even = self._with_equal_weights.build(order, tick).rom
            return Candidate(even, self.sweep.values(even, samples))
        if usable and samples.cost(plain.fitted) < samples.cost(refined.fitted):
            return plain
        return refined

    def _refined(self, order: int, tick: Callable[[], object]) -> Candidate:
        sweep, full = self.sweep, self.recipe.balanced
        starts = [Start(full.A, full.B / sweep.inputs, sweep.circle.poles_to_disc)]
        samples, noise, poles = sweep.samples, np.zeros(len(sweep.samples)), np.zeros(0, complex)
        if self.method == "reduce" and not self.intrusive:
            self.evidence = self.evidence or Evidence.gather(sweep, order, None, tick)
            fit = self.evidence.fit
            samples, noise, poles = fit.samples, fit.noise.mean(axis=1), fit.poles
            starts.append(self._weighted_start)
        best = refine(Objective(samples, noise, tick), starts, poles, order)
        rom = sweep.model(best.realization())
        chance = chance_gain(2 * sum(samples.values.shape[1:]), len(samples)) * np.median(noise) / 2
        idle = best.modes.both(best.removal_costs() < chance)
        return Candidate(rom, sweep.values(rom, sweep.samples), int(idle.sum()))

    @cached_property
    def _weighted_start(self) -> Start:
        assert self.evidence is not None
        samples: Samples = self.sweep.samples
        weights = np.interp(
            self.evidence.fit.samples.angle, samples.angle, samples.flat_weights.mean(axis=1)
        )
        start = self.evidence.start(weights)
        return Start(start.A, start.B)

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
