"""A result's plots as image files."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import _plot
from .._errors import InputError
from .._io import PathLike, as_path, atomic_path
from ._reported import Drawable

DPI = 130
# What matplotlib writes with no further program.
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "tif", "tiff", "webp", "eps")


def write_plot(result: Drawable, path: PathLike, kind: str = "summary") -> None:
    """Write the plot of that `kind`, in the format that the suffix of `path` names."""
    file_format = picture_format(path)
    with atomic_path(path) as temporary:
        figure(result, kind).savefig(temporary, format=file_format, dpi=DPI)


def picture_format(path: PathLike) -> str:
    """The format that `path` asks for. The command can check this before a long fit."""
    kind = as_path(path).suffix[1:].lower()
    if kind not in _FORMATS:
        raise InputError(f"Cannot write a plot to {path}: end its name in .png, .svg or .pdf.")
    return kind


def figure(result: Drawable, kind: str) -> Any:
    """The figure of one kind of `result.plot`, which pyplot knows nothing of."""
    return np.ravel(result.plot(kind, ax=_plot.OFFSCREEN))[0].figure
