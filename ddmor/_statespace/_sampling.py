"""Values of C (xE − A)⁻¹ B at many points x."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._checks import Array, Matrix
from .._errors import InputError
from .._solvers import Pencil

# A Schur form costs about as much as this many LU factorisations.
_SCHUR_POINTS = 30
# Complex entries of the work array in the back substitution: a few MB, to stay in the cache.
_WORK_ENTRIES = 2**18


def transfer(A: Matrix, B: Array, C: Array, E: Matrix | None, points: Array) -> Array:
    """The values as an array of shape (points, outputs, inputs)."""
    if sp.issparse(A) or E is not None or len(points) < _SCHUR_POINTS:
        pencil = Pencil(A, E)
        return np.array([-C @ pencil.factor(-x)(B.astype(complex)) for x in points])
    return _by_schur_form(A, B, C, points)


def _by_schur_form(A: Array, B: Array, C: Array, points: Array) -> Array:
    A, (scale, _) = la.matrix_balance(A, permute=False, separate=True)
    T, U = la.rsf2csf(*la.schur(A))
    B, C = U.conj().T @ (B / scale[:, None]), (C * scale) @ U
    n, m = B.shape
    values = np.empty((len(points), len(C), m), complex)
    step = max(1, _WORK_ENTRIES // (n * m))
    for start in range(0, len(points), step):
        gaps = points[start : start + step] - np.diag(T)[:, None]
        if not gaps.all():
            raise InputError("The model has a pole at one of the frequencies. Leave that one out.")
        X = np.empty((n, gaps.shape[1] * m), complex)
        for i in reversed(range(n)):
            known = (T[i, i + 1 :] @ X[i + 1 :]).reshape(-1, m)
            X[i] = ((B[i] + known) / gaps[i, :, None]).ravel()
        values[start : start + step] = (C @ X).reshape(len(C), -1, m).swapaxes(0, 1)
    return values
