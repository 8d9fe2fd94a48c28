"""Responses to draw, and the frequency axis that they are drawn over."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _circle
from .._checks import Array, Band
from .._display import prefixed
from ._canvas import BLACK, BLUE, SHADE, SKY, VERMILION, choose, finite, note

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

# Points of a model's curve: more than a panel has pixels.
_CURVE_POINTS = 1200
# Offsets from a resonance, in half-widths, that divide its circle in the Nyquist plane evenly.
_RESONANCE = np.tan(np.linspace(-1.45, 1.45, 24))
# Longer sweeps are thinned to one dot in each cell of a grid that is finer than a dot.
_ALL_DOTS, _CELLS = 5000, 700
# A grid of more outputs or inputs than this is not readable on a screen.
_GRID = 6


@dataclass(frozen=True, eq=False)
class Sweep:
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

    def for_grid(self) -> tuple[Sweep, str]:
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
        ax.plot(x[kept], y[kept], **(self.dots() | style))

    def dots(self) -> dict[str, Any]:
        """The style of the samples: smaller if many, and lighter if a model is drawn on top."""
        size = float(np.clip(45 / np.sqrt(len(self.frequency)), 2.0, 4.5))
        color = BLUE if self.curve is None else SKY
        return {"ls": "none", "marker": "o", "ms": size, "mew": 0, "color": color, "zorder": 2.2}

    def draw_gain(self, ax: Axes, gain: Callable[[Array], Array]) -> None:
        """Data, model and error in dB; `gain` takes a response to one or more columns of gains."""
        data = decibels(gain(self.data.values))
        self.draw_samples(ax, data, label=self.source)
        shown = [data]
        if self.fitted is not None and self.curve is not None:
            grid, curve = self.curve["frequency"].values, decibels(gain(self.curve.values))
            ax.plot(grid, curve, **CURVE)[0].set_label("ROM")
            error = decibels(gain(self.data.values - self.fitted.values))[:, 0]
            size = self.dots()["ms"]
            mark = {"marker": "x", "ms": 0.8 * size, "mew": 0.2 * size, "zorder": 2.1}
            self.draw_samples(ax, error, color=VERMILION, label="error", **mark)
            shown += [curve[self.inside(grid)], error[self.inside(self.frequency)]]
        if not np.isfinite(data).any():
            note(ax, "zero")
        _limit_gain(ax, shown)

    def channel(self, i: int, j: int) -> Sweep:
        """Output `i` from input `j`."""
        return self._select({"output": slice(i, i + 1), "input": slice(j, j + 1)})

    def draw_axis(self, ax: Axes, *, ticks: int = 7) -> str:
        """Scale and mark the frequency axis, shade the band, and return the axis label."""
        unit = self.axis.apply(ax, self.unit, ticks)
        if self.band is not None:
            left, right = ax.get_xlim()
            low, high = self.band
            ax.axvspan(max(low, left), min(high, right), label="band", **SHADE)
            if self.frequency[0] < 0:
                ax.axvspan(max(-high, left), min(-low, right), **SHADE)
            ax.set_xlim(left, right)
        return f"Frequency ({unit})"

    def _select(self, indices: dict[str, Any]) -> Sweep:
        arrays = {name: getattr(self, name) for name in ("data", "fitted", "curve")}
        return replace(self, **{k: v.isel(indices) for k, v in arrays.items() if v is not None})


CURVE: dict[str, Any] = {"color": BLACK, "linewidth": 1.0, "zorder": 2.3}


@dataclass(frozen=True)
class FrequencyAxis:
    """A linear axis, or a logarithmic one that turns linear below `knee` to reach 0 Hz."""

    low: float
    high: float
    knee: float | None

    @classmethod
    def for_sweep(cls, frequency: Array, scale: str | None) -> FrequencyAxis:
        """Unless `scale` says otherwise, the axis on which the samples spread more evenly."""
        size = np.abs(frequency[frequency != 0])
        if scale is not None:
            choose(scale, ("log", "linear"), "scale")
        knee = None
        if size.size and (scale == "log" or (scale is None and _log_spaced(size))):
            knee = 10 ** np.floor(np.log10(size.min()))
        return cls(float(frequency[0]), float(frequency[-1]), knee)

    def position(self, frequency: Array) -> Array:
        """A number that grows about evenly along the axis."""
        return frequency if self.knee is None else np.arcsinh(frequency / self.knee)

    def spread(self, count: int) -> Array:
        """Frequencies that cover the axis."""
        start, stop = self.position(np.array([self.low, self.high]))
        even = np.linspace(start, stop, count)
        return even if self.knee is None else self.knee * np.sinh(even)

    def apply(self, ax: Axes, unit: str, ticks: int) -> str:
        """Returns the unit of the tick labels. The coordinates stay in `unit` itself."""
        from matplotlib import ticker

        if self.knee is None or 0 < self.high < 10 * self.low:
            ax.set_xscale("linear" if self.knee is None else "log")
            reach = max(-self.low, self.high)
            factor, unit = prefixed(reach, unit)
            narrow = self.high - self.low < 1e-2 * reach  # its labels have many digits
            ax.xaxis.set_major_locator(ticker.MaxNLocator(2 if narrow else ticks, steps=[1, 2, 5]))
            ax.xaxis.set_major_formatter(lambda x, _: _tick_label(x / factor))
            ax.xaxis.set_minor_locator(ticker.NullLocator())
        elif self.low > 0:
            ax.set_xscale("log")
            ax.xaxis.set_major_locator(ticker.LogLocator(numticks=ticks + 1))
            ax.xaxis.set_minor_formatter(ticker.NullFormatter())
        else:
            symmetric_log(ax, "x", self.knee, (self.low, self.high), ticks)
        if self.low < self.high:
            ax.set_xlim(self.low, self.high)
        return unit


def symmetric_log(ax: Axes, name: str, knee: float, ends: Band, ticks: int) -> None:
    """Make axis "x" or "y" logarithmic on both sides of 0, with about `ticks` labels in `ends`."""
    first = round(np.log10(knee))
    decades = [
        int(np.log10(max(end, knee) / knee)) + 1 if end > 0 else 0 for end in (-ends[0], ends[1])
    ]
    stride = -(-sum(decades) // ticks) or 1
    left, right = (10.0 ** (first + np.arange(0, count, stride)) for count in decades)
    # The linear part is as wide as a stride, so that the label 0 keeps its distance.
    getattr(ax, f"set_{name}scale")("symlog", linthresh=knee, linscale=0.9 * stride)
    getattr(ax, f"set_{name}ticks")(np.concatenate([-left[::-1], [0], right]))


def fine_grid(data: xr.DataArray, poles: Array, scale: str | None) -> Array:
    """Frequencies across the sweep that miss no resonance of a model with these `poles`."""
    frequency, dt = data["frequency"], data.attrs.get("dt")
    axis = FrequencyAxis.for_sweep(frequency.values, scale)
    per_unit = _circle.rad_per_second(frequency.attrs["units"], dt)
    s = (poles if dt is None else np.log(poles[poles != 0].astype(complex)) / dt) / per_unit
    s = s[s.real != 0]  # the response is infinite at a pole on the axis
    near = (s.imag[:, None] + s.real[:, None] * _RESONANCE).ravel()
    if dt is not None:
        near = np.concatenate([near, near + 2 * np.pi / dt / per_unit])
    inner = np.concatenate([axis.spread(_CURVE_POINTS)[1:-1], near])
    inner = inner[(inner > axis.low) & (inner < axis.high) & (inner != 0)]
    return np.unique(np.concatenate([[axis.low, axis.high], inner]))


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


def decibels(gain: Array) -> Array:
    """20 log₁₀, with NaN for zero, which is then left out of the plot."""
    return 20 * np.log10(np.where(gain > 0, gain, np.nan))


def _log_spaced(size: Array) -> bool:
    low, high = size.min(), size.max()
    if high < 10 * low:
        return False
    median = np.median(size)
    off_linear = abs((median - low) / (high - low) - 0.5)
    return bool(abs(np.log(median / low) / np.log(high / low) - 0.5) < off_linear)


def _tick_label(value: float) -> str:
    label = f"{value:.12g}"
    if abs(value) >= 1e5:
        label = min(label, np.format_float_scientific(value, 11, trim="-", exp_digits=1), key=len)
    return label.replace("e+", "e").replace("-", "−")


def _limit_gain(ax: Axes, shown: list[Array]) -> None:
    """Keep every peak in view, but not the depths of an error or a curve that crosses zero."""
    everything = finite(shown)
    if not everything.size:
        ax.set_yticks([])
        return
    floors = [np.percentile(part, 1) for part in (finite([y]) for y in shown) if part.size]
    # A notch in the data is worth seeing; a sample that is zero but for rounding is not.
    notch = max(finite(shown[:1]).min(initial=np.inf), min(floors) - 40)
    low, high = min(notch, *floors), everything.max()
    margin = max(0.06 * (high - low), 0.5)
    ax.set_ylim(low - margin, high + margin)
