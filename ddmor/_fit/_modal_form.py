"""A real block-diagonal model on the unit disc, whose every number a fit can move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._checks import Array
from .._circle import Realization
from ._samples import TINY

# A pole this near to z = 1 is an integrator's, rounded. Fits keep all others farther away.
_AT_ONE = 1e-14


class Blocks:
    """The matrices M(x) that commute with A, each given by as many numbers x as there are states.

    A real pole has the block x₁, a conjugate pair [x₁ −x₂; x₂ x₁], and a chain of integrators the
    upper triangular Toeplitz one. A itself and its resolvent are such matrices. The states are the
    first of each mode, the second of each pair, and then the chains.
    """

    def __init__(self, is_pair: tuple[bool, ...], chains: tuple[int, ...]) -> None:
        count, self.pairs = len(is_pair), np.flatnonzero(is_pair)
        self.modal = count + len(self.pairs)
        self.order = n = self.modal + sum(chains)
        self.of_modes = [[i] for i in range(count)]
        self.depth = np.array([i for length in chains for i in range(length)], int)
        entries: list[Any] = [(i, i, i, 1) for i in range(count)]  # row, column, number, sign
        mirror, signs = np.arange(n), np.ones(n)
        for j, i in enumerate(self.pairs, count):
            entries += [(j, j, i, 1), (i, j, j, -1), (j, i, j, 1)]
            signs[j] = -1
            self.of_modes[i].append(j)
        for start, length in zip(self.modal + np.flatnonzero(self.depth == 0), chains, strict=True):
            states = range(start, start + length)
            entries += [(i, j, start + j - i, 1) for i in states for j in states if j >= i]
            mirror[states] = states[::-1]
        self._row, self._column, self._number, self._sign = np.array(entries, int).reshape(-1, 4).T
        self.signature = sp.csr_array((signs, (np.arange(n), mirror)), (n, n))
        """Σ, with Σ·M(x) symmetric."""
        self._by_row, self._by_column, self._by_number = (
            sp.csr_array((self._sign * 1.0, (index, np.arange(len(entries)))), (n, len(entries)))
            for index in (self._row, self._column, self._number)
        )

    def matrix(self, x: Array) -> Array:
        """M(x)."""
        M = np.zeros((self.order, self.order))
        M[self._row, self._column] = self._sign * x[self._number]
        return M

    def times(self, x: Array, B: Array) -> Array:
        """M(x)·B as (columns of B, states, N), for x of shape (states, N)."""
        return np.array([self._by_row @ (x[self._number] * b[self._column, None]) for b in B.T])

    def times_left(self, x: Array, C: Array) -> Array:
        """C·M(x) as (rows of C, states, N)."""
        return np.array([self._by_column @ (x[self._number] * c[self._row, None]) for c in C])

    def between(self, left: Array, right: Array) -> Array:
        """The derivatives of leftᵀ·M(x)·right in x. The first axis of all three is the states."""
        products = left[self._row] * right[self._column]
        return (self._by_number @ products.reshape(len(products), -1)).reshape(
            self.order, *products.shape[1:]
        )


blocks = lru_cache(16)(Blocks)


@dataclass(frozen=True, eq=False)
class ModalForm:
    """G(z) = C (zI − A)⁻¹ B + D, with the `poles` (Im ≥ 0) and `chains` of so many at z = 1.

    It is symmetric if it has `gains` g, for then C = Bᵀ Σ M(g).
    """

    poles: Array
    B: Array
    C: Array
    D: Array
    chains: tuple[int, ...] = ()
    gains: Array | None = None

    @classmethod
    def of(cls, A: Array, B: Array, C: Array, D: Array) -> ModalForm:
        """The same model. Chains must come first, as `realization` has them."""
        chained = int(np.cumprod(np.abs(A.diagonal() - 1) < _AT_ONE).sum())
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
        """D + Σ cⱼbⱼᵀ/(z − λⱼ), with the conjugate of each term whose pole is not real."""
        pair, (of_b, of_c) = poles.imag != 0, (np.linalg.norm(x, axis=1) + TINY for x in (b, c))
        ratio = np.where(c.any(axis=1), np.sqrt(of_c / of_b), 1.0)  # B and C get one size
        b, c = b * (np.sqrt(1 + pair) * ratio)[:, None], c * (np.sqrt(1 + pair) / ratio)[:, None]
        return cls(
            poles, np.vstack([b.real, b[pair].imag]), np.vstack([c.real, -c[pair].imag]).T, D
        )

    @cached_property
    def blocks(self) -> Blocks:
        return blocks(tuple(self.poles.imag != 0), self.chains)

    @property
    def A(self) -> Array:
        poles, shape = self.poles, self.blocks
        return shape.matrix(np.concatenate([poles.real, poles[shape.pairs].imag, shape.depth < 2]))

    @property
    def is_stable_mode(self) -> Array:
        return np.abs(self.poles) < 1

    @property
    def is_stable(self) -> bool:
        return bool(self.is_stable_mode.all() and not self.chains)

    def __add__(self, other: ModalForm) -> ModalForm:
        # Each state's place: 0 for the first of a mode, 1 for the second, and 2 in a chain.
        sizes = [(len(x.poles), len(x.blocks.pairs), sum(x.chains)) for x in (self, other)]
        order = np.argsort(np.repeat([0, 1, 2] * 2, np.ravel(sizes)), kind="stable")
        B, C = np.vstack([self.B, other.B])[order], np.hstack([self.C, other.C])[:, order]
        tied = self.gains is not None and other.gains is not None
        gains = np.append(self.gains, other.gains)[order] if tied else None  # type: ignore[arg-type]
        poles = np.append(self.poles, other.poles)
        return ModalForm(poles, B, C, self.D + other.D, self.chains + other.chains, gains)

    def with_real(self, poles: Array, B: Array) -> ModalForm:
        """With more real `poles`, which no output sees yet."""
        C = np.zeros((len(self.D), len(B)))
        return self + ModalForm(poles + 0j, B, C, 0 * self.D, (), np.zeros(len(B)))

    def only(self, kept: Array | slice) -> ModalForm:
        """With the chains, and those modes that are `kept`."""
        mask = np.zeros(len(self.poles), bool)
        mask[kept] = True
        states = np.concatenate([mask, mask[self.blocks.pairs], np.ones(sum(self.chains), bool)])
        gains = None if self.gains is None else self.gains[states]
        B, C = self.B[states], self.C[:, states]
        return replace(self, poles=self.poles[mask], B=B, C=C, gains=gains)

    def resolvent(self, z: Array) -> Array:
        """The numbers of (zI − A)⁻¹, as (states, N)."""
        pairs, first = self.blocks.pairs, 1 / (z - self.poles[:, None])
        both = first[pairs] / (z - self.poles[pairs, None].conj())
        first[pairs] = both * (z - self.poles[pairs, None].real)
        chained = (z - 1) ** -(self.blocks.depth[:, None] + 1.0)
        return np.concatenate([first, both * self.poles[pairs, None].imag, chained])

    def at(self, z: Array) -> Array:
        """The response, as (points, outputs, inputs)."""
        values = self.resolvent(z).T @ self.terms.reshape(len(self.B), self.D.size)
        return values.reshape(len(z), *self.D.shape) + self.D

    @cached_property
    def terms(self) -> Array:
        """(states, outputs, inputs): the matrix that each number of the resolvent multiplies."""
        return self.blocks.between(self.C.T[:, :, None], self.B[:, None, :])

    @property
    def realization(self) -> Realization:
        """(A, B, C, D): the chains, and then the modes by rising frequency."""
        shape, poles = self.blocks, self.poles
        rank = np.argsort(np.lexsort((-poles.real, np.angle(poles))))
        keys = np.concatenate([rank, rank[shape.pairs], np.full(len(shape.depth), -1)])
        order = np.argsort(keys, kind="stable")
        return self.A[np.ix_(order, order)], self.B[order], self.C[:, order], self.D


def with_conjugates(poles: Array, rows: Array) -> Array:
    """One row a state: the `rows` of the modes with `poles`, then the conjugates of the pairs'."""
    return np.concatenate([rows, rows[poles.imag != 0].conj()])
