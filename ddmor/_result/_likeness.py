"""Whether reductions are alike enough to be set side by side, and in words where they are not."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import permutations

import numpy as np

from .. import _circle, _display
from .._checks import Band
from .._data import FrequencyData
from ._reduction import Reduction

Named = Mapping[str, Reduction]

# Bands within this relative tolerance are one: a change of unit or of dt rounds their edges.
_SAME_BAND = 1e-5
# Sample times within this one are equal, as files state them to about six digits.
_SAME_DT = 1e-5
# Largest values that are further apart than this factor do not share a readable axis.
_WILD = 1e5


def band_in_radians(band: Band | None, data: FrequencyData) -> Band | None:
    """A `band` in the unit of `data` as one in rad/s, up to the Nyquist frequency at most."""
    if band is None:
        return None
    factor = _circle.rad_per_second(data.unit, data.dt)
    nyquist = np.inf if data.dt is None else np.pi / data.dt
    return band[0] * factor, min(band[1] * factor, nyquist)


def same_band(one: Band | None, other: Band | None) -> bool:
    """Whether two bands in one unit are equal. None is the whole axis."""
    if one is None or other is None:
        return one is other
    return bool(np.allclose(one, other, rtol=_SAME_BAND, atol=0))


def band_texts(results: Sequence[Reduction]) -> list[str | None]:
    """A text for each band. One band gets one text, in the unit of samples if any have it."""
    samples_first = sorted(results, key=lambda result: result.intrusive)
    return [
        next(other._band_text() for other in samples_first if _share_a_band(result, other))
        for result in results
    ]


def same_sample_time(steps: Iterable[float | None]) -> bool:
    """Whether all are None, for continuous time, or else one sample time."""
    seconds = [step or 0.0 for step in steps]
    return math.isclose(min(seconds), max(seconds), rel_tol=_SAME_DT)


def different_bands(named: Named) -> list[str]:
    """A warning if the values belong to different Gramians."""
    texts = band_texts(list(named.values()))
    if len(set(texts)) == 1:
        return []
    bands = _listing(named, [text or "all frequencies" for text in texts])
    remedy = (
        "The same numbers are in different units: give flbt its unit=."
        if mistakes_the_unit(named)
        else "For one band, give compare the samples and models themselves, with band=."
    )
    return [f"The bands differ, so the values need not agree: {bands}. {remedy}"]


def mistakes_the_unit(named: Named) -> bool:
    """Whether two bands are the same numbers, but not the same frequencies."""
    return any(
        same_band(one.band, other.band)
        and one.data.unit != other.data.unit
        and not _share_a_band(one, other)
        for one, other in permutations(named.values(), 2)
    )


def different_time_domains(named: Named) -> list[str]:
    """A warning if the values are of systems with different sample times."""
    if same_sample_time(result.rom.dt for result in named.values()):
        return []
    domains = _listing(named, [_display.time_domain(result.rom.dt) for result in named.values()])
    return [f"The time domains differ, so the values need not agree: {domains}. Check dt= (--dt)."]


def different_quantities(named: Named) -> list[str]:
    """A warning if the responses cannot be subtracted: other channels, or network parameters."""
    roms = [result.rom for result in named.values()]
    if len({rom.D.shape for rom in roms}) > 1:
        shapes = _listing(named, ["{} x {}".format(*rom.D.shape) for rom in roms])
        return [
            f"The numbers of outputs and inputs differ: {shapes}. Choose the same channels with "
            "data.select(outputs=..., inputs=...)."
        ]
    networks = {label: result for label, result in named.items() if result.rom.kind is not None}
    kinds = [_parameters(result) for result in networks.values()]
    if len(set(kinds)) > 1:
        return [
            f"The network parameters differ: {_listing(networks, kinds)}. Bring the samples to "
            "one kind with data.convert(kind, z0=...)."
        ]
    return []


def circular_checks(named: Named) -> list[str]:
    """A warning for each result whose samples came from another's balanced model."""
    return [
        f"The samples of {label!r} are those of the balanced model of {origin!r}, so their "
        "agreement is no check of either. Use model.sample(omega)."
        for (label, result), (origin, other) in permutations(named.items(), 2)
        if other._stand_in
        and not result.intrusive
        and np.array_equal(result.data._values, other.data._values)
    ]


def out_of_scale(results: Sequence[Reduction]) -> list[bool]:
    """Which results have a largest Hankel singular value far from that of the others.

    The scale is set by the result that most others are near. In a tie it is one whose ROM is
    better than none, and then the smaller, since a balancing that fails makes values too large.
    """
    largest = [float(result.hsv[0]) for result in results]

    def near(i: int, j: int) -> bool:
        return largest[i] <= _WILD * largest[j] and largest[j] <= _WILD * largest[i]

    def standing(i: int) -> tuple[bool, int, bool, float]:
        support = sum(near(i, j) for j in range(len(results)))
        return 0 < largest[i] < np.inf, support, results[i].error < 1, -largest[i]

    typical = max(range(len(results)), key=standing)
    return [i != typical and not near(i, typical) for i in range(len(results))]


def _share_a_band(one: Reduction, other: Reduction) -> bool:
    return same_band(band_in_radians(one.band, one.data), band_in_radians(other.band, other.data))


def _parameters(result: Reduction) -> str:
    """Only S-parameters depend on the reference impedance."""
    kind, z0 = result.rom.kind, result.rom.z0
    if kind != "S":
        return f"{kind}-parameters"
    if np.ndim(z0) == 1 and len(set(z0)) == 1:
        z0 = z0[0]
    return f"S-parameters at {_display.impedances(z0)}"


def _listing(named: Named, texts: Sequence[str]) -> str:
    return "; ".join(f"{label!r}: {text}" for label, text in zip(named, texts, strict=True))
