"""Cheaper samples that say the same about models near a given fit: that fit plus its residual."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from ._penalized_fit import PenalizedFit
from ._samples import TINY, Samples, power

# Bins for any fit, and more for each of its poles.
_BINS, _BINS_A_POLE = 240, 6
# Up to this many channels may each have their own weights. Beyond it, a sample counts for less
# than the others at its frequency only if its weight is under this share of theirs.
_OWN_WEIGHTS, _LIGHT = 16, 0.1


def with_shared_weights(samples: Samples, residual: Array) -> tuple[Samples, Array]:
    """Samples whose many channels share their weights, and their `residual`.

    Each channel with weights of its own costs a factorisation. In place of a far smaller weight,
    a sample gets its residual scaled down, as if it were that much nearer to the fit.
    """
    if samples.flat_weights.shape[1] <= _OWN_WEIGHTS:
        return samples, residual
    shared = np.median(samples.weights, axis=(1, 2), keepdims=True) + TINY
    shared = np.maximum(shared, _LIGHT * samples.weights.mean(axis=(1, 2), keepdims=True))
    share = np.minimum(samples.weights / (_LIGHT * shared), 1)
    variance = None if samples.variance is None else share**2 * samples.variance
    values = samples.values - (1 - share) * residual
    return replace(samples, values=values, weights=shared, variance=variance), share * residual


def condensed(samples: Samples, residual: Array, fit: PenalizedFit, order: int = 0) -> Samples:
    """One sample a bin: `fit` at its centre, plus the mean of the fit's `residual` in it.

    Every sample counts, and only the curvature of the residual is lost, not that of the response.
    A third of the bins follow the poles, and a third the residual. The rest are spread evenly, but
    shorter at the ends, where a pole just outside the sweep bends the response.
    """
    count, angle = _BINS + _BINS_A_POLE * max(order, fit.order), samples.angle
    if 1.4 * count > len(samples):
        return samples
    # The phase of the all-pass with the fit's poles turns fastest where they are sharp.
    coarse = np.unique(fit.rows.angle)
    phases = coarse + 2 * np.angle(1 - fit.poles[:, None] * np.exp(-1j * coarse))
    turned = np.interp(angle, coarse, phases.sum(axis=0))
    index = np.arange(1, len(angle) + 1)
    even = 2 * index / len(angle) + np.log(index / index[::-1]) / 10
    shares = (even, turned, np.cumsum(power(samples.weights * residual)))
    measure = sum((share - share[0]) / (abs(share[-1] - share[0]) + TINY) for share in shares)
    starts = np.flatnonzero(np.diff(np.floor(np.abs(measure) * count / 3), prepend=-1))
    left = replace(samples, values=residual)
    means = left.merged(starts)
    merged = replace(means, values=means.values + fit(means.angle), bins=starts)
    lost = max(left.energy - means.energy, 0.0)
    return replace(merged, merged_rows=len(samples) - len(starts), merged_cost=lost)
