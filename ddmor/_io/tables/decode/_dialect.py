"""How the lines of a file are cut into cells."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

from ..._limits import MAX_COLUMNS, check_limit
from ._numbers import UNSIGNED, is_missing, is_number

SPACE = " "
# In order of preference: a comma may be a decimal mark, and a space may be padding.
_SEPARATORS = (";", "\t", "|", ",", SPACE)
NAMES = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", SPACE: "spaces"}
_SAMPLED_LINES = 120
_SAMPLED_CHARACTERS = 2000
# A less usual separator must explain clearly more lines, so that one bad row does not decide.
_CLEARLY_MORE = 1.3

_COMMENT = re.compile(r'\s*"?(?:[#%!*]+|//|;(?=\s*[^\W\d]))')
_JAMMED = re.compile(r"[-+\d.eE]*\d[,;|\s]+[-+.]*\d[-+\d.eE,;|\s]*|[-+\d.eE]+[,;]")
_END_COMMENT = re.compile(r"(?<=\d)\s{1,40}[#!%]\s.*")
# Spaces inside one value: "0.5, -0.3" from ngspice, "1 + 2i" from MATLAB, "10 kHz", "0.5 / 45".
_SPICE_PAIR = re.compile(
    rf"(?<!\S)([-+]?\d\.\d+e[-+]\d+),(?:\t *| +\t? *)([-+]?{UNSIGNED})(?!\S)", re.I
)
_INNER_SPACE = re.compile(
    rf"(?<=[\d.]) ([-+]) +(?={UNSIGNED}(?:im|[ij])\b|[ij]{UNSIGNED})"
    r"|(?<=\d) ([/∠]) (?=[-+\d])|(?<=\d) ()(?=(?:[kmg]?hz|db|deg|rad(?:/s)?|°)(?!\S))",
    re.I,
)
_TRAILING_COMMAS = re.compile(r"(?<!,),++ *+(?=\t|$)")
_SPACED_CELL = re.compile(r"""(?:"[^"]*"(?!\S)|(?:\([^()]{0,80}\)|\[[^\[\]]{0,80}\]|\S)+)""")
_BRACKETED_COMMA = re.compile(r"[(\[][^()\[\],]*+,")
_QUOTED_ROW = re.compile(r'"[^"]*"')
_OPEN_CELL = re.compile(r'(?:^|[,;\t])"[^"]+$')
_NOT_PLAIN = re.compile(r"[^-+\d.eE\s]")


def unwrapped(lines: list[str]) -> list[str]:
    """Undo a spreadsheet's quotes around whole rows, and its line breaks inside header cells."""
    if all(map(_QUOTED_ROW.fullmatch, filter(None, lines[-_SAMPLED_LINES:][1:]))):
        return [line[1:-1] if _QUOTED_ROW.fullmatch(line) else line for line in lines]
    lines = list(lines)
    for i in range(min(len(lines) - 1, _SAMPLED_LINES)):
        still_open = lines[i].count('"') % 2 and _OPEN_CELL.search(lines[i][:_SAMPLED_CHARACTERS])
        if still_open and lines[i + 1].count('"') and not lines[i + 1].lstrip('"+-.')[:1].isdigit():
            lines[i], lines[i + 1] = "", f"{lines[i]} {lines[i + 1]}"  # keeps the line numbers
    return lines


def detect_separator(lines: Sequence[str]) -> str:
    """The separator that cuts the most lines into the same count of cells, two of them numbers."""
    filled = [line for line in lines if line.strip(' \t,;"')]
    step = max(1, len(filled) // _SAMPLED_LINES)
    sample = [line[:_SAMPLED_CHARACTERS] for line in filled[::step] + filled[-3:]]
    best, best_score = ",", 0
    for separator in _SEPARATORS:
        rows = [split(line, separator) for line in sample if not is_comment(line, separator)]
        widths = Counter(
            len(trimmed(cells)) for cells in rows if len(cells) > 1 and _is_clean(cells, separator)
        )
        score = max(widths.values(), default=0)
        if score > _CLEARLY_MORE * best_score:
            best, best_score = separator, score
    return best


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their quotes and padding."""
    if len(line) > MAX_COLUMNS:
        count = len(line.split(None, MAX_COLUMNS)) if separator == SPACE else line.count(separator)
        check_limit(count, MAX_COLUMNS, "or more columns", "A line")
    if separator == SPACE and not _NOT_PLAIN.search(line):
        return line.split()
    if "#" in line or "!" in line or "%" in line:
        line = _END_COMMENT.sub("", line)
    if separator in (SPACE, "\t") and "," in line:
        line = _TRAILING_COMMAS.sub("", _SPICE_PAIR.sub(r"(\1,\2)", line))
    if separator == SPACE:
        line = _INNER_SPACE.sub(lambda match: match[1] or match[2] or "", line)
        return [_unquoted(cell) for cell in _SPACED_CELL.findall(line)]
    if _hides_separators(line, separator):
        return [_unquoted(cell.strip()) for cell in _cell_pattern(separator).findall(line)]
    return [cell.strip() for cell in line.split(separator)]


def with_pairs_apart(line: str, separator: str) -> str:
    """`line` with two cells for each complex number that is printed as SPICE prints it."""
    return _SPICE_PAIR.sub(rf"\1{separator}\2", line)


def split_all(lines: list[str], separator: str) -> list[Sequence[str]] | None:
    """The columns of `lines` at one stroke, if all have as many cells and none needs care."""
    count = lines[0].count(separator)
    if separator == SPACE or any(line.count(separator) != count for line in lines):
        return None
    text = separator.join(lines)
    if any(mark in text for mark in "#!%") or _hides_separators(text, separator):
        return None
    if separator == "\t" and (",\t" in text or text.endswith(",")):
        return None
    cells = text.split(separator)
    if " " in text or (separator != "\t" and "\t" in text) or not text.isascii():
        cells = [cell.strip() for cell in cells]
    return [cells[j :: count + 1] for j in range(count + 1)]


def trimmed(cells: list[str]) -> list[str]:
    """`cells` without the empty ones at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def is_comment(line: str, separator: str) -> bool:
    """Whether `line` starts with a comment mark that is not a spreadsheet's error value."""
    match = _COMMENT.match(line)
    if not match or (separator != SPACE and separator in match[0]):
        return False
    first = re.split(r'[\s,;"]', line.lstrip(' \t"'), maxsplit=1)[0]
    return not (is_missing(first) and first.endswith(("!", "?", "N/A")))


def uncommented(line: str, separator: str) -> str:
    """`line` without its comment mark."""
    if not is_comment(line, separator):
        return line
    return re.sub(r'^\s*("?)(?:[#%!*]+|//|;) *', r"\1", line)


def _hides_separators(text: str, separator: str) -> bool:
    bracketed = separator == "," and ("(" in text or "[" in text)
    return '"' in text or (bracketed and _BRACKETED_COMMA.search(text) is not None)


def _is_clean(cells: list[str], separator: str) -> bool:
    numeric = [is_number(cell) for cell in cells]
    jammed = (
        _JAMMED.fullmatch(cell) and (not number or (separator == "," and " " in cell))
        for cell, number in zip(cells, numeric, strict=True)
    )
    return sum(numeric) >= 2 and not any(jammed)


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    """A quote counts only if it opens a cell or a word, so that the one in Z" stays as it is."""
    mark = re.escape(separator)
    bracketed = r"\([^()]{0,80}\)|\[[^\[\]]{0,80}\]|" if separator == "," else ""
    quoted = rf' *"(?:[^"]|""){{0,2000}}" *(?={mark}|$)'
    word = rf'(?<![^ :{mark}])"[^"]{{1,80}}"(?=[ (\[:_{mark}]|$)'
    return re.compile(rf"(?:^|(?<={mark}))({quoted}|(?:{bracketed}{word}|[^{mark}])*)(?:{mark}|$)")


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"').strip()
    return cell
