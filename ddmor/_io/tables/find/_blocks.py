"""The stretches of numeric rows in a file, and the text between them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ..._limits import check_limit
from ..._units import frequency_unit
from ..decode import SPACE, is_comment, is_number, split, trimmed

Line = tuple[int, str]

MAX_BLOCKS = 20_000  # each costs a search for its header
STARTS_WITH_NUMBER = re.compile(
    r"[\s\"(,;|]{0,200}[-+]?\.?\d(?!\d{0,3}([-./:])\d\d?\1\d)"
).match  # not a date
_NUMBER = re.compile(r"-?\d+")
_TWO_NUMBERS = re.compile(r"[\s\"]*[-+]?\d{0,40}\.?\d{1,40}(?:[eE][-+]?\d+)?[\s,;|\"]+[-+]?\.?\d")
_SHAPES_KEPT = 50_000


@dataclass
class Block:
    """Rows of numbers with their line numbers, and the lines of text `above` them."""

    above: list[Line] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)


def find_blocks(lines: Sequence[str], separator: str) -> list[Block]:
    """Sort every line that is not blank into a block. The last block may have text only.

    A line that might be a damaged row counts as a row, so that it is reported and not lost.
    """
    blocks = [Block()]
    rows_by_shape: set[str] = set()
    for number, line in enumerate(lines, 1):
        block = blocks[-1]
        adjacent = bool(block.rows) and block.numbers[-1] == number - 1
        # Lines that differ in digits only are of one kind, which saves most of the work.
        if not adjacent or not (STARTS_WITH_NUMBER(line) or _shape(line) in rows_by_shape):
            kind = _kind(line, separator, block, adjacent)
            if kind == "blank":
                continue
            if kind != "row" and block.rows:
                blocks.append(block := Block())
                check_limit(len(blocks), MAX_BLOCKS, "or more tables", "The text")
            if kind == "text":
                block.above.append((number, line))
                continue
            if kind == "row" and adjacent and len(rows_by_shape) < _SHAPES_KEPT:
                rows_by_shape.add(_shape(line))
        block.rows.append(line)
        block.numbers.append(number)
    return blocks


def starts_like_a_row(line: str) -> bool:
    """Whether `line` starts with two numbers, whatever separates them."""
    return _TWO_NUMBERS.match(line) is not None


def _kind(line: str, separator: str, block: Block, adjacent: bool) -> str:
    """One of "blank", "text", "row", and "first", which is a row that starts a new block."""
    if is_comment(line, separator):
        return "text"
    cells = trimmed(split(line, separator))
    filled = [cell for cell in cells if cell]
    if not filled:
        return "blank"
    numeric = [is_number(cell) for cell in filled]
    if block.rows and starts_like_a_row(line):
        return "row"
    if _is_rule(filled) or _is_unit_row(filled, numeric):
        return "text"
    # Prose falls into many cells at its spaces, some of them numbers.
    full = sum(numeric) >= 2 and (separator != SPACE or 5 * sum(numeric) >= 2 * len(filled))
    if not block.rows:
        return "row" if full else "text"
    if numeric[0] or not any(numeric):
        return "row" if numeric[0] else "text"
    last = trimmed(split(block.rows[-1], separator))
    if len(cells) == len(last) and (full or adjacent):
        return "row"
    if full and (adjacent or not is_number(next(filter(None, last)))):
        return "row"
    return "first" if full else "text"


def _shape(line: str) -> str:
    return _NUMBER.sub("0", line)


def _is_rule(cells: list[str]) -> bool:
    """Whether this is a line under a header, or numbers its columns: (1), (2), (3)."""
    return all(
        (len(cell) > 2 and not cell.strip("-=:_")) or cell == f"({j})"
        for j, cell in enumerate(cells, 1)
    )


def _is_unit_row(cells: list[str], numeric: list[bool]) -> bool:
    """Whether these are units, of which "-" and "1" pass for numbers."""
    numbers = {cell for cell, number in zip(cells, numeric, strict=True) if number}
    return numbers <= {"1", "(1)", "-", "--"} and any(
        frequency_unit(cell.strip("[]()")) for cell in cells
    )
