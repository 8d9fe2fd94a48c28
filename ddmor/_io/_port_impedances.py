"""Reference impedances that Touchstone and MDIF files list in their comments."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import _display
from .._checks import Array
from ._reading import Request

Comments = Sequence[tuple[int, str]]

# HFSS's comment after each frequency.
_IMPEDANCES = re.compile(r"!\s*port impedance\s*([-+.\d][-+.\de\s]*)", re.I)
_MORE_NUMBERS = re.compile(r"!\s*([-+.\d][-+.\de\s]*)", re.I)
# Keysight's and Rohde & Schwarz's comment: "! PortZ  Port1:100+j0  Port2:50+j0".
_PORT_Z = re.compile(r"!\s*portz\s+(port\s*\d.*)", re.I)
_ONE_PORT_Z = re.compile(r"port\s*\d{1,4}\s*:\s*([\d.]+(?:e[-+]?\d+)?)(?:([-+])j(\S+))?", re.I)


def listed_impedances(above: Comments, among: Comments, shape: tuple[int, int]) -> Any:
    """z0 for `shape` (frequencies, ports), from the comments `above` the rows and `among` them.

    It has that shape if each frequency lists it, and otherwise (ports,). It is None if there are
    no such comments, and a text that says why if they are of no use.
    """
    if each := _listings(among):
        if len(each) < shape[0]:  # each stands before its row
            each = _listings(above) + each
        return _by_frequency(each, shape)
    if once := _listings(above):
        z0 = _by_frequency(once, (1, shape[1]))
        return z0 if isinstance(z0, str) else z0[0]
    line = next((match[1] for _, text in above if (match := _PORT_Z.fullmatch(text))), None)
    return None if line is None else _by_port(line, shape[1])


def prevailing_impedances(own: Any, listed: Any, above: Comments, request: Request) -> Any:
    """The `listed` impedances if there are any, and otherwise the format's `own`."""
    if listed is None:
        return own
    expected = any("not renormalized" in line.lower() for _, line in above)
    known = own is not None and not isinstance(own, str) and not isinstance(listed, str)
    if known and not expected and differ(own, listed):
        request.alerts.append(
            "The reference impedances are those that the comments list for the ports, and not the "
            f"option line's {_display.impedances(own)}. If the data were renormalised, remove them."
        )
    return listed


def usual_waves(listed: Any) -> str | None:
    """Impedances at each frequency that name no definition are HFSS's, for travelling waves."""
    return "traveling" if np.ndim(listed) == 2 else None


def differ(one: Any, other: Any) -> bool:
    """Whether two sets of impedances disagree, in their values or in their count of ports."""
    try:
        return not np.allclose(one, other)
    except ValueError:
        return True


def _listings(comments: Comments) -> list[list[str]]:
    """The numbers of each '! Port Impedance' comment, which may go on over further lines."""
    listings: list[list[str]] = []
    last = 0  # the last line of a listing so far
    for number, line in comments:
        if match := _IMPEDANCES.fullmatch(line):
            listings.append(match[1].split())
            last = number
        elif 0 < last == number - 1 and (match := _MORE_NUMBERS.fullmatch(line)):
            listings[-1] += match[1].split()
            last = number
    return listings


def _by_frequency(listings: list[list[str]], shape: tuple[int, int]) -> Array | str:
    """z0 of `shape` (frequencies, ports), or why there is none.

    HFSS lists a real and an imaginary part for each port or, for terminals, for each pair of ports.
    """
    try:
        z0 = np.array(listings, float).view(complex)
    except ValueError:
        z0 = np.empty(0)
    if z0.shape == (shape[0], shape[1] ** 2):
        matrices = z0.reshape(*shape, -1)
        z0 = np.diagonal(matrices, axis1=1, axis2=2)
        if not np.allclose(matrices, z0[..., None] * np.eye(shape[1])):
            return "The '! Port Impedance' comments couple the ports. Export renormalised data."
    if z0.shape != shape:
        return "Each frequency needs a '! Port Impedance' comment, with two numbers a port."
    return z0


def _by_port(line: str, ports: int) -> Array | str:
    """An analyser lists the ports that it saved, under its own numbers."""
    try:
        z0 = [
            complex(float(real), float(sign + imaginary or 0))
            for real, sign, imaginary in _ONE_PORT_Z.findall(line)
        ]
    except ValueError:
        z0 = []
    if len(z0) != ports and len(set(z0)) != 1:
        return f"The '! PortZ' comment must list {ports} port(s), as in 'Port1:50+j0'."
    return np.resize(z0, ports)
