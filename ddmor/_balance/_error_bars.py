"""What the noise in the samples does to the Hankel singular values."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg as la
from scipy.ndimage import uniform_filter1d

from .._adi import mix
from .._checks import Array, Band
from .._fit import TINY, BasisFit
from .._linalg import real_rows
from ..shifts import band_gramian, basis_nodes, basis_values
from ._square_root import LARGE, Svd

# Values beyond this many share the last one's error bar: each costs a pass over the samples.
_MOST_BARS = 200
# Operations that the bars may take, beyond which they are estimated from a draw.
_MOST_WORK = 3e8
# Draws of simulated noise, and power iterations on each, for the noise floor.
_DRAWS, _POWER_STEPS = 8, 8
# The floor stands this far above the largest draw, as the real noise is one more draw, and its
# level is only an estimate.
_MARGIN = 2.1
# In a large fit, a value's error bar comes from one draw's effect on so many values around it.
_NEIGHBOURS = 21


def hsv_error_bars(
    fit: BasisFit,
    variance: Array,
    svd: Svd,
    hankel: Callable[[Array], Array],
    *,
    scale: Array,
    band: Any,
    free_poles: bool,
) -> tuple[Array, float]:
    """One standard deviation of each Hankel singular value of `fit`, and their noise floor.

    `variance` is that of the fit's samples, `scale` takes its channels to the user's, and
    `hankel` gives the projected E of any coefficients. A `band` is its arc, the root of its
    Gramian, and the projected E before that root is applied.
    """
    U, hsv, Vt = svd
    noise = (fit.samples.weights**2 * variance).reshape(len(variance), -1)
    # One row for each real equation. Guard points have no noise.
    noise = np.pad(np.repeat(noise / 2, 2, axis=0), [(0, 2 * (len(fit.rows) - len(noise))), (0, 0)])
    large = min(len(U), Vt.shape[1]) > LARGE or noise.size * fit.order**2 > _MOST_WORK
    rng, draws = np.random.default_rng(0), []
    for _ in range(1 if large else _DRAWS):  # Simulated noise goes through the fit.
        draw, X = np.sqrt(noise) * rng.standard_normal(noise.shape), np.empty_like(fit.coefficients)
        for group in fit.groups:
            X[:, group.columns] = la.solve_triangular(group.R, group.Q.T @ draw[:, group.columns])
        H = hankel(X)
        draws.append((U.T.astype(H.dtype) @ H @ Vt.T.astype(H.dtype)).astype(float))
    if large:  # The poles stay put, and neighbouring values stand in for further draws.
        bars = np.sqrt(
            uniform_filter1d(draws[0].diagonal() ** 2, _NEIGHBOURS).clip(0) * (1 + free_poles)
        )
    else:
        bars = _error_bars(fit, noise, scale, svd, band, free_poles)
    # The part of the noise along the singular vectors of values above the floor only blurs those
    # values, so it is taken out and the floor found again.
    above = 0
    while True:
        floor = _MARGIN * max(_spectral_norm(draw[above:, above:], rng) for draw in draws)
        now = min(int(np.count_nonzero(hsv > floor)), len(hsv) - 1)
        if now <= above:
            return bars, floor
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


def _error_bars(
    fit: BasisFit,
    noise: Array,
    scale: Array,
    svd: Svd,
    band: tuple[Band, Array, Array] | None,
    free_poles: bool,
) -> Array:
    """One standard deviation of each singular value, to first order.

    A value changes by the inner product ⟨δG, z·u(z)·v(z)ᵀ⟩, with u and v its Schmidt functions,
    and δG = Φ δX + δD − G·Φ δs is linear in the noise; δs moves the poles if they are free.
    """
    nodes, gradient = _gradients(fit, svd, band)
    basis = basis_values(fit.poles, nodes, constant=True)
    k, size = fit.order, scale.max()
    at_nodes, at_rows = basis @ fit.coefficients, fit.basis @ fit.coefficients

    def pole_columns(weights: Array, c: int) -> Array:
        return real_rows((weights * at_rows[:, c])[:, None] * fit.basis[:, :-1])

    # δσ = Σ over channels of (Q y + (M − Q T) t)ᵀ noise, from the linearised least squares.
    linear, S, pull = [], np.zeros((k, k)), 0.0
    for group in fit.groups:
        for c in range(fit.coefficients.shape[1])[group.columns]:
            g = gradient(c) * (scale.flat[c] / size)
            y = la.solve_triangular(group.R, (basis.T @ g).real, trans="T", check_finite=False)
            T = None
            if free_poles:
                M = pole_columns(group.weights, c)
                T = group.Q.T @ M
                S += M.T @ M - T.T @ T
                pull = pull + ((at_nodes[:, c, None] * basis[:, :k]).T @ g).real - T.T @ y
            linear.append((group, c, y, T))
    t = _solve_with_prior(S, pull, fit.poles, 2 * noise.mean()) if free_poles else None
    variance = 0.0
    for group, c, y, T in linear:
        response = group.Q @ (y if t is None else y - T @ t)
        if t is not None:
            response += pole_columns(group.weights, c) @ t
        variance = variance + noise[:, c] @ np.square(response, out=response)
    bars = size * np.sqrt(variance)
    return np.pad(bars, (0, len(svd[1]) - len(bars)), mode="edge")


def _gradients(
    fit: BasisFit, svd: Svd, band: tuple[Band, Array, Array] | None
) -> tuple[Array, Callable[[int], Array]]:
    """Quadrature nodes, and for a channel the weights of δG at them in each value."""
    poles, (U, hsv, Vt) = fit.poles, svd
    U, values, V = U[:, :_MOST_BARS], hsv[:_MOST_BARS], Vt[:_MOST_BARS].T
    if band is not None:
        arc, factor, H = band
        # A moved pole adds a double pole to G, which the band couples with the Schmidt functions.
        poles = np.tile(poles, 2)
        coupling = band_gramian(poles, arc)[:, : fit.order]
        values = np.maximum(values, 1e-14 * values[0])
        U, V = (mix(coupling, M @ mix(factor.T, W) / values) for M, W in ((H, V), (H.T, U)))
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


def _solve_with_prior(S: Array, rhs: Array | float, poles: Array, noise: float) -> Array:
    """A pole that the samples do not fix is taken to be unsure by about its own width."""
    S = S + np.diag(noise / (1 - np.abs(poles) ** 2))
    scale = 1 / np.sqrt(np.abs(np.diag(S)) + TINY)
    return (la.pinvh(S * np.outer(scale, scale), rtol=1e-13) * np.outer(scale, scale)) @ rhs
