"""What a result keeps beside its public attributes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from .._statespace import StateSpace
from ._known import Known


@dataclass(frozen=True, eq=False)
class Recipe:
    """The options of the call that made a `Reduction`, from which `truncate` makes another."""

    stable: bool
    """Whether an unstable truncation is mended."""
    weights: Any = None
    """None, a name, or one weight a sample."""
    poles: Any = None
    """The user's β, if any."""
    interpolate: bool = False
    balanced: StateSpace | None = None
    """The whole balanced model, where the result's samples would not give it again."""
    known: Known = field(default_factory=Known)
    residual: float = 0.0
    """That of a model's Gramians, if it is above their tolerance."""
    inexact: bool = False
    """Whether it puts the leading Hankel singular values in doubt."""
    stand_in: float = 0.0
    """If a model's samples are those of its balanced model, their relative error where checked."""


@dataclass(frozen=True)
class Quality:
    """How a model meets its samples. The figures are relative, and weighted as the fit is."""

    noise: float
    misfit: float
    weights: str
    notes: tuple[str, ...]
