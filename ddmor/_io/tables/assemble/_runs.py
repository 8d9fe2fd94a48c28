"""Tables to runs: steps are taken apart, and parts that were printed in turn are put together."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ...._checks import Array
from ...._errors import InputError
from ..._assemble import repeated_sweeps, same_frequencies
from ..._limits import MAX_CHANNELS, check_limit
from ..._reading import Request
from ..label import PARTS, Column, Table, shown, with_settings
from ._axis import axis_column
from ._long import channel_columns, group_numbers

# A table of markers or cursors has no more rows than this, and a sweep has more.
_MOST_MARKERS = 10


def find_runs(tables: list[Table], request: Request) -> list[Table]:
    """One table for each run that may hold a response."""
    swept = [table for table in tables if table.having("frequency")] or tables[:1]
    pieces = [piece for table in swept for piece in _at_breaks(table)]
    pieces = [_without_rest(piece, request) for piece in pieces]
    pieces = [run for piece in pieces for run in _by_parameter(piece, request)]
    _check_count(len(pieces))
    pieces = with_settings(pieces, request) if request.columns is None else pieces
    runs = _side_by_side(pieces, request)
    whole = [run for run in runs if _has_response(run)]
    whole = whole or [run for run in runs if run.headers == max(runs, key=len).headers]
    longest = max(whole, key=len)
    kept = [run for run in whole if not _is_marker_table(run, longest)]
    for run in runs:
        if run not in kept:
            column = run.columns[0]
            (request.alerts if run in whole else request.notes).append(
                f"The table at {column.line_word} {column.lines[0]} holds no swept response, and "
                "is left out."
            )
    return kept


def _check_count(runs: int) -> None:
    check_limit(runs, MAX_CHANNELS, "runs", "The table")


def _at_breaks(table: Table) -> list[Table]:
    """Cut where text interrupts the rows and a step is named or the sweep starts again."""
    if not table.breaks:
        return [table]
    axis = axis_column(table)
    starts = [(0, table.name)]
    seen: set[float] = set()
    done = 0
    for row, line, name in table.breaks:
        seen.update(axis.values[done:row].tolist())
        done = row
        named_step = name and (not line or re.search(r"=|step|run|sweep|cycle", name, re.I))
        if named_step or (axis.values[row] in seen and not channel_columns(table)):
            starts.append((row, name))
            seen.clear()
        elif line:
            raise InputError(
                f"{axis.line_word} {line}: the text {shown(name)} stands among the rows of "
                "numbers. Remove it, or start it with # to make it a comment."
            )
    _check_count(len(starts))
    ends = [row for row, _ in starts[1:]] + [len(table)]
    return [
        table.rows(slice(row, end), name) for (row, name), end in zip(starts, ends, strict=True)
    ]


def _without_rest(table: Table, request: Request) -> Table:
    """Potentiostats log the rest before a sweep as rows of zero frequency and zero impedance."""
    parts = [column for column in table.having(*PARTS) if column.label.key == ("z",)]
    axis = axis_column(table)
    resting = np.all([column.values == 0 for column in (axis, *parts)], axis=0)
    if not parts or not table.having("counter") or not 0 < resting.sum() < len(table):
        return table
    request.alerts.append(
        f"{resting.sum()} row(s) from {axis.line_word} {axis.lines[resting][0]} on have neither a "
        "frequency nor an impedance, and are left out."
    )
    return table.rows(~resting, table.name)


def _by_parameter(table: Table, request: Request) -> list[Table]:
    """Cut a table whose frequencies repeat, by the columns that tell the repeats apart."""
    points = _points(table)
    has_repeats = points.max() + 1 < len(table)
    keys = table.having("run")
    if has_repeats and not keys:
        keys = _parameters(table, points)
    if keys:
        cells = [column.names() for column in keys]
        groups = group_numbers(cells)
        _check_count(groups.max() + 1)
        chosen = [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]
        return [
            table.rows(rows, _step_name(table, keys, [c[rows[0]] for c in cells]))
            for rows in chosen
        ]
    # In a long table a frequency comes again for each channel, and that starts no sweep.
    sweeps = repeated_sweeps(
        points if channel_columns(table) else axis_column(table).values, request
    )
    return [table.rows(rows, "") for rows in sweeps] if len(sweeps) > 1 else [table]


def _points(table: Table) -> Array:
    """A number for each row, which it shares with the rows of its frequency and its channel."""
    keys = [axis_column(table).values, *(c.names() for c in channel_columns(table).values())]
    return group_numbers(keys)


def _parameters(table: Table, points: Array) -> list[Column]:
    """The unused columns that are constant over whole sweeps and so tell the repeats apart."""
    frequencies = int(points.max()) + 1
    most = 2 * len(table) // frequencies
    keys = [
        column
        for column in table.having("", "counter")
        if 1 < len(pd.unique(column.values if column.is_numeric else column.names())) <= most
    ]
    if not keys or frequencies < 2:
        return []

    def tell_apart(columns: list[Column]) -> bool:
        sweeps = group_numbers([column.names() for column in columns])
        return bool(sweeps.max() < most and group_numbers([sweeps, points]).max() + 1 == len(table))

    # A range setting also takes few values, but changes within a sweep.
    single = next(([column] for column in keys if tell_apart([column])), None)
    return single or (keys if tell_apart(keys) else [])


def _step_name(table: Table, keys: list[Column], cells: list[str]) -> str:
    pairs = zip(keys, cells, strict=True)
    parts = [f"{c.header}={cell}" if c.is_numeric and c.header else cell for c, cell in pairs]
    return ", ".join(filter(None, [table.name, *parts]))


def _side_by_side(pieces: list[Table], request: Request) -> list[Table]:
    """Join each table to the first on the same frequencies that it adds to and agrees with.

    One that adds nothing is a copy, as an analyser saves with each trace, unless it is a step.
    """
    runs: list[tuple[Table, Column, dict[object, Column]]] = []
    for piece in pieces:
        axis = axis_column(piece)
        own: dict[object, Column] = {
            (c.label.role, c.label.key): c for c in piece.having(*PARTS, "complex", "std")
        }
        for i, (run, other, taken) in enumerate(runs):
            copy = own and piece.name == run.name and request.run is None
            if (
                (copy or own.keys() - taken.keys())
                and _same_axis(axis, other)
                and all((own[key].values == taken[key].values).all() for key in own.keys() & taken)
            ):
                added = piece.having(*PARTS, "complex", "std")
                added = [c for c in added if (c.label.role, c.label.key) not in taken]
                last = run.columns[-1].number
                moved = [replace(column, number=last + j) for j, column in enumerate(added, 1)]
                runs[i] = Table([*run.columns, *moved], run.name), other, taken | own
                break
        else:
            runs.append((piece, axis, own))
    return [run for run, _, _ in runs]


def _same_axis(one: Column, other: Column) -> bool:
    same_unit = one.label.frequency_unit == other.label.frequency_unit
    near = abs(one.values[0] - other.values[0]) <= abs(other.values[0]) * 1e-3  # a quick first test
    return same_unit and near and same_frequencies(one.values, other.values)


def _has_response(table: Table) -> bool:
    roles = {column.label.role for column in table.columns}
    return bool(roles & {"complex", "re", "im"}) or {"magnitude", "phase"} <= roles


def _is_marker_table(table: Table, longest: Table) -> bool:
    differs = table.headers != longest.headers
    return differs and len(table) <= _MOST_MARKERS and 2 * len(table) < len(longest)
