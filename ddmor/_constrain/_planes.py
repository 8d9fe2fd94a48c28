"""The constraints of a fit, as hyperplanes in the space of responses.

Every constraint is a linear condition on Re(uᴴ G(z) v), for a point z and two vectors u and v. To
fix an entry of G, u and v are columns of the identity, and the condition is an equality. Passivity
is an infinite family of inequalities, one for every z on the circle and all unit vectors u and v:

    scattering parameters:  σ_max(G) ≤ 1   ⇔   Re(uᴴ G v) ≤ 1
    the other kinds:        G + Gᴴ ⪰ 0     ⇔   Re(uᴴ G v) ≤ 0  with u = −v

Only the members that a model violates most are formed. They are the cutting planes, or cuts.

For the conditions, see Grivet-Talocia and Gustavsen, "Passive Macromodeling: Theory and
Applications", 2016.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _bound
from .._checks import Array
from .._fit import ModalForm

# The response is scaled to about 1, so a violation this small is rounding, which no cut removes.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Planes:
    """K constraints Re(uᴴ G(z) v) ≤ limit, or = limit. An index selects some, and + joins sets.

    Attributes
    ----------
    z : (K,) complex points
    u : (K, outputs)
    v : (K, inputs)
    limit : (K,)
    multipliers : (K,) Lagrange multipliers from the last quadratic program; 0 where inactive
    """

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
        """uᴴ G(z) v of each plane, as (K,) complex numbers."""
        return np.einsum("na,nak,nk->n", self.u.conj(), model.at(self.z), self.v)


@dataclass(frozen=True, eq=False)
class Constraints:
    """What is known of the system.

    Attributes
    ----------
    passive : the kind of network parameters ("S", "Y", ...) if it is passive, or else None
    symmetric : whether G = Gᵀ
    fixed_values : pairs (z, G(z)) that must hold exactly, with z real and G (outputs, inputs)
    """

    passive: str | None = None
    symmetric: bool = False
    fixed_values: tuple[tuple[float, Array], ...] = ()

    def equalities(self, p: int, m: int) -> Planes:
        """The equality constraints for p outputs and m inputs: one an entry of each fixed value.

        A symmetric model needs only the upper triangle.
        """
        a, k = np.triu_indices(m) if self.symmetric else np.indices((p, m)).reshape(2, -1)
        z = np.repeat([z + 0j for z, _ in self.fixed_values], len(a))
        limit = np.ravel([G[a, k] for _, G in self.fixed_values])
        a, k = np.tile(a, len(self.fixed_values)), np.tile(k, len(self.fixed_values))
        return Planes(z, np.eye(p)[a], np.eye(m)[k], limit, np.zeros(len(z)))

    def cuts(self, response: Callable[[Array], Array], grid: Array) -> Planes:
        """A cutting plane at each local maximum of a violation of passivity, on or near `grid`.

        u and v are the singular vectors, or the eigenvector, of the value that is out of bounds.
        `response` maps (N,) angles to (N, outputs, inputs). The set is empty unless `passive`.
        """
        kind = self.passive or "S"
        limit = _bound.limit(kind)
        angle, which = np.zeros(0), np.zeros(0, int)
        if self.passive:
            angle, which, level = _bound.peaks(
                lambda angle: _bound.levels(kind, response(angle.clip(grid[0]))), grid, limit
            )
            violated = level > limit + _ROUNDING
            angle, which = angle[violated].clip(grid[0]), which[violated]
        u, v = _bound.directions(kind, response(angle), which)
        return Planes(np.exp(1j * angle), u, v, np.full(len(angle), limit), np.zeros(len(angle)))
