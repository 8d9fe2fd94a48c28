"""Small dense kernels. LAPACK is called directly, as a fit makes thousands of such calls."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from ._checks import Array

# Columns that the recursive QR algorithm takes at once.
_PANEL = 32
# Added to the unit diagonal of a Gram matrix, so that modes may coincide.
JITTER = 1e-14
_NOT_ZERO = 1e-150


def real_rows(values: Array) -> Array:
    """Each complex row as two real ones, so that least squares gives real coefficients."""
    return np.ascontiguousarray(values.T).view(float).T


def thin_qr(M: Array, tolerance: float) -> tuple[Array, Array]:
    """Q and an invertible R with M = Q R, and QᵀQ within about `tolerance` of I.

    Cholesky QR is several times quicker than Householder's, and is off by ε·cond(M)².
    """
    k, gram = M.shape[1], blas.dsyrk(1.0, M, trans=True)
    R, failed = lapack.dpotrf(gram)
    if not failed:
        inverse = lapack.dtrtri(R)[0]
        if np.finfo(float).eps * np.sum(gram.diagonal()[:, None] * inverse**2) < tolerance:
            return blas.dtrmm(1.0, inverse, M, side=True, overwrite_b=True), R
    V, T, _ = lapack.dgeqrt(min(_PANEL, k), M, overwrite_a=True)
    R = np.triu(V[:k])
    R.flat[:: k + 1] += np.copysign(_NOT_ZERO, R.diagonal())
    return lapack.dgemqrt(V, T, np.eye(k, len(M)).T, overwrite_c=True)[0], R


def qr_triangle(M: Array) -> Array:
    """The R of M = Q R."""
    return np.triu(lapack.dgeqrt(min(_PANEL, *M.shape), M)[0][: M.shape[1]])


def ridge_solve(R: Array, rhs: Array, ridge: Array) -> Array:
    """The x with the least ‖R x − rhs‖² + ‖ridge·x‖²."""
    rows, k = R.shape
    augmented = np.zeros((rows + k, k + 1), order="F")
    augmented[:rows, :k], augmented[:rows, k] = R, rhs
    np.fill_diagonal(augmented[rows:], ridge + _NOT_ZERO)
    R = qr_triangle(augmented)
    return blas.dtrsv(R[:k, :k], R[:k, k])


def cholesky_factor(gram: Array) -> Array:
    """An upper triangular R with RᴴR = `gram`, plus as little on the diagonal as it takes."""
    scale = np.sqrt(np.abs(gram.diagonal()) + _NOT_ZERO)
    factor = lapack.zpotrf if np.iscomplexobj(gram) else lapack.dpotrf
    unit, jitter = gram / scale / scale[:, None], JITTER * (1 + len(gram) // 50) ** 2
    while True:
        R, failed = factor(unit + jitter * np.eye(len(unit)))
        if not failed or jitter > 1:
            return R * scale
        jitter *= 30
