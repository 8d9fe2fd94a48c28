"""F(s) = Π(s − zero) / Π(s − pole), by its roots."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array

# Levels that are met within this many nepers are exact.
EXACT = 1e-7
# A root that is this factor beyond the sweep changes no level by more than `EXACT`.
FAR = 1e4
# The least damping ratio: less makes no difference at any sample.
LEAST_DAMPING = 1e-8


@dataclass(frozen=True)
class RootFactors:
    """The `roots` of F, one of each conjugate pair; `signs` is 1 for a zero and −1 for a pole."""

    roots: Array
    signs: Array

    @property
    def is_pair(self) -> Array:
        return self.roots.imag != 0

    def logarithm(self, omega: Array) -> Array:
        """ln F(jω) for k = 1: the level, plus j times the phase."""
        total = np.zeros(len(omega), complex)
        for root, sign in zip(self.roots, self.signs, strict=True):
            for one in {root, root.conjugate()}:  # a real root counts once
                total += sign * np.log(1j * omega - one)
        return total

    def changed(self, places: list[int], roots: list[complex]) -> RootFactors:
        """Without the roots at `places`, and with new `roots`: zeros if the first was a zero."""
        return RootFactors(
            np.append(np.delete(self.roots, places), roots),
            np.append(np.delete(self.signs, places), [self.signs[places[0]]] * len(roots)),
        )


def level_misfit(factors: RootFactors, omega: Array, level: Array) -> Array:
    """The `level` less that of k·F, in nepers, (N,), for the best gain k."""
    misfit = level - factors.logarithm(omega).real
    return misfit - misfit.mean()
