"""Two-sided projection to a fixed point, as a candidate for the least H2 error.

A ROM with the least H2 error is the model projected onto the ranges of X and Y, where

    A X + X Aᵣᵀ + B Bᵣᵀ = 0,        Aᵀ Y + Y Aᵣ − Cᵀ Cᵣ = 0

(Wilson 1970). Repeating that projection is IRKA without its eigenvectors: Xu and Zeng, "Optimal H2
model reduction for large scale MIMO systems via tangential interpolation", 2011. It need not
converge or stay stable. But it keeps its digits where the error is tiny, and a descent does not.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._statespace import StateSpace
from ._response import in_s_plane

# The iteration ends after this many steps ...
_MOST_STEPS = 30
# ... or when no natural frequency changes by more than this share.
_SETTLED = 1e-4


def projected_to_fixed_point(balanced: StateSpace, order: int) -> StateSpace | None:
    """The last iterate from the truncation, or None if a projection is singular.

    The bilinear map keeps X and Y, so a discrete model's are found in s too.
    """
    if not 0 < order < balanced.order:
        return None
    A, B, C, _ = in_s_plane(balanced)
    T, U = la.schur(A)
    B, C = U.T @ B, C @ U
    X = Y = np.eye(balanced.order, order)
    frequencies = np.zeros(order)
    try:
        for _ in range(_MOST_STEPS):
            rom = _projected(balanced, X, Y)
            Ar, Br, Cr, _ = in_s_plane(rom)
            before, frequencies = frequencies, np.sort(np.abs(np.linalg.eigvals(Ar)))
            if np.allclose(before, frequencies, rtol=_SETTLED, atol=0):
                break
            # Only the ranges matter, so X and Y stay in the ROM's Schur coordinates.
            S, Q = la.schur(Ar)
            X = U @ la.lapack.dtrsyl(T, S, B @ Br.T @ Q, tranb="T")[0]
            Y = U @ la.lapack.dtrsyl(T, S, C.T @ Cr @ Q, trana="T")[0]
    except (la.LinAlgError, ValueError):
        return None
    return rom


def _projected(model: StateSpace, X: Array, Y: Array) -> StateSpace:
    V, W = np.linalg.qr(X)[0], np.linalg.qr(Y)[0]
    left = np.linalg.solve(W.T @ V, W.T)
    return model._with(left @ model.A @ V, left @ model.B, model.C @ V, model.D)
