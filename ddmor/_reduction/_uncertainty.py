"""What the noise in the samples does to the Hankel singular values."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .._adi._side import mix
from .._checks import Array, Band
from .._poles._fit import BasisFit, stacked, with_constant
from ..shifts._basis import basis_nodes, basis_values
from ._data_driven import band_gramian

# Values beyond this many share the last one's error bar: each costs a pass over the samples.
_MOST_BARS = 200
# Draws of simulated noise, and power iterations on each, for the noise floor.
_DRAWS, _POWER_STEPS = 3, 15
# The floor stands this far above the largest draw, as the real noise is just one more draw.
_MARGIN = 1.5

SVD = tuple[Array, Array, Array]


class BandWeight(NamedTuple):
    """A band, the root of its Gramian, and the Hankel matrix before the root is applied."""

    arc: Band
    root: Array
    H: Array


def noise_floor(fit: BasisFit, svd: SVD, hankel: Callable[[Array], Array]) -> float:
    """The level below which a singular value of `hankel`(coefficients) could be noise alone.

    Simulated noise goes through the fit. The part of it that lies along the singular vectors of
    values above the floor only blurs those values, so it is taken out and the floor found again.
    """
    rng = np.random.default_rng(0)
    spread, (U, values, Vt) = np.sqrt(np.repeat(fit.noise, 2, axis=0) / 2), svd
    draws = []
    for _ in range(_DRAWS):
        noise, X = spread * rng.standard_normal(spread.shape), np.empty_like(fit.coefficients)
        for group in fit.groups:
            X[:, group.columns] = la.solve_triangular(group.R, group.Q.T @ noise[:, group.columns])
        draws.append(U.T @ hankel(X) @ Vt.T)
    above = 0
    while True:
        floor = _MARGIN * max(_spectral_norm(draw[above:, above:], rng) for draw in draws)
        now = min(int(np.count_nonzero(values > floor)), len(values) - 1)
        if now <= above:
            return floor
        above = now


def _spectral_norm(M: Array, rng: np.random.Generator) -> float:
    size = np.abs(M).max()
    if size == 0:
        return 0.0
    M, v = M / size, rng.standard_normal(len(M))
    for _ in range(_POWER_STEPS):
        v = M.T @ (M @ v)
        v /= np.linalg.norm(v)
    return float(size * np.linalg.norm(M @ v))


def error_bars(
    fit: BasisFit, scale: Array, svd: SVD, band: BandWeight | None, free_poles: bool
) -> Array:
    """One standard deviation of each singular value in `svd`, to first order.

    A value changes by the inner product ⟨δG, z·u(z)·v(z)ᵀ⟩, with u and v its Schmidt functions,
    and δG = Φ δX + δD − G·Φ δs is linear in the noise; δs moves the poles if they are free.
    `scale` takes the fit's channels to the user's.
    """
    nodes, gradient = _gradients(fit, svd, band)
    basis = with_constant(fit.poles, nodes)
    k, size = len(fit.poles), scale.max()
    at_nodes = basis @ fit.coefficients

    # δσ = Σ over channels of (Q y + (M − Q T) t)ᵀ noise, from the linearised least squares.
    linear, S, pull = [], np.zeros((k, k)), 0.0
    for group in fit.groups:
        for c in range(fit.coefficients.shape[1])[group.columns]:
            g = gradient(c) * (scale.flat[c] / size)
            y = la.solve_triangular(group.R, (basis.T @ g).real, trans="T", check_finite=False)
            T = None
            if free_poles:
                M = _pole_columns(fit, group.weights, c)
                T = group.Q.T @ M
                S += M.T @ M - T.T @ T
                pull = pull + ((at_nodes[:, c, None] * basis[:, :k]).T @ g).real - T.T @ y
            linear.append((group, c, y, T))
    t = _solve_with_prior(S, pull, fit) if free_poles else None
    variance = 0.0
    for group, c, y, T in linear:
        response = group.Q @ (y if t is None else y - T @ t)
        if t is not None:
            response += _pole_columns(fit, group.weights, c) @ t
        variance = variance + np.repeat(fit.noise[:, c], 2) @ np.square(response, out=response) / 2
    bars = size * np.sqrt(variance)
    return np.pad(bars, (0, len(svd[1]) - len(bars)), mode="edge")


def _gradients(
    fit: BasisFit, svd: SVD, band: BandWeight | None
) -> tuple[Array, Callable[[int], Array]]:
    """Quadrature nodes, and for a channel the weights of δG at them in each value."""
    poles, (U, values, Vt) = fit.poles, svd
    U, V, values = U[:, :_MOST_BARS], Vt[:_MOST_BARS].T, values[:_MOST_BARS]
    if band is not None:
        arc, root, H = band
        # A moved pole adds a double pole to G, which the band couples with the Schmidt functions.
        poles = np.tile(poles, 2)
        coupling = band_gramian(poles, arc)[:, : len(fit.poles)]
        values = np.maximum(values, 1e-14 * values[0])
        U, V = (mix(coupling, M @ mix(root.T, W) / values) for M, W in ((H, V), (H.T, U)))
    # These nodes integrate every product of two such functions exactly.
    products = np.concatenate([poles, poles, [0]])
    nodes = basis_nodes(products, 1)
    basis = basis_values(products, nodes)
    weights = 1 / np.sum(np.abs(basis) ** 2, axis=1) / nodes
    u, v = (
        mix(basis[:, : len(poles)], W).conj().reshape(len(nodes), -1, len(values)) for W in (U, V)
    )
    inputs = v.shape[1]
    return nodes, lambda c: weights[:, None] * u[:, c // inputs] * v[:, c % inputs]


def _pole_columns(fit: BasisFit, weights: Array, channel: int) -> Array:
    return stacked((weights * fit.fitted[:, channel])[:, None] * fit.basis[:, :-1])


def _solve_with_prior(S: Array, rhs: Array | float, fit: BasisFit) -> Array:
    """A pole that the samples do not fix is taken to be unsure by about its own width."""
    S = S + np.diag(fit.noise.mean() / (1 - np.abs(fit.poles) ** 2))
    scale = 1 / np.sqrt(np.abs(np.diag(S)) + 1e-200)
    return (la.pinvh(S * np.outer(scale, scale), rtol=1e-13) * np.outer(scale, scale)) @ rhs
