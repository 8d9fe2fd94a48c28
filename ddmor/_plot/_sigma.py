"""Singular values of the response: all channels in one plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from ._canvas import finish, legend, panel
from ._curves import Curves
from ._grid import channel_title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More curves than this merge into one area.
_MOST = 6
# The largest singular value of a network with little loss stays within this factor, and so hides
# all of its resonances.
_FLAT = 2.0


def sigma(sweep: Curves, ax: Any, *, most: int = _MOST) -> Axes:
    """The `most` largest singular values of data and model, and the largest of the error."""
    ax = panel(ax)
    sweep.draw_gain(ax, lambda response: singular_values(response)[:, :most])
    channels = sweep.data.shape[1:]
    if max(channels) == 1:
        ylabel = "Magnitude"
    elif min(most, *channels) == 1:
        ylabel = "Largest singular value"
    else:
        ylabel = "Singular values" if min(channels) <= most else f"{most} largest singular values"
    finish(ax, sweep.draw_axis(ax), f"{ylabel} (dB)")
    if len(ax.get_legend_handles_labels()[1]) > 1:
        legend(ax)
    return ax


def overview(sweep: Curves, ax: Axes) -> Axes:
    """One curve that stands for all channels: the largest singular value, if that shows much."""
    largest = singular_values(sweep.data.values)[:, 0]
    if sweep.fitted is None or sweep.data[0].size == 1 or largest.max() > _FLAT * largest.min():
        return sigma(sweep, ax, most=1)
    misfit = np.abs(sweep.data.values - sweep.fitted.values).sum(axis=0)
    i, j = np.argwhere(misfit == misfit.max())[0]
    worst = sweep.channel(i, j)
    sigma(worst, ax).set_ylabel(f"Magnitude (dB) of the worst fit\n{channel_title(worst, 0, 0)}")
    return ax


def singular_values(response: Array) -> Array:
    """Those of each sample, as (N, min(outputs, inputs))."""
    values = np.linalg.svd(response, compute_uv=False)
    # What rounding leaves of a zero would stretch the axis by 300 dB.
    return np.where(values > 1e-14 * values[:, :1], values, 0.0)
