"""Whether what the user knows fits the source, and does not contradict itself."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _bound
from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError
from .._result import AUTO, Options
from .._statespace import StateSpace
from ._band import band_for
from ._delays import split_delay

# Given numbers agree with each other within this share of the largest.
_ROUNDING = 1e-9


def consistent(options: Options, given: FrequencyData | StateSpace) -> Options:
    """`options` with `delay` and `dc` for each channel, and no "auto" where there is no choice.

    The `band` is then in the source's own unit.
    """
    if options.band is not None:
        options = replace(options, band=band_for(given, options.band, options.unit), unit=None)
    shape, kind = (len(given.outputs), len(given.inputs)), given.kind
    delay, dc = _per_channel(options.delay, "delay", shape), _per_channel(options.dc, "dc", shape)
    decided: dict[str, Any] = {}

    def need(name: str, value: Any, because: str) -> None:
        """The option `name` can have only this `value`."""
        if (asked := getattr(options, name)) == AUTO:
            decided[name] = value
        elif asked != value:
            shown = name if isinstance(asked, list) else f"{name}={asked!r}"
            raise InputError(f"{shown} is not possible, as {because}")

    if shape[0] != shape[1]:
        for name in ("passive", "reciprocal"):
            why = f"the response is {shape[0]} x {shape[1]}, not square. Give all ports."
            need(name, False, why)
    if kind is None:
        why = (
            "the response has no kind. Give kind='S', 'Y' or 'Z' (--kind) when you read or make it."
        )
        need("passive", False, why)
    if kind in ("G", "H"):
        need(
            "reciprocal", False, f"{kind}-parameters are not symmetric. Convert them to 'S' first."
        )
    if isinstance(given, StateSpace):
        why = "a model keeps its own. Leave it out, or reduce samples of the model."
        need("delay", None, why)
        need("integrators", 0, why)
        if options.method != "reduce" and given.D.any():
            need("feedthrough", True, "the model has a D, which a truncation keeps. Use reduce.")
    elif not given.frequency.all():
        need("integrators", 0, "the response is finite at 0 Hz. Leave out that sample, or this.")
    if options.dc is not None and options.method == "bt":
        need("feedthrough", True, "dc='match' changes D. Leave one out, or use reduce.")
    if options.dc is not None:
        need("integrators", 0, "dc is given: an integrator has no static gain. Leave one out.")
    for name, matrix in (("delay", delay), ("dc", dc)):
        if matrix is not None and shape[0] == shape[1] and not _close(matrix, matrix.T):
            need("reciprocal", False, f"the given {name} is not symmetric. Leave one out.")
    if delay is not None and not _close(np.add.outer(*split_delay(delay)), delay):
        raise InputError(
            "Each channel's delay must be that of its output plus that of its input, and these "
            "are not. Give one value, one an input, or such sums."
        )
    if kind is not None:
        for because in _against_passivity(options, kind, delay, dc):
            need("passive", False, f"{because} Leave one out.")
    if options.passive is True:
        need(
            "stable", True, "passive=True is given, and a passive network is stable. Leave one out."
        )
    if kind is None and options.reciprocal == AUTO:
        decided["reciprocal"] = False
    # A port has no delay in its own immittance, and a wave is not integrated.
    unusual = {} if kind is None else {"integrators": 0} if kind == "S" else {"delay": None}
    decided |= {name: value for name, value in unusual.items() if getattr(options, name) == AUTO}
    given_values: dict[str, Any] = {
        name: x for name, x in (("delay", delay), ("dc", dc)) if x is not None
    }
    return replace(options, **given_values | decided)


def _against_passivity(
    options: Options, kind: str, delay: Array | None, dc: Array | None
) -> list[str]:
    most = 0 if kind == "S" else 1
    checks = {
        f"passive {kind}-parameters have at most {most} integrator(s).": (
            options.integrators != AUTO and options.integrators > most
        ),
        "the given delay is negative.": delay is not None and delay.min() < 0,
        f"{kind}-parameters with a delay are not passive.": (
            kind != "S" and delay is not None and delay.any()
        ),
        "the given dc is not that of a passive network.": dc is not None
        and _bound.levels(kind, dc[None]).max() > _bound.limit(kind) + _ROUNDING * abs(dc).max(),
    }
    return [because for because, holds in checks.items() if holds]


def _per_channel(value: Any, name: str, shape: tuple[int, int]) -> Array | None:
    if value is None or isinstance(value, str):
        return None
    array = np.array(value)
    try:
        return np.broadcast_to(array[:, None] if (*array.shape, 1) == shape else array, shape)
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}, but the response has {shape[0]} output(s) and "
            f"{shape[1]} input(s). Give one value, one an input, or an array of shape {shape}."
        ) from None


def _close(one: Array, other: Array) -> bool:
    return bool(np.abs(one - other).max() <= _ROUNDING * np.abs(other).max())
