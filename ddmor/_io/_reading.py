"""What a caller asks of the reader, and what reading gives."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

from .. import _circle
from .._data import FrequencyData
from .._errors import InputError
from ._units import FrequencyUnit, frequency_unit

FORMS = ("re-im", "mag-deg", "mag-rad", "db-deg", "db-rad")
FORM_CHOICES = ", ".join(repr(form) for form in FORMS)

# A sample time that was typed or printed to seven digits is still the same one.
_SAME_DT = 1e-6


@dataclass(frozen=True)
class Reading:
    """A response, and how its source was understood: `columns` pairs headers with meanings."""

    data: FrequencyData
    format: str
    columns: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()


class OpenQuestion(InputError):
    """The source leaves something open that a keyword settles."""


@dataclass(frozen=True)
class Request:
    """The keywords of one call, and the remarks that reading collects for its caller.

    `notes` are shown on request. `alerts` are notes that also become warnings.
    """

    unit: FrequencyUnit | None = None
    dt: float | None = None
    form: str | None = None
    columns: Any = None
    run: int | str | None = None
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)

    @classmethod
    def checked(cls, unit: Any, dt: Any, form: Any, columns: Any, run: Any) -> Request:
        """The request for keywords as a user gave them."""
        known = frequency_unit(unit) if isinstance(unit, str) else None
        if unit is not None and known is None:
            raise InputError(
                f"Unknown unit {unit!r}. Use 'Hz', 'kHz', 'MHz', 'GHz', 'rad/s' or 'rad/sample'."
            )
        if form is not None and (not isinstance(form, str) or form.lower() not in FORMS):
            raise InputError(f"Unknown form {form!r}. Use one of {FORM_CHOICES}.")
        if isinstance(run, bool) or not isinstance(run, Integral | str | None):
            raise InputError(f"run must be a number from 1 or a run's name, not {run!r}.")
        chosen = int(run) if isinstance(run, Integral) else run
        return cls(known, _circle.check_dt(dt), form and form.lower(), columns, chosen)

    def settle_unit(self, stated: FrequencyUnit | None) -> FrequencyUnit:
        """The unit of frequency, from the source or else from the keyword."""
        if stated and self.unit and stated != self.unit:
            raise contradiction("unit", self.unit.name, f"the frequency is in {stated.name}")
        unit = stated or self.unit
        if unit is None:
            raise OpenQuestion(
                "The unit of frequency is not stated. Give unit= (--unit): 'Hz', 'kHz', 'MHz', "
                "'GHz', 'rad/s' or 'rad/sample'."
            )
        return unit

    def settle_dt(self, stated: float | None) -> float | None:
        """The sample time, from the source or else from the keyword."""
        if stated and self.dt and not math.isclose(stated, self.dt, rel_tol=_SAME_DT):
            raise contradiction("dt", self.dt, f"the sample time is {stated!r}")
        return self.dt if stated is None else stated

    def check_self_described(self, form: str) -> None:
        """Refuse keywords that have no place with a source of values in `form`, not a table."""
        if self.form not in (None, form):
            raise contradiction("form", self.form, f"the values are stored as {form}")
        if self.columns is not None:
            raise InputError(
                "columns= (--columns) is for tables. Leave it out, and choose channels with "
                "FrequencyData.select."
            )


def contradiction(keyword: str, given: object, fact: str) -> InputError:
    """The error for a keyword that disagrees with a `fact` that the source states."""
    return InputError(
        f"{keyword}={given!r} (--{keyword}) contradicts the source, which says that {fact}. "
        "Leave it out, or correct the source."
    )
