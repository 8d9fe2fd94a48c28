"""CITIfile: packages that declare their axes and arrays, and then list the values of each."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from ..._checks import Array
from ..._errors import InputError
from .._limits import MAX_CHANNELS, MAX_SAMPLES, check_limit
from .._reading import Reading, Request
from .._statements import Statements
from ._sweep import (
    StoredSweep,
    check_count,
    check_declared,
    from_pairs,
    is_frequency,
    numbers_in,
    on_grid,
    read_sweeps,
    without_real_sweeps,
)

_FORMS = {"RI": "re-im", "MAGANGLE": "mag-deg", "DBANGLE": "db-deg"}
_OPENINGS = ("VAR_LIST_BEGIN", "SEG_LIST_BEGIN", "BEGIN")
_CLOSINGS = ("VAR_LIST_END", "SEG_LIST_END", "END")
_DECLARATION = re.compile(r"(VAR)\s+(.+?)\s+\w+\s+([0-9]{1,18})|(DATA)\s+(.+?)\s+(\w+)", re.I)

Rows = list[tuple[int, str]]


@dataclass
class _Package:
    name: str = ""
    axes: list[tuple[str, int]] = field(default_factory=list)  # name and count
    arrays: list[tuple[str, str]] = field(default_factory=list)  # name and format
    lists: list[Rows] = field(default_factory=list)  # the values of the axes
    blocks: list[Rows] = field(default_factory=list)  # and of the arrays


def is_citi(lines: list[str]) -> bool:
    starts = (line.strip()[:8].upper() for line in lines)
    return (
        next((s for s in starts if s[:1] not in "#!" and s.strip() != "COMMENT"), "") == "CITIFILE"
    )


def read_citi(lines: list[str], request: Request) -> Reading:
    """Each package, and each value of its other axes than the frequency, is a run."""
    packages: list[_Package] = []
    rows: Rows | None = None
    comments: Rows = []
    for number, line in enumerate(map(str.strip, lines), 1):
        if line[:1] in "#!":
            comments.append((number, line))
            continue
        word = line.split(None, 1)[0].upper()
        if rows is not None:
            if word in _CLOSINGS:
                rows = None
            else:
                rows.append((number, line))
        elif word.startswith("CITIFILE"):
            packages.append(package := _Package())
            check_limit(len(packages), MAX_CHANNELS, "or more packages", "The file")
        elif word == "NAME":
            package.name = line[4:].strip()
        elif word in _OPENINGS:
            (package.blocks if word == "BEGIN" else package.lists).append(rows := [])
        elif match := _DECLARATION.fullmatch(line[:200]):
            if match[1]:
                check_declared(match[2], int(match[3]), len(lines))
                package.axes.append((match[2], int(match[3])))
            else:
                package.arrays.append((match[5], match[6].upper()))
    if rows is not None:
        raise InputError("The last list of values has no END. The file is cut off.")
    packages = _joined(packages)
    sweeps = [sweep for one in packages for sweep in _sweeps(one, one.name * (len(packages) > 1))]
    stated = Statements().take(comments)
    return read_sweeps(without_real_sweeps(sweeps, request), request, "CITIfile", stated)


def _joined(packages: list[_Package]) -> list[_Package]:
    """Analysers may give each entry of a matrix a package of its own."""

    def heading(package: _Package) -> tuple[object, ...]:
        return package.name, package.axes, [[text for _, text in rows] for rows in package.lists]

    joined = packages[:1]
    for package in packages[1:]:
        last = joined[-1]
        repeats = dict(last.arrays).keys() & dict(package.arrays)
        if repeats or len(last.arrays) != len(last.blocks) or heading(last) != heading(package):
            joined.append(package)
        else:
            last.arrays += package.arrays
            last.blocks += package.blocks
    return joined


def _sweeps(package: _Package, label: str) -> list[StoredSweep]:
    if len(package.blocks) != len(package.arrays):
        raise InputError(
            f"The package {package.name!r} declares {len(package.arrays)} arrays, but holds "
            f"{len(package.blocks)}. The file is cut off or damaged."
        )
    if len(package.lists) != len(package.axes):
        raise InputError(
            f"The package {package.name!r} does not list the values of each VAR, so its "
            "frequencies are not known. Save the data, not a memory, or add a VAR_LIST."
        )
    vectors, forms = {}, []
    for (name, format), rows in zip(package.arrays, package.blocks, strict=True):
        if name in vectors:
            raise InputError(f"The package {package.name!r} has two arrays {name!r}. Rename one.")
        vectors[name] = values = numbers_in(rows)
        if format in _FORMS:
            check_count(values, 2 * len(rows), f"The array {name!r} of pairs")
            forms.append(_FORMS[format])
            vectors[name] = from_pairs(values[::2], values[1::2], forms[-1])
        elif len(values) != len(rows):
            raise InputError(f"The format {format} of {name!r} is unknown. Save it as RI.")
    if not forms and not any(is_frequency(name) for name, _ in package.axes):
        return []
    most = max(map(len, vectors.values()), default=0)
    axes = []
    for (name, count), rows in zip(package.axes, package.lists, strict=True):
        axes.append((name, _axis(rows, min(most, MAX_SAMPLES))))
        check_count(axes[-1][1], count, f"VAR {name}")
    return on_grid(label, axes, vectors, form=forms[0] if forms else "re-im")


def _axis(rows: Rows, most: int) -> Array:
    """A list of values, or of segments: SEG start stop count."""
    if not rows or not rows[0][1].upper().startswith("SEG"):
        return numbers_in(rows)
    segments = [numbers_in([(number, line[3:])]) for number, line in rows]
    if any(len(s) != 3 or not s[2] >= 1 for s in segments) or sum(s[2] for s in segments) > most:
        raise InputError(f"line {rows[0][0]}: the segments do not fit the {most:,} values of DATA.")
    return np.concatenate([np.linspace(start, stop, int(n)) for start, stop, n in segments])
