"""Weighted samples on the upper half of the unit circle."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._checks import Array
from .._linalg import real_rows

# No fit in double precision gets far below this relative error, so less counts as this.
ROUNDING = 1e-14
TINY = 1e-200


@dataclass(frozen=True, eq=False)
class Samples:
    """What the fits see. Each sample stands for its conjugate too.

    Attributes
    ----------
    angle : (N,) rising, in [0, π]
    values : (N, outputs, inputs), of size 1 at the most
    weights : (N, 1, 1) if all channels share them, or else shaped as `values`
    variance : shaped as `values`, if the user gave it
    bins : on a condensed sweep, the index at which each row's run of samples begins
    merged_rows : how many more frequencies these stand for
    merged_cost : the part of any model's cost that condensing has taken out of sight
    returns : the power of the order as which the cost must fall, for more states to be worth it
    accuracy : the relative error below which a fit counts as exact
    """

    angle: Array
    values: Array
    weights: Array
    variance: Array | None = None
    bins: Any = None
    merged_rows: int = 0
    merged_cost: float = 0.0
    order_exponent: float = 0.0
    accuracy: float = ROUNDING

    def __len__(self) -> int:
        return len(self.angle)

    @cached_property
    def z(self) -> Array:
        """The points on the circle."""
        return np.exp(1j * self.angle)

    @property
    def flat(self) -> Array:
        """The values with one column a channel."""
        return self.values.reshape(len(self), -1)

    @property
    def flat_weights(self) -> Array:
        """The weights, to multiply `flat` by."""
        return self.weights.reshape(len(self), -1)

    @cached_property
    def channels(self) -> int:
        """How many channels are not zero throughout."""
        return max(1, int(np.count_nonzero(self.flat.any(axis=0))))

    @property
    def equations(self) -> int:
        """How many complex numbers were measured."""
        return (len(self) + self.merged_rows) * self.channels

    @cached_property
    def energy(self) -> float:
        """The weighted sum of squares, which is the cost of the zero model."""
        return self.cost(0.0)

    @cached_property
    def floor(self) -> float:
        """The cost that rounding, or the noise that the user states, leaves to the true system."""
        stated = 0.0 if self.variance is None else np.sum(self.weights**2 * self.variance)
        return float(
            max(self.accuracy**2 * self.energy, stated * (1 + self.merged_rows / len(self)))
        )

    def cost(self, fitted: Array | float) -> float:
        """The weighted sum of squared errors of `fitted`, shaped as `values`."""
        return float(power(self.weights * (self.values - fitted)).sum()) + self.merged_cost

    def neg_log_likelihood(self, cost: float) -> float:
        """The level of the noise is left open, but is no less than the floor."""
        level = max(cost, self.floor)
        return float(np.log(level) + cost / level)

    def groups(self) -> Iterator[tuple[Array, slice]]:
        """(weights, columns of `flat`) for each set of channels that share their weights."""
        weights = self.flat_weights
        if weights.shape[1] == 1:
            yield weights[:, 0], slice(None)
        else:
            yield from ((w, slice(i, i + 1)) for i, w in enumerate(weights.T))

    def rows(self, index: Array) -> Samples:
        """Some of the samples."""
        variance = None if self.variance is None else self.variance[index]
        return Samples(self.angle[index], self.values[index], self.weights[index], variance)

    def transposed(self) -> Samples:
        """The samples of Gᵀ."""
        arrays = {name: getattr(self, name) for name in ("values", "weights", "variance")}
        swapped = {name: x.swapaxes(1, 2).copy() for name, x in arrays.items() if x is not None}
        return replace(self, **swapped)

    def merged(self, starts: Array) -> Samples:
        """The weighted mean of each run of samples that begins at `starts`, at its centre."""
        squares = self.weights**2 + TINY
        total = np.add.reduceat(squares, starts)
        shares = squares / np.repeat(total, np.diff(starts, append=len(self)), axis=0)
        mean = np.add.reduceat(shares * self.values, starts)
        variance = (
            None if self.variance is None else np.add.reduceat(shares**2 * self.variance, starts)
        )
        angle = np.add.reduceat(shares.mean(axis=(1, 2)) * self.angle, starts)
        return replace(self, angle=angle, values=mean, weights=np.sqrt(total), variance=variance)

    def beyond(self, angle: Array) -> Array:
        """The mask of the angles outside the sweep."""
        return (angle < self.angle[0]) | (angle > self.angle[-1])

    def blind_width(self, angle: Array) -> Array:
        """The half-width below which a resonance at `angle` could hide from the samples.

        It is half the local spacing, and outside the sweep the distance to its end.
        """
        ends = self.angle[[0, -1]]
        inside = np.interp(angle, (self.angle[:-1] + self.angle[1:]) / 2, self._spacing / 2)
        return np.maximum(inside, np.maximum(ends[0] - angle, angle - ends[1]))

    @cached_property
    def components(self) -> tuple[Array, Array]:
        """The powers of the weighted channels' principal components, falling, and their rows."""
        G = real_rows(self.flat_weights * self.flat)
        wide = len(G) < G.shape[1]
        powers, vectors = np.linalg.eigh(G @ G.T if wide else G.T @ G)
        rows = vectors.T @ G / np.sqrt(np.abs(powers) + TINY)[:, None] if wide else vectors.T
        return powers[::-1], rows[::-1]

    def between(self, angle: Array) -> tuple[Array, Array, Array]:
        """What the nearest samples suggest at `angle`: values, weights, and the weighted power a
        channel by which the truth may differ.

        Inside the sweep that is the cubic through four of them, or a line where the cubic swings.
        Beyond its ends it is the last sample, which may be wrong by its own size.
        """
        gap = np.searchsorted(self.angle, angle)
        last, (cubic, prior_variance) = len(self) - 1, self._gaps
        nodes = np.maximum(np.minimum(gap - 2, last - 3), 0)[:, None] + np.arange(min(4, last + 1))
        left, right = np.maximum(gap - 1, 0), np.minimum(gap, last)
        used = cubic[gap, None] | (nodes == left[:, None]) | (nodes == right[:, None])
        shares = _lagrange(self.angle[nodes], angle, used)
        values = (shares[:, None] @ self.flat[nodes]).reshape(-1, *self.values.shape[1:])
        return values, np.minimum(self.weights[left], self.weights[right]), prior_variance[gap]

    @cached_property
    def _gaps(self) -> tuple[Array, Array]:
        """For the N + 1 gaps: whether a cubic spans it well, and the doubt that is left."""
        angle, weights = self.angle, np.minimum(self.weights[1:], self.weights[:-1])
        step, size = (
            _widened(power(weights * np.diff(self.values, axis=0))),
            power(self.weights * self.values),
        )
        swing = np.full(len(step), np.inf)
        if len(self) >= 4:  # The last term of Newton's form, in the middle of the gap.
            third = self.values
            for k in (1, 2, 3):
                third = np.diff(third, axis=0) / (angle[k:] - angle[:-k])[:, None, None]
            first = np.clip(np.arange(len(step)) - 1, 0, len(third) - 1)
            reach = np.abs((angle[1:] + angle[:-1]) / 2 - angle[first + np.arange(4)[:, None]])
            reach = reach.prod(axis=0) / reach.min(axis=0)
            swing = _widened(power(weights * third[first] * reach[:, None, None]))
        prior_variance = np.concatenate(
            [[size[:3].max()], np.minimum(step, swing), [size[-3:].max()]]
        )
        return np.pad(swing < step, 1), prior_variance / self.channels

    @cached_property
    def _spacing(self) -> Array:
        # Where two sweeps nearly coincide, the small gaps between them resolve nothing more.
        gaps = np.pad(np.diff(self.angle), 1, mode="edge")
        return np.maximum(gaps[1:-1], np.minimum(gaps[:-2], gaps[2:]))


def _lagrange(nodes: Array, x: Array, used: Array) -> Array:
    """Row i has the shares of the `used` nodes[i] in their polynomial at x[i]."""
    skip = np.eye(nodes.shape[1], dtype=bool) | ~used[:, None, :]
    gaps = np.where(skip, 1, nodes[:, :, None] - nodes[:, None, :])
    return used * np.where(skip, 1, (x[:, None] - nodes)[:, None, :] / gaps).prod(axis=2)


def _widened(powers: Array) -> Array:
    """The largest of each and its neighbours, as one alone may be small by chance."""
    padded = np.concatenate([powers[:1], powers, powers[-1:]])
    return np.maximum(powers, np.maximum(padded[:-2], padded[2:]))


def correlation(residual: Array) -> float:
    """Between neighbouring samples: 0 for white noise, and nearly 1 for misfit."""
    lagged = np.vdot(residual[:-1], residual[1:]).real
    return float(max(lagged / (np.vdot(residual, residual).real + TINY), 0))


def power(values: Array) -> Array:
    """The sum of |·|² over the channels, for each frequency."""
    parts = np.ascontiguousarray(values, complex).reshape(len(values), -1).view(float)
    return np.einsum("ij,ij->i", parts, parts)
