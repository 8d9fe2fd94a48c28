"""The frequency axis: its scale, its ticks, and the grid on which a model is drawn."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .. import _circle
from .._checks import Array, Band
from .._display import prefixed
from ._canvas import choose, hold

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

# Points of a model's curve: more than a panel has pixels.
_CURVE_POINTS = 1200
# Offsets from a resonance, in half-widths, that divide its circle in the Nyquist plane evenly.
_RESONANCE = 48
# Hundreds of resonances share this many points, down to a few each: they are a pixel or two wide.
_ALL_RESONANCES, _FEWEST = 5000, 5
# A share of the axis beyond each end of the sweep, so that the first dot is seen whole.
_MARGIN = 0.012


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
            scale = ax.xaxis.get_transform()
            start, stop = scale.transform(np.array([self.low, self.high]))
            margin = _MARGIN * (stop - start)
            hold(ax, "x", *scale.inverted().transform(np.array([start - margin, stop + margin])))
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
    count = int(np.clip(_ALL_RESONANCES // max(len(s), 1) | 1, _FEWEST, _RESONANCE))
    near = (s.imag[:, None] + s.real[:, None] * np.tan(np.linspace(-1.5, 1.5, count))).ravel()
    if dt is not None:
        near = np.concatenate([near, near + 2 * np.pi / dt / per_unit])
    inner = np.concatenate([axis.spread(_CURVE_POINTS)[1:-1], near])
    inner = inner[(inner > axis.low) & (inner < axis.high) & (inner != 0)]
    return np.unique(np.concatenate([[axis.low, axis.high], inner]))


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
