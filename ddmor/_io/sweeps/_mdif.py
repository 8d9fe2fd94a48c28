"""MDIF: blocks between BEGIN and END, each under the values of its parameters."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Array
from ..._errors import InputError
from .._limits import MAX_CHANNELS, check_limit, check_row_count
from .._port_impedances import listed_impedances, prevailing_impedances, usual_waves
from .._reading import Reading, Request
from .._statements import Statements
from .._touchstone import FORMS, denormalising, is_option_line, options_in
from .._units import frequency_unit
from ..tables import label_of
from ._sweep import (
    StoredSweep,
    axis_unit,
    by_name,
    from_pairs,
    is_frequency,
    numbers_in,
    read_sweeps,
    without_real_sweeps,
)

_COLUMN = re.compile(r"(.+?)(?:\((complex|3|real|1|int(?:eger)?|0)\))?", re.I)
_HALF = re.compile(r"n(?:(\d)(\d)|(\d{1,4})_(\d{1,4}))x", re.I)  # n21x, which n21y follows
_LINES_SEEN = 1000

Lines = list[tuple[int, str]]


@dataclass
class _MdifBlock:
    """The numbered lines from a BEGIN on, and the last option line that stood outside a block."""

    lines: Lines
    options: list[str]
    comments: Lines = field(default_factory=list)


def is_mdif(lines: list[str]) -> bool:
    """Whether the first block names its columns after a %."""
    kept = [line for line in map(str.strip, lines[:_LINES_SEEN]) if line[:1] not in "!#"]
    rest = [line for line in kept if not re.match(r"(?:var|rem)\b", line, re.I)]
    return len(rest) > 1 and rest[0].lower().startswith("begin") and rest[1][0] == "%"


def read_mdif(lines: list[str], request: Request) -> Reading:
    """Each block over a frequency is a run, but for those of noise."""
    check_row_count(lines, "A block")
    sweeps: list[StoredSweep] = []
    parameters: dict[str, str] = {}
    options: list[str] = []
    block, stated = None, Statements()
    for number, line in enumerate(lines, 1):
        text = line.partition("!")[0].strip()
        word = text.split(None, 1)[0].lower() if text else ""
        if not text:
            stated.take([(number, line)])
            if block and line:
                block.comments.append((number, line.strip()))
        elif block and word == "end":
            label = ", ".join(f"{name}={value}" for name, value in parameters.items())
            if sweep := _sweep(label, block, request):
                sweeps.append(sweep)
                check_limit(len(sweeps), MAX_CHANNELS, "or more runs", "The file")
            else:
                request.notes.append(f"The block at line {block.lines[0][0]} is left out.")
            block = None
        elif block:
            block.lines.append((number, text))
        elif word == "begin":
            block = _MdifBlock([(number, text)], options)
        elif word == "var":
            name, _, value = text[3:].partition("=")
            parameters[name.partition("(")[0].strip()] = value.strip(' \t"')
        elif word[0] == "#":
            if is_option_line(words := _option_words(text)):
                options = words
        elif word != "rem":
            raise InputError(f"line {number}: {text[:40]!r} stands outside BEGIN and END.")
    if block:
        raise InputError(f"The block at line {block.lines[0][0]} has no END. The file is cut off.")
    sweeps = without_real_sweeps(sweeps, request)
    stated.waves = stated.waves or (usual_waves(sweeps[0].z0) if sweeps else None)
    return read_sweeps(sweeps, request, "MDIF file", stated)


def _option_words(line: str) -> list[str]:
    """ADS may write "# AC ( GHZ S MA R 50 FC 1 0 )", where FC converts the frequency."""
    return re.sub(r"\bac\b|[()]|\bfc\s+1\.?0*\s+0\.?0*", " ", line[1:].lower()).split()


def _sweep(label: str, block: _MdifBlock, request: Request) -> StoredSweep | None:
    (start, title), *rest = block.lines
    # The names may go on over lines without a mark, and so may the numbers of one frequency.
    first = next((k for k, (_, text) in enumerate(rest) if text[0] in "+-.0123456789"), len(rest))
    head, rows = [text for _, text in rest[:first]], rest[first:]
    words = [word for text in head if text[0] != "#" for word in text.lstrip("%").split()]
    columns = [match.groups("") for match in filter(None, map(_COLUMN.fullmatch, words))]
    if len(columns) < 2 or not is_frequency(columns[0][0]) or title.lower().endswith(" ndata"):
        return None
    settings = next((_option_words(text) for text in head if text[0] == "#"), block.options)
    options = options_in(settings or ["ri"])
    form = FORMS[options.format]
    widths = [1 + (kind.lower() in ("complex", "3")) for _, kind in columns]
    table = _table(rows, sum(widths), start)
    named, entries, end = [], {}, 1
    for (name, _), width, k in zip(columns, widths, np.cumsum([0, *widths]), strict=False):
        if (half := _HALF.fullmatch(name)) and k + 1 < len(table):
            i, j = (int(index) for index in half.groups() if index)
            entries[name := f"{options.parameter.upper()}[{i},{j}]"], width = (i - 1, j - 1), 2
        if k >= end:  # neither the frequency nor the second half of an entry
            named.append(
                (name, from_pairs(table[k], table[k + 1], form) if width == 2 else table[k])
            )
            end = k + width
    vectors, z0 = by_name(named), options.resistance or None
    if entries:
        ports = 1 + max(map(max, entries.values()))
        check_limit(ports, MAX_CHANNELS, "ports", "The network")
        above = [comment for comment in block.comments if comment[0] < rows[0][0]]
        listed = listed_impedances(above, block.comments[len(above) :], (table.shape[1], ports))
        z0 = prevailing_impedances(z0, listed, above, request)
        if options.parameter != "s" and options.resistance != (1,):
            scales = denormalising(options, ports, listed, request)
            vectors |= {name: vectors[name] * scales[..., i, j] for name, (i, j) in entries.items()}
            request.alerts.append(
                "The parameters are taken to be normalised to R, as in Touchstone 1."
            )
    # An option line without a unit means GHz, unless the axis names its own.
    named_unit = label_of(columns[0][0]).frequency_unit
    counts = options.unit in settings or (settings and not named_unit)
    unit = axis_unit(columns[0][0], frequency_unit(options.unit) if counts else None)
    return StoredSweep(label, table[0], vectors, unit, form, z0)


def _table(rows: Lines, width: int, start: int) -> Array:
    """The numbers of the block at line `start`, as (`width`, frequencies)."""
    values = numbers_in(rows)
    ends = np.cumsum([len(text.replace(",", " ").split()) for _, text in rows])
    if not rows or not np.isin(np.arange(width, len(values) + width, width), ends).all():
        raise InputError(
            f"In the block at line {start} each frequency needs {width} numbers, and to start a "
            "line. A number is missing or too many."
        )
    return values.reshape(-1, width).T
