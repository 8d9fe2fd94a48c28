"""A ceiling on the gain of the reference fit, at all frequencies.

Samples that are slightly non-causal, as a calibration leaves them, can be fitted ever more closely
by a stable model whose gain beyond the sweep is ever larger. A ceiling ends that trade.

Only scattering parameters have a natural size. Other samples may be in any unit, so nothing here
depends on their size.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._fit import ReferenceFit, gain_bounded, largest_gain, peak_gain, with_edge_poles
from ._sweep import Sweep

# Scattering parameters with an entry above this are an amplifier's, and get no ceiling.
_AMPLIFIER = 1.5
# The ceiling on the largest singular value, with room to stay under 2 after rounding.
CEILING = 1.95
# The ceiling is at least this many times the largest singular value of the samples.
_HEADROOM = 1.15
# How often the poles may descend on the gain-bounded cost.
_POLE_MOVES = 4
# If the ceiling raises the score by this much, poles at the ends of the sweep are tried too.
_COSTLY_CEILING = 0.3
# If it raises the cost by less than this factor, the noise need not be estimated again.
_SAME_NOISE = 1.1
# The ceiling is given up if it makes the error this many times larger.
_SETBACK = 3.0
# It is not given up for a relative error below this.
_TOLERABLE_ERROR = 0.1
# A fit with a relative error this small has found the system itself, and its gain is believed.
IDENTIFIED = 1e-12
# It is not believed if the samples' largest singular value is in this range, as a passive one's is.
_PASSIVE = (0.8, 1.001)


def under_scattering_ceiling(sweep: Sweep, unbounded: ReferenceFit) -> ReferenceFit:
    """`unbounded`, fitted again under the ceiling if there is one and it breaks it."""
    found = if_under_ceiling(sweep, unbounded)
    return found or _under_ceiling(unbounded, _ceiling(sweep) / sweep.scale)


def if_under_ceiling(sweep: Sweep, unbounded: ReferenceFit) -> ReferenceFit | None:
    """`unbounded` with the same response, or None if that breaks the ceiling.

    Only continuous S-parameters that do not amplify have one.
    """
    values = sweep.samples.values * sweep.scale
    if sweep.data.kind != "S" or sweep.data.dt is not None or np.abs(values).max() >= _AMPLIFIER:
        return unbounded
    ceiling = _ceiling(sweep)
    if peak_gain(unbounded.fit, sweep.scale)[0] < ceiling:  # The ROMs are then kept under it too.
        return replace(unbounded, fit=unbounded.fit.with_ceiling(ceiling / sweep.scale))
    looks_passive = _PASSIVE[0] < largest_gain(values).max() < _PASSIVE[1]
    return unbounded if unbounded.fit.error < IDENTIFIED and not looks_passive else None


def _ceiling(sweep: Sweep) -> float:
    """1.95, or 1.15 times the samples' largest singular value if that is more."""
    return max(CEILING, _HEADROOM * largest_gain(sweep.samples.values * sweep.scale).max())


def _under_ceiling(unbounded: ReferenceFit, ceiling: Array) -> ReferenceFit:
    """The best fit with σ_max(fit / `ceiling`) < 1 everywhere, or `unbounded` if that is far worse.

    `ceiling` is scaled as the samples are, and so has the shape (outputs, inputs).
    """
    fit = unbounded.fit.with_ceiling(ceiling)
    bounded = gain_bounded(fit, _POLE_MOVES)
    if bounded.score > fit.score + _COSTLY_CEILING:
        with_edges = gain_bounded(with_edge_poles(fit), _POLE_MOVES)
        bounded = min(bounded, with_edges, key=lambda fit: fit.cost)
    if bounded.error > max(_SETBACK * fit.error, _TOLERABLE_ERROR):
        return unbounded
    if bounded.cost < _SAME_NOISE * fit.cost:
        return replace(unbounded, fit=bounded)
    reference = ReferenceFit.reweighted(unbounded.model, bounded)
    return replace(reference, fit=gain_bounded(reference.fit, _POLE_MOVES))
