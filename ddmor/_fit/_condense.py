"""Samples that are cheaper to fit, and give nearly the same cost to models near a given fit.

A long sweep is cut to one sample for each bin of neighbours, and many channels are given common
weights. Both write the samples as fit + residual and alter only the residual, so the resonances
that the fit has found are not smoothed away.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from ._penalized_fit import PenalizedFit
from ._samples import TINY, Samples, power

# The bins that any fit gets, so that a fit of low order can still find further modes.
_BASE_BINS = 240
# Further bins for each pole, so that every resonance is resolved.
_BINS_PER_POLE = 6
# Up to this many channels keep their own weights. Each such channel costs a QR factorisation.
_MOST_SEPARATELY_WEIGHTED = 16
# With common weights, a channel is only discounted where its own weight is under this share of the
# common one. Smaller differences between the channels are ignored.
_LOW_WEIGHT_SHARE = 0.1


def with_shared_weights(samples: Samples, residual: Array) -> tuple[Samples, Array]:
    """The samples with weights common to all channels if these are many, and their new `residual`.

    The common weight w̄ at a frequency is the median over the channels. An entry whose own weight w
    is far smaller is moved towards the fit instead: its residual, shaped as the samples are, is
    multiplied by min(1, w / (`_LOW_WEIGHT_SHARE`·w̄)).
    """
    if samples.flat_weights.shape[1] <= _MOST_SEPARATELY_WEIGHTED:
        return samples, residual
    common = np.median(samples.weights, axis=(1, 2), keepdims=True) + TINY
    # The median is zero where most channels have no weight, but the others must still count.
    common = np.maximum(common, _LOW_WEIGHT_SHARE * samples.weights.mean((1, 2), keepdims=True))
    factor = np.minimum(samples.weights / (_LOW_WEIGHT_SHARE * common), 1)
    variance = None if samples.variance is None else factor**2 * samples.variance
    values = samples.values - (1 - factor) * residual
    return replace(samples, values=values, weights=common, variance=variance), factor * residual


def condensed(samples: Samples, residual: Array, fit: PenalizedFit, order: int = 0) -> Samples:
    """One sample for each bin: `fit` at its centre, plus the weighted mean of `residual` in it.

    `residual` is that of `fit`, shaped as the samples are. Its scatter within the bins becomes the
    constant `merged_cost`, so that `fit` has the same cost as before. There are enough bins for
    `fit`, or for a fit of a higher `order`.

    A third of the bins follow the poles, and a third the power of the residual. The rest are spread
    evenly, but are shorter at the ends, where a pole just outside the sweep bends the response.
    """
    count, angle = _BASE_BINS + _BINS_PER_POLE * max(order, fit.order), samples.angle
    if 1.4 * count > len(samples):  # The saving would be too small.
        return samples

    # Three cumulative measures along the sweep. That of the poles β is the phase lag of their
    # all-pass, Σ (θ + 2 arg(1 − β exp(−jθ))), which rises fastest at narrow resonances.
    coarse = np.unique(fit.rows.angle)
    phases = coarse + 2 * np.angle(1 - fit.poles[:, None] * np.exp(-1j * coarse))
    phase_lag = np.interp(angle, coarse, phases.sum(axis=0))
    index = np.arange(1, len(angle) + 1)
    even = 2 * index / len(angle) + np.log(index / index[::-1]) / 10
    measures = (even, phase_lag, np.cumsum(power(samples.weights * residual)))

    # Each is scaled to run from 0 to 1, and the bins are equal steps of their sum.
    total = sum((x - x[0]) / (abs(x[-1] - x[0]) + TINY) for x in measures)
    starts = np.flatnonzero(np.diff(np.floor(np.abs(total) * count / 3), prepend=-1))

    residuals = replace(samples, values=residual)
    means = residuals.merged(starts)
    merged = replace(means, values=means.values + fit(means.angle), bins=starts)
    within_bins = max(residuals.energy - means.energy, 0.0)
    return replace(merged, merged_rows=len(samples) - len(starts), merged_cost=within_bins)
