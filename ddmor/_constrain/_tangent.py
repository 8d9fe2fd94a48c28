"""The parameters of a `ModalForm`, and the Jacobian J of its response in them.

For G = C (zI − A)⁻¹B + D, with X = (zI − A)⁻¹B and Y = C (zI − A)⁻¹, a small change gives

    ΔG = Y·ΔA·X + Y·ΔB + ΔC·X + ΔD.

A tangent says which parameters are free:

    OutputTangent   C and D, in which G is linear
    GainTangent     the gains and D of a symmetric model, in which G is linear
    FullTangent     the poles and B as well

Each gives the pieces of a Gauss–Newton step for the weights w and the residual r:

    gram        H = Re(Jᴴ diag(w²) J)                   (groups or 1, unknowns, unknowns)
    gradient    g = Re(Jᴴ diag(w²) r)                   (groups, unknowns)
    slopes      the gradient of each Re(uᴴ G(z) v)      (groups, unknowns, planes)
    moved       the model after a change Δ, which is    (groups, unknowns)

Without constraints the step solves HΔ = g. The unknowns are real, and come in groups that do not
interact in the cost, so that H is block diagonal. `OutputTangent` has a group for each output, and
the others have one group. Below, the model has n states, p outputs and m inputs.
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
class ChannelTangent(ABC):
    """A tangent that is assembled from the Jacobian of each channel, which a subclass gives."""

    model: ModalForm

    @property
    @abstractmethod
    def unknowns(self) -> int:
        """How many real numbers a change has."""

    @abstractmethod
    def channels(self, z: Array) -> Iterator[tuple[Any, ...]]:
        """For each channel at the N points `z`: (output, input, index, J).

        `index` lists the unknowns that the channel depends on, and J is (len(index), N). A
        symmetric model gives only its upper triangle.
        """

    @abstractmethod
    def moved(self, change: Array) -> ModalForm:
        """The model after the `change`."""

    def gram(self, z: Array, squared_weights: Array) -> Array:
        """H, as (1, unknowns, unknowns). `squared_weights` is (N, p, m) or (N, 1, 1)."""
        H, squared_weights = np.zeros((self.unknowns,) * 2), self._folded(squared_weights)
        for a, k, index, J in self.channels(z):
            J = (J * np.sqrt(squared_weights[:, a, k])).view(float)  # Re, Im side by side
            H[np.ix_(index, index)] += J @ J.T
        return H[None]

    def gradient(self, z: Array, weighted: Array) -> Array:
        """g, as (1, unknowns). `weighted` is w²·r, as (N, p, m)."""
        g, weighted = np.zeros(self.unknowns), self._folded(weighted).conj()
        for a, k, index, J in self.channels(z):
            g[index] += (J @ weighted[:, a, k]).real
        return g[None]

    def slopes(self, planes: Planes) -> Array:
        """The gradient of each plane's Re(uᴴ G(z) v), as (1, unknowns, planes)."""
        rows = np.zeros((self.unknowns, len(planes)))
        mix = self._folded(planes.u.conj()[:, :, None] * planes.v[:, None, :])
        for a, k, index, J in self.channels(planes.z) if planes else ():
            rows[index] += (J * mix[:, a, k]).real
        return rows[None]

    def _folded(self, terms: Array) -> Array:
        """`terms` as (N, p, m). For a symmetric model, the lower triangle is added to the upper."""
        terms = np.broadcast_to(terms, (len(terms), *self.model.D.shape))
        return terms if self.model.gains is None else terms + np.tril(terms, -1).swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class OutputTangent:
    """C and D, in which G = [C D]·[X; I] is linear. Each row of [C D] is a group.

    The methods are those of `ChannelTangent`. If all channels share their weights, `gram` gives one
    H for all groups.
    """

    model: ModalForm

    def moved(self, change: Array) -> ModalForm:
        model, n = self.model, len(self.model.B)
        return replace(model, C=model.C + change[:, :n], D=model.D + change[:, n:])

    def gram(self, z: Array, squared_weights: Array) -> Array:
        X, m = _states(self.model, z), self.model.D.shape[1]
        grams = []
        for weights in np.sqrt(squared_weights).swapaxes(0, 1):
            J = (X * np.broadcast_to(weights, (len(z), m)).T[:, None]).view(float)
            grams.append(sum(block @ block.T for block in J))
        return np.array(grams)

    def gradient(self, z: Array, weighted: Array) -> Array:
        return (_states(self.model, z) @ weighted.conj().transpose(2, 0, 1)).real.sum(axis=0).T

    def slopes(self, planes: Planes) -> Array:
        u, x = planes.u.T[:, None], np.einsum("kin,nk->in", _states(self.model, planes.z), planes.v)
        return u.real * x.real + u.imag * x.imag


class GainTangent(ChannelTangent):
    """The n gains γ of a symmetric model, and then the upper triangle of D.

    G = Bᵀ Σ M(γ) X + D is linear in both. `Blocks` defines Σ and M.
    """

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
        return symmetric_model(replace(model, D=D), model.gains + change[0, :n])


class FullTangent(ChannelTangent):
    """All parameters but the poles of integrators, which stay at z = 1.

    In order, the unknowns are the real parts of the poles, the imaginary parts of the pairs, B by
    columns, and [C D] by rows. A symmetric model has only the upper triangle of D in place of [C
    D]: its gains are fixed, and its C follows from B.
    """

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
            # Pairs (unknowns, derivatives): the poles first, then B, C and D.
            parts: list[Any] = [(poles, shape.between(Y[a], X[k, :n])[poles])]
            if model.gains is None:
                row = last + a * (n + m)
                parts += [(in_B[k], Y[a]), (row + np.arange(n), X[k, :n]), ([row + n + k], one)]
            else:
                # B is on both sides of a symmetric model, so its columns a and k both count.
                parts += [(in_B[k], 2 * Y[a])] if a == k else [(in_B[k], Y[a]), (in_B[a], Y[k])]
                parts += [([last + i], one)]
            yield a, k, *map(np.concatenate, zip(*parts, strict=True))

    def moved(self, change: Array) -> ModalForm:
        model, shape, count = self.model, self.model.blocks, len(self.model.poles)
        of_poles, of_B, rest = np.split(change[0], [shape.modal, shape.modal + model.B.size])
        poles = model.poles + of_poles[:count]
        poles[shape.pairs] += 1j * of_poles[count:]
        # No pole may cross the unit circle.
        poles = on_same_side(poles, model.poles)
        # A pair that has crossed the real axis is the same with its second state negated.
        signs = np.ones(shape.order)
        signs[count : shape.modal] = np.sign(poles[shape.pairs].imag)
        poles = poles.real + 1j * np.abs(poles.imag)
        B = signs[:, None] * (model.B + of_B.reshape(-1, shape.order).T)
        if model.gains is not None:
            D = model.D + _symmetric(rest, len(model.D))
            return symmetric_model(replace(model, poles=poles, B=B, D=D), signs * model.gains)
        model = OutputTangent(model).moved(rest.reshape(len(model.D), -1))
        return replace(model, poles=poles, B=B, C=model.C * signs)


Tangent = OutputTangent | ChannelTangent


def linear_tangent(model: ModalForm) -> Tangent:
    """The parameters in which the response of `model` is linear."""
    return OutputTangent(model) if model.gains is None else GainTangent(model)


def symmetric_model(model: ModalForm, gains: Array) -> ModalForm:
    """The model with C = Bᵀ Σ M(gains), and the poles, B and D of `model`. `gains` is (n,)."""
    scaled = model.blocks.times(gains[:, None], model.B)[:, :, 0].T
    return replace(model, C=(model.blocks.signature @ scaled).T, gains=gains)


def _states(model: ModalForm, z: Array) -> Array:
    """[X; I] at the N points `z`, column by column: (m, n + m, N)."""
    m = model.B.shape[1]
    inputs = np.broadcast_to(np.eye(m)[:, :, None], (m, m, len(z)))
    return np.concatenate([model.blocks.times(model.resolvent(z), model.B), inputs], axis=1)


def _symmetric(upper: Array, size: int) -> Array:
    """The symmetric matrix whose upper triangle, row by row, is `upper`."""
    M = np.zeros((size, size))
    M[np.triu_indices(size)] = upper
    return M + np.triu(M, 1).T
