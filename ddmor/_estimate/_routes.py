"""Which method suits the records."""

from __future__ import annotations

import numpy as np

from .._errors import InputError
from ._aperiodic import aperiodic
from ._from_rest import FromRest
from ._harmonics import harmonics
from ._latency import silent_periods
from ._periodic import periodic
from ._plant import PlantEstimate
from ._records import Records
from ._rests import Rests

# With fewer lines than this, the local method has used just one or two of its windows.
_FEWEST_LINES = 7
# The mean of |G|²/variance is about 1 for outputs that owe nothing to the inputs.
_TELLING = 2.0
# Periods are left out only if that multiplies the information by this much.
_BETTER = 1.2


def without_period(records: Records) -> PlantEstimate:
    """By the rests around a step or a blow, and otherwise by the local method."""
    rests = Rests.of(records)
    if rests and (test := FromRest.of(rests)):
        return _of_steps_or_blows(test)
    if rests and rests.are_brief and not rests.have_leads:
        return _without_lead(records)
    return _locally(records)


def with_period(records: Records, period: int) -> PlantEstimate:
    """As a steady state, unless a single period shows by its rests that it is none."""
    records = records.whole_periods(period)
    single = all(len(block) == period for block in records.blocks)
    if single and (rests := Rests.of(records)):
        variance, test = harmonics(records, period).variance, FromRest.of(rests)
        if test:  # what leaks passes for noise, in whichever view is wrong
            variance = np.minimum(variance, test.spectra.variance)
        # In a steady state, what still moves at the end goes on at the start.
        if not rests.movement_before(variance):
            if test and rests.end_at_other_levels(variance):
                return _of_steps_or_blows(test)
            return periodic(records, period).warning(
                *_of_movement(0, rests.movement_after(variance))
            )
    found = periodic(records, period)
    if silent := silent_periods(records, period):
        later = periodic(records.changed(lambda block: block[silent * period :]), period)
        if later.information > _BETTER * found.information:
            return later.warning(
                f"The outputs are silent at first, as after a long delay. The first {silent} "
                "period(s) are left out."
            )
    return found


def _locally(records: Records) -> PlantEstimate:
    found = aperiodic(records)
    if (count := found.sound.sum()) < _FEWEST_LINES:
        return found.warning(
            f"The records give only {count} line(s), too few to fit a model to. Excite a wider "
            "band, record for longer, or give period= (--period) for single tones."
        )
    if found.information < _TELLING * found.G[found.sound].size:
        return found.warning(
            "The outputs hardly follow the inputs, so the estimate is mostly noise. Check that the "
            "records belong together and cover the same time, or excite the plant harder."
        )
    return found


def _without_lead(records: Records) -> PlantEstimate:
    """By the local method, which can hardly tell a response at the very start from a transient."""
    message = (
        "The excitation begins within the first two samples and is soon over, so its response "
        "cannot be told from an earlier one. Begin the record sooner."
    )
    if len(records.blocks) == 1:
        message += (
            " If it holds the whole of a blow, and the plant was at rest, give "
            f"period={len(records.blocks[0])} (--period)."
        )
    try:
        return aperiodic(records).warning(message)
    except InputError:
        raise InputError(message) from None


def _of_steps_or_blows(test: FromRest) -> PlantEstimate:
    """From the rests, unless the local method does better.

    That needs no rests, but must tell the response from what leaks at the two ends. It can between
    several steps, or if a single one is far from both ends, and spends information on it.
    """
    rests, variance = test.rests, test.spectra.variance
    before, after = rests.movement_before(variance), rests.movement_after(variance)
    found = test.estimate().warning(*_of_movement(before, after))
    if rests.are_brief and (rests.respond_late or not found.warnings):
        return found
    try:
        local = _locally(rests.records)
    except InputError:
        return found
    better = local.information > found.information and not local.warnings
    if not found.warnings:
        return local if better else found
    if rests.are_brief and rests.begin_early:  # neither method can vouch for its std
        return local.warning(*found.warnings) if better else found
    # If both fail on one step or blow, that it has not settled is the cause to name.
    return found if rests.are_brief and local.warnings else local


def _of_movement(before: float, after: float) -> list[str]:
    """The warnings for responses that move in a rest, by these shares of their peak."""
    warnings = []
    if before:
        warnings.append(
            f"The plant is not at rest before it is excited: a response moves by {before:.1%} of "
            "its peak there. That can bias the estimate beyond its std. Wait for it to settle."
        )
    if after:
        warnings.append(
            f"The record ends before the response has settled: it still moves by {after:.1%} of "
            "its peak. That can bias the estimate beyond its std, most of all for slow or lightly "
            "damped modes. Record for longer, or excite the plant with noise or a multisine."
        )
    return warnings
