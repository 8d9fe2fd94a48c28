"""The poles of the Loewner realisation, which shows a system's order and poles without a search.

Samples of a strictly proper G of order n give a Loewner matrix Ẽ of rank n. Projected onto its n
leading singular vectors, the pencil (Ã, Ẽ) has the poles of G for eigenvalues, whether they are
stable or not. That projection is the square-root step.

A. J. Mayo and A. C. Antoulas, "A framework for the solution of the generalized realization
problem", Linear Algebra and its Applications 425 (2007).
"""

from __future__ import annotations

import numpy as np

from .. import loewner
from .._checks import Array
from .._fit import Samples
from ._square_root import square_root_step

# The most samples that are used. The cost is cubic in them; this many take a few milliseconds.
_MOST_SAMPLES = 160


def realization_poles(samples: Samples, noise: float) -> Array:
    """The poles, in z, that stand above a relative `noise` in the samples. Conjugates are both in.

    The channels are summed with fixed random factors, and the sum has the poles of them all.
    Dividing it by z makes it strictly proper, and adds a pole at z = 0, which is left out again.
    """
    g = samples.flat @ np.random.default_rng(0).uniform(0.5, 1.5, samples.flat.shape[1])
    rows = _spread_rows(g)
    rows = rows[len(rows) % 2 :]  # as many on each side
    angle, z = samples.angle[rows], samples.z[rows]
    weights, g = np.sqrt(np.gradient(angle)), (g[rows] / z)[:, None, None]

    def side(first: int) -> tuple[Array, Array, Array]:
        """Every other node with its conjugate, the values, and a factor that makes them real."""
        nodes, values = (np.concatenate([x[first::2], x[first::2].conj()]) for x in (z, g))
        return nodes, values, np.kron([[1, 1], [1j, -1j]], np.diag(weights[first::2]))

    (mu, left, L), (sigma, right, R) = side(0), side(1)
    pencil = loewner.Projector(mu, L, sigma, R).matrices(left, right)
    (A, _, _), _ = square_root_step(*pencil, negligible=noise)
    poles = np.linalg.eigvals(A).astype(complex)
    real = np.flatnonzero(poles.imag == 0)
    return np.delete(poles, real[np.argsort(np.abs(poles[real]))[:1]])


def _spread_rows(g: Array) -> Array:
    """Up to `_MOST_SAMPLES` indices: half of them evenly spaced, and half where `g` changes."""
    if len(g) <= _MOST_SAMPLES:
        return np.arange(len(g))
    path = np.append(0, np.cumsum(np.abs(np.diff(g))))
    progress = path + np.linspace(0, path[-1], len(g))
    return np.unique(np.searchsorted(progress, np.linspace(0, progress[-1], _MOST_SAMPLES)))
