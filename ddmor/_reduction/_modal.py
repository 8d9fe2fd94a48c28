"""A model on the unit disc as a sum of modes with rank-one residues."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._circle import Realization
from .._poles._relocate import into_disc


@dataclass(frozen=True, eq=False)
class Modes:
    """The poles λⱼ and input directions bⱼ of G = Σ cⱼbⱼᵀ/(z − λⱼ) + D.

    A pair is held by one of its poles. The cⱼ and D are not held: a linear fit gives them.
    """

    poles: Array
    directions: Array

    @classmethod
    def of(cls, A: Array, B: Array, to_disc: Callable[[Array], Array]) -> Modes:
        """The modes of a real pair (A, B), with unstable poles reflected."""
        poles, left = la.eig(A.T)
        keep = poles.imag >= 0
        return cls(into_disc(to_disc(poles[keep])), left.T[keep] @ B + 0j)

    @cached_property
    def pairs(self) -> Array:
        """The indices of the complex poles."""
        return np.flatnonzero(self.poles.imag)

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.poles) + len(self.pairs)

    @cached_property
    def mates(self) -> Array:
        """For each state of `both`, the index of its conjugate."""
        mates = np.concatenate([np.arange(len(self.poles)), self.pairs])
        mates[self.pairs] = np.arange(len(self.poles), self.order)
        return mates

    def both(self, held: Array) -> Array:
        """One row a state: those that are `held`, then the conjugates of the pairs'."""
        return np.concatenate([held, held[self.pairs].conj()])

    def without(self, index: int | Array) -> Modes:
        """The other modes."""
        return Modes(np.delete(self.poles, index), np.delete(self.directions, index, axis=0))

    def joined(self, other: Modes) -> Modes:
        """These modes and `other`'s."""
        return Modes(
            np.concatenate([self.poles, other.poles]),
            np.concatenate([self.directions, other.directions]),
        )

    def realization(self, outputs: Array, D: Array) -> Realization:
        """Real and block diagonal, by rising frequency; row j of `outputs` is cⱼ."""
        blocks, rows, columns = [], [], []
        for j in np.lexsort((-self.poles.real, np.abs(np.angle(self.poles)))):
            pole, b, c = self.poles[j], self.directions[j], outputs[j]
            ratio = np.sqrt(np.linalg.norm(c) / np.linalg.norm(b)) if c.any() and b.any() else 1.0
            b, c = b * ratio, c / ratio
            if pole.imag:
                blocks.append([[pole.real, -pole.imag], [pole.imag, pole.real]])
                rows += [np.sqrt(2) * b.real, np.sqrt(2) * b.imag]
                columns += [np.sqrt(2) * c.real, -np.sqrt(2) * c.imag]
            else:
                blocks.append([[pole.real]])
                rows.append(b.real)
                columns.append(c.real)
        return la.block_diag(*blocks), np.array(rows), np.array(columns).T, D.real
