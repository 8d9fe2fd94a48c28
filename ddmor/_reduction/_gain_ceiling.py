"""A ceiling on the gain of the reference fit, at all frequencies.

Samples that are slightly non-causal, as a calibration leaves them, can be fitted ever more closely
by a stable model whose gain beyond the sweep is ever larger. A ceiling ends that trade.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._fit import ReferenceFit, gain_bounded, largest_gain, peak_gain, with_edge_poles
from ._sweep import Sweep

# Samples whose largest entry lies in this range may be scattering parameters.
_SCATTERING = (0.01, 1.5)
# The ceiling on the largest singular value, with room to stay under 2 after rounding.
CEILING = 1.95
# How often the poles may descend on the gain-bounded cost.
_POLE_MOVES = 4
# If the ceiling raises the score by this much, poles at the ends of the sweep are tried too.
_COSTLY_CEILING = 0.3
# The ceiling is given up if it makes the error this many times larger.
_SETBACK = 3.0
# It is not given up for a relative error below this.
_TOLERABLE_ERROR = 0.1
# A fit with a relative error this small has found the system itself, and its gain is believed.
IDENTIFIED = 1e-12
# It is not believed if the samples' largest singular value is in this range, as a passive one's is.
_PASSIVE = (0.8, 1.001)


def under_scattering_ceiling(sweep: Sweep, free: ReferenceFit) -> ReferenceFit:
    """Slightly non-causal samples tempt a fit to buy accuracy with huge gain beyond the sweep."""
    if (ceiling := _scattering_ceiling(sweep)) is None:
        return free
    fit = free.fit.under(ceiling / sweep.scale)
    if peak_gain(fit, sweep.scale)[0] < ceiling:
        return replace(free, fit=fit)
    if (
        fit.error < IDENTIFIED
        and not _PASSIVE[0] < largest_gain(sweep.samples.values * sweep.scale).max() < _PASSIVE[1]
    ):
        return free
    bounded = gain_bounded(fit, _POLE_MOVES)
    if bounded.score > fit.score + _COSTLY_CEILING:
        bounded = min(
            bounded, gain_bounded(with_edge_poles(fit), _POLE_MOVES), key=lambda fit: fit.cost
        )
    if bounded.error > max(_SETBACK * fit.error, _TOLERABLE_ERROR):
        return free
    if bounded.cost < 1.1 * fit.cost:  # The noise and the weights stand.
        return replace(free, fit=bounded)
    reference = ReferenceFit.around(free.model, bounded)
    return replace(reference, fit=gain_bounded(reference.fit, _POLE_MOVES))


def _scattering_ceiling(sweep: Sweep) -> float | None:
    """The most gain for a response that could be a network's, and does not climb as 1/s does."""
    angle, values = sweep.samples.angle, sweep.samples.values * sweep.scale
    if (
        sweep.data.dt is not None
        or sweep.data.kind not in (None, "S")
        or values.shape[1] != values.shape[2]
        or not _SCATTERING[0] < np.abs(values).max() < _SCATTERING[1]
    ):
        return None
    gain = largest_gain(values)
    octave_up = np.interp(2 * np.arctan(2 * np.tan(angle[0] / 2)), angle, gain, right=np.inf)
    return None if gain[0] > 1.8 * octave_up else max(CEILING, 1.15 * gain.max())
