"""The paper's data-driven projection: Loewner matrices between the safe form of its factors."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .. import loewner
from .._adi._side import mix
from .._checks import Array, Band
from ..shifts._band import band_matrix
from ..shifts._basis import basis_nodes, basis_values, cascade
from ._balance import Projection


class Projector:
    """(Φ_L⁻¹ ⊗ I) Ẽ (Φ_R⁻ᵀ ⊗ I), and likewise Ã, B̃ and C̃, for fits with the given poles.

    A fit has averaged all samples, so as many nodes a side as there are poles are enough.
    """

    def __init__(self, poles: Array) -> None:
        self._nodes = [basis_nodes(poles, sign) for sign in (-1, 1)]
        self._bases = [basis_values(poles, nodes) for nodes in self._nodes]
        self._inverses = [la.inv(basis) for basis in self._bases]

    def __call__(self, coefficients: Array) -> Projection:
        """Project the fit with `coefficients` of shape (poles + 1, outputs, inputs), D last."""
        mu, sigma = self._nodes
        left, right = (np.tensordot(basis, coefficients[:-1], 1) for basis in self._bases)
        matrices = Projection(*loewner.matrices(mu, left, sigma, right), coefficients[-1])
        return _between(self._inverses[0], matrices, self._inverses[1])


def weighted(projection: Projection, root: Array | None) -> Projection:
    """The projection under other inner products rootᵀ·root of the basis, such as a band's."""
    return projection if root is None else _between(root, projection, root)


def band_gramian(poles: Array, arc: Band) -> Array:
    """F_Ω(A_φ) + F_Ω(A_φ)ᵀ: the inner products of the basis over the band."""
    F = band_matrix(cascade(poles)[0], arc)
    return F + F.T


def square_root(gramian: Array) -> Array:
    """L with LᵀL = `gramian`, which rounding may have left slightly indefinite."""
    values, vectors = la.eigh(gramian)
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T


def _between(left: Array, projection: Projection, right: Array) -> Projection:
    E, A = (mix(left, mix(right, M.T).T).real for M in (projection.E, projection.A))
    B, C = mix(left, projection.B).real, mix(right, projection.C.T).T.real
    return Projection(E, A, B, C, projection.D)
