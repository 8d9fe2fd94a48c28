"""From a source to a `Reduction`: the steps that `bt`, `flbt` and `reduce` share."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array, Band
from .._data import FrequencyData
from .._errors import InputError, warn
from .._progress import progress
from .._result import Reduction
from .._result._recipe import Recipe
from .._statespace import StateSpace
from .._threads import one_thread
from ..shifts._pairs import disc_poles
from . import _choice, _diagnose, _weights
from ._balance import Projection, balance
from ._builder import Builder
from ._evidence import Evidence
from ._grid import model_samples
from ._intrusive import project_model
from ._sweep import Sweep


@dataclass(frozen=True)
class Request:
    """The arguments of a call."""

    method: str
    order: int | None
    tol: float | None
    band: Any = None
    poles: Any = None
    stable: bool = True
    weights: Any = None
    gramians: str = "auto"
    solver: Any = None
    progress: bool | None = None


@dataclass(frozen=True)
class _Values:
    hsv: Array
    hsv_std: Array
    noise_floor: float


def run(source: FrequencyData | StateSpace, request: Request) -> Reduction:
    """Balance `source`, choose the order, build the model, and warn of what is doubtful."""
    request = _checked(source, request)
    if isinstance(source, StateSpace):
        options = {
            key: getattr(request, key) for key in ("gramians", "poles", "solver", "progress")
        }
        projection = project_model(source, request.band, **options)
        prepare = partial(_from_model, source, projection)
    else:
        prepare = partial(_from_samples, source)
    with _fitting(request.progress) as tick:
        builder, values = prepare(request, tick)
        if request.order is None:
            choice = _choice.automatic(builder, request.tol, values.hsv, values.noise_floor, tick)
        else:
            choice = _choice.given(builder, request.order, values.hsv, values.noise_floor)
        result = _assemble(builder, values, choice, tick)
    for message in result.warnings:
        warn(message)
    return result


def rebuild(builder: Builder | None, result: Reduction, order: int) -> Reduction:
    """`result` at another order. A loaded result has no `builder` yet."""
    order, recipe = _checks.count(order, "order"), result._recipe
    if builder is None:
        sweep = Sweep.of(result.data, result.band, recipe.weights)
        builder = Builder(result.method, result.data, result.band, result.intrusive, recipe, sweep)
    if not result.intrusive:
        _choice.check_supported(builder.sweep, order)
    values = _Values(result.hsv, result.hsv_std, result.noise_floor)
    with _fitting(None) as tick:
        choice = _choice.given(builder, order, values.hsv, values.noise_floor)
        other = _assemble(builder, values, choice, tick)
    for message in other.warnings[len(recipe.remarks) :]:
        warn(message)
    return other


def _checked(source: Any, request: Request) -> Request:
    if not isinstance(source, FrequencyData | StateSpace):
        raise InputError(
            f"source must be a FrequencyData or a StateSpace, not a {type(source).__name__}. "
            "Read a file with ddmor.read or ddmor.read_model."
        )
    if request.order is not None and request.tol is not None:
        raise InputError("Give order or tol, not both: each of them fixes the order.")
    if isinstance(source, FrequencyData) and (request.gramians != "auto" or request.solver):
        raise InputError("gramians and solver apply to a StateSpace. Leave them out for samples.")
    if isinstance(source, StateSpace) and not isinstance(request.weights, str | None):
        raise InputError(
            "A model takes weights='uniform' or 'relative'. For your own, sample it first."
        )
    order = None if request.order is None else _checks.count(request.order, "order")
    if isinstance(source, StateSpace) and order and order > source.order:
        raise InputError(f"order is {order}, but the model has only {source.order} states.")
    return replace(
        request,
        order=order,
        tol=None if request.tol is None else _checks.positive(request.tol, "tol"),
        band=_checks.band(request.band)
        if request.method == "flbt" or request.band is not None
        else None,
    )


def _from_samples(
    data: FrequencyData, request: Request, tick: Callable[[], object]
) -> tuple[Builder, _Values]:
    weights, band = _weights.resolve(request.weights, data), request.band
    sweep = Sweep.of(data, band, weights)
    _choice.check_supported(sweep, request.order or 1)
    evidence = Evidence.gather(sweep, request.order, disc_poles(request.poles, sweep.circle), tick)
    source = evidence
    if band is not None and request.poles is None and len(data.select(band=band)) < len(data):
        source = _with_whole_sweep(evidence, band, weights, request.order, tick)
    balanced = source.balanced()
    if not len(balanced.A):
        raise InputError("The response is constant, so it has no states to reduce.")
    on_disc = (balanced.A, balanced.B, balanced.C, balanced.D)
    model = sweep.named(source.sweep.circle.model_from_disc(*on_disc))
    remarks = sweep.remarks + _diagnose.about_samples(source, balanced.hsv[0])
    recipe = Recipe(model, weights, request.stable, tuple(remarks))
    builder = Builder(request.method, data, band, False, recipe, sweep, evidence)
    return builder, _Values(balanced.hsv, *source.uncertainty())


def _with_whole_sweep(
    evidence: Evidence,
    band: Band,
    weights: Array | None,
    order: int | None,
    tick: Callable[[], object],
) -> Evidence:
    try:
        whole = Sweep.of(evidence.sweep.data, None, weights)
    except InputError:  # The rows outside the band contradict each other; those inside stand.
        return evidence
    return evidence.helped_by(Evidence.gather(whole, order, None, tick), band)


def _from_model(
    model: StateSpace, projection: Projection, request: Request, tick: Callable[[], object]
) -> tuple[Builder, _Values]:
    band, balanced = request.band, balance(projection)
    if not len(balanced.A):
        raise InputError("No input reaches an output through the model's states: check B and C.")
    matrices = (balanced.A, balanced.B, balanced.C, balanced.D)
    full = StateSpace(*matrices, dt=model.dt, outputs=model.outputs, inputs=model.inputs)
    data = model_samples(model, full, balanced.hsv, band)
    tick()
    weights = _weights.resolve(request.weights or "uniform", data)
    recipe, sweep = Recipe(full, weights, request.stable, ()), Sweep.of(data, band, weights)
    builder = Builder(request.method, data, band, True, recipe, sweep)
    return builder, _Values(balanced.hsv, np.zeros_like(balanced.hsv), 0.0)


def _assemble(
    builder: Builder, values: _Values, choice: _choice.Choice, tick: Callable[[], object]
) -> Reduction:
    candidate = choice.candidate or builder.build(choice.order, tick)
    rom, remarks = candidate.rom, [*builder.recipe.remarks, *choice.remarks]
    if not builder.intrusive:
        remarks += _diagnose.about_model(builder.sweep, rom, candidate.fitted)
        if not builder.recipe.remarks:
            remarks += _diagnose.unseen_peak(builder.sweep, rom)
    if candidate.idle_states and choice.reason == "as asked":
        remarks.append(
            f"{candidate.idle_states} of the {rom.order} states gain no more than they could "
            "from noise. Leave the order out to have it chosen."
        )
    if not candidate.stable:
        remedy = "stable=True or reduce" if builder.method == "flbt" else "reduce"
        remarks.append(
            f"The model of order {rom.order} is unstable. Use {remedy} for a stable one."
        )
    for array in (values.hsv, values.hsv_std):
        array.flags.writeable = False
    return Reduction(
        rom=rom,
        hsv=values.hsv,
        hsv_std=values.hsv_std,
        noise_floor=values.noise_floor,
        error=builder.error(candidate),
        data=builder.data,
        method=builder.method,
        intrusive=builder.intrusive,
        band=builder.band,
        order_reason=choice.reason,
        warnings=tuple(remarks),
        _recipe=builder.recipe,
        _rebuild=partial(rebuild, builder),
    )


@contextmanager
def _fitting(show: bool | None) -> Iterator[Callable[[], object]]:
    with one_thread(), progress("fitting", None, show) as bar:
        yield bar.update
