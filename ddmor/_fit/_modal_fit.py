"""Variable projection for sums of modes (Golub and Pereyra 1973, with Kaufman's Jacobian).

The c and D follow from linear least squares, and Gauss–Newton steps move the poles and the b. Each
column of the Jacobian is a function of frequency, times an output vector, times an input vector.
So JᴴJ is an entrywise product of small Gram matrices, and J is never formed. Sums run over the
samples and their conjugates, which makes every solution that of a real model.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from .._checks import Array
from .._linalg import JITTER, cholesky_factor
from ._basis_fit import MARGIN
from ._modal_form import ModalForm, with_conjugates
from ._penalized_fit import PenalizedFit
from ._regularization import Regularization
from ._samples import TINY, Samples, power

# Below this relative cost the normal equations lose digits that a second solve wins back.
_SOLVE_AGAIN = 1e-7
# One step brings a pole at most this many times nearer to the circle.
_APPROACH = 4.0
# Above this order the Gram matrix comes from a formula that is quicker, but loses a few digits.
_CAUCHY = 400


class ModalFit(PenalizedFit):
    """The least-squares model whose modes have the given `poles` (Im ≥ 0) and input vectors `b`."""

    def __init__(
        self, samples: Samples, poles: Array, b: Array, regularization: Regularization
    ) -> None:
        super().__init__(samples, with_conjugates(poles, poles), regularization)
        rows, n, (p, m), self.b = self.rows, self.order, samples.values.shape[1:], b
        pairs = np.flatnonzero(poles.imag)
        # For each state the index of its conjugate; then the constant function, its own.
        self._mates = np.concatenate([np.arange(len(poles)), pairs, [n]])
        self._mates[pairs] = np.arange(len(poles), n)
        # The functions are 1/(z − λⱼ) and 1. Linear unknown i scales function `_which[i]` times
        # the input vector `_inputs[i]`: first the states, then the columns of D.
        self._functions = np.ones((n + 1, len(rows)), complex)
        np.reciprocal(rows.z - self.poles[:, None], out=self._functions[:n])
        self._which = np.minimum(np.arange(n + m), n)
        self._inputs = np.concatenate([with_conjugates(poles, b), np.eye(m)])
        self._gram = self._inner(self._functions, self._functions, self._mates, self._mates)
        linear = (self._which, self._inputs)
        grams = _with_inputs(self._gram, linear, linear)
        self._whiten = [lapack.ztrtri(cholesky_factor(G))[0].conj().T for G in grams]  # WᴴW = G⁻¹
        self.parameters = p + m, p * m
        self.work = (
            40 * rows.weights.size * n**2
            + (4 + 8 * len(grams) / m) * (n * m) ** 3
            + 30 * n * rows.flat.size
            + 1e7
        )

        self._outputs, self.residual = np.zeros((n + m, p), complex), rows.values
        for _ in range(3):
            self._solve()
            if (
                power(rows.weights * self.residual).sum() > _SOLVE_AGAIN * samples.energy
                and n <= _CAUCHY
            ):
                break

    @property
    def model(self) -> ModalForm:
        """The model that was fitted."""
        c, D = self._outputs[: len(self.b)], self._outputs[self.order :].T.real
        return ModalForm.of_modes(self.modes, self.b, c, D)

    def __call__(self, angle: Array) -> Array:
        return self._response(1 / (np.exp(1j * angle) - self.poles[:, None]))

    def moved(self, modes: Array, kept: Array | slice = slice(None)) -> ModalFit:
        return ModalFit(self.samples, modes[kept], self.b[kept], self.regularization)

    def on(self, samples: Samples, regularization: Regularization | None = None) -> ModalFit:
        return ModalFit(samples, self.modes, self.b, regularization or self.regularization)

    def removal_costs(self) -> Array:
        modes = np.arange(len(self.b))
        mates = self._mates[modes]
        rise = np.zeros(len(modes))
        for W, outputs in zip(self._whiten, self._output_groups, strict=True):
            own = np.sum(np.abs(W[:, modes]) ** 2, axis=0)[:, None]
            cross = ((mates != modes) * np.sum(W[:, modes].conj() * W[:, mates], axis=0))[:, None]
            c = self._outputs[modes, outputs]
            gain = np.abs(c) ** 2 - (cross / own * c.conj() ** 2).real
            determinant = own * np.maximum(1 - np.abs(cross / own) ** 2, JITTER)
            rise += np.sum(gain / determinant, axis=1) * np.where(mates != modes, 1, 0.5)
        return np.maximum(rise, 0)

    def linearized(self) -> Callable[[float], tuple[float, Callable[[], ModalFit]]]:
        H, g = self.normal_equations()
        # A parameter that the samples hardly see is held to its own scale: a pole to its reach.
        size = np.abs(self._inputs).max(axis=1)[self._free[0]]
        reach = np.maximum(
            1 - np.abs(self.poles), self.samples.blind_width(np.abs(np.angle(self.poles)))
        )
        natural = self.cost / (np.concatenate([reach, size]) ** 2 + TINY)
        metric = np.abs(H.diagonal()) + 1e-4 * natural

        def step(damping: float) -> tuple[float, Callable[[], ModalFit]]:
            change = lapack.zpotrs(cholesky_factor(H + np.diag(damping * metric)), g)[0]
            promise = np.vdot(change, g + damping * metric * change).real / 2
            return promise, lambda: self._stepped(change)

        return step

    def normal_equations(self) -> tuple[Array, Array]:
        """JᴴJ and Jᴴr in the poles and the free entries of b, with c and D projected out."""
        n, m = self.order, self._inputs.shape[1]
        squares = self._functions[:n] ** 2
        functions = np.concatenate([self._functions, squares])
        mates = np.concatenate([self._mates, n + 1 + self._mates[:n]])
        gram = np.empty((*self._gram.shape[:2], 2 * n + 1, 2 * n + 1), complex)
        gram[..., : n + 1, : n + 1] = self._gram
        gram[..., n + 1 :] = self._inner(functions, squares, mates, self._mates[:n])
        gram[..., n + 1 :, : n + 1] = gram[..., : n + 1, n + 1 :].conj().swapaxes(-1, -2)

        states, inputs = self._free
        which = np.concatenate([n + 1 + np.arange(n), states])
        vectors = np.concatenate([self._inputs[:n], np.eye(m)[inputs]])
        c = self._outputs[np.concatenate([np.arange(n), states])]
        own = _with_inputs(gram, (which, vectors), (which, vectors))
        cross = _with_inputs(gram, (self._which, self._inputs), (which, vectors))
        H = np.zeros(own.shape[1:], complex)
        for i, outputs in enumerate(self._output_groups):
            shared = self._whiten[i] @ cross[i]
            H += (own[i] - shared.conj().T @ shared) * (c[:, outputs].conj() @ c[:, outputs].T)
        moments = self._moments(functions, mates)[which]
        return H, np.einsum("qam,qa,qm->q", moments, c.conj(), vectors.conj())

    @cached_property
    def _free(self) -> tuple[Array, ...]:
        """(state, input) of the entries of b that vary; the largest of each b fixes its scale."""
        size = np.abs(self._inputs[: self.order])
        return np.nonzero(np.arange(size.shape[1]) != size.argmax(axis=1)[:, None])

    def _stepped(self, step: Array) -> ModalFit:
        n, modes = self.order, len(self.b)
        change = np.zeros((n, 1 + self.b.shape[1]), complex)
        change[:, 0], change[:, 1:][self._free] = step[:n], step[n:]
        change = (change + change[self._mates[:n]].conj())[:modes] / 2
        poles, b = on_same_side(self.modes + change[:, 0], self.modes), self.b + change[:, 1:]
        lower = poles.imag < 0
        poles[lower], b[lower] = poles[lower].conj(), b[lower].conj()
        return ModalFit(self.samples, poles, b, self.regularization)

    @property
    def _output_groups(self) -> list[slice]:
        count = len(self._whiten)
        return [slice(None)] if count == 1 else [slice(a, a + 1) for a in range(count)]

    def _solve(self) -> None:
        moments = self._moments(self._functions, self._mates)[self._which]
        rhs = np.einsum("qam,qm->qa", moments, self._inputs.conj())
        for W, outputs in zip(self._whiten, self._output_groups, strict=True):
            self._outputs[:, outputs] += W.conj().T @ (W @ rhs[:, outputs])
        n = self.order
        mates = np.concatenate([self._mates[:n], np.arange(n, len(rhs))])
        self._outputs = (self._outputs + self._outputs[mates].conj()) / 2
        self.residual = self.rows.values - self._response(self._functions[:n])

    def _response(self, fractions: Array) -> Array:
        """The model as (points, outputs, inputs), from the (states, points) values 1/(z − λⱼ)."""
        n, residues = self.order, self._outputs[:, :, None] * self._inputs[:, None, :]
        values = fractions.T @ residues.reshape(len(residues), -1)[:n]
        return values.reshape(-1, *residues.shape[1:]) + residues[n:].sum(axis=0)

    def _moments(self, functions: Array, mates: Array) -> Array:
        """The weighted inner products of `functions` with each channel of the residual."""
        weighted = (self.rows.weights**2 * self.residual).reshape(len(self.rows), -1)
        half = functions @ weighted.conj()
        return (half.conj() + half[mates]).reshape(-1, *self.residual.shape[1:])

    def _inner(self, left: Array, right: Array, left_mates: Array, right_mates: Array) -> Array:
        """The weighted inner products, for each output and input that has its own weights."""
        grams = []
        for weights in self.rows.flat_weights.T:
            if left is right and self.order > _CAUCHY:
                half = self._cauchy_gram(weights**2)
            else:
                half = left @ (right.conj() * weights**2).T
            grams.append(half.conj() + half[left_mates][:, right_mates])
        return np.reshape(grams, (*self.rows.weights.shape[1:], len(left), len(right)))

    def _cauchy_gram(self, squares: Array) -> Array:
        """Σ w² fᵢ f̄ⱼ in O(N·n), as fᵢ f̄ⱼ = (1 + λᵢfᵢ + λ̄ⱼf̄ⱼ)/(1 − λᵢλ̄ⱼ) on the unit circle."""
        sums = self._functions @ squares
        terms = self.poles * sums[:-1]
        inner = (sums[-1] + terms[:, None] + terms.conj()) / (
            1 - np.outer(self.poles, self.poles.conj())
        )
        return np.block([[inner, sums[:-1, None]], [sums.conj()]])


def on_same_side(poles: Array, before: Array) -> Array:
    """`poles` on the side of the circle where they were `before` a step, and not much nearer."""
    depth, radius = 1 - np.abs(before), np.abs(poles) + TINY
    limit = 1 - np.copysign(np.maximum(np.abs(depth) / _APPROACH, MARGIN), depth)
    return poles * (
        np.where(depth > 0, np.minimum(radius, limit), np.maximum(radius, limit)) / radius
    )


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
