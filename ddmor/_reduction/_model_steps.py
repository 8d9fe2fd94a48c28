"""The steps around a method's own, for a model: choose the order, and add what is kept."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy.ndimage import maximum_filter1d

from .. import _display
from .._checks import Array
from .._data import relative_error
from .._errors import InputError
from .._fit import TINY, power
from .._statespace import StateSpace
from . import _steps
from ._findings import Finding
from ._grid import fast_start
from ._modelled import TOL, ModelPlant
from ._order import smallest
from ._plant import Plant
from ._source import with_gain
from ._steps import Outcome

# A refined model is much worse than the truncation where its error is this many times the largest
# that the truncation has nearby, within this share of the grid.
_MUCH, _NEARBY = 3.0, 0.1
# A hidden error is told if it is this many times the whole, and is warned of above
# the second number.
_HIDDEN, _MISSED = 10.0, 0.05


def truncation(plant: ModelPlant, order: int | None, tol: float | None) -> Outcome:
    """`bt` and `flbt`."""
    return _around(plant, order, tol, lambda own: _steps.truncation(plant.rest, own, None))


def refined(plant: ModelPlant, order: int | None, tol: float | None) -> Outcome:
    """`reduce`."""
    poles, known = plant.unstable_poles, plant.source.recipe.known
    if known.passive is True:
        if not plant.keeps_passive():
            raise InputError(
                f"passive=True is not possible, as the part that is kept exactly is not passive: "
                f"{plant.kept_text()}. Leave it out."
            )
    elif len(poles) and known.stable is True:
        raise InputError(
            f"The model is unstable or undamped at {plant.poles_text(poles)}. Give stable=False "
            "(--no-stable) to keep these poles exactly, and reduce the rest."
        )
    return _around(plant, order, tol, partial(_nowhere_worse, plant.rest))


def _nowhere_worse(rest: Plant, order: int) -> Outcome:
    """The refined model, unless it has bought its lower error with a part of the axis.

    Least squares gives up whatever is small beside the largest response, and truncation does not.
    """
    outcome, sweep, recipe = _steps.refined(rest, order, None), rest.sweep, rest.source.recipe
    plain, known = outcome.balancing.truncated(order), recipe.known
    allowed = not (known.passive or known.reciprocal) and (known.feedthrough or not plain.D.any())
    if not allowed or recipe.weights != "uniform" or not sweep.is_stable(plain):
        return outcome
    if known.dc is not None:
        if order < len(plain.inputs):  # too few states for C to meet a static gain
            return outcome
        plain = with_gain(plain, np.array(known.dc))
    refined, truncated = (
        power((sweep.values(rom) - sweep.samples.values) * sweep.scale / sweep.scale.max()) + TINY
        for rom in (outcome.rom, plain)
    )
    # A truncation that was bent to a static gain has no claim to be good everywhere.
    limit = _MUCH**2 if known.dc is None else max(_MUCH**2, _excess(truncated, refined))
    better = refined.sum() <= truncated.sum() and _excess(refined, truncated) <= limit
    if better and sweep.data.kind is not None and rest.source.band is None:
        passive = [sweep.network(rom)._passivity.passive for rom in (outcome.rom, plain)]
        better = passive[0] or not passive[1]
    return outcome if better else replace(outcome, rom=plain)


def _excess(errors: Array, others: Array) -> float:
    """The most by which `errors` exceed the largest of the `others` nearby."""
    return float(np.max(errors / maximum_filter1d(others, 1 + int(_NEARBY * len(others)))))


def _around(
    plant: ModelPlant, order: int | None, tol: float | None, step: Callable[[int], Outcome]
) -> Outcome:
    """The outcome of the order asked for, or the smallest within `tol`; `step` reduces the rest."""
    source, least, most = plant.source, plant.unstable_order, plant.most_states
    balancing = source.balancing()

    @cache
    def at(order: int) -> Outcome:
        if order > least:
            outcome = step(order - least)
            return replace(outcome, rom=plant.joined(outcome.rom))
        dc = source.recipe.known.dc
        D = balancing.model.D * source.recipe.known.feedthrough if dc is None else np.array(dc)
        return Outcome(plant.joined(None, D), "", balancing, None, False, [])

    found, wanted = plant.findings(), tol or TOL
    if order is None:
        # The kept part's response may grow without bound, so the default is not relative to it.
        scale = 1.0 if tol else plant.kept_weight
        guess = least + int(np.count_nonzero(balancing.hsv > wanted * balancing.hsv[0]))
        floor = source.recipe.stand_in

        def error(order: int) -> float:
            return max(scale * plant.sweep.error(at(max(order, least)).rom), floor)

        order = smallest(error, wanted, guess, most) if floor <= wanted else None
        reason = f"the smallest with an error within {wanted:g}" + " of its stable part" * (
            scale > 1
        )
        if order is None:
            order, reason = most, "all that the Gramians resolve"
            found.append(Finding("out of reach", tol=wanted, limit="accuracy of the Gramians"))
    elif order > most:
        found.append(Finding("rank", order=order, rank=most))
        order, reason = most, f"all that the source has; {order} was asked for"
    else:
        reason = "as asked"
    outcome = at(max(order, least))
    facts, hidden = _hidden_errors(plant, outcome.rom)
    warnings = found + hidden + outcome.warnings
    return replace(outcome, reason=reason, warnings=warnings, facts=outcome.facts + facts)


def _hidden_errors(
    plant: ModelPlant, rom: StateSpace
) -> tuple[list[tuple[str, str]], list[Finding]]:
    """Errors that look small only beside the kept part, or beside a few very slow poles."""
    whole, facts, omega = plant.sweep.error(rom), [], plant.data.frequency
    if plant.kept_weight > _HIDDEN:
        facts.append(("stable part", f"an error of {_display.relative(plant.kept_weight * whole)}"))
    start = None if plant.source.band else fast_start(plant.source.balancing().model)
    if start is None or start > omega[-1]:
        return facts, []
    error = relative_error(rom.sample(omega), plant.sweep.data, (start, np.inf))
    if error <= _HIDDEN * whole:
        return facts, []
    size, where = _display.relative(error), _display.frequency(start, "rad/s")
    facts.append(("slow poles", f"they hide an error of {size} above {where}"))
    return facts, [Finding("swamped", error=size, start=where)] * (error > _MISSED)
