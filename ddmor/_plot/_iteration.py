"""The record of an ADI run."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, Band
from ._canvas import MARKS, choose, finish, finite, legend, literal, panel, panels
from ._plane import shifts
from ._values import count_and_decades, mark_size

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def iteration(
    kind: str,
    residuals: Array,
    alpha: Array,
    beta: Array,
    *,
    band: Band | None,
    label: str | None,
    ax: Any,
) -> Any:
    """The "residuals", the "shifts" α and poles β, or a "summary" of both."""
    if choose(kind, ("summary", "residuals", "shifts")) == "residuals":
        return _decay(residuals, label, ax)
    if kind == "shifts":
        return shifts(alpha, beta, band=band, ax=ax)
    axes = panels(ax, (1, 2), (10.4, 4.6))[0]
    _decay(residuals, label, axes[0])
    shifts(alpha, beta, band=band, ax=axes[1])
    return axes


def _decay(residuals: Array, label: str | None, ax: Any) -> Axes:
    """Each further run on the same axes gets its own mark, and the limits grow to hold all."""
    ax = panel(ax)
    marker, color = MARKS[len(ax.lines) % len(MARKS)]
    style = {"marker": marker, "ms": mark_size(len(residuals)), "color": color, "lw": 1.0}
    usable = np.where(np.isfinite(residuals) & (residuals > 0), residuals, np.nan)
    (line,) = ax.plot(np.arange(1, len(residuals) + 1), usable, **style)
    curves = [np.asarray(other.get_ydata(), float) for other in ax.lines]
    count_and_decades(ax, max(map(len, curves)), finite(curves), depth=0)
    finish(ax, "Step", "Relative residual")
    if label is not None:
        line.set_label(literal(label))
        legend(ax)
    return ax
