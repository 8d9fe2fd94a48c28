"""Each channel in the complex plane."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ._canvas import GREY, finish, literal, note, panels
from ._curves import Curves, distinct_dots, draw_model
from ._grid import channel_title, close_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def nyquist(sweep: Curves, ax: Any) -> Any:
    """Axes of shape (outputs, inputs), or the one axes of a single channel."""
    sweep, remark = sweep.for_grid()
    _, p, m = sweep.data.shape
    side = 4.4 if p * m == 1 else 2.9
    axes = panels(ax, (p, m), (max(side * m + 0.4, 5.0), side * p + 0.4))
    for i, j in np.ndindex(p, m):
        _channel(axes[i, j], sweep, i, j)
        labels = "Real part" if i == p - 1 else "", "Imaginary part" if j == 0 else ""
        finish(axes[i, j], *labels, _scaled_title(axes[i, j], sweep, i, j))
    close_grid(axes, ax, remark)
    return axes if axes.size > 1 else axes[0, 0]


def _channel(ax: Axes, sweep: Curves, i: int, j: int) -> None:
    data, inside = sweep.data.values[:, i, j], sweep.inside(sweep.frequency)
    outside = {"color": GREY, "marker": "+", "mew": 0.5, "zorder": 2.1}
    for rows, style in (
        (inside, {"label": literal(sweep.source)}),
        (~inside, {"label": "outside the band", **outside}),
    ):
        if rows.any():
            dots = data[rows][distinct_dots(data[rows].real, data[rows].imag)]
            ax.plot(dots.real, dots.imag, **(sweep.dots(ax) | style))
    if sweep.curve is not None:
        curve = sweep.curve.values[:, i, j].copy()
        curve[~sweep.inside(sweep.curve["frequency"].values)] = complex(np.nan, np.nan)
        draw_model(ax, curve.real, curve.imag)
    if not data.any():
        note(ax, "zero")
    ax.set_aspect("equal", adjustable="datalim")
    ax.locator_params(nbins=4)


def _scaled_title(ax: Axes, sweep: Curves, i: int, j: int) -> str:
    """Move the ticks' power of ten to the title; in the corners it would run into other labels."""
    size = np.abs(sweep.data.values[:, i, j]).max()
    power = 0 if size == 0 or 1e-2 <= size < 1e4 else int(np.floor(np.log10(size)))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(lambda x, _: f"{x / 10.0**power:.8g}".replace("-", "−"))
    title = channel_title(sweep, i, j)
    return f"{title}  (×1e{power})" if power else title
