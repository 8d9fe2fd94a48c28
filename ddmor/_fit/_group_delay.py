"""First guesses of delays, good to a turn or two: from the phase, and from the impulse response."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._checks import Array
from ._plant_fit import incidence
from ._samples import TINY, power

# The slope is taken over so many stretches. Their median passes over the resonances.
_STRETCHES = 24
# The periodogram has at most so many delays, and so many steps of phase.
_MOST = 1000
# A channel counts if its phase can be followed over this share of what the best one shows.
_FOLLOWED = 0.2
# The share of a response that may arrive before its onset.
_EARLY = 0.015


def group_delays(omega: Array, values: Array) -> Array:
    """Those of the outputs and then the inputs; all zero unless one is worth a turn of phase."""
    ends = incidence(*values.shape[1:])
    delays, spans = np.transpose([_slope(omega, G) for G in values.reshape(len(omega), -1).T])
    seen, turn = spans > _FOLLOWED * spans.max(), 2 * np.pi / (spans.max() + TINY)
    if not seen.any():
        return np.zeros(ends.shape[1])
    found = np.linalg.lstsq((ends * spans[:, None])[seen], (delays * spans)[seen], rcond=None)[0]
    # Taking out more than a channel has would leave it non-causal, as with a network's echoes.
    if (excess := np.max((ends @ found - delays)[seen])) > turn:
        found -= excess / 2
    return found * (np.abs(ends @ found)[seen].max() > turn)


def onset_time(omega: Array, residual: Array, values: Array) -> float:
    """The time, zero or negative, at which the impulse response of `values` begins.

    A stable fit has nothing before time zero, so whatever is there is in its `residual`.
    """
    count = min(len(omega), 2 * _MOST)
    even = np.linspace(0, omega[-1], count)
    window = np.cos(np.pi / 2 * even / even[-1])[:, None]

    def impulse(G: Array) -> Array:
        channels = [np.interp(even, omega, g, left=0) for g in G.reshape(len(G), -1).T]
        return power(np.fft.irfft(window * np.transpose(channels), axis=0))

    early = impulse(residual)[count - 1 + count // 2 :]
    arrived = np.cumsum(early - np.median(early[: len(early) // 2]))  # without the noise
    steps = np.count_nonzero(
        np.minimum.accumulate(arrived[::-1]) > _EARLY**2 * impulse(values).sum()
    )
    return -np.pi / omega[-1] * steps


def _slope(omega: Array, G: Array) -> tuple[float, float]:
    """One channel's typical group delay, and the width of the band in which it shows."""
    steps, gaps = np.angle(G[:-1] * G[1:].conj()), np.diff(omega)
    if len(steps) < 4 or not G.any():
        return 0.0, 0.0
    # Where there is only noise, one step of phase says nothing of the next.
    steady = uniform_filter1d(np.cos(np.diff(steps, prepend=steps[1])), 15).clip(0) ** 4
    # On a widening grid, steps pass half a turn. The periodogram finds what unwraps them.
    reach = np.pi / np.quantile(gaps, 0.75)
    trials = np.linspace(-reach, reach, int(min(4 * reach * gaps.max(), _MOST)) * 2 + 1)
    some = slice(None, None, 1 + len(steps) // _MOST)
    delay = trials[np.argmax(np.cos(steps[some] - np.outer(trials, gaps[some])) @ steady[some])]
    left = np.angle(np.exp(1j * (steps - delay * gaps)))
    starts = np.unique(np.linspace(0, len(steps), _STRETCHES, endpoint=False).astype(int))
    turned, width, weight = (np.add.reduceat(x, starts) for x in (left, gaps, steady * gaps))
    weight = width * (weight / width) ** 2
    rising = np.argsort(turned / width)
    middle = rising[np.searchsorted(np.cumsum(weight[rising]), weight.sum() / 2)]
    return float(delay + turned[middle] / width[middle]), float(weight.sum())
