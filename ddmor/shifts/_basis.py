"""The real orthonormal (Takenaka–Malmquist) basis that belongs to a set of poles β."""

from __future__ import annotations

from collections.abc import Iterator
from math import sqrt

import numpy as np

from .._checks import Array


def sections(poles: Array) -> Iterator[tuple[int, complex]]:
    """(index, β) of each real pole and of the first of each conjugate pair, in paired `poles`."""
    i = 0
    while i < len(poles):
        beta = complex(poles[i])
        yield i, beta
        i += 2 if beta.imag else 1


def basis_values(poles: Array, z: Array, constant: bool = False) -> Array:
    """Φ[i, j] = φⱼ(zᵢ), for poles with conjugates next to each other; then a `constant` column.

    Poles outside the disc have a product of their own, or it would cancel their mirror images.
    """
    rows = np.empty((len(poles) + constant, len(z)), complex)
    products, below, above = [np.ones(len(z), complex)] * 2, z - 1, z + 1
    rows[len(poles) :] = 1
    for i, beta in sections(poles):
        gap, side = abs(1 - abs(beta) ** 2), abs(beta) > 1
        if beta.imag:
            lead = products[side] / ((z - beta) * (z - beta.conjugate()))
            np.multiply(below, sqrt(gap / 2) * abs(1 + beta) * lead, out=rows[i])
            np.multiply(above, sqrt(gap / 2) * abs(1 - beta) * lead, out=rows[i + 1])
            products[side] = lead * (1 - beta * z) * (1 - beta.conjugate() * z)
        else:
            lead = products[side] / (z - beta)
            rows[i] = sqrt(gap) * lead
            products[side] = lead * (1 - beta * z)
    return rows.T


def section(beta: complex) -> tuple[Array, Array, Array, float]:
    """(a, b, c, d) of the all-pass factor of a real pole or a pair; [a b; c d] is orthogonal."""
    radius2 = abs(beta) ** 2
    gap = 1 - radius2
    if not beta.imag:
        root = np.array([np.sqrt(gap)])
        return np.array([[beta.real]]), root, root, -beta.real
    plus, minus = abs(1 + beta), abs(1 - beta)
    cross = plus * minus / 2
    a = np.array([[beta.real - gap / 2, -cross], [cross, beta.real + gap / 2]])
    first, second = sqrt(gap / 2) * plus, sqrt(gap / 2) * minus
    return a, np.array([first, second]), np.array([-first, second]), radius2


def cascade(poles: Array) -> tuple[Array, Array]:
    """Block lower triangular A_φ and b_φ with φ(z) = (zI − A_φ)⁻¹b_φ and A_φA_φᵀ + b_φb_φᵀ = I."""
    if not (outside := np.abs(poles) > 1).any():
        return _allpass(poles)[:2]
    A, b = np.zeros((len(poles), len(poles))), np.zeros(len(poles))
    for side in (outside, ~outside)[: 1 + (not outside.all())]:
        A[np.ix_(side, side)], b[side] = _allpass(poles[side])[:2]
    return A, b


def _sections(poles: Array) -> tuple[Array, Array, Array, Array, Array, Array]:
    """Each section's first state and whether it is a pair; then all their a, b, c and d."""
    complex_ = poles.imag != 0
    second = complex_ & (np.cumsum(complex_) % 2 == 0)
    first = np.flatnonzero(~second)
    radius2, plus, minus = np.abs(poles) ** 2, np.abs(1 + poles), np.abs(1 - poles)
    gap, side = 1 - radius2, np.where(second, 1, -1) * complex_
    b = np.sqrt(np.abs(gap)) * np.where(complex_, np.where(second, minus, plus) / sqrt(2), 1)
    c = b * np.sign(gap) * np.where(complex_, side, 1)
    cross = (second * plus * minus / 2)[1:]
    a = np.diag(poles.real + side * gap / 2) + np.diag(cross, -1) - np.diag(cross, 1)
    return first, complex_[first], a, b, c, np.where(complex_, radius2, -poles.real)[first]


def _allpass(poles: Array) -> tuple[Array, Array, Array, float]:
    first, pair, A, b, c, d = _sections(poles)
    count = len(first)
    # between[i, j] is the product of the d of sections j to i − 1.
    factors = np.where(np.tri(count + 1, k=-1, dtype=bool), np.append(1, d)[:, None], 1.0)
    between = np.tril(np.cumprod(factors, axis=0))
    of = np.repeat(np.arange(count), 1 + pair)
    A += b[:, None] * between[of][:, of + 1] * c
    return A, b * between[of, 0], c * between[-1, of + 1], between[-1, 0]


def paired(poles: Array) -> Array:
    """The eigenvalues of a real matrix by rising angle, with conjugates next to each other."""
    upper = poles[poles.imag >= 0].astype(complex)
    upper = upper[np.lexsort((np.abs(upper), np.abs(np.angle(upper))))]
    both = np.column_stack([upper, upper.conj()])
    return both[np.column_stack([np.ones(len(upper), bool), upper.imag != 0])]


def basis_nodes(poles: Array, sign: int) -> Array:
    """The points on the circle where the all-pass with `poles` equals `sign`, +1 or −1.

    There are as many as poles, those of the two signs interlace, and the rows of Φ at either
    set are orthogonal (they are Clark's nodes), so Φ is as well conditioned as it can be.
    """
    A, b, c, d = _allpass(poles)
    nodes = np.linalg.eigvals(A + np.outer(b, c) / (sign - d))
    return nodes / np.abs(nodes)
