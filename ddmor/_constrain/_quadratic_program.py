"""The small quadratic program of each step: the nearest point of a polyhedron."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .._checks import Array
from .._linalg import cholesky_factor

# The iteration ends when the duality gap has fallen to this share of the largest violation squared.
_GAP = 1e-10
# Constraints yield this much, so that they may repeat or just contradict each other.
_YIELD = 1e-12


def multipliers(normals: Array, excess: Array) -> Array:
    """λ ≥ 0 such that y = −normalsᵀλ is the shortest vector with excess + normals·y ≤ 0.

    The rows of `normals` have unit length. This is Mehrotra's interior-point method on the dual,
    which takes some fifteen factorisations however degenerate the constraints are.
    """
    count, unit = len(excess), excess.max(initial=0)
    if unit <= 0:
        return np.zeros(count)
    K, q = normals @ normals.T + _YIELD * np.eye(count), excess / unit
    x, slack = np.full(count, 1 / count), np.maximum(np.abs(q), 0.1)
    for _ in range(60):
        gap, defect = x @ slack, q + slack - K @ x
        if gap < _GAP * max(1, x @ q) and np.abs(defect).max() < _GAP**0.75:
            break
        R, failed = lapack.dpotrf(K + np.diag(slack / x), overwrite_a=True)
        R = cholesky_factor(K + np.diag(slack / x)) if failed else R
        aim = np.zeros(count)
        for _ in ("predictor", "corrector"):
            dx = lapack.dpotrs(R, defect + aim / x - slack)[0]
            ds = (aim - slack * dx) / x - slack
            step = 1 / max(1, (-dx / x).max() / 0.995, (-ds / slack).max() / 0.995)
            aim = ((x + step * dx) @ (slack + step * ds) / gap) ** 3 * gap / count - step * dx * ds
        x, slack = x + step * dx, slack + step * ds
    return x * unit
