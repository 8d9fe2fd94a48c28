"""A model on the unit disc as a sum of modes with rank-one residues."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._circle import Realization
from ._samples import TINY


@dataclass(frozen=True, eq=False)
class PoleResidue:
    """G(z) = D + Σ cⱼbⱼᵀ/(z − λⱼ). A conjugate pair is held by its pole with Im λ > 0.

    Attributes
    ----------
    poles : (modes,) the λⱼ
    b, c : (modes, inputs) and (modes, outputs)
    D : (outputs, inputs)
    """

    poles: Array
    b: Array
    c: Array
    D: Array

    def __call__(self, angle: Array) -> Array:
        """The response, as (angles, outputs, inputs)."""
        b, c, poles = (with_conjugates(self.poles, x) for x in (self.b, self.c, self.poles))
        residues = (c[:, :, None] * b[:, None, :]).reshape(len(b), -1)
        values = 1 / (np.exp(1j * angle)[:, None] - poles) @ residues
        return values.reshape(len(angle), *self.D.shape) + self.D

    @cached_property
    def realization(self) -> Realization:
        """Real and block diagonal, by rising frequency."""
        blocks, rows, columns = [], [], []
        for j in np.lexsort((-self.poles.real, np.angle(self.poles))):
            pole, b, c = self.poles[j], self.b[j], self.c[j]
            ratio = (
                np.sqrt((np.linalg.norm(c) + TINY) / (np.linalg.norm(b) + TINY)) if c.any() else 1
            )
            b, c = b * ratio, c / ratio
            if pole.imag:
                blocks.append([[pole.real, -pole.imag], [pole.imag, pole.real]])
                rows += [np.sqrt(2) * b.real, np.sqrt(2) * b.imag]
                columns += [np.sqrt(2) * c.real, -np.sqrt(2) * c.imag]
            else:
                blocks.append([[pole.real]])
                rows.append(b.real)
                columns.append(c.real)
        return la.block_diag(*blocks), np.array(rows), np.array(columns).T, self.D


def with_conjugates(poles: Array, held: Array) -> Array:
    """One row a state: those `held` for the modes with `poles`, then the pairs' conjugates."""
    return np.concatenate([held, held[poles.imag != 0].conj()])
