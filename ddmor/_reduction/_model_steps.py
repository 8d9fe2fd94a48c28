"""The steps around a method's own, for a model: choose the order, and add what is kept."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np

from .._errors import InputError
from . import _steps
from ._findings import Finding
from ._modelled import TOL, ModelPlant
from ._order import smallest
from ._steps import Outcome


def truncation(plant: ModelPlant, order: int | None, tol: float | None) -> Outcome:
    """`bt` and `flbt`."""
    return _around(plant, order, tol, lambda own: _steps.truncation(plant.rest, own, None))


def refined(plant: ModelPlant, order: int | None, tol: float | None) -> Outcome:
    """`reduce`."""
    poles, known = plant.unstable_poles, plant.source.recipe.known
    if len(poles) and known.stable is True:
        raise InputError(
            f"The model is unstable or undamped at {plant.poles_text(poles)}. Give stable=False "
            "(--no-stable) to keep these poles exactly, and reduce the rest."
        )
    return _around(plant, order, tol, lambda own: _steps.refined(plant.rest, own, None))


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
        guess = least + int(np.count_nonzero(balancing.hsv > wanted * balancing.hsv[0]))
        order = smallest(lambda r: plant.sweep.error(at(max(r, least)).rom), wanted, guess, most)
        reason = f"the smallest with an error within {wanted:g}"
        if order is None:
            order, reason = most, "all that the Gramians resolve"
            found.append(Finding("out of reach", tol=wanted, limit="accuracy of the Gramians"))
    elif order > most:
        found.append(Finding("rank", order=order, rank=most))
        order, reason = most, f"all that the source has; {order} was asked for"
    else:
        reason = "as asked"
    outcome = at(max(order, least))
    return replace(outcome, reason=reason, warnings=found + outcome.warnings)
