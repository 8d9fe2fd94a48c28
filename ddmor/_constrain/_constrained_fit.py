"""The least-squares model under constraints, by sequential quadratic programming.

Over the samples Gᵢ with the weights wᵢ, and the guard points of the regularisation term,

    minimise    Σᵢ ‖wᵢ ∘ (Gᵢ − G(zᵢ))‖²
    subject to  Re(uᴴ G(z) v) = limit    for each equality constraint,
                Re(uᴴ G(z) v) ≤ limit    for each cutting plane of passivity (`_planes`).

For fixed poles and B, G is linear in C and D, and the problem is convex. It is solved in rounds:
add a cutting plane at each peak of a violation, solve the quadratic program, and drop the planes
that are far from active. A Levenberg–Marquardt step solves the same program with G linearised in
the poles and B as well, and then solves for C and D again.

See Kelley, "The cutting-plane method for solving convex programs", 1960, and Nocedal and Wright,
"Numerical Optimization", 2nd edition, 2006, chapter 18.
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
from ._tangent import FullTangent, Tangent, linear_tangent

# Cuts exactly on the bound would leave ever smaller violations without end. So each is moved
# inside, by a margin that changes the weighted response by this share of the residual's norm.
_CUT_MARGIN = 0.01
# For a poor fit that would be too far, so the margin is also at most this share of |uᴴ G v|.
_LARGEST_CUT_MARGIN = 3e-3
# An inactive cut is kept for the next round while its slack is below this many margins.
_KEPT_CUT_SLACK = 30.0
# The most rounds of cuts for one set of poles and B, while the descent is under way.
_CUT_ROUNDS = 8
# Those rounds have converged when one changes the cost by less than this share.
_CUT_CONVERGENCE = 0.01
# The most rounds of cuts at the end, where no violation may be left.
_FINAL_CUT_ROUNDS = 60
# A trial step is given up once its cost is this many times the present one: cuts only add to it.
_FAILED_STEP_COST = 1.2
# A direction is fixed by the constraints if they leave less than this share of its length free.
_LEAST_FREE_SHARE = 1e-7


class ConstrainedFit(PenalizedFit):
    """A `model` of the samples, with the cutting planes that have been found for it.

    The constructor changes nothing in the model. After `solved` it nearly meets the `constraints`,
    which is enough to compare costs, and after `enforced` no violation is left on the search grid.

    Attributes
    ----------
    equalities : the equality constraints
    cuts : the cutting planes that are active or nearly so; the next fit starts from them
    """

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
        # Rough operations in a step: the Gram matrices, one factorisation, and a fixed overhead.
        self.work = (
            20 * self.rows.flat.size * self.order**2 + FullTangent(model).unknowns ** 3 + 1e7
        )

    def __call__(self, angle: Array) -> Array:
        return self.model.at(np.exp(1j * angle))

    def with_model(self, model: ModalForm, give_up_above: float = np.inf) -> ConstrainedFit:
        """The `solved` fit with the poles and B of another `model`."""
        fit = ConstrainedFit(self.samples, model, self.regularization, self.constraints, self.cuts)
        return fit.solved(give_up_above)

    def moved(self, modes: Array, kept: Array | slice = slice(None)) -> ConstrainedFit:
        return self.with_model(replace(self.model, poles=modes).with_modes(kept))

    def solved(self, give_up_above: float = np.inf) -> ConstrainedFit:
        """The fit with the best C and D for these poles and B, by a few rounds of cuts."""
        fit, gram = self, self._gram(linear_tangent(self.model))
        for round_ in range(_CUT_ROUNDS):
            before, fit = fit._total_cost, fit._solved_with_cuts(gram, fit._new_cuts())
            converged = abs(fit._total_cost - before) < _CUT_CONVERGENCE * before
            if round_ > 0 and (converged or fit._total_cost > give_up_above):
                break
        return fit

    def enforced(self) -> ConstrainedFit:
        """The fit after further rounds of cuts, until no violation is found or the rounds end."""
        fit, gram = self, self._gram(linear_tangent(self.model))
        for _ in range(_FINAL_CUT_ROUNDS):
            if not len(cuts := fit._new_cuts()):
                break
            fit = fit._solved_with_cuts(gram, cuts)
        return fit

    def linearized(self) -> Callable[[float], tuple[float, Callable[[], ConstrainedFit]]]:
        """The Levenberg–Marquardt step in all parameters, as `descend` needs it."""
        tangent = FullTangent(self.model)
        solve = self._step_solver(tangent, self._gram(tangent))

        def step(damping: float) -> tuple[float, Callable[[], ConstrainedFit]]:
            change, cuts, predicted_fall = solve(damping)
            start = self._replaced(cuts=cuts)
            return abs(predicted_fall), lambda: start.with_model(
                tangent.moved(change), _FAILED_STEP_COST * self._total_cost
            )

        return step

    def removal_costs(self) -> Array:
        """The rise in cost without each mode, as (modes,): its Wald statistic, unscaled.

        Let E select a mode's entries c of C, or its gains, from the linear parameters. With
        H = RᵀR, and the columns of Q an orthonormal basis of R⁻ᵀ·(the normals of the active
        constraints), setting c to zero while those constraints hold raises the cost by

            ΔJ = cᵀ (Wᵀ (I − QQᵀ) W)⁻¹ c,    W = R⁻ᵀE.
        """
        model, tangent = self.model, linear_tangent(self.model)
        coefficients = model.C if model.gains is None else model.gains[None]
        factors = _cholesky_factors(self._gram(tangent), len(coefficients))
        active = self.equalities + self.cuts[self.cuts.multipliers > 0]
        Q = la.qr(_whitened(factors, tangent.slopes(active)), mode="economic")[0]
        inverses, costs = [la.lapack.dtrtri(R)[0] for R in factors], []
        for states in model.blocks.of_modes:
            W = la.block_diag(*(inverse[states].T for inverse in inverses))
            free, c = W - Q @ (Q.T @ W), coefficients[:, states].ravel()
            # The second term keeps ΔJ finite for a mode that the constraints fix.
            R = cholesky_factor(free.T @ free + _LEAST_FREE_SHARE**2 * W.T @ W)
            costs.append(np.sum(la.blas.dtrsv(R, c, trans=True) ** 2))
        return np.array(costs)

    @cached_property
    def _total_cost(self) -> float:
        """The weighted sum of squared errors over the samples and the guard points."""
        return float(power(self.rows.weights * self.residual).sum()) + TINY

    @cached_property
    def _grid(self) -> Array:
        """The angles at which to search for violations of passivity.

        A fixed value at 0 or π may lie on the bound itself, so the grid then approaches both ends
        over three decades. With an integrator it stops two decades below the first sample.
        """
        near = np.geomspace(1e-3, 1, 7) * min(0.1, self.samples.angle[1])
        grid = np.union1d(
            _bound.grid(self.poles), [near, np.pi - near] if len(self.equalities) else []
        )
        return np.unique(grid.clip(self.samples.angle[0] / 100 if self.model.chains else 0.0))

    def _new_cuts(self) -> Planes:
        """A cutting plane at each peak where the present model violates passivity."""
        return self.constraints.cuts(self, self._grid if self.constraints.passive else np.zeros(1))

    def _gram(self, tangent: Tangent) -> Array:
        return tangent.gram(self.rows.z, self.rows.weights**2)

    def _replaced(self, **changes: object) -> ConstrainedFit:
        """A copy with other attributes, and without the cached figures that depend on them."""
        other = copy(self)
        for figure in ("cost", "objective", "score", "_regularized", "_total_cost"):
            vars(other).pop(figure, None)
        vars(other).update(changes)
        return other

    def _solved_with_cuts(self, gram: Array, more: Planes) -> ConstrainedFit:
        """One round: add `more` cuts, and solve for the linear parameters."""
        tangent = linear_tangent(self.model)
        change, cuts, _ = self._replaced(cuts=self.cuts + more)._step_solver(tangent, gram)(0.0)
        model = tangent.moved(change)
        tick()
        return self._replaced(
            model=model, cuts=cuts, residual=self.rows.values - model.at(self.rows.z)
        )

    def _step_solver(
        self, tangent: Tangent, gram: Array
    ) -> Callable[[float], tuple[Array, Planes, float]]:
        """A function from a damping μ to (best change Δ, cuts to keep, predicted fall in cost).

        With H and g from the `tangent`, and for each plane its gradient a and its excess e over the
        limit, the quadratic program is

            minimise  Δᵀ(H + μ·diag H)Δ − 2gᵀΔ    subject to  e + aᵀΔ = 0, or ≤ 0 for a cut.

        Let RᵀR = H + μ·diag H, d = RΔ and y = R⁻ᵀg. The objective is then ‖d − y‖² − ‖y‖², so d is
        the point nearest to y that meets the constraints. Δ is (groups, unknowns).
        """
        cuts, rows, n_eq = self.cuts, self.rows, len(self.equalities)
        planes = self.equalities + cuts
        if self.constraints.passive == "S" and (active := cuts[cuts.multipliers > 0]):
            # The bound ‖Gv‖ ≤ 1 is curved, and a plane is not. Adding (λ/2)·‖ΔG‖² at each active
            # cut, with its multiplier λ, approximates that part of the Hessian of the Lagrangian.
            gram = gram + tangent.gram(active.z, active.multipliers[:, None, None] / 2)
        g = tangent.gradient(rows.z, rows.weights**2 * self.residual)
        columns = np.concatenate([g[:, :, None], tangent.slopes(planes)], axis=2)
        values = planes.values(self.model)
        excess, largest_margin = (
            values.real - planes.limit,
            _LARGEST_CUT_MARGIN * np.abs(values[n_eq:]),
        )

        def solve(damping: float) -> tuple[Array, Planes, float]:
            # 1. Go to the coordinates d. The columns are y, the equalities' normals and the cuts'.
            factors = _cholesky_factors(gram, len(g), damping)
            white = _whitened(factors, columns)
            y, normals = white[:, 0], white[:, 1 + n_eq :].T
            d, length = y, np.linalg.norm(normals, axis=1)

            # 2. Project y onto the equality constraints, and the cuts onto their null space.
            if n_eq:
                Q, R = la.qr(white[:, 1 : 1 + n_eq], mode="economic")
                d = y - Q @ (Q.T @ y + la.lstsq(R.T, excess[:n_eq])[0])
            violation = excess[n_eq:] + normals @ d
            if n_eq:
                normals = normals - normals @ Q @ Q.T

            # 3. Scale the normals to unit length, and move each cut inside by its margin. No step
            # can change a cut that the equalities fix, so an infinite length switches it off. A
            # fixed value on the bound leaves no room inside next to it, so the margin shrinks with
            # the share of the normal that is free.
            free_length = np.linalg.norm(normals, axis=1)
            room = free_length / length
            length = np.where(free_length > _LEAST_FREE_SHARE * length, free_length, np.inf)
            margin = np.minimum(_CUT_MARGIN * np.sqrt(self._total_cost), largest_margin / length)
            normals, violation = normals / length[:, None], violation / length + margin * room

            # 4. Take the shortest correction of d that meets all cuts, and go back to Δ = R⁻¹d.
            lagrange = multipliers(normals, violation)
            correction = lagrange @ normals
            d, slack = d - correction, normals @ correction - violation
            change = [
                la.blas.dtrsv(R, x) for R, x in zip(factors, np.split(d, len(g)), strict=True)
            ]

            # 5. An interior-point method leaves no multiplier or slack at exactly zero. A cut is
            # active if its multiplier is the larger, and is kept if it is anywhere near that.
            kept = replace(cuts, multipliers=np.where(lagrange > slack, lagrange / length, 0))
            kept = kept[(lagrange > 1e-3 * slack) | (slack < _KEPT_CUT_SLACK * margin)]
            return np.array(change), kept, float(2 * y @ d - d @ d)

        return solve


def _cholesky_factors(gram: Array, groups: int, damping: float = 0.0) -> list[Array]:
    """R with RᵀR = H + damping·diag H, for each group. `gram` may have one H for all groups."""
    return [cholesky_factor(H + np.diag(damping * H.diagonal())) for H in gram] * (
        groups // len(gram)
    )


def _whitened(factors: list[Array], columns: Array) -> Array:
    """R⁻ᵀ·columns of each group, stacked: from (groups, unknowns, k) to (groups·unknowns, k)."""
    pairs = zip(factors, columns, strict=True)
    return np.concatenate([la.blas.dtrsm(1.0, R, X, trans_a=True) for R, X in pairs])
