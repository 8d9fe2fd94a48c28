"""What makes a response an electrical network: its kind and its reference impedances."""

from __future__ import annotations

from typing import Any

import numpy as np

from . import _checks
from ._checks import Array
from ._errors import InputError

KINDS = ("S", "Y", "Z", "G", "H")
# Scattering parameters that state no reference impedance have this one, as in Touchstone.
USUAL_Z0 = 50.0
# Rounding, amplified by more than this, leaves a converted matrix fewer than two digits.
_SINGULAR = 1e14
# The ports that each kind drives with a current; the others are driven with a voltage.
_CURRENT_DRIVEN = {"Y": False, "Z": True, "G": [False, True], "H": [True, False]}


def check(kind: Any, z0: Any, shape: tuple[int, int], rows: int | None = None) -> tuple[Any, Any]:
    """`kind` and `z0` of a response of `shape` (outputs, inputs), with so many `rows` if sampled.

    `z0` comes back in its shortest form: a number, (ports,) or (rows, ports). It is real unless
    it has an imaginary part.
    """
    if kind is None:
        if z0 is not None:
            raise InputError("z0 belongs to a network. Give its kind too, such as kind='S'.")
        return None, None
    kind, ports = check_kind(kind), shape[0]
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


def check_kind(kind: Any) -> str:
    """One of `KINDS`, from its letter in either case."""
    if not isinstance(kind, str) or kind.strip().upper() not in KINDS:
        raise InputError(f"Unknown kind {kind!r}. Use 'S', 'Y', 'Z', 'G' or 'H', or leave it out.")
    return kind.strip().upper()


def z0_parts(z0: Any) -> dict[str, Array]:
    """`z0` for formats without complex numbers: "z0", and "z0_imag" if there is one."""
    if z0 is None:
        return {}
    z0 = np.asarray(z0)
    return {"z0": z0.real, "z0_imag": z0.imag} if np.iscomplexobj(z0) else {"z0": z0}


def port_variables(kind: str, z0: Any, waves: str = "power") -> Array:
    """For each port, the matrix from its (voltage, current) to the (input, output) of `kind`.

    The shape broadcasts to (rows, ports, 2, 2). For real `z0` all `waves` are the same. ddmor's
    are Kurokawa's power waves, for which a passive network has ‖S‖ ≤ 1; "pseudo" (Marks and
    Williams) and "traveling" are scikit-rf's other two definitions.
    """
    if kind != "S":
        swapped = np.array(_CURRENT_DRIVEN[kind])[..., None, None]
        return np.where(swapped, np.eye(2)[::-1], np.eye(2))
    z = np.asarray(z0, complex)
    root = np.sqrt(z.real)
    k = 0.5 / {"power": root, "pseudo": np.abs(z) / root, "traveling": np.sqrt(z)}[waves]
    reflected = z.conj() if waves == "power" else z
    return np.stack([k, k * z, k, -k * reflected], axis=-1).reshape(*z.shape, 2, 2)


def convert(G: Array, std: Array | None, old: Array, new: Array) -> tuple[Array, Array | None]:
    """Samples and their `std` in other `port_variables`; NaN at rows where they do not exist.

    With (u', y') = (a u + b y, c u + d y) at each port and y = G u, G' = (c + d G)(a + b G)⁻¹ and
    dG' = (d − G' b) dG (a + b G)⁻¹. The errors of the entries are taken to be independent.
    """
    T = np.broadcast_to(new @ np.linalg.inv(old), (*G.shape[:2], 2, 2))
    a, b, c, d = (T[..., i, j, None] for i, j in np.ndindex(2, 2))  # each scales the rows
    eye = np.eye(G.shape[1])
    inputs = a * eye + b * G
    singular = np.linalg.slogdet(inputs)[0] == 0
    inputs[singular] = eye
    right = np.linalg.inv(inputs)
    # The componentwise condition number, which does not depend on the ports' units.
    growth = np.nan_to_num(np.abs(right) @ (np.abs(a) * eye + np.abs(b * G)), nan=_SINGULAR)
    singular |= np.abs(np.linalg.eigvals(growth)).max(axis=1) >= _SINGULAR
    converted = (c * eye + d * G) @ right
    converted[singular] = np.nan
    if std is not None:
        left = d * eye - converted * b.swapaxes(1, 2)
        std = np.sqrt(np.abs(left) ** 2 @ std**2 @ np.abs(right) ** 2)
    return converted, std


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
