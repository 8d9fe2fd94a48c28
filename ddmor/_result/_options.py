"""What the caller of `bt`, `flbt` or `reduce` asked for."""

from __future__ import annotations

import json
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Band
from .._errors import InputError
from ..shifts import check_list
from ._objective import Objective

# The value of an option that leaves the decision to the samples.
AUTO = "auto"
# The value of `tol` that asks for every state that the samples support.
NOISE = "noise"
# The options that say what is known of the system. Each has a value that JSON can hold.
KNOWN = ("passive", "reciprocal", "delay", "stable", "integrators", "dc", "feedthrough")


@dataclass(frozen=True, eq=False)
class Options:
    """The arguments of the call that `method` names, each checked on its own.

    They are described there. `stabilize` is the ``stable`` of `flbt`: whether an unstable
    truncation is fitted again. `stable` is that of `reduce`: whether the system is known to be
    stable. Arrays for `delay` and `dc` are held as nested lists.
    """

    method: str
    order: int | None = None
    tol: Any = None
    band: Band | None = None
    weights: Any = None
    poles: Any = None
    interpolate: bool = False
    stabilize: bool = False
    passive: Any = False
    reciprocal: Any = False
    delay: Any = None
    stable: Any = True
    integrators: Any = 0
    dc: Any = None
    feedthrough: Any = True
    gramians: str = "auto"
    solver: Any = None
    progress: bool | None = None
    unit: str | None = None
    objective: Objective | None = None

    def __post_init__(self) -> None:
        if self.order is not None and self.tol is not None:
            raise InputError("Give order or tol, not both: each of them fixes the order.")
        if self.unit is not None and self.band is None:
            raise InputError("unit is that of band, but no band is given. Give both, or neither.")
        vars(self).update(
            order=None if self.order is None else _checks.count(self.order, "order"),
            tol=_tolerance(self.tol),
            band=None if self.band is None else _checks.band(self.band),
            poles=None if self.poles is None else check_list(self.poles, "poles"),
            passive=_switch(self.passive, "passive", AUTO),
            reciprocal=_switch(self.reciprocal, "reciprocal", AUTO),
            stable=_switch(self.stable, "stable", AUTO),
            feedthrough=_switch(self.feedthrough, "feedthrough"),
            delay=_numbers(self.delay, "delay", AUTO, "seconds"),
            dc=_numbers(self.dc, "dc", "match", "a static gain"),
            integrators=_integrators(self.integrators),
        )

    def known_as_json(self) -> str:
        """The `KNOWN` options as a JSON object."""
        return json.dumps({name: getattr(self, name) for name in KNOWN})


def _tolerance(tol: Any) -> float | str | None:
    if tol is None or (isinstance(tol, str) and tol == NOISE):
        return tol
    if isinstance(tol, str):
        raise InputError(f"tol must be a positive number or 'noise', not {tol!r}.")
    return _checks.positive(tol, "tol")


def _integrators(count: Any) -> int | str:
    if isinstance(count, Integral) and not isinstance(count, bool) and int(count) >= 0:
        return int(count)
    if isinstance(count, str) and count == AUTO:
        return AUTO
    raise InputError(f"integrators must be a whole number from 0, or 'auto', not {count!r}.")


def _switch(value: Any, name: str, *words: str) -> bool | str:
    """`value` as a bool, or as one of the `words` that the option `name` also takes."""
    if isinstance(value, str) and value in words:
        return value
    if isinstance(value, Integral | np.bool_) and value in (0, 1):
        return bool(value)
    choices = "True, False or 'auto'" if words else "True or False"
    raise InputError(f"{name} must be {choices}, not {value!r}.")


def _numbers(value: Any, name: str, word: str, meaning: str) -> Any:
    """`value` as a number or nested lists of numbers, unless it is None or the `word`."""
    if value is None or (isinstance(value, str) and value == word):
        return value
    if isinstance(value, str | bool):
        raise InputError(f"{name} must be {meaning}, or {word!r}, not {value!r}.")
    return _checks.numbers(value, name).tolist()
