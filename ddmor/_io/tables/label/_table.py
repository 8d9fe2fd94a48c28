"""Columns of numbers with their headers, from any source."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...._checks import Array
from ...._errors import InputError
from ..._units import frequency_unit
from ..decode import Numbers, decimal_evidence, is_missing, parse_column
from ._labels import Label, label_of

# SCPI instruments write these in place of "not a number" and infinity.
_SCPI_MARKERS = (9.91e37, 9.9e37)
_SHOWN_CHARACTERS = 40


@dataclass(frozen=True, eq=False)
class Column:
    """One column. `text` holds its cells, if they were text and not all are numbers."""

    number: int
    header: str
    label: Label
    values: Array
    cell_unit: str
    text: Array | None
    lines: Array
    line_word: str = "line"

    @property
    def title(self) -> str:
        return f"column {self.number}" + (f" ({shown(self.header)})" if self.header else "")

    @property
    def is_numeric(self) -> bool:
        """Whether most cells are numbers."""
        return 2 * int(np.isnan(self.values).sum()) <= len(self.values)

    def names(self) -> Array:
        """The cells as text, whole numbers without a decimal point."""
        if self.text is not None:
            return self.text
        distinct, inverse = np.unique(self.values.real, return_inverse=True)
        return np.array([f"{value:.15g}" for value in distinct], object)[inverse]

    def rows(self, chosen: Array | slice) -> Column:
        text = None if self.text is None else self.text[chosen]
        return replace(self, values=self.values[chosen], text=text, lines=self.lines[chosen])

    def check_header(self) -> None:
        if self.label.factor:
            raise InputError(
                f"The header of {self.title} has {self.label.factor!r}, which is not applied. "
                "Convert the column, or say what it holds with columns= (--columns)."
            )

    def checked(self, *, decibel: bool = False) -> Array:
        """The values, all of which must be there and be finite. −∞ dB is a plain zero."""
        self.check_header()
        values = self.values
        bad = ~np.isfinite(values) | np.isin(np.abs(values.real), _SCPI_MARKERS)
        if decibel:
            bad &= values != -np.inf
        if bad.any():
            row = int(np.argmax(bad))
            others = f" ({bad.sum():,} rows are affected)" if bad.sum() > 1 else ""
            raise self.fault(row, f"{self._complaint(row)}{others}. Correct it or remove the row.")
        return values

    def fault(self, row: int, message: str) -> InputError:
        """An error that points at one cell."""
        return InputError(f"{self.line_word} {self.lines[row]}, {self.title}: {message}")

    def _complaint(self, row: int) -> str:
        cell = f"{self.values[row]:g}" if self.text is None else self.text[row]
        if not cell:
            return "the value is missing"
        if is_missing(cell) or np.isfinite(self.values[row]):
            return f"the value is missing ({shown(cell)})"
        if np.isinf(self.values[row]):
            return f"the value is infinite ({shown(cell)})"
        like = f" in {self.cell_unit}, as the others are" if self.cell_unit else ""
        return f"{shown(cell)} is not a number{like}"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. Text interrupted them at `breaks`: (row, line number, text).

    `settings` are those of the whole text, as (line number, value).
    """

    columns: list[Column]
    name: str = ""
    breaks: tuple[tuple[int, int, str], ...] = ()
    settings: tuple[tuple[int, str], ...] = ()

    def __len__(self) -> int:
        return len(self.columns[0].values)

    @property
    def headers(self) -> list[str]:
        return [column.header for column in self.columns]

    def having(self, *roles: str) -> list[Column]:
        return [column for column in self.columns if column.label.role in roles]

    def rows(self, chosen: Array | slice, name: str) -> Table:
        return Table([column.rows(chosen) for column in self.columns], name, (), self.settings)


def build_columns(
    headers: Sequence[str],
    cells: Sequence[Array | Sequence[str]],
    lines: Array,
    *,
    line_word: str = "line",
    comma_is_decimal: bool = False,
) -> list[Column]:
    """Columns from arrays of numbers and sequences of text."""
    texts = {j: column for j, column in enumerate(cells) if not isinstance(column, np.ndarray)}
    marks = _decimal_marks(texts, lines, line_word, comma_is_decimal)
    columns = []
    for j, (header, column) in enumerate(zip(headers, cells, strict=True)):
        if isinstance(column, np.ndarray):
            numbers, text = Numbers(column, "re-im" if column.dtype.kind == "c" else ""), None
        else:
            numbers = parse_column(column, marks[j])
            text = None if np.isfinite(numbers.values).all() else np.array(column, object)
        label = _with_cell_unit(label_of(header), numbers.unit)
        columns.append(
            Column(j + 1, header, label, numbers.values, numbers.unit, text, lines, line_word)
        )
    return columns


def shown(text: str) -> str:
    """Someone's text, quoted and short enough for a message."""
    return repr(text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "…")


def _with_cell_unit(label: Label, unit: str) -> Label:
    """A unit in the cells speaks for the column. Their values are scaled already."""
    if (of_frequency := frequency_unit(unit)) and label.role in ("", "frequency"):
        return replace(label, role="frequency", frequency_unit=of_frequency)
    if unit == "dB" and label.role in ("", "magnitude"):
        return replace(label, role="magnitude", unit=unit)
    if unit in ("deg", "rad") and label.role in ("", "phase"):
        return replace(label, role="phase", unit=unit)
    return label


def _decimal_marks(
    texts: dict[int, Sequence[str]], lines: Array, line_word: str, comma_is_decimal: bool
) -> dict[int, str]:
    """Each column's decimal mark: as its own cells prove, or else as the other columns do."""
    if not any("," in "".join(cells) for cells in texts.values()):
        return dict.fromkeys(texts, ".")
    evidence = {j: decimal_evidence(cells) for j, cells in texts.items()}
    proven = set().union(*evidence.values()) & {".", ","}
    if not proven and (comma_is_decimal or sum("?," in own for own in evidence.values()) > 1):
        proven = {","}
    marks = {}
    for j, own in evidence.items():
        candidates = (own & {".", ","}) or proven
        doubtful = own & ({"?,", "?."} if candidates else {"?,"})
        if len(candidates) != 1 and doubtful:
            row = next(i for i, cell in enumerate(texts[j]) if decimal_evidence([cell]) & doubtful)
            raise InputError(
                f"{line_word} {lines[row]}, column {j + 1}: {shown(texts[j][row])} may have a "
                "decimal mark or a thousands separator. Save the file with one kind of decimal "
                "mark and without thousands separators."
            )
        marks[j] = "," if "," in candidates else "."
    return marks
