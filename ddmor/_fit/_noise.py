"""The one noise model: what scatters from sample to sample is noise, and the rest is misfit.

It is first taken from the samples themselves. On a coarse grid that is only an upper bound, so it
is taken again from the residual of each better fit. No fit can pass a smooth error off as noise.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.special import gammainccinv

from .._checks import Array
from ._samples import ROUNDING, TINY, Samples, power

# A sample and the four neighbours whose cubic predicts it.
_STENCIL = 5
# The level is taken over at least so many samples, at up to so many places along the sweep.
_BLOCK, _PLACES = 32, 60
# Powers above this many medians are clipped: they come from outliers and unresolved peaks.
_CLIP = 6.0
# A sample loses weight if noise alone would make it stand out so far less often than this.
_RARE = 1e-3
# A needle has tails. What stands this far above the noise beside a spike counts as many times more.
_TAILS = 30.0
# At an end or a gap, one stencil has over this share of the say, and a bend in the response looks
# like an outlier. There it takes a gross error, of this share of the response.
_LONE, _GROSS = 0.8, 0.05
# Misfit is not independent from sample to sample, so any further state cuts a little of it. The
# cost must then fall as a power of the order. That power rises from 0.1 at an error of 10% to 2 at
# 1e-4, where more digits are of little use, and is 0 again at 1e-6, for samples that are exact.
_ORDER_EXPONENT = (-6, -4, -3, -1), (0.0, 2.0, 1.0, 0.1)
# No sample counts for more than this many, so that a few wild ones cannot set the weights of all.
_LOUDEST = 25.0
# Less relative noise than this is a fit's own rounding, on which the weights must not hang.
_FINEST = 1e-11
# No stretch counts as quieter than this share of the mean noise power, absolute or relative.
_QUIETEST = 1e-3


@dataclass(frozen=True, eq=False)
class Noise:
    """What a fit leaves at each frequency, weighted as the samples are and summed over channels.

    Attributes
    ----------
    power : (N,) of the noise and the misfit together
    trust : (N,) 1 for an ordinary sample, and near 0 for an outlier
    smooth_share : the share of the power that is misfit
    """

    power: Array
    robust_weight: Array
    misfit_share: float


@dataclass(frozen=True, eq=False)
class NoiseModel:
    """Splits residuals at `samples` into noise and misfit.

    Misfit is expected in proportion to the response, unless the user has `weighted` the samples.
    """

    samples: Samples
    weighted: bool

    def of(self, residual: Array, one_minus_leverage: Array | float = 1.0) -> Noise:
        """The noise in the `residual` of a fit, given 1 − its leverage at each sample."""
        samples = self.samples
        residual = (samples.weights * residual).reshape(len(samples), -1)
        residual = residual / np.reshape(one_minus_leverage, (-1, 1))
        size = filled(power(samples.weights * samples.values))
        distance = self._distance(residual)
        scatter = self._smoothed(power(distance)[:, None], size[:, None])[:, 0]
        scatter = np.maximum(scatter, _FINEST**2 * size + ROUNDING**2 * size.max())
        scatter = np.maximum(scatter, self._stated.sum(axis=1))
        robust_weight = self._robust_weight(distance, scatter, size)
        found = robust_weight**2 * power(residual)
        shape = np.full(len(size), size.mean()) if self.weighted else size
        total = scatter + _misfit(found, scatter, shape)
        share = 1 - np.mean(scatter / total)
        # Weights have limits. Else a fit would chase digits where that is easy and give up the
        # rest, and a few wild samples where the response is small would rule it.
        quietest = _QUIETEST * np.minimum(total.mean(), shape * np.mean(total / shape))
        wild = np.minimum(found / _LOUDEST, total.mean())
        return Noise(np.maximum(total, np.maximum(quietest, wild)), robust_weight, float(share))

    def variance(self, residual: Array, one_minus_leverage: Array) -> Array:
        """The variance of each unweighted sample in each channel, shaped as the samples are."""
        samples = self.samples
        weights = np.broadcast_to(samples.flat_weights, samples.flat.shape)
        distance = self._distance(
            weights * residual.reshape(weights.shape) / one_minus_leverage[:, None]
        )
        size = filled(np.abs(weights * samples.flat) ** 2)
        found = self._smoothed(np.abs(distance) ** 2, size) + ROUNDING**2 * size
        if self._stated.any():  # the user's own, scaled up if it understates the scatter
            found = self._stated * max(1.0, found.sum() / self._stated.sum())
        return (found / (weights**2 + TINY) * (weights > 0)).reshape(samples.values.shape)

    def weighted_by(self, noise: Noise) -> Samples:
        """The samples with the weights that `noise` asks for."""
        weights = self.samples.weights * (noise.robust_weight / np.sqrt(noise.power))[:, None, None]
        error = power(weights * self.samples.values).mean() ** -0.5
        order_exponent = noise.misfit_share * np.interp(np.log10(error), *_ORDER_EXPONENT)
        weights /= weights.max()
        return replace(self.samples, weights=weights, order_exponent=order_exponent)

    @cached_property
    def _stated(self) -> Array:
        samples = self.samples
        variance = np.zeros((len(samples), 1, 1)) if samples.variance is None else samples.variance
        return (samples.weights**2 * variance).reshape(len(samples), -1)

    @cached_property
    def _stencils(self) -> Array:
        """(5, N − 4) fourth divided differences of unit length: they keep white noise's power."""
        angle = self.samples.angle
        width = min(_STENCIL, len(angle))
        nodes = np.lib.stride_tricks.sliding_window_view(angle, len(angle) - width + 1)
        gaps = (nodes[:, None] - nodes) / (nodes[-1] - nodes[0]) + np.eye(width)[:, :, None]
        stencils = 1 / np.prod(gaps, axis=1)
        return stencils / np.linalg.norm(stencils, axis=0)

    def _distance(self, values: Array) -> Array:
        """Each sample's distance from the cubic through its neighbours, in units of its noise."""
        return _slid(self._stencils, values)

    def _smoothed(self, powers: Array, size: Array) -> Array:
        """(N, channels) from the `powers` of distances: a slow level times (size + a constant).

        Noise that grows with the gain changes faster at a sharp peak than a level could follow.
        So each constant, from none to one that hides the size, is tried for its likelihood.
        """
        count, length = len(powers), min(len(powers), max(_BLOCK, 2 * len(powers) // _PLACES))
        starts = np.linspace(0, count - length, -(-2 * count // length) - 1).astype(int)
        blocks = starts[:, None] + np.arange(length)
        size = size / (size.mean(axis=0) + TINY) + TINY
        spread = _slid(self._stencils**2, size)[blocks]
        powers, live = powers[blocks] + TINY, powers.any(axis=0)
        best = np.inf, 0.0, powers[:, 0]
        for constant in (1e4, 1.0, 0.03, 1e-3, 1e-6, 0.0):
            ratio = powers / (spread + constant)
            median = np.partition(ratio, length // 2, axis=1)[:, length // 2, None]
            level = np.minimum(ratio, _CLIP * median).mean(axis=1)
            neg_log_likelihood = np.sum(
                (np.log(level) + np.log(spread + constant).mean(axis=1))[:, live]
            )
            best = min(best, (neg_log_likelihood, constant, level), key=lambda trial: trial[0])
        _, constant, level = best
        place = np.interp(np.arange(len(size)), starts + (length + 3) / 2, np.arange(len(starts)))
        low, part = place.astype(int), place[:, None] % 1
        level = np.log(level)
        level = (1 - part) * level[low] + part * level[np.minimum(low + 1, len(level) - 1)]
        return np.exp(level) * (size + constant)

    def _robust_weight(self, distance: Array, scatter: Array, size: Array) -> Array:
        """Below 1 where one sample alone explains the distances around it, and they are large."""
        if len(size) < 3 * _STENCIL:
            return np.ones(len(size))
        spike = self._spikes(distance)
        around = np.convolve(power(distance), np.ones(2 * _STENCIL - 1))[2:-2]
        tails = np.maximum(around - spike - _TAILS * scatter, 0)
        ambient = scatter + _TAILS * tails + self._lone * _GROSS**2 * size
        channels = self.samples.channels
        allowed = max(gammainccinv(channels, _RARE) / channels, 4.0) * ambient
        # A spike that the samples themselves do not show is the fit's.
        return allowed / np.maximum(np.minimum(spike, 4 * self._own_spikes), allowed)

    def _spikes(self, distance: Array) -> Array:
        """The power of the distances around each sample that an error in it alone would explain."""
        match = np.zeros((len(self.samples), distance.shape[1]), complex)
        for j, stencil in enumerate(self._stencils):
            match[j : j + len(distance)] += stencil[:, None] * distance
        return power(match) / self._leverage.sum(axis=0)

    @cached_property
    def _own_spikes(self) -> Array:
        return self._spikes(self._distance(self.samples.flat_weights * self.samples.flat))

    @cached_property
    def _leverage(self) -> Array:
        """(5, N) the squared share of each sample in each of the stencils that hold it."""
        last = len(self._stencils) - 1
        return np.array([np.pad(a**2, (j, last - j)) for j, a in enumerate(self._stencils)]) + TINY

    @cached_property
    def _lone(self) -> Array:
        return self._leverage.max(axis=0) > _LONE * self._leverage.sum(axis=0)


def _slid(stencils: Array, values: Array) -> Array:
    count = stencils.shape[1]
    return sum(a[:, None] * values[j : j + count] for j, a in enumerate(stencils))  # type: ignore[return-value]


def filled(size: Array) -> Array:
    """A response's power, with dips of one sample filled so that no sample takes over a fit."""
    padded = np.concatenate([size[1:2], size, size[-2:-1]])
    return np.maximum(size, np.minimum(padded[:-2], padded[2:])) + ROUNDING**2 * size.max(axis=0)


def _misfit(found: Array, scatter: Array, size: Array) -> Array:
    """The least misfit ε·size that, with the `scatter`, accounts for the powers `found`.

    The worse a fit, the less its smallest samples can ask for: a floor of ε⁴ times the mean size
    keeps them from pulling the whole model to zero.
    """

    def misfit(log: float) -> Array:
        return np.exp(log) * size + np.exp(4 * log) * size.mean()

    def excess(log: float) -> float:
        return float(np.log(np.mean(np.minimum(found / (scatter + misfit(log)), _LOUDEST)) + TINY))

    low, high = 2 * np.log(ROUNDING), 5.0
    if excess(low) <= 0:
        return np.zeros(len(size))
    if excess(high) >= 0:
        return misfit(high)
    return misfit(brentq(excess, low, high, xtol=0.05))
