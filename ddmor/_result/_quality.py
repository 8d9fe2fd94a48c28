"""The summary's figures on how a model meets its samples."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Quality:
    """How a model meets its samples. The figures are relative, and weighted as the fit is."""

    noise: float
    misfit: float
    weights: str
    notes: tuple[str, ...]
