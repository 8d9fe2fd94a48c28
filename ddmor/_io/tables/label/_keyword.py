"""The `columns` keyword: a caller's own account of a table."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ...._errors import InputError
from ..._reading import Request, listed
from ..decode import split
from ._labels import PARTS, Label, label_of
from ._table import Column, Table, build_columns, shown

_SKIP = ("", "-", "_", "skip", "ignore")
_USAGE = (
    "Give one meaning a column, as in 'skip,freq,re,im', or choose columns by header or by number "
    "from 1, as in '2=freq,5=re,6=im'."
)


def apply_columns(table: Table, request: Request) -> Table:
    """`table` with the meanings that `columns` gives. Columns that it leaves out are skipped."""
    entries = _entries(request.columns)
    headers = {column.header.casefold() for column in table.columns} - {""}
    if all(key is None for key, _ in entries):
        if all(meaning.casefold() in headers for _, meaning in entries):
            entries = [(meaning, "") for _, meaning in entries]
        else:
            table = _with_width(table, len(entries))
            entries = [
                (column.number, meaning or "skip")
                for column, (_, meaning) in zip(table.columns, entries, strict=True)
            ]
    labels: dict[int, Label] = {}
    for key, meaning in entries:
        column = _chosen(table, meaning if key is None else key, labels)
        given = "" if key is None else meaning
        labels[column.number] = _merged(column, given, request) if given else column.label
    relabelled = [replace(c, label=labels.get(c.number, Label("skip"))) for c in table.columns]
    return replace(table, columns=relabelled)


def _entries(columns: Any) -> list[tuple[Any, str]]:
    """(column, meaning) pairs; the column is None where the entry does not name one."""
    if isinstance(columns, Mapping):
        entries = list(columns.items())
    elif isinstance(columns, Iterable):
        entries = []
        for item in split(columns, ",") if isinstance(columns, str) else columns:
            if isinstance(item, str) and "=" in item:
                key, _, meaning = item.rpartition("=")
                entries.append((key.strip(), meaning))
            else:
                entries.append((None, item))
    else:
        entries = []
    if not entries or not all(isinstance(meaning, str | None) for _, meaning in entries):
        raise InputError(f"columns={columns!r} (--columns) is not understood. {_USAGE}")
    return [(key, "skip" if meaning is None else meaning.strip()) for key, meaning in entries]


def _with_width(table: Table, width: int) -> Table:
    """The table, turned on its side if it has no header and that gives it `width` columns."""
    if len(table.columns) == width:
        return table
    if len(table) != width or any(column.header for column in table.columns):
        raise InputError(
            f"columns= (--columns) has {width} entries, but the table has {len(table.columns)} "
            f"columns{_listed(table)}. {_USAGE}"
        )
    rows = np.array([column.checked() for column in table.columns])
    places = np.array([column.number for column in table.columns])
    return Table(build_columns([""] * width, list(rows.T), places, line_word="cell"), table.name)


def _chosen(table: Table, key: Any, taken: Mapping[int, Label]) -> Column:
    text = str(key).strip()
    free = [column for column in table.columns if column.number not in taken]
    by_header = [c for c in free if c.header.casefold() == text.casefold()]
    by_header.sort(key=lambda column: column.header != text)
    by_number = [column for column in free if str(column.number) == text]
    found = by_number if isinstance(key, Integral) else by_header + by_number
    if not found:
        raise InputError(
            f"columns= (--columns) names {key!r}, which is given twice or is none of the "
            f"{len(table.columns)} columns{_listed(table)}. {_USAGE}"
        )
    return found[0]


def _merged(column: Column, meaning: str, request: Request) -> Label:
    """The given meaning, with the unit and the sign that only the header knows."""
    if meaning.lower() in _SKIP:
        return Label("skip")
    given, own = label_of(meaning), column.label
    if meaning.lower() == "run":
        return Label("run")
    if not given.role and column.values.dtype.kind != "c" and own.role:
        raise InputError(
            f"columns= (--columns) calls {column.title} {meaning!r}, which is no known meaning. "
            "Use freq, re, im, mag, db, deg, rad, std, output, input, run or skip."
        )
    if _clash(given, own):
        fact = f"column {column.number} is {shown(column.header or column.cell_unit)}"
        request.overrule("columns", meaning, fact, by_cells=bool(column.cell_unit))
    if given.role != own.role:
        return replace(given, optional=False)
    return replace(
        given,
        unit=given.unit if given.unit not in ("", "open") else own.unit or given.unit,
        frequency_unit=given.frequency_unit or own.frequency_unit,
        scale=own.scale if given.scale == 1 else given.scale,
        negated=given.negated or own.negated,
        logarithm=given.logarithm or (own.logarithm and own.role == "frequency"),
        optional=False,
    )


def _clash(given: Label, own: Label) -> bool:
    """Whether a header states another unit or another part."""
    stated = own.unit in ("dB", "deg", "rad")
    if given.role != own.role:
        sure = own.frequency_unit is not None or (own.role in PARTS and not own.optional)
        return sure and given.role in (*PARTS, "frequency")
    if own.factor:
        return False
    if own.frequency_unit:
        return given.frequency_unit not in (None, own.frequency_unit)
    return stated and given.unit not in ("", "open", own.unit)


def _listed(table: Table) -> str:
    headers = [shown(column.header) for column in table.columns if column.header]
    return f" ({listed(headers)})" if headers else ""
