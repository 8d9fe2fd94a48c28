"""How far noise moves a least-squares model, to first order."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._fit import TINY, ModalForm, Samples, power
from ._planes import Constraints
from ._tangent import Everything

# Directions whose curvature is under this share of the largest only rescale the states.
_FLAT = 1e-14


class Covariance:
    """That of the parameters of `model` as F·Fᵀ, for `samples` with this `variance`.

    It is the sandwich H⁻¹(Jᵀ W²ΣW² J)H⁻¹, so the weights need not be those of the noise.
    """

    def __init__(
        self, model: ModalForm, samples: Samples, variance: Array, constraints: Constraints
    ) -> None:
        self._tangent = tangent = Everything(model)
        H = tangent.gram(samples.z, samples.weights**2)[0]
        scale = np.sqrt(H.diagonal()) + TINY
        values, vectors = la.eigh(H / scale / scale[:, None])
        kept = values > _FLAT * values[-1]
        W = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
        if equalities := constraints.equalities(*model.D.shape):
            W = W @ la.null_space(tangent.slopes(equalities)[0].T @ W)
        noise = tangent.gram(samples.z, samples.weights**4 * variance / 2)[0]
        values, vectors = la.eigh(W.T @ noise @ W)
        self._F = W @ (vectors * np.sqrt(values.clip(0)))

    def response(self, z: Array) -> Array:
        """The standard deviation of the complex response, as (points, outputs, inputs)."""
        std = np.empty((len(z), *self._tangent.model.D.shape))
        for a, k, index, J in self._tangent.channels(z):
            std[:, a, k] = np.sqrt(power(J.T @ self._F[index]))
        return std

    def poles(self) -> Array:
        """(modes, independent errors): how far one standard deviation of each moves each pole."""
        model = self._tangent.model
        moves = self._F[: len(model.poles)] + 0j
        moves[model.blocks.pairs] += 1j * self._F[len(model.poles) : model.blocks.modal]
        return moves
