"""From the arguments of a call to a `Reduction`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .._data import FrequencyData
from .._errors import InputError, warn
from .._progress import counting
from .._result import Quality, Recipe, Reduction, has_passivity
from .._statespace import StateSpace, from_peer
from .._threads import one_thread
from ..shifts import check_list
from . import _diagnose, _model_steps, _steps, _weights
from ._consistency import consistent
from ._error_bars import ErrorBars
from ._findings import Finding
from ._modelled import ModelPlant
from ._plant import Plant
from ._source import Balancing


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
        options = {"gramians": gramians, "solver": solver, "progress": progress}
        plant: Plant = ModelPlant.of(given, order, tol, band, recipe, **options)
    elif not isinstance(recipe.weights, str | None):
        recipe = replace(recipe, weights=np.array(_weights.resolve(recipe.weights, given)))
    with _fitting(progress):
        if isinstance(given, FrequencyData):
            plant = Plant.of_samples(given, band, recipe, order=order or 1)
        result = _result(method, plant, order, tol)
    for message in result.warnings:
        warn(message)
    return result


def rebuild(plant: Plant | None, result: Reduction, order: int) -> Reduction:
    """`result` at another order. A loaded result has no `plant` yet."""
    order, recipe = _checks.count(order, "order"), result._recipe
    with _fitting(None):
        if plant is None and result.intrusive:
            plant = ModelPlant.of_result(result)
        elif plant is None:
            values = (result.hsv, result.hsv_std, result.noise_floor)
            stored = None if recipe.balanced is None else Balancing(recipe.balanced, *values)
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
    steps: Any = _model_steps if isinstance(plant, ModelPlant) else _steps
    outcome = (steps.refined if method == "reduce" else steps.truncation)(plant, order, tol)
    source = plant.source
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
        notes += [] if source.recipe.known.passive is True else _diagnose.ceiling(sweep, reference)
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
        error=max(sweep.error(outcome.rom), source.recipe.stand_in),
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
    lost = has_passivity(rom) and not _diagnose.activity(*evidence) and not rom._passivity.passive
    return found + [Finding("not passive")] * lost


@contextmanager
def _fitting(show: bool | None) -> Iterator[None]:
    with one_thread(), counting("fitting", show):
        yield
