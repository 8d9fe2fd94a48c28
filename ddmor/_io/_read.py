"""Any supported source to FrequencyData."""

from __future__ import annotations

import re
from typing import Any

import pandas as pd

from .._data import FrequencyData
from .._errors import InputError
from ._limits import checked_file
from ._reading import Reading


def read(
    path: Any,
    *,
    unit: str | None = None,
    dt: float | None = None,
    form: str | None = None,
    columns: Any = None,
) -> FrequencyData:
    """Read a frequency response."""
    return inspect(path, unit=unit, dt=dt, form=form, columns=columns).data


def inspect(
    source: Any,
    *,
    unit: str | None = None,
    dt: float | None = None,
    form: str | None = None,
    columns: Any = None,
) -> Reading:
    """Read as `read` does, and tell how each column was understood."""
    file = checked_file(source)
    stated = re.search(r"^# dt: (\S+)", file.read_text(), re.M)
    frame = pd.read_csv(file, comment="#", float_precision="round_trip")
    units = {"freq_hz": "Hz", "freq_rad_s": "rad/s", "freq_rad_sample": "rad/sample"}
    if frame.columns[0] not in units:
        raise InputError(f"{file} is not in ddmor's own CSV layout.")
    values = frame.filter(like="_re").to_numpy() + 1j * frame.filter(like="_im").to_numpy()
    data = FrequencyData(
        frame.iloc[:, 0],
        values.reshape(len(frame), int(frame.columns[-1][1]), -1),
        unit=units[frame.columns[0]],
        dt=float(stated[1]) if stated else dt,
    )
    return Reading(data, "table", tuple((name, name) for name in frame.columns))
