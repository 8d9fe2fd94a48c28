"""How near a network comes to the bound of passivity, in the sweep and far beyond it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _bound
from .._checks import Band
from ._axis import FrequencyAxis
from ._canvas import GREY, SHADE, VERMILION, finish, legend, literal, panel
from ._curves import Curves, draw_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def passivity(sweep: Curves, kind: str, bands: Sequence[Band], passive: bool, ax: Any) -> Axes:
    """The curve of `sweep` reaches beyond its samples, and violates the bound in `bands`."""
    assert sweep.curve is not None
    ax, sign, grid = panel(ax), 1 if kind == "S" else -1, sweep.curve["frequency"].values
    data, curve = (sign * _bound.levels(kind, x.values)[:, -1] for x in (sweep.data, sweep.curve))
    sweep.draw_samples(ax, data, label=literal(sweep.source))
    draw_model(ax, grid, curve)
    ax.axhline(_bound.limit(kind), color=GREY, linestyle="--", linewidth=1.0, label="bound")
    for i, band in enumerate(np.clip(bands, grid[0], grid[-1])):
        style = SHADE | {"color": VERMILION, "alpha": 0.2, "linewidth": 0.5}
        ax.axvspan(*band, label=None if i else "violation", **style)
    unit = FrequencyAxis.for_sweep(grid, sweep.scale).apply(ax, sweep.unit, 7)
    name = "Largest singular value" if kind == "S" else f"Lowest eigenvalue of ({kind} + {kind}ᴴ)/2"
    if kind != "S":  # the margin spans many decades, on either side of zero
        ax.set_yscale(
            "symlog", linthresh=10 ** np.floor(np.log10(np.quantile(abs(data), 0.1) or 1))
        )
    finish(ax, f"Frequency ({unit})", name, "passive" if passive else "NOT passive")
    legend(ax)
    return ax
