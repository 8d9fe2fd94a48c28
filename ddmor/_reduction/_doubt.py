"""What the samples leave open of the response, and the warning if that matters.

The runs of a fit (`_fit._left_out`) agree where the samples decide the response, however coarse or
short the sweep is. Where they differ, further samples would help.
"""

from __future__ import annotations

import numpy as np

from .. import _display
from .._balance import Balanced, Doubt
from .._fit import ReferenceFit, disagreement, feedthrough
from ._messages import message
from ._sweep import Sweep

# Well-resolved samples leave the response open by less than this many times their relative error.
_ERROR_ALLOWANCE = 3.0
# Doubt below the error of truncation does not matter, unless it is above this share of the peak.
_ALWAYS_MATTERS = 0.02
# Inside the sweep a run lacks the nearest sample, and so overstates the doubt. Error bars below
# this share of the largest value are not warned of.
_NEGLIGIBLE_BAR = 3e-4
# Outside the sweep all runs may miss the same dynamics, so only this much doubt is negligible.
_NEGLIGIBLE_DOUBT = 1e-6


def doubt_of(sweep: Sweep, reference: ReferenceFit) -> Doubt:
    """The differences of the runs from the fit, within the band if there is one."""
    angle, gain, difference = disagreement(reference.fit, reference.runs, sweep.scale, sweep.arc)
    return Doubt(sweep.circle.frequency(angle), difference, float(gain.max()))


def is_negligible(doubt: Doubt) -> bool:
    """Whether the runs agree everywhere."""
    return bool(doubt.difference.max() <= _NEGLIGIBLE_DOUBT * doubt.peak)


def leaves_feedthrough_open(sweep: Sweep, reference: ReferenceFit) -> bool:
    """Whether the runs differ in their D by more than a negligible share of the samples."""
    own, *others = (
        feedthrough(x, sweep.data.dt is not None) for x in (reference.fit, *reference.runs)
    )
    return bool(np.abs(np.array(others) - own).max() > _NEGLIGIBLE_DOUBT)


def values_in_doubt(
    sweep: Sweep, reference: ReferenceFit, balanced: Balanced, order: int
) -> list[str]:
    """A warning if the grid or the range of the sweep limits the first `order` values.

    The doubt is the largest difference between the runs, or twice the largest error bar, as a
    resonance peaks at twice its Hankel singular values. It is warned of if it is above what the
    error of the samples explains, and above the error of truncation.
    """
    doubt = balanced.doubt
    if doubt is None:
        return []
    bar = 2 * balanced.hsv_std[: max(order, 1)].max() / doubt.peak
    size = max(doubt.difference.max() / doubt.peak, bar)
    truncation = 2 * balanced.hsv[order:].max(initial=0.0) / doubt.peak
    weighted = reference.weighted
    scatter = np.sqrt(weighted.cost(weighted.values - reference.scatter) / weighted.energy)
    error = max(reference.noise_level(sweep.samples), scatter)
    if size < max(_ERROR_ALLOWANCE * error, min(truncation, _ALWAYS_MATTERS)):
        return []

    angle = float(sweep.circle.angle(doubt.frequency[doubt.difference.argmax()]))
    found = {"where": sweep.frequency(angle), "size": _display.relative(size)}
    first, last = sweep.samples.angle[[0, -1]]
    if first <= angle <= last:
        return [message("narrow", **found)] if bar > _NEGLIGIBLE_BAR else []
    hint = " If the plant integrates, give integrators=1, 2 or 'auto' to reduce."
    warning = message("beyond", **found, remedy=hint if angle < first else "")
    return [warning] if size > _NEGLIGIBLE_DOUBT else []
