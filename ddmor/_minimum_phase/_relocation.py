"""Linear steps that move the roots of F, as vector fitting moves poles."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ._factors import EXACT, FAR, LEAST_DAMPING, RootFactors, level_misfit

# The steps only give the descent its start, and need not converge.
_RELOCATIONS = 6


def relocated(factors: RootFactors, omega: Array, level: Array) -> RootFactors:
    """Linear steps, which can move a root anywhere. F must have as many zeros as poles.

    |F|² is rational in x = ω². With its present zeros and poles as the nodes xₖ of two sums
    c₀ + Σ cₖ/(x − xₖ), solve  numerator ≈ (|G|²/|F|²) · denominator.  Their roots are the next.
    """
    for _ in range(_RELOCATIONS):
        # Roots that coincide or lie far outside the sweep would give the same column twice.
        size = np.abs(factors.roots)
        apart = np.exp(1e-3 * np.arange(len(size)))
        nodes = factors.roots * apart * size.clip(omega[0] / 3, omega[-1] * 3) / size
        factors = RootFactors(nodes, factors.signs)
        ratio = np.exp(level_misfit(factors, omega, level))[:, None]  # |G|/|F|
        numerator = _PartialFractions(-(nodes[factors.signs == 1] ** 2), omega)
        denominator = _PartialFractions(-(nodes[factors.signs == -1] ** 2), omega)
        # numerator/ratio − denominator·ratio ≈ 0, so the coefficients are the last singular vector.
        matrix = np.hstack([numerator.columns / ratio, -denominator.columns * ratio])
        scale = np.linalg.norm(matrix, axis=0)
        solution = np.linalg.svd(matrix / scale, full_matrices=False)[2][-1] / scale
        of_numerator, of_denominator = np.split(solution, 2)
        zeros = _in_left_half_plane(numerator.roots(of_numerator), omega)
        poles = _in_left_half_plane(denominator.roots(of_denominator), omega)
        factors = RootFactors(np.append(zeros, poles), np.repeat([1, -1], [len(zeros), len(poles)]))
    return factors


class _PartialFractions:
    """Sums c₀ + Σ cₖ/(x − xₖ) over the `nodes` xₖ, in the real form c₀ + cᵀ(xI − A)⁻¹b.

    `columns`, (N, 1 + n), are their terms at x = ω². A complex node gives two.
    """

    def __init__(self, nodes: Array, omega: Array) -> None:
        n = len(nodes) + np.count_nonzero(nodes.imag)
        columns, A, b = [np.ones(len(omega))], np.zeros((n, n)), np.zeros(n)
        for node in nodes:
            k, fraction = len(columns) - 1, 1 / (omega**2 - node)
            b[k] = 1
            if node.imag:
                A[k : k + 2, k : k + 2] = [[node.real, -node.imag], [node.imag, node.real]]
                columns += [fraction.real, fraction.imag]
            else:
                A[k, k] = node.real
                columns.append(fraction.real)
        self.columns, self.A, self.b = np.column_stack(columns), A, b

    def roots(self, c: Array) -> Array:
        """The x at which the sum with these coefficients is zero: eigenvalues of A − b·cᵀ/c₀."""
        return np.linalg.eigvals(self.A - np.outer(self.b, c[1:]) / (c[0] or EXACT))


def _in_left_half_plane(x: Array, omega: Array) -> Array:
    """The roots s of F for roots x = −s² of |F|².

    |F|² cannot change its sign. So neighbouring roots among the samples become a lightly damped
    pair, and any other positive one a real root.
    """
    real = np.sort(x[x.imag == 0].real)
    among = np.flatnonzero((real > omega[0] ** 2) & (real < omega[-1] ** 2))
    among = among[: len(among) // 2 * 2]
    low, high = real[among[::2]], real[among[1::2]]
    pairs = np.append(x[x.imag > 0], (low + high) / 2 + 0.5j * (high - low + LEAST_DAMPING * low))
    single = np.sqrt(np.abs(np.delete(real, among))).clip(omega[0] / FAR)
    return np.append(-np.sqrt(-pairs), -single)
