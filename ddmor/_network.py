"""What makes a response an electrical network: its kind and its reference impedances."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _checks
from ._errors import InputError

KINDS = ("S", "Y", "Z", "G", "H")
# Scattering parameters that state no reference impedance have this one, as in Touchstone.
USUAL_Z0 = 50.0


def check(kind: Any, z0: Any, shape: tuple[int, int], rows: int | None = None) -> tuple[Any, Any]:
    """`kind` and `z0` of a response of `shape` (outputs, inputs), with so many `rows` if sampled.

    `z0` comes back in its shortest form: a number, (ports,) or (rows, ports). It is real unless
    it has an imaginary part.
    """
    if kind is None:
        if z0 is not None:
            raise InputError("z0 belongs to a network. Give its kind too, such as kind='S'.")
        return None, None
    if not isinstance(kind, str) or kind.strip().upper() not in KINDS:
        raise InputError(f"Unknown kind {kind!r}. Use 'S', 'Y', 'Z', 'G' or 'H', or leave it out.")
    kind, ports = kind.strip().upper(), shape[0]
    if shape[0] != shape[1]:
        raise InputError(
            f"{kind}-parameters are square, with an output and an input for each port, but this "
            f"response is {shape[0]} x {shape[1]}. Give all ports, or leave kind out."
        )
    if kind in "GH" and ports != 2:
        raise InputError(f"{kind}-parameters have two ports, not {ports}. Use 'S', 'Y' or 'Z'.")
    if z0 is None:
        return kind, USUAL_Z0 if kind == "S" else None
    return kind, _impedances(z0, ports, rows)


def _impedances(value: Any, ports: int, rows: int | None) -> Any:
    z0 = _checks.numbers(value, "z0", real=False)
    if z0.ndim > 2 or not z0.size or (z0.ndim and z0.shape[-1] not in (1, ports)):
        raise InputError(
            f"z0 must be one value, one for each of the {ports} port(s), or of shape "
            f"(frequencies, {ports}), but has shape {z0.shape}."
        )
    if z0.ndim == 2 and rows is not None and len(z0) not in (1, rows):
        raise InputError(f"z0 has {len(z0)} rows, but there are {rows} frequencies. Give one each.")
    if np.any(z0.real <= 0):
        raise InputError(
            f"z0 must be positive (its real part, if complex), but goes down to {z0.real.min():g}. "
            "Give the reference impedance in ohms, such as z0=50."
        )
    z0 = np.atleast_2d(z0 if z0.imag.any() else z0.real)
    if np.all(z0 == z0[0, 0]):
        return z0[0, 0].item()
    z0 = np.broadcast_to(z0, (len(z0), ports))
    z0 = np.array(z0[0] if np.all(z0 == z0[0]) else z0)
    z0.flags.writeable = False
    return z0
