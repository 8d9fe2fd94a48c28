"""Gramians from the space of the shifts, with its Ritz values as the poles.

Fixed poles make band Gramians fragile. Here the solves only build an orthonormal basis V, for
which E⁻¹A V = V H + W ℓ with a remainder of rank m. The Gramian of the small pair (H, VᵀE⁻¹B) is
integrated numerically, and the next node goes where the interpolant misses most.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._checks import Array, Band
from .._solvers import SingularError
from ._automatic import reuse_threshold
from ._instability import UnstableError
from ._residual import symmetric_norm
from ._schur import Schur
from ._side import Side, check_solution
from ._store import Store

_EPS = float(np.finfo(float).eps)
# A new direction must be at least this share of the solution that it comes from.
_NEW = 1e-11
# A remainder below this share of ‖E⁻¹A‖ is rounding error.
_ROUNDING = 16 * _EPS
# An input direction whose residual is this much below the largest waits for a later node.
_WEAK = 1e-6
# The run starts from this many Chebyshev nodes, as there is no interpolant to judge yet.
_FIRST_NODES = 2
# One more node is added between two looks at the space for each this many basis vectors.
_VECTORS_PER_NODE = 12
# Solves with each factorisation where factorising dominates, as this reuse threshold shows.
_REPEATS, _COSTLY = 3, 0.3
# A residual below the first that has not halved in this many steps is held up by rounding.
_NEAR_THE_END, _PATIENCE = 1e-5, 6


@dataclass(frozen=True)
class _Survey:
    """The small model on the arc: P̃, G̃, and what it leaves of E⁻¹B at each quadrature node."""

    schur: Schur
    P: Array
    G: Array
    z: Array
    misses: Array
    clearance: Array


class Projected:
    """The state of one run over ±`arc`; without an arc, for the whole Gramian."""

    def __init__(self, side: Side, B: Array, arc: Band | None, store: Store) -> None:
        self._solve_E = side.pencil.factor_E()
        self.side, self.store, self.arc = side.balanced(self._solve_E), store, arc
        self.shifts: list[complex] = []
        self.residuals: list[float] = []
        self.changes: list[float] = []
        self.solves = 0
        # Whether further nodes of the run's own choice would be of no use.
        self.stuck = False
        # The size of the terms that cancel in the residual, relative to its source.
        self.cancellation = 0.0
        self._H = self._ell = self._gram = np.empty((0, 0))
        self._W, self._scale = np.empty((0, B.shape[1])), 0.0
        start = self.side.solve(self._solve_E, B)
        self._extend(
            start / np.maximum(la.norm(start, axis=1, keepdims=True), np.finfo(float).tiny)
        )
        self._b = store.rows @ start.T
        self._survey = self._look()

    @property
    def poles(self) -> Array:
        """The Ritz values."""
        return la.eigvals(self._H)

    def converged(self, tol: float) -> bool:
        """Whether the residual is small and, for a band, G_Ω has stagnated."""
        if not self.residuals:
            return False
        if self.stuck and self.residuals[-1] < _NEAR_THE_END:
            return True
        # Near a sharp resonance, rounding alone leaves this much of both measures.
        floor = _ROUNDING * self.cancellation
        noise = _ROUNDING * self._scale / self._survey.clearance.min()
        stagnated = self.arc is None or self.changes[-1] <= max(tol, noise)
        return bool(stagnated and self.residuals[-1] <= max(tol, min(floor, _NEAR_THE_END)))

    def step(self, alpha: complex | None = None) -> None:
        """Add the shift `alpha` and its conjugate, or nodes of the run's own choice."""
        size, pencil = len(self._H), self.side.pencil
        costly = reuse_threshold(pencil, self._b.shape[1]) < _COSTLY
        repeats = _REPEATS if alpha is None and costly else 1
        nodes = list(self._next_nodes()) if alpha is None else [(-alpha, None)]
        for z, rhs in nodes:
            try:
                self._solve(-z, rhs, repeats)
            except SingularError:
                if alpha is None:
                    raise UnstableError(z) from None
                raise
        self._record()
        earlier = min(self.residuals[:-_PATIENCE], default=np.inf)
        stalled = alpha is None and earlier < min(_NEAR_THE_END, 2 * min(self.residuals))
        self.stuck = bool(stalled or not len(self._W) or (alpha is None and len(self._H) == size))

    def finish(self) -> tuple[Array, Array | None]:
        """Z and, for a band, G_Ω. This ends the run."""
        survey = self._survey
        size = len(survey.G)
        G = self.side.plain(survey.G.T @ self.store.rows[:size]).T
        root = survey.schur.factor(self._start(size), self.arc or (0.0, np.pi))
        self.store.transform(np.pad(root, ((0, len(self.store.rows) - size), (0, 0))).T)
        if self.side.units is not None:
            self.store.rows[:] *= self.side.units
        return self.store.release(), G if self.arc else None

    def _start(self, size: int) -> Array:
        """E⁻¹B in the first `size` basis vectors."""
        return np.pad(self._b, ((0, size - len(self._b)), (0, 0)))

    def _solve(self, alpha: complex, directions: Array | None, repeats: int) -> None:
        """Solve for the given directions, and then for the remainder's, with one factorisation."""
        factorization = self.side.pencil.factor(alpha)
        for _ in range(repeats):
            rhs = self.side.E(self._W[: self._b.shape[1]] if directions is None else directions)
            if len(rhs):
                x = self.side.solve(factorization, rhs)
                check_solution(alpha, self.side.E(x), rhs)
                x /= la.norm(x, axis=1, keepdims=True)
                self._extend(np.vstack([x.real, x.imag]) if alpha.imag else x)
                self.solves += 1
            self.shifts += [alpha, alpha.conjugate()] if alpha.imag else [alpha]
            directions = None

    def _next_nodes(self) -> Iterator[tuple[complex, Array | None]]:
        """Nodes z, each with the directions in which the interpolant misses there."""
        assert self.arc is not None
        if not self.residuals:
            (low, high), places = self.arc, np.polynomial.chebyshev.chebpts1(_FIRST_NODES)
            yield from ((np.exp(1j * (low + (high - low) * (1 + x) / 2)), None) for x in places)
            return
        survey = self._survey
        score = np.sum(np.abs(survey.misses) ** 2, axis=(0, 2)) / survey.clearance
        for _ in range(1 + len(self._H) // (_VECTORS_PER_NODE * self._b.shape[1])):
            best = np.argmax(score)
            if not score[best]:
                return
            U, sigma, _ = la.svd(survey.misses[:, best], full_matrices=False)
            yield survey.z[best], U[:, sigma > _WEAK * sigma[0]].T @ self._W
            # A node cures its surroundings, out to a few times the distance of the nearest pole.
            apart = np.abs(survey.z - survey.z[best]) ** 2
            score = score * (apart / (apart + 4 * survey.clearance[best] ** 2)) ** 4

    def _extend(self, vectors: Array) -> None:
        """Add what is new in `vectors`, of about unit length, and keep H, W and ℓ true."""
        new = vectors
        for least in (_NEW, 0.5):
            new = new - (new @ self.store.rows.T) @ self.store.rows
            new = new - (new @ self.store.rows.T) @ self.store.rows
            new = _leading(new, np.eye(len(new)), least)[0]
        if not len(new):
            return
        self.store.append(new)
        V, old, side = self.store.rows, len(self._H), self.side
        image = side.solve(self._solve_E, side.A(new))
        self._scale = max(self._scale, float(la.norm(image, axis=1).max()))
        rest, weights = np.vstack([self._W, image]), la.block_diag(self._ell, np.eye(len(new)))
        H = np.pad(self._H, (0, len(new)))
        for _ in range(2):
            inside = V @ rest.T
            H += inside @ weights
            rest -= inside.T @ V
        self._H = H
        self._W, self._ell = _leading(rest, weights, _ROUNDING * self._scale)
        self._gram = np.pad(self._gram, (0, len(new)))
        self._gram[:, old:] = V @ self._weighted(new).T
        self._gram[old:] = self._gram[:, old:].T

    def _weighted(self, rows: Array) -> Array:
        """EᵀE times each row."""
        return self.side.plain(self.side.other.E(self.side.E(rows)))

    def _look(self) -> _Survey:
        schur, b = Schur.of(self._H), self._start(len(self._H))
        low, high = self.arc or (0.0, np.pi)
        U, P, G = schur.U, np.zeros_like(schur.T), np.zeros(b.shape, complex)
        points, misses = [], []
        for part in schur.panels(b, (low, high)):
            weighted = part.weighted
            P += weighted @ weighted.conj().T
            G += (part.z * part.weights) @ part.states
            points.append(part.z)
            misses.append(np.tensordot(self._ell @ U, part.states, 1))
        z = np.concatenate(points)
        clearance = np.full(len(z), np.inf)
        for pole in schur.poles:
            np.minimum(clearance, np.abs(z - pole), out=clearance)
        P, G = (U @ P @ U.conj().T).real, (U @ G).real - (high - low) / (2 * np.pi) * b
        return _Survey(schur, P, G, z, np.concatenate(misses, axis=1), clearance)

    def _record(self) -> None:
        before, self._survey = self._survey.G, self._look()
        P, G, size = self._survey.P, self._survey.G, len(self._H)
        change = la.norm(G - np.pad(before, ((0, size - len(before)), (0, 0))))
        self.changes.append(float(change / la.norm(before)))
        # The residual is E X R Xᵀ Eᵀ for X = [V, W].
        b = self._start(size)
        source = b @ b.T if self.arc is None else G @ b.T + b @ G.T
        image = np.vstack([self._H, self._ell])
        R = image @ P @ image.T
        R[:size, :size] += source - P
        if self.arc is not None:
            # This block is zero by construction; as computed, it holds nothing but rounding.
            R[:size, :size] = 0
        weighted = self._weighted(self._W)
        cross = self.store.rows @ weighted.T
        gram = np.block([[self._gram, cross], [cross.T, self._W @ weighted.T]])
        size_of_source = symmetric_norm(self._gram, source)
        self.residuals.append(symmetric_norm(gram, R) / size_of_source)
        self.cancellation = max(1, self._scale) * symmetric_norm(self._gram, P) / size_of_source


def _leading(rows: Array, weights: Array, least: float) -> tuple[Array, Array]:
    """Orthonormal rows Q and C with Qᵀ C = rowsᵀ weights, but for singular values below `least`."""
    if not len(rows):
        return rows, weights
    Q, R = la.qr(rows.T, mode="economic", overwrite_a=True, check_finite=False)
    U, sigma, Vt = la.svd(R @ weights, full_matrices=False, lapack_driver="gesvd")
    keep = sigma > least
    return U[:, keep].T @ Q.T, sigma[keep, None] * Vt[keep]
