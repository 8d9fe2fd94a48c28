"""The best outputs and feed-through for given modes, and the Gauss–Newton matrix that is left.

Each column of the Jacobian is a function of frequency, times an output vector, times an input
vector. So JᴴJ is an entrywise product of small Gram matrices, and J is never formed. Sums run
over the samples and their conjugates, which makes every solution that of a real model.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._poles._samples import Samples
from ._modal import Modes

# Added to the unit diagonal of a Gram matrix, so that modes may coincide.
_JITTER = 1e-14
# Below this relative cost the normal equations lose digits that a second solve wins back.
_SOLVE_AGAIN = 1e-7


class ModalFit:
    """The least-squares model with the given modes."""

    def __init__(self, samples: Samples, modes: Modes) -> None:
        self.samples, self.modes = samples, modes
        n, (N, p, m) = modes.order, samples.values.shape
        self.poles, directions = modes.both(modes.poles), modes.both(modes.directions)
        # The functions are 1/(z − λⱼ) and 1. Linear unknown i scales function `_which[i]` times
        # the input vector `_inputs[i]`: first the modes, then the columns of D.
        self._functions = np.ones((n + 1, N), complex)
        np.reciprocal(samples.z - self.poles[:, None], out=self._functions[:n])
        self._mates = np.append(modes.mates, n)
        self._which = np.minimum(np.arange(n + m), n)
        self._inputs = np.concatenate([directions, np.eye(m)])
        self._gram = self._inner(self._functions, self._functions, self._mates)
        linear = (self._which, self._inputs)
        self._whiten = [_inverse_root(G) for G in _with_inputs(self._gram, linear, linear)]

        self.outputs = np.zeros((n + m, p), complex)
        self.residual = samples.values
        for _ in range(3):
            self._solve()
            if self.cost > _SOLVE_AGAIN * samples.energy:
                break

    def removal_costs(self) -> Array:
        """How much the cost would rise without each mode, the outputs being fitted again."""
        held = np.arange(len(self.modes.poles))
        mates = self.modes.mates[held]
        rise = np.zeros(len(held))
        for W, outputs in zip(self._whiten, self._output_groups, strict=True):
            own = np.sum(np.abs(W[:, held]) ** 2, axis=0)[:, None]
            cross = ((mates != held) * np.sum(W[:, held].conj() * W[:, mates], axis=0))[:, None]
            c = self.outputs[held, outputs]
            gain = own * np.abs(c) ** 2 - (cross * c.conj() ** 2).real
            determinant = np.maximum(own**2 - np.abs(cross) ** 2, _JITTER * own**2)
            rise += np.sum(gain / determinant, axis=1) * np.where(mates != held, 1, 0.5)
        return rise

    @cached_property
    def free_inputs(self) -> tuple[Array, Array]:
        """(state, input) of the entries of b that vary; the largest of each b fixes its scale."""
        size = np.abs(self._inputs[: self.modes.order])
        free = np.ones(size.shape, bool)
        free[np.arange(len(size)), size.argmax(axis=1)] = False
        states, inputs = np.nonzero(free)
        return states, inputs

    def normal_equations(self) -> tuple[Array, Array]:
        """JᴴJ and Jᴴr in the poles and `free_inputs`, with the linear unknowns projected out."""
        n, m = self.modes.order, self._inputs.shape[1]
        squares = self._functions[:n] ** 2
        functions = np.concatenate([self._functions, squares])
        mates = np.concatenate([self._mates, n + 1 + self.modes.mates])
        gram = np.empty((*self._gram.shape[:2], 2 * n + 1, 2 * n + 1), complex)
        gram[..., : n + 1, : n + 1] = self._gram
        gram[..., n + 1 :] = self._inner(functions, squares, mates, self.modes.mates)
        gram[..., n + 1 :, : n + 1] = gram[..., : n + 1, n + 1 :].conj().swapaxes(-1, -2)

        states, inputs = self.free_inputs
        which = np.concatenate([n + 1 + np.arange(n), states])
        vectors = np.concatenate([self._inputs[:n], np.eye(m)[inputs]])
        c = self.outputs[np.concatenate([np.arange(n), states])]
        own = _with_inputs(gram, (which, vectors), (which, vectors))
        cross = _with_inputs(gram, (self._which, self._inputs), (which, vectors))
        H = np.zeros(own.shape[1:], complex)
        for i, outputs in enumerate(self._output_groups):
            shared = self._whiten[i] @ cross[i]
            H += (own[i] - shared.conj().T @ shared) * (c[:, outputs].conj() @ c[:, outputs].T)
        moments = self._moments(functions, mates)[which]
        return H, np.einsum("qam,qa,qm->q", moments, c.conj(), vectors.conj())

    @property
    def _output_groups(self) -> list[slice]:
        count = len(self._whiten)
        return [slice(None)] if count == 1 else [slice(a, a + 1) for a in range(count)]

    def _solve(self) -> None:
        moments = self._moments(self._functions, self._mates)[self._which]
        rhs = np.einsum("qam,qm->qa", moments, self._inputs.conj())
        for W, outputs in zip(self._whiten, self._output_groups, strict=True):
            self.outputs[:, outputs] += W.conj().T @ (W @ rhs[:, outputs])
        mates = np.concatenate([self.modes.mates, np.arange(self.modes.order, len(rhs))])
        self.outputs = (self.outputs + self.outputs[mates].conj()) / 2
        n, shape = self.modes.order, self.samples.values.shape
        residues = (self.outputs[:, :, None] * self._inputs[:, None, :]).reshape(len(rhs), -1)
        fitted = self._functions[:n].T @ residues[:n] + residues[n:].sum(axis=0)
        self.residual = self.samples.values - fitted.reshape(shape)
        self.cost = float(np.linalg.norm(self.samples.weights * self.residual) ** 2)

    def _moments(self, functions: Array, mates: Array) -> Array:
        """The weighted inner products of `functions` with each channel of the residual."""
        weighted = (self.samples.weights**2 * self.residual).reshape(len(self.samples), -1)
        half = functions @ weighted.conj()
        return (half.conj() + half[mates]).reshape(-1, *self.residual.shape[1:])

    def _inner(
        self, left: Array, right: Array, left_mates: Array, right_mates: Array | None = None
    ) -> Array:
        """The weighted inner products, for each output and input that has its own weights."""
        swap = np.ix_(left_mates, left_mates if right_mates is None else right_mates)
        grams = []
        for weights in self.samples.flat_weights.T:
            half = left @ (right.conj() * weights**2).T
            grams.append(half.conj() + half[swap])
        return np.reshape(grams, (*self.samples.weights.shape[1:], len(left), len(right)))


def _with_inputs(gram: Array, left: tuple[Array, Array], right: tuple[Array, Array]) -> Array:
    """The Gram matrix of (function index, input vector) columns, for each group of outputs."""
    (i, u), (j, v) = left, right
    if gram.shape[1] == 1:
        return gram[:, 0].take(i, axis=1).take(j, axis=2) * (u.conj() @ v.T)
    total = np.zeros((len(gram), len(i), len(j)), complex)
    for k in range(gram.shape[1]):
        rows, columns = np.flatnonzero(u[:, k]), np.flatnonzero(v[:, k])
        block = gram[:, k].take(i[rows], axis=1).take(j[columns], axis=2)
        total[:, rows[:, None], columns] += block * np.outer(u[rows, k].conj(), v[columns, k])
    return total


def _inverse_root(gram: Array) -> Array:
    """W with WᴴW = `gram`⁻¹, with as little added to the diagonal as makes that exist."""
    scale = 1 / np.sqrt(np.diag(gram).real + 1e-200)
    unit, jitter = gram * np.outer(scale, scale), _JITTER
    while True:
        L, failed = la.lapack.zpotrf(unit + jitter * np.eye(len(unit)), lower=True)
        if not failed:
            return la.lapack.ztrtri(L, lower=True)[0] * scale
        jitter *= 10
