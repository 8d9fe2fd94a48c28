"""Where the descents start: truncations that are balanced for the weights, cut to their best modes.

The error has many local minima, mostly one for each choice of the resonances to keep. Truncation
makes that choice by the Hankel singular values, which need not be the best one for the norm. So a
truncation with some more states also gives a start, by keeping the modes that are largest in it.
"""

from __future__ import annotations

import numpy as np

from .._balance import square_root_step
from .._checks import Array
from .._circle import Realization
from .._linalg import qr_triangle
from ._criterion import Criterion, Points
from ._response import Response
from ._sections import Mode

# A mode that only fills up the order starts with this share of another's b and c.
_FILLER = 0.1
# So many real poles, and as many pairs, are candidates for a new mode.
_CANDIDATES = 40
# Those pairs have the damping 0.3.
_WELL_DAMPED = np.exp(1j * np.arccos(-0.3))
# A candidate counts less if under this share of it is orthogonal to the ROM's modes.
_DISTINCT = 1e-3


def balanced_for_weights(model: Realization, points: Points) -> Realization:
    """Frequency-weighted balancing (Enns 1984), with the Gramians by quadrature on the `points`.

        P = Re Σₖ qₖ XₖXₖᴴ,   X = (jνI − A)⁻¹B·right;      Q likewise from left·C(jνI − A)⁻¹.

    Weights of single entries enter by their root mean square at each frequency.
    """
    A, B, C, D = model
    q = points.measure
    if points.entries is not None:
        q = q * np.mean(points.entries**2, axis=(1, 2))
    left = None if points.left is None else points.left.swapaxes(1, 2)
    Zp = _gramian_factor(Response(model).states(points.nu), points.right, q)
    Zq = _gramian_factor(Response((A.T, C.T, B.T, D.T)).states(points.nu), left, q)
    return (*square_root_step(Zq.T @ Zp, Zq.T @ A @ Zp, Zq.T @ B, C @ Zp)[0], D)


def _gramian_factor(states: Array, weight: Array | None, q: Array) -> Array:
    """Z with ZZᵀ = Re Σₖ qₖ XₖXₖᴴ, by QR, which does not square the small values."""
    X = np.sqrt(q)[:, None, None] * (states if weight is None else states @ weight)
    rows = X.swapaxes(1, 2).reshape(-1, X.shape[1])
    return qr_triangle(np.vstack([rows.real, rows.imag])).T


def by_dominance(modes: list[Mode], criterion: Criterion) -> list[Mode]:
    """The `modes`, those with the largest weighted norm first."""
    return sorted(modes, key=lambda mode: -criterion.size(mode(criterion.points.nu)))


def leading_modes(modes: list[Mode], order: int) -> list[Mode]:
    """The first of the `modes` that have `order` states together, or all of them.

    If only pairs are left for the last state, a weak real pole stands in for the first of them.
    """
    taken, passed, room = [], [], order
    for mode in modes:
        if mode.states <= room:
            taken.append(mode)
            room -= mode.states
        else:
            passed.append(mode)
    if room and passed:
        pair = passed[0]
        taken.append(Mode(complex(-abs(pair.pole)), *map(_weak_and_real, (pair.c, pair.b))))
    return taken


def _weak_and_real(x: Array) -> Array:
    """The real part of a vector that is turned to make its largest entry real, times `_FILLER`."""
    return _FILLER * (x * np.exp(-1j * np.angle(x[np.abs(x).argmax()]))).real


def mode_for_error(
    error: Array,
    points: Points,
    q: Array,
    modes: list[Mode],
    poles: Array,
    states: int,
    *,
    free_D: bool,
) -> Mode:
    """The mode with 1 or 2 `states` that takes most from the `error` (N, p, m) of the `modes`.

    That is by least squares with the weights `q`, as if the ROM's own residues and a `free_D` were
    fitted again: each candidate is first made orthogonal to those terms. The candidates are spread
    over the range of the source's `poles`. Pairs are well damped, or are among those poles.
    """
    spread = np.geomspace(np.abs(poles).min(), np.abs(poles).max(), _CANDIDATES)
    pairs = np.append(spread * _WELL_DAMPED, poles[poles.imag > 0])
    candidates = -spread if states == 1 else pairs
    weights = np.sqrt(q * points.channel_gains().mean(axis=(1, 2)))[:, None]
    s, own = 1j * points.nu[:, None], np.array([mode.pole for mode in modes], complex)
    terms = weights / (s - np.append(own, own[own.imag != 0].conj()))
    Q = np.linalg.qr(np.hstack([terms, weights]) if free_D else terms)[0]
    Phi = weights / (s - candidates)
    whole = np.linalg.norm(Phi, axis=0)
    Phi -= Q @ (Q.conj().T @ Phi)
    products = Phi.conj().T @ (weights * error.reshape(len(error), -1))
    products = products.real if states == 1 else products
    # A candidate that the ROM nearly has already would need a huge residue.
    power = np.linalg.norm(Phi, axis=0) ** 2 + (_DISTINCT * whole) ** 2
    best = np.argmax(np.linalg.norm(products, axis=1) ** 2 / power)
    # The residue is that of the mode alone, which is a safe start, cut to rank one.
    U, sigma, Vh = np.linalg.svd(products[best].reshape(error.shape[1:]) / whole[best] ** 2)
    return Mode(complex(candidates[best]), sigma[0] * U[:, 0], Vh[0])
