"""Models in the orthonormal basis of their poles whose coefficients are not from least squares."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._linalg import qr_triangle, real_rows
from ..shifts import basis_values
from ._basis_fit import BasisFit, into_disc
from ._regularization import Regularization
from ._samples import Samples

# The corner frequencies of the lags that stand in for a D, as multiples of the sweep's highest.
# In discrete time as many poles at z = 0 do that.
_CORNERS = np.array([2.0, 4.0, 8.0, 16.0])


class GivenFit(BasisFit):
    """A `BasisFit` with given `coefficients`. With other poles it is a least-squares fit again.

    Its parameters are counted as those of a state-space model, whose residues have rank one.
    """

    def __init__(
        self,
        samples: Samples,
        poles: Array,
        regularization: Regularization,
        coefficients: Array,
    ) -> None:
        super().__init__(samples, poles, regularization)
        self.coefficients = coefficients
        self.residual = self.rows.values - self._response(self.basis)
        self.parameters = sum(samples.values.shape[1:]), samples.channels

    def on(self, samples: Samples, regularization: Regularization | None = None) -> GivenFit:
        """The same model, with its residual and cost at other `samples`."""
        regularization = regularization or self.regularization
        return GivenFit(samples, self.poles, regularization, self.coefficients)


def without_feedthrough(fit: BasisFit, discrete: bool, free_poles: bool) -> GivenFit:
    """The model nearest to `fit` at its samples whose D, in the user's time domain, is zero.

    That D is the value at z = ∞ for a `discrete` system, and otherwise at z = −1, which is s = ∞.
    The result is Ĝ(z) − D·h(z). The scalar h = φᵀx is 1 at that point, where the basis has the
    values c, and is as small as it can be at the samples:

        minimise ‖w Φ x‖² + J‖x‖²   subject to   cᵀx = 1.

    The second term, with the cost J of `fit`, keeps h of a modest size where there are no samples.
    Free poles are joined by a few fast ones, since a D often stands for modes above the sweep.
    """
    samples, poles, X = fit.samples, fit.poles, fit.coefficients
    if free_poles:
        corner = _CORNERS * np.tan(samples.angle[-1] / 2)
        fast = np.zeros(len(corner)) if discrete else into_disc((1 - corner) / (1 + corner))
        # Poles at the end of the list leave the earlier functions of the basis as they are.
        poles, X = np.append(poles, fast), np.insert(X, [fit.order] * len(fast), 0, axis=0)
    c = _basis_at_infinity(poles, discrete)
    weights = np.sqrt(np.mean(samples.flat_weights**2, axis=1, keepdims=True))
    weighted_basis = real_rows(weights * basis_values(poles, samples.z, constant=True))
    ridge = np.sqrt(max(fit.cost, samples.floor)) * np.eye(len(c))
    R = qr_triangle(np.vstack([weighted_basis, ridge]))
    y = la.solve_triangular(R, c, trans="T")
    x = la.solve_triangular(R, y) / (y @ y)
    return GivenFit(samples, poles, fit.regularization, X - np.outer(x, c @ X))


def feedthrough(fit: BasisFit, discrete: bool) -> Array:
    """The D of `fit` in the user's time domain, shape (outputs·inputs,)."""
    return _basis_at_infinity(fit.poles, discrete) @ fit.coefficients


def _basis_at_infinity(poles: Array, discrete: bool) -> Array:
    """The basis and the constant at z = ∞, or in continuous time at s = ∞; shape (poles + 1,)."""
    if discrete:
        return np.append(np.zeros(len(poles)), 1.0)
    return basis_values(poles, -np.ones(1), constant=True)[0].real
