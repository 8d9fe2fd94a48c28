"""Long sweeps as a few thousand samples at the most, without losing what they say."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from .._checks import Array
from ._fit import BasisFit
from ._samples import Samples

# Shorter sweeps are quick as they are.
_SHORT = 1200
# The bins to start from, and the most that splitting makes.
_FEWEST, _MOST = 200, 3000
# A bin is level if it varies by at most this many times the noise power. The mean of such a
# bin misses the response at its middle by a small fraction of the noise.
_LEVEL = 8.0
# Local noise is believed up to this many times the power in the quietest quarter of the sweep.
# Beyond that it is more likely a cluster of resonances that the grid does not resolve.
_BELIEVED = 100.0


@dataclass(frozen=True, eq=False)
class Bins:
    """Runs of neighbouring samples, short where the response changes quickly."""

    samples: Samples
    starts: Array
    level: Array
    noise: Array

    def first_pass(self) -> Samples:
        """One sample a bin: its mean if it is level, and otherwise its middle sample."""
        samples = self.samples
        if len(self.starts) == len(samples):
            return samples
        middle = self.starts + np.diff(self.starts, append=len(samples)) // 2
        share = np.sum(samples.flat_weights**2, axis=1) + np.finfo(float).tiny
        centre = np.add.reduceat(share * samples.angle, self.starts) / np.add.reduceat(
            share, self.starts
        )
        means = samples.merged(self.starts, np.where(self.level, centre, samples.angle[middle]))
        level = self.level[:, None, None]
        values = np.where(level, means.values, samples.values[middle])
        return replace(means, values=values, merged_cost=self._merged_cost())

    def second_pass(self, fit: BasisFit) -> Samples:
        """`fit` plus the mean residual of each bin, so that every sample counts in any bin."""
        residual = replace(self.samples, values=self.samples.values - fit(self.samples.z))
        means = residual.merged(self.starts, fit.samples.angle)
        values = means.values + fit.fitted.reshape(means.values.shape)
        return replace(means, values=values, merged_cost=max(residual.energy - means.energy, 0.0))

    def _merged_cost(self) -> float:
        weights = self.samples.flat_weights
        noise = self.noise * np.mean(weights**2 / np.mean(weights**2, axis=0), axis=1)
        sizes = np.diff(self.starts, append=len(noise))
        return float(np.sum(self.level * np.add.reduceat(noise, self.starts) * (1 - 1 / sizes)))


def make_bins(samples: Samples) -> Bins:
    """Halve the bins that vary most, until all are level or there are too many."""
    N = len(samples)
    if N <= _SHORT:
        return Bins(samples, np.arange(N), np.ones(N, bool), np.zeros(N))
    values = samples.flat * np.sqrt(np.mean(samples.flat_weights**2, axis=0))
    noise = _noise_power(values)
    starts = np.linspace(0, N, _FEWEST, endpoint=False).astype(int)
    while True:
        sizes = np.diff(starts, append=N)
        means = np.add.reduceat(values, starts) / sizes[:, None]
        spread = np.add.reduceat(_power(values - np.repeat(means, sizes, axis=0)), starts)
        excess = spread - _LEVEL * np.add.reduceat(noise, starts) * (sizes - 1) / sizes
        room = min(_MOST - len(starts), len(starts) // 2, np.count_nonzero(excess > 0))
        if not room:
            return Bins(samples, starts, excess <= 0, noise)
        split = np.argsort(-excess)[:room]
        starts = np.union1d(starts, starts[split] + sizes[split] // 2)


def _noise_power(values: Array) -> Array:
    # Second differences have six times the noise power.
    rough = np.pad(_power(np.diff(values, 2, axis=0)) / 6, 1, mode="edge")
    local, signal = median_filter(rough, 31, mode="reflect"), _power(values) + np.finfo(float).tiny
    quiet = np.maximum(np.quantile(local, 0.25), np.quantile(local / signal, 0.25) * signal)
    return np.minimum(local, _BELIEVED * quiet)


def _power(values: Array) -> Array:
    return np.einsum("ij,ij->i", values.real, values.real) + np.einsum(
        "ij,ij->i", values.imag, values.imag
    )
