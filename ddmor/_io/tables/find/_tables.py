"""The tables in lines of text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..._limits import MAX_CHANNELS, MAX_ROWS, MAX_SAMPLES, check_limit
from ..._reading import Request
from ..._statements import Statements
from ..decode import (
    SPACE,
    Cells,
    cut_rows,
    is_comment,
    is_number,
    split,
    trimmed,
    uncommented,
    with_pairs_apart,
)
from ..label import PARTS, Table, build_columns, label_of, settings_in
from ._blocks import Block, Line, find_blocks
from ._edges import check_above, check_below, check_ending
from ._header_rows import Header, Shape, find_header

_STEP = re.compile(
    r"step information:?\s*(.*?)\s*(?:\((?:step|run).*)?|parameters = \{(.*)\}", re.I
)
_LONGEST_NAME = 200


@dataclass
class _Draft:
    """Blocks that share a header. `breaks` are as in Table."""

    shape: Shape
    header: Header | None
    blocks: list[tuple[Block, Header | None]] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    breaks: list[tuple[int, int, str]] = field(default_factory=list)

    @property
    def is_named(self) -> bool:
        return _tells_response(self.header)

    def add(self, block: Block, header: Header | None) -> None:
        text = [line for line in block.above if not header or line[0] not in header.lines]
        loose = [n for n, line in text if not is_comment(line, self.shape.separator)]
        # Text without a header below it must turn out to start a run, so its line is kept.
        line = loose[0] if loose and self.rows and not header else 0
        self.breaks.append((len(self.rows), line, _run_name(text, self.shape, bool(line))))
        self.blocks.append((block, header))
        self.rows += block.rows
        self.numbers += block.numbers


def find_tables(
    lines: Sequence[str], separator: str, stated: Statements, request: Request, line_word: str
) -> list[Table]:
    """The tables that may hold a response: those whose header says so, or else the longest."""
    blocks = find_blocks(lines, separator)
    for block in blocks:
        # "dt, 1, ms" and the like pass for rows.
        stated.take([*block.above, *zip(block.numbers[:3], block.rows, strict=False)])
    drafts = _drafts([block for block in blocks if block.rows], separator, request)
    if not drafts:
        return []
    kept = [draft for draft in drafts if draft.is_named]
    kept = kept or [max(drafts, key=lambda draft: len(draft.rows) * len(draft.shape.live))]
    for draft in drafts:
        if all(draft is not other for other in kept):
            _report_unused(draft, kept, request)
    for draft in kept:
        for block, header in draft.blocks:
            check_above(block, header, draft.shape, len(draft.rows), request.alerts)
        check_below(lines, draft.numbers[-1], draft.shape, request.alerts)
    if kept[-1].numbers[-1] == len(lines):
        check_ending(kept[-1].rows, len(lines), separator, request.alerts)
    settings = settings_in(line for block in blocks for line in block.above)
    return [replace(_table(draft, request, line_word), settings=settings) for draft in kept]


def _drafts(blocks: list[Block], separator: str, request: Request) -> list[_Draft]:
    drafts: list[_Draft] = []
    for block in (_as_its_header_counts(block, separator) for block in blocks):
        shape = Shape.of(block, separator)
        header = find_header(block, shape, strict=request.columns is None)
        last = drafts[-1] if drafts else None
        if last and _continues(last, shape, header):
            last.add(block, header if _tells_response(header) else None)
        else:
            drafts.append(_Draft(shape, header))
            drafts[-1].add(block, header)
            check_limit(len(drafts), MAX_CHANNELS, "or more different tables", "The text")
    return drafts


def _as_its_header_counts(block: Block, separator: str) -> Block:
    """Two numbers with a comma and a blank between them are one cell, unless each has a name."""
    first = block.rows[0]
    if separator not in (SPACE, "\t") or with_pairs_apart(first, separator) == first:
        return block
    apart = replace(block, rows=[with_pairs_apart(row, separator) for row in block.rows])
    header = find_header(apart, Shape.of(apart, separator), strict=False)
    parts = [label_of(name).role in PARTS for name in header.names] if header else []
    joined = find_header(block, Shape.of(block, separator), strict=False)
    fits = joined and len(trimmed(joined.names)) <= Shape.of(block, separator).numeric
    return apart if sum(parts) > 1 and not fits else block


def _tells_response(header: Header | None) -> bool:
    roles = [label_of(name).role for name in header.names] if header else []
    return "frequency" in roles or sum(role in PARTS for role in roles) >= 2


def _continues(draft: _Draft, shape: Shape, header: Header | None) -> bool:
    """Whether a block carries on the table before it, as a further page or run."""
    if header and draft.header and trimmed(header.names) == trimmed(draft.header.names):
        return True
    if header and any(label_of(name).role for name in header.names):
        return False
    starts_with_text = not is_number(next(filter(None, split(draft.rows[0], shape.separator)), ""))
    return len(shape.live) == len(draft.shape.live) and (draft.is_named or not starts_with_text)


def _run_name(text: list[Line], shape: Shape, loose: bool) -> str:
    """What the lines above a block call it: a step's parameters, or the nearest loose text."""
    lines = [uncommented(line[:_LONGEST_NAME], shape.separator).strip(' \t,;"') for _, line in text]
    for line in reversed(lines):
        if match := _STEP.fullmatch(line):
            return match[1] or match[2] or line
    return lines[-1] if loose else ""


def _report_unused(draft: _Draft, kept: list[_Draft], request: Request) -> None:
    first, last = draft.numbers[0], draft.numbers[-1]
    if not is_number(next(filter(None, split(draft.rows[0], draft.shape.separator)), "")):
        return  # settings
    where = f"line {first}" if first == last else f"lines {first} to {last}"
    # Numbers without a header of their own may be damaged rows of the table that is read.
    suspect = draft.header is None and (first > kept[0].numbers[0] or not kept[0].is_named)
    known = draft.header and any(
        label_of(name).role == "counter" for name in draft.header.names[1:]
    )
    suspect |= len(draft.shape.live) == len(kept[0].shape.live) and not known and last > first
    remarks = request.alerts if suspect else request.notes
    remarks.append(f"The numbers in {where} are not part of the response, and are left out.")


def _table(draft: _Draft, request: Request, line_word: str) -> Table:
    separator = draft.shape.separator
    names = draft.header.names if draft.header else []
    if not names and _has_pandas_header(draft):
        request.alerts.append(
            f"{line_word} {draft.numbers[0]} only numbers the columns, and is read as a header."
        )
        del draft.rows[0], draft.numbers[0]
        draft.breaks = [(max(row - 1, 0), line, text) for row, line, text in draft.breaks]
    roles = [label_of(name).role for name in names]
    if set(roles) <= {"frequency", *PARTS} and len(draft.breaks) == 1:  # a row is a frequency
        responses = max(1, min(roles.count("re"), roles.count("im")))
        check_limit(len(draft.rows), MAX_ROWS, "frequencies", "The table")
        check_limit(len(draft.rows) * responses, MAX_SAMPLES, "samples", "The table")
    cells = cut_rows(draft.rows, draft.numbers, separator)
    lines, breaks = np.array(draft.numbers), tuple(draft.breaks)
    if turned := _turned(cells):
        names, cells, start = turned
        lines, line_word, breaks = np.arange(len(cells[0])) + start + 1, "cell", ()
        request.notes.append("The table lies on its side: each line is read as a column.")
    names = trimmed(names)
    if any(name and not is_number(name) for name in names[len(cells) :]):
        request.alerts.append(
            f"The header names {len(names)} columns, but the rows have {len(cells)}. Check that "
            "the last ones are those that are missing."
        )
    cells += [[""] * len(lines)] * min(len(names) - len(cells), len(cells))
    names = (names + [""] * len(cells))[: len(cells)]
    columns = build_columns(
        names, cells, lines, line_word=line_word, comma_is_decimal=separator == ";"
    )
    filled = [c for c in columns if c.header or c.text is None or any(c.text)]
    return Table(filled, breaks[0][2] if breaks else "", breaks[1:])


def _has_pandas_header(draft: _Draft) -> bool:
    """Whether the first row is 0, 1, 2, … above numbers that are not whole."""
    first = [cell for cell in split(draft.rows[0], draft.shape.separator) if cell]
    fractions = any("." in row for row in draft.rows[1:10])
    return fractions and first == [str(j) for j in range(len(first))]


def _turned(cells: Cells) -> tuple[list[str], Cells, int] | None:
    """Names, columns and the index of the first value, if each row is one named quantity."""
    for j, column in enumerate(cells[:5]):
        if isinstance(column, np.ndarray) or not 2 <= len(column) <= 200:
            continue
        roles = [label_of(cell).role for cell in column]
        if "frequency" in roles and set(roles) - {"frequency"} and not any(map(is_number, column)):
            rest = [cell for cell in cells[j + 1 :] if any(cell)]
            if len(rest) > 1:
                return list(column), list(zip(*rest, strict=True)), j + 1
    return None
