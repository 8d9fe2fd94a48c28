"""Whether a model is passive: its highest level (`_level_sets`) against the bound of its kind."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .. import _bound, _display
from .._checks import Array, Band
from .._circle import Realization
from ._level_sets import TOLERANCE, LevelSets


@dataclass(frozen=True, repr=False)
class Passivity(_display.Displayed):
    """What `StateSpace.passivity` found.

    Attributes
    ----------
    passive : bool
        Whether the model is stable and within its bound at all frequencies.
    worst : float
        For S the largest singular value, and otherwise the lowest eigenvalue of the Hermitian part
        (G + Gᴴ)/2, over all frequencies.
    frequency : float
        Where that is, in Hz.
    bands : tuple of (float, float)
        Where the bound is violated, in Hz. The last may end at infinity.
    """

    passive: bool
    worst: float
    frequency: float
    bands: tuple[Band, ...]
    _kind: str
    _flaw: str

    def __bool__(self) -> bool:
        return self.passive

    def _verdict(self) -> str:
        name = "largest singular value" if self._kind == "S" else "lowest Hermitian eigenvalue"
        spans = [f"{_hertz(low)} to {_hertz(high)}" for low, high in self.bands[:3]]
        spans += ["more"] * (len(self.bands) > 3)
        where = self._flaw or " and ".join(spans)
        verdict = "passive" if self.passive else f"NOT passive ({where})"
        return f"{verdict}; {name} {self.worst:.7g} at {_hertz(self.frequency)}"

    def _card(self) -> _display.Card:
        return _display.Card(f"Passivity of {self._kind}", [("result", self._verdict())])


class PassivityTest(LevelSets):
    """The test of one dense model. Lossless modes pass if the least damping makes them passive."""

    def __init__(self, system: Realization, dt: float | None, kind: str, advance: bool) -> None:
        super().__init__(system, dt, kind)
        self.limit = _bound.limit(kind)
        self.flaw = "it is unstable" if self.unstable else "it leads in time" if advance else ""

    @cached_property
    def passive(self) -> bool:
        """The verdict alone, which needs no eigenvalues once a violation has been seen."""
        seen = self.flaw or self._violated(self.peaks(self.grid, self.limit)[0]).any()
        return not seen and self.result.passive

    @cached_property
    def result(self) -> Passivity:
        """The worst level, and the bands in which the bound is violated."""
        limit = self.limit
        size = limit or np.median(np.abs(self.response(self.grid)).max(axis=(1, 2))) or 1
        unit = TOLERANCE * size
        angle, tops, heights = self.highest(limit, unit)
        angle = np.union1d(angle, tops)
        if heights.max() > limit + unit:
            angle = np.union1d(angle, self.around_crossings(limit + unit))
        bands, worst = self._bands(angle), float(heights.max())
        return Passivity(
            not bands and not self.flaw,
            worst if limit else 0.0 - worst,
            self._in_hertz(tops[heights.argmax()]),
            bands,
            self.kind,
            self.flaw,
        )

    def _violated(self, angle: Array) -> Array:
        G = self.response(angle)
        size = np.abs(G).max(axis=(1, 2)) + np.abs(self.D).max()
        return _bound.levels(self.kind, G)[:, -1] > self.limit + TOLERANCE * size

    def _bands(self, angle: Array) -> tuple[Band, ...]:
        violated = self._violated(angle)
        changes = np.flatnonzero(np.diff(violated))
        low, high = angle[changes], angle[changes + 1]
        for _ in range(24 if changes.size else 0):
            middle = (low + high) / 2
            before = self._violated(middle) == violated[changes]
            low, high = np.where(before, middle, low), np.where(before, high, middle)
        edges = [0.0] * int(violated[0]) + list((low + high) / 2) + [np.pi] * int(violated[-1])
        hertz = list(map(self._in_hertz, edges))
        return tuple(zip(hertz[::2], hertz[1::2], strict=True))

    def _in_hertz(self, angle: float) -> float:
        at_infinity = np.pi - angle < 1e-12 and self.circle.dt is None
        return np.inf if at_infinity else float(self.circle.frequency(np.array(angle)))


def _hertz(frequency: float) -> str:
    return "∞" if frequency == np.inf else _display.frequency(frequency, "Hz")
