"""What is to be small: the peak or the H2 norm of E = left·(w ∘ (G − ROM))·right.

    peak = max σ₁(E(ω)),        H2² = (1/π) ∫ ‖E(ω)‖²_F dω,   times dt in discrete time.

Samples fix the frequencies. For a model they are chosen to resolve the poles of G, of the weights
and of the ROM, and more are added as the ROM's poles move.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from .._checks import Array, Band
from .._statespace import StateSpace
from ._panels import NODES_PER_PANEL, quadrature, resolving_edges, with_ripple_edges
from ._response import Response, in_s_plane, poles_in_s, unwarped, warped

# Between the nodes, the error may rise this share above its values there.
_BETWEEN_NODES = 0.05
# Near such a maximum the spacing is cut by this factor, which leaves 3e-4 of that.
_FINER = 8


@dataclass(frozen=True, eq=False)
class Weight:
    """One side's weight.

    Attributes
    ----------
    at : from N frequencies in rad/s to (N, rows, columns)
    poles : in s, or in z if the source is discrete
    frequencies : in rad/s, those that it takes to follow what has no poles: samples, or delays
    """

    at: Callable[[Array], Array]
    poles: Array = field(default_factory=lambda: np.empty(0))
    frequencies: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, model: StateSpace) -> Weight:
        """From a stable, dense model without E or a delay. It is quick however often it is used."""
        response = Response(in_s_plane(model))
        return cls(lambda omega: response(warped(omega, model.dt)), model.poles())


@dataclass(frozen=True, eq=False)
class Points:
    """G and the weights at s = jν, for N values of ν.

    Attributes
    ----------
    nu : (N,)
    measure : (N,) the quadrature weights for H2²
    values : (N, p, m)
    entries : w, which can be broadcast to `values`
    left, right : (N, ·, p) and (N, m, ·)
    """

    nu: Array
    measure: Array
    values: Array
    entries: Array | None = None
    left: Array | None = None
    right: Array | None = None

    def weighted(self, X: Array) -> Array:
        """left·(w ∘ X)·right."""
        X = X if self.entries is None else self.entries * X
        X = X if self.left is None else self.left @ X
        return X if self.right is None else X @ self.right

    def adjoint(self, Z: Array, rows: Array) -> Array:
        """The adjoint of `weighted` at the points with the indices `rows`: w ∘ (leftᴴ·Z·rightᴴ)."""
        Z = Z if self.left is None else self.left[rows].conj().swapaxes(1, 2) @ Z
        Z = Z if self.right is None else Z @ self.right[rows].conj().swapaxes(1, 2)
        return Z if self.entries is None else self.entries[rows] * Z

    def channel_gains(self) -> Array:
        """‖weighted(X)‖²_F for an X with a single 1, as an array that broadcasts to (N, p, m)."""
        gains = np.ones((len(self.nu), 1, 1))
        if self.entries is not None:
            gains = gains * self.entries**2
        if self.left is not None:
            gains = gains * np.sum(np.abs(self.left) ** 2, axis=1)[:, :, None]
        if self.right is not None:
            gains = gains * np.sum(np.abs(self.right) ** 2, axis=2)[:, None, :]
        return gains


class Criterion:
    """The `norm`, "peak" or "h2", on `points`. A subclass may add points to suit a ROM."""

    norm: str
    dt: float | None
    points: Points

    def size(self, X: Array) -> float:
        """The weighted norm of the values X (N, p, m)."""
        E = self.points.weighted(X)
        if self.norm == "peak":
            return float(_gains(E).max())
        return float(np.sqrt(self.points.measure @ np.sum(np.abs(E) ** 2, axis=(1, 2))))

    def error(self, rom: Callable[[Array], Array]) -> float:
        """That of a ROM, which is a function of ν, on the points as they are."""
        return self.size(self.points.values - rom(self.points.nu))

    def resolving(self, rom: Callable[[Array], Array], poles: Array) -> Self:
        """The criterion with all the points that it takes to measure the error of this ROM."""
        return self


class SampleCriterion(Criterion):
    """Over the samples `values` (N, p, m) at `omega` in rad/s. H2² is by the trapezoidal rule."""

    def __init__(
        self,
        norm: str,
        omega: Array,
        values: Array,
        dt: float | None,
        entries: Array | None = None,
        left: Weight | None = None,
        right: Weight | None = None,
    ) -> None:
        self.norm, self.dt = norm, dt
        # Samples at the same |ω| share its interval.
        distinct, index, count = np.unique(np.abs(omega), return_inverse=True, return_counts=True)
        interval = np.convolve(np.diff(distinct), [0.5, 0.5]) if len(distinct) > 1 else 1.0
        measure = (interval / count)[index] * (dt or 1.0) / np.pi
        sides = (None if weight is None else weight.at(omega) for weight in (left, right))
        self.points = Points(warped(omega, dt), measure, values, entries, *sides)


class ModelCriterion(Criterion):
    """Over the whole axis, or the `band` in rad/s, for a dense `model` without E."""

    def __init__(
        self,
        norm: str,
        model: StateSpace,
        band: Band | None = None,
        left: Weight | None = None,
        right: Weight | None = None,
    ) -> None:
        self.norm, self.dt = norm, model.dt
        self._response, self._sides = Response(in_s_plane(model)), (left, right)
        dt, (low, high) = model.dt, band or (0.0, np.inf)
        edges = warped(np.array([low, min(high, np.pi / dt) if dt else high]), dt)
        poles = self._response.poles
        if dt is not None:
            edges[1] = np.inf if high * dt >= np.pi else edges[1]
            poles = np.append(poles, -1.0)  # that of dω/dν
        for weight in filter(None, self._sides):
            known = warped(weight.frequencies[::NODES_PER_PANEL], dt)
            edges = np.union1d(edges, known[(known > edges[0]) & (known < edges[-1])])
            poles = np.append(poles, poles_in_s(weight.poles, dt))
        self._edges = resolving_edges(edges, poles)
        self.points = self._at(*quadrature(self._edges))

    def resolving(self, rom: Callable[[Array], Array], poles: Array) -> Self:
        other = copy(self)
        other._edges = resolving_edges(with_ripple_edges(self._edges, len(poles)), poles)
        nu, measure = quadrature(other._edges)
        other.points = self._reusing(nu, measure)
        if self.norm == "peak":
            gains = _gains(other.points.weighted(other.points.values - rom(nu)))
            nu = np.append(nu, _around_maxima(nu, gains))
            other.points = other._reusing(nu, np.pad(measure, (0, len(nu) - len(measure))))
        return other

    def _at(self, nu: Array, measure: Array) -> Points:
        omega = unwarped(nu, self.dt)
        sides = (None if weight is None else weight.at(omega) for weight in self._sides)
        return Points(nu, self._scaled(nu, measure), self._response(nu), None, *sides)

    def _scaled(self, nu: Array, measure: Array) -> Array:
        """From weights for ∫ dν to those for H2². In discrete time, dt·dω = 2dν/(1 + ν²)."""
        return measure / np.pi if self.dt is None else 2 * measure / (1 + nu**2) / np.pi

    def _reusing(self, nu: Array, measure: Array) -> Points:
        """As `_at`, but only what is not among the present points is evaluated."""
        old = self.points
        new = ~np.isin(nu, old.nu)
        added = self._at(nu[new], measure[new]) if new.any() else old
        both = np.append(old.nu, added.nu)
        order = np.argsort(both)
        rows = order[np.searchsorted(both[order], nu)]
        arrays = {
            name: np.concatenate([getattr(old, name), getattr(added, name)])[rows]
            for name in ("values", "left", "right")
            if getattr(old, name) is not None
        }
        return replace(old, nu=nu, measure=self._scaled(nu, measure), **arrays)


def _gains(E: Array) -> Array:
    """σ₁ at each point; or, where that is far below the peak, the Frobenius norm above it."""
    gains, rank = np.linalg.norm(E, axis=(1, 2)), min(E.shape[1:])
    if rank > 1 and np.isfinite(gains).all():
        high = gains >= (1 - _BETWEEN_NODES) * np.linalg.norm(E[gains.argmax()], 2)
        gains[high] = np.linalg.svd(E[high], compute_uv=False)[:, 0]
    return gains


def _around_maxima(nu: Array, gains: Array) -> Array:
    """More points on both sides of each local maximum that could be the peak."""
    inner = gains[1:-1]
    tops = (
        (inner > gains[:-2]) & (inner >= gains[2:]) & (inner > (1 - _BETWEEN_NODES) * gains.max())
    )
    index, steps = 1 + np.flatnonzero(tops), np.arange(1, _FINER // 2 + 1)[:, None] / _FINER
    return np.concatenate([nu[index] + steps * (nu[index + i] - nu[index]) for i in (-1, 1)], None)
