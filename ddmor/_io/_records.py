"""Files of time records: named signals from a text table, a MAT-file or a NumPy archive."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import _checks
from .._checks import Array
from .._errors import InputError, warn
from ._limits import check_limit
from .models import Stored, stored_in
from .models._variables import MAX_VARIABLES
from .tables import check_ending, text_lines
from .tables._table import Column, build_columns, shown
from .tables.decode._dialect import detect_separator, is_comment, split, uncommented, unwrapped
from .tables.decode._grid import cut_rows
from .tables.decode._numbers import is_number
from .tables.find._blocks import Block, find_blocks

_UNIT = re.compile(r"\s*(?:[(\[]([^()\[\]]*)[)\]]|[/_] ?([mµμun]?s|sec))$")
_SECONDS = {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "ns": 1e-9, "min": 60, "h": 3600}
_SECONDS |= dict.fromkeys(("us", "µs", "μs"), 1e-6)
_TIMES = ("t", "time", "times", "timestamp", "tout", "zeit", "temps")
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d")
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
        return cls({name: column.checked for name, column in columns.items()}, columns)

    def matches(self, name: str) -> list[str]:
        """The signals that `name` stands for: as it is, without its unit, or as a number from 1."""
        keys: list[Callable[[str], str]] = [str, _bare, lambda known: _bare(known).lower()]
        if self.columns:
            keys.append(lambda known: str(self.columns[known].number))
        found = ([known for known in self.signals if key(known) == name] for key in keys)
        return next(filter(None, found), [])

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

    def time_name(self) -> str | None:
        """The signal whose name says that it holds the time stamps."""
        return next((name for name in self.signals if _stem(name) in _TIMES), None)

    def stamps(self, name: str) -> tuple[Array, bool]:
        """Time stamps in seconds, and whether the file states their unit."""
        column = self.columns.get(name)
        if column and column.text is not None and _DATE.match(column.text[0]):
            dates = pd.to_datetime(column.text, format="ISO8601", errors="coerce", utc=True)
            if dates.hasnans:
                raise column.fault(int(np.argmax(dates.isna())), "this is no date. Correct it.")
            return (dates - dates[0]).total_seconds().to_numpy(), True
        unit = match[1] or match[2] if (match := _UNIT.search(name)) else ""
        return self.values(name)[:, 0, 0] * _SECONDS.get(unit, 1), unit in _SECONDS

    def stated_dt(self) -> float | None:
        """The sample time in a variable dt or Ts, or from the rate in a variable fs."""
        for name in () if self.columns else self.signals:
            if (key := _stem(name)) in ("dt", "ts", "fs"):
                value = _checks.numbers(self.signals[name](), name)
                if value.size == 1:
                    return _checks.positive(value, name) ** (-1 if key == "fs" else 1)
        return None


def _bare(name: str) -> str:
    return _UNIT.sub("", name)


def _stem(name: str) -> str:
    """A name in lower case, without its unit and its structure."""
    return _bare(name).rpartition(".")[2].lower()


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
    """A row that is lost would shift all that follow, so nothing may stand between the rows."""
    width = len(split(block.rows[0], separator))

    def is_row(line: str) -> bool:
        cells = split(line, separator)
        filled = [cell for cell in cells if cell]
        return len(cells) == width and all(is_number(c) or _DATE.match(c) for c in filled[:2])

    if block.above and is_row(block.above[-1][1]):  # a first row with too few numbers for one
        number, line = block.above.pop()
        block.rows.insert(0, line)
        block.numbers.insert(0, number)
    parts = [other for other in blocks if other is block or is_row(other.rows[-1])]
    numbers = np.concatenate([part.numbers for part in parts])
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
