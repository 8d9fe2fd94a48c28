"""What the properties of MATLAB's `frd` say about its response: its units and its delays."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from .._errors import InputError
from ._reading import Request
from ._units import FrequencyUnit, frequency_unit
from .models import Stored, seconds_in

Scope = dict[str, Stored]

RESPONSE = "ResponseData"
UNIT_NAMES = ("unit", "units", "frequencyunit", "frequency_unit", "freq_unit")
DELAYS = ("IODelay", "InputDelay", "OutputDelay")
OPEN_STEP = -1  # the Ts of a discrete model whose sample time is not given
_SMALL = 10**7  # values of a setting; z0 may have one for each frequency and port


def setting(scope: Scope, *names: str) -> list[Any]:
    """The values of the small variable that has one of these names, in any letter case."""
    wanted = [name.lower() for name in names]
    found = (v for n, v in scope.items() if n.lower() in wanted and 0 < math.prod(v.shape) < _SMALL)
    return np.ravel(next((variable.value() for variable in found), [])).tolist()


def stated_unit(scope: Scope) -> FrequencyUnit | None:
    """The unit of frequency that a variable spells, which may be per TimeUnit."""
    text = _text(scope, *UNIT_NAMES)
    base = {"rad/TimeUnit": "rad/s", "cycles/TimeUnit": "Hz"}.get(text)
    if base is None or not (time_unit := _text(scope, "TimeUnit")):
        return frequency_unit(text)
    seconds = seconds_in(time_unit)
    name = base if seconds == 1 else text.replace("TimeUnit", time_unit.removesuffix("s"))
    return FrequencyUnit(name, base, 1 / seconds)


def sample_time(scope: Scope, request: Request) -> float | None:
    """The frd's Ts in seconds. Where that is left open, MATLAB takes one TimeUnit."""
    step, seconds = setting(scope, "Ts"), seconds_in(_text(scope, "TimeUnit"))
    if step == [OPEN_STEP]:
        if request.dt is None:
            request.alerts.append(
                f"The response is discrete with no sample time (Ts = -1), so {seconds:g} s is "
                "taken. To choose, give dt= (--dt)."
            )
        return request.dt or seconds
    if len(step) == 1 and isinstance(step[0], int | float) and 0 < step[0] < math.inf:
        return step[0] * seconds
    return None


def has_delay(scope: Scope) -> bool:
    """Whether a variable is named as one of MATLAB's delays, and is not zero."""
    return any(any(setting(scope, name)) for name in DELAYS)


def with_delays(scope: Scope, request: Request) -> Scope:
    """`scope` with the whole response in ResponseData, which MATLAB stores without the delays."""
    if RESPONSE not in scope:
        return scope
    return scope | {RESPONSE: replace(scope[RESPONSE], value=partial(_delayed, scope, request))}


def _delayed(scope: Scope, request: Request) -> Any:
    """Gᵢⱼ = ResponseDataᵢⱼ · exp(−jω (OutputDelayᵢ + IODelayᵢⱼ + InputDelayⱼ)).

    The delays count in TimeUnit, or in samples if the model is discrete.
    """
    values = scope[RESPONSE].value()
    if not has_delay(scope):
        return values
    frequency = _checks.numbers(setting(scope, "Frequency"), "Frequency")
    values = _checks.numbers(values, RESPONSE, real=False)
    if values.size == len(frequency):
        values = values.reshape(1, 1, -1)
    if values.ndim != 3 or values.shape[2] != len(frequency):
        raise InputError(
            f"{RESPONSE} has the shape {values.shape}, so its delays cannot be applied. It must be "
            "(outputs, inputs, frequencies), with a vector Frequency beside it."
        )
    p, m, _ = values.shape
    shapes = {"IODelay": (p, m), "InputDelay": (1, m), "OutputDelay": (p, 1)}
    dt = sample_time(scope, request)
    seconds = dt or seconds_in(_text(scope, "TimeUnit"))
    delay = seconds * sum(_delay(scope, name, shape) for name, shape in shapes.items())
    unit = request.settle_unit(stated_unit(scope))
    radians = {"Hz": 2 * math.pi, "rad/s": 1, "rad/sample": 1 / (dt or 1)}[unit.base]
    request.notes.append(f"The response includes the stated delays, of up to {np.max(delay):g} s.")
    return values * np.exp(-1j * np.multiply.outer(delay, frequency * unit.scale * radians))


def _delay(scope: Scope, name: str, shape: tuple[int, int]) -> Array:
    delay = _checks.numbers(setting(scope, name) or [0], name)
    if delay.size not in (1, math.prod(shape)):
        raise InputError(f"{name} has {delay.size} values, and needs 1 or {math.prod(shape)}.")
    return np.resize(delay, shape)


def _text(scope: Scope, *names: str) -> str:
    return "".join(map(str, setting(scope, *names)))
