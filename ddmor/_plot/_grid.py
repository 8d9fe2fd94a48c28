"""What the grids of channels have in common."""

from __future__ import annotations

from typing import Any

from .._checks import Array
from ._canvas import grid_legend, is_own, literal
from ._curves import Curves

# Letters of a name that fit on one line of a title, alone and in a column of a grid.
_WIDE, _NARROW = 44, 20


def channel_title(sweep: Curves, i: int, j: int) -> str:
    """ "input → output", on two lines if the names are long."""
    room = _WIDE if sweep.data.shape[2] == 1 else _NARROW
    source = literal(sweep.data["input"].values[j], room)
    target = literal(sweep.data["output"].values[i], room)
    return f"{source}{' ' if len(source + target) <= room else chr(10)}→ {target}"


def close_grid(axes: Array, ax: Any, remark: str, *, share: bool = False) -> None:
    """The legend and the `remark`. Only a figure of our own gets axes that `share` their zoom."""
    first = axes.flat[0]
    if axes.shape[1] > 1:
        for one in axes.flat:
            one.tick_params(labelsize="small")
            one.minorticks_off()  # they would take half of the time to draw a large grid
    if is_own(ax):
        if remark:
            first.figure.suptitle(remark, fontsize="medium")
        for one in axes.flat[1:] if share else ():
            one.sharex(first)
        first.figure.align_ylabels(axes[:, 0])
    elif remark:
        first.set_title(f"{remark}\n{first.get_title()}", fontsize="small")
    grid_legend(axes, own=is_own(ax))
