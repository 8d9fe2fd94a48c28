"""Least squares in the orthonormal basis of common poles, and the two ways to move those poles.

Both fit s(z)·G(z) ≈ n(z) with s and n in that basis, and take the zeros of s. With the samples for
G this is relaxed vector fitting (Gustavsen 2006), which finds poles from far away. With the fit
for G beside each basis function it is a Gauss–Newton step, which finds the minimum.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._linalg import cholesky_factor, qr_triangle, real_rows, ridge_solve, thin_qr
from ..shifts import basis_values, cascade, paired
from ._penalized_fit import PenalizedFit
from ._regularization import Regularization
from ._samples import TINY, Samples

# Frequencies that are evaluated at once, which bounds the memory on long sweeps.
_BLOCK = 2048
# Normal equations square the error level, so below this one they give way to QR.
_NORMAL_EQUATIONS_ABOVE = 1e-4
# More mixtures of the channels than this add little to the poles, and much to the cost.
_MIXTURES = 8
# Even where a fit interpolates, a residual at rounding level shows that it is right.
_LEAST_FREEDOM = 0.1
# A pole keeps this distance from the circle: nearer, its basis function has no digits left.
MARGIN = 1e-12


def into_disc(poles: Array) -> Array:
    """Poles outside the circle mirrored in it, and all kept just inside."""
    radius = np.maximum(np.abs(poles), MARGIN)
    return poles * (np.minimum(np.minimum(radius, 1 / radius), 1 - MARGIN) / radius)


@dataclass(frozen=True, eq=False)
class Group:
    """The QR factors of the weighted basis, for channels that share their weights."""

    weights: Array
    columns: slice
    Q: Array
    R: Array


class BasisFit(PenalizedFit):
    """G(z) ≈ Σ Xⱼ φⱼ(z) + D, with one column of `coefficients` a channel and D in the last row.

    Poles that leave the disc are reflected if the fit is to be `stable`.
    """

    def __init__(
        self, samples: Samples, poles: Array, regularization: Regularization, stable: bool = True
    ) -> None:
        super().__init__(samples, poles, regularization)
        rows, self.stable = self.rows, stable
        self.basis = basis_values(poles, rows.z, constant=True)
        self.coefficients = np.empty((len(poles) + 1, rows.flat.shape[1]))
        self.groups = []
        c = samples.channels
        self.parameters, mixed = (
            (c + 1, c),
            min(c, _MIXTURES) * (1 if rows.flat_weights.shape[1] == 1 else 3),
        )
        self.work = (
            (2 * len(rows) * (5 + 2 * mixed) + 150 * self.order) * self.order**2
            + 20 * self.order * rows.flat.size
            + 1e7
        )
        tolerance = (
            1e-3 * min(regularization.error, 0.1) ** 2
        )  # pole relocation subtracts at that level
        for weights, columns in rows.groups():
            Q, R = thin_qr(real_rows(weights[:, None] * self.basis), tolerance)
            moments = Q.T @ real_rows(weights[:, None] * rows.flat[:, columns])
            self.coefficients[:, columns] = la.blas.dtrsm(1.0, R, moments)
            self.groups.append(Group(weights, columns, Q, R))
        self.residual = rows.values - self._combined(self.basis)

    def __call__(self, angle: Array) -> Array:
        blocks = np.array_split(np.exp(1j * angle), 1 + len(angle) // _BLOCK)
        return np.concatenate([self._combined(basis_values(self.poles, z, True)) for z in blocks])

    def moved(
        self, modes: Array, kept: Array | slice = slice(None), jumped: bool = False
    ) -> BasisFit:
        modes = modes[kept]
        inside, radius = into_disc(modes), np.abs(modes)
        if not self.stable:  # as far outside as the mirror image is inside, short of infinity
            inside = inside / np.where(radius > 1, np.maximum(np.abs(inside) ** 2, MARGIN), 1)
        poles = paired(inside)
        return BasisFit(
            self.samples, poles, replace(self.regularization, jumped=jumped), self.stable
        )

    def on(self, samples: Samples, regularization: Regularization | None = None) -> BasisFit:
        """The fit of other `samples` with these poles."""
        return BasisFit(samples, self.poles, regularization or self.regularization, self.stable)

    def under(self, ceiling: Array) -> BasisFit:
        """The same fit, with a `ceiling` that `gain_bounded` keeps it and later fits under."""
        other = copy(self)
        other.is_gain_bounded = False
        other._regularized = self._regularized[0], replace(self.regularization, ceiling=ceiling)
        return other

    @cached_property
    def one_minus_leverage(self) -> Array:
        """One minus the leverage around each sample: small where the poles crowd the samples.

        A residual divided by it is what the sample would show if it were held out.
        """
        N = len(self.samples)
        leverage = np.mean([np.einsum("ij,ij->i", g.Q, g.Q)[: 2 * N] for g in self.groups], axis=0)
        around = np.convolve(np.pad(leverage, 8, mode="symmetric"), np.ones(18) / 18, "valid")[::2]
        share = N / (N + self.samples.merged_rows) * (1 + 1 / self.samples.channels)
        return np.maximum(1 - share * around, _LEAST_FREEDOM)

    def removal_costs(self) -> Array:
        """Wald's statistic: a mode is gone where its residue, a functional of X, is zero."""
        values, vectors = np.linalg.eig(self._cascade[0])
        vectors = vectors[:, np.abs(values - self.modes[:, None]).argmin(axis=1)]
        functionals = np.vstack([vectors, np.zeros(vectors.shape[1])])
        total = np.zeros(len(self.modes))
        for group in self.groups:
            real, imag = (
                la.blas.dtrsm(1.0, group.R, part, trans_a=True)
                for part in (functionals.real, functionals.imag)
            )
            first = _unit(real)
            second = (self.modes.imag != 0) * _unit(imag - first * np.sum(first * imag, axis=0))
            X = group.R @ self.coefficients[:, group.columns]
            total += np.sum((first.T @ X) ** 2 + (second.T @ X) ** 2, axis=1)
        return total

    def linearized(self) -> Callable[[float], tuple[float, Callable[[], BasisFit]]]:
        R = self._triangle(self.rows.values - self.residual)
        J, r = R[:, :-1], R[:, -1]

        def step(damping: float) -> tuple[float, Callable[[], BasisFit]]:
            s = ridge_solve(J, -r, np.sqrt(damping) * np.linalg.norm(J, axis=0))
            return r @ r - np.sum((r + J @ s) ** 2), lambda: self._with_zeros(np.append(s, 1.0))

        return step

    def relocated(self) -> BasisFit:
        """The fit after one step of vector fitting, in which the mean of s on the samples is 1."""
        R, basis = self._triangle(self.rows.values), self.basis[: len(self.samples), :-1]
        mean = basis.real.mean(axis=0)
        # With the constant eliminated by that constraint, poles of no use stay where they are.
        rest = R[:, :-1] - np.outer(R[:, -1], mean)
        floor = np.finfo(float).eps * np.sqrt(self.samples.energy) * np.abs(basis).mean(axis=0)
        s = ridge_solve(rest, -R[:, -1], floor)
        return self._with_zeros(np.append(s, 1 - mean @ s), jumped=True)

    @cached_property
    def _cascade(self) -> tuple[Array, Array]:
        return cascade(self.poles)

    def _combined(self, basis: Array) -> Array:
        values = (self.coefficients.T @ real_rows(basis).T).view(complex).T
        return values.reshape(len(basis), *self.samples.values.shape[1:])

    def _with_zeros(self, s: Array, jumped: bool = False) -> BasisFit:
        A, b = self._cascade
        constant = np.copysign(max(abs(s[-1]), 1e-8 * np.linalg.norm(s)), s[-1])
        return self.moved(np.linalg.eigvals(A - np.outer(b, s[:-1] / constant)) + 0j, jumped=jumped)

    def _triangle(self, response: Array) -> Array:
        """R with ‖R s‖ the least ‖s·G − n‖ over n, where `response` stands for G beside each φ."""
        channels = list(self._channels(response.reshape(len(response), -1)))
        if self.error >= _NORMAL_EQUATIONS_ABOVE:
            return cholesky_factor(
                np.sum([_gram(self.basis, *group) for group in channels], axis=0)
            )
        triangles = [
            qr_triangle((M.T - (M.T @ Q) @ Q.T).T)
            for Q, G, beside in channels
            for M in _products(self.basis, G, beside)
        ]
        return qr_triangle(np.vstack(triangles))

    def _channels(self, response: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Each group's Q, weighted samples and `response`, or a few mixtures if there are many."""
        for group in self.groups:
            weights, columns = group.weights[:, None], group.columns
            G, beside = weights * self.rows.flat[:, columns], weights * response[:, columns]
            if G.shape[1] > _MIXTURES:
                # Sums of the principal components above the misfit, so that no pole is lost.
                powers, rows = self.samples.components
                edge = (G.shape[1] ** -0.5 + (2 * len(self.samples)) ** -0.5) ** 2  # of the noise's
                above = np.count_nonzero(
                    powers > 1.5 * edge * (self.cost - self.samples.merged_cost)
                )
                rows = rows[: max(_MIXTURES, above)]
                mix = np.column_stack([rows[i::_MIXTURES].sum(axis=0) for i in range(_MIXTURES)])
                G, beside = G @ mix, beside @ mix
            yield group.Q, G, beside


def _gram(basis: Array, Q: Array, G: Array, beside: Array) -> Array:
    """RᵀR for one group. The sum of MᵀM over its channels takes a single product."""
    scaled = real_rows(np.linalg.norm(beside, axis=1)[:, None] * basis)
    gram = scaled.T @ scaled
    gram[-1] = gram[:, -1] = (np.sum(beside * G.conj(), axis=1) @ basis).real
    gram[-1, -1] = np.linalg.norm(G) ** 2
    T = np.concatenate([Q.T @ M for M in _products(basis, G, beside)])
    return gram - T.T @ T


def _products(basis: Array, G: Array, beside: Array) -> Iterator[Array]:
    """M = [beside·Φ  G] of each channel in turn, in one work array."""
    product = np.empty_like(basis, order="F")
    for g, factor in zip(G.T, np.ascontiguousarray(beside.T), strict=True):
        np.multiply(basis, factor[:, None], out=product)
        product[:, -1] = g
        yield real_rows(product)


def _unit(columns: Array) -> Array:
    return columns / (np.linalg.norm(columns, axis=0) + TINY)
