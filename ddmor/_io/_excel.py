"""Excel workbooks, as lines of tab-separated text."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._errors import DdmorError, InputError, import_extra
from ._limits import check_archive, check_limit

SHEET_ROWS, SHEET_COLUMNS = 2**20, 2**14  # Excel's own limits
# A sheet may place a few cells far apart, and the empty ones between them cost time too.
MAX_CELLS = 25_000_000
_LINE_BREAKS = str.maketrans("\t\r\n", "   ")


def sheet_lines(file: Path) -> dict[str, list[str]]:
    """Each worksheet's rows. A formula counts by the value that was saved with it."""
    check_archive(file)
    openpyxl = import_extra("openpyxl", "openpyxl", "Reading an Excel workbook")
    try:
        with file.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and charts, which do not concern us
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            sheets: dict[str, list[str]] = {}
            cells = 0
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # the declared size may be wrong, or huge
                lines = sheets[sheet.title] = []
                for row in sheet.iter_rows(values_only=True):
                    cells += len(row) or 1
                    lines.append(_line(row))
                    check_limit(len(lines), SHEET_ROWS, "or more rows", f"Sheet {sheet.title!r}")
                    check_limit(cells, MAX_CELLS, "or more cells", "The workbook")
    except DdmorError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise InputError(
            f"This is not an Excel workbook, or it is damaged ({error}). Save it as .xlsx or CSV."
        ) from error
    return {name: _padded(lines) for name, lines in sheets.items()}


def write_workbook(comments: Sequence[str], frame: pd.DataFrame, path: Path) -> None:
    """One sheet with `comments` above `frame`."""
    openpyxl = import_extra("openpyxl", "openpyxl", "Writing an Excel workbook")
    rows, columns = len(comments) + 1 + len(frame), frame.shape[1]
    if rows > SHEET_ROWS or columns > SHEET_COLUMNS or rows * columns > MAX_CELLS:
        raise InputError(
            f"{rows:,} rows of {columns:,} cells do not fit a sheet. Write a .csv file."
        )
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("response")
    for comment in comments:
        sheet.append([comment])
    sheet.append(list(frame.columns))
    for row in frame.to_numpy().tolist():
        # openpyxl would print 16 digits, one too few to give every number back.
        cells = [openpyxl.cell.WriteOnlyCell(sheet, repr(value)) for value in row]
        for cell in cells:
            cell.data_type = "n"
        sheet.append(cells)
    book.save(path)


def _line(row: Iterable[Any]) -> str:
    return "\t".join(["" if cell is None else _text(cell) for cell in row]).rstrip("\t")


def _text(cell: Any) -> str:
    return repr(cell) if isinstance(cell, float) else str(cell).translate(_LINE_BREAKS)


def _padded(lines: list[str]) -> list[str]:
    """Rows of one length, since a cell of a sheet cannot slip into another column."""
    tabs = max((line.count("\t") for line in lines), default=0)
    check_limit(tabs * sum(map(bool, lines)), MAX_CELLS, "cells", "The workbook")
    return [line and line + "\t" * (tabs - line.count("\t")) for line in lines] + [""]
