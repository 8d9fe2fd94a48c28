"""What the settings above a table, such as "Format: Log Mag", say of columns that do not tell.

Analysers save what is on the screen: one real trace a table, under a header that is always the
same, and often beside a column of zeros for an imaginary part.
"""

from __future__ import annotations

import re
from bisect import bisect
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

from ..._reading import Request
from ._labels import PARTS, Label, label_of
from ._roles import PART_LABELS
from ._table import Column, Table

_SETTING = re.compile(
    r"\W{0,9}[\w .]{0,20}?(?:format|meas|param|trace|display)[\w .]{0,20}[\"']?[:=,;\t]"
    r"[\s\"',;]{0,20}(\S.{0,60}?)[\s\"',;]{0,200}",
    re.I,
)
# On a screen, the logarithm of a magnitude is in dB. The short forms are SCPI's.
_DISPLAY_WORDS = (
    (re.compile(r"\b(?:log[ _]?mag\w*|mlog|logm)\b", re.I), "dB"),
    (re.compile(r"\b(?:mlin|linm)\b", re.I), "abs"),
    (re.compile(r"\bu?phas?\b", re.I), "phase"),
    (re.compile(r"\bR ?[-+,] ?j?X\b|(?i:resistance\W{1,3}reactance)"), "impedance re, im"),
    (re.compile(r"\bG ?[-+,] ?j?B\b|(?i:conductance\W{1,3}susceptance)"), "admittance re, im"),
)


def settings_in(lines: Iterable[tuple[int, str]]) -> tuple[tuple[int, str], ...]:
    """The values of the settings that may say what is measured, with their line numbers."""
    return tuple((number, m[1]) for number, line in lines if (m := _SETTING.fullmatch(line)))


def with_settings(tables: list[Table], request: Request) -> list[Table]:
    """Give real traces the parts that the settings name, or else `form`, in the same order."""
    settled, name, done = [], "", 0
    parts: list[Label] = []
    for table in tables:
        lines = table.columns[0].lines
        ends = (bisect(table.settings, (n, "")) for n in (done * (done < lines[0]), lines[0]))
        for _, value in table.settings[slice(*ends)]:
            parts = _parts_in(value) or parts
            name = value if re.fullmatch(r"[SYZ]\d\d", value, re.I) else name
        done = lines[-1]
        traces, spent = _real_traces(table)
        if not parts and len(traces) == 1 < len(tables) and request.form:
            own = request.form == "re-im" and spent  # runs that are real indeed
            parts = [] if own else [PART_LABELS[part] for part in request.form.split("-")]
        if 0 < len(traces) <= len(parts):
            labels = dict.fromkeys(spent, Label("skip"))
            for column in traces:
                part = parts.pop(0)
                labels[column] = replace(part, name=name or part.name)
            columns = [replace(c, label=labels.get(c, c.label)) for c in table.columns]
            table = replace(table, columns=columns)
        settled.append(table)
    return settled


def _parts_in(value: str) -> list[Label]:
    """The two halves that a value such as "Impedance Mag Phase (deg)" names, or its one part."""
    for pattern, replacement in _DISPLAY_WORDS:
        value = pattern.sub(replacement, value)
    parts = [label_of(value)]
    for gap in re.finditer(r"[\s,/&+-]+", value):
        first, second = label_of(value[: gap.start()]), label_of(value[gap.end() :])
        if (first.role, second.role) in (PARTS[:2], PARTS[2:]):
            parts = [first, replace(second, name=first.name)]
    sure = parts[-1].role in PARTS and not parts[-1].optional
    return [replace(part, optional=False, wrapped=True) for part in parts] if sure else []


def _real_traces(table: Table) -> tuple[list[Column], list[Column]]:
    """The columns that settings may name, and those of real values beside zeros."""
    free = [
        column
        for column in table.having("", *PARTS)
        if column.is_numeric and not column.cell_unit
        if label_of(column.header).role in ("", "re", "im")
    ]
    spent = [
        column
        for pair in pairwise(free)
        if pair[0].label.role != "im" and pair[1].label.role != "re" and not pair[1].values.any()
        for column in pair
    ]
    return spent[:1] or ([] if table.having(*PARTS, "complex") else free), spent
