"""The least-squares model under constraints, by sequential quadratic programming.

For fixed poles and B the problem is convex. Passivity enters as cutting planes, one at each peak
of a violation, and their multipliers give the curvature of the bound. A step of descent solves the
same program with the poles and B free as well.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .. import _bound
from .._checks import Array
from .._fit import TINY, ModalForm, PenalizedFit, Regularization, Samples, power, with_conjugates
from .._linalg import cholesky_factor
from .._progress import tick
from ._planes import Constraints, Planes
from ._quadratic_program import multipliers
from ._tangent import Everything, Tangent, linear

# A cut lies inside the bound by what costs the square of this share of the cost, so that the
# rounds end; and by no more than this share of the response.
_MARGIN, _WIDEST = 0.01, 3e-3
# A cut is kept for the next round while it is within so many margins of binding.
_NEAR = 30.0
# The rounds of cuts that a trial of descent may take, until its cost changes by less than this.
_ROUNDS, _SETTLED = 8, 0.01
# The rounds in which the last violations are to go.
_LAST_ROUNDS = 60
# A cut whose normal the pins leave less than this share of lies on a pin, and cannot move.
_PINNED = 1e-7


class ConstrainedFit(PenalizedFit):
    """`model` with its `cuts`. Once `solved`, it nearly meets the `constraints`."""

    def __init__(
        self,
        samples: Samples,
        model: ModalForm,
        regularization: Regularization,
        constraints: Constraints,
        cuts: Planes | None = None,
    ) -> None:
        super().__init__(samples, with_conjugates(model.poles, model.poles), regularization)
        (p, m), self.order = model.D.shape, len(model.B)
        self.model, self.constraints = model, constraints
        self.equalities = constraints.equalities(p, m)
        self.cuts = self.equalities[np.zeros(0, int)] if cuts is None else cuts
        self.residual = self.rows.values - model.at(self.rows.z)
        self.parameters = (p + m, p * m) if model.gains is None else (m + 1, m * (m + 1) // 2)
        self.work = 20 * self.rows.flat.size * self.order**2 + Everything(model).unknowns ** 3 + 1e7

    def __call__(self, angle: Array) -> Array:
        return self.model.at(np.exp(1j * angle))

    def with_model(self, model: ModalForm, bar: float = np.inf) -> ConstrainedFit:
        """The `solved` fit with the poles and B of another `model`."""
        fit = ConstrainedFit(self.samples, model, self.regularization, self.constraints, self.cuts)
        return fit.solved(bar)

    def moved(self, modes: Array, kept: Array | slice = slice(None)) -> ConstrainedFit:
        return self.with_model(replace(self.model, poles=modes).only(kept))

    def solved(self, bar: float = np.inf) -> ConstrainedFit:
        """The fit with the best C and D. It is given up once the cost has passed the `bar`."""
        fit, gram = self, self._gram(linear(self.model))
        for round_ in range(_ROUNDS):
            before, fit = fit._total, fit._cut(gram, fit._violated())
            if round_ and (abs(fit._total - before) < _SETTLED * before or fit._total > bar):
                break
        return fit

    def exactly(self) -> ConstrainedFit:
        """The fit once its own search for violations finds none."""
        fit, gram = self, self._gram(linear(self.model))
        for _ in range(_LAST_ROUNDS):
            if not len(cuts := fit._violated()):
                break
            fit = fit._cut(gram, cuts)
        return fit

    def linearized(self) -> Callable[[float], tuple[float, Callable[[], ConstrainedFit]]]:
        tangent = Everything(self.model)
        solve = self._program(tangent, self._gram(tangent))

        def step(damping: float) -> tuple[float, Callable[[], ConstrainedFit]]:
            change, cuts, promise = solve(damping)
            start = self._changed(cuts=cuts)
            return abs(promise), lambda: start.with_model(tangent.moved(change), 1.2 * self._total)

        return step

    def removal_costs(self) -> Array:
        """Wald's statistic of each mode's C (or gain), on the planes that bind."""
        model, tangent = self.model, linear(self.model)
        own = model.C if model.gains is None else model.gains[None]
        roots = _roots(self._gram(tangent), len(own))
        binding = self.equalities + self.cuts[self.cuts.multipliers > 0]
        fixed = la.qr(_whitened(roots, tangent.slopes(binding)), mode="economic")[0]
        inverses, costs = [la.lapack.dtrtri(R)[0] for R in roots], []
        for states in model.blocks.of_modes:
            W = la.block_diag(*(inverse[states].T for inverse in inverses))
            free, c = W - fixed @ (fixed.T @ W), own[:, states].ravel()
            R = cholesky_factor(free.T @ free + _PINNED**2 * W.T @ W)
            costs.append(np.sum(la.blas.dtrsv(R, c, trans=True) ** 2))
        return np.array(costs)

    @cached_property
    def _total(self) -> float:
        """The cost with the guard points."""
        return float(power(self.rows.weights * self.residual).sum()) + TINY

    @cached_property
    def _grid(self) -> Array:
        """It closes in on pins, where the response may touch the bound, and avoids integrators."""
        near = np.geomspace(1e-3, 1, 7) * min(0.1, self.samples.angle[1])
        grid = np.union1d(
            _bound.grid(self.poles), [near, np.pi - near] if len(self.equalities) else []
        )
        return np.unique(grid.clip(self.samples.angle[0] / 100 * bool(self.model.chains)))

    def _violated(self) -> Planes:
        return self.constraints.cuts(self, self._grid if self.constraints.passive else np.zeros(1))

    def _gram(self, tangent: Tangent) -> Array:
        return tangent.gram(self.rows.z, self.rows.weights**2)

    def _changed(self, **changes: object) -> ConstrainedFit:
        other = copy(self)
        for figure in ("cost", "objective", "score", "_regularized", "_total"):
            vars(other).pop(figure, None)
        vars(other).update(changes)
        return other

    def _cut(self, gram: Array, more: Planes) -> ConstrainedFit:
        tangent = linear(self.model)
        change, cuts, _ = self._changed(cuts=self.cuts + more)._program(tangent, gram)(0.0)
        model = tangent.moved(change)
        tick()
        return self._changed(
            model=model, cuts=cuts, residual=self.rows.values - model.at(self.rows.z)
        )

    def _program(
        self, tangent: Tangent, gram: Array
    ) -> Callable[[float], tuple[Array, Planes, float]]:
        """From a damping to the best change, the cuts to keep, and the fall in cost."""
        cuts, rows, pinned = self.cuts, self.rows, len(self.equalities)
        planes, scattering = self.equalities + cuts, self.constraints.passive == "S"
        if scattering and (binding := cuts[cuts.multipliers > 0]):  # |Gv| ≤ 1 is a sphere
            gram = gram + tangent.gram(binding.z, binding.multipliers[:, None, None] / 2)
        g = tangent.gradient(rows.z, rows.weights**2 * self.residual)
        columns = np.concatenate([g[:, :, None], tangent.slopes(planes)], axis=2)
        values = planes.values(self.model)
        excess, widest = values.real - planes.limit, _WIDEST * np.abs(values[pinned:])

        def solve(damping: float) -> tuple[Array, Planes, float]:
            # In the coordinates d = R·change, the cost is ‖d − y‖².
            roots = _roots(gram, len(g), damping)
            white = _whitened(roots, columns)
            y, normals = white[:, 0], white[:, 1 + pinned :].T
            d, size = y, np.linalg.norm(normals, axis=1)
            if pinned:
                Q, R = la.qr(white[:, 1 : 1 + pinned], mode="economic")
                d = y - Q @ (Q.T @ y + la.lstsq(R.T, excess[:pinned])[0])
            over = excess[pinned:] + normals @ d
            if pinned:
                normals = normals - normals @ Q @ Q.T
            left = np.linalg.norm(normals, axis=1)
            size = np.where(left > _PINNED * size, left, np.inf)
            margin = np.minimum(_MARGIN * np.sqrt(self._total), widest / size)
            normals, over = normals / size[:, None], over / size + margin
            found = multipliers(normals, over)
            back = found @ normals
            d, slack = d - back, normals @ back - over
            change = [la.blas.dtrsv(R, x) for R, x in zip(roots, np.split(d, len(g)), strict=True)]
            kept = replace(cuts, multipliers=np.where(found > slack, found / size, 0))
            kept = kept[(found > 1e-3 * slack) | (slack < _NEAR * margin)]
            return np.array(change), kept, float(2 * y @ d - d @ d)

        return solve


def _roots(gram: Array, groups: int, damping: float = 0.0) -> list[Array]:
    """The Cholesky factor of each group, of which all may share one."""
    return [cholesky_factor(H + np.diag(damping * H.diagonal())) for H in gram] * (
        groups // len(gram)
    )


def _whitened(roots: list[Array], columns: Array) -> Array:
    """R⁻ᵀ·columns of all groups, one under the other."""
    pairs = zip(roots, columns, strict=True)
    return np.concatenate([la.blas.dtrsm(1.0, R, X, trans_a=True) for R, X in pairs])
