"""Samples and a model's response, and how they are drawn over frequency."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array, Band
from ._axis import FrequencyAxis
from ._canvas import MARKS, SHADE, SKY, VERMILION, finite, hold, ink, literal, note

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

# Longer sweeps are thinned to one dot in each cell of a grid that is finer than a dot.
_ALL_DOTS, _CELLS = 5000, 700
# A grid of more outputs or inputs than this is not readable on a screen.
_GRID = 6


@dataclass(frozen=True, eq=False)
class Curves:
    """Samples, and perhaps a model's response; all have dims (frequency, output, input)."""

    data: xr.DataArray
    fitted: xr.DataArray | None = None
    """The model at the frequencies of `data`."""
    curve: xr.DataArray | None = None
    """The model on a `fine_grid`, which shows what it does between the samples."""
    _: KW_ONLY
    band: Band | None = None
    source: str = "data"
    """What the legend calls `data`."""
    scale: str | None = None
    std: xr.DataArray | None = None
    """One standard deviation of `curve`."""

    @cached_property
    def frequency(self) -> Array:
        return self.data["frequency"].values

    @property
    def unit(self) -> str:
        return str(self.data["frequency"].attrs["units"])

    @cached_property
    def axis(self) -> FrequencyAxis:
        return FrequencyAxis.for_sweep(self.frequency, self.scale)

    def inside(self, frequency: Array) -> Array:
        """The mask of the frequencies in the band."""
        low, high = self.band or (0, np.inf)
        return (np.abs(frequency) >= low) & (np.abs(frequency) <= high)

    def for_grid(self) -> tuple[Curves, str]:
        """The strongest channels that fit in a grid, and a remark if some are left out."""
        sizes = np.abs(self.data.values).mean(axis=0)
        kept, cut = {}, []
        for dim, strength in (("output", sizes.max(axis=1)), ("input", sizes.max(axis=0))):
            if len(strength) > _GRID:
                kept[dim] = np.sort(np.argsort(-strength, kind="stable")[:_GRID])
                cut.append(f"the {_GRID} strongest of {len(strength)} {dim}s")
        return (self._select(kept), f"Only {' and '.join(cut)}") if cut else (self, "")

    def draw_samples(self, ax: Axes, y: Array, **style: Any) -> None:
        """Dots for each column of `y`. A line would bridge gaps and pass for a model."""
        y = y.reshape(len(y), -1)
        x, y = np.tile(self.frequency, y.shape[1]), y.T.ravel()
        kept = distinct_dots(self.axis.position(x), y)
        ax.plot(x[kept], y[kept], **(self.dots(ax) | style))

    def dots(self, ax: Axes) -> dict[str, Any]:
        """The style of the samples: smaller if many, and lighter if a model is drawn on top."""
        size = float(np.clip(60 / np.sqrt(len(self.frequency)), 2.6, 4.8))
        # Samples that join others on the same axes get a mark of their own.
        marker, color = MARKS[len(ax.lines) % len(MARKS)] if self.curve is None else ("o", SKY)
        mark = {"marker": marker, "color": color, "ms": size, "mew": 0 if marker == "o" else 0.6}
        return {"ls": "none", "zorder": 2.2, **mark}

    def draw_gain(self, ax: Axes, gain: Callable[[Array], Array]) -> None:
        """Data, model and error in dB; `gain` takes a response to one or more columns of gains."""
        data = decibels(gain(self.data.values))
        self.draw_samples(ax, data, label=literal(self.source))
        shown = [data]
        if self.fitted is not None and self.curve is not None:
            grid, curve = self.curve["frequency"].values, decibels(gain(self.curve.values))
            draw_model(ax, grid, curve)
            error = decibels(gain(self.data.values - self.fitted.values))[:, 0]
            size = self.dots(ax)["ms"]
            mark = {"marker": "x", "ms": 0.7 * size, "mew": 0.17 * size, "zorder": 2.1}
            self.draw_samples(ax, error, color=VERMILION, label="error", **mark)
            shown += [curve[self.inside(grid)], error[self.inside(self.frequency)]]
        if not np.isfinite(data).any():
            note(ax, "zero")
        limit_gain(ax, shown)

    def channel(self, i: int, j: int) -> Curves:
        """Output `i` from input `j`."""
        return self._select({"output": slice(i, i + 1), "input": slice(j, j + 1)})

    def draw_axis(self, ax: Axes, *, ticks: int = 7) -> str:
        """Scale and mark the frequency axis, shade the band, and return the axis label."""
        unit = self.axis.apply(ax, self.unit, ticks)
        if self.band is not None:
            left, right = ax.get_xlim()
            low, high = self.band
            ax.axvspan(*np.clip([low, high], left, right), label="band", **SHADE)
            if self.frequency[0] < 0:
                ax.axvspan(*np.clip([-high, -low], left, right), **SHADE)
            ax.set_xlim(left, right)
        return f"Frequency ({unit})"

    def _select(self, indices: dict[str, Any]) -> Curves:
        arrays = {name: getattr(self, name) for name in ("data", "fitted", "curve", "std")}
        return replace(self, **{k: v.isel(indices) for k, v in arrays.items() if v is not None})


def draw_model(ax: Axes, x: Array, y: Array) -> None:
    """A line for each column of `y`, on top of the samples."""
    ax.plot(x, y, color=ink(ax), linewidth=1.0, zorder=2.3)[0].set_label("ROM")


def distinct_dots(x: Array, y: Array) -> Array:
    """Indices of points that look the same as all of them do, outliers and peaks included."""
    if len(x) <= _ALL_DOTS:
        return np.arange(len(x))
    rows = np.flatnonzero(np.isfinite(y))
    if not rows.size:
        return rows
    cell = np.zeros(len(rows), np.int64)
    for values in (x[rows], y[rows]):
        share = (values - values.min()) / (np.ptp(values) or 1.0)
        cell = cell * (_CELLS + 1) + (share * _CELLS).astype(np.int64)
    return rows[np.sort(np.unique(cell, return_index=True)[1])]


def hold_with_margin(ax: Axes, low: float, high: float) -> None:
    """Limit an axis of decibels or degrees; it spans at least one of them."""
    margin = max(0.06 * (high - low), 0.5)
    hold(ax, "y", low - margin, high + margin)


def decibels(gain: Array) -> Array:
    """20 log₁₀, with NaN for zero, which is then left out of the plot."""
    return 20 * np.log10(np.where(gain > 0, gain, np.nan))


def limit_gain(ax: Axes, shown: list[Array]) -> None:
    """Keep every peak in view, but not the depths of an error or a curve that crosses zero."""
    everything = finite(shown)
    if not everything.size:
        ax.set_yticks([])
        return
    floors = [np.percentile(part, 1) for part in (finite([y]) for y in shown) if part.size]
    # A notch in the data is worth seeing; a sample that is zero but for rounding is not.
    notch = max(finite(shown[:1]).min(initial=np.inf), min(floors) - 40)
    low, high = min(notch, *floors), everything.max()
    hold_with_margin(ax, low, high)
