"""The step from a model of the stable part to one of the plant that meets what is known of it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .. import _display
from .._checks import Array
from .._constrain import Constraints, enforced
from .._fit import ModalForm, Samples, power
from .._result import AUTO, Known
from .._statespace import StateSpace
from .._threads import every_thread
from . import _diagnose
from ._findings import Finding
from ._plant import Plant
from ._sweep import Sweep

# The samples bear out passivity or reciprocity if it raises the error by no more than this factor,
# or to no more than this.
_BORNE_OUT, _NEGLIGIBLE = 1.25, 1e-4
# z = ∞, where a discrete model is its D.
_INFINITY = 1e60
# From this many states on, more than one BLAS thread pays.
_MANY_STATES = 250
# A last correction of passivity is worth a warning above this share of the response.
_SLIGHT = 1e-6


@dataclass(frozen=True, eq=False)
class Completed:
    """A model of the plant without its delay, with lines for the summary."""

    rom: StateSpace
    facts: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Completion:
    """Completes models of `plant`, by their cost at `samples`."""

    plant: Plant
    samples: Samples

    def __call__(self, stable: StateSpace, order: int | None) -> Completed:
        """From a model of the `stable` part, with `order` states in all or as many as serve."""
        plant, known = self.plant, self._known
        if order is None and not plant.has_stable_poles:
            order = plant.unstable_order
        asked = known.passive is True, known.reciprocal is True
        sure = self._met(stable, order, *asked)
        if AUTO not in (known.passive, known.reciprocal):
            return sure
        allowed = max(_BORNE_OUT**2 * self._cost(sure.rom), _NEGLIGIBLE**2 * self.samples.energy)
        passive, reciprocal = asked
        if known.reciprocal == AUTO and self._asymmetry < allowed:
            trial = self._met(stable, order, passive, True, allowed)
            if reciprocal := self._cost(trial.rom) < allowed:
                sure = trial
        if known.passive == AUTO and self._may_be_passive(allowed):
            trial = self._met(stable, order, True, reciprocal, allowed)
            return trial if self._cost(trial.rom) < allowed else sure
        return sure

    @property
    def _known(self) -> Known:
        return self.plant.source.recipe.known

    def _cost(self, rom: StateSpace) -> float:
        return self.samples.cost(self.plant.sweep.values(rom))

    def _may_be_passive(self, allowed: float) -> bool:
        """Whether its structure can be, and the nearest passive samples have the `allowed` cost."""
        part, sweep = self.plant.unstable, self.plant.sweep
        if self.plant.delay.min() < 0 or (part and (len(part.poles) or max(part.chains) > 1)):
            return False
        weights = np.min(self.samples.weights / sweep.scale, axis=(1, 2))
        return bool(np.sum((weights * _diagnose.excess(sweep)) ** 2) < allowed)

    @property
    def _asymmetry(self) -> float:
        """The least cost of a symmetric model."""
        G, delay = self.samples.values * self.plant.sweep.scale, self.plant.delay
        if len(delay) == 1 or not np.allclose(delay, delay.T, atol=0):
            return np.inf
        weights = self.samples.weights / self.plant.sweep.scale
        lighter = np.minimum(weights, weights.swapaxes(1, 2))
        return float(power(lighter * (G - G.swapaxes(1, 2)) / 2).sum())

    def _met(
        self,
        stable: StateSpace,
        order: int | None,
        passive: bool,
        reciprocal: bool,
        allowed: float = np.inf,
    ) -> Completed:
        """A trial is given up early if it is far from the `allowed` cost."""
        plant, sweep, known = self.plant, self.plant.sweep, self._known
        rom, ports = sweep.network(stable), len(stable.D)
        # An integrator is passive only with a symmetric residue.
        reciprocal |= passive and plant.unstable is not None
        facts = [("reciprocity", "the response is symmetric")] * (reciprocal and ports > 1)
        facts += [("static gain", static_gain(plant)[1])] if known.dc is not None else []
        facts += [("feedthrough", "none: D is zero")] * (not known.feedthrough)
        if not facts and plant.unstable is None and (not passive or rom._passivity.passive):
            return _within_bound(Completed(rom), known) if passive else Completed(rom)

        # Passivity and symmetry hold in the user's units, so all channels get one scale.
        outputs, inputs = sweep.outputs, sweep.inputs
        if passive or reciprocal:
            size = 1.0 if passive and rom.kind == "S" else sweep.scale.max()
            outputs, inputs = np.full_like(outputs, size), np.ones_like(inputs)
        level = replace(sweep, samples=self.samples).rescaled(outputs, inputs)
        model = ModalForm.of(*level.on_disc(stable))
        if (part := plant.unstable) is not None:
            model += replace(
                part, B=part.B * sweep.inputs / inputs, C=sweep.outputs / outputs * part.C
            )
        constraints = Constraints(
            rom.kind if passive else None,
            reciprocal and ports > 1,
            pins(level, known, static_gain(plant)[0] if known.dc is not None else None),
        )
        with every_thread(rom.order > _MANY_STATES):
            model = enforced(
                model, level.samples, constraints, order, allowed / self.samples.energy
            ).model
        rom = sweep.network(level.model(model.realization))
        if not known.feedthrough:
            rom = rom._with(rom.A, rom.B, rom.C, 0 * rom.D)
        return _within_bound(Completed(rom, facts), known) if passive else Completed(rom, facts)


def static_gain(plant: Plant) -> tuple[Array, str]:
    """The gain to meet at 0 Hz, and where it is from."""
    known, data, reference = plant.source.recipe.known, plant.data, plant.source.reference
    if known.dc != "match":
        return np.array(known.dc), "the model's own" if reference is None else "as given"
    assert reference is not None
    if not data.frequency.all():
        return data._values[data.frequency == 0].real.mean(axis=0), "that of the sample at 0 Hz"
    gain = reference.fit(np.zeros(1))[0] + (
        0 if plant.unstable is None else plant.unstable.at(np.ones(1))[0]
    )
    return gain.real * plant.sweep.scale, "extrapolated, as there is no sample at 0 Hz"


def pins(sweep: Sweep, known: Known, dc: Array | None) -> tuple[tuple[float, Array], ...]:
    """The points of the z-plane at which the response is known, with its scaled values there."""
    at_infinity = -1.0 if sweep.circle.dt is None else _INFINITY
    found = [] if dc is None else [(1.0, dc / sweep.scale)]
    return tuple(found + [(at_infinity, np.zeros(sweep.scale.shape))] * (not known.feedthrough))


def _within_bound(done: Completed, known: Known) -> Completed:
    """Whatever the Hamiltonian test still finds is removed by a factor on S, or by a resistor."""
    rom, found = done.rom, done.rom.passivity()
    excess = found.worst - 1 if rom.kind == "S" else -found.worst
    pinned = known.dc is not None or (rom.kind != "S" and not known.feedthrough)
    if excess <= 0 or (found.passive and pinned):
        return done
    if rom.kind == "S":
        factor = 1 / (1 + 1.01 * excess + 1e-12)
        rom = rom._with(rom.A, rom.B, factor * rom.C, factor * rom.D)
    else:
        rom = rom._with(rom.A, rom.B, rom.C, rom.D + 1.01 * excess * np.eye(len(rom.D)))
    size = 1.0 if rom.kind == "S" else np.abs(rom._passivity.response(np.array([np.pi / 2]))).max()
    forced = [Finding("forced", by=_display.relative(excess / size))]
    return replace(done, rom=rom, warnings=forced * bool(pinned and excess > _SLIGHT * size))
