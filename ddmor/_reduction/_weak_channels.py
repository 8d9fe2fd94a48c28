"""Channels that are far weaker than the others, and yet far above their own noise.

The reference fit gives all channels the same weight at a frequency. A weak channel then counts for
less than the calibration error of a strong one, and may be left unfitted.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._fit import POOR_FIT, TINY, TOLERANCE, NoiseModel, search_poles, without_notches
from ._diagnose import missed_channels
from ._parts import Parts
from ._refinement import has_room_for_channel_weights


def with_weak_channels_fitted(parts: Parts) -> Parts:
    """`parts` with a reference fit of each channel to its own size, if that misses fewer of them.

    Its weights are 1/√(noise variance + (tolerance·|G|)²), entry by entry. The user's are kept.
    """
    sweep, reference = parts.stable_sweep, parts.reference
    assert reference is not None
    if sweep.weighted or reference.fit.error > POOR_FIT:
        return parts
    missed = missed_channels(sweep, reference, reference.fitted)
    if not missed.any() or not has_room_for_channel_weights(reference):
        return parts

    values = sweep.samples.values
    allowed = reference.variance + TOLERANCE**2 * without_notches(np.abs(values) ** 2)
    allowed = np.where(values.any(axis=0), allowed + TINY, allowed.max(axis=(1, 2), keepdims=True))
    samples = replace(sweep.samples, weights=np.sqrt(allowed.min() / allowed))
    model = NoiseModel(samples, True, sweep.angle_rounding, sweep.rounding)
    other = search_poles(model, sweep.most_states)
    if missed_channels(sweep, reference, other.fitted).sum() >= missed.sum():
        return parts
    return replace(parts, reference=other)
