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
from .._statespace import StateSpace
from .._threads import one_thread
from ..shifts._pairs import check_list
from . import _diagnose, _steps, _weights
from ._sampled import SampledSource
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
    _check(given, order, tol, recipe, gramians != "auto" or solver is not None)
    order = None if order is None else _checks.count(order, "order")
    tol = None if tol is None else _checks.positive(tol, "tol")
    band = None if band is None else _checks.band(band)
    if recipe.poles is not None:
        recipe = replace(recipe, poles=check_list(recipe.poles, "poles"))
    if isinstance(given, StateSpace):
        if order and order > given.order:
            raise InputError(f"order is {order}, but the model has only {given.order} states.")
        options = {"gramians": gramians, "solver": solver, "progress": progress}
        projection = project_model(given, band, poles=recipe.poles, **options)
        prepare: Any = partial(Source.of_model, given, projection, band, recipe)
    else:
        if not isinstance(recipe.weights, str | None):
            recipe = replace(recipe, weights=np.array(_weights.resolve(recipe.weights, given)))
        prepare = partial(SampledSource, given, band, recipe, order=order or 1)
    with _fitting(progress):
        result = _result(method, prepare(), order, tol)
    for message in result.warnings:
        warn(message)
    return result


def rebuild(source: Source | None, result: Reduction, order: int) -> Reduction:
    """`result` at another order. A loaded result has no `source` yet."""
    order, recipe = _checks.count(order, "order"), result._recipe
    with _fitting(None):
        if source is None:
            values = (result.hsv, result.hsv_std, result.noise_floor)
            stored = None if recipe.balanced is None else Balancing(recipe.balanced, *values)
            kind = Source if result.intrusive else SampledSource
            source = kind(result.data, result.band, recipe, stored)
        source.check(order)
        other = _result(result.method, source, order, None)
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


def _result(method: str, source: Source, order: int | None, tol: float | None) -> Reduction:
    outcome = _STEPS[method](source, order, tol)
    rom, balancing, sweep, reference = (
        outcome.rom,
        outcome.balancing,
        source.sweep,
        source.reference,
    )
    warnings, quality = source.findings + outcome.warnings, None
    if reference is not None and outcome.samples is not None:
        fitted, samples = sweep.values(rom), outcome.samples
        # A user who sets the order accepts its error, and is warned only if no order would do.
        misses = _diagnose.misses(sweep, reference, fitted)
        accepted = (order or tol) and not _diagnose.misses(sweep, reference, reference.fitted)
        notes = outcome.notes + (misses if accepted else [])
        warnings = ([] if accepted else misses) + warnings
        warnings += _diagnose.delay(sweep, rom.order, fitted)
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
        error=sweep.error(rom),
        data=source.data,
        method=method,
        intrusive=reference is None,
        band=source.band,
        order_reason=outcome.reason,
        warnings=tuple(map(str, warnings)),
        _recipe=source.recipe,
        _rebuild=partial(rebuild, source),
        _quality=quality,
    )


@contextmanager
def _fitting(show: bool | None) -> Iterator[None]:
    with one_thread(), counting("fitting", show):
        yield
