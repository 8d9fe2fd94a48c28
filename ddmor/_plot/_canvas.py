"""Axes to draw on, and the look that all plots share."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from .._display import shortened
from .._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours for colour-blind readers. No meaning rests on colour alone: what shares
# a plot also differs in its mark.
SKY, BLUE, ORANGE, VERMILION = "#56B4E9", "#0072B2", "#E69F00", "#D55E00"
GREEN, PURPLE, GREY = "#009E73", "#CC79A7", "#8C8C8C"
MARKS = (("o", BLUE), ("+", VERMILION), ("s", GREY), ("x", GREEN), ("^", PURPLE), ("1", ORANGE))
SHADE: dict[str, Any] = {"color": GREEN, "alpha": 0.12, "linewidth": 0, "zorder": 0}
_LEGEND: dict[str, Any] = {
    "fontsize": "small",
    "frameon": False,
    "columnspacing": 1.1,
    "handletextpad": 0.4,
    "handlelength": 1.6,
}
# What fits under a panel, with six letters counted for each mark.
_LEGEND_LETTERS = 68
# Inches by which a grid grows for each row of its legend beyond the second.
_LEGEND_ROW = 0.2

PANEL = (5.6, 4.0)
"""Inches of a plot that stands alone."""

OFFSCREEN: Any = object()
"""As `ax`: a new figure that pyplot does not know, so it needs no display and no closing."""


def choose(value: Any, known: Collection[str], name: str = "kind") -> str:
    """`value`, which must be one of `known`."""
    if not isinstance(value, str) or value not in known:
        raise InputError(f"{name} must be one of {', '.join(map(repr, known))}, not {value!r}.")
    return value


def panels(ax: Any, shape: tuple[int, int], size: tuple[float, float] | None = None) -> Any:
    """Axes in an array of `shape`: the user's, or those of a new figure of `size` inches."""
    from matplotlib.axes import Axes

    if ax is None or ax is OFFSCREEN:
        size = size or (PANEL[0] * shape[1], PANEL[1] * shape[0])
        return _figure(ax is OFFSCREEN, size).subplots(*shape, squeeze=False)
    given = np.array(ax, dtype=object)
    count = shape[0] * shape[1]
    if all(isinstance(one, Axes) for one in given.flat):
        if given.shape == shape or (given.size == count and np.squeeze(given).ndim < 2):
            return given.reshape(shape)
        if given.size == 1 and given.item().get_subplotspec() is not None:
            return _divided(given.item(), shape)
    raise InputError(
        f"This plot needs {shape[0]} x {shape[1]} axes. As ax, give those of "
        f"plt.subplots({shape[0]}, {shape[1]}), or nothing for a new figure."
    )


def panel(ax: Any, size: tuple[float, float] = PANEL) -> Axes:
    """The one axes of a simple plot."""
    return panels(ax, (1, 1), size)[0, 0]


def ink(ax: Axes) -> Any:
    """The colour of the labels, which shows on the user's background, light or dark."""
    return ax.xaxis.label.get_color()


def literal(name: str, length: int = 30) -> str:
    """A user's name for a label, which matplotlib must neither typeset nor hide."""
    text = shortened(name, length).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text  # a legend skips "_name"


def hold(ax: Axes, name: str, low: float, high: float) -> None:
    """Limit axis "x" or "y", but keep in view what an earlier plot on it was limited to."""
    if not getattr(ax, f"get_autoscale{name}_on")():
        before = getattr(ax, f"get_{name}lim")()
        low, high = min(low, *before), max(high, *before)
    getattr(ax, f"set_{name}lim")(low, high)


def finish(ax: Axes, xlabel: str, ylabel: str, title: str = "") -> None:
    """Labels and a faint grid."""
    ax.set_xlabel(xlabel)
    ax.set_ylabel(ylabel)
    ax.set_title(title, fontsize="medium", y=1)  # a search for its height is slow in a grid
    ax.grid(True, color=GREY, alpha=0.25, linewidth=0.5)
    ax.set_axisbelow(True)


def legend(ax: Axes, *, entries: tuple[Any, ...] = ()) -> None:
    """A legend, if possible under the plot; `entries` may be (handles, labels)."""
    from matplotlib.transforms import offset_copy

    handles, labels = entries or ax.get_legend_handles_labels()
    if not labels:
        return
    if ax.figure.figure.get_layout_engine() is None:  # nothing would make room under the plot
        _enlarge_marks(ax.legend(handles, labels, fontsize="small", loc="best"))
        return
    one_row = sum(len(label) + 6 for label in labels) <= _LEGEND_LETTERS
    columns = len(labels) if one_row else 2
    # Just under the tick labels and the axis label, whatever the height of the axes.
    drop = 3.2 * float(ax.xaxis.label.get_fontsize())
    under = offset_copy(ax.transAxes, ax.figure.figure, y=-drop, units="points")
    place: Any = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
    _enlarge_marks(ax.legend(handles, labels, ncols=columns, **place, **_LEGEND))


def grid_legend(axes: Array, *, own: bool) -> None:
    """One legend for a grid: under a figure that is our `own`, else with its last axes."""
    from matplotlib.lines import Line2D

    entries: dict[tuple[str, Any], Any] = {}
    for ax in axes.flat:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            # A user's name may equal another label, so the colour tells lines apart too.
            entries[label, str(handle.get_color()) if isinstance(handle, Line2D) else None] = handle
    if len(entries) < 2:
        return
    figure, labels = axes.flat[0].figure, [label for label, _ in entries]
    content = (list(entries.values()), labels)
    if own:
        room = _LEGEND_LETTERS * figure.get_figwidth() / PANEL[0]
        columns = int(np.clip(room // (max(map(len, labels)) + 6), 1, 4))
        further_rows = max(math.ceil(len(labels) / columns) - 2, 0)
        figure.set_figheight(figure.get_figheight() + _LEGEND_ROW * further_rows)
        _enlarge_marks(
            figure.legend(*content, loc="outside lower center", ncols=columns, **_LEGEND)
        )
    else:
        legend(axes[-1, -1], entries=content)


def is_own(ax: Any) -> bool:
    """Whether `panels` makes a new figure for this `ax`."""
    return ax is None or ax is OFFSCREEN


def note(ax: Axes, text: str) -> None:
    """Say why an axes is empty."""
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color=GREY)


def finite(arrays: Iterable[Array]) -> Array:
    """All finite entries, in one vector."""
    values = np.concatenate([np.ravel(array) for array in arrays])
    return values[np.isfinite(values)]


def _figure(offscreen: bool, size: tuple[float, float]) -> Any:
    if offscreen:
        from matplotlib.figure import Figure

        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _divided(ax: Any, shape: tuple[int, int]) -> Array:
    """Share the place of `ax` among several axes, of which it becomes the first."""
    cells = ax.get_subplotspec().subgridspec(*shape)
    ax.set_subplotspec(cells[0])
    others = [ax.figure.add_subplot(cells[i]) for i in range(1, shape[0] * shape[1])]
    return np.array([ax, *others], dtype=object).reshape(shape)


def _enlarge_marks(box: Any) -> None:
    """The dots of a long sweep are too small to tell apart in a legend."""
    for handle in box.legend_handles:
        if hasattr(handle, "set_markersize"):
            handle.set_markersize(max(handle.get_markersize(), 4.5))
