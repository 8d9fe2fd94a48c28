"""What needs a model's matrices in dense form."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._checks import Array, Matrix
from .._errors import InputError

# A sparse model is made dense up to this order: 200 MB a matrix, and minutes for its eigenvalues.
DENSE_ORDER = 5000
# The QZ algorithm is many times slower than the QR algorithm, which is felt above this order.
_QZ_ORDER = 400
# Inverting an E with a condition number below this costs the poles at most four digits.
_HARMLESS = 1e4
_EPS = float(np.finfo(float).eps)


def to_array(M: Matrix | None) -> Matrix:
    """M as a dense array; None stays None."""
    return M.toarray() if M is not None and sp.issparse(M) else M


def balanced(A: Array, B: Array, C: Array) -> tuple[Array, Array, Array]:
    """The same model with its states scaled by powers of two, so that A is evenly scaled."""
    A, scale = balancing(A)
    return A, B / scale[:, None], C * scale


def balancing(A: Array) -> tuple[Array, Array]:
    """S⁻¹AS and the diagonal of S."""
    A, _, _, scale, _ = la.lapack.dgebal(A, scale=1, permute=0)
    return A, scale


def standard_form(A: Matrix, B: Array, E: Matrix | None, purpose: str) -> tuple[Array, Array]:
    """E⁻¹A and E⁻¹B as new dense arrays."""
    A, E = _within_reach(A, E, purpose)
    if E is None:
        return A.copy(), B.copy()
    rows, columns = equilibration(np.abs(E))
    E = rows * E * columns
    lu, _, X, singular = la.lapack.dgesv(E, rows * np.hstack([A, B]))
    if singular or la.lapack.dgecon(lu, la.norm(E, 1))[0] < _EPS / 2:  # where `la.solve` warns
        raise InputError(
            f"{purpose} needs an invertible E, and this one is singular. Reduce the model first: "
            "ddmor.bt(model).rom has no E, unless the response grows without bound."
        )
    X = X * columns.T
    return X[:, : len(A)], X[:, len(A) :]


def poles(A: Matrix, E: Matrix | None) -> Array:
    """The finite eigenvalues of the pencil."""
    A, E = _within_reach(A, E, "Finding all poles")
    if E is None:
        return la.eigvals(A)
    rows, columns = equilibration(np.abs(E))
    A, E = rows * A * columns, rows * E * columns
    if len(A) > _QZ_ORDER and np.linalg.cond(E, 1) < _HARMLESS:
        return la.eigvals(la.solve(E, A))
    alpha, beta = la.eigvals(A, E, homogeneous_eigvals=True)
    finite = np.abs(beta) > len(A) * _EPS * la.norm(E, 1)
    if np.any(alpha[~finite] == 0):
        raise InputError("The model has no poles to find: xE − A is singular for every x.")
    return alpha[finite] / beta[finite]


def _within_reach(A: Matrix, E: Matrix | None, purpose: str) -> tuple[Array, Array | None]:
    check_within_reach(A, purpose)
    return to_array(A), to_array(E)


def check_within_reach(A: Matrix, purpose: str) -> None:
    """Refuse a sparse model that is too large to be made dense."""
    n = A.shape[0]
    if sp.issparse(A) and n > DENSE_ORDER:
        raise InputError(
            f"{purpose} needs dense matrices, which is out of reach for this sparse model of order "
            f"{n:,} (the limit is {DENSE_ORDER:,}). Reduce it first: ddmor.bt(model, order).rom."
        )


def equilibration(size: Array) -> tuple[Array, Array]:
    """Powers of two for the rows and the columns, so that mixed units do not look singular."""
    largest = size.max(axis=1, keepdims=True)
    rows = np.ldexp(1.0, -np.frexp(np.where(largest > 0, largest, size.max()))[1])
    return rows, np.ldexp(1.0, -np.frexp((rows * size).max(axis=0, keepdims=True))[1])
