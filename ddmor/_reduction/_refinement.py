"""Refined models of a source, in the weights that suit it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._fit import (
    BINDING,
    ModalFit,
    Penalty,
    Refiner,
    Samples,
    Start,
    broadened,
    condensed,
    held,
    pooled,
    prune,
    settled,
)
from .._statespace import StateSpace
from .._threads import every_thread
from ._sampled import MOST_STATES, SampledSource
from ._source import Source

# The automatic order follows exact samples to this relative error.
EXACT_ENOUGH = 1e-8
# Refinement works through normal equations, and cannot improve on a relative error this small.
_BEYOND_REFINING = 1e-11
# From this many states on, more than one BLAS thread pays, and a dense model is slow to sample.
_MANY_STATES = 250
# A fit with more poles than this is not balanced a second time for weights this level.
_MANY_POLES, _LEVEL = 700, 0.05


@dataclass(frozen=True, eq=False)
class Refinement:
    """Stable models of `source`, each no worse than its truncation in the cost at `samples`."""

    source: Source
    uneven: float
    """How many times as many samples weights by the noise must be worth, to replace equal ones."""
    _found: dict[int, tuple[StateSpace, int]] = field(default_factory=dict, init=False)

    @cached_property
    def by_noise(self) -> bool:
        """Whether the weights follow the noise and the misfit."""
        if (reference := self.source.reference) is None or self.source.sweep.weighted:
            return False
        unevenness = reference.noise.power.mean() * np.mean(1 / reference.noise.power)
        return bool(unevenness > self.uneven)

    @cached_property
    def samples(self) -> Samples:
        """The whole sweep, with the weights that the model is to be good in."""
        reference, samples = self.source.reference, self.source.sweep.samples
        if reference is None or self.source.sweep.weighted:
            return samples
        trust = np.where(reference.outliers, reference.noise.trust, 1.0)[:, None, None]
        return reference.weighted if self.by_noise else replace(reference.weighted, weights=trust)

    def at(self, order: int) -> tuple[StateSpace, int]:
        """The best model found with `order` states, and how many gain no more than noise would."""
        if order not in self._found:
            self._found[order] = self._at(order)
        return self._found[order]

    def _at(self, order: int) -> tuple[StateSpace, int]:
        plain = self.source.balancing().truncated(order)
        if plain.order == order and self._cost(plain) < _BEYOND_REFINING**2 * self.samples.energy:
            return plain, 0
        refiner = self._at_orders
        with every_thread(order > _MANY_STATES):
            fit = refiner.at(order)
            return self._finished(fit if self._shared is self._own else self._resettled(fit))

    def supported(self) -> StateSpace:
        """The model with the order that the samples support, judged in the reference's weights."""
        assert self.source.reference is not None
        fit = self.source.reference.fit
        refiner = self._refiner(replace(fit.samples, accuracy=EXACT_ENOUGH), automatic=True)
        most = min(len(refiner.starts[0][0]), self.source.sweep.most_states, MOST_STATES)
        with every_thread(most > 2 * _MANY_STATES):
            # The reference has fitted some of the noise, which no smaller model needs to.
            used = fit.order * fit.parameters[0] / (2 * fit.samples.equations)
            cost = fit.cost / (1 - used * (1 - self.source.reference.noise.smooth_share))
            found = refiner.supported(fit.order, most, cost, fit.held_share > BINDING)
            if not self.by_noise:
                found = self._resettled(found)
            if self._shared is not self._own:  # Shared weights may have let a spare mode pass.
                found = prune(found, settled)
            return self._finished(found)[0]

    @cached_property
    def _own(self) -> Samples:
        """`samples` in as few rows as serve."""
        if (reference := self.source.reference) is None:
            return self.samples
        return condensed(
            self.samples, self.samples.values - reference.fit(self.samples.angle), reference.fit
        )

    @cached_property
    def _shared(self) -> Samples:
        """Those with weights that many channels share, which a search can afford."""
        own, reference = self._own, self.source.reference
        return own if reference is None else pooled(own, own.values - reference.fit(own.angle))[0]

    @cached_property
    def _at_orders(self) -> Refiner:
        return self._refiner(self._shared)

    @property
    def _flip(self) -> bool:
        """Whether fits are of Gᵀ, which has the fewer inputs and so the fewer unknowns."""
        return self.samples.values.shape[2] > self.samples.values.shape[1]

    def _refiner(self, samples: Samples, automatic: bool = False) -> Refiner:
        source, sweep, paper = self.source, self.source.sweep, self.source.balancing()
        A, B, C = paper.model.A, paper.model.B / sweep.inputs, paper.model.C / sweep.outputs
        starts = [self._start(A, B, C, paper.hsv, sweep.circle.poles_to_disc)]
        oriented = samples.transposed() if self._flip else samples
        if not isinstance(source, SampledSource):
            return Refiner(oriented, starts, np.zeros(0, complex), Penalty(1e-6))
        fit = source.reference.fit if automatic else source.start
        if fit.order <= _MANY_POLES or samples.weights.min() < _LEVEL * samples.weights.max():
            suited = source.suited_to(fit, samples)
            starts.insert(0, self._start(suited.A, suited.B, suited.C, suited.hsv, np.asarray))
        return Refiner(oriented, starts, fit.modes, fit.penalty)

    def _start(self, A: Array, B: Array, C: Array, hsv: Array, to_disc: Any) -> Start:
        return (A.T, C.T, hsv, to_disc) if self._flip else (A, B, hsv, to_disc)

    def _resettled(self, fit: ModalFit) -> ModalFit:
        return settled(fit.on(self._own.transposed() if self._flip else self._own))

    def _finished(self, fit: ModalFit) -> tuple[StateSpace, int]:
        source, reference = self.source, self.source.reference
        fit, idle = held(broadened(fit)), 0
        if reference is not None and fit.cost < 2 * self.samples.cost(reference.fitted):
            idle = int(np.sum(np.where(fit.modes.imag, 2, 1)[fit.worth() < 1]))
        A, B, C, D = fit.model.realization
        rom = source.sweep.model((A.T, C.T, B.T, D.T) if self._flip else (A, B, C, D))
        plain = source.balancing().truncated(rom.order)
        fair = fit.penalty.multipliers is None and plain.order == rom.order
        return plain if fair and self._cost(plain) < self._cost(rom) else rom, idle

    def _cost(self, rom: StateSpace) -> float:
        sweep = self.source.sweep
        if (rom.order > _MANY_STATES and not self.source.exact) or not sweep.is_stable(rom):
            return np.inf
        return self.samples.cost(sweep.values(rom))
