"""Deflating subspaces of poles that are unstable, or that rounding cannot tell from unstable."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._adi import Side, back_substitute
from .._checks import Array
from .._solvers import Factorization, Pencil, SingularError

_EPS = float(np.finfo(float).eps)
# A pole is kept if this many rounding errors could make it unstable: its Gramian, which would
# dwarf the others', has no more than three digits.
DOUBT = 1e3
# Only a pole within this share of the largest from the boundary is suspected of that. Rounding
# moves a fourfold pole no further.
_NEAR = 1e-3
# Inverse iteration: the widths of the block, and the steps.
_WIDTHS, _STEPS = (16, 128), 8
# A group of poles stands apart if each step favours it by this factor.
_GAP = 4.0
# The shift starts this share of the scale away from the pole, and comes nearer by the same share.
_APPROACH, _APPROACHES = 1 / 30, 11
# The backward error of a subspace that ends the search, and the largest that will do.
_EXACT, _USABLE = 1e-14, 1e-10


class Subspace:
    """Bases with A V = E V T and Wᵀ A = T Wᵀ E, scaled so that Wᵀ E V = I."""

    solve_E: Factorization | None = None

    def __init__(self, pencil: Pencil, V: Array, W: Array) -> None:
        self.pencil, side = pencil, Side(pencil)
        EV, self._AV = side.E(V.T).T, side.A(V.T).T
        self.V, self.W = V, np.linalg.solve(W.T @ EV, W.T).T
        self._images = EV, side.other.E(self.W.T).T
        self.T = self.W.T @ self._AV

    @cached_property
    def noise(self) -> float:
        """The rounding error of T: those of A's entries, added up as if independent."""
        terms = np.sqrt(np.sum((self.W**2).T @ (self.pencil.A**2 @ self.V**2)))
        # Where those entries are zero, the errors of the bases are left, which enter squared.
        return _EPS * float(terms + np.sqrt(_EPS) * self.pencil.scale)

    @property
    def backward_error(self) -> float:
        """How far V is from a deflating subspace."""
        terms = self.pencil.magnitude(1, la.norm(self.T), np.full(len(self.V), abs(self.V).max()))
        miss = np.abs(self._AV - self._images[0] @ self.T).max(axis=1)
        return float(miss.max() / (terms.max() or 1.0))

    def rest(self, rhs: Array, transpose: bool = False) -> Array:
        """The part of the right-hand sides that belongs to the other poles."""
        return rhs - self._images[transpose] @ ((self.V if transpose else self.W).T @ rhs)

    def around(self, solve: Factorization) -> Factorization:
        # A shift near one of these poles magnifies what rounding has left of it, hence twice.
        def restricted(rhs: Array, transpose: bool = False) -> Array:
            x = solve(self.rest(rhs, transpose), transpose)
            return x - (self.W if transpose else self.V) @ (self._images[not transpose].T @ x)

        return restricted


def doubtful(T: Array, noise: float, discrete: bool, scale: float) -> Array:
    """For each pole of the triangular T, whether it is unstable or `noise` could make it so.

    That is, whether the pseudospectrum joins it to the boundary, which is tested there and on the
    way. A multiple pole at zero, which rounding scatters widely, is thus found whole.
    """
    poles = np.diag(T)
    edge = np.exp(1j * np.angle(poles)) if discrete else 1j * poles.imag
    depth = 1 - np.abs(poles) if discrete else -poles.real
    found = depth <= noise
    near = np.flatnonzero(~found & (depth < _NEAR * scale))
    points = np.append(edge[near], edge[near] + (poles - edge)[near] / np.pi)
    X = np.outer(np.random.default_rng(0).choice([-1 + 0j, 1], len(T)), np.ones(len(points)))
    with np.errstate(all="ignore"):
        back_substitute(T, points, X)
        found[near] = ~(np.abs(X).max(axis=0) * noise < 1).reshape(2, -1).any(axis=0)
    return found


def near(own: Pencil, rest: Pencil, pole: complex, discrete: bool) -> tuple[Subspace, float] | None:
    """The group of doubtful poles at `pole`, if there is one, and a distance that clears them.

    Inverse iteration keeps the digits of a Jordan block only with a shift that is not too near.
    So the shift comes closer until the group stands apart.
    """
    scale = 1.0 if discrete else abs(pole) or own.scale
    for width in _WIDTHS:
        found = []
        for offset in scale * _APPROACH ** np.arange(1, _APPROACHES + 1):
            shift = offset * (pole / abs(pole) if discrete else 1) + pole
            with suppress(SingularError, np.linalg.LinAlgError):
                group = _dominant(
                    own, rest, shift if abs(pole.imag) > offset else shift.real, width
                )
                for subspace in group:
                    T = la.schur(subspace.T, "complex")[0]
                    # A group that reaches into the infinite poles is nothing but noise.
                    sharp = subspace.noise < np.sqrt(_EPS) * own.scale
                    if sharp and doubtful(T, DOUBT * subspace.noise, discrete, own.scale).all():
                        found.append((subspace.backward_error, subspace, offset))
                        break
            # Once the error rises again, the shift has come too near.
            if found and (found[-1][0] < _EXACT or found[0][0] < min(found[-1][0], _USABLE)):
                break
        error, best, offset = min(found, key=lambda entry: entry[0], default=(np.inf, None, 0))
        if best is not None and error < _USABLE:
            return best, offset
        if width >= own.order:
            break
    return None


def _dominant(own: Pencil, rest: Pencil, shift: complex, width: int) -> list[Subspace]:
    """The groups of poles nearest to `shift` that stand apart from the others, largest first."""
    solve, bases, apart = rest.factor(-shift), [], True
    for side in (Side(rest), Side(rest, transpose=True)):
        X = np.random.default_rng(0).standard_normal((own.order, min(width, own.order)))
        for _ in range(_STEPS):
            X, R = la.qr(side.solve(solve, side.E(X.T)).T, mode="economic", check_finite=False)
        growth = np.append(np.abs(np.diag(R)), 0.0 if width >= own.order else np.inf)
        least, most = np.minimum.accumulate(growth), np.maximum.accumulate(growth[-2::-1])[::-1]
        following = np.append(most[1:], growth[-1])
        # Deflated and infinite poles leave rounding error, which is no group.
        apart &= (least[:-1] > _GAP * following) & (least[:-1] > np.sqrt(_EPS) * growth[0])
        if not np.any(apart):
            return []
        bases.append(X)
    groups = []
    for count in np.flatnonzero(apart)[::-1] + 1:
        V, W = (real_basis(X[:, :count]) for X in bases)
        if V.shape == W.shape:
            with suppress(np.linalg.LinAlgError):
                groups.append(Subspace(own, V, W))
    return groups


def real_basis(X: Array) -> Array:
    """An orthonormal basis of the span of X and its conjugate."""
    return la.orth(np.hstack([X.real, X.imag]), np.sqrt(_EPS)) if np.iscomplexobj(X) else X
