"""State-space models in real modal form, the parametrisation that the constrained fits optimise.

The model is G(z) = C (zI − A)⁻¹ B + D with a real block-diagonal A. Its blocks are

    a real pole λ:              [λ]
    a conjugate pair α ± jβ:    [α −β; β α]
    a chain of integrators:     a Jordan block with the eigenvalue 1

A *mode* is a real pole or a conjugate pair. The resolvent (zI − A)⁻¹ has the same pattern as A, so
the response and its derivatives need no linear solve. `Blocks` describes that pattern, and
`ModalForm` holds the numbers. Shapes are given for n states, p outputs, m inputs and N points.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._checks import Array
from .._circle import Realization
from ._samples import TINY

# A pole this near to z = 1 counts as an integrator. The fits keep all other poles farther away.
_INTEGRATOR_TOLERANCE = 1e-14


class Blocks:
    """The pattern of A: a family of (n, n) matrices M(x), linear in n parameters x.

    The block of M(x) is [x₁] for a real pole, [x₁ −x₂; x₂ x₁] for a conjugate pair, and the upper
    triangular Toeplitz matrix with first row x₁, x₂, … for a chain of integrators. All such
    matrices commute. A and its resolvent are among them.

    The states are ordered in three groups: the first state of each mode, the second state of each
    pair, and the chains. So the two states of a pair need not be neighbours.

    Attributes
    ----------
    order : n
    modal : the number of states outside the chains
    pairs : the indices of the modes that are conjugate pairs
    of_modes : for each mode, the indices of its one or two states
    depth : for each state in a chain, its position in that chain, from 0
    signature : sparse (n, n), the Σ for which Σ·M(x) is symmetric whatever x is. Its block is [1]
        for a real pole, diag(1, −1) for a pair, and the reversal of the states for a chain.
    """

    def __init__(self, is_pair: tuple[bool, ...], chains: tuple[int, ...]) -> None:
        count, self.pairs = len(is_pair), np.flatnonzero(is_pair)
        self.modal = count + len(self.pairs)
        self.order = n = self.modal + sum(chains)
        self.of_modes = [[i] for i in range(count)]
        self.depth = np.array([i for length in chains for i in range(length)], int)
        # Each nonzero entry as (row, column, k, sign), where M[row, column] = sign·x[k].
        entries: list[Any] = [(i, i, i, 1) for i in range(count)]
        mirror, signs = np.arange(n), np.ones(n)
        for j, i in enumerate(self.pairs, count):
            entries += [(j, j, i, 1), (i, j, j, -1), (j, i, j, 1)]
            signs[j] = -1
            self.of_modes[i].append(j)
        for start, length in zip(self.modal + np.flatnonzero(self.depth == 0), chains, strict=True):
            states = range(start, start + length)
            entries += [(i, j, start + j - i, 1) for i in states for j in states if j >= i]
            mirror[states] = states[::-1]
        self._row, self._column, self._parameter, self._sign = (
            np.array(entries, int).reshape(-1, 4).T
        )
        self.signature = sp.csr_array((signs, (np.arange(n), mirror)), (n, n))
        # Sparse matrices that add up the signed entries of each row, each column and each x[k].
        self._by_row, self._by_column, self._by_parameter = (
            sp.csr_array((self._sign * 1.0, (index, np.arange(len(entries)))), (n, len(entries)))
            for index in (self._row, self._column, self._parameter)
        )

    def matrix(self, x: Array) -> Array:
        """M(x) as a dense (n, n) matrix, for a real x of shape (n,)."""
        M = np.zeros((self.order, self.order))
        M[self._row, self._column] = self._sign * x[self._parameter]
        return M

    def times(self, x: Array, B: Array) -> Array:
        """M(x)·B for each column of x. From x (n, N) and B (n, m), the shape is (m, n, N)."""
        return np.array([self._by_row @ (x[self._parameter] * b[self._column, None]) for b in B.T])

    def times_left(self, x: Array, C: Array) -> Array:
        """C·M(x) for each column of x. From x (n, N) and C (p, n), the shape is (p, n, N)."""
        return np.array([self._by_column @ (x[self._parameter] * c[self._row, None]) for c in C])

    def between(self, left: Array, right: Array) -> Array:
        """The derivatives leftᵀ·(∂M/∂xₖ)·right, with k along the first axis.

        The first axis of `left` and `right` is the n states. Their other axes are broadcast.
        """
        products = left[self._row] * right[self._column]
        return (self._by_parameter @ products.reshape(len(products), -1)).reshape(
            self.order, *products.shape[1:]
        )


# A descent builds many models with the same pattern of blocks, so the latest patterns are kept.
blocks = lru_cache(16)(Blocks)


@dataclass(frozen=True, eq=False)
class ModalForm:
    """G(z) = C (zI − A)⁻¹ B + D, with A in real modal form and the states ordered as in `Blocks`.

    Attributes
    ----------
    poles : (modes,) each real pole, and of each pair the pole with Im > 0
    B, C, D : (n, m), (p, n) and (p, m), all real
    chains : the length of each chain of integrators at z = 1
    gains : (n,) or None. With gains g, the outputs are tied to the inputs by C = Bᵀ Σ M(g), which
        makes G − D symmetric (reciprocal).
    """

    poles: Array
    B: Array
    C: Array
    D: Array
    chains: tuple[int, ...] = ()
    gains: Array | None = None

    @classmethod
    def of(cls, A: Array, B: Array, C: Array, D: Array) -> ModalForm:
        """The modal form of a realisation, by an eigendecomposition of A.

        Any chains of integrators must be the leading blocks of A, as `realization` returns them.
        The rest of A must be diagonalisable.
        """
        chained = int(np.cumprod(np.abs(A.diagonal() - 1) < _INTEGRATOR_TOLERANCE).sum())
        # The superdiagonal is 1 inside a chain and 0 at its end.
        ends = np.flatnonzero(np.append(A.diagonal(1), 0)[:chained] < 0.5) + 1
        poles, vectors = np.linalg.eig(A[chained:, chained:])
        b, c, upper = (
            np.linalg.solve(vectors, B[chained:]),
            (C[:, chained:] @ vectors).T,
            poles.imag >= 0,
        )
        modes = cls.of_modes(poles[upper] + 0j, b[upper], c[upper], D)
        chains = tuple(np.diff(ends, prepend=0).tolist())
        return modes + cls(np.zeros(0, complex), B[:chained], C[:, :chained], 0 * D, chains)

    @classmethod
    def of_modes(cls, poles: Array, b: Array, c: Array, D: Array) -> ModalForm:
        """The real form of D + Σ cⱼbⱼᵀ/(z − λⱼ), where each complex term implies its conjugate.

        `poles` is (modes,), `b` is (modes, m) and `c` is (modes, p). Each bⱼ and cⱼ are first
        scaled to the same norm. A pair then has the rows √2·(Re bⱼ, Im bⱼ) in B, and the columns
        √2·(Re cⱼ, −Im cⱼ) in C.
        """
        pair, (b_norm, c_norm) = poles.imag != 0, (np.linalg.norm(x, axis=1) + TINY for x in (b, c))
        ratio = np.where(c.any(axis=1), np.sqrt(c_norm / b_norm), 1.0)
        b, c = b * (np.sqrt(1 + pair) * ratio)[:, None], c * (np.sqrt(1 + pair) / ratio)[:, None]
        return cls(
            poles, np.vstack([b.real, b[pair].imag]), np.vstack([c.real, -c[pair].imag]).T, D
        )

    @cached_property
    def blocks(self) -> Blocks:
        return blocks(tuple(self.poles.imag != 0), self.chains)

    @property
    def A(self) -> Array:
        """The (n, n) state matrix. A Jordan block has the parameters 1, 1, 0, 0, …."""
        poles, shape = self.poles, self.blocks
        return shape.matrix(np.concatenate([poles.real, poles[shape.pairs].imag, shape.depth < 2]))

    @property
    def is_stable_mode(self) -> Array:
        """(modes,) whether each pole is inside the unit circle."""
        return np.abs(self.poles) < 1

    @property
    def is_stable(self) -> bool:
        return bool(self.is_stable_mode.all() and not self.chains)

    def __add__(self, other: ModalForm) -> ModalForm:
        """The parallel connection. It has `gains` only if both models have them."""
        # Sort the states into the three groups of `Blocks`: first states, second states, chains.
        sizes = [(len(x.poles), len(x.blocks.pairs), sum(x.chains)) for x in (self, other)]
        order = np.argsort(np.repeat([0, 1, 2] * 2, np.ravel(sizes)), kind="stable")
        B, C = np.vstack([self.B, other.B])[order], np.hstack([self.C, other.C])[:, order]
        symmetric = self.gains is not None and other.gains is not None
        gains = np.append(self.gains, other.gains)[order] if symmetric else None  # type: ignore[arg-type]
        poles = np.append(self.poles, other.poles)
        return ModalForm(poles, B, C, self.D + other.D, self.chains + other.chains, gains)

    def with_real_poles(self, poles: Array, B: Array) -> ModalForm:
        """The same response with more real `poles`, whose input rows are `B` and whose C is 0."""
        C = np.zeros((len(self.D), len(B)))
        return self + ModalForm(poles + 0j, B, C, 0 * self.D, (), np.zeros(len(B)))

    def with_modes(self, kept: Array | slice) -> ModalForm:
        """The model with all its chains, but only the modes that `kept` selects."""
        mask = np.zeros(len(self.poles), bool)
        mask[kept] = True
        states = np.concatenate([mask, mask[self.blocks.pairs], np.ones(sum(self.chains), bool)])
        gains = None if self.gains is None else self.gains[states]
        B, C = self.B[states], self.C[:, states]
        return replace(self, poles=self.poles[mask], B=B, C=C, gains=gains)

    def resolvent(self, z: Array) -> Array:
        """The x with M(x) = (zI − A)⁻¹ at each of the points `z`, shape (n, N).

        a real pole λ:      1/(z − λ)
        a pair λ = α + jβ:  (z − α)/d and β/d, with d = (z − λ)(z − λ̄)
        a chain:            1/(z − 1), 1/(z − 1)², …
        """
        pairs, first = self.blocks.pairs, 1 / (z - self.poles[:, None])
        both = first[pairs] / (z - self.poles[pairs, None].conj())
        first[pairs] = both * (z - self.poles[pairs, None].real)
        chained = (z - 1) ** -(self.blocks.depth[:, None] + 1.0)
        return np.concatenate([first, both * self.poles[pairs, None].imag, chained])

    def at(self, z: Array) -> Array:
        """The response G(z), shape (N, p, m)."""
        values = self.resolvent(z).T @ self.terms.reshape(len(self.B), self.D.size)
        return values.reshape(len(z), *self.D.shape) + self.D

    @cached_property
    def terms(self) -> Array:
        """Tₖ = C·(∂M/∂xₖ)·B, shape (n, p, m), so G(z) = D + Σ xₖ(z)·Tₖ with x the `resolvent`."""
        return self.blocks.between(self.C.T[:, :, None], self.B[:, None, :])

    @property
    def realization(self) -> Realization:
        """(A, B, C, D) with contiguous blocks: the chains, then the modes by rising frequency."""
        shape, poles = self.blocks, self.poles
        rank = np.argsort(np.lexsort((-poles.real, np.angle(poles))))
        keys = np.concatenate([rank, rank[shape.pairs], np.full(len(shape.depth), -1)])
        order = np.argsort(keys, kind="stable")
        return self.A[np.ix_(order, order)], self.B[order], self.C[:, order], self.D


def with_conjugates(poles: Array, rows: Array) -> Array:
    """From one row per mode to one per state: `rows`, then the conjugates of the pairs' rows."""
    return np.concatenate([rows, rows[poles.imag != 0].conj()])
