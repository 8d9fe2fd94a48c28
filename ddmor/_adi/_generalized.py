"""G-LRCF-ADI: shifts anywhere in the plane, and poles of the user's choice.

This is the paper's iteration, with its small matrices written in the orthonormal basis φ of the
poles, (zI − A_φ)⁻¹b_φ. There nothing overflows and β may be zero. With Z = V Z̃ it keeps

    A Z = E Z A_φ + W ℓ,    B = E Z b_φ + W d,    |ℓ|² + d² = 1,

where W is B⊥ up to a scale. The interpolation error is (zE − A)⁻¹W (d + ℓφ(z)).
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array, Band
from ..shifts._band import extend_band_matrix
from ..shifts._basis import cascade
from ._residual import source_norm, symmetric_norm
from ._schur import Schur
from ._side import Side, mix
from ._store import Store

# Beyond this, the squares in the residual would overflow.
_DIVERGED = 1e100


class Generalized:
    """The state of one run, for the Gramian over ±`arc` or, without it, the whole one."""

    def __init__(self, side: Side, B: Array, arc: Band | None, store: Store) -> None:
        self.side, self.store, self.arc = side, store, arc
        self.shifts: list[complex] = []
        self.poles: list[complex] = []
        self.residuals: list[float] = []
        self.changes: list[float] = []
        self.solves = 0
        # The size of the terms that cancel in the residual, relative to B Bᵀ.
        self.cancellation = 0.0
        self._B = self._W = B
        self._G = np.zeros_like(B) if arc else B[:0]
        self._source = source_norm(B, B / 2)
        self._A = self._F = self._Zt = np.empty((0, 0))
        self._b = self._ell = np.empty(0)
        self._d = 1.0

    def converged(self, tol: float) -> bool:
        """Whether the residual is small and, for a band, G_Ω has stagnated."""
        if not self.residuals or self.residuals[-1] > tol:
            return False
        # A residual of tol² leaves nothing for a further step to change.
        return self.arc is None or self.changes[-1] <= tol or self.residuals[-1] <= tol**2

    def step(self, shifts: Array, poles: Array) -> None:
        """Take one step of any of the four cases. An `OverflowError` leaves the state intact."""
        K, S = self.side.krylov(shifts, self._W)
        # V and W₊ with (zE − A)⁻¹W = V (zI − a)⁻¹b + (zE − A)⁻¹W₊ (d + c (zI − a)⁻¹b).
        a, b = cascade(poles)
        T = np.linalg.inv(la.solve_sylvester(a, -S, np.outer(b, np.eye(len(a))[0])))
        V = mix(T.T, K)
        c, d = T[0] / np.hypot(1, la.norm(T[0])), 1 / np.hypot(1, la.norm(T[0]))
        W = self.side.A(mix(c, V)) - self.side.E(mix(a @ c + d * b, V)) + d * self._W

        # R holds the coefficients of (zI − a)⁻¹b (d + ℓφ(z)) in the longer basis.
        A_phi, b_phi = cascade(np.array([*self.poles, *poles]))
        ell = np.pad(self._ell, (0, len(a)))
        system = np.eye(len(a) * len(ell)) - np.kron(a, A_phi)
        R = np.linalg.solve(system, np.kron(b, A_phi @ ell + self._d * b_phi)).reshape(len(a), -1)
        ell, d = d * ell + c @ R, d * self._d
        scale = np.hypot(la.norm(ell), d)
        if not scale * np.abs(W).max() < _DIVERGED:
            raise OverflowError

        self.store.append(V)
        self._Zt = np.vstack([np.pad(self._Zt, ((0, 0), (0, len(a)))), R])
        self._A, self._b, self._ell, self._d = A_phi, b_phi, ell / scale, d / scale
        self._W = scale * W
        self.shifts += list(shifts)
        self.poles += list(poles)
        self.solves += 1 if shifts[0].imag else len(shifts)
        size = (
            la.norm(self.side.E(V)) * la.norm(R) * np.linalg.cond(T / la.norm(T, axis=1)[:, None])
        )
        self.cancellation += float(size**2 / self._source)
        self._record()

    def finish(self) -> tuple[Array, Array]:
        """Z and G_Ω, which end the run."""
        T = self._Zt
        if self.arc is not None and self.poles:
            # A root of F_Ω + F_Ωᵀ by quadrature: a Cholesky factor would lose half the digits.
            T = T @ Schur.of(self._A).factor(self._b[:, None], self.arc)
        self.store.transform(np.kron(T.T, np.eye(len(self._B))))
        return self.store.release(), self._G.T

    def _record(self) -> None:
        """The residual is W (ℓ P̃ ℓᵀ) Wᵀ + W Yᵀ + Y Wᵀ, of rank 2m; P̃ = I without a band."""
        F = np.eye(len(self._A)) / 2
        source = self._source
        if self.arc is not None:
            F = self._F = extend_band_matrix(self._F, self._A, self.arc)
            before, self._G = self._G, self._combine(F @ self._b)
            change = la.norm(self._G - before) / la.norm(before) if before.any() else np.inf
            self.changes.append(float(change))
            source = source_norm(self._B, self.side.E(self._G))
        weighted = (F + F.T) @ self._ell
        share = 1.0 if self.arc is None else self._ell @ weighted
        forced = self._b if self.arc is None else F @ self._b
        Y = self.side.E(self._combine(self._A @ weighted + self._d * forced))
        factor = np.vstack([self._W, Y])
        M = np.kron([[share, 1.0], [1.0, 0.0]], np.eye(len(Y)))
        self.residuals.append(symmetric_norm(factor @ factor.T, M) / source)

    def _combine(self, coefficients: Array) -> Array:
        """Z times a vector of the basis."""
        return mix(self._Zt @ coefficients, self.store.rows)
