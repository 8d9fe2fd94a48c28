"""Files of time records: named signals from a text table, a MAT-file or a NumPy archive."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._checks import Array, seconds_in
from .._errors import InputError, warn
from ._dates import DAY, is_stamp, read_times
from ._limits import check_limit
from .models import MAX_VARIABLES, Stored, stored_in
from .tables import Column, build_columns, check_ending, shown, text_lines
from .tables.decode import (
    cut_rows,
    detect_separator,
    is_comment,
    is_number,
    split,
    uncommented,
    unwrapped,
)
from .tables.find import Block, find_blocks

_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_LAST_WORD = re.compile(r"\s*(?:[/_] ?| in )([^\W_]+)$")
# The names of time stamps, the surest first: T may as well be a temperature.
_TIMES = ("time", "times", "timestamp", "datetime", "tout", "zeit", "temps", "seconds", "t")
_COUNTERS = ("i", "k", "n", "no", "nr", "index", "row", "sample", "scan", "step")
# Stamps beyond this, the year 5000 in Unix time, are not in seconds.
_LATEST = 1e11
_DAY = re.compile(DAY)
_NAMES_LISTED = 30
# Loggers write up to so many lines of names, units and remarks for each column.
_HEADER_LINES = 4
# So many lines are searched for the names of a table that has no rows of numbers.
_HEADER_SEARCH = 100
# Loggers nest structures this deep, as in log.signals.values.
_DEPTH = 2


@dataclass(frozen=True)
class RecordFile:
    """The signals in a file by name, each read on demand. A table also has its `columns`."""

    signals: dict[str, Callable[[], Any]]
    columns: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def read(cls, file: Path, wanted: Collection[str] = ()) -> RecordFile:
        """By the suffix: .mat, .npz, or else a text table, whose header the `wanted` names show."""
        if file.suffix.lower() in (".mat", ".npz"):
            return cls(_variables(stored_in(file)))
        columns = _columns(file.read_bytes(), wanted)
        remedy = "Fill it in, or use a stretch of rows that are complete."
        return cls({name: _advising(remedy)(c.checked) for name, c in columns.items()}, columns)

    def matches(self, name: str) -> list[str]:
        """The signals that `name` stands for: as it is, else by less and less of their names."""
        ways: list[Callable[[str], bool]] = [
            lambda known: known == name,
            lambda known: _bare(known) == name,
            lambda known: name.lower() in (known.lower(), _bare(known).lower()),
            lambda known: known.endswith(f".{name}") and not self.columns,
            lambda known: known in self.columns and str(self.columns[known].number) == name,
        ]
        return next(filter(None, (list(filter(way, self.signals)) for way in ways)), [])

    def find(self, name: str) -> str:
        """The full name of the one signal that `name` stands for."""
        found = self.matches(name)
        if len(found) != 1:
            names = [shown(known) for known in found or self.signals]
            listed = ", ".join(names[:_NAMES_LISTED]) + ", …" * (len(names) > _NAMES_LISTED)
            fault = "Several signals are" if found else "No signal is"
            raise InputError(f"{fault} named {shown(name)}. Choose from: {listed}.")
        return found[0]

    def values(self, name: str) -> Array:
        """A signal as (time, channel, experiment). A fourth axis holds one period after another."""
        array = _checks.numbers(self.signals[name](), name)
        if array.ndim == 2 and len(array) == 1:  # MATLAB's row vector
            array = array.T
        if array.ndim == 4:
            array = np.concatenate(list(np.moveaxis(array, 3, 0)))
        if not 1 <= array.ndim <= 3 or array.size < 2:
            raise InputError(f"{name} has shape {array.shape}, and is no record. Choose another.")
        return array.reshape(array.shape + (1,) * (3 - array.ndim))

    def time_name(self, taken: list[str]) -> str | None:
        """The signal, of those not `taken`, whose name says that it holds the time stamps."""
        named = (name for time in _TIMES for name in self.signals if _stem(name) == time)
        free = (name for name in named if name not in taken)
        return next(
            (name for name in free if self.columns or np.size(self.signals[name]()) > 1), None
        )

    def stamps(self, name: str) -> tuple[Array, float | None, bool]:
        """Time stamps, their unit in seconds if it is known, and whether the file states it."""
        if (times := self._times(name)) is not None:
            return (times - times[0]).total_seconds().to_numpy(), 1, True
        with _advising("Correct it, or give --time none and --dt."):
            values = self.values(name)[:, 0, 0]
        if unit := time_unit(name):
            return values, seconds_in(unit), True
        # A column that is named millis or hours; one letter may stand for anything.
        if len(stem := _stem(name)) > 1 and (seconds := seconds_in(stem)):
            return values, seconds, False
        return values, 1 if np.abs(values).max() < _LATEST else None, False

    def _times(self, name: str) -> pd.Index | None:
        """Stamps that are dates or times of day, and not numbers."""
        if not (column := self.columns.get(name)):
            array = np.asarray(self.signals[name]())
            times = pd.Index(array.ravel()) if array.dtype.kind in "mM" and array.size else None
            if times is not None and times.hasnans:
                raise InputError(
                    f"{name}[{np.argmax(times.isna())}] is no date or time. Correct it."
                )
            return times
        if column.text is None or (column.is_numeric and not is_stamp(column.text[0])):
            return None
        times = read_times(column.text)
        if times.hasnans:
            row = int(np.argmax(times.isna()))
            raise column.fault(
                row,
                f"{shown(column.text[row])} is no number, time of day or date such as ISO's "
                "2024-03-24 11:00:00. Correct it, or give --time none and --dt.",
            )
        return times

    def check_unbroken(self) -> None:
        """Where no time stamps show that a table is whole, an empty line may be a lost sample."""
        if self.columns:
            _check_adjacent(next(iter(self.columns.values())).lines)

    def stated_dt(self) -> float | None:
        """The sample time in a variable dt or Ts, or from the rate in a variable fs."""
        for name in () if self.columns else self.signals:
            if (key := _stem(name)) in ("dt", "ts", "fs"):
                value = _checks.numbers(self.signals[name](), name)
                if value.size == 1:
                    number = _checks.positive(value, name)
                    unit = seconds_in(time_unit(name)) or 1
                    return 1 / number if key == "fs" else number * unit
        return None


@contextmanager
def _advising(remedy: str) -> Iterator[None]:
    """Replace an error's last sentence, whose advice is meant for frequency responses."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{str(error).rsplit('. ', 1)[0].rstrip('.')}. {remedy}") from None


def _bare(name: str) -> str:
    return _BRACKETS.sub("", name)


def names_time(name: str) -> bool:
    """Whether this is a name that time stamps have."""
    return _stem(name) in _TIMES


def time_unit(name: str) -> str:
    """The unit in the name of a time, in lower case, or nothing."""
    return _with_unit(name)[1]


def _stem(name: str) -> str:
    """A name in lower case, without its unit and its structure."""
    return _with_unit(name)[0].rpartition(".")[2]


def _with_unit(name: str) -> tuple[str, str]:
    """A name and its unit in lower case: what is in brackets, or a last word as in time_ms."""
    name = name.lower()
    if match := _BRACKETS.search(name):
        return name[: match.start()], match[1].strip()
    # T_d is more often a desired temperature than a time in days.
    if (match := _LAST_WORD.search(name)) and match[1] != "d" and seconds_in(match[1]):
        return name[: match.start()], match[1]
    return name, ""


def _variables(stored: list[Stored], depth: int = _DEPTH) -> dict[str, Callable[[], Any]]:
    """The variables, and the fields of structures as structure.field."""
    signals: dict[str, Callable[[], Any]] = {}
    for variable in stored:
        fields = _variables(variable.fields(), depth - 1) if depth else {}
        named = {f"{variable.name}.{name}": value for name, value in fields.items()}
        signals |= named or {variable.name: variable.value}
        check_limit(len(signals), MAX_VARIABLES, "or more variables", "The file")
    return signals


def _columns(raw: bytes, wanted: Collection[str]) -> dict[str, Column]:
    """The columns of the longest run of rows, by header, or by number where there is none."""
    if raw.startswith(b"PK\x03\x04"):
        raise InputError("Records are not read from workbooks or archives. Save them as CSV.")
    with _advising("Save the records as CSV, .mat or .npz."):
        lines = unwrapped(text_lines(raw, []))
    separator = detect_separator(lines)
    blocks = [block for block in find_blocks(lines, separator) if block.rows]
    if not blocks:
        raise _no_table(lines, separator, wanted)
    block = max(blocks, key=lambda block: len(block.rows))
    _check_whole(block, blocks, separator)
    cells = cut_rows(block.rows, block.numbers, separator)
    if block.numbers[-1] == len(lines):
        alerts: list[str] = []
        check_ending(block.rows, len(lines), separator, alerts)
        for alert in alerts:
            warn(alert)
    names = _names(block, separator, cells, wanted) or [""] * len(cells)
    columns = build_columns(
        names, cells, np.array(block.numbers), comma_is_decimal=separator == ";"
    )
    return {
        c.header if c.header and names.count(c.header) == 1 else str(c.number): c for c in columns
    }


def _check_whole(block: Block, blocks: list[Block], separator: str) -> None:
    """A row that is lost would shift all that follow, so no text may stand between the rows."""
    width = len(first := split(block.rows[0], separator))
    if len(block.rows) > 1 and "-" in first and not re.search(r"\d", block.rows[0]):
        # A row of units, in which a dash stands for none.
        block.above.append((block.numbers.pop(0), block.rows.pop(0)))

    def is_row(line: str) -> bool:
        cells = split(line, separator)
        filled = [cell for cell in cells if cell]
        if len(cells) != width or not re.search(r"\d", line):
            return False
        return any(map(is_stamp, filled[:1])) or all(map(is_number, filled[:2]))

    if block.above and is_row(block.above[-1][1]):  # a first row with too few numbers for one
        number, line = block.above.pop()
        block.rows.insert(0, line)
        block.numbers.insert(0, number)
    parts = [other for other in blocks if other is block or is_row(other.rows[-1])]
    if len(parts) > 1:
        _check_adjacent(np.concatenate([part.numbers for part in parts]))


def _check_adjacent(numbers: Array) -> None:
    steps = np.diff(numbers)  # 2 throughout in a file with blank lines between its rows
    if len(steps) and (gaps := steps > min(steps.min(), 2)).any():
        raise InputError(
            f"line {numbers[np.argmax(gaps)] + 1} interrupts the table, so samples may be missing "
            "there. Remove it, or save each stretch as a file of its own."
        )


def _no_table(lines: list[str], separator: str, wanted: Collection[str]) -> InputError:
    """The error for a text without two columns of numbers."""
    for number, line in enumerate(lines[:_HEADER_SEARCH], 1):
        cells = split(uncommented(line, separator), separator)
        found = _named_in(cells, wanted)
        if found and (missing := [name for name in wanted if name not in found]):
            return InputError(
                f"No signal is named {shown(missing[0])}: line {number} has only "
                f"{', '.join(map(shown, cells[:_NAMES_LISTED]))}. Log the inputs and the outputs "
                "in one file."
            )
    return InputError("There is no table with two columns of numbers. Give one to each signal.")


def _named_in(cells: list[str], wanted: Collection[str]) -> list[str]:
    known = {name.lower() for cell in cells for name in (cell, _bare(cell))}
    return [name for name in wanted if name.lower() in known and not is_number(name)]


def _names(
    block: Block, separator: str, cells: Sequence[Any], wanted: Collection[str]
) -> list[str]:
    """The names of the columns, with any units below them.

    Of the last lines above the rows that have a cell for each column, the header is the one with
    the most `wanted` names. Without such a one it is the last, unless that looks like units.
    """
    width, rows, short = len(cells), [], []
    for _, line in block.above[-_HEADER_LINES:]:
        row = split(uncommented(line, separator), separator)
        if row and width - 1 <= len(row) <= width + 1:
            short.append(len(row) < width)
            rows.append((row + [""] * width)[:width])
    if not rows:
        return []
    counts = [len(_named_in(row, wanted)) for row in rows]
    header = max(range(len(rows)), key=lambda k: (counts[k], k))
    if not any(counts) and len(rows) > 1 and not is_comment(block.above[-2][1], separator):
        *_, names, last = rows
        are_units = any(
            cell in ("", "-") or seconds_in(cell.strip("()[] ").lower()) for cell in last
        )
        if are_units and all(names[1:]) and not any(map(is_number, names)):
            header -= 1
    names = rows[header]
    if header < len(rows) - 1:
        units = [unit.strip("()[]-") for unit in rows[header + 1]]
        names = [f"{a} ({b})" if b else a for a, b in zip(names, units, strict=True)]
    if short[header] and cells[-1][0] != "" and _labels_rows(cells[0], rows[header][0]):
        warn(
            "The header has one name too few, so the first column is taken to have none. If that "
            "is wrong, add the missing name."
        )
        return ["", *names[:-1]]
    return names


def _labels_rows(column: Sequence[Any], name: str) -> bool:
    """Whether the first column has no name in a header that is one short.

    R writes the rows' numbers so. Between spaces, a date is a column apart from its time.
    """
    if _DAY.fullmatch(str(column[0])):
        return True
    counts = pd.to_numeric(pd.Series(column), errors="coerce").to_numpy()
    is_named = names_time(name) or name.lower() in _COUNTERS
    return not is_named and counts[0] in (0, 1) and bool(np.all(np.diff(counts) == 1))
