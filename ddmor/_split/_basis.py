"""A well-conditioned basis for a small model that is far from normal, as companion forms are.

The companion matrix of a narrow filter fixes its poles well enough. But a Schur form is exact only
for a matrix within ε‖A‖ of it, and that one may be unstable. No scaling helps. So the Schur form
A ≈ U S Uᵀ is corrected with a residual in twice the working precision,

    U⁻¹ A U = S + Uᵀ (A U − U S),

which gives the tiny entries below the diagonal all their digits. This matrix can be scaled: those
entries grow, and the large ones above the diagonal shrink to the distances between the poles.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._adi import back_substitute
from .._checks import Array
from .._linalg import accurate_product
from .._statespace import StateSpace, balancing, to_array
from ._scaling import state_scales

# Up to this order the accurate products take under a tenth of a second.
_LARGEST_ORDER = 100
# A resolvent that is this many times a normal matrix's costs as many rounding errors.
_FAR_FROM_NORMAL = 1e4
# The first Schur form may be too far off to show the right scales, so there are up to this many.
_PASSES = 3
# A pole is clearly stable if its distance from the boundary is above this share of the largest
# pole. Rounding moves a simple pole off the boundary by less, and puts a part of a multiple one
# outside. Such poles are for `Split` to find, in the basis in which they were rounded.
_CLEARLY_STABLE = 1e-8


def well_conditioned(model: StateSpace) -> StateSpace:
    """`model` in a better basis, if it is small, far from normal and clearly stable; or itself."""
    if model.E is not None or model.order > _LARGEST_ORDER:
        return model
    discrete = model.dt is not None
    A, scale = balancing(to_array(model.A))
    B, C = model.B / scale[:, None], model.C * scale
    S, U = la.schur(A)
    if _nonnormality(S, discrete) < _FAR_FROM_NORMAL:
        return model
    for _ in range(_PASSES):
        A, B, C = _in_schur_basis(A, B, C, S, U)
        # A coupling is large or small beside the depth of a pole, not beside its modulus.
        sizes = np.abs(A)
        np.fill_diagonal(sizes, np.abs(_depth(_poles(S), discrete)))
        scale = 2 ** np.round(np.log2(state_scales(sizes, discrete=False)))
        A, B, C = A * scale / scale[:, None], B / scale[:, None], C * scale
        S, U = la.schur(A)
        if _nonnormality(S, discrete) < _FAR_FROM_NORMAL:
            break
    poles = _poles(S)
    if _depth(poles, discrete).min() > _CLEARLY_STABLE * np.abs(poles).max():
        return model._with(A, B, C, model.D)
    return model


def _in_schur_basis(A: Array, B: Array, C: Array, S: Array, U: Array) -> tuple[Array, Array, Array]:
    """U⁻¹AU, U⁻¹B and CU, each entry to its own last digits, for U that is nearly orthogonal."""
    images = np.hstack([S, U.T @ B])
    # [A U, B] − U · images
    residual = accurate_product(
        np.hstack([A, B, -U]), np.vstack([la.block_diag(U, np.eye(B.shape[1])), images])
    )
    images += U.T @ residual
    return images[:, : len(A)], images[:, len(A) :], accurate_product(C, U)


def _triangular(S: Array) -> Array:
    """The complex Schur form of a real one."""
    return la.rsf2csf(S, np.eye(len(S)))[0]


def _poles(S: Array) -> Array:
    return np.diag(_triangular(S))


def _depth(poles: Array, discrete: bool) -> Array:
    """Each pole's distance from the boundary of stability; negative beyond it."""
    return 1 - np.abs(poles) if discrete else -poles.real


def _nonnormality(S: Array, discrete: bool) -> float:
    """About the largest ‖(xI − S)⁻¹‖ · min|x − λ| at the boundary points x nearest to the poles λ.

    It is 1 for a normal matrix. A pole on the boundary gives 0, as no basis would make it stable.
    """
    T = _triangular(S)
    poles = np.diag(T)
    points = np.exp(1j * np.angle(poles)) if discrete else 1j * poles.imag
    distances = np.abs(points[:, None] - poles).min(axis=1)
    if not distances.all():
        return 0.0
    X = np.outer(np.random.default_rng(0).standard_normal(len(T)) + 0j, distances)
    with np.errstate(all="ignore"):
        back_substitute(T, points, X)
        return float(np.abs(X).max())
