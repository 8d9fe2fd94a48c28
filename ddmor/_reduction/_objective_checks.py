"""Whether a norm, its weights and its loop fit the source and the other options."""

from __future__ import annotations

import math
from typing import Any

from .. import _display
from .._data import FrequencyData
from .._errors import InputError
from .._result import Objective, Options
from .._statespace import StateSpace, from_peer

# Sample times within this relative tolerance are equal, as files state them to about six digits.
_SAME_TIME = 1e-5

System = StateSpace | FrequencyData


def check_objective(options: Options, source: Any) -> None:
    """Raise an `InputError` for what cannot be done, before anything is fitted or balanced."""
    objective, source = options.objective, from_peer(source)
    if objective is None or not isinstance(source, StateSpace | FrequencyData):
        return
    _check_options(options, objective, source)
    outputs, inputs = _shape(source)
    for name, weight, axis, side in (
        ("left", objective.left, 1, f"{outputs} input(s), one for each output"),
        ("right", objective.right, 0, f"{inputs} output(s), one for each input"),
    ):
        if weight is None:
            continue
        _check_time(weight, f"The {name} weight", source)
        if _shape(weight) != (1, 1) and _shape(weight)[axis] != (inputs, outputs)[axis]:
            raise InputError(
                f"The {name} weight is {_size(weight)}, but the source is {_size(source)}. Give "
                f"it {side} of the source, or give one channel for all."
            )
    if (plant := objective.plant) is not None:
        _check_time(plant, "The plant", source)
        if _shape(plant) != (inputs, outputs):
            raise InputError(
                f"The controller is {_size(source)}, so its plant must be {inputs} x {outputs}, "
                f"not {_size(plant)}. Give only the plant's channels that are in the loop."
            )


def _check_options(options: Options, objective: Objective, source: System) -> None:
    asked = f"norm={objective.norm!r}"
    if objective.has_models:
        asked = "weights=(left, right)" if objective.plant is None else "loop"
    for name in ("passive", "reciprocal"):
        if getattr(options, name) is True:
            raise InputError(f"{name}=True cannot be combined with {asked}. Leave one out.")
    if objective.plant is not None and options.band is not None:
        raise InputError(
            "band cannot be combined with loop: stability depends on all frequencies. Leave it out."
        )
    if options.dc is not None and objective.zero_D:
        raise InputError(
            f"With {asked} a static gain is met through D, so dc cannot be combined with "
            "feedthrough=False. Leave one out."
        )
    if isinstance(source, FrequencyData):
        return
    if isinstance(options.weights, str) and options.weights == "relative":
        raise InputError(
            f"For a model, weights='relative' cannot be combined with {asked}. Give "
            "weights=(left, right) as models, or reduce samples of the model."
        )
    if objective.norm == "h2" and (options.dc is not None or (objective.zero_D and source.D.any())):
        option = "feedthrough=False" if options.dc is None else "dc"
        raise InputError(
            f"norm='h2' keeps the model's D, which {option} would change. Leave that out, or use "
            "norm='peak'."
        )


def _check_time(other: System, name: str, source: System) -> None:
    """Samples without a sample time, as an analyser gives them, suit any source."""
    if other.dt is None and (source.dt is None or isinstance(other, FrequencyData)):
        return
    if other.dt and source.dt and math.isclose(other.dt, source.dt, rel_tol=_SAME_TIME):
        return
    raise InputError(
        f"{name} is {_display.time_domain(other.dt)}, but the source is "
        f"{_display.time_domain(source.dt)}. Give both the same sample time; to_discrete(dt) "
        "converts a continuous model."
    )


def _shape(system: System) -> tuple[int, int]:
    return len(system.outputs), len(system.inputs)


def _size(system: System) -> str:
    return "{} x {}".format(*_shape(system))
