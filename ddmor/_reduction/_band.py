"""A band in the unit that the user gave, and in that of the samples or the model."""

from __future__ import annotations

from .. import _circle
from .._checks import Band
from .._data import FrequencyData
from .._io import FrequencyUnit, frequency_unit
from .._statespace import StateSpace


def unit_of(source: FrequencyData | StateSpace) -> str:
    """The unit of a source's frequencies; a model's are in rad/s."""
    return source.unit if isinstance(source, FrequencyData) else "rad/s"


def named_unit(unit: str) -> FrequencyUnit:
    """The unit of that name, which may have a prefix, as in "kHz"."""
    known = frequency_unit(unit) if isinstance(unit, str) else None
    return known or FrequencyUnit(unit, _circle.check_unit(unit))


def band_for(source: FrequencyData | StateSpace, band: Band, unit: str | None) -> Band:
    """`band`, which is in `unit`, in the source's own unit, which None stands for."""
    if unit is None:
        return band
    given = named_unit(unit)
    old, new = (_circle.rad_per_second(name, source.dt) for name in (given.base, unit_of(source)))
    factor = given.scale * (old / new)
    return band[0] * factor, band[1] * factor
