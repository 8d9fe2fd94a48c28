"""The first and last lines of a table, where damage can pass for a title or a footer."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ...._errors import InputError
from ..decode import SPACE, is_comment, is_number, split, trimmed, uncommented
from ..label import label_of, shown
from ._blocks import STARTS_WITH_NUMBER, Block, Line, starts_like_a_row
from ._header_rows import Header, Shape

# With fewer rows above it, a short last cell proves nothing.
_ROWS_OF_EVIDENCE = 5
_ROWS_COMPARED = 200
_LINES_ABOVE = 5
_JOINED, _SEPARATE = "ends in what looks like a row of numbers", "Put the row on a line of its own."
_COUNT = re.compile(r"\W{0,9}(?:number of |data )?points\W{1,80}(\d{1,12})\W{0,80}", re.I)


def check_above(
    block: Block, header: Header | None, shape: Shape, rows: int, alerts: list[str]
) -> None:
    """Report a damaged first row, and a count of points that the `rows` fall short of."""
    if block.above:
        _check_line_end(block, header, shape, alerts)
    start = min(header.lines) if header else block.numbers[0] - 2
    for number, line in block.above[-_LINES_ABOVE:]:
        if (count := _COUNT.fullmatch(line)) and int(count[1]) > rows:
            alerts.append(
                f"line {number} announces {count[1]} points, but there are {rows}. The file may be "
                "cut off."
            )
        if number <= start or (header and number in header.lines):
            continue
        cells = _cells(line, shape)
        numeric = [is_number(cell) for cell in cells if cell.strip("-") and cell[0] != "("]
        if not numeric or cells == [str(len(block.rows))]:
            continue
        as_wide = len(cells) == shape.live[-1] + 1
        starts = numeric[0] or STARTS_WITH_NUMBER(line)
        if (
            (as_wide and any(numeric))
            or starts_like_a_row(line)
            or ((header or as_wide) and starts)
        ):
            raise InputError(
                f"line {number}: {shown(line.strip())} is neither a header nor a full row of "
                "numbers. Correct or remove it."
            )
        if header:
            _report_words(number, line, shape, alerts)


def check_below(lines: Sequence[str], last: int, shape: Shape, alerts: list[str]) -> None:
    """Report a row of words straight after the line number `last`, where a table ends."""
    if last < len(lines):
        _report_words(last + 1, lines[last], shape, alerts)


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


def check_comment(line: Line, row: str, separator: str, alerts: list[str]) -> None:
    """Report a comment that has run into a row like `row`, unlike one that only disables a row."""
    number, text = line
    ending, last = _row_at_end(text, row, separator), trimmed(split(row, separator))[-1]
    if ending and not is_number(ending[0]) and ("." in ending[-1]) == ("." in last):
        alerts.append(f"line {number} {_JOINED}, which is left out. {_SEPARATE}")


def _check_line_end(block: Block, header: Header | None, shape: Shape, alerts: list[str]) -> None:
    """Text that has lost its line end would take the first row with it."""
    number, text = block.above[-1]
    if not header or number not in header.lines:
        check_comment(block.above[-1], block.rows[0], shape.separator, alerts)
    elif _row_at_end(text, block.rows[0], shape.separator):
        cells = trimmed(split(uncommented(text, shape.separator), shape.separator))
        if len(cells) > shape.live[-1] + 1:
            raise InputError(f"line {number} {_JOINED}, joined to the header. {_SEPARATE}")


def _row_at_end(text: str, row: str, separator: str) -> list[str]:
    """The last cells of `text`, if they have numbers where `row` has; the first may be joined."""
    pattern = [is_number(cell) for cell in split(row, separator) if cell]
    cells = [cell for cell in split(uncommented(text, separator), separator) if cell]
    if not any(pattern[1:]) or len(cells) < len(pattern):
        return []
    first, *rest = ending = cells[-len(pattern) :]
    fits = first.rstrip('"')[-1:].isdecimal() and list(map(is_number, rest)) == pattern[1:]
    return ending if fits else []


def _tail(cell: str) -> str:
    """The pattern of a number from its decimal mark on."""
    return re.sub(r"\d", "0", cell.lstrip("+-0123456789").lower()).replace("+", "-")


def _cells(line: str, shape: Shape) -> list[str]:
    return [] if is_comment(line, shape.separator) else trimmed(split(line, shape.separator))


def _report_words(number: int, line: str, shape: Shape, alerts: list[str]) -> None:
    """A word in each column may be a row that failed. Prose has spaces, and proves nothing."""
    cells = _cells(line, shape)
    filled = tuple(j for j, cell in enumerate(cells) if cell.strip("-=:"))
    prose = shape.separator == SPACE and len(set(cells)) > 1
    if filled == shape.live and not prose and not any(label_of(cell).role for cell in cells):
        alerts.append(f"line {number}, {shown(line.strip())}, holds no numbers and is left out.")
