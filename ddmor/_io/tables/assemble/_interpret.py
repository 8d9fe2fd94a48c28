"""Tables to a Reading."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from ...._checks import Array
from ...._errors import InputError
from ..._assemble import Run, Trace, assemble, check_shared_axis, chosen_run
from ..._layout import layout_of_names, matrix_entry
from ..._reading import (
    ASSUME_PHASE,
    FORM_CHOICES,
    MAGNITUDE_FORMS,
    OpenQuestion,
    Reading,
    Request,
    gathering,
)
from ..._statements import Statements
from ..label import Column, Table, apply_columns, settle_roles, unnamed_values, with_signs_in_names
from ._axis import axis_column, frequency_axis
from ._kind import kind_of
from ._long import channel_columns, spread_channels
from ._magnitudes import with_zero_phases
from ._pairing import (
    ResponseColumns,
    check_left_over,
    check_not_drive_level,
    find_sources,
    untagged,
)
from ._runs import find_runs
from ._values import distinct_sources, form_of, values_of

_PART_WORDS = {
    "re": "real part",
    "im": "imaginary part",
    "mag": "magnitude",
    "db": "magnitude in dB",
    "deg": "phase in degrees",
    "rad": "phase in radians",
}

Meanings = dict[int, list[str]]


def interpret(tables: list[Table], stated: Statements, request: Request, format: str) -> Reading:
    """The response in `tables`."""
    if not tables:
        raise InputError("There is no table of numbers: no row has a frequency and a value.")
    if request.columns is not None:
        tables = _with_keyword(tables, request)
    tables = find_runs([settle_roles(table, request) for table in tables], request)
    if request.run is not None:
        tables = [tables[chosen_run([table.name for table in tables], request.run)]]
    tables = [with_zero_phases(table, request) for table in tables]
    if request.form in MAGNITUDE_FORMS:
        request = replace(request, form=f"{request.form}-deg")
    questions: list[str] = []
    found = [one for table in tables if (one := _run(table, stated, request, questions))]
    if questions:
        with gathering(questions):
            check_shared_axis([(t.name, axis_column(t).values) for t in tables])
        # Runs ask the same, each of its own columns.
        asked = {tuple(re.findall(r"--\w+", question)): question for question in questions}
        raise OpenQuestion(" ".join(asked.values()))
    runs, meanings = zip(*found, strict=True)
    data, entries = assemble(runs, stated, request)
    # The first run's columns stand for all. In a long table they serve every entry.
    single = len(runs) == 1 and not channel_columns(tables[0])
    places = {f"trace{i}": f" of {entry}" if single else "" for i, entry in enumerate(entries)}
    described = {
        column.number: (
            column.header or f"column {column.number}",
            " and ".join(meanings[0].get(column.number, ["not used"])).format_map(places),
        )
        for column in tables[0].columns
    }
    return Reading(data, format, tuple(described.values()))


def _with_keyword(tables: list[Table], request: Request) -> list[Table]:
    """The tables that `columns` fits, of which there must be one."""
    fitting, faults = [], []
    for table in sorted(tables, key=len, reverse=True):
        named = replace(table, columns=with_signs_in_names(table.columns))
        try:
            fitting.append((tables.index(table), apply_columns(named, request)))
        except InputError as error:
            faults.append(error)
    if not fitting:
        raise faults[0]
    if faults:
        request.notes.append(f"{len(faults)} table(s) that columns= does not fit are left out.")
    return [table for _, table in sorted(fitting, key=lambda pair: pair[0])]


def _run(
    table: Table, stated: Statements, request: Request, questions: list[str]
) -> tuple[Run, Meanings] | None:
    """One table's run, unless there are open `questions`, to which it adds its own."""
    meanings: Meanings = {column.number: ["divisor"] for column in table.having("divisor")}
    with gathering(questions):
        traces, used, z0 = _traces(table, stated, request, meanings, questions)
    with gathering(questions):
        frequency, unit = frequency_axis(table, stated, request)
    if questions:
        return None
    axis = axis_column(table)
    logarithm = "log10 of the " if axis.label.logarithm else ""
    meanings[axis.number] = [f"{logarithm}frequency in {unit.name}"]
    run = Run(frequency, unit.base, traces, table.name, z0=z0)
    if keys := channel_columns(table):
        meanings |= {column.number: [role] for role, column in keys.items()}
        run = spread_channels(run, keys)
    names = [trace.name for trace in run.traces]
    # A run that is named as an entry of the matrix gives that name to its one response.
    names = [run.label] if len(names) == 1 and matrix_entry(run.label) else names
    return replace(run, kind=kind_of(names, used, table.columns)), meanings


def _traces(
    table: Table, stated: Statements, request: Request, meanings: Meanings, questions: list[str]
) -> tuple[list[Trace], list[Column], Array | None]:
    """The responses, the columns that hold them, and any reference impedances (rows, ports)."""
    sources, left_over = find_sources(table, request)
    if request.columns is None and any(
        not column.header for column in unnamed_values(table.columns)
    ):
        sources = sources if any(column.header for column in table.columns) else []
    check_left_over(left_over, sources, request)
    if not sources:
        raise _no_response(table, request)
    sources, restating = distinct_sources(sources, request)
    _check_unknown_entries(table, sources)
    if request.columns is None:
        check_not_drive_level(sources, table)
    for column in left_over:
        meanings[column.number] = ["not used: it is not a whole response"]
    for column in (column for source in restating for column in source.columns):
        meanings[column.number] = ["not used: it restates a response, or comes with one"]
    spreads = {untagged(column.label.key): column for column in table.having("std")}
    names = [source.name or source.spare_name * (len(sources) > 1) for source in sources]
    with gathering(questions):
        layout_of_names(names)
    traces, every = [], sources + restating
    for index, (source, name) in enumerate(zip(sources, names, strict=True)):
        form = form_of(source, every, stated, request)
        words = [_PART_WORDS[part] for part in form.split("-")]
        for column, word in zip(source.columns, words, strict=False):
            if request.phase and column.label.role == "phase":
                continue
            word = "complex value" if len(source.columns) == 1 else word
            meanings.setdefault(column.number, []).append(_meaning(column, word, index))
        spread = spreads.get(source.key, spreads.get(()))
        if spread and source.is_polar:  # of the magnitude or of the phase?
            spread = None
        if spread:
            meanings[spread.number] = [_meaning(spread, "standard deviation", index)]
        traces.append(Trace(name, values_of(source, form), _spread(spread) if spread else None))
    references = [source for source in restating if source.is_reference and not source.is_polar]
    for column in (column for source in references for column in source.columns):
        meanings[column.number] = ["reference impedance"]
    z0 = np.column_stack([values_of(one, "re-im") for one in references]) if references else None
    return traces, [column for source in sources for column in source.columns], z0


def _meaning(column: Column, word: str, index: int) -> str:
    """A description with a place for the name of trace `index`."""
    sign = "negated " if column.label.negated else ""
    scale = f", multiplied by {column.label.scale:g}" if column.label.scale != 1 else ""
    return f"{sign}{word}{{trace{index}}}{scale}"


def _spread(column: Column) -> Array:
    values = column.checked()
    if values.min() < 0:
        raise column.fault(int(values.argmin()), "a standard deviation cannot be negative.")
    return values * column.label.scale


def _check_unknown_entries(table: Table, sources: list[ResponseColumns]) -> None:
    """A column that is named as a further entry of the matrix must not be passed over."""
    entries = {matrix_entry(source.name) for source in sources} - {None}
    symbols = {entry[0] for entry in entries if entry}
    for column in table.having("") if entries else ():
        entry = matrix_entry("".join(column.label.key[:2]))
        if entry and entry[0] in symbols and entry not in entries:
            raise OpenQuestion(
                f"The header of {column.title} does not say which part of a response it holds. "
                "Correct it, or give the meanings with columns= (--columns)."
            )


def _no_response(table: Table, request: Request) -> InputError:
    free = unnamed_values(table.columns)
    if len(free) < 2 and not table.having("complex"):
        return InputError(
            "A response needs two columns beside the frequency (real and imaginary part, or "
            f"magnitude and phase) or one of complex numbers, but there is {len(free) or 'none'}."
            + (f" {ASSUME_PHASE}" if free else "")
        )
    if len(free) == 2 and not request.form and not table.having("complex"):
        return OpenQuestion(
            f"It is not stated what {free[0].title} and {free[1].title} hold. Give form= (--form): "
            f"{FORM_CHOICES}."
        )
    return OpenQuestion(
        f"It is not stated what each of the {len(table.columns)} columns holds. Give their "
        "meanings with columns= (--columns), as in 'freq,H11_re,H11_im,H21_re,H21_im' or "
        "'skip,freq,db,deg'."
    )
