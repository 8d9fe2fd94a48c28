"""What models and samples must have in common to be added, and the numbers that go with them."""

from __future__ import annotations

import math
from numbers import Number
from typing import Any

import numpy as np

from . import _checks
from ._checks import Array
from ._errors import InputError, warn

# Times or frequencies within this share of each other are one value, computed in two ways.
SAME = 1e-9


def is_numeric(value: Any) -> bool:
    """Whether `value` is meant as a number or a matrix."""
    return isinstance(value, Number | np.ndarray | np.generic | list | tuple)


def factor(value: Any, *, real: bool) -> Any:
    """The one finite number that a model or samples are multiplied by."""
    if not is_numeric(value) or np.size(value) != 1:
        raise InputError(
            f"Models and samples are multiplied by one number only, not by a {type(value).__name__}"
            ". For series and feedback connections, use to_control() and python-control."
        )
    return _checks.numbers(value, "The factor", real=real).item()


def reciprocal(value: Any, *, real: bool) -> Any:
    """1/`value`, checked as a `factor`."""
    divisor = factor(value, real=real)
    if not divisor:
        raise InputError("The divisor is zero.")
    return 1 / divisor


def constant(value: Any, shape: tuple[int, ...], *, real: bool) -> Array:
    """A number for all entries, or a matrix of `shape` (outputs, inputs)."""
    array = _checks.numbers(value, "The constant", real=real)
    if array.ndim and array.shape != shape:
        raise InputError(
            f"The constant must be a number, or a matrix of shape {shape} (outputs, inputs), but "
            f"has shape {array.shape}."
        )
    return array


def same_time(dt: float | None, other: float | None) -> bool:
    """Whether both are continuous, or have one sample time."""
    return math.isclose(dt or 0.0, other or 0.0, rel_tol=SAME)


def check_channels(first: Any, second: Any) -> None:
    """The terms of a sum, which are models or samples, must have one shape."""
    shapes = [f"{len(term.outputs)} x {len(term.inputs)}" for term in (first, second)]
    if shapes[0] != shapes[1]:
        raise InputError(
            f"The terms differ in shape: {shapes[0]} and {shapes[1]} (outputs x inputs). Choose "
            "the same channels, with model[outputs, inputs] or data.select(outputs=, inputs=)."
        )
    for side in ("outputs", "inputs"):
        ours, theirs = getattr(first, side), getattr(second, side)
        if ours != theirs and set(ours) == set(theirs):
            warn(
                f"The terms have the same {side} in different orders, {list(ours)} and "
                f"{list(theirs)}. They are added by position: select one's in the other's order."
            )


def network_of_sum(first: Any, second: Any) -> dict[str, Any]:
    """The `kind` and `z0` of a sum. Impedances add up to one, but S-parameters to no network."""
    if first.kind and second.kind:
        if first.kind != second.kind:
            raise InputError(
                f"{first.kind}- and {second.kind}-parameters cannot be added or subtracted. Bring "
                "samples of one to the other's kind, with data.convert(kind)."
            )
        if first.kind != "S":
            return {"kind": first.kind, "z0": first.z0}
        # Impedances that vary with frequency can be compared only on one sweep.
        comparable = len({len(z0) for z0 in (first.z0, second.z0) if np.ndim(z0) == 2}) < 2
        if not (comparable and np.allclose(first.z0, second.z0, rtol=SAME, atol=0)):
            raise InputError(
                "The S-parameters have different reference impedances. Bring samples of one to "
                "the other's, with data.convert('S', z0=...)."
            )
    return {"kind": None, "z0": None}
