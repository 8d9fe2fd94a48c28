"""What a fit must meet, as planes in the space of responses."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _bound
from .._checks import Array
from .._fit import ModalForm


@dataclass(frozen=True, eq=False)
class Planes:
    """Re(uᴴ G(z) v) ≤ limit, or = limit, with the Lagrange multipliers that they last had."""

    z: Array
    u: Array
    v: Array
    limit: Array
    multipliers: Array

    def __getitem__(self, index: Array) -> Planes:
        return Planes(*(x[index] for x in vars(self).values()))

    def __add__(self, other: Planes) -> Planes:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Planes(*map(np.concatenate, pairs))

    def __len__(self) -> int:
        return len(self.z)

    def values(self, model: ModalForm) -> Array:
        """uᴴ G(z) v."""
        return np.einsum("na,nak,nk->n", self.u.conj(), model.at(self.z), self.v)


@dataclass(frozen=True, eq=False)
class Constraints:
    """What is known of the system.

    Attributes
    ----------
    passive : the kind of network that it is, if it is passive
    symmetric : whether G = Gᵀ
    pins : (z, G(z)) at real points
    """

    passive: str | None = None
    symmetric: bool = False
    fixed_values: tuple[tuple[float, Array], ...] = ()

    def equalities(self, p: int, m: int) -> Planes:
        """One plane for each entry of each pin that symmetry does not repeat."""
        a, k = np.triu_indices(m) if self.symmetric else np.indices((p, m)).reshape(2, -1)
        z = np.repeat([z + 0j for z, _ in self.fixed_values], len(a))
        limit = np.ravel([G[a, k] for _, G in self.fixed_values])
        a, k = np.tile(a, len(self.fixed_values)), np.tile(k, len(self.fixed_values))
        return Planes(z, np.eye(p)[a], np.eye(m)[k], limit, np.zeros(len(z)))

    def cuts(self, response: Callable[[Array], Array], grid: Array) -> Planes:
        """A tangent to the bound of passivity at each peak of a violation, on or near `grid`."""
        kind = self.passive or "S"
        limit = _bound.limit(kind)
        angle, which = np.zeros(0), np.zeros(0, int)
        if self.passive:
            angle, which, level = _bound.peaks(
                lambda angle: _bound.levels(kind, response(angle.clip(grid[0]))), grid, limit
            )
            angle, which = angle[level > limit].clip(grid[0]), which[level > limit]
        u, v = _bound.directions(kind, response(angle), which)
        return Planes(np.exp(1j * angle), u, v, np.full(len(angle), limit), np.zeros(len(angle)))
