"""What a result keeps, so that it can be cut to another order."""

from __future__ import annotations

from dataclasses import dataclass

from .._checks import Array
from .._statespace import StateSpace


@dataclass(frozen=True, eq=False)
class Recipe:
    """The balanced model and the options of the call that made a `Reduction`."""

    balanced: StateSpace
    """Dense, in the ROM's time domain, with its states in the order of the singular values."""
    weights: Array | None
    """One weight a sample, shaped as the result's data; None for equal weights."""
    stable: bool
    """Whether an unstable truncation is mended."""
    remarks: tuple[str, ...]
    """The warnings that hold at every order."""
