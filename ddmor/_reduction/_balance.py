"""The square-root balancing step that samples and Gramian factors both feed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._checks import Array

# Below this fraction of the largest singular value, a state is rounding error.
_ROUNDING = 1e-14


@dataclass(frozen=True)
class Projection:
    """A model between its Gramian factors: Z_qᵀ E Z_p, Z_qᵀ A Z_p, Z_qᵀ B, C Z_p, and D."""

    E: Array
    A: Array
    B: Array
    C: Array
    D: Array


@dataclass(frozen=True)
class Balanced:
    """A balanced model of full numerical rank, whose leading blocks are the truncations."""

    A: Array
    B: Array
    C: Array
    D: Array
    hsv: Array


def balance(projection: Projection) -> Balanced:
    """Balance with one SVD; `hsv` also holds the values that are too small to give a state."""
    U, hsv, Vt = la.svd(projection.E, full_matrices=False)
    rank = int(np.count_nonzero(hsv > _ROUNDING * hsv[0]))
    scale = hsv[:rank] ** -0.5
    W, V = U[:, :rank] * scale, Vt[:rank].T * scale
    return Balanced(W.T @ projection.A @ V, W.T @ projection.B, projection.C @ V, projection.D, hsv)
