"""The band matrix F_Ω(I, A) of a small stable A."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array, Band
from ._basis import cascade

# log(I + X) by Gauss–Legendre quadrature is exact to rounding with this many nodes up to
# ‖X‖ = 0.78. The radius is a little smaller because the norm is estimated from below.
_NODES, _RADIUS = 20, 0.7
_POWER_STEPS = 6
# 2⁶⁴th roots bring every double to 1, so this only ends the loop for a singular matrix.
_MOST_ROOTS = 64
# The recursion divides rounding errors by the separation of the new poles from the old block.
_LEAST_SEPARATION = 1e-3


def band_matrix(A: Array, arc: Band) -> Array:
    """F_Ω(I, A) for Ω = ±`arc`, so that the band's Gramian is F_Ω P + P F_Ωᵀ.

    The poles of `A` may repeat, be zero or lie close to the circle.
    """
    low, high = arc
    F = (high - low) / (2 * np.pi) * np.eye(len(A))
    # At 0 and π the logarithm is real, and adds nothing.
    edges = [(sign, edge) for sign, edge in ((-1, low), (1, high)) if 0 < edge < np.pi]
    if not edges or not len(A):
        return F
    # The transpose of a block lower triangular A is all but a Schur form already.
    T, U = la.rsf2csf(*la.schur(A.T))
    identity = np.eye(len(A))
    logs = sum(sign * _log(identity - np.exp(-1j * edge) * T) for sign, edge in edges)
    return F + (U @ logs @ U.conj().T).imag.T / np.pi


def band_gramian(poles: Array, arc: Band) -> Array:
    """F_Ω(A_φ) + F_Ω(A_φ)ᵀ: the inner products over ±`arc` of the basis of `poles`, as (k, k).

    Over the whole circle that basis is orthonormal, and this is the identity.
    """
    F = band_matrix(cascade(poles)[0], arc)
    return F + F.T


def band_root(poles: Array, arc: Band) -> Array:
    """S with SᵀS the `band_gramian`, which rounding may have left slightly indefinite."""
    values, vectors = la.eigh(band_gramian(poles, arc))
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T


def extend_band_matrix(F: Array, A: Array, arc: Band) -> Array | None:
    """F_Ω(I, A) from `F`, that of a leading block of A, by the paper's recursion.

    The new rows solve a Sylvester equation, which is singular where a new pole repeats an old
    one. Where it is too ill conditioned to trust, the answer is None.
    """
    k = len(F)
    a11, a21, a22 = A[:k, :k], A[k:, :k], A[k:, k:]
    f22 = band_matrix(a22, arc)
    if not k:
        return f22
    system = np.kron(a22, np.eye(k)) - np.kron(np.eye(len(a22)), a11.T)
    lu, pivots, _ = la.lapack.dgetrf(system)
    separation = la.lapack.dgecon(lu, 1.0)[0] if np.diag(lu).all() else 0.0
    if separation < _LEAST_SEPARATION:
        return None
    f21 = la.lu_solve((lu, pivots), (f22 @ a21 - a21 @ F).ravel()).reshape(a21.shape)
    return np.block([[F, np.zeros_like(a21.T)], [f21, f22]])


def _log(T: Array) -> Array:
    """The logarithm of an upper triangular matrix, by inverse scaling and squaring.

    SciPy's `logm` is several times slower, and draws from the user's random numbers.
    """
    identity, roots = np.eye(len(T)), 0
    while roots < _MOST_ROOTS and _norm_estimate(T - identity) > _RADIUS:
        # SciPy 1.12 returns long doubles, and would take their root in single precision.
        T, roots = np.triu(la.sqrtm(T)).astype(complex), roots + 1
    X = np.asfortranarray(T - identity, complex)
    mean = np.zeros_like(X)
    for node, weight in zip(*np.polynomial.legendre.leggauss(_NODES), strict=True):
        shifted = (node + 1) / 2 * X
        shifted[np.diag_indices(len(T))] += 1
        mean += weight / 2 * la.lapack.ztrtri(shifted, overwrite_c=True)[0]
    return 2.0**roots * (X @ mean)


def _norm_estimate(X: Array) -> float:
    """A close lower bound of ‖X‖₂: power steps from its longest row."""
    vector = X[np.argmax(la.norm(X, axis=1))].conj()
    norm = 0.0
    for _ in range(_POWER_STEPS):
        if not vector.any():
            break
        image = X @ (vector / la.norm(vector))
        norm, vector = float(la.norm(image)), (image.conj() @ X).conj()
    return norm
