"""The square-root balancing step that samples and Gramian factors both feed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._threads import interruptible

# Below this fraction of the largest singular value, a state is rounding error.
_ROUNDING = 1e-14
# Above this many rows and columns, an SVD takes seconds.
LARGE = 1200
# The least relative singular value that survives squaring with a few digits.
_SQUARED = 3e-7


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
    """A balanced model whose leading blocks are the truncations, and the SVD of the projected E."""

    A: Array
    B: Array
    C: Array
    D: Array
    hsv: Array
    U: Array
    Vt: Array


def balance(projection: Projection, most: int | None = None) -> Balanced:
    """Balance with one SVD, of which only the `most` leading values may be wanted.

    `hsv` also holds the values that are too small to give a state.
    """
    E = projection.E
    if min(E.shape) <= LARGE:
        U, hsv, Vt = la.svd(E, full_matrices=False)
    else:
        U, hsv, Vt = interruptible(_leading, E, most or len(E))
    rank = int(np.count_nonzero(hsv > _ROUNDING * hsv[0]))
    scale = hsv[:rank] ** -0.5
    W, V = U[:, :rank] * scale, Vt[:rank].T * scale
    A, B, C = (
        (W.T.astype(E.dtype) @ projection.A @ V.astype(E.dtype)).astype(float),
        W.T @ projection.B,
        projection.C @ V,
    )
    return Balanced(A, B, C, projection.D, hsv, U, Vt)


def _leading(E: Array, count: int) -> tuple[Array, Array, Array]:
    """The leading part of the SVD, from EᵀE on a sketch of its range (Halko and others 2011).

    That is several times quicker than the SVD itself, but loses the values under `_SQUARED`.
    """
    Q = None
    if 1.5 * count < min(E.shape):
        sketch = E @ np.random.default_rng(0).standard_normal((E.shape[1], count), E.dtype)
        Q = np.linalg.qr(E.T @ sketch)[0]
    Y = (E if Q is None else E @ Q).astype(float, copy=False)
    squares, V = np.linalg.eigh(Y.T @ Y)
    kept = np.flatnonzero(squares > _SQUARED**2 * squares[-1])[::-1]
    values, V = np.sqrt(squares[kept]), V[:, kept]
    return Y @ V / values, values, (V if Q is None else Q @ V).T
