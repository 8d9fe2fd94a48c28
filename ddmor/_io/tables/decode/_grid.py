"""Lines of a table to its columns of cells."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ...._checks import Array
from ...._errors import InputError
from ._dialect import SPACE, split, split_all, trimmed
from ._numbers import decimal_evidence, is_number

Cells = list[Array | Sequence[str]]


def cut_rows(rows: list[str], numbers: list[int], separator: str) -> Cells:
    """The columns of `rows`: arrays where all cells are plain numbers, and else text."""
    if (plain := _plain(rows, separator)) is not None:
        return list(plain.T)
    if columns := split_all(rows, separator):
        return list(columns)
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


def _plain(rows: list[str], separator: str) -> Array | None:
    """NumPy's reader is exact and quick, where it takes the whole table."""
    first = split(rows[0], separator)  # refuses too many columns
    if separator != "," and "," in decimal_evidence(first) and not any("." in row for row in rows):
        rows = [row.replace(",", ".") for row in rows]
    try:
        delimiter = None if separator == SPACE else separator
        return np.loadtxt(rows, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
