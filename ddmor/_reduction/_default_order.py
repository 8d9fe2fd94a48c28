"""The order that `reduce` chooses for samples, if it is given neither an order nor a tolerance.

Exact samples get every state that they support. A measurement gets the states that bring each
channel within about 1% or to its noise, and beyond which further states gain little. If the system
is of finite order, so that at most about twice as many reach the noise, it gets those.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _display
from .._fit import TOLERANCE, most_states_to_noise
from .._result import NOISE
from ._constraints import constrain
from ._diagnose import missed_samples
from ._order import EXACT_ENOUGH
from ._parts import Candidate, Parts
from ._refinement import refine_to_noise, refine_to_tolerance
from ._weak_channels import with_weak_channels_fitted

# A refined model is said to reach the noise within this factor of it.
_AT_NOISE = 1.2
# Where the samples are missed for want of states, the penalty on the order is cut to this share.
_LESS_THRIFT = 0.25
# A model that misses at most this share of the samples meets them.
_FEW_MISSED = 0.05


def default_model(parts: Parts) -> Candidate:
    """The refined and constrained model of the order that the samples call for, with the reason.

    With ``tol="noise"``, or a `tol` that is out of reach, that is every state that they support.
    """
    if not parts.exact:
        parts = with_weak_channels_fitted(parts)
    if parts.exact or parts.options.tol is not None:
        stable = refine_to_noise(parts)
    else:
        stable = _within_tolerance_or_to_noise(parts)
    found = constrain(stable, parts, order=None)
    return replace(found, reason=_reason(found, parts))


def _within_tolerance_or_to_noise(parts: Parts) -> Candidate:
    reference, sweep = parts.reference, parts.stable_sweep
    assert reference is not None
    # Where a single state is within the tolerance, so many may go on to the noise.
    if reference.reaches_noise and reference.fit.order * min(
        sweep.scale.shape
    ) <= most_states_to_noise(1):
        return refine_to_noise(parts)

    small = refine_to_tolerance(parts)
    most = most_states_to_noise(small.rom.order + parts.kept_order) - parts.kept_order
    # The reference may have a spare pair of poles, which a refined model does without.
    if reference.reaches_noise and reference.fit.order <= most + 2:
        full = refine_to_noise(parts)
        if full.rom.order <= most:
            return full

    # States that keep the model from missing samples gain much, however little the cost shows it.
    def missed_share(values: np.ndarray) -> float:
        return float(missed_samples(sweep, reference, values).mean())

    if missed_share(reference.fitted) < _FEW_MISSED < missed_share(sweep.values(small.rom)):
        larger = refine_to_tolerance(parts, _LESS_THRIFT)
        return min(small, larger, key=lambda found: missed_share(sweep.values(found.rom)))
    return small


def _reason(found: Candidate, parts: Parts) -> str:
    """What stopped the model from growing, and what more states would gain."""
    samples, reference = found.samples, parts.reference
    assert reference is not None and samples is not None
    noise = reference.noise_level(samples)
    error = np.sqrt(samples.cost(parts.sweep.values(found.rom)) / samples.energy)
    # "About" is within a decade.
    if max(error, noise) < 10 * EXACT_ENOUGH:
        return f"the smallest that fits exact samples to about {EXACT_ENOUGH:g}"
    if error <= _AT_NOISE * noise:
        origin = "estimated" if parts.data._std is None else "given"
        return f"the smallest that fits to the {origin} noise of {_display.relative(noise)}"
    reason = "beyond which more states gain too little"
    own, least = parts.sweep.error(found.rom), parts.sweep.relative_size(reference.residual)
    if not samples.tolerated_cost:
        return reason
    if own <= _AT_NOISE * least:
        return f"{reason}: all that the samples support leave {_display.relative(min(own, least))}"
    if samples.cost(parts.sweep.values(found.rom)) < samples.tolerated_cost:
        reason = f"enough for about {TOLERANCE:.0%} in each channel"
    return f"{reason}; with tol={NOISE!r} the error would fall to about {_display.relative(least)}"
