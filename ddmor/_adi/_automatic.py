"""The paper's automatic shifts, and the loop that feeds them to one or two classical runs."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._checks import Array
from .._solvers import Factorization, Pencil, SingularError
from ._classical import Classical, classical_partner, finite_pole
from ._instability import MARGIN, UnstableError, check_growth, check_ritz
from ._ritz import Ritz

# The paper starts from α = 2.
_FIRST_POLE = -0.5 + 0j
# Columns that the Ritz step looks at: at first, and at most. A run that goes on is short of
# poles, not of time, so the space grows to half of its columns.
_SPACE, _LARGEST_SPACE = 72, 600
# Beyond `_SPACE`, an eigenvalue solve serves one more shift for each this many Ritz values.
_VALUES_PER_SHIFT = 24
# A Ritz value outside the disc is most often spurious: its mirror image is the last resort.
_OUTSIDE_WEIGHT = 1e-6
# A pair this close to the real axis, relative to 1 − |β|², is taken as one real pole: where
# factorisations are used again, and where they are not.
_NEARLY_REAL, _REAL = 0.15, 1e-4
# A column costs memory and later work as well as a solve, so reuse must pay this many times over.
_REUSE_MARGIN = 3.0
# A fresh shift follows after this many old ones, in case the Ritz values mislead.
_MOST_REUSES = 8
# Below this order every factorisation is cheaper than the Ritz step.
_REUSE_ORDER = 500
# Factorisations that are kept for reuse: their number and their bytes.
_KEPT, _KEPT_BYTES = 8, 2**30


def reuse_threshold(pencil: Pencil, width: int) -> float:
    """The share of a new shift's gain at which an old one is the better buy; above 1, never."""
    if pencil.order < _REUSE_ORDER:
        return np.inf
    return _REUSE_MARGIN * (width + 1) / (pencil.method.cost + width + 1)


def iterate(
    runs: Sequence[Classical], finished: Callable[[Classical], bool], max_steps: int, bar: Any
) -> None:
    """Step each run until it is `finished` or `max_steps` are taken; runs share factorisations."""
    planner = _Planner(runs[0].side.pencil, sum(len(run.W) for run in runs))
    for _ in range(max_steps):
        active = [run for run in runs if not finished(run)]
        if not active:
            return
        leader = max(active, key=lambda run: run.residual)
        beta = planner.choose(leader)
        factorization = planner.factor(beta)
        for run in active:
            run.step(beta, factorization)
            check_growth(run.residual)
        # At the largest sizes there is no room for two factorisations at once.
        del factorization
        bar.set_postfix_str(f"residual {leader.residual:.1e}", refresh=False)
        bar.update()


class _Planner:
    """Chooses poles from Ritz values, and keeps the factorisations that are worth using again."""

    def __init__(self, pencil: Pencil, width: int) -> None:
        self._pencil = pencil
        self._threshold = reuse_threshold(pencil, width)
        self._kept: dict[complex, Factorization] = {}
        self._reuses = 0
        self._values = self._residues = np.empty(0)
        self._shifts_left = 0

    def choose(self, run: Classical) -> complex:
        """The next pole β."""
        if not run.poles:
            return _FIRST_POLE
        if not self._shifts_left:
            columns = len(run.poles) * len(run.W)
            self._read(run.ritz(int(np.clip(columns // 2, _SPACE, _LARGEST_SPACE))))
        self._shifts_left -= 1
        beta = self._cheapest(self._most_controllable())
        self._residues = self._residues * _damping(beta, self._values)
        return beta

    def factor(self, beta: complex) -> Factorization:
        """The factorisation for `beta`."""
        alpha = classical_partner(beta)
        try:
            factorization = self._kept.pop(beta, None) or self._pencil.factor(alpha)
        except SingularError:
            raise UnstableError(-alpha) from None
        if self._threshold < 1:
            self._kept[beta] = factorization
            room = int(np.clip(_KEPT_BYTES // max(self._pencil.method.size, 1), 1, _KEPT))
            self._kept = dict(list(self._kept.items())[-room:])
        return factorization

    def _read(self, ritz: Ritz) -> None:
        check_ritz(ritz)
        radius = np.abs(ritz.values)
        outside = radius >= 1
        values = ritz.values / np.maximum(radius, 1) ** 2
        self._values = values * ((1 - MARGIN) / np.maximum(np.abs(values), 1 - MARGIN))
        residues = ritz.residues * np.where(outside, _OUTSIDE_WEIGHT, 1)
        self._residues = residues / residues.max() if residues.any() else np.ones(len(values))
        # A step with an old factorisation is too cheap to deserve a Ritz step of its own.
        least = 2 if self._threshold < 1 else 1
        self._shifts_left = least + max(0, len(values) - _SPACE) // _VALUES_PER_SHIFT

    def _most_controllable(self) -> complex:
        gaps = 1 - np.abs(self._values) ** 2
        best = np.argmax(self._residues / gaps)
        beta = complex(self._values[best])
        if abs(beta.imag) < (_NEARLY_REAL if self._threshold < 1 else _REAL) * gaps[best]:
            beta = complex(beta.real)
        return finite_pole(complex(beta.real, abs(beta.imag)))

    def _cheapest(self, fresh: complex) -> complex:
        """`fresh`, or an old pole that promises enough of its gain."""
        if self._kept and self._reuses < _MOST_REUSES:
            old = max(self._kept, key=self._gain)
            if self._gain(old) > self._threshold * self._gain(fresh):
                self._reuses += 1
                return old
        self._reuses = 0
        return fresh

    def _gain(self, beta: complex) -> float:
        """The fall of log(residual) per shift that the Ritz values predict."""
        left, total = _damping(beta, self._values) @ self._residues, self._residues.sum()
        # No prediction is trusted beyond the accuracy of a sketch's Ritz values.
        share = left / total + _OUTSIDE_WEIGHT if total else 1.0
        return float(-np.log(share) / (2 if beta.imag else 1))


def _damping(beta: complex, values: Array) -> Array:
    """The factor by which a step with `beta` scales the squared residue of each pole."""
    factor = (values - beta) / (1 - beta.conjugate() * values)
    if beta.imag:
        factor *= (values - beta.conjugate()) / (1 - beta * values)
    return np.abs(factor) ** 2
