"""The user's `measure`, with its answers checked and every good sample kept."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _circle
from .._checks import Array
from .._data import FrequencyData
from .._errors import ConvergenceError, InputError
from .._statespace import StateSpace, from_peer


class Instrument:
    """A model or a function that gives samples, and the `data` that it has given so far."""

    def __init__(self, measure: Any, unit: str, dt: float | None) -> None:
        self.measure, self.unit = from_peer(measure), _circle.check_unit(unit)
        self.data: FrequencyData | None = None
        self.dt = _circle.check_dt(dt)
        if isinstance(self.measure, StateSpace):
            own = self.measure.dt
            if self.dt is not None and not np.isclose(self.dt, own or 0, rtol=1e-9, atol=0):
                state = "is continuous" if own is None else f"has dt = {own:g} s"
                raise InputError(f"dt is {self.dt:g} s, but the model {state}. Leave dt out.")
            self.dt = own
        elif not callable(self.measure):
            raise InputError(
                "measure must be a StateSpace, or a function from an array of frequencies to the "
                f"response there, not a {type(measure).__name__}. For samples that you have "
                "already, use ddmor.bt(data).next_frequencies()."
            )
        elif self.dt is None and self.unit == "rad/sample":
            self.dt = 1.0

    def __len__(self) -> int:
        return 0 if self.data is None else len(self.data)

    @property
    def samples(self) -> FrequencyData:
        """`data`, once there is some."""
        assert self.data is not None
        return self.data

    def take(self, frequency: Array) -> Array:
        """The response at N rising frequencies, shape (N, outputs, inputs), from one call."""
        if isinstance(self.measure, StateSpace):
            return self._from_model(frequency)
        try:
            answer = self.measure(frequency.copy())  # it may change its argument
        except Exception as error:
            raise self._failure(
                f"measure raised {error!r} at {self._listed(frequency)}. It is given an array of "
                "frequencies. Correct it, or narrow the band to where it works."
            ) from error
        values = self._shaped(answer, frequency)
        good = np.isfinite(values).all(axis=(1, 2))
        if good.any():
            self._keep(FrequencyData(frequency[good], values[good], unit=self.unit, dt=self.dt))
        if not good.all():
            raise self._failure(
                f"measure gave NaN or infinity at {self._listed(frequency[~good])}. Check the "
                "measurement there, or choose a band without it: an integrator is infinite at 0."
            )
        return values

    def _from_model(self, frequency: Array) -> Array:
        """A model refuses a whole batch for a pole in it, so the rest is then taken one by one."""
        try:
            new = self.measure.sample(frequency, unit=self.unit)
        except InputError as error:
            refused = []
            for one in frequency:
                try:
                    self._keep(self.measure.sample([one], unit=self.unit))
                except InputError:
                    refused.append(one)
            raise self._failure(
                f"The model cannot be sampled at {self._listed(np.array(refused or frequency))}, "
                f"so choose a band without that. {error}"
            ) from error
        self._keep(new)
        return new._values

    def _shaped(self, answer: Any, frequency: Array) -> Array:
        """A copy of `answer` as (N, outputs, inputs), with NaN for what is masked."""
        count, where = len(frequency), self._listed(frequency)
        try:
            if answer is None:
                raise TypeError("the function returns nothing")
            values: Array = np.ma.filled(np.ma.array(answer, dtype=complex, copy=True), np.nan)
        except (TypeError, ValueError) as error:
            raise self._failure(
                f"measure gave a {type(answer).__name__} at {where}. It must return an array of "
                "complex numbers, with one row for each frequency."
            ) from error
        shape = values.shape
        if values.ndim not in (1, 3) or len(values) != count or not values.size:
            raise self._failure(
                f"measure gave the shape {shape} at {where}. It must return ({count},) or "
                f"({count}, outputs, inputs), with one row for each frequency."
            )
        values = np.asarray(values[:, None, None] if values.ndim == 1 else values)
        if self.data is not None and values.shape[1:] != (before := self.data._values.shape[1:]):
            raise self._failure(
                f"measure gave the shape {shape} at {where}, but had {before[0]} output(s) and "
                f"{before[1]} input(s) before. It must return the same channels in every call."
            )
        return values

    def _keep(self, new: FrequencyData) -> None:
        if self.data is not None:
            new = new._with(
                frequency=np.append(self.data.frequency, new.frequency),
                response=np.concatenate([self.data._values, new._values]),
            )
        self.data = new

    def _listed(self, frequency: Array) -> str:
        if len(frequency) > 4:
            low, high = frequency[[0, -1]]
            return f"{len(frequency)} frequencies from {low:.6g} to {high:.6g} {self.unit}"
        return f"{', '.join(f'{one:.6g}' for one in frequency)} {self.unit}"

    def _failure(self, text: str) -> ConvergenceError:
        return ConvergenceError(f"{text} {self.kept_text()}", self.data)

    def kept_text(self) -> str:
        """A sentence for an exception that has `data` as its ``partial``."""
        if self.data is None:
            return "No sample was taken."
        return f"The {len(self)} sample(s) taken so far are in this exception's .partial."
