"""The paper's small matrices for one input, formula by formula, with its errata applied."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from ._pairs import steps


def krylov_to_fadi(alpha: Array, beta: Array) -> Array:
    """T_v,kry."""
    T = np.zeros((len(alpha), len(alpha)), complex)
    for i in range(len(alpha)):
        for j in range(i + 1):
            others = np.delete(alpha[: i + 1], j)
            T[j, i] = (-1) ** (i + 1) * np.prod((alpha[j] + beta[:i]) / (others - alpha[j]))
    return T


def realifier(mu: Array, nu: Array) -> Array:
    """The blocks t(μ, ν) of all steps, which are T_v, T_w or T_p by the choice of μ and ν."""
    return la.block_diag(*(_t(mu[step], nu[step]) for step in steps(mu, nu))).astype(complex)


def _t(mu: Array, nu: Array) -> Array:
    if len(mu) == 1:
        return np.ones((1, 1))
    if mu[0].imag:
        x, y = mu[0].real, mu[0].imag
        return np.array([[x + nu[0], -y], [-1j * y, y]]) / (mu[0].conjugate() + nu[0])
    return np.array([[1, 1 / (mu[1] + nu[0])], [0, -1 / (mu[1] + nu[0])]])


def theorem_matrix(alpha: Array, beta: Array) -> Array:
    """T̂ of Theorem 1. Its recursion for t₂ is that for t₁ with an empty first sum."""
    T = np.zeros((len(alpha), len(alpha)), complex)
    delta, a = (alpha + beta).conj(), 1 / beta - beta.conj()
    for k in range(len(alpha)):
        for i in range(k + 1):
            top = 1 + delta[i:k] @ T[i, i:k] - a[:i] @ T[:i, k]
            T[i, k] = top / (1 / beta[i] - beta[k].conjugate())
    return T


def complex_factor(alpha: Array, beta: Array) -> Array:
    """Z̃ = X T̂* Z of Theorem 1."""
    squares = np.abs(beta) ** 2
    Z = np.sqrt((1 - squares) / np.cumprod(squares))
    return -(alpha + beta)[:, None] * theorem_matrix(alpha, beta).conj().T * Z


def real_factor(alpha: Array, beta: Array) -> Array:
    """Z̃_r = X_r T_rᵀ Z_r, with T_r = T_p* T̂ T_w."""
    T_w, T_p = realifier(beta.conj(), alpha.conj()), realifier(-1 / beta.conj(), beta)
    T_r = (T_p.conj().T @ theorem_matrix(alpha, beta) @ T_w).real
    X_r = la.block_diag(*(_x(alpha[step], beta[step]) for step in steps(alpha, beta)))
    gamma = np.cumprod(np.r_[1, np.abs(beta) ** -2])
    Z_r = la.block_diag(*(_z(beta[step][0], gamma[step][0]) for step in steps(beta, beta)))
    return X_r @ T_r.T @ Z_r


def _x(alpha: Array, beta: Array) -> Array:
    """x_r in each of the four cases, written in σ = −α."""
    sigma = -alpha
    if len(alpha) == 1:
        return np.array([[(sigma[0] - beta[0]).real]])
    s, b = sigma[0].imag, beta[0].imag
    first, second = (sigma - beta).real
    if s and b:
        gap = abs(sigma[0] - beta[0]) ** 2
        return np.array(
            [
                [2 * first, (gap + 2 * b * (s - b)) / b],
                [(gap - 2 * s * (s - b)) / s, first * (2 * b * s + gap) / (b * s)],
            ]
        )
    # Cases 3 and 4 are each other's transpose. The paper's case 3 has a stray minus at (2, 2).
    y, gap = s or b, abs(sigma[1] - beta[1]) ** 2
    x = np.array([[first + second, gap], [(first * second - y**2) / y, first * gap / y]])
    return x if s else x.T


def _z(beta: complex, gamma: float) -> Array:
    """z_r for a real pole or a pair, given Γ of the poles before it."""
    rho = abs(beta) ** -2
    scale = np.sqrt(gamma * (rho - 1))
    if not beta.imag:
        return np.array([[scale]])
    lower = [beta.real / beta.imag * (rho - 1), abs(1 - beta**2) / abs(beta.imag)]
    return scale / np.sqrt(rho + 1) * np.array([[rho + 1, 0], lower])
