"""The error of a model on samples that it was not fitted to.

The samples are first brought to the model's channels, network parameters and band. The error is
then ‖ROM − G‖ / ‖G‖, unweighted, over all their frequencies and channels.
"""

from __future__ import annotations

import math

import numpy as np

from .. import _circle, _display
from .._checks import Band
from .._data import FrequencyData, relative_error
from .._errors import InputError
from ._model import StateSpace

# Sample times within this relative tolerance are equal, as files state them to about six digits.
_VALIDATION_DT_TOLERANCE = 1e-5


def validation_error(rom: StateSpace, data: FrequencyData, band: Band | None, unit: str) -> float:
    """The relative error of `rom` on `data`, inside `band`, which is in `unit`."""
    if not isinstance(data, FrequencyData):
        raise InputError(
            f"validate takes FrequencyData, not a {type(data).__name__}. Use ddmor.read(path)."
        )
    _check_time(rom, data)
    data = _same_channels(rom, data)
    if rom.kind and data.kind and np.ndim(rom.z0) < 2:
        data = data._converted(rom.kind, rom.z0, rom._waves)
    if band is not None:
        factor = _circle.rad_per_second(unit, rom.dt) / _circle.rad_per_second(data.unit, rom.dt)
        data = data.select(band=(band[0] * factor, band[1] * factor))
    return relative_error(rom.sample(data.frequency, unit=data.unit), data)


def _check_time(rom: StateSpace, data: FrequencyData) -> None:
    """Data with no sample time fits any model, but two sample times must agree."""
    if data.dt is None or (
        rom.dt is not None and math.isclose(rom.dt, data.dt, rel_tol=_VALIDATION_DT_TOLERANCE)
    ):
        return
    if rom.dt is not None or data.unit == "rad/sample":
        raise InputError(
            f"The model is {_display.time_domain(rom.dt)}, but the data to validate on is "
            f"{_display.time_domain(data.dt)}, in {data.unit}. Check dt= (--dt) and unit= (--unit)."
        )


def _same_channels(rom: StateSpace, data: FrequencyData) -> FrequencyData:
    """Channels are matched by name where `data` has all of the model's, else by position."""
    data = data.select(
        outputs=rom.outputs if set(rom.outputs) <= set(data.outputs) else None,
        inputs=rom.inputs if set(rom.inputs) <= set(data.inputs) else None,
    )
    if (len(data.outputs), len(data.inputs)) != rom.D.shape:
        raise InputError(
            f"The model has {len(rom.outputs)} output(s) and {len(rom.inputs)} input(s), but the "
            f"data to validate on has {len(data.outputs)} and {len(data.inputs)}. Choose the same "
            "channels with data.select(outputs=..., inputs=...)."
        )
    return data
