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


def basis_values(poles: Array, z: Array) -> Array:
    """Φ[i, j] = φⱼ(zᵢ), for poles in the disc with conjugates next to each other."""
    rows = np.empty((len(poles), len(z)), complex)
    allpass, below, above = np.ones(len(z), complex), z - 1, z + 1
    for i, beta in sections(poles):
        gap = 1 - abs(beta) ** 2
        if beta.imag:
            lead = allpass / ((z - beta) * (z - beta.conjugate()))
            np.multiply(below, sqrt(gap / 2) * abs(1 + beta) * lead, out=rows[i])
            np.multiply(above, sqrt(gap / 2) * abs(1 - beta) * lead, out=rows[i + 1])
            allpass = lead * (1 - beta * z) * (1 - beta.conjugate() * z)
        else:
            lead = allpass / (z - beta)
            rows[i] = np.sqrt(gap) * lead
            allpass = lead * (1 - beta * z)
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
    return _allpass(poles)[:2]


def _allpass(poles: Array) -> tuple[Array, Array, Array, float]:
    k = len(poles)
    A, b = np.zeros((k, k)), np.zeros(k)
    c_so_far, d_so_far = np.zeros(k), 1.0
    for i, beta in sections(poles):
        a, b_new, c_new, d = section(beta)
        block = slice(i, i + len(a))
        A[block] = b_new[:, None] * c_so_far
        A[block, block] = a
        b[block] = b_new * d_so_far
        c_so_far *= d
        c_so_far[block] = c_new
        d_so_far *= d
    return A, b, c_so_far, d_so_far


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
