"""The summary's figures on how well a model fits its samples."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Quality:
    """How well a model fits its samples. The figures are relative, and weighted as the fit is.

    Attributes
    ----------
    noise : the RMS noise in the samples, over their RMS size
    misfit : the part of the error that noise does not explain, √max(error² − noise², 0)
    weights : the weighting, in words
    notes : findings that the summary shows, but that raise no warning
    """

    noise: float
    misfit: float
    weights: str
    notes: tuple[str, ...]
