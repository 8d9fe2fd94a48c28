"""The infinite poles of a pencil with a singular E, split off by a contour integral.

Beyond all finite poles, (xE − A)⁻¹ = Σ Mₖ xᵏ. The term in 1/x inverts E on the finite poles'
subspace, so E·M₋₁ is their spectral projector, and the terms with k ≥ 0 are the polynomial part.
The trapezoidal rule on a circle gives them all from a few solves, for any index and any structure.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from math import isclose

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._adi import Side
from .._checks import Array, Matrix
from .._errors import InputError
from .._solvers import Factorization, Pencil, SingularError

_EPS = float(np.finfo(float).eps)
# Rules, as the nodes on the upper half of the circle and its radius in units of the fastest pole's.
# Each is exact to 1e-13. A wide circle takes few solves, but unless the matrices' zeros prevent it,
# it magnifies rounding by its radius to the power of 2·index − 1.
_RULES, _WIDE_RULES = ((5, 40.0), (8, 8.0), (14, 3.0)), ((1, 1e7), (2, 3e3))
# A projector needs no better rule below the first error, and two are the same within the second.
_GOOD, _EXACT = 1e-8, 1e-12
# The highest index that is allowed for; the polynomial's degree is less.
_INDEX = 4
# The fastest pole is sought from these multiples of the pencil's scale, from the top down.
_LADDER = np.pi * 10.0 ** np.arange(11, -13, -1)
# Power steps for it, and the share by which two rungs' answers may differ.
_POWER_STEPS, _AGREEMENT = 8, 0.3
# A pole below this share of the rung is lost in rounding.
_NOISE = 1e-13
# A pole is infinite if a change of the entries by this many rounding errors moves it by this share.
_SHAKE, _MOVED = 100.0, 1e-3
# A coefficient counts if it is this many times its rounding error.
_SIGNIFICANT = 1e2
# The polynomial is taken on at most this many circles, each this many times smaller than the last.
_CIRCLES, _SHRINK = 6, 17.0
# Each projection multiplies what is left of the infinite poles by the projector's error.
_PROJECTIONS = 3

# B and Cᵀ
Ports = tuple[Array, Array]


class Infinite:
    """The infinite poles' deflating subspace, by a `rule` around the `fastest` finite pole."""

    def __init__(self, pencil: Pencil, fastest: float, rule: tuple[int, float]) -> None:
        self.pencil, self.fastest, (count, clearance) = pencil, fastest, rule
        self._nodes = _half_circle(count, clearance * fastest)
        self._solves = [pencil.factor(-x) for x in self._nodes]
        self.solve_E: Factorization | None = self._inverse

    @classmethod
    def of(cls, pencil: Pencil) -> Infinite:
        """By the first rule that is good, or else by the best."""
        pencil.check_regular()
        fastest, tried = _fastest(pencil), []
        for rule in _RULES:
            tried.append(cls(pencil, fastest, rule))
            if tried[-1].error < _GOOD:
                break
        return min(tried, key=lambda part: part.error)

    def quickest(self) -> Infinite:
        """The same projector by a wider rule, if there is one."""
        for rule in _WIDE_RULES:
            with suppress(SingularError):
                wide = Infinite(self.pencil, self.fastest, rule)
                if la.norm(wide._image - self._image) < _EXACT * la.norm(self._image):
                    return wide
        return self

    @cached_property
    def error(self) -> float:
        """The relative change that a second projection makes."""
        return float(la.norm(self.rest(self._image) - self._image) / max(la.norm(self._image), 1))

    @cached_property
    def _image(self) -> Array:
        return self.rest(np.random.default_rng(0).standard_normal((self.pencil.order, 1)))

    def _inverse(self, rhs: Array, transpose: bool = False) -> Array:
        if np.iscomplexobj(rhs):
            real, imaginary = np.hsplit(
                self._inverse(np.hstack([rhs.real, rhs.imag]), transpose), 2
            )
            return real + 1j * imaginary
        rhs, pairs = rhs.astype(complex), zip(self._nodes, self._solves, strict=True)
        terms = [(x * solve(rhs, transpose)).real for x, solve in pairs]
        return -np.mean(terms, axis=0)

    def rest(self, rhs: Array, transpose: bool = False) -> Array:
        """The part of the right-hand sides that belongs to the finite poles."""
        return Side(self.pencil, transpose).E(self._inverse(rhs, transpose).T).T

    def around(self, solve: Factorization) -> Factorization:
        return lambda rhs, transpose=False: solve(self.rest(rhs, transpose), transpose)

    def polynomial(self, B: Array, C: Array) -> tuple[Array, Array]:
        """The coefficients of 1, x, x², …, as (degree, outputs, inputs), and their rounding errors.

        Those that rounding could have made are zero. Each comes from the circle that gives it best:
        the highest from a wide one, and the constant from one on which they do not swamp it.
        """
        finite = B, C.T
        for _ in range(_PROJECTIONS):
            finite = self.rest(finite[0]), self.rest(finite[1], True)
        coefficients, errors = _series(self.pencil, self._nodes, self._solves, (B, C.T), finite)
        # On a small circle a remnant of the finite part can pass for a term, so the wide one must
        # show at least a trace of it.
        least = errors / _SIGNIFICANT
        shown = np.abs(coefficients) > least
        for radius in abs(self._nodes[0]) / _SHRINK ** np.arange(1, _CIRCLES):
            nodes = _half_circle(_INDEX, radius)
            try:
                solves = [self.pencil.factor(-x) for x in nodes]
            except SingularError:
                break
            found, doubts = _series(self.pencil, nodes, solves, (B, C.T), finite)
            if not np.any(doubts[0] < errors[0] / 2):
                break
            coefficients = np.where(doubts < errors, found, coefficients)
            errors = np.minimum(doubts, errors)
        errors = np.maximum(errors, least)
        return np.where(shown & (np.abs(coefficients) > errors), coefficients, 0.0), errors


def _half_circle(count: int, radius: float) -> Array:
    return radius * np.exp(1j * np.pi * (np.arange(count) + 0.5) / count)


def _series(
    pencil: Pencil, nodes: Array, solves: list[Factorization], whole: Ports, finite: Ports
) -> tuple[Array, Array]:
    """The power series of the `whole` response less its `finite` part, and its errors.

    The terms beyond the polynomial's degree show what is left of the finite part.
    """
    (B, Ct), (Bf, Cft) = whole, finite
    values = np.array([Cft.T @ solve(Bf + 0j) - Ct.T @ solve(B + 0j) for solve in solves])
    radius, solve = abs(nodes[0]), solves[0]
    series = np.tensordot((nodes / radius) ** -np.arange(2 * _INDEX)[:, None], values, 1).real
    terms = np.abs(solve(Ct + 0j, True)).T @ pencil.magnitude(1, nodes[0], solve(B + 0j))
    noise = _EPS * terms + np.abs(series[_INDEX:]).max(axis=0) / len(nodes)
    powers = radius ** -np.arange(float(_INDEX))[:, None, None]
    return powers * series[:_INDEX] / len(nodes), powers * _SIGNIFICANT * noise


def _fastest(pencil: Pencil) -> float:
    """The modulus of the fastest finite pole, as two neighbouring rungs of the ladder see it.

    Rounding makes infinite poles finite. Those move when A and E are shaken, and from beyond them
    the solves are often noise.
    """
    shaken, clear = Pencil(_shaken(pencil.A), _shaken(pencil.E), pencil.solver), []

    def stays(modulus: float, rung: float) -> bool:
        return isclose(modulus, _seen_from(shaken, rung), rel_tol=_MOVED)

    seen = ((rung, _seen_from(pencil, rung)) for rung in pencil.scale * _LADDER)
    for (_, above), (rung, modulus) in pairwise(seen):
        if modulus < rung / 4:
            steady = modulus > _NOISE * rung and isclose(modulus, above, rel_tol=_AGREEMENT)
            # Shaking brings the blurred poles nearer, so it may take a lower rung to hide them.
            if steady and (stays(modulus, rung) or stays(_seen_from(pencil, rung / 10), rung / 10)):
                return modulus
            clear.append(rung)
    # Where every finite pole is at zero, or there is none, any circle that is clear will do.
    if not clear:
        raise InputError(
            "E is singular, and rounding blurs its infinite poles with the finite ones. Scale the "
            "model's equations, or reduce samples of it: ddmor.bt(model.sample(omega))."
        )
    return min(clear, key=lambda rung: abs(np.log(rung / pencil.scale))) / _RULES[0][1]


def _shaken(M: Matrix) -> Matrix:
    M = M.copy()
    entries = M.data if sp.issparse(M) else M
    entries *= 1 + _SHAKE * _EPS * np.random.default_rng(0).uniform(-1, 1, entries.shape)
    return M


def _seen_from(pencil: Pencil, rung: float) -> float:
    """Power steps with (F − I)·Fᵏ, for F = (E − A/rung)⁻¹E.

    Fᵏ removes the infinite poles, and F − I multiplies a pole λ far below the rung by λ/rung.
    """
    side, growth = Side(pencil), []
    try:
        solve = pencil.factor(-rung)
        x = np.random.default_rng(0).standard_normal((1, pencil.order))
        for _ in range(_POWER_STEPS):
            x = -rung * side.solve(solve, side.E(x)) - x
            for _ in range(_INDEX):
                x = -rung * side.solve(solve, side.E(x))
            growth.append(la.norm(x.ravel(), check_finite=False))
            if not 0 < growth[-1] < np.inf:
                return np.inf if growth[-1] else 0.0
            x /= growth[-1]
    except SingularError:
        return np.inf
    # Two steps, as an oscillation's growth alternates.
    return float(rung * np.sqrt(growth[-1] * growth[-2]))


def improper_part(coefficients: Array, errors: Array) -> tuple[Array, Array, Array]:
    """A strictly triangular N, and B and C, with C (xN − I)⁻¹B the polynomial's terms from x on."""
    A, B = _chain(coefficients, errors), _chain(coefficients.swapaxes(1, 2), errors.swapaxes(1, 2))
    return A if len(A[0]) <= len(B[0]) else (B[0].T, B[2].T, B[1].T)


def _chain(coefficients: Array, errors: Array) -> tuple[Array, Array, Array]:
    """Block k of the states is the k-th derivative of those inputs that terms from xᵏ on need."""
    degree, p, m = coefficients.shape
    units = np.maximum(errors[0].max(axis=0), np.finfo(float).tiny)
    bases = []
    for k in range(1, degree):
        # In these units rounding errors are at most 1.
        rows = np.maximum((errors[k:] / units).max(axis=2, keepdims=True), np.finfo(float).tiny)
        _, sigma, Vt = la.svd((coefficients[k:] / units / rows).reshape(-1, m), full_matrices=False)
        bases.append(Vt[sigma > 1])
    bases.insert(0, bases[0])
    steps = la.block_diag(*(after @ before.T for before, after in pairwise(bases)))
    first, n = len(bases[0]), sum(map(len, bases))
    N = np.pad(steps, ((first, 0), (0, n - steps.shape[1])))
    B = np.pad(bases[0] * units / units.max(), ((0, n - first), (0, 0)))
    outputs = [-coefficients[k] / units * units.max() @ bases[k].T for k in range(1, degree)]
    return N, B, np.hstack([np.zeros((p, first)), *outputs])
