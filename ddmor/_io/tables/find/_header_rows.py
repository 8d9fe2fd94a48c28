"""The header of a block of rows, among the lines of text above it."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...._errors import InputError
from ..._layout import matrix_entry
from ..._units import frequency_unit
from .._vocabulary import KIND, fold
from ..decode import SPACE, is_comment, is_number, split, trimmed, uncommented
from ..label import PARTS, dissect, label_of, level_name
from ._blocks import STARTS_WITH_NUMBER, Block, Line

_LINES_SEARCHED = 30
_ROWS_SAMPLED = 9
_GROUP_ROWS = 3  # output, input and part, as pandas writes a MultiIndex
_UNIT_SETTING = re.compile(r" ?\w+ units?:? [\w/°]+", re.I)  # "FREQ UNIT Hz" is not three names
_VALUE = re.compile(r"[:=] *[-+.\d]|(?<![a-z])\d ?[kmg]?hz", re.I)
_TOKEN = re.compile(r'"[^"]*"|(?:\([^()]*\)|\[[^\[\]]*\]|\S)+')


@dataclass(frozen=True)
class Shape:
    """What a block's first rows show: the count of cells, and which columns hold anything."""

    separator: str
    width: int
    live: tuple[int, ...]
    numeric: int  # the count of columns up to the last that holds numbers
    counted: bool  # the first column counts the rows

    @classmethod
    def of(cls, block: Block, separator: str) -> Shape:
        rows = [split(row, separator) for row in block.rows[:_ROWS_SAMPLED]]
        width = Counter(map(len, rows)).most_common(1)[0][0]
        rows = [row for row in rows if len(row) == width]
        live = tuple(j for j in range(width) if any(row[j] for row in rows))
        numeric = next((j + 1 for j in reversed(live) if any(is_number(r[j]) for r in rows)), 0)
        counts = ([str(i + start) for i in range(len(rows))] for start in (0, 1))
        return cls(separator, width, live, numeric, [row[0] for row in rows] in counts)


@dataclass(frozen=True)
class Header:
    """A name for each column, and the line numbers that they came from."""

    names: list[str]
    lines: frozenset[int]


def find_header(block: Block, shape: Shape, *, strict: bool) -> Header | None:
    """The nearest line that names the columns, joined with its rows of units and groups."""
    above = block.above[-_LINES_SEARCHED:]
    fitted = [_fit(text, shape) for _, text in above]
    merits = [_merit(cells, shape) if cells else 0 for cells in fitted]
    if not any(merits):
        if strict:
            _refuse_misfit(above[-_GROUP_ROWS:], shape)
        # Names that mean nothing to us still serve to choose columns by.
        if above and fitted[-1] and not is_comment(above[-1][1], shape.separator):
            names = fitted[-1]
            title = any(
                STARTS_WITH_NUMBER(name) or label_of(name).role == "frequency" for name in names
            )
            if sum(map(bool, names)) >= len(shape.live) - 1 and not title:
                return Header(names, frozenset({above[-1][0]}))
        return None
    anchor = max(range(len(above)), key=lambda i: (merits[i], i))
    bare = sum(map(bool, fitted[anchor] or ())) == 1  # pandas gives its index's name a row
    used = [anchor, *(i for i in range(anchor + 1, len(above)) if _adds_units(fitted[i]))]
    if anchor and len(used) == 1 and _has_frequency_unit(fitted[anchor - 1]):
        used.append(anchor - 1)  # units above the names
        anchor -= 1
    for upper in range(anchor - 1, max(anchor - 1 - _GROUP_ROWS, -1), -1):
        cells = fitted[upper]
        is_level = cells and label_of(cells[0]).role in ("output", "input") and bare
        if not cells or (not is_level and _is_complete(_joined([fitted[i] or [] for i in used]))):
            break
        used.insert(0, upper)
    names = _joined([fitted[i] or [] for i in used])
    return Header(names, frozenset(above[i][0] for i in used))


def with_units(names: list[str], cells: list[str]) -> list[str] | None:
    """`names` joined with the row below them, if that gives their units or parts."""
    numeric = any(is_number(cell) for cell in cells if cell not in ("", "-", "1", "(1)"))
    return _joined([names, cells]) if _adds_units(cells) and not numeric else None


def _merit(cells: list[str], shape: Shape) -> int:
    """How surely these cells are the header of a response; 0 if they are not."""
    labels = [label_of(cell) for cell in cells]
    axes = [j for j, label in enumerate(labels) if label.role == "frequency"]
    parts = sum(label.role in PARTS for label in labels)
    if not axes:
        return int(parts >= 2)
    after = next(filter(None, cells[axes[0] + 1 :]), "")
    valued = _VALUE.search(cells[axes[0]]) and not labels[axes[0]].factor
    if not parts and (is_number(after) or valued):
        return 0  # a setting: "Start frequency, 10" or "Start: 1kHz"
    if not parts and not labels[axes[0]].frequency_unit:
        counters = all(label.role == "counter" for label in labels[: axes[0]])
        if labels[axes[0]].name or (shape.separator == SPACE and not counters):
            return 0  # a title that happens to have as many words as there are columns
    # A row of bare units is the header only if no row of names is above it.
    return 2 if all(_is_unit(cells[j]) for j in axes) else 3


def _is_unit(cell: str) -> bool:
    wording = dissect(cell)
    return not wording.name(without=set()) or cell in ("-", "1", "#")


def _is_bare_unit(word: str) -> bool:
    of_level = KIND.get(fold(word)) in ("dB", "deg", "rad") or word == "°"
    return bool(frequency_unit(word) or of_level or re.fullmatch("dB[a-z]+", word))


def _adds_units(cells: list[str] | None) -> bool:
    """Whether a line below the names gives their units or parts."""
    labels = [label_of(cell) for cell in cells or () if cell]
    known = sum(bool(label.measure or label.role in (*PARTS, "frequency")) for label in labels)
    plain = sum(len(label.name) <= 1 for label in labels)
    return (known > 0 and 2 * plain >= len(labels)) or _has_frequency_unit(cells)


def _has_frequency_unit(cells: list[str] | None) -> bool:
    """Whether this is a row of units. "Bandwidth: 30 Hz" is a setting."""
    cells = cells or []
    is_setting = _VALUE.search(" ".join(cells))
    return not is_setting and any(frequency_unit(cell.strip("[]()")) for cell in cells)


def _is_complete(names: list[str]) -> bool:
    """Whether the names tell the columns apart without a row of groups above them."""
    labels = [label_of(name) for name in names]
    parts = [(label.role, label.key, label.unit) for label in labels if label.role in PARTS]
    if parts:
        return len(set(parts)) == len(parts) > 1
    return len(set(filter(None, names))) == len(trimmed(names)) - (not names[0]) > 1


def _joined(rows: list[list[str]]) -> list[str]:
    """One name a column. A merged cell reaches over the empty ones to its right."""
    width = max(map(len, rows))
    rows = [row + [""] * (width - len(row)) for row in rows]
    axes = {j for row in rows for j in range(width) if label_of(row[j]).role == "frequency"}
    for i, row in enumerate(rows[:-1]):
        for j in range(1, width):
            if not row[j] and not {j - 1, j} & axes and any(lower[j] for lower in rows[i + 1 :]):
                row[j] = row[j - 1]
    names = []
    for j in range(width):
        cells = [row[j] for row in rows if row[j] not in ("", "-", "1")]
        if j not in axes and {"output", "input"} <= {label_of(row[0]).role for row in rows}:
            cells = [level_name([row[j] for row in rows], [row[0] for row in rows])]
        if j in axes:  # whatever stands above the frequency is a title
            cells = [cell for cell in cells if label_of(cell).role == "frequency"]
        last = cells[-1] if cells else ""
        if len(cells) > 1 and _is_unit(last) and last[0] not in "([":
            cells[-1] = f"({last})"
        names.append(" ".join(cells))
    return names


def _fit(line: str, shape: Shape) -> list[str] | None:
    """The line as one name a column, if it can be cut so."""
    text = uncommented(line, shape.separator)
    if STARTS_WITH_NUMBER(text) and is_number(next(filter(None, split(text, shape.separator)))):
        return None
    if _UNIT_SETTING.fullmatch(text):
        return None
    needed = shape.live[-1] + 1 if shape.live else 0
    if shape.separator != SPACE:
        cells = split(text, shape.separator)
        shifted = text != line and len(trimmed(cells)) == needed + 1 and not cells[0]
        if shifted and not shape.counted:
            return cells[1:]
        padded = shape.separator == "\t" and len(cells) != shape.width and "" in trimmed(cells)[1:]
        if len(cells) >= shape.numeric and len(cells) > 1 and not padded:
            return cells
    for names in _cuts(text):
        if len(names) == len(shape.live) - 1 and shape.counted and len(names) > 2:
            names = ["#", *names]
        if len(shape.live) == 2 * len(names) - 1 > 1 and all(map(matrix_entry, names[1:])):
            names = [names[0], *(name for name in names[1:] for _ in "12")]  # each over two parts
        if len(names) == len(shape.live):
            placed = dict(zip(shape.live, names, strict=True))
            return [placed.get(j, "") for j in range(needed)]
    return None


def _cuts(text: str) -> Iterator[list[str]]:
    """Ways to cut a header whose separator is not that of the rows."""
    text = text.strip()
    if text.count('"') == 2 and text[0] == text[-1] == '"':
        text = text[1:-1].strip()
    for separator in ("\t", ";", ",", "|"):
        if separator in text:
            yield [cell for cell in split(text, separator) if cell]
    yield [cell.strip('"') for cell in re.split(r"\s{2,}|\t", text)]
    tokens = _TOKEN.findall(text)
    glued: list[str] = []
    for before, token in zip(["", *tokens], tokens, strict=False):
        belongs = token[0] in "([/" or before in ("/", "in") or token.lower() in ("part", "in")
        if glued and (belongs or (_is_bare_unit(token) and not _is_bare_unit(before))):
            glued[-1] += " " + token
        else:
            glued.append(token if token.count('"') == 1 else token.strip('"'))
    yield glued
    yield re.split(r"(?<=[)\]])\s+(?![(\[])", text)
    yield tokens


def _refuse_misfit(lines: Sequence[Line], shape: Shape) -> None:
    """A header that names other columns than there are must not be passed over."""
    for number, line in reversed(lines):
        text = uncommented(line, shape.separator)
        cuts = [split(text, shape.separator)] if shape.separator != SPACE else list(_cuts(text))
        for names in cuts:
            labels = [label_of(name) for name in names]
            if any(label.role in PARTS for label in labels) and any(
                label.role == "frequency" and not label.name for label in labels
            ):
                raise InputError(
                    f"line {number} names {sum(map(bool, names))} columns, but the rows below it "
                    f"have {len(shape.live)}. Correct the header (decimal commas need another "
                    "separator than the comma), or name each column with columns= (--columns)."
                )
