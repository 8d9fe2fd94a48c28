"""Time stamps, which must be evenly spaced."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .. import _checks
from .._checks import Array
from .._errors import InputError

# Two sample times this close are one, as the step of rounded stamps is known no better.
SAME_STEP = 1e-3
# Stamps may stray from an even grid by this share of a step: 2° of phase at the Nyquist frequency.
_JITTER = 0.01


def sample_time(stamps: Array, name: str, remedy: str = "") -> float:
    """The step of time stamps that are even but for their rounding."""
    steps = np.diff(stamps)
    if not steps.size or stamps[-1] <= stamps[0]:
        raise InputError(f"The time stamps in {name} do not rise. Give the samples in time order.")
    step = float(steps.mean())
    astray = np.abs(stamps - stamps[0] - step * np.arange(len(stamps))).max()
    if astray > _JITTER * step and astray > _last_digit(steps):
        worst = int(np.argmax(np.abs(steps - step)))
        raise InputError(
            f"The time stamps in {name} are uneven: the step after sample {worst + 1:,} is "
            f"{steps[worst]:g}, and the mean step is {step:g}. Resample the signals evenly, or "
            f"use a stretch without gaps.{remedy}"
        )
    return float(f"{step:.12g}")


def check_index(index: pd.Index, name: str, dt: float) -> None:
    """An index of numbers must be even, and one of times must also agree with `dt`."""
    name = f"the index of {name}"
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        step = sample_time(_checks.numbers((index - index[0]).total_seconds(), name), name)
        if abs(step / dt - 1) > SAME_STEP:
            raise InputError(f"dt is {dt:g} s, but {name} steps by {step:g} s. Correct one.")
    elif index.dtype.kind in "iuf":
        sample_time(_checks.numbers(index, name), name)


def _last_digit(steps: Array) -> float:
    """The unit to which the stamps were rounded, if their steps are n and n + 1 of one; else 0.

    With n below 2, a lost or repeated sample would look the same.
    """
    unit = np.ptp(steps)
    counts = steps / unit
    whole = np.abs(counts - counts.round()).max() < _JITTER and counts.min() > 1.5
    return float(unit * whole)
