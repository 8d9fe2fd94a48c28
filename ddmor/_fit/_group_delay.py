"""First estimates of delays, from the slope of the phase or from the impulse response.

A delay τ multiplies the response by exp(−jωτ), so it adds τ to the group delay −d(arg G)/dω at
every frequency. Poles and zeros add to it mainly near their own frequencies. So the median group
delay estimates τ, to within a turn or two of phase over the sweep. `PlantFit` then refines it.

Frequencies `omega` have shape (N,), responses have shape (N, outputs, inputs), and times are in
the reciprocal unit of `omega`.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._checks import Array
from ._plant_fit import incidence
from ._samples import TINY, power

# The phase slope is taken over this many stretches of the sweep. Resonances disturb only some of
# them, so the median ignores the resonances.
_SLOPE_STRETCHES = 24
# The periodogram has at most this many phase steps, and this many delays of each sign, for speed.
_PERIODOGRAM_SIZE = 1000
# A channel is used if its phase is coherent over this share of the best channel's bandwidth.
_LEAST_COHERENT_SHARE = 0.2
# The most frequencies from which an impulse response is computed.
_MOST_IMPULSE_FREQUENCIES = 2000
# The share of the impulse response's norm that may arrive before the time taken as its onset.
_SHARE_BEFORE_ONSET = 0.015


def group_delays(omega: Array, values: Array) -> Array:
    """The delays of the outputs and then of the inputs, shape (outputs + inputs,).

    They solve  τ_output + τ_input ≈ the channel's median group delay  by least squares, weighted by
    the bandwidth over which each channel's phase is coherent. All are zero unless some channel's
    delay amounts to a full turn of phase over the widest such band.
    """
    channel_map = incidence(*values.shape[1:])
    delays, bandwidths = np.transpose(
        [_channel_delay(omega, G) for G in values.reshape(len(omega), -1).T]
    )
    usable, one_turn = (
        bandwidths > _LEAST_COHERENT_SHARE * bandwidths.max(),
        2 * np.pi / (bandwidths.max() + TINY),
    )
    if not usable.any():
        return np.zeros(channel_map.shape[1])
    found = np.linalg.lstsq(
        (channel_map * bandwidths[:, None])[usable], (delays * bandwidths)[usable], rcond=None
    )[0]
    # A network's echoes need not be sums of output and input delays. Taking out more delay than a
    # channel has would make it non-causal, so then every output and input gives up half the excess.
    if (excess := np.max((channel_map @ found - delays)[usable])) > one_turn:
        found -= excess / 2
    return found if np.abs(channel_map @ found)[usable].max() > one_turn else 0 * found


def onset_time(omega: Array, residual: Array, values: Array) -> float:
    """The time, zero or negative, at which the impulse response of `values` begins.

    A stable fit is causal, so whatever arrives before time zero is in its `residual`. That is
    interpolated to an even grid, tapered by a cosine window, and transformed to the time domain, in
    steps of π/omega[-1]. The onset is the time from which the energy that has arrived stays above
    `_SHARE_BEFORE_ONSET`² of the whole response's.
    """
    count = min(len(omega), _MOST_IMPULSE_FREQUENCIES)
    even = np.linspace(0, omega[-1], count)
    window = np.cos(np.pi / 2 * even / even[-1])[:, None]

    def impulse_power(G: Array) -> Array:
        channels = [np.interp(even, omega, g, left=0) for g in G.reshape(len(G), -1).T]
        return power(np.fft.irfft(window * np.transpose(channels), axis=0))

    # The inverse FFT is periodic, so its last quarter holds the times just before zero.
    early = impulse_power(residual)[count - 1 + count // 2 :]
    # The energy that has arrived by each time, less the noise level of the earliest times.
    arrived = np.cumsum(early - np.median(early[: len(early) // 2]))
    steps = np.count_nonzero(
        np.minimum.accumulate(arrived[::-1]) > _SHARE_BEFORE_ONSET**2 * impulse_power(values).sum()
    )
    return -np.pi / omega[-1] * steps


def phase_coherence(steps: Array, gaps: Array) -> Array:
    """Near 1 where the phase can be followed from sample to sample, and near 0 in mere noise.

    Each of the phase `steps` is compared with what a neighbour's slope predicts for its gap in
    frequency. The neighbour is the one with the shorter gap, whose step is the less likely to have
    wrapped. The result is the fourth power of the mean cosine of that difference over 15 samples.
    """
    shorter = gaps[1:] < gaps[:-1]
    slope = np.where(shorter, steps[1:] / gaps[1:], steps[:-1] / gaps[:-1])
    widening = np.round(np.diff(gaps) / np.minimum(gaps[1:], gaps[:-1]))
    surprise = np.diff(steps) - slope * widening * np.minimum(gaps[1:], gaps[:-1])
    return uniform_filter1d(np.cos(np.append(surprise[0], surprise)), 15).clip(0) ** 4


def _channel_delay(omega: Array, G: Array) -> tuple[float, float]:
    """The median group delay of one channel G, shape (N,), and the bandwidth of coherent phase.

    A delay τ makes the phase step Δφₖ = arg(Gₖ·conj(Gₖ₊₁)) equal to τ·Δωₖ, modulo 2π. On a grid
    that widens, the steps exceed π and plain unwrapping fails. So they are unwrapped around the τ
    that maximises the periodogram

        Σₖ coherenceₖ · cos(Δφₖ − τ·Δωₖ).
    """
    steps, gaps = np.angle(G[:-1] * G[1:].conj()), np.diff(omega)
    if len(steps) < 4 or not G.any():
        return 0.0, 0.0
    coherence = phase_coherence(steps, gaps)

    # 1. The periodogram, over the delays that three quarters of the gaps resolve without aliasing.
    longest = np.pi / np.quantile(gaps, 0.75)
    trials = np.linspace(
        -longest, longest, int(min(4 * longest * gaps.max(), _PERIODOGRAM_SIZE)) * 2 + 1
    )
    subset = slice(None, None, 1 + len(steps) // _PERIODOGRAM_SIZE)
    delay = trials[
        np.argmax(np.cos(steps[subset] - np.outer(trials, gaps[subset])) @ coherence[subset])
    ]

    # 2. The weighted median of the slope that is left in each stretch.
    remainder = np.angle(np.exp(1j * (steps - delay * gaps)))
    starts = np.unique(np.linspace(0, len(steps), _SLOPE_STRETCHES, endpoint=False).astype(int))
    phase_lag, width, weight = (
        np.add.reduceat(x, starts) for x in (remainder, gaps, coherence * gaps)
    )
    weight = width * (weight / width) ** 2
    rising = np.argsort(phase_lag / width)
    median = rising[np.searchsorted(np.cumsum(weight[rising]), weight.sum() / 2)]
    return float(delay + phase_lag[median] / width[median]), float(weight.sum())
