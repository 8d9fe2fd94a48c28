"""Channels that are far weaker than the others, and yet far above their own noise.

The reference fit gives all channels the same weight at a frequency. A weak channel then counts for
less than the calibration error of a strong one, and may be left unfitted.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._fit import (
    POOR_FIT,
    TINY,
    TOLERANCE,
    NoiseModel,
    ReferenceFit,
    search_poles,
    without_notches,
)
from ._diagnose import missed_channels, missed_samples
from ._gain_ceiling import under_scattering_ceiling
from ._parts import Parts

# A fit with weights for each channel is quick up to this many values × poles².
_QUICK_BY_CHANNEL = 1e7
# To rescue a channel, it may take this many times as long.
_PATIENCE = 3.0


def with_weak_channels_fitted(parts: Parts) -> Parts:
    """`parts` with a reference fit of each channel to its own size, if that misses fewer of them.

    Its weights are 1/√(noise variance + (tolerance·|G|)²), entry by entry. Where the user has given
    weights, nothing is fitted again.
    """
    sweep, reference = parts.stable_sweep, parts.reference
    assert reference is not None
    if sweep.weighted or reference.fit.error > POOR_FIT:
        return parts
    missed = missed_channels(sweep, reference, reference.fitted)
    if not missed.any() or _work(reference) > _PATIENCE * _QUICK_BY_CHANNEL:
        return parts

    values = sweep.samples.values
    allowed = reference.variance + TOLERANCE**2 * without_notches(np.abs(values) ** 2)
    # A channel of zeros is fitted exactly whatever its weight, since the poles are common.
    allowed = np.where(values.any(axis=0), allowed + TINY, allowed.max(axis=(1, 2), keepdims=True))
    samples = replace(sweep.samples, weights=np.sqrt(allowed.min() / allowed))
    model = NoiseModel(samples, True, sweep.angle_rounding, sweep.rounding)
    other = under_scattering_ceiling(sweep, search_poles(model, sweep.most_states))
    # The weak channels must not be gained at the price of the response as a whole.
    before, after = (missed_samples(sweep, reference, x.fitted).sum() for x in (reference, other))
    fewer = missed_channels(sweep, reference, other.fitted).sum() < missed.sum()
    return replace(parts, reference=other) if fewer and after <= before else parts


def weights_by_channel(reference: ReferenceFit) -> bool:
    """Whether each channel is to have weights of its own: if that is quick, or has been needed."""
    own = reference.fit.samples.flat_weights.shape[1] > 1
    return _work(reference) <= _QUICK_BY_CHANNEL * (_PATIENCE if own else 1)


def _work(reference: ReferenceFit) -> float:
    return reference.fit.samples.flat.size * reference.fit.order**2
