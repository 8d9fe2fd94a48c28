"""Norms of low-rank symmetric matrices, and the residual taken from a factor itself."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from ._side import Side

# Lanczos steps: a residual has few large eigenvalues, so these give its norm to two digits.
_LANCZOS_STEPS = 12


def gram_root(gram: Array) -> Array:
    """R with RᵀR = `gram`; vectors of very different lengths keep their digits."""
    lengths = np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    values, vectors = la.eigh(gram / lengths / lengths[:, None])
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T * lengths


def symmetric_norm(gram: Array, M: Array) -> float:
    """‖F M Fᵀ‖₂ for a symmetric M, from the Gram matrix FᵀF."""
    R = gram_root(gram)
    return float(np.abs(la.eigvalsh(R @ M @ R.T)).max())


def source_norm(B: Array, EG: Array) -> float:
    """‖E G Bᵀ + B Gᵀ Eᵀ‖₂, which is ‖B Bᵀ‖₂ for E G = B / 2."""
    F = np.vstack([B, EG])
    return symmetric_norm(F @ F.T, np.kron([[0.0, 1.0], [1.0, 0.0]], np.eye(len(B))))


def measured_residual(side: Side, Z: Array, B: Array, G: Array | None) -> float:
    """The relative residual of the factor as it is stored, rounding errors included."""
    EG = B / 2 if G is None else side.E(G.T)
    back = side.other
    x = np.random.default_rng(0).standard_normal((1, len(Z)))
    basis, images = np.empty((0, len(Z))), np.empty((0, len(Z)))
    for _ in range(min(_LANCZOS_STEPS, len(Z))):
        for _ in range(2):
            x = x - (x @ basis.T) @ basis
            x /= max(la.norm(x), np.finfo(float).tiny)
        basis = np.vstack([basis, x])
        P = (np.vstack([back.A(x), back.E(x)]) @ Z) @ Z.T
        x = side.A(P[:1]) - side.E(P[1:]) + (x @ B.T) @ EG + (x @ EG.T) @ B
        images = np.vstack([images, x])
    return float(np.sqrt(max(la.eigvalsh(images @ images.T)[-1], 0))) / source_norm(B, EG)
