"""The quadratic program of each constrained step: the nearest point of a polyhedron.

With the normals of the constraints as the rows of N, and their violations e, the problem and its
dual are

    minimise ½‖y‖²             subject to  e + N y ≤ 0,
    minimise ½ λᵀK λ − eᵀλ     subject to  λ ≥ 0,          with K = N Nᵀ and y = −Nᵀλ.

The dual has one unknown for each constraint. It is optimal when the slack s = Kλ − e has s ≥ 0 and
λᵀs = 0. A predictor-corrector interior-point method solves that in some fifteen Cholesky
factorisations, even where many constraints are nearly parallel.

See Mehrotra, "On the implementation of a primal-dual interior point method", 1992.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from .._checks import Array
from .._linalg import cholesky_factor

# The iteration has converged at this relative duality gap.
_DUALITY_GAP = 1e-10
# This is added to the diagonal of K, so that constraints may repeat or slightly conflict.
_CONSTRAINT_SOFTENING = 1e-12
# A step goes at most this share of the way to the boundary, so that λ and s stay positive.
_TO_BOUNDARY = 0.995


def multipliers(normals: Array, excess: Array) -> Array:
    """λ ≥ 0 such that y = −normalsᵀλ is the shortest vector with excess + normals·y ≤ 0.

    `normals` is (constraints, unknowns), with rows of unit length. `excess` and λ are
    (constraints,).
    """
    count, unit = len(excess), excess.max(initial=0)
    if unit <= 0:
        return np.zeros(count)
    # x is λ and q is e, both in units of the largest violation. Any positive start will do.
    K, q = normals @ normals.T + _CONSTRAINT_SOFTENING * np.eye(count), excess / unit
    x, slack = np.full(count, 1 / count), np.maximum(np.abs(q), 0.1)
    for _ in range(60):  # a safeguard: about fifteen are needed
        gap, residual = x @ slack, q + slack - K @ x
        if gap < _DUALITY_GAP * max(1, x @ q) and np.abs(residual).max() < _DUALITY_GAP**0.75:
            break
        R, failed = lapack.dpotrf(K + np.diag(slack / x), overwrite_a=True)
        R = cholesky_factor(K + np.diag(slack / x)) if failed else R
        # Newton steps towards x∘slack = target. The predictor aims at 0. The corrector aims at the
        # mean product times (predicted gap / gap)³, less the predictor's second-order term.
        target = np.zeros(count)
        for _ in ("predictor", "corrector"):
            dx = lapack.dpotrs(R, residual + target / x - slack)[0]
            ds = (target - slack * dx) / x - slack
            step = 1 / max(1, (-dx / x).max() / _TO_BOUNDARY, (-ds / slack).max() / _TO_BOUNDARY)
            predicted_gap = (x + step * dx) @ (slack + step * ds)
            target = (predicted_gap / gap) ** 3 * gap / count - step * dx * ds
        x, slack = x + step * dx, slack + step * ds
    return x * unit
