"""What the user knows of the system, as the options of `reduce`."""

from __future__ import annotations

import json
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np

from .. import _checks
from .._errors import InputError

AUTO = "auto"


@dataclass(frozen=True)
class Known:
    """Each option has a plain value that JSON can hold: arrays are nested lists."""

    passive: Any = False
    reciprocal: Any = False
    delay: Any = None
    stable: Any = True
    integrators: Any = 0
    dc: Any = None
    feedthrough: Any = True

    def __post_init__(self) -> None:
        plain = vars(self)
        for name in ("passive", "reciprocal", "stable"):
            plain[name] = _switch(plain[name], name, AUTO)
        plain["feedthrough"] = _switch(self.feedthrough, "feedthrough")
        plain["delay"] = _numbers(self.delay, "delay", AUTO, "seconds")
        plain["dc"] = _numbers(self.dc, "dc", "match", "a static gain")
        count = self.integrators
        if isinstance(count, Integral) and not isinstance(count, bool) and int(count) >= 0:
            plain["integrators"] = int(count)
        elif not (isinstance(count, str) and count == AUTO):
            raise InputError(
                f"integrators must be a whole number from 0, or 'auto', not {count!r}."
            )

    def text(self) -> str:
        """As a JSON object."""
        return json.dumps(vars(self))

    @classmethod
    def from_text(cls, text: str) -> Known:
        """The inverse of `text`. It raises ValueError for any other."""
        options = json.loads(text)
        if not isinstance(options, dict) or set(options) != {field.name for field in fields(cls)}:
            raise ValueError(text)
        return cls(**options)


def _switch(value: Any, name: str, *words: str) -> bool | str:
    if isinstance(value, str) and value in words:
        return value
    if isinstance(value, Integral | np.bool_) and value in (0, 1):
        return bool(value)
    choices = "True, False or 'auto'" if words else "True or False"
    raise InputError(f"{name} must be {choices}, not {value!r}.")


def _numbers(value: Any, name: str, word: str, meaning: str) -> Any:
    if value is None or (isinstance(value, str) and value == word):
        return value
    if isinstance(value, str | bool):
        raise InputError(f"{name} must be {meaning}, or {word!r}, not {value!r}.")
    return _checks.numbers(value, name).tolist()
