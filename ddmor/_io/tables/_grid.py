"""Lines of a table to its columns of cells."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._checks import Array
from ..._errors import InputError
from ._dialect import SPACE, split, trimmed
from ._numbers import is_number

Cells = list[Array | Sequence[str]]

# With fewer rows above it, a short last cell proves nothing.
_ROWS_OF_EVIDENCE = 5
_ROWS_COMPARED = 200


def cut_rows(rows: list[str], numbers: list[int], separator: str) -> Cells:
    """The columns of `rows`: arrays where all cells are plain numbers, and else text."""
    if (plain := _plain(rows, separator)) is not None:
        return list(plain.T)
    grid = [split(row, separator) for row in rows]
    if len(set(map(len, grid))) > 1:
        width = Counter(len(trimmed(cells)) for cells in grid).most_common(1)[0][0]
        for number, cells in zip(numbers, grid, strict=True):
            # A remark beside a row is harmless. A number too many or too few shifts the others.
            if len(cells) < width or any(map(is_number, cells[width:])):
                raise InputError(
                    f"line {number} has {len(trimmed(cells))} cell(s), but most rows have {width}"
                    + (". The file may be cut off" if number == numbers[-1] else "")
                    + ". Correct or remove the line."
                )
        grid = [cells[:width] for cells in grid]
    return list(zip(*grid, strict=True))


def check_ending(rows: list[str], number: int, separator: str, alerts: list[str]) -> None:
    """For a file without a last line end: see whether it stops in the middle of a number."""
    *others, last = (split(row, separator)[-1] for row in rows[-_ROWS_COMPARED:])
    if len(others) < _ROWS_OF_EVIDENCE or not last:
        return
    message = f"line {number} ends in {last!r}, which is shorter than the numbers above it"
    tails = {_tail(cell) for cell in others}
    tail, own = tails.pop(), _tail(last)
    if not tails and "e" in tail and tail != own and tail.startswith(own) and last.strip("0"):
        raise InputError(f"{message}: the file is cut off. Copy it again, or remove the line.")
    if len(own) < min(len(_tail(cell)) for cell in others) - (2 if tails else 0):
        alerts.append(f"{message}. The file may be cut off.")


def _tail(cell: str) -> str:
    """The pattern of a number from its decimal mark on."""
    return re.sub(r"\d", "0", cell.lstrip("+-0123456789").lower()).replace("+", "-")


def _plain(rows: list[str], separator: str) -> Array | None:
    """NumPy's reader is exact and quick, where it takes the whole table."""
    split(rows[0], separator)  # refuses too many columns
    try:
        delimiter = None if separator == SPACE else separator
        return np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
