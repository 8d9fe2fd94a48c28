"""How large the noise is, and what it can explain."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import convolve1d, median_filter

from .._checks import Array
from ._samples import Samples

# Samples that the local noise power is averaged over: its error is then about a quarter.
_WINDOW = 21
# Noise is tried as proportional to the gain, down to these shares of the mean squared gain.
_FLOORS = (1.0, 1e-1, 1e-2, 1e-4, 1e-8)
# A shape that claims this many times the noise that the residual shows is not believed.
_OVERSTATED = 2.5
# Noise passes for a mode with a probability below exp(−_SURPRISE), wherever on the sweep.
_SURPRISE = 3.0
# No fit in double precision gets far below this relative error, so less counts as this.
ROUNDING = 2e-15


def smooth(power: Array) -> Array:
    """A running mean along the sweep. Summed directly, it is safe over any dynamic range."""
    window = np.hanning(_WINDOW + 2)[1:-1]
    return convolve1d(power, window / window.sum(), axis=0, mode="reflect")


def running_median(power: Array) -> Array:
    """As `smooth`, but blind to a few large entries."""
    return smooth(median_filter(power, _WINDOW, mode="reflect"))


def noise_power(samples: Samples, fitted: Array, freedom: Array) -> Array:
    """The variance of each weighted sample, shaped as `samples.flat` and `fitted` are.

    It comes from the residual of a fit that leaves the share `freedom` of each sample unfitted,
    or from the user's variances, scaled up if they understate that residual.
    """
    weights = samples.flat_weights
    power = np.abs(weights * (samples.flat - fitted) / freedom) ** 2
    rounding = ROUNDING**2 * smooth(np.abs(weights * samples.flat) ** 2) + np.finfo(float).tiny
    if samples.variance is None or not samples.variance.any():
        shape = _likeliest_shape(power, np.abs(fitted) ** 2, weights**2)
        shaped = shape * smooth(power / shape)
        return (shaped if shaped.sum() < _OVERSTATED * power.sum() else smooth(power)) + rounding
    given = (samples.weights**2 * samples.variance).reshape(power.shape)
    return given * max(1.0, power.sum() / (given.sum() + np.finfo(float).tiny)) + rounding


def _likeliest_shape(power: Array, gain: Array, weights: Array) -> Array:
    """How the noise `power` varies faster than a running mean can follow, if it does.

    Noise that grows with the squared `gain` is far larger on the few samples of a sharp peak than
    around them. Steep squared `weights` do the same. Each channel has a level of its own.
    """
    live = power.any(axis=0) & gain.any(axis=0)
    if not live.any():
        return np.ones_like(power)
    relative = gain / np.where(live, gain.mean(axis=0), 1.0)
    shapes = [np.ones_like(power), *(relative + floor for floor in _FLOORS)]
    if np.ptp(weights) and weights.all():
        shapes += [shape * weights for shape in shapes]

    def surprise(shape: Array) -> float:
        level = np.mean(power / shape, axis=0)
        return float(np.sum(np.log(shape).mean(axis=0)[live] + np.log(level[live])))

    return min(shapes, key=surprise)


def roughness(values: Array) -> Array:
    """A standard deviation for each channel that needs no model, from fourth differences.

    It is the noise where the sweep resolves the response, and more where it does not.
    """
    if len(values) < 5:
        return np.abs(values).mean(axis=0)
    # The differences have 70 times the noise power, whose median is log 2 of its mean.
    return np.sqrt(np.median(np.abs(np.diff(values, 4, axis=0)) ** 2, axis=0) / (70 * np.log(2)))


def chance_gain(parameters: float, places: int) -> float:
    """The most that real `parameters` gain on unit noise, when tried at so many `places`.

    This is the Laurent–Massart bound on the tail of χ², with a union bound over the places.
    """
    t = np.log(places) + _SURPRISE
    return float(parameters + 2 * np.sqrt(parameters * t) + 2 * t)
