"""G-LRCF-ADI: shifts anywhere in the plane, and poles of the user's choice.

This is the paper's iteration, with its small matrices written in the orthonormal basis φ of the
poles, (zI − A_φ)⁻¹b_φ. There nothing overflows and β may be zero. With Z = V Z̃ it keeps

    A Z = E Z A_φ + W ℓ,    B = E Z b_φ + W d,    |ℓ|² + d² = 1,

where W is B⊥ up to a scale. The interpolant of (zE − A)⁻¹B is V ψ(z) = Z φ(z), and it leaves
W ω(z) of B, where ω = d + ℓφ has the zeros −α and the poles β.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._checks import Array, Band
from ..shifts import basis_values, cascade, extend_band_matrix
from ._residual import source_norm, symmetric_norm
from ._schur import Schur
from ._side import Side, mix
from ._store import Store, real_root

# Beyond this, the squares in the residual would overflow.
_DIVERGED = 1e100
# F_Ω has an absolute error, which terms of V Z̃ beyond this size would make visible in G_Ω.
_MODERATE = 1e2
# The band gets at least one quadrature panel for each this many shifts, as ψ oscillates there.
_SHIFTS_PER_PANEL = 3


@dataclass(frozen=True)
class _Step:
    """What one step adds: V with its rows R of Z̃, and the factor by which it rescales ω."""

    shifts: Array
    poles: Array
    V: Array
    R: Array
    gain: float
    # ‖E V‖ relative to ‖B‖, times what the step's own small matrices can lose.
    size: float


class Generalized:
    """The state of one run for the whole Gramian."""

    arc: Band | None = None

    def __init__(self, side: Side, B: Array, store: Store) -> None:
        self.side, self.store = side, store
        self.shifts: list[complex] = []
        self.poles: list[complex] = []
        self.residuals: list[float] = []
        self.changes: list[float] = []
        self.solves = 0
        # The size of the terms that cancel in the factor, relative to B.
        self.cancellation = 0.0
        self._B = self._W = B
        self._A = self._Zt = np.empty((0, 0))
        self._b = self._ell = np.empty(0)
        self._d = 1.0

    def converged(self, tol: float) -> bool:
        """Whether the run may stop."""
        return bool(self.residuals) and self.residuals[-1] <= tol

    def step(self, shifts: Array, poles: Array) -> None:
        """Take one step of any of the four cases. An `OverflowError` leaves the state intact."""
        K, S = self.side.krylov(shifts, self._W)
        # V and W₊ with (zE − A)⁻¹W = V (zI − a)⁻¹b + (zE − A)⁻¹W₊ (d + c (zI − a)⁻¹b).
        a, b = cascade(poles)
        T = np.linalg.inv(la.solve_sylvester(a, -S, np.outer(b, np.eye(len(a))[0])))
        V, d = mix(T.T, K), 1 / np.hypot(1, la.norm(T[0]))
        c = d * T[0]
        W = self.side.A(mix(c, V)) - self.side.E(mix(a @ c + d * b, V)) + d * self._W

        # R holds the coefficients of ψ = (zI − a)⁻¹b ω in the longer basis.
        A_phi, b_phi = cascade(np.array([*self.poles, *poles]))
        ell = np.pad(self._ell, (0, len(a)))
        system = np.eye(len(a) * len(ell)) - np.kron(a, A_phi)
        R = np.linalg.solve(system, np.kron(b, A_phi @ ell + self._d * b_phi)).reshape(len(a), -1)
        ell = d * ell + c @ R
        scale = np.hypot(la.norm(ell), d * self._d)
        if not scale * np.abs(W).max() < _DIVERGED * np.abs(self._B).max():
            raise OverflowError

        self.store.append(V)
        self._Zt = np.vstack([np.pad(self._Zt, ((0, 0), (0, len(a)))), R])
        self._A, self._b, self._W = A_phi, b_phi, scale * W
        self._ell, self._d = ell / scale, d * self._d / scale
        self.shifts += list(shifts)
        self.poles += list(poles)
        self.solves += 1 if shifts[0].imag else len(shifts)
        loss = np.linalg.cond(T / la.norm(T, axis=1)[:, None])
        size = loss * la.norm(self.side.E(V)) / la.norm(self._B)
        self._record(_Step(shifts, poles, V, R, d / scale, float(size)))

    def finish(self) -> tuple[Array, Array | None]:
        """Z and, for a band, G_Ω. This ends the run."""
        return self._factor(self._Zt), None

    def _factor(self, root: Array) -> Array:
        self.store.transform(np.kron(root.T, np.eye(len(self._B))))
        return self.store.release()

    def _record(self, step: _Step) -> None:
        self.cancellation += step.size * la.norm(step.R)
        weights = self._Zt @ (self._A @ self._ell + self._d * self._b)
        self._add_residual(1.0, self.side.E(mix(weights, self.store.rows)), self._B / 2)

    def _add_residual(self, share: float, Y: Array, EG: Array) -> None:
        """The residual has rank 2m: it is share · W Wᵀ + W Yᵀ + Y Wᵀ."""
        factor = np.vstack([self._W, Y])
        M = np.kron([[share, 1.0], [1.0, 0.0]], np.eye(len(Y)))
        self.residuals.append(symmetric_norm(factor @ factor.T, M) / source_norm(self._B, EG))


class GeneralizedBand(Generalized):
    """The state of one run over ±`arc`, which will use no other poles than `poles`.

    An interpolant with its nodes in the band can be huge outside it, so that P̃_Ω = F_Ω P̃ + P̃ F_Ωᵀ
    is a small difference of large terms. Its factor is taken from ψ on the band instead.
    """

    def __init__(self, side: Side, B: Array, store: Store, arc: Band, poles: Array) -> None:
        super().__init__(side, B, store)
        self.arc, self._share = arc, (arc[1] - arc[0]) / (2 * np.pi)
        A, b = cascade(poles)
        parts = list(Schur.of(A).panels(b[:, None], arc, 1 + len(poles) // _SHIFTS_PER_PANEL))
        self._z = np.concatenate([part.z for part in parts])
        self._weights = np.concatenate([part.weights for part in parts])
        self._omega, self._psi = np.ones_like(self._z), np.empty((0, len(self._z)))
        self._F: Array | None = np.empty((0, 0))
        # G_Ω = (1/2π)∫ z (zE − A)⁻¹B − share · E⁻¹B. The paper's V F_Ω B_r takes the last term
        # from the interpolant too, at z = ∞, far from its nodes; one solve with E gives it exactly.
        self._G = -self._share * side.solve(side.pencil.factor_E(), B)

    def converged(self, tol: float) -> bool:
        """Whether the residual is small and G_Ω has stagnated."""
        return super().converged(tol) and self.changes[-1] <= tol

    def finish(self) -> tuple[Array, Array | None]:
        return self._factor(real_root(self._psi * np.sqrt(self._weights))), self._G.T

    def _record(self, step: _Step) -> None:
        z, weights = self._z, self._weights
        psi = basis_values(step.poles, z).T * self._omega
        self._psi = np.vstack([self._psi, psi])
        self._omega *= step.gain * np.prod(
            (z + step.shifts[:, None]) / (z - step.poles[:, None]), 0
        )
        self.cancellation += step.size * np.sqrt(np.sum(np.abs(psi) ** 2 @ weights) / self._share)

        integral = self._by_recursion(step)
        change = mix((psi @ (z * weights)).real if integral is None else integral, step.V)
        self.changes.append(float(la.norm(change) / la.norm(self._G)))
        self._G += change

        left = self._omega.conj() * weights
        Y = self.side.E(mix((self._psi @ (z * left)).real, self.store.rows))
        share = (left @ self._omega).real
        self._add_residual(share, Y - left.sum().real * self._B, self.side.E(self._G))

    def _by_recursion(self, step: _Step) -> Array | None:
        """(1/2π)∫ zψ from the paper's recursion for F_Ω, for as long as that keeps its digits."""
        if self._F is None or self.arc is None or step.size * la.norm(step.R) > _MODERATE:
            self._F = None
        else:
            self._F = extend_band_matrix(self._F, self._A, self.arc)
        if self._F is None:
            return None
        return step.R @ (self._F @ self._b + self._share * self._b)
