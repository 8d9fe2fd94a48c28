"""What a caller asks of the reader, and what reading gives."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice
from numbers import Integral
from typing import Any

import numpy as np

from .. import _circle, _display, _network
from .._data import FrequencyData
from .._errors import InputError
from ._statements import Statements
from ._units import FrequencyUnit, frequency_unit

FORMS = ("re-im", "mag-deg", "mag-rad", "db-deg", "db-rad")
MAGNITUDE_FORMS = ("mag", "db")  # of one column, whose phase is assumed
ASSUME_PHASE = "For a magnitude alone, give phase='minimum' (--phase minimum)."
FORM_CHOICES = ", ".join(repr(form) for form in FORMS)
_NAMES_LISTED = 12
_CONVERT = "and use FrequencyData.convert to change the parameters of a response"

# A sample time that was typed or printed to seven digits is still the same one.
_SAME_DT = 1e-6
# Impedances that agree within this, as a share of their size, are the same to any instrument.
_SAME_Z0 = 1e-6


@dataclass(frozen=True)
class Reading:
    """A response, and how its source was understood: `columns` pairs headers with meanings."""

    data: FrequencyData
    format: str
    columns: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()


class OpenQuestion(InputError):
    """The source leaves something open that a keyword settles."""


@contextmanager
def gathering(questions: list[str]) -> Iterator[None]:
    """Add an open question from inside to `questions`, so that all can be asked at once."""
    try:
        yield
    except OpenQuestion as question:
        questions.append(str(question))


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
    kind: str | None = None
    z0: Any = None
    phase: str | None = None
    notes: list[str] = field(default_factory=list)
    alerts: list[str] = field(default_factory=list)

    @classmethod
    def checked(
        cls, unit: Any, dt: Any, form: Any, columns: Any, run: Any, kind: Any, z0: Any, phase: Any
    ) -> Request:
        """The request for keywords as a user gave them."""
        known = frequency_unit(unit) if isinstance(unit, str) else None
        if unit is not None and known is None:
            raise InputError(
                f"Unknown unit {unit!r}. Use 'Hz', 'kHz', 'MHz', 'GHz', 'rad/s' or 'rad/sample'."
            )
        if phase is not None and (not isinstance(phase, str) or phase.lower() != "minimum"):
            raise InputError(f"Unknown phase {phase!r}. Use 'minimum', or leave it out.")
        forms = (*FORMS, *MAGNITUDE_FORMS) if phase else FORMS
        if form is not None and (not isinstance(form, str) or form.lower() not in forms):
            raise InputError(
                f"Unknown form {form!r}. Use one of {FORM_CHOICES}; or with phase='minimum' "
                "(--phase), 'mag' or 'db'."
            )
        if isinstance(run, bool) or not isinstance(run, Integral | str | None):
            raise InputError(f"run must be a number from 1 or a run's name, not {run!r}.")
        chosen = int(run) if isinstance(run, Integral) else run
        kind = None if kind is None else _network.check_kind(kind)
        form, phase = form and form.lower(), phase and phase.lower()
        return cls(known, _circle.check_dt(dt), form, columns, chosen, kind, z0, phase)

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

    def doubt_sample_time(self, name: str) -> None:
        """Report a value `name` that may be the sample time of the system or of a recorder."""
        self.alerts.append(
            f"There is a variable {name}, but the response is read as continuous. If the system is "
            "discrete, give dt= (--dt)."
        )

    def settle_network(
        self, kind: Any, z0: Any, shape: tuple[int, int], rows: int | None
    ) -> dict[str, Any]:
        """The arguments `kind` and `z0`, from the source or else from the keywords.

        The response has `shape` (outputs, inputs). A `z0` that is text says why the source's own
        is of no use. A source that makes no sense as a network is still read, with an alert.
        """
        try:
            kind, _ = _network.check(kind, None, shape)
        except InputError as error:
            self.alerts.append(f"The kind that the source states is left out: {error}")
            kind = None
        if kind and self.kind not in (None, kind):
            raise contradiction("kind", self.kind, f"it holds {kind}-parameters", _CONVERT)
        kind, given = _network.check(kind or self.kind, self.z0, shape, rows)
        if kind and z0 is not None:
            try:
                if isinstance(z0, str):
                    raise InputError(z0)
                _, z0 = _network.check(kind, z0, shape, rows)
            except InputError as error:
                self.alerts.append(f"The source's reference impedance is left out: {error}")
                if kind == "S" and self.kind is None and self.z0 is None:
                    self.alerts[-1] += " Without z0= (--z0) the response is not read as a network."
                    return {"kind": None, "z0": None}
            else:
                if self.z0 is not None and not np.allclose(given, z0, _SAME_Z0, atol=0):
                    said, fact = _display.impedances(given), f"z0 is {_display.impedances(z0)}"
                    raise contradiction("z0", said, fact, _CONVERT)
                return {"kind": kind, "z0": z0}
        if kind == "S" and self.z0 is None:
            self.notes.append(f"z0 is taken to be {given:g} ohms. If it is not, give z0= (--z0).")
        return {"kind": kind, "z0": given}

    def as_stated(self, data: FrequencyData, stated: Statements) -> FrequencyData:
        """`data`, marked with what the source says of its waves and of its phase."""
        data = self.with_waves(data, stated.waves)
        return data._with(phase_assumed=True) if stated.phase_assumed else data

    def with_waves(self, data: FrequencyData, waves: str | None) -> FrequencyData:
        """`data`, marked with the definition of its `waves` if at its z0 that matters."""
        if waves in (None, "power") or data.kind != "S" or not np.iscomplexobj(data.z0):
            return data
        self.notes.append(
            f"The S-parameters are of {waves} waves at complex impedances. convert('S') gives "
            "those of power waves."
        )
        return data._with(waves=waves)

    def overrule(self, keyword: str, given: str, fact: str, *, by_cells: bool) -> None:
        """Let a keyword prevail over a header, which may be wrong, but not over the cells."""
        if by_cells:
            raise contradiction(keyword, given, fact)
        self.alerts.append(f"{keyword}={given!r} (--{keyword}) overrides the header: {fact}.")

    def check_self_described(self, form: str) -> None:
        """Refuse keywords that have no place with a source of values in `form`, not a table."""
        if self.form not in (None, form):
            raise contradiction("form", self.form, f"the values are stored as {form}")
        if self.columns is not None:
            raise InputError(
                "columns= (--columns) is for tables. Leave it out, and choose channels with "
                "FrequencyData.select."
            )


def listed(names: Iterable[str]) -> str:
    """The first few of `names`, for a message."""
    first = list(islice(names, _NAMES_LISTED + 1))
    return ", ".join(first[:_NAMES_LISTED]) + ", …" * (len(first) > _NAMES_LISTED)


def chosen_names(columns: Any, known: Collection[str], what: str) -> list[str] | None:
    """The names that `columns` lists, in any letter case, for a source that is not a table."""
    if columns is None:
        return None
    if isinstance(columns, str):
        columns = re.findall(r"(?:\([^()]*\)|\[[^\[\]]*\]|[^,])+", columns)
    folded = {name.casefold(): name for name in known}
    wanted = [str(name).strip() for name in columns] if isinstance(columns, list | tuple) else []
    names = [name if name in known else folded.get(name.casefold(), "") for name in wanted]
    if not names or "" in names:
        raise InputError(f"columns= (--columns) must list some of the {what}: {listed(known)}.")
    return list(dict.fromkeys(names))


def unknown_format(what: str) -> InputError:
    """The error for a file that is `what`, and none of the formats that are read."""
    return InputError(
        f"The format is unknown to ddmor: this is {what}. Export the response as CSV, with a "
        "header such as freq_hz,re,im."
    )


def contradiction(
    keyword: str, given: object, fact: str, remedy: str = "or correct the source"
) -> InputError:
    """The error for a keyword that disagrees with a `fact` that the source states."""
    return InputError(
        f"{keyword}={given!r} (--{keyword}) contradicts the source, which says that {fact}. "
        f"Leave it out, {remedy}."
    )
