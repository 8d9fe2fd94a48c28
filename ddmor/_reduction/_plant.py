"""A source as its delays, the part that is not stable, and the stable rest that is balanced."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .. import _circle
from .._checks import Array, Band
from .._constrain import unstable_part
from .._data import FrequencyData
from .._errors import InputError
from .._fit import (
    ModalForm,
    NoiseModel,
    PlantFit,
    Question,
    ReferenceFit,
    Samples,
    discover,
    natural_frequency,
    onset,
    power,
    without_delays,
)
from .._result import AUTO, Recipe, with_error
from .._statespace import StateSpace
from ..shifts import paired
from . import _diagnose, _weights
from ._consistency import split_delay
from ._sampled import SampledSource
from ._source import Balancing, Source
from ._sweep import Sweep

# The most integrators that are looked for.
_MOST_INTEGRATORS = 4
# From this misfit on, an advance is tried. It is kept if it leaves at most this share of the error.
_MISSED, _BETTER = 0.03, 0.7


@dataclass(frozen=True, eq=False)
class Plant:
    """G = exp(−s·`delay`) · (`unstable` + the stable `source`).

    Attributes
    ----------
    data : the samples as the user has them
    sweep : the same without the delay
    delay, delay_std : (outputs, inputs) in seconds; the second if the first was estimated
    unstable : the integrators and unstable modes, on the disc and scaled as `sweep` is
    """

    data: FrequencyData
    sweep: Sweep
    source: Source
    delay: Array
    delay_std: Array | None = None
    unstable: ModalForm | None = None
    has_stable_poles: bool = True

    @classmethod
    def of_samples(
        cls,
        data: FrequencyData,
        band: Band | None,
        recipe: Recipe,
        stored: Balancing | None = None,
        order: int = 1,
    ) -> Plant:
        """Find what the `recipe` leaves to the evidence."""
        known = recipe.known

        def stable(delay: Array, std: Array | None = None) -> Plant:
            rest = shifted(data, -delay)
            source = SampledSource(symmetrized(rest, known.reciprocal), band, recipe, stored, order)
            sweep = source.sweep
            if source.data is not rest:
                sweep = sweep.of_same_rows(rest, _weights.resolve(recipe.weights, rest))
            return cls(data, sweep, source, delay, std)

        given = known.delay if isinstance(known.delay, list) else np.zeros(data._values.shape[1:])
        plant = stable(np.array(given))
        if known.delay != AUTO and known.stable is True and known.integrators == 0:
            return plant
        asked = _question(plant)
        fit, start = discover(plant._reference, data.dt is not None, asked)
        delay, std = _in_seconds(fit, plant.sweep, known.reciprocal)
        if fit.structure.integrators or not fit.is_stable:
            return plant._split(fit, start.weighted.weights, delay, std)
        if delay.any():
            plant = stable(delay, std)
        # A long response has no sharp delay, only a time before which too little arrives to matter.
        if asked.delay and not asked.causal and (early := plant._onset()):
            advanced = stable(plant.delay + early, np.zeros_like(delay))
            if advanced.source.least_error < _BETTER * plant.source.least_error:
                return advanced
        return plant

    @property
    def _reference(self) -> ReferenceFit:
        assert self.source.reference is not None
        return self.source.reference

    def _onset(self) -> float:
        """In seconds: negative if the reference misses what arrives before time zero."""
        reference, samples = self._reference, self.sweep.samples
        if reference.fit.error * reference.noise.smooth_share < _MISSED:
            return 0.0
        omega = natural_frequency(samples.angle, self.data.dt is not None)
        early = onset(omega, reference.residual, samples.values)
        return (early if self.data.dt is None else np.floor(early)) * _time_unit(self.sweep)

    def _split(self, fit: PlantFit, weights: Array, delay: Array, std: Array | None) -> Plant:
        """With a further `delay`, and the integrators and unstable modes of `fit` set apart."""
        delays = np.append(*split_delay(delay)) / _time_unit(self.sweep)
        samples = without_delays(self.sweep.samples, delays, self.data.dt is not None)
        delay, weighted = delay + self.delay, replace(samples, weights=weights)
        sweep = replace(self.sweep, data=shifted(self.data, -delay), samples=samples)
        values, unstable = unstable_part(weighted, fit.modes, fit.structure.integrators)
        poles = paired(fit.modes[np.abs(fit.modes) < 1])
        source = StablePart(sweep, weighted, values, poles, self.source.recipe)
        if len(fit.modes) > 1 and not poles.size:  # more likely a flipped phase than a plant
            source.findings += [x for x in self.source.findings if x.code == "flipped"]
        return Plant(self.data, sweep, source, delay, std, unstable, bool(poles.size))

    @property
    def unstable_order(self) -> int:
        """How many states are integrators or unstable."""
        return 0 if self.unstable is None else len(self.unstable.B)

    @cached_property
    def offset(self) -> Array:
        """What the samples have beyond those of the `source`."""
        return self.sweep.samples.values - self.source.sweep.samples.values

    def check(self, order: int) -> None:
        """Refuse an order that the plant cannot have."""
        self.source.check(order)
        if order < (least := self.unstable_order):
            raise InputError(
                f"order is {order}, but the integrators and unstable poles alone need {least} "
                f"states. Ask for {least} or more."
            )

    def weighted_as(self, samples: Samples) -> Samples:
        """The plant's samples with the weights of some of the `source`."""
        return replace(samples, values=self.sweep.samples.values)

    def dressed(self, rom: StateSpace) -> StateSpace:
        """A model of `sweep` as one of `data`."""
        rom, (outputs, inputs) = self.sweep.network(rom), split_delay(self.delay)
        return rom._with(output_delay=outputs, input_delay=inputs) if self.delay.any() else rom

    def facts(self) -> list[tuple[str, str]]:
        """The summary's lines on the delay and the integrators."""
        found = [("delay", self._delay_text())] if self.delay.any() else []
        if self.unstable is not None and (chains := self.unstable.chains):
            states = f", in {sum(chains)} states" * (len(chains) > 1)
            found.append(("integrators", f"{max(chains)}, exactly at 0 Hz{states}"))
        known = self.source.recipe.known
        if (
            not found
            and self.unstable is None
            and AUTO in (known.delay, known.integrators, known.stable)
        ):
            return [("found", "stable poles, and nothing more that the samples call for")]
        return found

    def _delay_text(self) -> str:
        outputs, inputs = split_delay(self.delay)
        std = np.zeros(self.delay.shape) if self.delay_std is None else self.delay_std
        rows = [outputs.argmin()] if not outputs.any() else range(len(outputs))
        columns = [0] if not np.ptp(inputs) else range(len(inputs))
        parts = [
            with_error(self.delay[a, k], std[a, k], "s")
            + f" from {self.data.inputs[k]}" * (len(columns) > 1)
            + f" to {self.data.outputs[a]}" * (len(rows) > 1)
            for a in rows
            for k in columns
        ]
        more = "; and more" * (len(parts) > 9)
        return "; ".join(parts[:9]) + more + ", estimated" * (self.delay_std is not None)


class StablePart(SampledSource):
    """What the `unstable` values leave of the `whole` sweep. Its noise has `weighted` them."""

    def __init__(
        self, whole: Sweep, weighted: Samples, unstable: Array, poles: Array, recipe: Recipe
    ) -> None:
        self.data, self.band, self.recipe, self.stored = whole.data, whole.band, recipe, None
        samples = replace(whole.samples, values=whole.samples.values - unstable)
        if not whole.weighted:
            samples = replace(samples, weights=weighted.weights)
        self.sweep = replace(whole, samples=samples, weighted=True)
        model = NoiseModel(samples, weighted=True)
        self.reference = ReferenceFit.with_poles(
            model, poles if poles.size else np.zeros(1, complex)
        )
        self.findings = list(whole.findings)
        lost, size = (
            power(x * whole.scale / whole.scale.max()).sum()
            for x in (self.reference.residual, whole.samples.values)
        )
        self.least_error = float(np.sqrt(lost / size))
        self._best = self.sweep, self.reference


def shifted(data: FrequencyData, delay: Array) -> FrequencyData:
    """`data` with a further `delay` in each channel."""
    if not delay.any():
        return data
    omega = data.frequency * _circle.rad_per_second(data.unit, data.dt)
    return data._with(response=data._values * np.exp(-1j * omega[:, None, None] * delay))


def symmetrized(data: FrequencyData, reciprocal: bool | str) -> FrequencyData:
    """The mean of G and Gᵀ if the system is `reciprocal`, so that no state fits the rest."""
    if reciprocal is not True:
        return data
    return data._with(response=(data._values + data._values.swapaxes(1, 2)) / 2)


def _question(plant: Plant) -> Question:
    known, kind = plant.source.recipe.known, plant.data.kind
    passive = known.passive is True or (
        kind is not None and not _diagnose.activity(plant.sweep, plant._reference)
    )
    stable = (passive or None) if known.stable == AUTO else known.stable
    counts = (0, 1 if passive else _MOST_INTEGRATORS)
    counts = counts if known.integrators == AUTO else (known.integrators,) * 2
    causal = known.passive is True or (passive and known.passive == AUTO)
    return Question(known.delay == AUTO, causal, stable, *counts)


def _time_unit(sweep: Sweep) -> float:
    return sweep.circle.dt or 1 / sweep.circle.omega0


def _in_seconds(fit: PlantFit, sweep: Sweep, reciprocal: bool | str) -> tuple[Array, Array | None]:
    """Each channel's delay, and its standard deviation if it has one."""
    found = fit.channel_delays, fit.channel_delay_std
    delay, std = (_time_unit(sweep) * x.reshape(sweep.scale.shape) for x in found)
    if reciprocal is True or (reciprocal and np.all(np.abs(delay - delay.T) < 3 * (std + std.T))):
        delay = (delay + delay.T) / 2
    # A deviation that is larger than the delay is no longer one of first order.
    return delay, std * (std < np.abs(delay)) if delay.any() else None
