"""Time records, checked and brought to one shape and size."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy.fft

from .. import _checks
from .._checks import Array
from .._errors import InputError, warn

# A signal that varies by less than this share of its size is constant but for rounding.
_CONSTANT = 1e-13
# Signals are dependent if a combination of them, each of power 1, has less power than this.
_DEPENDENT = 1e-6
# An excitation does not repeat if more than this share of its power changes from period to period.
_CHANGING = 0.5
# So many samples beyond the first period show whether it repeats.
_OVERLAP = 256

_EXCITE = "It excites nothing. Drive it with noise, a sweep or a multisine, or leave it out."


@dataclass(frozen=True, eq=False)
class Records:
    """Signals shaped (time, experiment, channel), without their means and divided by their RMS.

    `scale` (outputs, inputs) takes a response of these back to the user's units.
    """

    u: Array
    y: Array
    reference: Array | None
    scale: Array

    @classmethod
    def of(cls, u: Array, y: Array, reference: Array | None) -> Records:
        """From arrays as `signal` gives them."""
        for name, other in (("y", y), ("reference", reference)):
            if other is not None and len(other) != len(u):
                raise InputError(
                    f"The records are of unequal length: u has {len(u):,} samples and {name} has "
                    f"{len(other):,}. Cut them to the same stretch of time."
                )
            if other is not None and other.shape[1] != u.shape[1]:
                raise InputError(
                    f"u holds {u.shape[1]} experiment(s) and {name} holds {other.shape[1]}. Give "
                    "both as (time, channel, experiment), with the same experiments."
                )
        if reference is not None:
            if reference.shape[2] < u.shape[2]:
                raise InputError(
                    f"{reference.shape[2]} reference(s) cannot separate {u.shape[2]} inputs. Give "
                    "an independent reference for each input."
                )
            reference = _levelled(reference, "reference", _EXCITE)[0]
            _check_independent(reference, "references")
        u, of_inputs = _levelled(u, "input", _EXCITE)
        y, of_outputs = _levelled(y, "output", "Check its sensor, or leave it out.")
        _check_independent(u, "inputs")
        return cls(u, y, reference, of_outputs[:, None] / of_inputs)

    @property
    def has_reference(self) -> bool:
        return self.reference is not None

    @property
    def excitation(self) -> Array:
        """The signals that owe nothing to the noise: the reference, or else the inputs."""
        return self.u if self.reference is None else self.reference

    @property
    def excitation_name(self) -> str:
        return "the references" if self.has_reference else "the inputs"

    @cached_property
    def channels(self) -> Array:
        """The outputs and then the inputs."""
        return np.concatenate([self.y, self.u], axis=2)

    def dependent(self, cause: str) -> InputError:
        """The error for an excitation whose signals cannot be told apart."""
        return _dependent(self.excitation_name.removeprefix("the "), cause)

    def whole_periods(self, period: int) -> Records:
        """The last whole periods, once the excitation is known to repeat."""
        length = len(self.u)
        if period > length:
            raise InputError(
                f"period is {period:,} samples, but the records have only {length:,}. Give the "
                "period in samples, or leave it out."
            )
        if length >= period + min(period, _OVERLAP):
            _check_repeats(self.excitation, period, self.excitation_name)
        if spare := length % period:
            warn(
                f"The records hold {length // period} period(s) of {period:,} samples and "
                f"{spare:,} more. The first {spare:,} are left out."
            )
        return self._changed(lambda x: x[spare:])

    def averaged(self, period: int) -> Records:
        """The mean of the periods."""
        return self._changed(lambda x: x.reshape(-1, period, *x.shape[1:]).mean(axis=0))

    def _changed(self, change: Any) -> Records:
        reference = None if self.reference is None else change(self.reference)
        return replace(self, u=change(self.u), y=change(self.y), reference=reference)


def signal(value: Any, name: str) -> Array:
    """A user's record as (time, experiment, channel)."""
    if isinstance(value, list | tuple) and len({np.size(item) for item in value[:100]}) > 1:
        raise InputError(
            f"{name} holds records of unequal length. Cut them to one length, and stack them as "
            "(time, channel, experiment)."
        )
    array = _checks.numbers(value, name)
    if not 1 <= array.ndim <= 3 or array.size == 0:
        raise InputError(
            f"{name} must be (time,), (time, channel) or (time, channel, experiment), but has "
            f"shape {array.shape}. Join any further axis of periods to the first."
        )
    array = np.expand_dims(array, tuple(range(array.ndim, 3)))
    if len(array) <= array.shape[1]:
        raise InputError(
            f"{name} has {len(array)} sample(s) of {array.shape[1]:,} channel(s). Time must run "
            "along the first axis: transpose it, or record for longer."
        )
    return array.swapaxes(1, 2)


def names_of(value: Any) -> list[str] | None:
    """The channel names that a pandas object carries."""
    if isinstance(value, pd.Series | pd.DataFrame):
        names = [value.name] if isinstance(value, pd.Series) else list(value.columns)
        if all(isinstance(name, str) for name in names):
            return names
    return None


def spectrum(signals: Array) -> Array:
    """The DFT along time, scaled to keep the mean power."""
    return scipy.fft.rfft(signals, axis=0, norm="ortho")


def _levelled(signals: Array, kind: str, remedy: str) -> tuple[Array, Array]:
    """The signals without their means and at an RMS of 1, and what they were divided by."""
    size = np.abs(signals).max(axis=(0, 1))
    constant = np.ptp(signals, axis=0).max(axis=0) <= _CONSTANT * size
    if constant.any():
        which = f"The {kind}" if len(size) == 1 else f"{kind.title()} {np.argmax(constant) + 1}"
        raise InputError(f"{which} is constant. {remedy}")
    signals = signals / size  # squares of very small or large values would leave the range
    signals -= signals.mean(axis=0)
    rms = np.sqrt(np.mean(signals**2, axis=(0, 1)))
    return signals / rms, size * rms


def _check_independent(signals: Array, kind: str) -> None:
    flat = signals.reshape(-1, signals.shape[2])
    powers, combinations = np.linalg.eigh(flat.T @ flat / len(flat))
    if powers[0] < _DEPENDENT:
        *others, last = np.flatnonzero(combinations[:, 0] ** 2 > _DEPENDENT**0.5) + 1
        raise _dependent(kind, f"number {last} follows from {' and '.join(map(str, others))}")


def _dependent(kind: str, cause: str) -> InputError:
    return InputError(
        f"The {kind} are not independent: {cause}, so their effects cannot be told apart. Drive "
        "each with a signal of its own, or one at a time in several experiments."
    )


def _check_repeats(signals: Array, period: int, name: str) -> None:
    def change(lag: int) -> float:
        return float(np.mean((signals[lag:] - signals[:-lag]) ** 2) / 2)

    found, (nearby, lag) = change(period), min((change(n), n) for n in (period - 1, period + 1))
    if found > _CHANGING or nearby < found / 2:
        better = f" They repeat better after {lag:,}." * (nearby < found / 2)
        raise InputError(
            f"{name.capitalize()} do not repeat after {period:,} samples.{better} Correct period= "
            "(--period), which counts samples, or leave it out."
        )
