"""Files of time records: named signals from a text table, a MAT-file or a NumPy archive."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._checks import Array
from .._errors import InputError, warn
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

_SPELLINGS = {
    1e-9: "ns nsec nanoseconds",
    1e-6: "us µs μs usec µsec microseconds",
    1e-3: "ms msec millis milliseconds",
    1: "s sec secs second seconds",
    60: "min mins minute minutes",
    3600: "h hr hrs hour hours",
    86400: "day days",
}
_SECONDS = {word: seconds for seconds, words in _SPELLINGS.items() for word in words.split()}
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_TIME_UNIT = re.compile(rf"{_BRACKETS.pattern}|\s*(?:[/_] ?| in )({'|'.join(_SECONDS)})$", re.I)
# The names of time stamps, the surest first: T may as well be a temperature.
_TIMES = ("time", "times", "timestamp", "datetime", "tout", "zeit", "temps", "seconds", "t")
# Stamps beyond this, the year 5000 in Unix time, are not in seconds.
_LATEST = 1e11
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")
_CLOCK = re.compile(r"(\d+ days? )?\d+:\d\d:\d\d")
_NAMES_LISTED = 30
# Loggers nest structures this deep, as in log.signals.values.
_DEPTH = 2


@dataclass(frozen=True)
class RecordFile:
    """The signals in a file by name, each read on demand. A table also has its `columns`."""

    signals: dict[str, Callable[[], Any]]
    columns: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def read(cls, file: Path) -> RecordFile:
        """By the suffix: .mat, .npz, or else a text table."""
        if file.suffix.lower() in (".mat", ".npz"):
            return cls(_variables(stored_in(file)))
        columns = _columns(file.read_bytes())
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
        values = self.values(name)[:, 0, 0]
        if unit := time_unit(name):
            return values, _SECONDS.get(unit), True
        return values, 1 if np.abs(values).max() < _LATEST else None, False

    def _times(self, name: str) -> pd.Index | None:
        """Stamps that are dates or times of day, and not numbers."""
        if not (column := self.columns.get(name)):
            array = np.asarray(self.signals[name]())
            times = pd.Index(array.ravel()) if array.dtype.kind in "mM" and array.size else None
        elif column.text is not None and _DATE.match(column.text[0]):
            times = pd.to_datetime(column.text, format="ISO8601", errors="coerce", utc=True)
        elif column.text is not None and _CLOCK.match(column.text[0]):
            times = pd.to_timedelta([t.replace(",", ".") for t in column.text], errors="coerce")
        else:
            return None
        if times is not None and times.hasnans:
            row, fault = int(np.argmax(times.isna())), "this is no date or time. Correct it."
            raise column.fault(row, fault) if column else InputError(f"{name}[{row}]: {fault}")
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
                    return 1 / number if key == "fs" else number * _SECONDS.get(time_unit(name), 1)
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


def seconds_in(unit: str) -> float | None:
    """A unit of time in seconds, if it is known."""
    return _SECONDS.get(unit.strip().lower())


def time_unit(name: str) -> str:
    """The unit in the name of a time, in lower case, or nothing."""
    match = _TIME_UNIT.search(name)
    return (match[1] or match[2] or "").strip().lower() if match else ""


def _stem(name: str) -> str:
    """A name in lower case, without its unit and its structure."""
    return _TIME_UNIT.sub("", name).rpartition(".")[2].lower()


def _variables(stored: list[Stored], depth: int = _DEPTH) -> dict[str, Callable[[], Any]]:
    """The variables, and the fields of structures as structure.field."""
    signals: dict[str, Callable[[], Any]] = {}
    for variable in stored:
        fields = _variables(variable.fields(), depth - 1) if depth else {}
        named = {f"{variable.name}.{name}": value for name, value in fields.items()}
        signals |= named or {variable.name: variable.value}
        check_limit(len(signals), MAX_VARIABLES, "or more variables", "The file")
    return signals


def _columns(raw: bytes) -> dict[str, Column]:
    """The columns of the longest run of rows, by header, or by number where there is none."""
    if raw.startswith(b"PK\x03\x04"):
        raise InputError("Records are not read from workbooks or archives. Save them as CSV.")
    with _advising("Save the records as CSV, .mat or .npz."):
        lines = unwrapped(text_lines(raw, []))
    separator = detect_separator(lines)
    blocks = [block for block in find_blocks(lines, separator) if block.rows]
    if not blocks:
        raise InputError("There is no table of numbers. Give a column to each signal.")
    block = max(blocks, key=lambda block: len(block.rows))
    _check_whole(block, blocks, separator)
    cells = cut_rows(block.rows, block.numbers, separator)
    if block.numbers[-1] == len(lines):
        alerts: list[str] = []
        check_ending(block.rows, len(lines), separator, alerts)
        for alert in alerts:
            warn(alert)
    names = _names(block, separator, len(cells)) or [""] * len(cells)
    columns = build_columns(
        names, cells, np.array(block.numbers), comma_is_decimal=separator == ";"
    )
    return {
        c.header if c.header and names.count(c.header) == 1 else str(c.number): c for c in columns
    }


def _check_whole(block: Block, blocks: list[Block], separator: str) -> None:
    """A row that is lost would shift all that follow, so no text may stand between the rows."""
    width = len(first := split(block.rows[0], separator))
    if len(block.rows) > 1 and set(first) == {"-"}:  # a row of units, with none to state
        del block.rows[0], block.numbers[0]

    def is_row(line: str) -> bool:
        cells = split(line, separator)
        filled = [cell for cell in cells if cell]
        return len(cells) == width and all(is_number(c) or _DATE.match(c) for c in filled[:2])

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


def _names(block: Block, separator: str, width: int) -> list[str]:
    """The nearest line above the rows with a name for each column, and any units below it."""
    rows = [split(uncommented(line, separator), separator) for _, line in block.above[-2:]]
    rows = [(row + [""] * width)[:width] for row in rows if width - 1 <= len(row) <= width + 1]
    if len(rows) == 2 and not is_comment(block.above[-2][1], separator):
        units = [unit.strip("()[]") for unit in rows[1]]
        if set(units) & set(_SECONDS) and not any(map(is_number, rows[0])):
            return [f"{a} ({b})" if b else a for a, b in zip(rows[0], units, strict=True)]
    return rows[-1] if rows else []
