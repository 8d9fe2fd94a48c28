"""A stable model in s as a sum of sections of second order, which are the descent's parameters.

With u = s/ω, and B (2, m) and C (p, 2), a section with the natural frequency ω and damping ζ is

    C (uI − [0 1; −1 −2ζ])⁻¹ B = φ₁·CB + φ₀·C [2ζ 1; −1 0] B,    φ₁ = u·φ₀,  φ₀ = 1/(u² + 2ζu + 1).

The parameters are log ω, log ζ, B and C, so every value of them is stable. Unlike a sum of modes,
a section passes smoothly from two real poles to a conjugate pair. A *single* real pole is a section
with φ₁ = 1/(u + 1) and φ₀ = 0, whose second state is idle. Shapes are for K sections and N points.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._circle import Realization

# Two real poles share a section if their ratio is below this; farther ones are unlikely to meet.
_NEIGHBOURS = 10.0
# They do not if it is this near to 1: a section cannot hold one pole with two eigenvectors.
_COINCIDENT = 1e-4


@dataclass(frozen=True, eq=False)
class Mode:
    """c·bᵀ/(s − pole), plus its conjugate if the pole is complex."""

    pole: complex
    c: Array
    b: Array

    @property
    def states(self) -> int:
        return 2 if self.pole.imag else 1

    def __call__(self, nu: Array) -> Array:
        """The values at s = jν, as (N, p, m)."""
        s, residue = 1j * nu[:, None, None], np.outer(self.c, self.b)
        conjugate = residue.conj() / (s - np.conj(self.pole)) if self.pole.imag else 0
        return residue / (s - self.pole) + conjugate


def modes_of(A: Array, B: Array, C: Array) -> list[Mode]:
    """Those of a real model, with any unstable pole reflected into the left half-plane."""
    if not len(A):
        return []
    poles, V = np.linalg.eig(A)
    c, b = (C @ V).T, np.linalg.lstsq(V, B, rcond=0)[0]
    least = np.finfo(float).eps * np.abs(poles).max() + np.finfo(float).tiny
    poles = -np.maximum(np.abs(poles.real), least) + 1j * poles.imag
    return [Mode(complex(poles[i]), c[i], b[i]) for i in np.flatnonzero(poles.imag >= 0)]


@dataclass(frozen=True, eq=False)
class Sections:
    """D plus the sum of the sections.

    Attributes
    ----------
    omega, zeta : (K,)
    B, C, D : (K, 2, m), (K, p, 2) and (p, m)
    single : (K,) whether it is one real pole. Its ζ is ½, which suits the formulas of `gradient`.
    """

    omega: Array
    zeta: Array
    B: Array
    C: Array
    D: Array
    single: Array

    @classmethod
    def of(cls, modes: list[Mode], D: Array) -> Sections:
        """A section for each conjugate pair, each two neighbouring real poles, and each other."""
        groups = [
            [mode, Mode(mode.pole.conjugate(), mode.c.conj(), mode.b.conj())]
            for mode in modes
            if mode.pole.imag
        ]
        groups += _neighbours([mode for mode in modes if not mode.pole.imag])
        K, (p, m) = len(groups), D.shape
        omega, zeta = np.ones(K), np.full(K, 0.5)
        B, C = np.zeros((K, 2, m)), np.zeros((K, p, 2))
        for k, group in enumerate(groups):
            poles = np.array([mode.pole for mode in group])
            b, c = np.array([mode.b for mode in group]), np.array([mode.c for mode in group]).T
            omega[k] = np.abs(poles).prod() ** (1 / len(group))
            if len(group) == 1:
                B[k, :1], C[k, :, :1] = b.real / omega[k], c.real
            else:
                zeta[k] = -poles.real.sum() / (2 * omega[k])
                V = np.array([[1, 1], poles / omega[k]])  # the eigenvectors of [0 1; −1 −2ζ]
                B[k], C[k] = (V @ b).real / omega[k], (c @ np.linalg.inv(V)).real
            if B[k].any() and C[k].any():
                ratio = np.sqrt(la.norm(C[k]) / la.norm(B[k]))
                B[k], C[k] = B[k] * ratio, C[k] / ratio
        return cls(omega, zeta, B, C, D, np.array([len(group) == 1 for group in groups], bool))

    def realization(self) -> Realization:
        """(A, B, C, D) with a block-diagonal A."""
        if not len(self.omega):
            return np.empty((0, 0)), np.empty((0, self.D.shape[1])), self.D[:, :0], self.D
        states = np.ravel([np.ones_like(self.single), ~self.single], "F")
        blocks = [
            [[-omega]] if single else omega * np.array([[0, 1], [-1, -2 * zeta]])
            for omega, zeta, single in zip(self.omega, self.zeta, self.single, strict=True)
        ]
        root = np.sqrt(self.omega)[:, None, None]
        B, C = np.vstack(list(root * self.B)), np.hstack(list(root * self.C))
        return la.block_diag(*blocks), B[states], C[:, states], self.D

    def poles(self) -> Array:
        larger = self.zeta + np.sqrt(self.zeta**2 - 1 + 0j)  # The roots are −larger and −1/larger.
        pairs = np.array([larger, 1 / larger])[:, ~self.single] * self.omega[~self.single]
        return -np.append(pairs, self.omega[self.single])

    @property
    def parameters(self) -> Array:
        """log ω, log ζ, B, C and D as one vector."""
        return np.concatenate([np.log(self.omega), np.log(self.zeta), self.B, self.C, self.D], None)

    def with_parameters(self, x: Array) -> Sections:
        K, start = len(self.omega), 2 * len(self.omega)
        arrays = {"omega": np.exp(x[:K]), "zeta": np.exp(x[K:start])}
        for name, old in (("B", self.B), ("C", self.C), ("D", self.D)):
            arrays[name] = x[start : start + old.size].reshape(old.shape)
            start += old.size
        return replace(self, **arrays)

    def changes_of_coordinates(self) -> Array:
        """Directions of the parameters that leave the response as it is, as (2K, parameters).

        They are dB = T·B and dC = −C·T in one section, for the two T that commute with its A.
        """
        K, rows = len(self.omega), []
        for T in (np.eye(2), self._adjugate() * ~self.single[:, None, None]):
            dB, dC = (np.eye(K)[:, :, None, None] * x for x in (T @ self.B, -self.C @ T))
            rows.append(np.hstack([dB.reshape(K, self.B.size), dC.reshape(K, self.C.size)]))
        return np.pad(np.vstack(rows), ((0, 0), (2 * K, self.D.size)))

    def channel(self, i: int, j: int) -> tuple[Sections, Array]:
        """The model from input j to output i, and where its parameters are among these."""
        K, (p, m) = len(self.omega), self.D.shape
        of_B, of_C, of_D = np.split(2 * K + np.arange(2 * K * (m + p) + p * m), [2 * K * m, -p * m])
        places = [np.arange(2 * K), of_B[j::m], of_C.reshape(K, p, 2)[:, i], of_D[i * m + j]]
        own = replace(self, B=self.B[:, :, [j]], C=self.C[:, [i]], D=self.D[np.ix_([i], [j])])
        return own, np.concatenate(places, None)

    def __call__(self, nu: Array) -> Array:
        """The values at s = jν, as (N, p, m)."""
        return self.combined(self.basis(1j * nu))

    def basis(self, s: Array) -> Array:
        """All φ₁, all φ₀, the constant 1, all φ₁φ₀ and all φ₁², as (4K + 1, N).

        The response is a combination of the first 2K + 1, and its derivatives are of them all.
        """
        u, K = s / self.omega[:, None], len(self.omega)
        basis = np.empty((4 * K + 1, len(s)), complex)
        phi1, phi0, basis[2 * K] = basis[:K], basis[K : 2 * K], 1.0
        np.reciprocal((u + 2 * self.zeta[:, None]) * u + 1, out=phi0)
        np.multiply(u, phi0, out=phi1)
        phi1[self.single], phi0[self.single] = 1 / (u[self.single] + 1), 0.0
        np.multiply(phi1, phi0, out=basis[2 * K + 1 : 3 * K + 1])
        np.multiply(phi1, phi1, out=basis[3 * K + 1 :])
        return basis

    def combined(self, basis: Array) -> Array:
        """The response (N, p, m) from the `basis` at N points."""
        R = np.concatenate([self.C @ self.B, self.C @ self._adjugate() @ self.B, self.D[None]])
        return (basis[: len(R)].T @ R.reshape(len(R), -1)).reshape(-1, *self.D.shape)

    def gradient(self, S: Array) -> Array:
        """That of a function f of the response in the `parameters`, by the chain rule.

        S (..., 4K + 1, p, m) is the gradient that f would have in the real coefficient of each
        function of `basis`. With χ₁ = φ₁φ₀ and χ₂ = φ₁²,

            ∂φ₁/∂log ω = φ₁ − 2χ₁ − 2ζχ₂,     ∂φ₁/∂log ζ = −2ζχ₂,
            ∂φ₀/∂log ω = 2ζχ₁ + 2χ₂,          ∂φ₀/∂log ζ = −2ζχ₁.
        """
        K, B, C, M = len(self.omega), self.B, self.C, self._adjugate()
        S1, S0, of_D, X1, X2 = np.split(S, [K, 2 * K, 2 * K + 1, 3 * K + 1], axis=-3)
        damping = 2 * self.zeta[:, None, None]
        R1, R0 = C @ B, np.where(self.single[:, None, None], 0.0, C @ M @ B)
        of_omega = R1 * (S1 - 2 * X1 - damping * X2) + R0 * (damping * X1 + 2 * X2)
        of_zeta = damping * (C[:, :, :1] * B[:, :1] * S0 - R1 * X2 - R0 * X1)
        of_B = C.swapaxes(1, 2) @ S1 + (C @ M).swapaxes(1, 2) @ S0
        of_C = S1 @ B.swapaxes(1, 2) + S0 @ (M @ B).swapaxes(1, 2)
        poles = [of_omega.sum(axis=(-2, -1)), of_zeta.sum(axis=(-2, -1)) * ~self.single]
        rest = [x.reshape(*S.shape[:-3], -1) for x in (of_B, of_C, of_D)]
        return np.concatenate(poles + rest, axis=-1)

    def _adjugate(self) -> Array:
        """[2ζ 1; −1 0], as (K, 2, 2)."""
        M = np.zeros((len(self.zeta), 2, 2))
        M[:, 0, 0], M[:, 0, 1], M[:, 1, 0] = 2 * self.zeta, 1.0, -1.0
        return M


def _neighbours(real: list[Mode]) -> list[list[Mode]]:
    """The modes with real poles in groups of one or two, the closest two first."""
    real, groups = sorted(real, key=lambda mode: -mode.pole.real), []
    while len(real) > 1:
        gaps = np.diff(np.log([-mode.pole.real for mode in real]))
        gaps[gaps < _COINCIDENT] = np.inf
        i = int(gaps.argmin())
        if gaps[i] > np.log(_NEIGHBOURS):
            break
        groups.append([real.pop(i), real.pop(i)])
    return groups + [[mode] for mode in real]
