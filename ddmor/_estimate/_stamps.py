"""Time stamps, which must be evenly spaced."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _checks
from .._checks import Array
from .._errors import InputError

# Two sample times this close are one, as the step of rounded stamps is known no better.
_SAME_STEP = 1e-3
# Stamps may stray from an even grid by this share of a step: 2° of phase at the Nyquist frequency.
_JITTER = 0.01
# Rounding excuses this share more. A lost or repeated sample puts a stamp half a step astray.
_ROUNDED = 0.3
# What stamps without a stated unit may count, in seconds: from nanoseconds to days.
_UNITS = (1e-9, 1e-6, 1e-3, 1, 60, 3600, 86400)


def even_step(stamps: Array, name: str, remedy: str = "") -> float:
    """The step of time stamps that are even but for their rounding."""
    if stamps[-1] <= stamps[0]:
        raise InputError(f"The time stamps in {name} do not rise. Give the samples in time order.")
    count, elapsed = np.arange(len(stamps)) - (len(stamps) - 1) / 2, stamps - stamps[0]
    step = float(np.sum(count * elapsed) / np.sum(count**2))  # by least squares
    astray = np.abs(elapsed - elapsed.mean() - step * count)
    if step <= 0 or np.any(astray > _JITTER * step + _rounding(stamps, step)):
        steps = np.diff(stamps)
        usual = np.median(steps)
        worst = int(np.argmax(np.abs(steps - usual)))
        raise InputError(
            f"The time stamps in {name} are uneven: the step after sample {worst + 1:,} is "
            f"{steps[worst]:g}, and the usual step is {usual:g}. Resample the signals evenly, or "
            f"use a stretch without gaps.{remedy}"
        )
    # The shortest number that the stamps bear out: 0.002, not 0.00199999999.
    doubt = astray.max() / len(stamps) + 1e-12 * step
    return next(x for n in range(13) if abs((x := float(f"{step:.{n}e}")) - step) <= doubt)


def same_step(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_SAME_STEP)


def could_be(step: float, dt: float) -> bool:
    """Whether stamps without a unit agree with `dt`: as a counter, or in some unit of time."""
    return step.is_integer() or any(same_step(step * unit, dt) for unit in _UNITS)


def check_indexes(records: dict[str, Any], dt: float) -> None:
    """Labelled time axes must be even, and agree with `dt` and with each other."""
    starts: dict[str, tuple[str, Any]] = {}
    for name, record in records.items():
        index, label = _time_axis(record), f"the index of {name}"
        if index is None:
            continue
        if timed := index.dtype.kind in "mM":
            stamps = (index - index[0]).total_seconds()
        step = even_step(_checks.numbers(stamps if timed else index, label), label)
        if not (same_step if timed else could_be)(step, dt):
            raise InputError(
                f"dt is {dt:g} s, but {label} steps by {step:g}{' s' * timed}. Correct one."
            )
        if timed or not step.is_integer():  # a counter may have been started anew
            first, start = starts.setdefault(str(index.dtype), (name, index[0]))
            lag = index[0] - start
            if abs(lag.total_seconds() if timed else lag) > _ROUNDED * step:
                raise InputError(
                    f"{first} starts at {start} and {name} at {index[0]}. Cut them to the same "
                    "stretch of time, or give plain arrays if the shift is meant."
                )


def _time_axis(record: Any) -> pd.Index | None:
    """The labels of the first axis, if they are numbers or times."""
    index = None
    if isinstance(record, xr.DataArray):
        index = record.indexes.get(record.dims[0])
    elif isinstance(record, pd.Series | pd.DataFrame):
        index = record.index
    return index if index is not None and index.dtype.kind in "iufmM" else None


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
