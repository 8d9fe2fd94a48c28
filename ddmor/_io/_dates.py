"""Time stamps that are written as dates or as times of day."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from .._checks import Array

DAY = r"(\d{1,4})[./-](\d\d?)[./-](\d{1,4})"
_CLOCK = r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([AP])M)?"
_STAMP = re.compile(rf"^(?:{DAY}[ T,]*)?(?:{_CLOCK})?$", re.I)
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_DURATION = re.compile(r"\d+ days? \d")
# The places of the year, the month and the day, where the year comes last: day or month first.
_YEAR_LAST = ((2, 1, 0), (2, 0, 1))
# A year of two digits counts from here. Only differences of dates matter, and so only leap years.
_CENTURY = 2000
_HALF_DAY = 43_200


def is_stamp(cell: str) -> bool:
    """Whether `cell` has the form of a date, a time of day or both."""
    return bool(cell and (_ISO.match(cell) or _DURATION.match(cell) or _STAMP.match(cell)))


def read_times(cells: Array) -> pd.Index:
    """Dates or durations, in the form of the first of `cells`; NaT for a cell that is none."""
    if _DURATION.match(cells[0]):
        return pd.to_timedelta(cells, errors="coerce")
    if _ISO.match(cells[0]):
        times = pd.to_datetime(cells, format="ISO8601", errors="coerce", utc=True)
        if not pd.isna(times[0]):
            return times
    parts = pd.Series(cells).str.extract(_STAMP)
    day, (hour, minute, second, half) = parts.iloc[:, :3].astype(float), parts.iloc[:, 3:].T.values
    hour, minute = hour.astype(float), minute.astype(float)
    second = pd.Series(second).fillna("0").str.replace(",", ".").astype(float).to_numpy()
    half = pd.Series(half).fillna("").str.upper().to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "P"))
    seconds = 3600 * hour + 60 * minute + second
    if day.iloc[0].isna().any():
        if parts.iloc[0, 5:].isna().all():  # 11:30 may count hours or minutes
            seconds *= np.nan
        # The clock starts anew at midnight.
        seconds += 2 * _HALF_DAY * np.cumsum(np.diff(seconds, prepend=seconds[0]) < -_HALF_DAY)
        return pd.to_timedelta(seconds, "s")
    clock = pd.to_timedelta(np.nan_to_num(seconds), "s")  # midnight may go without a time
    readings = [(0, 1, 2)] if len(parts.iloc[0, 0]) > 2 else _YEAR_LAST
    # Whether 01/02 is in January shows when the date changes, and does not matter until then.
    return min((_dates(day, places) + clock for places in readings), key=_unevenness)


def _dates(numbers: pd.DataFrame, places: tuple[int, int, int]) -> pd.DatetimeIndex:
    year, month, day = (numbers.iloc[:, place] for place in places)
    fields = {"year": year.where(year >= 100, year + _CENTURY), "month": month, "day": day}
    return pd.DatetimeIndex(pd.to_datetime(pd.DataFrame(fields), errors="coerce"))


def _unevenness(times: pd.DatetimeIndex) -> tuple[int, float]:
    """How many stamps are no dates, and the spread of the steps between the others."""
    steps = np.diff(times.dropna().to_numpy()) / np.timedelta64(1, "s")
    return int(times.isna().sum()), float(np.ptp(steps)) if len(steps) else 0.0
