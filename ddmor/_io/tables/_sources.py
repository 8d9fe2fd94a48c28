"""Text files, workbooks and DataFrames, each to a Reading."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._errors import InputError
from .._assemble import chosen_run
from .._excel import sheet_lines
from .._reading import Reading, Request, unknown_format
from .._statements import Statements
from .._units import HERTZ
from .assemble import interpret
from .decode import NAMES, SPACE, Cells, detect_separator, is_comment, is_number, split, unwrapped
from .find import STARTS_WITH_NUMBER, find_tables, with_units
from .label import Table, build_columns, label_of, level_name

# Loudspeaker tools agree on these columns, and mostly write no header.
_COLUMNS_BY_SUFFIX = {".frd": "freq,db,deg", ".zma": "freq,abs (ohm),deg"}
_FOREIGN = {
    r"<[?!a-z]": "XML or HTML",
    r'\{\s*"|\[\s*[\[{]': "JSON",
    "%PDF": "PDF",
    "# Created by Octave": "Octave's text format",
}
_LINES_SEEN, _LONGEST_HEADER = 2000, 500
_TITLE_LINES = 5  # a table may have so many lines of text without being another format


def read_text(lines: list[str], suffix: str, request: Request) -> Reading:
    """The response in the lines of a text file."""
    if not any(line.strip() for line in lines):
        raise InputError("The file is empty but for blank lines.")
    lines = unwrapped(lines)
    separator = detect_separator(lines)
    try:
        return _read_lines(lines, separator, suffix, request)
    except InputError as error:
        filled = [line[:_LONGEST_HEADER] for line in lines[:_LINES_SEEN] if line.strip()]
        for pattern, name in _FOREIGN.items():
            if re.match(pattern, "".join(filled[:2]).lstrip(), re.I):
                raise unknown_format(name) from None
        # A keyword that is given, or asked for, takes the text for a table.
        if request.form or request.columns or "(--" in str(error) or _is_table(filled, separator):
            raise
        raise unknown_format("a text without a table that names a frequency") from None


def _is_table(lines: list[str], separator: str) -> bool:
    """Whether nearly all lines are rows of numbers, or one is a header that names a frequency."""
    rows = {
        line: STARTS_WITH_NUMBER(line) and sum(map(is_number, split(line, separator))) > 1
        for line in lines
    }
    text = [line for line in lines if not rows[line]]
    has_rows = len(text) < len(lines)
    # Cut at its spaces, any sentence about a frequency would pass for a header.
    cuts = (split(line, mark) for mark in NAMES if has_rows or mark != SPACE for line in text)
    if any(len(cells) > 1 and any(map(_is_axis, cells)) for cells in cuts):
        return True
    return has_rows and sum(not is_comment(line, separator) for line in text) <= _TITLE_LINES


def _read_lines(lines: list[str], separator: str, suffix: str, request: Request) -> Reading:
    stated = Statements()
    tables = find_tables(lines, separator, stated, request, "line")
    if suffix in _COLUMNS_BY_SUFFIX:
        stated.unit, stated.phase_unit = stated.unit or HERTZ, stated.phase_unit or "deg"
        stated.magnitude_unit = "dB" if suffix == ".frd" else "linear"
        unnamed = [t for t in tables if len(t.columns) == 3 and not t.having("phase", "im")]
        if unnamed and request.columns is None:
            request = replace(request, columns=_COLUMNS_BY_SUFFIX[suffix])
    return interpret(tables, stated, request, f"text table, separated by {NAMES[separator]}")


def read_workbook(file: Path, request: Request) -> Reading:
    """The response in the sheets of a workbook, each of which is a run."""
    stated = Statements()
    sheets = sheet_lines(file, request.alerts)
    if request.run in sheets:
        sheets, request = {request.run: sheets[request.run]}, replace(request, run=None)
    found: dict[str, list[Table]] = {}
    faults: dict[str, InputError] = {}
    for name, lines in sheets.items():
        word = f"sheet {name!r}, row"
        # A CSV file that was opened with the wrong separator has each row in one cell.
        separator = "\t" if any("\t" in line for line in lines) else detect_separator(lines)
        try:
            found[name] = find_tables(lines, separator, stated, request, word)
        except InputError as error:
            found[name], faults[name] = [], InputError(str(error).replace("line", word, 1))
    # A sheet of notes need not be a table, but one that names a frequency column must.
    names = [
        name
        for name, tables in found.items()
        if any(table.having("frequency") for table in tables)
        or (name in faults and any(map(_is_axis, "\t".join(sheets[name][:100]).split("\t"))))
    ]
    names = names or [name for name in found if found[name]] or list(faults)
    # Unlike sheets are counted as they are, unless they hold a magnitude and a phase in turn.
    headers = {tuple(found[name][0].headers) if found[name] else () for name in names}
    if request.run is not None and len(headers) > 1 and not all(len(one) == 2 for one in headers):
        names, request = [names[chosen_run(names, request.run)]], replace(request, run=None)
    if fault := next(filter(None, map(faults.get, names)), None):
        raise fault
    tables = [replace(table, name=table.name or name) for name in names for table in found[name]]
    return interpret(tables, stated, request, "workbook")


def read_frame(frame: pd.DataFrame, stated: Statements, request: Request) -> Reading:
    """The response in the columns and the index of a DataFrame."""
    if frame.empty:
        raise InputError("The DataFrame has no values.")
    numbered = all(isinstance(name, int | np.integer) for name in frame.columns)
    headers = ["" if numbered else _header(name, frame.columns.names) for name in frame.columns]
    series = [frame.iloc[:, j] for j in range(frame.shape[1])]
    has_axis = numbered or any(label_of(header).role == "frequency" for header in headers)
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        holds_axis = not isinstance(index, pd.RangeIndex) and not has_axis
        if index.name is not None or holds_axis or (numbered and index.dtype.kind == "f"):
            headers.insert(0, "" if index.name is None else str(index.name))
            series.insert(0, pd.Series(index))
    cells: Cells = [_cells(one) for one in series]
    positions = np.arange(len(frame))
    first = ["" if isinstance(column, np.ndarray) else column[0] for column in cells]
    all_text = not any(isinstance(c, np.ndarray) and np.isfinite(c[0]) for c in cells)
    if len(frame) > 1 and all_text and (joined := with_units(headers, first)):
        headers, cells, positions = joined, [column[1:] for column in cells], positions[1:]
    if _is_row(headers):
        request.alerts.append(
            "The names of the columns are numbers, and may be a first row that is now left out. "
            "If so, make the DataFrame with header=None."
        )
    columns = build_columns(headers, cells, positions, line_word="row at position")
    return interpret([Table(columns)], stated, request, "DataFrame")


def _is_row(headers: list[str]) -> bool:
    """Whether pandas took numbers for the header. It adds ".1" to those that repeat."""
    names = [name for name in headers if name]
    numeric = all(is_number(name) or is_number(name.rpartition(".")[0]) for name in names)
    return len(names) > 1 and numeric and names != [str(j) for j in range(len(names))]


def _is_axis(header: str) -> bool:
    label = label_of(header)
    return label.role == "frequency" and not label.name


def _header(name: Any, levels: Sequence[object]) -> str:
    cells = [str(cell).strip() for cell in (name if len(levels) > 1 else [name])]
    named = ["" if cell.startswith("Unnamed: ") else cell for cell in cells]
    return level_name(named, [str(level) for level in levels])


def _cells(series: pd.Series) -> np.ndarray | list[str]:
    if series.dtype.kind == "c":
        return series.to_numpy(complex)
    if series.dtype.kind in "iuf":
        return series.to_numpy(float, na_value=np.nan)
    return [
        "" if gap else str(cell).strip() for cell, gap in zip(series, series.isna(), strict=True)
    ]
