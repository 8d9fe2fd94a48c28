"""Whether a model is passive, by the eigenvalues of a Hamiltonian matrix.

They are the frequencies at which the response crosses a level (Boyd, Balakrishnan and Kabamba
1989). No threshold decides which of them are imaginary: each one marks a frequency, and the
response itself is looked at there and in between.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .. import _bound, _display
from .._checks import Array, Band
from .._circle import CircleMap, Realization
from .._threads import every_thread, interruptible
from . import _dense, _sampling

# The bound may be passed by this share of the response, as rounding does to a lossless network.
_TOLERANCE = 1e-9
# A pole is on the axis within this share of the fastest one.
_ON_AXIS = 1e-13
# A sum over modes is used where it loses no more than this factor to cancellation.
_MODAL_CONDITION = 1e4
# The level is raised at most so often; each round about doubles its correct digits.
_ROUNDS = 8
# An eigenvalue whose real part is over this share of it is no crossing, however it was rounded.
_OFF_AXIS = 0.01
# From this order on, the eigenvalues take long enough for threads to pay.
_LARGE = 200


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


class PassivityTest:
    """The test of one dense model. Its frequencies are the angles of `circle`."""

    def __init__(self, system: Realization, dt: float | None, kind: str, advance: bool) -> None:
        (A, B, C), self.D, self.kind = _dense.balanced(*system[:3]), system[3], kind
        poles, vectors = np.linalg.eig(A)
        self.circle = CircleMap.for_sweep(np.abs(poles) / (2 * np.pi), "Hz", dt)
        size = np.abs(poles)
        outside = poles.real if dt is None else size - 1
        slack = _ON_AXIS * (size.max() or 1.0)
        self.flaw = "it is unstable" if outside.max() > slack else "it leads in time" * advance
        # Lossless modes are passive if the least damping makes them so.
        if np.any((outside > -_ON_AXIS * size - 1e-300) & (outside <= slack)):
            if dt is None:
                A, poles = A - 2 * slack * np.eye(len(A)), poles - 2 * slack
            else:
                A, poles = A * (1 - 2 * slack), poles * (1 - 2 * slack)
        self.A, self.B, self.C, self.poles, self._residues = A, B, C, poles + 0j, None
        if np.linalg.cond(vectors, 1) < _MODAL_CONDITION * len(A):
            b, c = np.linalg.solve(vectors, B), (C @ vectors).T
            self._residues = (c[:, :, None] * b[:, None, :]).reshape(len(A), -1)
        with np.errstate(all="ignore"):  # an unstable pole at ω₀ goes to infinity
            on_disc = self.circle.poles_to_disc(self.poles)
        self.grid = _bound.grid(on_disc[np.isfinite(on_disc)])

    @cached_property
    def passive(self) -> bool:
        """The verdict alone, which needs no eigenvalues once a violation has been seen."""
        seen = self.flaw or self._violated(self._peaks(self.grid)[0]).any()
        return not seen and self.result.passive

    @cached_property
    def result(self) -> Passivity:
        """The level is raised to the highest peak between its crossings, until there is none."""
        angle, limit = self.grid, _bound.limit(self.kind)
        tops, heights = self._peaks(angle)
        unit = _TOLERANCE * (limit or np.median(np.abs(self.response(angle)).max(axis=(1, 2))) or 1)
        for _ in range(_ROUNDS):
            level = heights.max() + max(unit, _TOLERANCE * abs(heights.max()))
            angle = np.union1d(angle, self._around_crossings(level))
            tops, heights = self._peaks(angle)
            if heights.max() < level:
                break
        angle = np.union1d(angle, tops)
        if heights.max() > limit + unit:
            angle = np.union1d(angle, self._around_crossings(limit + unit))
        bands, worst = self._bands(angle), float(heights.max())
        return Passivity(
            not bands and not self.flaw,
            worst if limit else 0.0 - worst,
            self._in_hertz(tops[heights.argmax()]),
            bands,
            self.kind,
            self.flaw,
        )

    def response(self, angle: Array) -> Array:
        """The model without its delays, as (angles, outputs, inputs)."""
        circle = self.circle
        x = np.exp(1j * angle) if circle.dt else 1j * circle.omega0 * np.tan(angle / 2)
        if self._residues is None:
            return _sampling.transfer(self.A, self.B, self.C, None, x) + self.D
        return (1 / (x[:, None] - self.poles) @ self._residues).reshape(-1, *self.D.shape) + self.D

    def _peaks(self, angle: Array) -> tuple[Array, Array]:
        def top(angle: Array) -> Array:
            return _bound.levels(self.kind, self.response(angle))[:, -1:]

        found, _, heights = _bound.peaks(top, angle, _bound.limit(self.kind), steps=5)
        return found, heights

    def _violated(self, angle: Array) -> Array:
        G = self.response(angle)
        size = np.abs(G).max(axis=(1, 2)) + np.abs(self.D).max()
        return _bound.levels(self.kind, G)[:, -1] > _bound.limit(self.kind) + _TOLERANCE * size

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

    def _around_crossings(self, level: float) -> Array:
        """Angles at and between those where `_bound.levels` may equal `level`.

        These are the zeros of the Popov function level² − G~G, or 2·level + G~ + G. Its pencil is
        inverted at a real point, so that nothing depends on how near D is to the level.
        """
        A, B, C, D = self._continuous
        n, m, zero = *B.shape, np.zeros_like(A)
        if self.kind == "S":
            inner, side, corner = C.T @ C, C.T @ D, D.T @ D - level**2 * np.eye(m)
        else:
            inner, side, corner = zero, -C.T, -D - D.T - 2 * level * np.eye(m)
        pencil = np.block([[A, zero, B], [-inner, -A.T, -side], [side.T, B.T, corner]])
        shift = np.pi / 3  # no pole or zero is likely to lie exactly there
        pencil[range(2 * n), range(2 * n)] -= shift
        with every_thread(n > _LARGE), np.errstate(all="ignore"):
            inverse = la.pinv(pencil) if la.lapack.dgetrf(pencil)[2] else np.linalg.inv(pencil)
            s = shift + 1 / interruptible(np.linalg.eigvals, inverse[: 2 * n, : 2 * n])
        marks = np.unique(2 * np.arctan(np.abs(s[np.abs(s.real) < _OFF_AXIS * np.abs(s)].imag)))
        marks = np.concatenate([[0], marks, [np.pi]])
        marks = marks[np.append(True, np.diff(marks) > 1e-13)]
        return np.concatenate([marks, (marks[1:] + marks[:-1]) / 2])

    @cached_property
    def _continuous(self) -> Realization:
        """The model in s = j·tan(angle/2), with B and C of one size."""
        A, B, C, D = self.A / self.circle.omega0, self.B / self.circle.omega0, self.C, self.D
        if self.circle.dt is not None:
            A, B, C, D = CircleMap("rad/s", None).model_from_disc(A, B, C, D)
        ratio = np.sqrt((np.linalg.norm(C) + 1e-150) / (np.linalg.norm(B) + 1e-150))
        return A, B * ratio, C / ratio, D


def _hertz(frequency: float) -> str:
    return "∞" if frequency == np.inf else _display.frequency(frequency, "Hz")
