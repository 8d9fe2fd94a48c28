"""SPICE's .raw files: each plot is a header of text, and its values in binary or as text."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from ..._checks import Array
from ..._errors import InputError
from .._limits import MAX_CHANNELS, MAX_ROWS, check_limit, checked_file
from .._reading import Reading, Request
from ..tables import text_lines
from ._sweep import StoredSweep, axis_unit, by_name, check_count, is_frequency, read_sweeps

_START = re.compile(
    rb"(?:\xef\xbb\xbf|\xff\xfe)?Title:.*\n(?:.*\n){0,3}Plotname:.*\n(?:.*\n)?Flags:"
)
# Only the first plot need have a title.
_PLOT = re.compile(rb"Title:[^\n]{0,2000}\n(?:[^\n]{0,2000}\n){0,3}?Plotname:|Plotname:")
_VALUES = re.compile(rb"^(Binary|Values):[ \t\r]*\n", re.M)
# Where tabs part the index, the name and the type, a name may have blanks: "v(out) / i(v1)".
_VARIABLE = re.compile(r"^[ \t]*\d+(?:\t([^\t\n]*\S) *(?=\t\S)|[ \t]+(\S+))(.*)", re.M)
_HEAD_BYTES = 8192


def is_raw(content: bytes) -> bool:
    return _START.match(content[:_HEAD_BYTES].replace(b"\0", b"")) is not None


def read_raw(content: bytes, file: Path, request: Request) -> Reading:
    """The AC and S-parameter analyses. Each of them, and each step, is a run."""
    if 0 in content[:6]:  # LTspice writes its text in UTF-16
        head, end, body = content.partition("Binary:\n".encode("utf-16-le"))
        content = (head + end).decode("utf-16-le", errors="replace").encode() + body
    plots = _PLOT.split(content, MAX_CHANNELS + 1)[1:]
    check_limit(len(plots), MAX_CHANNELS, "or more plots", "The file")
    sweeps = []
    for plot in plots:
        if not (mark := _VALUES.search(plot)):
            raise InputError("A plot has no line 'Binary:' or 'Values:'. The file is cut off.")
        title, _, header = plot[: mark.start()].decode(errors="replace").partition("\n")
        settings, _, listing = header.partition("\nVariables:")
        fields = dict(re.findall(r"(?m)^([\w. ]+):[ \t]*(.*)", settings.lower()))
        variables = [(tabbed or word, rest) for tabbed, word, rest in _VARIABLE.findall(listing)]
        if "complex" in fields.get("flags", "") and variables and is_frequency(variables[0][0]):
            if "unpadded" in fields["flags"] and "dims=" in listing:
                raise InputError("The vectors differ in length. Write them without 'nopadding'.")
            table = _table(plot[mark.end() :], mark[1] == b"Binary", fields, len(variables))
            # A vector of another length than the frequency is padded with zeros.
            vectors = by_name(
                (name, table[:, k])
                for k, (name, rest) in enumerate(variables)
                if k and "dims=" not in rest
            )
            # ngspice leaves any bytes in the frequency's imaginary part.
            whole = StoredSweep("", table[:, 0].real, vectors, axis_unit(variables[0][0]))
            sweeps += _steps(whole, file)
        else:
            request.notes.append(f"The plot {title.strip()!r} is left out.")
    return read_sweeps(sweeps, request, "SPICE raw file")


def _table(body: bytes, binary: bool, fields: dict[str, str], width: int) -> Array:
    """The complex values as (points, variables)."""
    counts = [fields.get(key, "").strip() for key in ("no. points", "no. variables")]
    if not all(re.fullmatch("[0-9]{1,18}", count) for count in counts) or int(counts[1]) != width:
        raise InputError("The header's counts of points and variables are damaged.")
    points = int(counts[0])
    check_limit(points, MAX_ROWS, "points", "A plot")
    real_axis = "qspice" in fields.get("command", "")
    size = 2 * width - real_axis + (not binary)  # text numbers its points
    if binary:
        values = np.frombuffer(body, "<f8", len(body) // 8)
    else:
        try:
            values = np.array(body.replace(b",", b" ").split(), float)
        except ValueError as error:
            raise InputError(f"A value is damaged ({str(error)[:80]}).") from None
    check_count(values, points * size, f"A plot of {points:,} points")
    if binary and "fastaccess" in fields["flags"] and not real_axis:
        return values.view("<c16").reshape(width, points).T
    table = values.reshape(points, size)[:, 0 if binary else 1 :]
    return np.ascontiguousarray(np.insert(table, 1, 0, axis=1) if real_axis else table).view("<c16")


def _steps(whole: StoredSweep, file: Path) -> list[StoredSweep]:
    frequency = whole.frequency
    starts = [0, *(1 + np.flatnonzero(frequency[1:] == frequency[0])).tolist()]
    check_limit(len(starts), MAX_CHANNELS, "steps", "A plot")
    labels = _step_names(file) if file.name and len(starts) > 1 else []
    labels = labels if len(labels) == len(starts) else [""] * len(starts)
    return [
        replace(whole.rows(slice(*ends)), label=label)
        for label, ends in zip(labels, pairwise([*starts, len(frequency)]), strict=True)
    ]


def _step_names(file: Path) -> list[str]:
    """LTspice gives the parameters of each step only in the log beside the file."""
    with suppress(InputError, OSError):
        lines = text_lines(checked_file(file.with_suffix(".log")).read_bytes(), [])
        return [line[6:].strip() for line in lines if line.startswith(".step ")]
    return []
