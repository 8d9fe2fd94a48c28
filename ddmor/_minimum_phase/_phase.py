"""The phase of the fitted factors F, plus Bode's integral of the level that they miss."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from .._threads import one_thread
from ._factors import EXACT
from ._order_search import fitted

# F is fitted to at most this many samples. The integral uses all of them.
_MOST_SAMPLES = 1000
# A frequency that is this factor from the median stands for 0 Hz or the Nyquist frequency.
_AT_THE_END = 1e10
# The points of the integral's even grid in ln ω.
_GRID_POINTS = 2**15
# How far that grid reaches beyond the sweep, in ln ω. The integral's kernel falls as 1/ω.
_GRID_MARGIN = 8.0


@one_thread()
def minimum_phase(omega: Array, magnitude: Array) -> Array:
    """The phase in radians, (N,), at s = j·`omega`, of a system with a positive gain.

    `omega` may be in any unit and order, and of either sign. For a discrete system it is
    tan(θ/2), since the bilinear map takes minimum phase to minimum phase.
    """
    size = np.abs(omega)
    middle = np.median(size[size > 0]) if size.any() else 1.0
    # At both ends of the axis the response is real, and where it is zero it has no level.
    usable = (size > middle / _AT_THE_END) & (size < middle * _AT_THE_END) & (magnitude > 0)
    distinct, place = np.unique(size[usable] / middle, return_inverse=True)
    phase = np.zeros(len(omega))
    if len(distinct) < 2:
        return phase
    # One level for each distinct frequency: the mean of those that were measured there.
    level = np.bincount(place, np.log(magnitude[usable])) / np.bincount(place)
    thinned = np.unique(np.linspace(0, len(distinct) - 1, _MOST_SAMPLES).round().astype(int))
    factors = fitted(distinct[thinned], level[thinned])
    fit = factors.logarithm(distinct)
    rest = level - fit.real - np.mean(level - fit.real)
    phase[usable] = (fit.imag + _smooth_share(rest) * _bode_integral(distinct, rest))[place]
    return np.sign(omega) * phase


def _smooth_share(misfit: Array) -> float:
    """The share of its power that is not white noise, to which no phase belongs.

    The n-th difference removes what is smooth, and multiplies the noise's power by (2n choose n).
    """
    n = min(4, len(misfit) - 1)
    noise = np.mean(np.diff(misfit, n) ** 2) / math.comb(2 * n, n)
    return float(max(1 - noise / (np.mean(misfit**2) + EXACT**2), 0))


def _bode_integral(omega: Array, level: Array) -> Array:
    """The phase of a `level` that stays constant beyond the sweep.

    Over u = ln ω the integral is a convolution, whose Fourier transform is j·tanh(πk/2).
    """
    u = np.log(omega)
    grid, step = np.linspace(u[0] - _GRID_MARGIN, u[-1] + _GRID_MARGIN, _GRID_POINTS, retstep=True)
    values = np.interp(grid, u, level)
    spectrum = np.fft.rfft(np.append(values, values[::-1]))  # mirrored, so that its ends meet
    k = 2 * np.pi * np.fft.rfftfreq(2 * _GRID_POINTS, step)
    return np.interp(u, grid, np.fft.irfft(1j * np.tanh(np.pi * k / 2) * spectrum)[:_GRID_POINTS])
