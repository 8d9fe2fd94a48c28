"""From the arguments of a call to a `Reduction`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .._balance._from_model import project_model
from .._data import FrequencyData
from .._errors import InputError, warn
from .._progress import counting
from .._result import Reduction
from .._result._recipe import Quality, Recipe
from .._statespace import StateSpace, from_peer
from .._threads import one_thread
from ..shifts._pairs import check_list
from . import _diagnose, _steps, _weights
from ._consistency import consistent
from ._error_bars import ErrorBars
from ._findings import Finding
from ._plant import Plant, shifted
from ._source import Balancing, Source

_STEPS = {"bt": _steps.truncation, "flbt": _steps.truncation, "reduce": _steps.refined}


def run(
    method: str,
    given: FrequencyData | StateSpace,
    order: Any,
    tol: Any,
    band: Any,
    recipe: Recipe,
    gramians: str,
    solver: Any,
    progress: bool | None,
) -> Reduction:
    """Check the call, bring what was `given` to a `Source`, and take the `method`'s steps."""
    given = from_peer(given)
    _check(given, order, tol, recipe, gramians != "auto" or solver is not None)
    order = None if order is None else _checks.count(order, "order")
    tol = None if tol is None else _checks.positive(tol, "tol")
    band = None if band is None else _checks.band(band)
    if recipe.poles is not None:
        recipe = replace(recipe, poles=check_list(recipe.poles, "poles"))
    recipe = replace(recipe, known=consistent(recipe.known, given))
    if isinstance(given, StateSpace):
        if order and order > given.order:
            raise InputError(f"order is {order}, but the model has only {given.order} states.")
        options = {"gramians": gramians, "solver": solver, "progress": progress}
        model = given._with(input_delay=0, output_delay=0) if given.delay.any() else given
        projection = project_model(model, band, poles=recipe.poles, **options)
        if recipe.known.dc == "match":
            gain = model.sample([0.0])._values[0].real
            recipe = replace(recipe, known=replace(recipe.known, dc=gain))

        def prepare() -> Plant:
            return Plant.of_model(Source.of_model(model, projection, band, recipe), given)

    else:
        if not isinstance(recipe.weights, str | None):
            recipe = replace(recipe, weights=np.array(_weights.resolve(recipe.weights, given)))
        prepare = partial(Plant.of_samples, given, band, recipe, order=order or 1)
    with _fitting(progress):
        result = _result(method, prepare(), order, tol)
    for message in result.warnings:
        warn(message)
    return result


def rebuild(plant: Plant | None, result: Reduction, order: int) -> Reduction:
    """`result` at another order. A loaded result has no `plant` yet."""
    order, recipe = _checks.count(order, "order"), result._recipe
    with _fitting(None):
        if plant is None:
            values = (result.hsv, result.hsv_std, result.noise_floor)
            stored = None if recipe.balanced is None else Balancing(recipe.balanced, *values)
            if result.intrusive:
                data = shifted(result.data, -result.rom.delay)
                plant = Plant.of_model(Source(data, result.band, recipe, stored), result.rom)
            else:
                plant = Plant.of_samples(result.data, result.band, recipe, stored)
        other = _result(result.method, plant, order, None)
    for message in other.warnings:
        if message not in result.warnings:
            warn(message)
    return other


def _check(given: Any, order: Any, tol: Any, recipe: Recipe, for_model: bool) -> None:
    if not isinstance(given, FrequencyData | StateSpace):
        raise InputError(
            f"source must be a FrequencyData or a StateSpace, not a {type(given).__name__}. "
            "Read a file with ddmor.read or ddmor.read_model."
        )
    if order is not None and tol is not None:
        raise InputError("Give order or tol, not both: each of them fixes the order.")
    if isinstance(given, FrequencyData) and for_model:
        raise InputError("gramians and solver apply to a StateSpace. Leave them out for samples.")
    if isinstance(given, StateSpace) and recipe.interpolate:
        raise InputError("interpolate applies to samples. Leave it out, or sample the model first.")
    if isinstance(given, StateSpace) and not isinstance(recipe.weights, str | None):
        raise InputError(
            "A model takes weights='uniform' or 'relative'. For your own, sample it first."
        )


def _result(method: str, plant: Plant, order: int | None, tol: float | None) -> Reduction:
    if order is not None:
        plant.check(order)
    outcome, source = _STEPS[method](plant, order, tol), plant.source
    rom, balancing, sweep = plant.dressed(outcome.rom), outcome.balancing, plant.sweep
    warnings, quality = source.findings + outcome.warnings, None
    if (reference := source.reference) is not None and outcome.samples is not None:
        fitted, samples = sweep.values(outcome.rom), outcome.samples
        # A user who sets the order accepts its error, and is warned only if no order would do.
        misses = _diagnose.misses(sweep, reference, fitted)
        best = reference.fitted + plant.offset
        accepted = (order or tol) and not _diagnose.misses(sweep, reference, best)
        notes = outcome.notes + (misses if accepted else [])
        warnings = ([] if accepted else misses) + warnings
        warnings += [] if plant.delay.any() else _diagnose.delay(sweep, rom.order, fitted)
        warnings += _diagnose.weak_channels(sweep, reference, fitted)
        notes += _diagnose.ceiling(sweep, reference)
        if outcome.by_noise or not sweep.weighted:
            notes += _diagnose.outliers(sweep, reference)
        noise = reference.noise_level(samples)
        misfit = np.sqrt(max(samples.cost(fitted) / samples.energy - noise**2, 0.0))
        weighting = _weights.describe(
            source.recipe.weights, source.data, sweep.scale, outcome.by_noise
        )
        quality = Quality(noise, float(misfit), weighting, tuple(map(str, notes)))
    for array in (balancing.hsv, balancing.hsv_std):
        array.flags.writeable = False
    return Reduction(
        rom=rom,
        hsv=balancing.hsv,
        hsv_std=balancing.hsv_std,
        noise_floor=balancing.noise_floor,
        error=sweep.error(outcome.rom),
        data=plant.data,
        method=method,
        intrusive=reference is None,
        band=source.band,
        order_reason=outcome.reason,
        warnings=tuple(map(str, warnings + _about_network(plant, rom))),
        _recipe=source.recipe,
        _rebuild=partial(rebuild, plant),
        _error_bars=ErrorBars,
        _quality=quality,
        _facts=(*plant.facts(), *outcome.facts),
        _unbalanced=plant.unstable_order,
    )


def _about_network(plant: Plant, rom: StateSpace) -> list[Finding]:
    """Samples that are not what they were said to be, and a model that is not what they are."""
    known, evidence = plant.source.recipe.known, (plant.sweep, plant.source.reference)
    found = _diagnose.asymmetry(*evidence) if known.reciprocal is True else []
    if known.passive is True:
        return found + _diagnose.activity(*evidence)
    testable = rom.kind == "S" or (rom.kind is not None and not rom.delay.any())
    lost = testable and not _diagnose.activity(*evidence) and not rom._passivity.passive
    return found + [Finding("not passive")] * lost


@contextmanager
def _fitting(show: bool | None) -> Iterator[None]:
    with one_thread(), counting("fitting", show):
        yield
