"""The user's data as the fits see it, and the way back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import _display
from .._checks import Array, Band
from .._circle import CircleMap, Realization, evaluation_points
from .._data import FrequencyData, in_band
from .._errors import InputError
from .._poles import Samples
from .._statespace import StateSpace
from ._fold import fold
from ._weights import channel_scales

# On longer sweeps a sum over modes saves time, if the eigenvectors cost at most three digits.
_LONG, _WELL_CONDITIONED = 2000, 1e3


@dataclass(frozen=True, eq=False)
class Sweep:
    """Samples on the unit circle, with G = `outputs` · values · `inputs` entry by entry."""

    data: FrequencyData
    circle: CircleMap
    arc: Band | None
    samples: Samples
    outputs: Array
    inputs: Array
    weighted: bool
    """Whether the user has said how much each sample counts."""
    remarks: list[str]

    @classmethod
    def of(cls, data: FrequencyData, band: Band | None, weights: Array | None) -> Sweep:
        """The rows of `data` that lie in `band` and have a weight."""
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
        samples, remarks = fold(
            Samples(circle.angle(frequency), values / scale, shared, variance), circle
        )
        _need_two(len(samples), where)
        arc = None if band is None else circle.arc(band)
        return cls(data, circle, arc, samples, outputs, inputs, weights is not None, remarks)

    @property
    def scale(self) -> Array:
        """What each channel of the samples was divided by."""
        return self.outputs * self.inputs

    @property
    def most_states(self) -> int:
        """The order at which a model has as many parameters as the samples have real numbers."""
        N, p, m = self.samples.values.shape
        return (2 * N - 1) * p * m // (p + m)

    def model(self, on_disc: Realization) -> StateSpace:
        """A model of the samples in the user's units and time domain."""
        A, B, C, D = self.circle.model_from_disc(*on_disc)
        size = np.sqrt(self.outputs.max())
        return self.named((A, B * self.inputs * size, self.outputs / size * C, self.scale * D))

    def named(self, matrices: Realization) -> StateSpace:
        """A model with the data's sample time and channel names."""
        data = self.data
        return StateSpace(*matrices, dt=data.dt, outputs=data.outputs, inputs=data.inputs)

    def values(self, model: StateSpace, angle: Array | None = None) -> Array:
        """A user's `model` at rising angles (the samples' by default), scaled as they are."""
        angle = self.samples.angle if angle is None else angle
        frequency, unit = self.circle.frequency(angle), self.data.unit
        if len(angle) > _LONG:
            poles, V = np.linalg.eig(model.A)
            if np.linalg.cond(V) < _WELL_CONDITIONED:
                residues = (model.C @ V).T[:, :, None] * np.linalg.solve(V, model.B)[:, None, :]
                points = np.array_split(
                    evaluation_points(frequency, unit, model.dt), 1 + len(angle) // _LONG
                )
                sums = [np.tensordot(1 / (x[:, None] - poles), residues, 1) for x in points]
                return (np.concatenate(sums) + model.D) / self.scale
        return model.sample(frequency, unit=unit)._values / self.scale

    def frequency(self, angle: float) -> str:
        """An angle as text in the user's unit."""
        return _display.frequency(float(self.circle.frequency(np.array(angle))), self.data.unit)


def _compact(weights: Array) -> Array:
    """Weights of size 1 at the most, with one column if all channels share it."""
    weights = weights / weights.max()
    first = weights[:, :1, :1]
    return first if np.allclose(weights, first, rtol=1e-9, atol=0) else weights


def _need_two(count: int, where: str) -> None:
    if count < 2:
        raise InputError(
            f"A model needs samples at two frequencies or more, but there are {count}{where}. "
            "Measure more frequencies, or widen the band."
        )
