"""Time stamps, which must be evenly spaced."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _checks
from .._checks import Array
from .._errors import InputError, warn
from .._io import names_time, time_unit

# Two sample times this close are one, as the step of rounded stamps is known no better.
_SAME_STEP = 1e-3
# Stamps may stray from an even grid by this share of a step: 2° of phase at the Nyquist frequency.
_JITTER = 0.01
# Rounding excuses this share more. A lost or repeated sample puts a stamp half a step astray.
_ROUNDED = 0.3
# What stamps without a stated unit may count, in seconds: from nanoseconds to days.
_UNITS = (1e-9, 1e-6, 1e-3, 1, 60, 3600, 86400)

_SECOND = np.timedelta64(1, "s")
_ISO = {"format": "ISO8601", "utc": True}


def even_step(stamps: Array, name: str, way_out: str = "leave them out") -> float:
    """The step of time stamps that are even but for their rounding.

    `way_out` tells the user how to have wrong stamps ignored.
    """
    remedy = f" If only the stamps are wrong, {way_out}."
    if stamps[-1] <= stamps[0]:
        raise InputError(
            f"The time stamps in {name} do not rise. Give the samples in time order.{remedy}"
        )
    count, elapsed = np.arange(len(stamps)) - (len(stamps) - 1) / 2, stamps - stamps[0]
    step = float(np.sum(count * elapsed) / np.sum(count**2))  # by least squares
    astray = np.abs(elapsed - elapsed.mean() - step * count)
    if step <= 0 or np.any(astray > _JITTER * step + _rounding(stamps, step)):
        steps = np.diff(stamps)
        usual = np.median(steps)
        worst = int(np.argmax(np.abs(steps - usual)))
        raise InputError(
            f"The time stamps in {name} are uneven: the step after sample {worst + 1:,} is "
            f"{steps[worst]:g}, the usual step is {usual:g}, and the mean step {step:.4g}. "
            f"Resample the signals evenly, or use a stretch without gaps.{remedy}"
        )
    # The shortest number that the stamps bear out: 0.002, not 0.00199999999.
    doubt = astray.max() / len(stamps) + 1e-12 * step
    return next(x for n in range(13) if abs((x := float(f"{step:.{n}e}")) - step) <= doubt)


def same_step(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_STEP)


def could_be(step: float, dt: float) -> bool:
    """Whether stamps without a unit agree with `dt`: as a counter, or in some unit of time."""
    return step.is_integer() or any(same_step(step * unit, dt) for unit in _UNITS)


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The labels of a record's samples.

    Attributes
    ----------
    owner : the argument that has them
    stamps : (time,) numbers; dates count from the first
    unit : that of `stamps` in seconds, if it is stated
    date : the first label, if they are dates
    """

    owner: str
    stamps: Array
    unit: float | None
    date: pd.Timestamp | None = None

    def step(self, dt: float) -> float:
        """The step of `stamps`, which must be even and agree with `dt`."""
        label = f"the index of {self.owner}"
        step = even_step(self.stamps, label, "give plain arrays")
        if not (same_step(step * self.unit, dt) if self.unit else could_be(step, dt)):
            shown = f"{step * self.unit:g} s" if self.unit else f"{step:g}"
            raise InputError(f"dt is {dt:g} s, but {label} steps by {shown}. Correct one.")
        return step


def time_axis(record: Any, name: str) -> TimeAxis | None:
    """The time axis of a pandas object, or of a DataArray whose first dim is the time."""
    if isinstance(record, pd.Series | pd.DataFrame):
        index, unit = record.index, time_unit(str(record.index.name))
    elif isinstance(record, xr.DataArray) and (labels := _time_coordinate(record)) is not None:
        index = labels.to_index()
        unit = _checks.stated_unit(labels) or time_unit(str(labels.name))
    else:
        return None
    index, label = _as_times(index, name), f"the index of {name}"
    if index.dtype.kind == "M":
        return TimeAxis(name, _checks.numbers((index - index[0]) / _SECOND, label), 1, index[0])
    if index.dtype.kind == "m":
        return TimeAxis(name, _checks.numbers(index / _SECOND, label), 1)
    if index.dtype.kind not in "iuf":
        warn(f"The index of {name} holds no numbers or ISO dates, so a gap in it would go unseen.")
        return None
    seconds = _checks.seconds_in(unit.partition(" since ")[0].lower())
    if unit and not seconds and not unit.lower().startswith("sample"):
        warn(f"The unit {unit!r} of {label} is unknown, so it cannot confirm dt.")
    return TimeAxis(name, _checks.numbers(index, label), seconds)


def check_axes(axes: list[TimeAxis], dt: float) -> None:
    """The time axes of one experiment must be even, and agree with `dt` and with each other."""
    steps = [axis.step(dt) for axis in axes]
    for (one, step), (other, its_step) in combinations(zip(axes, steps, strict=True), 2):
        if one.date is not None and other.date is not None:
            starts = one.date, other.date
            if (one.date.tz is None) != (other.date.tz is None):
                starts = one.date.tz_localize(None), other.date.tz_localize(None)
            apart = abs((starts[0] - starts[1]) / _SECOND) > _ROUNDED * dt
        elif one.date is None and other.date is None:
            starts = one.stamps[0], other.stamps[0]
            # In seconds where both state their unit, since each step is known only roughly.
            unit, its_unit = (one.unit, other.unit) if one.unit and other.unit else (1, 1)
            if not same_step(step * unit, its_step * its_unit):
                unit, its_unit = 1 / step, 1 / its_step
            apart = abs(starts[0] * unit - starts[1] * its_unit) > _ROUNDED * step * unit
        else:
            continue
        if apart:
            message = (
                f"{one.owner} starts at {starts[0]} and {other.owner} at {starts[1]}. Cut them to "
                "the same stretch of time, or give plain arrays if the shift is meant."
            )
            # A counter may have been started anew.
            if (one.unit or not step.is_integer()) and (other.unit or not its_step.is_integer()):
                raise InputError(message)
            warn(message)


def _time_coordinate(record: xr.DataArray) -> xr.DataArray | None:
    """The labels along the first dim: those that are times by name or type, else the dim's own."""
    along = [labels for labels in record.coords.values() if labels.dims == record.dims[:1]]
    times = [one for one in along if one.dtype.kind in "mM" or names_time(str(one.name))]
    return next(iter(times or [one for one in along if one.name == record.dims[0]]), None)


def _as_times(index: pd.Index, name: str) -> pd.Index:
    """`index` as numbers, dates or durations, if that is what its periods, objects or text are."""
    if isinstance(index, pd.MultiIndex):
        raise InputError(
            f"The index of {name} has several levels, and may hold several experiments. Give a "
            "list with one record for each, indexed by time alone."
        )
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.dtype.kind in "iufmM":
        return index
    text = index.astype(str)
    for convert in (pd.to_numeric, pd.to_timedelta, partial(pd.to_datetime, **_ISO)):
        with suppress(ValueError):
            return pd.Index(convert(text))
    return index


def _rounding(stamps: Array, step: float) -> Array:
    """How far rounding may have moved each stamp: to its last decimal, or to single precision."""
    with np.errstate(over="ignore"):
        single = stamps.astype(np.float32)
    unit = np.spacing(np.abs(single if np.all(single == stamps) else stamps)).astype(float)
    for digit in 10 ** (np.floor(np.log10(step)) - np.array([2, 1, 0])):
        whole = np.abs(stamps / digit - np.round(stamps / digit)) < _JITTER
        unit = np.maximum(unit, digit * whole)
    # The line through the stamps has been moved by their rounding too.
    return np.minimum(unit / 2 + np.median(unit) / 2, _ROUNDED * step)
