"""From a `PlantFit` to the simplest structure near it. Each move is kept if it lowers the score."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from .._checks import Array
from ._descent import descend
from ._plant_fit import PlantFit
from ._samples import TINY

# Of the trials of one move, so many descend, for so many steps; the best then goes on.
_TRIED, _SHORT_DESCENT, _FINISH = 3, 4, 30
# All moves are tried on a fit with so few poles; or with so many, if they leave white noise: less
# than this correlation. Otherwise misfit would decide them.
_FEW, _MANY, _WHITE = 8, 32, 0.3
# The most modes that may stand in for what a first guess has left of a delay.
_IMITATING = 8
# A pole may be an integrator's if it is this near to 0 Hz, in units of the lowest frequency.
_SLOW = 1.0
# With more channels than this, all have one roll-off.
_OWN_ROLL_OFF = 9

_score = attrgetter("score")


def rough(fit: PlantFit, integrators: int) -> PlantFit:
    """After a scan and a short descent, with at least so many `integrators`."""
    while (count := fit.structure.integrators) < integrators:
        trials = [*_more_integrators(fit, integrators), fit.changed(integrators=count + 1)]
        fit = min((_finished(trial, _SHORT_DESCENT) for trial in trials), key=_score)
    return _finished(fit.scanned(), _SHORT_DESCENT)


def simplest(fit: PlantFit, most_integrators: int) -> PlantFit:
    """With the fewest poles, the steepest roll-off, and only the delays that the samples show."""
    if fit.order > _MANY:
        return _integrated(fit, most_integrators)
    fit = _finished(fit)
    if fit.order > _FEW and fit.correlation > _WHITE:
        return _integrated(fit, most_integrators)
    fit = _pruned(fit, most_integrators)
    steep = _whole_samples(fit) if fit.observed.discrete else _rolled_off(fit)
    return _fewer_delays(fit if steep is fit else _pruned(steep, most_integrators))


def _pruned(fit: PlantFit, most_integrators: int) -> PlantFit:
    while (trial := _best(_fewer_poles(fit), fit)) is not fit:
        fit = trial
    if (trial := _integrated(fit, most_integrators)) is fit:
        return fit
    return _pruned(trial, most_integrators)


def _integrated(fit: PlantFit, most: int) -> PlantFit:
    while (trial := _best(_more_integrators(fit, most), fit)) is not fit:
        fit = trial
    if not fit.structure.integrators:
        return fit
    # Other slow poles may only have imitated the integrators, and would cancel them in part.
    modes, slow = _slowest_first(fit)
    return _best((fit.changed(modes=modes[count + 1 :]) for count in range(slow)), fit)


def _finished(fit: PlantFit, steps: int = _FINISH) -> PlantFit:
    return descend(fit, steps, fit.observed.parameter_penalty / 50)


def _best(trials: Iterable[PlantFit], fit: PlantFit) -> PlantFit:
    """The best of the `trials` after a descent, or `fit` if that is better."""
    hopeful = sorted(trials, key=_score)[:_TRIED]
    if not hopeful:
        return fit
    best = min((_finished(trial, _SHORT_DESCENT) for trial in hopeful), key=_score)
    return min(fit, _finished(best), key=_score)


def _speeds(fit: PlantFit) -> Array:
    """The modes in the s-plane, in the unit of `Observed.omega`."""
    z = fit.modes
    return np.log(z + TINY) if fit.observed.discrete else (z - 1) / (z + 1 + TINY)


def _slowest_first(fit: PlantFit) -> tuple[Array, int]:
    """The modes by speed, and how many of them are slow enough to pass for integrators."""
    speeds = np.abs(_speeds(fit))
    return fit.modes[np.argsort(speeds)], int(np.sum(speeds < _SLOW * fit.observed.omega[0]))


def _without(modes: Array, index: Any) -> Array:
    """One state less: a real pole goes, and a pair becomes one."""
    return np.append(np.delete(modes, index), modes[[index]].real[: int(modes[index].imag > 0)])


def _fewer_poles(fit: PlantFit) -> Iterator[PlantFit]:
    """Without each mode; and without the most damped ones, which are what imitates a delay."""
    modes, speeds = fit.modes, _speeds(fit)
    choices = [np.delete(modes, i) for i in range(len(modes))]
    choices += [
        _without(modes, i)
        for i in np.flatnonzero(modes.imag)
        if abs(speeds[i].real) > speeds[i].imag / 2
    ]
    if fit.structure.free.any():
        damped = modes[np.argsort(-np.abs(speeds.real))]
        choices += [damped[count:] for count in range(2, min(len(modes), _IMITATING) + 1)]
    return (fit.changed(modes=modes).scanned() for modes in choices)


def _more_integrators(fit: PlantFit, most: int) -> Iterator[PlantFit]:
    """In the place of the slowest poles, which noise scatters around 0 Hz."""
    modes, slow = _slowest_first(fit)
    for count in range(fit.structure.integrators + 1, most + 1):
        if not slow:
            return
        slow -= not modes[0].imag
        modes = np.roll(_without(modes, 0), int(modes[0].imag > 0))
        yield fit.changed(modes=modes, integrators=count)


def _rolled_off(fit: PlantFit) -> PlantFit:
    """Raise the relative degree of all channels, then of each. A delay may have to jump for it."""
    count = len(fit.structure.roll_off)
    own = np.eye(count, dtype=int)[: count * (1 < count <= _OWN_ROLL_OFF)]
    for line in (np.ones(count, int), *own):
        while (
            degrees := fit.structure.roll_off + line
        ).max() <= fit.order + fit.structure.integrators:
            trials = [fit.changed(roll_off=degrees + more * line).scanned() for more in range(3)]
            if (trial := _best(trials, fit)) is fit:
                break
            fit = trial
    return fit


def _whole_samples(fit: PlantFit) -> PlantFit:
    """A discrete plant's delays as the fewest whole samples that need no more states."""
    structure, fixed = fit.structure, np.zeros_like(fit.structure.free)
    if not structure.free.any():
        return fit
    delays = gauged(structure.delays, fit.samples.values.shape[1])
    inputs = np.arange(len(delays)) >= fit.samples.values.shape[1]
    trials = [np.round(delays) + shift * inputs for shift in (-1, 0, 1)]
    whole = min((_finished(fit.changed(delays=x, free=fixed)) for x in trials), key=_score)
    for line in (inputs, *np.eye(len(delays))):
        while np.all((fewer := whole.structure.delays - line) >= 0):
            trial = _finished(whole.changed(delays=fewer))
            if trial.score > whole.score + 2 * fit.observed.parameter_penalty:
                break
            whole = trial
    none = _finished(whole.changed(delays=0 * delays), _SHORT_DESCENT)
    return (
        none
        if none.score < whole.score + fit.observed.parameter_penalty
        else min(whole, fit, key=_score)
    )


def _fewer_delays(fit: PlantFit) -> PlantFit:
    """Set to zero each delay that may as well be, the least certain first."""
    p = fit.samples.values.shape[1]
    if not fit.structure.free.any():
        return fit
    delays = gauged(fit.structure.delays, p)
    fit = fit.changed(delays=delays, free=np.arange(len(delays)) != delays[:p].argmin())
    while (free := fit.structure.free).any():
        spread = np.sqrt(fit.delay_covariance().diagonal()) + TINY
        kept = (
            np.arange(len(free))
            != np.where(free, np.abs(fit.structure.delays) / spread, np.inf).argmin()
        )
        trial = _best([fit.changed(delays=fit.structure.delays * kept, free=free & kept)], fit)
        if trial is fit:
            break
        fit = trial
    return fit


def gauged(delays: Array, p: int) -> Array:
    """The same sums, with the least of the p outputs' delays at zero."""
    return delays + delays[:p].min() * np.where(np.arange(len(delays)) < p, -1, 1)
