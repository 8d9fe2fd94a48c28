"""The square-root balancing step that samples and Gramian factors both feed."""

from __future__ import annotations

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


# U, the Hankel singular values, and Vᵀ.
Svd = tuple[Array, Array, Array]


def square_root_step(
    E: Array, A: Array, B: Array, C: Array, most: int
) -> tuple[tuple[Array, Array, Array], Svd]:
    """Balance with one SVD, of which only the `most` leading values may be wanted."""
    if min(E.shape) <= LARGE:
        U, hsv, Vt = la.svd(E, full_matrices=False)
    else:
        U, hsv, Vt = interruptible(_leading, E, most)
    rank = int(np.count_nonzero(hsv > _ROUNDING * hsv[0]))
    scale = hsv[:rank] ** -0.5
    W, V = U[:, :rank] * scale, Vt[:rank].T * scale
    A = (W.T.astype(E.dtype) @ A @ V.astype(E.dtype)).astype(float)
    return (A, W.T @ B, C @ V), (U, hsv, Vt)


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
