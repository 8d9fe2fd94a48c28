"""The least-squares fit of samples in the orthonormal basis of given poles."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._checks import Array
from ..shifts._basis import basis_values, cascade, sections
from ._noise import ROUNDING, noise_power, smooth
from ._samples import Samples

# Frequencies that are evaluated at once, which bounds the memory on long sweeps.
_BLOCK = 4096
# Even where a fit interpolates, a residual at rounding level shows that it is right.
_LEAST_FREEDOM = 0.1
# A correlation of neighbouring residuals that chance does not reach.
_STRUCTURED = 0.5
# A peak this many times the expected one loosens its ridge, up to so many times in a fit.
_TALL, _RELAXATIONS = 6.0, 4


def with_constant(poles: Array, z: Array) -> Array:
    """[Φ 1]: the basis and the feed-through."""
    return np.vstack([basis_values(poles, z).T, np.ones(len(z))]).T


def stacked(values: Array) -> Array:
    """Each complex row as two real ones, so that least squares gives real coefficients."""
    return np.ascontiguousarray(values.T).view(float).T


@dataclass(frozen=True, eq=False)
class Group:
    """The QR factors of the weighted basis, for channels that share their weights."""

    weights: Array
    columns: slice
    Q: Array
    """The rows that belong to the samples."""
    Q_prior: Array
    """The rows that belong to the prior."""
    R: Array


@dataclass(frozen=True, eq=False)
class BasisFit:
    """G(z) ≈ Σ Xⱼ φⱼ(z) + D, with one column of `coefficients` a channel and D in the last row."""

    samples: Samples
    poles: Array
    basis: Array
    groups: list[Group]
    coefficients: Array

    @property
    def leaders(self) -> Array:
        """Each real pole, and the first of each pair."""
        return np.array([beta for _, beta in sections(self.poles)])

    @cached_property
    def fitted(self) -> Array:
        """The fit at the samples, shaped as `samples.flat`."""
        return self.basis @ self.coefficients

    @cached_property
    def residual(self) -> Array:
        """Weighted, and shaped as `samples.flat`."""
        return self.samples.flat_weights * (self.samples.flat - self.fitted)

    @cached_property
    def cost(self) -> float:
        """The weighted sum of squared errors, no less than rounding leaves."""
        return float(np.linalg.norm(self.residual) ** 2 + ROUNDING**2 * self.samples.energy)

    @property
    def error(self) -> float:
        """The weighted relative error."""
        return float(np.sqrt(self.cost / self.samples.energy))

    @property
    def parameters(self) -> int:
        """Real numbers that were fitted, poles included."""
        return len(self.poles) + (len(self.poles) + 1) * self.samples.channels

    @property
    def correlation(self) -> float:
        """That of neighbouring residuals."""
        return float(np.vdot(self.residual[1:], self.residual[:-1]).real / self.cost)

    @property
    def structured(self) -> bool:
        """Whether neighbouring residuals are alike, as those of white noise are not."""
        return self.correlation > _STRUCTURED

    @cached_property
    def noise(self) -> Array:
        """The variance of each weighted sample."""
        return noise_power(self.samples, self.fitted, self.freedom)

    @cached_property
    def freedom(self) -> Array:
        """One minus the leverage around each sample: small where the poles crowd the samples.

        A residual divided by it is what the sample would show if it were held out.
        """
        N = len(self.samples)
        leverage = [np.einsum("ij,ij->i", g.Q, g.Q).reshape(N, 2).mean(axis=1) for g in self.groups]
        with_poles = smooth(np.transpose(leverage)) * (1 + 1 / self.samples.channels)
        return np.maximum(1 - with_poles, _LEAST_FREEDOM)

    def __call__(self, z: Array) -> Array:
        """The fit at any points, as (points, outputs, inputs)."""
        blocks = [
            with_constant(self.poles, z[start : start + _BLOCK]) @ self.coefficients
            for start in range(0, len(z), _BLOCK)
        ]
        return np.concatenate(blocks).reshape(len(z), *self.samples.values.shape[1:])

    def significance(self) -> Array:
        """For each real pole or pair, what it gains over the fit without it, in units of noise.

        The noise is that of each channel where the pole acts, so a resonance that only chases
        a noisy stretch of the sweep does not count (Wald's test with a robust variance).
        """
        values, vectors = la.eig(cascade(self.poles)[0])
        leaders = self.leaders
        vectors = vectors[:, [np.argmin(np.abs(values - beta)) for beta in leaders]]
        residues = np.vstack([vectors, np.zeros(len(leaders))])  # functionals on the coefficients
        pairs = leaders.imag != 0
        total = np.zeros(len(leaders))
        for group in self.groups:
            directions = la.solve_triangular(group.R, residues, trans="T", check_finite=False)
            first = _unit(directions.real)
            second = pairs * _unit(directions.imag - first * np.sum(first * directions.imag, 0))
            X = group.R @ self.coefficients[:, group.columns]
            gain = (first.T @ X) ** 2 + (second.T @ X) ** 2
            reach = (group.Q @ first) ** 2 + (group.Q @ second) ** 2
            reach = _unit(np.sqrt(reach[::2] + reach[1::2])) ** 2
            local = reach.T @ self.noise[:, group.columns] / 2 + np.finfo(float).tiny
            total += np.sum(gain / local, axis=1)
        return total


def fit_basis(samples: Samples, poles: Array, error: float) -> BasisFit:
    """Fit the coefficients, expecting the relative `error`.

    That error sets a ridge: a priori, no basis function peaks far above the samples. It holds
    down the directions that the samples barely see, and vanishes on exact data. It gives way
    where they insist on a tall peak, as an integrator's samples do.
    """
    basis = with_constant(poles, samples.z)
    coefficients = np.empty((basis.shape[1], samples.flat.shape[1]))
    height = np.append((1 - np.abs(poles) ** 2) ** -0.5, 1.0)  # of each function's peak
    groups = []
    for weights, columns in samples.groups():
        design = stacked(weights[:, None] * basis)
        target = stacked(weights[:, None] * samples.flat[:, columns])
        peak = np.abs(samples.flat[:, columns]).max() or 1.0
        noise = max(error, ROUNDING) * (np.sqrt(np.mean(target**2)) or 1.0)
        expected = np.full(len(height), peak)
        for _ in range(_RELAXATIONS):
            augmented = np.hstack([design.T, np.diag(noise * height / expected)]).T
            Q, R = la.qr(augmented, mode="economic", overwrite_a=True, check_finite=False)
            X = la.solve_triangular(R, Q[: len(target)].T @ target, check_finite=False)
            found = height * np.abs(X).max(axis=1)
            if np.all(found < _TALL * expected):
                break
            expected = np.where(found < _TALL * expected, expected, _TALL * found)
        coefficients[:, columns] = X
        groups.append(Group(weights, columns, Q[: len(target)], Q[len(target) :], R))
    return BasisFit(samples, poles, basis, groups, coefficients)


def _unit(columns: Array) -> Array:
    size = np.linalg.norm(columns, axis=0)
    return columns / np.where(size > 0, size, 1.0)
