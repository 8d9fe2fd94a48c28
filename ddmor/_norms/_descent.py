"""The descent on a p-norm of the error's singular values, over fixed points.

    f = log(Σₖ qₖ Σᵢ σᵢ(Eₖ)ᵖ) / p

It is BFGS with a weak Wolfe line search, which copes with the kinks that f nearly has for a large
p: see Lewis and Overton, "Nonsmooth optimization via quasi-Newton methods", 2013. It starts from
the Gauss–Newton matrix, so sharp resonances and the units of the parameters do not slow it down.
SciPy's BFGS is not used, since each of its steps is cubic in the number of parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._progress import tick
from ._criterion import Points
from ._sections import Sections

# A point whose term is below this share of the largest is left out of the sum.
_NEGLIGIBLE = 1e-10
# Up to this size, matrices are multiplied entry by entry and not by BLAS.
_FEW_CHANNELS = 4
# The dampings of the Gauss–Newton matrix that are tried, as in Levenberg–Marquardt.
_DAMPINGS = (1e-1, 1e-3, 1e-6, 1e-9, 1e-12)
# A lower one is taken if its step gains this many times as much.
_WORTH_LESS_DAMPING = 1.2
# The line search wants this share of the fall that the slope promises ...
_SUFFICIENT_FALL = 1e-4
# ... and a slope that has flattened to this share.
_FLATTENED = 0.9
# It gives up after this many trials.
_MOST_TRIALS = 20
# The iteration has converged if this many steps together ...
_WINDOW = 10
# ... lower the error by less than this share.
_CONVERGED = 1e-4

ValueAndGradient = Callable[[Array], tuple[float, Array]]


@dataclass(frozen=True, eq=False)
class DescentLimits:
    """What the descent must leave as it is, or stay within.

    Attributes
    ----------
    omega : the least and the largest natural frequency of a section
    zeta : the least and the largest damping
    point, value : if given, the ROM has this (p, m) value at this real s, which may be infinite
    """

    omega: tuple[float, float]
    zeta: tuple[float, float]
    point: float | None = None
    value: Array | None = None


def descend(
    rom: Sections, points: Points, q: Array, p: int, limits: DescentLimits, steps: int
) -> Sections:
    """`rom` after at most `steps` steps, with the weights `q` (N,). p is 2, or 2 + a power of 2."""
    problem = _PNorm(rom, points, q, p, limits)
    with np.errstate(all="ignore"):  # A trial step may overflow, and is then shortened.
        x = problem.start.parameters
        if np.isfinite(problem(x)[0]):
            x = _bfgs(problem, x, _first_inverse_hessian(problem, x), steps)
    return problem.model(x)


def p_norm(E: Array, q: Array, p: int) -> tuple[float, Array, Array]:
    """f, the indices of the points that count, and the gradient Z there: df = Re Σₖ ⟨Zₖ, dEₖ⟩.

    Σᵢ σᵢᵖ = ⟨E, E·M⟩ with M = (EᴴE)^(p/2 − 1). Repeated squaring gives M far quicker than an SVD.
    """
    if E.shape[1] < E.shape[2]:
        f, rows, Z = p_norm(E.swapaxes(1, 2), q, p)
        return f, rows, Z.swapaxes(1, 2)
    rows, Z, log_scale = np.arange(len(E)), E, 0.0
    if p > 2:
        X = np.ascontiguousarray(E.transpose(1, 2, 0))
        # Throughout, (EᴴE)^exponent = M·exp(log_scale), at the points `rows` that still count.
        M, exponent = _products(X.conj().swapaxes(0, 1), X), 1
        while exponent < p // 2 - 1:
            trace = np.trace(M).real
            largest = trace.max()
            if not 0 < largest < np.inf:
                return np.inf, rows[:0], E[:0]
            counts = np.flatnonzero(trace > np.sqrt(_NEGLIGIBLE) * largest)
            M, rows = M.take(counts, axis=2) * (1 / largest), rows[counts]
            M, exponent = _products(M, M), 2 * exponent
            log_scale = 2 * (log_scale + np.log(largest))
        E, q = E[rows], q[rows]
        Z = _products(X.take(rows, axis=2), M).transpose(2, 0, 1)
    Z = q[:, None, None] * Z
    total = np.vdot(E, Z).real
    return float(np.log(total) + log_scale) / p, rows, Z / total


def _products(X: Array, Y: Array) -> Array:
    """X·Y for each index of the last axis. For small matrices that layout is far quicker."""
    if len(Y) > _FEW_CHANNELS:
        return (X.transpose(2, 0, 1) @ Y.transpose(2, 0, 1)).transpose(1, 2, 0)
    product = X[:, 0, None] * Y[0]
    for k in range(1, len(Y)):
        product += X[:, k, None] * Y[k]
    return product


class _PNorm:
    """f as a function of the parameters, plus the squared excess of log ω and log ζ over limits.

    A fixed value G₀ at s₀ is met by the form G₀ + ROM(s) − ROM(s₀), in which D has no effect.
    """

    def __init__(
        self, rom: Sections, points: Points, q: Array, p: int, limits: DescentLimits
    ) -> None:
        self.start, self.points, self.q, self.p, self.limits = rom, points, q, p, limits
        self.target = points.values if limits.value is None else points.values - limits.value
        bounds = np.log([limits.omega, limits.zeta])
        self.low, self.high = np.repeat(bounds, len(rom.omega), axis=0).T

    def model(self, x: Array) -> Sections:
        rom = self.start.with_parameters(x)
        if self.limits.value is None:
            return rom
        without_D = replace(rom, D=np.zeros_like(rom.D))
        return replace(rom, D=self.limits.value - without_D.combined(self._at_point(rom))[0].real)

    def __call__(self, x: Array) -> tuple[float, Array]:
        rom = self.start.with_parameters(x)
        basis = self._basis(rom)
        E = self.points.weighted(rom.combined(basis) - self.target)
        f, rows, Z = p_norm(E, self.q, self.p)
        if not np.isfinite(f):
            return np.inf, x
        if len(rows) < len(E):
            basis = basis[:, rows]
        Z = self.points.adjoint(Z, rows)
        gradient = rom.gradient(np.tensordot(basis, Z.conj(), 1).real)
        logs = x[: len(self.low)]
        excess = logs - np.clip(logs, self.low, self.high)
        gradient[: len(excess)] += 2 * excess
        return f + float(excess @ excess), gradient

    def gauss_newton(self, x: Array) -> Array:
        """Σₖ hₖ JₖᵀJₖ, where Jₖ is the Jacobian of Eₖ and hₖ about the curvature of f in it.

        What the weights mix between channels is left out. For a large p few points have any
        curvature, so every point gets some: a step must not raise the error there either.
        """
        rom = self.start.with_parameters(x)
        basis, q = self._basis(rom), self.q
        E = self.points.weighted(rom.combined(basis) - self.target)
        if self.p == 2:
            h = q / (q @ np.sum(np.abs(E) ** 2, axis=(1, 2)))
        else:
            f, rows, Z = p_norm(E, q, self.p)
            h = q / q.sum()
            h[rows] += (self.p - 1) * np.sum(Z.conj() * E[rows], axis=(1, 2)).real
            h /= np.exp(2 * f)
        gains = h[:, None, None] * self.points.channel_gains()
        grams = np.array([((basis * g) @ basis.conj().T).real for g in gains.reshape(len(h), -1).T])
        grams = grams.reshape(*gains.shape[1:], len(basis), len(basis))
        grams = np.broadcast_to(grams, (*rom.D.shape, len(basis), len(basis)))
        H = np.zeros((len(x), len(x)))
        for i, j in np.ndindex(rom.D.shape):
            channel, places = rom.channel(i, j)
            J = channel.gradient(np.eye(len(basis))[:, :, None, None])  # of the coefficients
            H[np.ix_(places, places)] += J.T @ grams[i, j] @ J
        return H

    def _basis(self, rom: Sections) -> Array:
        basis = rom.basis(1j * self.points.nu)
        if self.limits.point is not None:
            basis -= self._at_point(rom)
        return basis

    def _at_point(self, rom: Sections) -> Array:
        """The basis at s₀, as (4K + 1, 1). At infinity only the constant is left."""
        if self.limits.point == np.inf:
            return np.eye(4 * len(rom.omega) + 1)[:, [2 * len(rom.omega)]]
        return rom.basis(np.array([self.limits.point], complex))


def _first_inverse_hessian(problem: _PNorm, x: Array) -> Array:
    """The inverse of the Gauss–Newton matrix, with as much damping as costs its step little."""
    H, (f, gradient) = problem.gauss_newton(x), problem(x)
    # A pole that hardly shows is still to move by no more than about a factor of e.
    poles = np.arange(len(problem.low))
    H[poles, poles] += np.abs(gradient[poles])
    size = np.sqrt(np.abs(H.diagonal()))
    scale = np.divide(1.0, size, out=np.zeros_like(size), where=size > 0)
    # H is singular where only the states' coordinates change. No step is to go far that way.
    idle = problem.start.with_parameters(x).changes_of_coordinates() * size
    idle /= np.linalg.norm(idle, axis=1, keepdims=True) + np.finfo(float).tiny
    H, identity = scale[:, None] * H * scale + idle.T @ idle, np.eye(len(x))
    factor, fall = (identity, False), -np.inf
    for damping in _DAMPINGS:
        try:
            trial = la.cho_factor(H + damping * identity)
        except (la.LinAlgError, ValueError):
            break
        trial_fall = f - problem(x - scale * la.cho_solve(trial, scale * gradient))[0]
        if damping == _DAMPINGS[0] or trial_fall > _WORTH_LESS_DAMPING * max(fall, 0.0):
            factor, fall = trial, trial_fall
    return scale[:, None] * la.cho_solve(factor, identity) * scale


def _bfgs(function: ValueAndGradient, x: Array, inverse_hessian: Array, steps: int) -> Array:
    (f, gradient), H = function(x), np.asfortranarray(inverse_hessian)
    history = [f]
    for _ in range(steps):
        found = _line_search(function, x, f, gradient, -la.blas.dsymv(1.0, H, gradient))
        if found is None:
            break
        s, y = found[0] - x, found[2] - gradient
        x, f, gradient = found
        if (curvature := s @ y) > 0:
            # H ← (I − ρsyᵀ) H (I − ρysᵀ) + ρssᵀ with ρ = 1/sᵀy, as one update of rank two.
            Hy = la.blas.dsymv(1.0, H, y)
            v = ((1 + y @ Hy / curvature) / 2 * s - Hy) / curvature
            H = la.blas.dsyr2(1.0, s, v, a=H, overwrite_a=True)
        history.append(f)
        if len(history) > _WINDOW and history[-_WINDOW - 1] - f < _CONVERGED:
            break
    tick()
    return x


def _line_search(
    function: ValueAndGradient, x: Array, f: float, gradient: Array, direction: Array
) -> tuple[Array, float, Array] | None:
    """A lower point along `direction`, with its value and gradient, if one is found."""
    slope, found = gradient @ direction, None
    if not slope < -np.finfo(float).eps:
        return None
    short, long, length = 0.0, np.inf, 1.0
    for _ in range(_MOST_TRIALS):
        trial = x + length * direction
        value, trial_gradient = function(trial)
        if not value <= f + _SUFFICIENT_FALL * length * slope:
            long = length
        else:
            found, short = (trial, value, trial_gradient), length
            if trial_gradient @ direction >= _FLATTENED * slope:
                break
        length = 3 * short if long == np.inf else short + (long - short) / 3
    return found
