"""The paper's data-driven projection: Loewner matrices between the safe form of its factors."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array, Band
from .._fit import BasisFit, Samples, stacked, triangle
from .._progress import tick
from ..shifts import band_matrix, basis_nodes, basis_values, cascade
from ._square_root import Projection

# Rows of a Cauchy matrix that are formed at once.
_ROWS = 256
# A node with an imaginary part this small is its own conjugate.
_REAL = 1e-15


class Projector:
    """(L ⊗ I) Ẽ (Rᵀ ⊗ I), and likewise Ã, B̃ and C̃, for values at the nodes μ and σ.

    L and R are the (pseudo-)inverses of the basis there, times the `root` of other inner products
    such as a band's. Ẽ is the Cauchy matrix K = 1/(σⱼ − μᵢ) scaled by the values, so only L·K and
    K·Rᵀ are formed. `ddmor.loewner` has the matrices themselves. `single` precision halves the
    time and the memory, for values of order one that are far less accurate than that.
    """

    def __init__(
        self, nodes: list[Array], inverses: list[Array], root: Array | None, single: bool = False
    ) -> None:
        self._real, self._complex = ("f4", "c8") if single else ("f8", "c16")
        self.nodes, (mu, sigma) = nodes, nodes
        self._L, self._R = L, R = inverses if root is None else [root @ M for M in inverses]
        self._LK, self._KR = (
            np.zeros((len(L), len(sigma)), complex),
            np.empty((len(R), len(mu)), complex),
        )
        for start in range(0, len(mu), _ROWS):
            rows = slice(start, start + _ROWS)
            K = 1 / (sigma - mu[rows, None])
            self._LK += L[:, rows] @ K
            self._KR[:, rows] = R @ K.T

    def __call__(self, left: Array, right: Array, D: Array) -> Projection:
        """Project a strictly proper response from its (nodes, outputs, inputs) values."""
        mu, sigma = (z[:, None, None] for z in self.nodes)
        B = np.tensordot(self._L, left, 1).real.reshape(-1, D.shape[1])
        C = np.tensordot(self._R, right, 1).real.swapaxes(0, 1).reshape(len(D), -1)
        return Projection(self.hankel(left, right), self.hankel(mu * left, sigma * right), B, C, D)

    def hankel(self, left: Array, right: Array) -> Array:
        """The projected Ẽ alone."""
        (_, p, m), k = left.shape, len(self._L)
        # Conjugate nodes add conjugate terms, so those below the real axis are left out. And
        # Re(X Yᵀ) is one real product of X and the conjugate of Y, with their parts side by side.
        i, j = (z.imag > -_REAL for z in self.nodes)
        u, v = (1 + (z.imag[rows] > _REAL) for z, rows in zip(self.nodes, (i, j), strict=True))
        L, R, left, right = self._L[:, i] * u, self._R[:, j] * v, left[i], right[j]
        KR, LK = (
            np.ascontiguousarray(M.conj(), self._complex).view(self._real)
            for M in (self._KR[:, i], self._LK[:, j])
        )
        E = np.empty((k, p, k, m), self._real)
        for a in range(p):
            rows = np.multiply(L[:, None], left[:, a].T, order="C", dtype=self._complex).view(
                self._real
            )
            columns = np.multiply(R[:, None], right[:, a].T, order="C", dtype=self._complex).view(
                self._real
            )
            E[:, a] = (rows.reshape(k * m, -1) @ KR.T).reshape(k, m, k).swapaxes(1, 2)
            E[:, a] -= (LK @ columns.reshape(k * m, -1).T).reshape(k, k, m)
            tick()
        return E.reshape(k * p, k * m)


class FitProjector:
    """Projects fits with the given poles. As they have averaged all samples, as many nodes a side
    as there are poles are enough: those at which the basis is best conditioned."""

    def __init__(self, poles: Array) -> None:
        self._nodes = [basis_nodes(poles, sign) for sign in (-1, 1)]
        self._bases = [basis_values(poles, nodes) for nodes in self._nodes]
        self._inverses = [np.linalg.inv(basis) for basis in self._bases]

    def under(self, root: Array | None, single: bool = False) -> Projector:
        """The projector under the inner products rootᵀ·root."""
        return Projector(self._nodes, self._inverses, root, single)

    def values(self, coefficients: Array) -> tuple[Array, Array]:
        """The fit without D at both sets of nodes, from (poles + 1, outputs, inputs) numbers."""
        left, right = (np.tensordot(basis, coefficients[:-1], 1) for basis in self._bases)
        return left, right


def project_samples(samples: Samples, poles: Array, D: Array, root: Array | None) -> Projection:
    """The paper as printed: divided differences of the samples themselves, less D.

    They are dealt alternately to the left and the right, each with its conjugate. More nodes than
    poles make Φ⁻¹ the pseudo-inverse, with each node weighted as its sample is.
    """
    nodes, inverses, values = [], [], []
    for side in (0, 1):
        parts = samples.z, samples.values - D, samples.flat_weights.mean(axis=1)
        z, G, weights = (np.concatenate([x[side::2], x[side::2].conj()]) for x in parts)
        nodes.append(z)
        inverses.append(la.pinv(weights[:, None] * basis_values(poles, z)) * weights)
        values.append(G)
    return Projector(nodes, inverses, root)(values[0], values[1], D)


def band_gramian(poles: Array, arc: Band) -> Array:
    """F_Ω(A_φ) + F_Ω(A_φ)ᵀ: the inner products of the basis over the band."""
    F = band_matrix(cascade(poles)[0], arc)
    return F + F.T


def band_root(poles: Array, arc: Band) -> Array:
    """L with LᵀL the `band_gramian`, which rounding may have left slightly indefinite."""
    values, vectors = la.eigh(band_gramian(poles, arc))
    return np.sqrt(np.maximum(values, 0))[:, None] * vectors.T


def sweep_root(fit: BasisFit, samples: Samples) -> Array:
    """The root of the inner products under which a truncation suits the error at `samples`.

    The cost has the density w²/Δθ along the circle, and each side of the projection takes its root.
    """
    angle, squares = (
        samples.angle,
        np.mean(samples.flat_weights**2, axis=1) * np.gradient(samples.angle),
    )
    if (held := fit.penalty.multipliers) is not None:  # the gain is held down there
        extra = samples.energy * np.exp(held.values) * np.gradient(held.angle)
        angle, squares = np.append(angle, held.angle), np.append(squares, extra)
    return triangle(stacked(squares[:, None] ** 0.25 * basis_values(fit.poles, np.exp(1j * angle))))
