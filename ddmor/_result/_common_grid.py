"""The one set of samples on which the ROMs of a comparison are all judged."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from .. import _circle
from .._checks import Array, Band
from .._data import FrequencyData, relative_error
from .._errors import InputError
from ._likeness import band_in_radians, out_of_scale, same_sample_time
from ._reduction import Reduction

# A reference needs this many frequencies where errors are taken, unless none has as many.
_ENOUGH = 10
# A frequency that misses the end of a range by a change of unit alone belongs to the range.
_SLACK = 1e-12


@dataclass(frozen=True, eq=False)
class CommonGrid:
    """One result's samples, where all results hold.

    Attributes
    ----------
    reference : the index of that result
    data : its samples within the range that every measured sweep covers
    band : in ``data.unit``, what all bands share. It is None if that holds none of `data`.
    errors : the relative Frobenius error of each ROM on `data`, inside `band`
    """

    reference: int
    data: FrequencyData
    band: Band | None
    errors: tuple[float, ...]

    @property
    def frequency(self) -> Array:
        """Those at which the `errors` are taken."""
        return self.data.select(band=self.band).frequency


def common_grid(results: Sequence[Reduction]) -> CommonGrid:
    """Judge all `results`, which have the same channels, against the last that can serve.

    That is the last with enough frequencies in the shared range, and that is not out of scale. An
    `InputError` says why there is none.
    """
    sweep = _shared(_range_of(result) for result in results)
    steps = [result.rom.dt for result in results]
    if not same_sample_time(steps):  # beyond its Nyquist frequency, a ROM only repeats itself
        sweep = _shared([sweep, *((0.0, np.pi / dt) for dt in steps if dt is not None)])
    band = _shared(band_in_radians(result.band, result.data) for result in results)
    if not any(_rows(result.data, sweep).any() for result in results):
        raise InputError("The sweeps share no range of frequencies.")
    if not any(_rows(result.data, _shared([sweep, band])).any() for result in results):
        band = None
    counts = [int(_rows(result.data, _shared([sweep, band])).sum()) for result in results]
    wild = out_of_scale(results)
    reference = max(
        range(len(results)),
        key=lambda i: (counts[i] > 0, not wild[i], min(counts[i], _ENOUGH), i),
    )

    own, unit = results[reference].data, _unit(results, results[reference])
    data = in_terms_of(own, own, unit, _rows(own, sweep))
    if band is not None:
        factor = _circle.rad_per_second(unit, data.dt)
        band = band[0] / factor, band[1] / factor
    errors = [relative_error(response(r, data, data.frequency), data, band) for r in results]
    return CommonGrid(reference, data, band, tuple(errors))


def response(result: Reduction, like: FrequencyData, frequency: Array) -> FrequencyData:
    """The ROM at `frequency`, in the unit and with the channels of `like`."""
    return in_terms_of(result.rom.sample(frequency, unit=like.unit), like, like.unit)


def in_terms_of(
    data: FrequencyData, like: FrequencyData, unit: str, rows: Array | slice = slice(None)
) -> FrequencyData:
    """The `rows` of `data` in `unit`, with the channels of `like`: by name, or else by position."""
    data = data.select(
        outputs=like.outputs if set(like.outputs) == set(data.outputs) else None,
        inputs=like.inputs if set(like.inputs) == set(data.inputs) else None,
    )
    factor = _circle.rad_per_second(data.unit, data.dt) / _circle.rad_per_second(unit, data.dt)
    return FrequencyData(
        factor * data.frequency[rows],
        data._values[rows],
        unit=unit,
        dt=data.dt,
        outputs=like.outputs,
        inputs=like.inputs,
    )


def _unit(results: Sequence[Reduction], reference: Reduction) -> str:
    """That of the measurements, if it means the same for all results."""
    measured = [result for result in (*results, reference) if not result.intrusive]
    unit = measured[-1].data.unit if measured else reference.data.unit
    one_step = same_sample_time(result.rom.dt for result in results)
    return "rad/s" if unit == "rad/sample" and not one_step else unit


def _range_of(result: Reduction) -> Band | None:
    """The ends of a measured sweep in rad/s. A model holds everywhere."""
    if result.intrusive:
        return None
    omega = _omega(result.data)
    return float(omega.min()), float(omega.max())


def _shared(ranges: Iterable[Band | None]) -> Band | None:
    """The intersection, in which None is the whole axis. If it is empty, low is above high."""
    given = [ends for ends in ranges if ends is not None]
    return (max(low for low, _ in given), min(high for _, high in given)) if given else None


def _rows(data: FrequencyData, ends: Band | None) -> Array:
    """The mask of the samples in ±`ends`, which are in rad/s."""
    low, high = ends or (0.0, np.inf)
    omega = _omega(data)
    if low >= high:
        return np.zeros(len(omega), bool)
    return (omega >= low * (1 - _SLACK)) & (omega <= high * (1 + _SLACK))


def _omega(data: FrequencyData) -> Array:
    return np.abs(data.frequency) * _circle.rad_per_second(data.unit, data.dt)
