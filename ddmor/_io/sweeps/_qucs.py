"""Datasets of Qucs and Qucs-S: <indep> axes, and <dep> vectors over some of them."""

from __future__ import annotations

import re
from collections import defaultdict

from ..._checks import Array
from ..._errors import InputError
from .._reading import Reading, Request
from ._sweep import check_count, check_declared, is_frequency, numbers_in, on_grid, read_sweeps

_OPENING = re.compile(r"<(?:indep\s+(\S+)\s+([0-9]{1,18})|dep\s+(\S+)\s+([^>]+))\s*>")
_IMAGINARY = re.compile(r"[ij]([\d.].*)")  # +1.5e+00-j2.5e-01


def is_qucs(lines: list[str]) -> bool:
    return lines[0].lstrip().startswith("<Qucs Dataset")


def read_qucs(lines: list[str], request: Request) -> Reading:
    """Each analysis over a frequency, and each value of its swept parameters, is a run."""
    axes: dict[str, Array] = {}
    analyses: dict[tuple[str, ...], dict[str, Array]] = defaultdict(dict)
    opening, rows = None, list[tuple[int, str]]()
    for number, line in enumerate(map(str.strip, lines[1:]), 2):
        if not opening:
            if line and not (opening := _OPENING.fullmatch(line)):
                raise InputError(f"line {number}: {line[:40]!r} is neither <indep> nor <dep>.")
            if opening and opening[1]:
                check_declared(opening[1], int(opening[2]), len(lines))
        elif not line.startswith("</"):
            rows.append((number, _IMAGINARY.sub(r"\1j", line)))
        else:
            values = numbers_in(rows, complex)
            if opening[1]:
                check_count(values, int(opening[2]), repr(opening[1]))
                axes[opening[1]] = values
            else:  # its first axis varies fastest
                analyses[tuple(reversed(opening[4].split()))][opening[3]] = values
            opening, rows = None, []
    if opening:
        raise InputError(f"{opening[0][:60]} does not end. The file is cut off.")
    swept = {names: vectors for names, vectors in analyses.items() if any(map(is_frequency, names))}
    if missing := {name for names in swept for name in names} - axes.keys():
        raise InputError(f"There is no <indep {min(missing)}>. The file is cut off or damaged.")
    # An equation or a noise analysis may have given real vectors an axis of their own.
    phased = {names: one for names, one in swept.items() if any(v.imag.any() for v in one.values())}
    stated = list(axes.get("Z0", []))
    sweeps = [
        sweep
        for names, vectors in (phased or swept).items()
        for sweep in on_grid(
            names[-1] * (len(phased) > 1),
            [(name, axes[name]) for name in names],
            vectors,
            z0=stated[0] if len(stated) == 1 else None,
        )
    ]
    return read_sweeps(sweeps, request, "Qucs dataset")
