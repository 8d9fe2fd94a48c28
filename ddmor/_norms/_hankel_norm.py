"""The optimal Hankel-norm approximation, as a candidate for the least peak error.

Where the Hankel singular values fall quickly, its peak error is already near the bound σᵣ₊₁. Those
are the models, such as steep filters, whose modes cancel too many digits for a descent to get far.

The source is Glover, "All optimal Hankel-norm approximations of linear multivariable systems and
their L∞-error bounds", 1984.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._circle import Realization


def hankel_approximation(balanced: Realization, order: int) -> Realization | None:
    """That of a balanced model in s; None if σ = σᵣ₊₁ is missing or is not simple.

    Let b and c be the row of B and the column of C of the state with the value σ. Let A, B, C and
    the values Σ be those of all other states. With Γ = Σ² − σ²I and U = −c·bᵀ/‖c‖²,

        Â = Γ⁻¹(σ²Aᵀ + ΣAΣ − σCᵀUBᵀ),   B̂ = Γ⁻¹(ΣB + σCᵀU),   Ĉ = CΣ + σUBᵀ,   D̂ = D − σU

    differs from the model by σ at the most, and has `order` stable poles. The ROM is its stable
    part, plus half the static gain of the rest, which is midway between that part's two ends.
    """
    A, B, C, D = balanced
    if not 0 < order < len(A) or not np.all(A.diagonal() < 0):
        return None
    hsv = np.sum(B**2, axis=1) / (-2 * A.diagonal())  # the diagonal of AΣ + ΣAᵀ + BBᵀ = 0
    sigma, b, c, others = hsv[order], B[order], C[:, order], np.arange(len(A)) != order
    A, B, C, S = A[np.ix_(others, others)], B[others], C[:, others], hsv[others]
    gamma = S**2 - sigma**2
    if not gamma.all() or not c.any():
        return None
    U = -np.outer(c, b) / (c @ c)
    right = 1 / np.sqrt(np.abs(gamma))  # Γ⁻¹ is shared between both sides, for the scaling.
    left = (np.sign(gamma) * right)[:, None]
    A = left * (sigma**2 * A.T + S[:, None] * A * S - sigma * C.T @ U @ B.T) * right
    B, C = left * (S[:, None] * B + sigma * C.T @ U), (C * S + sigma * U @ B.T) * right
    try:
        return _stable_part((A, B, C, D - sigma * U), order)
    except la.LinAlgError:  # a pole on the axis, where σ nearly repeats
        return None


def _stable_part(model: Realization, order: int) -> Realization | None:
    A, B, C, D = model
    T, Q, count = la.schur(A, sort="lhp")
    if count != order:
        return None
    B, C, own, rest = Q.T @ B, C @ Q, slice(order), slice(order, None)
    if order == len(T):
        return T, B, C, D
    X = la.solve_sylvester(T[own, own], -T[rest, rest], -T[own, rest])
    static_gain = -(C[:, rest] + C[:, own] @ X) @ np.linalg.solve(T[rest, rest], B[rest])
    return T[own, own], B[own] - X @ B[rest], C[:, own], D + static_gain / 2
