"""Weighted samples on the upper half of the unit circle."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array


@dataclass(frozen=True, eq=False)
class Samples:
    """What the fits see. Each sample stands for its conjugate too.

    Attributes
    ----------
    angle : (N,) rising, in [0, π]
    values : (N, outputs, inputs), of size 1 at the most
    weights : (N, 1, 1) if all channels share them, or else shaped as `values`
    variance : shaped as `values`, if the user gave it
    merged_cost : the part of any model's cost that merging samples has taken out of sight
    """

    angle: Array
    values: Array
    weights: Array
    variance: Array | None = None
    merged_cost: float = 0.0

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
    def energy(self) -> float:
        """The weighted sum of squares, which is the cost of the zero model."""
        return self.cost(0.0)

    @cached_property
    def channels(self) -> int:
        """How many channels are not zero throughout."""
        return max(1, int(np.count_nonzero(self.flat.any(axis=0))))

    def cost(self, fitted: Array | float) -> float:
        """The weighted sum of squared errors of `fitted`, shaped as `values`."""
        return float(np.linalg.norm(self.weights * (self.values - fitted)) ** 2)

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

    def merged(self, starts: Array, angle: Array) -> Samples:
        """The weighted mean of each run of samples that begins at `starts`, placed at `angle`."""
        squares = self.weights**2 + np.finfo(float).tiny
        total = np.add.reduceat(squares, starts)
        shares = squares / np.repeat(total, np.diff(starts, append=len(self)), axis=0)
        mean = np.add.reduceat(shares * self.values, starts)
        variance = self.variance
        if variance is not None:
            variance = np.add.reduceat(shares**2 * variance, starts)
        return Samples(angle, mean, np.sqrt(total), variance)

    def blind_width(self, angle: Array) -> Array:
        """The half-width below which a resonance at `angle` could hide from the samples.

        It is half the local spacing, and outside the sweep the distance to its end.
        """
        ends = self.angle[[0, -1]]
        inside = np.interp(angle, (self.angle[:-1] + self.angle[1:]) / 2, self._spacing / 2)
        return np.maximum(inside, np.maximum(ends[0] - angle, angle - ends[1]))

    @cached_property
    def _spacing(self) -> Array:
        # Where two sweeps nearly coincide, the small gaps between them resolve nothing more.
        gaps = np.pad(np.diff(self.angle), 1, mode="edge")
        return np.maximum(gaps[1:-1], np.minimum(gaps[:-2], gaps[2:]))
