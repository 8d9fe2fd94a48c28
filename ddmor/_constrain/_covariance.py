"""The covariance of a least-squares model's parameters, to first order in the noise.

Let J be the Jacobian of the response at the samples, w the weights, and v the variance of the
complex noise, half of which is in its real part. The parameters then have the covariance

    H⁺ M H⁺,   with  H = Re(Jᴴ diag(w²) J)  and  M = Re(Jᴴ diag(w⁴·v/2) J).

This "sandwich" form holds for any weights, and not only for w = 1/√v. H is singular, since a change
of the state basis leaves the response as it is, so H⁺ is a generalised inverse. Equality
constraints restrict it to the directions that keep them.

See White, "A heteroskedasticity-consistent covariance matrix estimator and a direct test for
heteroskedasticity", 1980.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._fit import TINY, ModalForm, Samples, power
from ._planes import Constraints
from ._tangent import FullTangent

# Eigenvalues of H below this share of the largest are zero: they only change the state basis.
_ZERO_CURVATURE = 1e-14


class Covariance:
    """The covariance F·Fᵀ of the parameters of `model`, which are those of `FullTangent`.

    `variance` is (N, outputs, inputs), as the `samples` are. F is (parameters, independent errors).
    Of the `constraints`, only the fixed values count.
    """

    def __init__(
        self, model: ModalForm, samples: Samples, variance: Array, constraints: Constraints
    ) -> None:
        self._tangent = tangent = FullTangent(model)
        # W·Wᵀ = H⁺, from the eigenvectors of H scaled to a unit diagonal.
        H = tangent.gram(samples.z, samples.weights**2)[0]
        scale = np.sqrt(H.diagonal()) + TINY
        values, vectors = la.eigh(H / scale / scale[:, None])
        kept = values > _ZERO_CURVATURE * values[-1]
        W = vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]
        if equalities := constraints.equalities(*model.D.shape):
            W = W @ la.null_space(tangent.slopes(equalities)[0].T @ W)
        # F = W·(WᵀM W)^½, up to a rotation.
        M = tangent.gram(samples.z, samples.weights**4 * variance / 2)[0]
        values, vectors = la.eigh(W.T @ M @ W)
        self._F = W @ (vectors * np.sqrt(values.clip(0)))

    def response(self, z: Array) -> Array:
        """The standard deviation ‖J(z)·F‖ of the complex response, as (points, outputs, inputs)."""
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
