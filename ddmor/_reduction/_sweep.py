"""The user's data as the fits need it, and the way back to the user's units.

The fits work on the upper half of the unit circle, with values of size 1 at most. A `Sweep` selects
the rows in the band, maps their frequencies to angles (`CircleMap`), scales the channels
(`_weights`), and folds the angles into [0, π] (`_fold`). It keeps the map and the scales, to
convert models in both directions and to word frequencies in the user's unit.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from .. import _display
from .._balance import Balanced, Interpolation
from .._checks import Array, Band
from .._circle import CircleMap, Realization, is_stable
from .._data import FrequencyData, in_band, relative_error
from .._errors import InputError
from .._fit import Samples, power
from .._statespace import StateSpace
from ._fold import fold
from ._rounding import rounding_std, rounding_variance
from ._weights import channel_scales, resolve


@dataclass(frozen=True, eq=False)
class Sweep:
    """Samples on the unit circle, with G = `outputs` · values · `inputs` entry by entry.

    Attributes
    ----------
    data : all of the user's rows, in the user's units
    circle : the map between frequencies and angles
    arc : the band as two angles
    samples : the rows in the band that have a weight, scaled and folded
    outputs : (outputs, 1) scales
    inputs : (1, inputs) scales
    weighted : whether the user gave weights, or a `std`
    warnings : those from folding
    band : in the data's unit
    rounding : the variance of the rounding of `samples.values`, if their digits show any
    """

    data: FrequencyData
    circle: CircleMap
    arc: Band | None
    samples: Samples
    outputs: Array
    inputs: Array
    weighted: bool
    warnings: list[str]
    band: Band | None
    rounding: Array | None = None
    # Each model's response at the samples, so that it is evaluated only once.
    _values: WeakKeyDictionary[StateSpace, Array] = field(
        default_factory=WeakKeyDictionary, init=False
    )

    @classmethod
    def of(cls, data: FrequencyData, band: Band | None, weights: Any) -> Sweep:
        """The rows of `data` that lie in `band` and have a weight; `weights` is the user's."""
        weights = resolve(weights, data)
        rows = np.ones(len(data), bool) if band is None else in_band(data, band)
        if weights is not None:
            rows &= weights.any(axis=(1, 2))
            weights = weights[rows]
        frequency, values = data.frequency[rows], data._values[rows]
        where = " in the band" if band else ""
        _need_two(len(frequency), where)
        if not values.any():
            raise InputError(f"The response is zero at every frequency{where}: there is no model.")

        outputs, inputs = channel_scales(values, weights)
        outputs = outputs * np.abs(values / (outputs * inputs)).max()
        scale = outputs * inputs
        circle = CircleMap.for_sweep(frequency, data.unit, data.dt)
        variance = None if data._std is None else (data._std[rows] / scale) ** 2
        shared = np.ones((len(values), 1, 1)) if weights is None else _compact(weights * scale)
        samples, warnings = fold(
            Samples(circle.angle(frequency), values / scale, shared, variance), circle
        )
        _need_two(len(samples), where)
        arc = None if band is None else circle.arc(band)
        return cls(data, circle, arc, samples, outputs, inputs, weights is not None, warnings, band)

    @property
    def scale(self) -> Array:
        """What each channel of the samples was divided by, as (outputs, inputs)."""
        return self.outputs * self.inputs

    @property
    def most_states(self) -> int:
        """The order n at which a model has as many parameters as the samples have real numbers.

        With p outputs, m inputs and N samples, that is n(p + m) + pm = 2Npm.
        """
        N, p, m = self.samples.values.shape
        return (2 * N - 1) * p * m // (p + m)

    @property
    def is_real(self) -> bool:
        """Whether the samples vary, but have no imaginary part beyond rounding error."""
        values = self.samples.values
        return bool(np.abs(values.imag).max() < 1e-12 * np.ptp(values.real, axis=0).max())

    @property
    def has_own_rows(self) -> bool:
        """Whether the samples are the user's rows, with none left out, folded or merged."""
        return np.array_equal(self.circle.angle(self.data.frequency), self.samples.angle)

    @property
    def angle_rounding(self) -> Array | None:
        """The standard deviation of each angle, (N,), if the frequencies look rounded."""
        frequency = self.data.frequency
        if self.band is not None:
            frequency = frequency[in_band(self.data, self.band)]
        angle, std = self.circle.angle(frequency), rounding_std(frequency)
        if std is None or not np.array_equal(angle, self.samples.angle):
            return None
        return self.circle.angle(frequency + std) - angle

    def with_rounding_of(self, written: FrequencyData) -> Sweep:
        """With the rounding of the samples as they were `written`, before a delay was taken out."""
        rows = slice(None) if self.band is None else in_band(written, self.band)
        variance = rounding_variance(written._values[rows])
        angle = self.circle.angle(written.frequency[rows])
        if variance is None or not np.array_equal(angle, self.samples.angle):
            return self
        return replace(self, rounding=variance / self.scale**2)

    def model(self, on_disc: Realization) -> StateSpace:
        """A model of the scaled samples, in the user's units and time domain."""
        A, B, C, D = self.circle.model_from_disc(*on_disc)
        size = np.sqrt(self.outputs.max())  # B and C share the overall gain equally
        return self.named((A, B * self.inputs * size, self.outputs / size * C, self.scale * D))

    def from_disc(self, balanced: Balanced, zero_D: bool) -> Balanced:
        """A model in z and in the user's units, in the user's time domain.

        The bilinear map keeps the Gramians, so it is still balanced. With `zero_D`, the rounding
        error that the map leaves in D is removed.
        """
        disc, circle, built = balanced.model, self.circle, balanced.interpolation
        assert built is not None
        A, B, C, D = circle.model_from_disc(disc.A, disc.B, disc.C, disc.D)
        model = self.named((A, B, C, np.zeros_like(D) if zero_D else D))
        nodes = (circle.nodes_from_disc(side) for side in (built.left, built.right))
        interpolation = Interpolation(circle.poles_from_disc(built.poles + 0j), *nodes)
        return replace(balanced, model=model, interpolation=interpolation)

    def on_disc(self, model: StateSpace) -> Realization:
        """The inverse of `model`."""
        size = np.sqrt(self.outputs.max())
        B, C = model.B / (self.inputs * size), size / self.outputs * model.C
        return self.circle.model_to_disc(model.A, B, C, model.D / self.scale)

    def rescaled(self, outputs: Array, inputs: Array) -> Sweep:
        """The same samples and costs, in other scales."""
        samples, factor = self.samples, self.scale / (outputs * inputs)
        factor = factor if np.ptp(factor) else factor[0, 0]
        variance = None if samples.variance is None else samples.variance * factor**2
        changes = {"values": samples.values * factor, "weights": samples.weights / factor}
        samples = replace(samples, **changes, variance=variance)
        return replace(self, samples=samples, outputs=outputs, inputs=inputs)

    def of_same_rows(self, data: FrequencyData, weights: Any) -> Sweep:
        """The sweep of other `data` at the same frequencies, with these scales and weights."""
        other = Sweep.of(data, self.band, weights).rescaled(self.outputs, self.inputs)
        return replace(other, samples=replace(self.samples, values=other.samples.values))

    def network(self, model: StateSpace) -> StateSpace:
        """`model` with the data's kind and reference impedances."""
        return (
            model
            if model.kind == self.data.kind
            else model._with(kind=self.data.kind, z0=self.data.z0, waves=self.data._waves)
        )

    def named(self, matrices: Realization) -> StateSpace:
        """A model with the data's sample time and channel names."""
        data = self.data
        return StateSpace(*matrices, dt=data.dt, outputs=data.outputs, inputs=data.inputs)

    def is_stable(self, model: StateSpace) -> bool:
        """Whether a user's `model` is asymptotically stable."""
        return is_stable(model.poles(), model.dt)

    def best_multiple(self, model: StateSpace) -> tuple[StateSpace, float]:
        """The multiple α·M of a user's model M that is nearest to the samples G, and α.

        By least squares over all samples and channels, α = Re⟨M, G⟩ / ‖M‖².
        """
        found, wanted = (
            x * self.scale / self.scale.max() for x in (self.values(model), self.samples.values)
        )
        factor = float(np.vdot(found, wanted).real / np.vdot(found, found).real)
        return self.named((model.A, model.B, factor * model.C, factor * model.D)), factor

    def error(self, model: StateSpace) -> float:
        """‖model − G‖ / ‖G‖, unweighted, over the user's own rows in the band and all channels."""
        data = self.data
        if self.has_own_rows:
            found = FrequencyData(data.frequency, self.values(model) * self.scale, unit=data.unit)
            return relative_error(found, data)
        return relative_error(model.sample(data.frequency, unit=data.unit), data, self.band)

    def relative_size(self, residual: Array) -> float:
        """‖residual‖ / ‖samples‖ in the user's units, for a `residual` scaled as they are."""
        scale = self.scale / self.scale.max()
        error, size = (power(x * scale).sum() for x in (residual, self.samples.values))
        return float(np.sqrt(error / size))

    def values(self, model: StateSpace, angle: Array | None = None) -> Array:
        """A user's `model` at rising angles, by default those of the samples.

        The result is (angles, outputs, inputs), and is scaled as the samples are.
        """
        if angle is None:
            if model not in self._values:
                self._values[model] = self.values(model, self.samples.angle)
            return self._values[model]
        frequency = self.circle.frequency(angle)
        return model.sample(frequency, unit=self.data.unit)._values / self.scale

    def frequency(self, angle: float) -> str:
        """An angle as text in the user's unit."""
        if angle >= np.pi and self.data.dt is None:
            return "infinite frequency"
        return _display.frequency(float(self.circle.frequency(np.array(angle))), self.data.unit)

    def span(self, angles: Array) -> str:
        """The range of rising `angles` as text in the user's unit."""
        if len(angles) == 1:
            return self.frequency(angles[0])
        low, high = self.circle.frequency(angles[[0, -1]])
        return _display.span((low, high), self.data.unit)


def _compact(weights: Array) -> Array:
    """Weights of size 1 at the most, as (N, 1, 1) if all channels share them up to rounding."""
    weights = weights / weights.max()
    first = weights[:, :1, :1]
    return first if np.allclose(weights, first, rtol=1e-9, atol=0) else weights


def _need_two(count: int, where: str) -> None:
    if count < 2:
        raise InputError(
            f"A model needs samples at two frequencies or more, but there are {count}{where}. "
            "Measure more frequencies, or widen the band."
        )
