"""Telling the samples of an unstable plant, which a stable fit misses or imitates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._fit import (
    NoiseModel,
    ReferenceFit,
    gain_bounded,
    into_disc,
    largest_gain,
    peak_gain,
    power,
    search_poles,
)
from . import _diagnose
from ._gain_ceiling import CEILING, IDENTIFIED
from ._messages import message
from ._sweep import Sweep

# Unstable poles are blamed if they cut the error to this share, or need half as many states.
_CURED = 0.25
# A pole outside the circle by under this share of the samples' blind width may as well be on it.
_MARGINAL = 0.01
# The same below the sweep, where noise splits a rigid body's double pole by the root of its level.
_MARGINAL_BELOW = 0.3
# The most poles that a fit with unstable ones is given.
_MOST_UNSTABLE = 30


def checked_for_instability(sweep: Sweep, stable: ReferenceFit) -> tuple[ReferenceFit, list[str]]:
    """Stable poles miss the samples of an unstable plant, or imitate them with unseen peaks.

    Where the fit does either, poles are allowed outside the circle. Those are blamed if they do
    far better, and if their mirror images miss the samples. The mirror images replace an imitation.
    """
    model, samples, fit = stable.model, sweep.samples, stable.fit
    largest = largest_gain(samples.values).max()
    imitates = peak_gain(fit)[0] > _diagnose.UNSEEN * largest
    misses = _diagnose.misses(sweep, stable, stable.fitted)
    if sweep.is_real or not (imitates or misses):
        return stable, []
    rough = replace(samples, accuracy=max(_CURED * fit.error / 2, IDENTIFIED))
    most = _MOST_UNSTABLE if misses else min(_MOST_UNSTABLE, fit.order // 2 + 1)
    free = search_poles(NoiseModel(rough, sweep.weighted), most, stable=False)
    cost = power(free.weighted.weights * stable.residual).sum()
    simpler = imitates and 2 * free.fit.order <= fit.order + 1
    simpler &= free.fit.cost < 2 * max(cost, free.fit.samples.floor)
    angle = np.abs(np.angle(free.fit.modes))
    share = np.where(angle < samples.angle[0], _MARGINAL_BELOW, _MARGINAL)
    margin = np.exp(share * samples.blind_width(angle))
    if np.all(np.abs(free.fit.modes) < margin) or not (simpler or free.fit.cost < _CURED**2 * cost):
        return stable, []
    mirrored = ReferenceFit.with_poles(model, into_disc(free.fit.poles))
    if not _diagnose.misses(sweep, free, mirrored.fitted):
        return stable, []
    conjugate = NoiseModel(replace(samples, values=samples.values.conj()), sweep.weighted)
    fitted = ReferenceFit.with_poles(conjugate, mirrored.fit.poles).fitted.conj()
    flipped, kept = not _diagnose.misses(sweep, free, fitted), mirrored if simpler else stable
    if kept.fit.regularization.ceiling is None and (simpler or misses):
        kept = ReferenceFit.around(model, gain_bounded(kept.fit.under(np.array(CEILING * largest))))
    return kept, [message("flipped" if flipped else "unstable plant")]
