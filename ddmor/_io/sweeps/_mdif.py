"""MDIF: blocks between BEGIN and END, each under the values of its parameters."""

from __future__ import annotations

import re

import numpy as np

from ..._errors import InputError
from .._limits import MAX_CHANNELS, check_limit
from .._reading import Reading, Request
from .._touchstone import FORMS, denormalising, options_in
from .._units import HERTZ, frequency_unit
from ._sweep import StoredSweep, from_pairs, is_frequency, numbers_in, read_sweeps

_COLUMN = re.compile(r"(.+?)(?:\((complex|3|real|1|int(?:eger)?|0)\))?", re.I)
_HALF = re.compile(r"n(?:(\d)(\d)|(\d{1,4})_(\d{1,4}))x", re.I)  # n21x, which n21y follows
_LINES_SEEN = 1000


def is_mdif(lines: list[str]) -> bool:
    """Whether the first block names its columns after a %."""
    kept = [line for line in map(str.strip, lines[:_LINES_SEEN]) if line[:1] not in "!#"]
    rest = [line for line in kept if not re.match(r"(?:var|rem)\b", line, re.I)]
    return len(rest) > 1 and rest[0].lower().startswith("begin") and rest[1][0] == "%"


def read_mdif(lines: list[str], request: Request) -> Reading:
    """Each block over a frequency is a run, but for those of noise."""
    sweeps: list[StoredSweep] = []
    parameters: dict[str, str] = {}
    block: list[tuple[int, str]] = []
    for number, line in enumerate(lines, 1):
        text = line.partition("!")[0].strip()
        word = text.split(None, 1)[0].lower() if text else ""
        if block and word == "end":
            label = ", ".join(f"{name}={value}" for name, value in parameters.items())
            if sweep := _sweep(label, block, request):
                sweeps.append(sweep)
                check_limit(len(sweeps), MAX_CHANNELS, "or more runs", "The file")
            else:
                request.notes.append(f"The block at line {block[0][0]} is left out.")
            block = []
        elif text and (block or word == "begin"):
            block.append((number, text))
        elif word == "var":
            name, _, value = text[3:].partition("=")
            parameters[name.partition("(")[0].strip()] = value.strip(' \t"')
        elif word not in ("", "rem") and word[0] != "#":
            raise InputError(f"line {number}: {text[:40]!r} stands outside BEGIN and END.")
    if block:
        raise InputError(f"The block at line {block[0][0]} has no END. The file is cut off.")
    return read_sweeps(sweeps, request, "MDIF file")


def _sweep(label: str, block: list[tuple[int, str]], request: Request) -> StoredSweep | None:
    (start, title), *rest = block
    # The names may go on over lines without a mark, and so may the numbers of one frequency.
    first = next((k for k, (_, text) in enumerate(rest) if text[0] in "+-.0123456789"), len(rest))
    head, rows = [text for _, text in rest[:first]], rest[first:]
    words = [word for text in head if text[0] != "#" for word in text.lstrip("%").split()]
    columns = [match.groups("") for match in filter(None, map(_COLUMN.fullmatch, words))]
    if not columns or not is_frequency(columns[0][0]) or title.lower().endswith(" ndata"):
        return None
    stated = [text[1:].lower() for text in head if text[0] == "#"]
    # ADS may write "# AC ( GHZ S MA R 50 FC 1 0 )", where FC converts the frequency.
    settings = re.sub(r"\bac\b|[()]|\bfc\s+1\.?0*\s+0\.?0*", " ", stated[0] if stated else "hz ri")
    options = options_in(settings.split())
    form, widths = (
        FORMS[options.format],
        [1 + (kind.lower() in ("complex", "3")) for _, kind in columns],
    )
    values = numbers_in(rows)
    ends = np.cumsum([len(text.replace(",", " ").split()) for _, text in rows])
    if (
        not rows
        or not np.isin(np.arange(sum(widths), len(values) + sum(widths), sum(widths)), ends).all()
    ):
        raise InputError(
            f"In the block at line {start} each frequency needs {sum(widths)} numbers, and to "
            "start a line. A number is missing or too many."
        )
    table = values.reshape(-1, sum(widths)).T
    vectors, entries = {}, {}
    for (name, _), width, k in zip(columns, widths, np.cumsum([0, *widths]), strict=False):
        if (half := _HALF.fullmatch(name)) and k + 1 < len(table):
            i, j = (int(index) for index in half.groups() if index)
            entries[name := f"{options.parameter.upper()}[{i},{j}]"], width = (i - 1, j - 1), 2
        if width == 2:
            vectors[name] = from_pairs(table[k], table[k + 1], form)
    if entries and options.parameter != "s" and options.resistance != (1,):
        ports = 1 + max(map(max, entries.values()))
        check_limit(ports, MAX_CHANNELS, "ports", "The network")
        scales = denormalising(options, ports)
        vectors |= {name: vectors[name] * scales[entry] for name, entry in entries.items()}
        request.alerts.append("The parameters are taken to be normalised to R, as in Touchstone 1.")
    unit = frequency_unit(options.unit) or HERTZ
    return (
        StoredSweep(label, table[0], vectors, unit, form, options.resistance or None)
        if vectors
        else None
    )
