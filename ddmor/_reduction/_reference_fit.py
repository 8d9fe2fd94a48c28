"""The reference fit of a sweep, and what is done where it strays or misses."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._balance import MOST_STATES
from .._checks import Array
from .._errors import InputError
from .._fit import (
    NoiseModel,
    ReferenceFit,
    gain_bounded,
    into_disc,
    iteration_budget,
    largest_gain,
    peak_gain,
    power,
    search_poles,
    with_edge_poles,
)
from .._result import Options
from .._threads import every_thread
from ..shifts import disc_poles
from . import _diagnose
from ._messages import message
from ._sweep import Sweep

# Samples whose largest singular value lies in this range may be scattering parameters, and their
# model is kept under the ceiling at all frequencies.
_SCATTERING, _CEILING = (0.01, 1.5), 1.95
# Moves of the poles under it, and the rise in the score from which other poles are tried.
_MOVES, _COSTLY = 4, 0.3
# That is given up if it makes the error this many times larger, and larger than this.
_SETBACK, _HARMLESS = 3.0, 0.1
# A fit with a relative error this small has found the system itself.
_IDENTIFIED = 1e-12
# Its gain is then believed, unless the samples peak in this range, as a passive network's do.
_PASSIVE = (0.8, 1.001)
# Unstable poles are blamed if they cut the error to this share, or need half as many states.
_CURED = 0.25
# A pole outside the circle by under this share of the blind width may as well be on it. Below the
# sweep the share is larger: noise splits a rigid body's double pole by the root of its level.
_MARGINAL, _MARGINAL_BELOW = 0.01, 0.3
# The most poles that are tried for that.
_MOST_UNSTABLE = 30


def check_order_supported(sweep: Sweep, order: int | None) -> None:
    """Refuse an order that the samples cannot determine, or that would take too long."""
    if order is not None and order > sweep.most_states:
        raise InputError(
            f"{len(sweep.samples)} frequencies cannot support order {order}: they determine "
            f"at most {sweep.most_states} states. Ask for fewer, or measure more frequencies."
        )
    if order is not None and order > MOST_STATES:
        raise InputError(f"order is {order}, but at most {MOST_STATES} states can be fitted.")


def fit_reference(sweep: Sweep, options: Options) -> tuple[ReferenceFit, list[str]]:
    """The fit with the user's poles β, or else with those that a search finds; and warnings."""
    model = NoiseModel(sweep.samples, sweep.weighted)
    poles, most = disc_poles(options.poles, sweep.circle), _most_poles(sweep, options.interpolate)
    if poles is not None:
        if len(poles) > most:
            raise InputError(
                f"{len(sweep.samples)} frequencies cannot determine a fit with {len(poles)} "
                f"poles. Give at most {most}, or leave poles out."
            )
        return ReferenceFit.with_poles(model, poles), []
    reference = search_poles(model, most)
    with every_thread(not iteration_budget(reference.fit)):
        reference = _bounded(sweep, reference)
    return _not_imitating(sweep, reference)


def _most_poles(sweep: Sweep, interpolate: bool) -> int:
    """Each pole, and D, takes a node. The paper as printed needs one for each pole on each side."""

    def nodes(angle: Array) -> int:
        """Each sample stands for its conjugate too, unless it lies at z = ±1."""
        return len(angle) + int(np.count_nonzero(np.sin(angle) > 1e-12))

    angle = sweep.samples.angle
    return min(nodes(angle[::2]), nodes(angle[1::2])) if interpolate else nodes(angle) - 1


def _bounded(sweep: Sweep, free: ReferenceFit) -> ReferenceFit:
    """Slightly non-causal samples tempt a fit to buy accuracy with huge gain beyond the sweep."""
    if (ceiling := _scattering_ceiling(sweep)) is None:
        return free
    fit = free.fit.under(ceiling / sweep.scale)
    if peak_gain(fit, sweep.scale)[0] < ceiling:
        return replace(free, fit=fit)
    if (
        fit.error < _IDENTIFIED
        and not _PASSIVE[0] < largest_gain(sweep.samples.values * sweep.scale).max() < _PASSIVE[1]
    ):
        return free
    bounded = gain_bounded(fit, _MOVES)
    if bounded.score > fit.score + _COSTLY:
        bounded = min(bounded, gain_bounded(with_edge_poles(fit), _MOVES), key=lambda fit: fit.cost)
    if bounded.error > max(_SETBACK * fit.error, _HARMLESS):
        return free
    if bounded.cost < 1.1 * fit.cost:  # The noise and the weights stand.
        return replace(free, fit=bounded)
    reference = ReferenceFit.around(free.model, bounded)
    return replace(reference, fit=gain_bounded(reference.fit, _MOVES))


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
    return None if gain[0] > 1.8 * octave_up else max(_CEILING, 1.15 * gain.max())


def _not_imitating(sweep: Sweep, stable: ReferenceFit) -> tuple[ReferenceFit, list[str]]:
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
    rough = replace(samples, accuracy=max(_CURED * fit.error / 2, _IDENTIFIED))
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
        kept = ReferenceFit.around(
            model, gain_bounded(kept.fit.under(np.array(_CEILING * largest)))
        )
    return kept, [message("flipped" if flipped else "unstable plant")]
