"""The ways in which a `ModalForm` may change, with the derivatives of its response.

A change is an array (groups, unknowns), whose groups do not interact in a least-squares cost.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array
from .._fit import ModalForm, on_same_side
from ._planes import Planes


@dataclass(frozen=True, eq=False)
class ByChannel(ABC):
    """Changes of `model`. Subclasses say which, by the Jacobian of each channel."""

    model: ModalForm

    @property
    @abstractmethod
    def unknowns(self) -> int:
        """How many real numbers a change has."""

    @abstractmethod
    def channels(self, z: Array) -> Iterator[tuple[Any, ...]]:
        """(output, input, the unknowns that it depends on, its derivatives as (those, N)).

        A symmetric model gives only its upper triangle.
        """

    @abstractmethod
    def moved(self, change: Array) -> ModalForm:
        """The model after the `change`."""

    def gram(self, z: Array, squares: Array) -> Array:
        """JᵀJ of each group, or one for all; `squares` are the squared weights at the points z."""
        H, squares = np.zeros((self.unknowns,) * 2), self._folded(squares)
        for a, k, index, J in self.channels(z):
            J = (J * np.sqrt(squares[:, a, k])).view(float)
            H[np.ix_(index, index)] += J @ J.T
        return H[None]

    def gradient(self, z: Array, weighted: Array) -> Array:
        """Jᵀr, from the residual times the squared weights."""
        g, weighted = np.zeros(self.unknowns), self._folded(weighted).conj()
        for a, k, index, J in self.channels(z):
            g[index] += (J @ weighted[:, a, k]).real
        return g[None]

    def slopes(self, planes: Planes) -> Array:
        """The derivatives of each plane's Re(uᴴ G(z) v), as (groups, unknowns, planes)."""
        rows = np.zeros((self.unknowns, len(planes)))
        mix = self._folded(planes.u.conj()[:, :, None] * planes.v[:, None, :])
        for a, k, index, J in self.channels(planes.z) if planes else ():
            rows[index] += (J * mix[:, a, k]).real
        return rows[None]

    def _folded(self, terms: Array) -> Array:
        terms = np.broadcast_to(terms, (len(terms), *self.model.D.shape))
        return terms if self.model.gains is None else terms + np.tril(terms, -1).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Outputs:
    """C and D, in which G is linear. Each output is a group."""

    model: ModalForm

    def moved(self, change: Array) -> ModalForm:
        model, n = self.model, len(self.model.B)
        return replace(model, C=model.C + change[:, :n], D=model.D + change[:, n:])

    def gram(self, z: Array, squares: Array) -> Array:
        X, m = _states(self.model, z), self.model.D.shape[1]
        grams = []
        for weights in np.sqrt(squares).swapaxes(0, 1):
            J = (X * np.broadcast_to(weights, (len(z), m)).T[:, None]).view(float)
            grams.append(sum(block @ block.T for block in J))
        return np.array(grams)

    def gradient(self, z: Array, weighted: Array) -> Array:
        return (_states(self.model, z) @ weighted.conj().transpose(2, 0, 1)).real.sum(axis=0).T

    def slopes(self, planes: Planes) -> Array:
        u, x = planes.u.T[:, None], np.einsum("kin,nk->in", _states(self.model, planes.z), planes.v)
        return u.real * x.real + u.imag * x.imag


class Gains(ByChannel):
    """The gains and D of a symmetric model, in which G is linear."""

    @property
    def unknowns(self) -> int:
        n, m = self.model.B.shape
        return n + m * (m + 1) // 2

    def channels(self, z: Array) -> Iterator[tuple[Any, ...]]:
        model, n = self.model, len(self.model.B)
        X, left = _states(model, z), model.blocks.signature @ model.B
        for i, (a, k) in enumerate(zip(*np.triu_indices(len(model.D)), strict=True)):
            J = model.blocks.between(left[:, a, None], X[k, :n])
            yield a, k, np.append(np.arange(n), n + i), np.vstack([J, np.ones(len(z))])

    def moved(self, change: Array) -> ModalForm:
        model, n = self.model, len(self.model.B)
        D = model.D + _symmetric(change[0, n:], len(model.D))
        return tied(replace(model, D=D), model.gains + change[0, :n])


class Everything(ByChannel):
    """The poles that are not at z = 1, then B, then C and D; a symmetric model's C follows B."""

    @property
    def unknowns(self) -> int:
        model, (p, m) = self.model, self.model.D.shape
        rest = p * (len(model.B) + m) if model.gains is None else m * (m + 1) // 2
        return model.blocks.modal + model.B.size + rest

    def channels(self, z: Array) -> Iterator[tuple[Any, ...]]:
        model, shape, (p, m) = self.model, self.model.blocks, self.model.D.shape
        X, Y = _states(model, z), shape.times_left(model.resolvent(z), model.C)
        n, poles = shape.order, np.arange(shape.modal)
        in_B = shape.modal + np.arange(n * m).reshape(m, n)
        last, one = shape.modal + n * m, np.ones((1, len(z)))
        pairs = np.ndindex(p, m) if model.gains is None else zip(*np.triu_indices(m), strict=True)
        for i, (a, k) in enumerate(pairs):
            parts: list[Any] = [(poles, shape.between(Y[a], X[k, :n])[poles])]
            if model.gains is None:
                row = last + a * (n + m)
                parts += [(in_B[k], Y[a]), (row + np.arange(n), X[k, :n]), ([row + n + k], one)]
            else:
                parts += [(in_B[k], 2 * Y[a])] if a == k else [(in_B[k], Y[a]), (in_B[a], Y[k])]
                parts += [([last + i], one)]
            yield a, k, *map(np.concatenate, zip(*parts, strict=True))

    def moved(self, change: Array) -> ModalForm:
        model, shape, count = self.model, self.model.blocks, len(self.model.poles)
        of_poles, of_B, rest = np.split(change[0], [shape.modal, shape.modal + model.B.size])
        poles = model.poles + of_poles[:count]
        poles[shape.pairs] += 1j * of_poles[count:]
        poles = on_same_side(poles, model.poles)
        # A pair that has crossed the real axis is the same with its second state negated.
        signs = np.ones(shape.order)
        signs[count : shape.modal] = np.sign(poles[shape.pairs].imag)
        poles = poles.real + 1j * np.abs(poles.imag)
        B = signs[:, None] * (model.B + of_B.reshape(-1, shape.order).T)
        if model.gains is not None:
            D = model.D + _symmetric(rest, len(model.D))
            return tied(replace(model, poles=poles, B=B, D=D), signs * model.gains)
        model = Outputs(model).moved(rest.reshape(len(model.D), -1))
        return replace(model, poles=poles, B=B, C=model.C * signs)


Tangent = Outputs | ByChannel


def linear(model: ModalForm) -> Tangent:
    """The changes in which the response of `model` is linear."""
    return Outputs(model) if model.gains is None else Gains(model)


def tied(model: ModalForm, gains: Array) -> ModalForm:
    """The symmetric model with these `gains`, and the poles, B and D of `model`."""
    scaled = model.blocks.times(gains[:, None], model.B)[:, :, 0].T
    return replace(model, C=(model.blocks.signature @ scaled).T, gains=gains)


def _states(model: ModalForm, z: Array) -> Array:
    """(zI − A)⁻¹B above the identity, as (inputs, states + inputs, N)."""
    m = model.B.shape[1]
    inputs = np.broadcast_to(np.eye(m)[:, :, None], (m, m, len(z)))
    return np.concatenate([model.blocks.times(model.resolvent(z), model.B), inputs], axis=1)


def _symmetric(upper: Array, size: int) -> Array:
    M = np.zeros((size, size))
    M[np.triu_indices(size)] = upper
    return M + np.triu(M, 1).T
