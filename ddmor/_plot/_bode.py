"""Magnitude and phase of each channel."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from ._canvas import finish, finite, ink, panels
from ._curves import Curves, decibels, draw_model, hold_with_margin
from ._grid import channel_title, close_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def bode(sweep: Curves, ax: Any) -> Array:
    """Axes of shape (2·outputs, inputs): each channel's phase lies under its magnitude."""
    sweep, remark = sweep.for_grid()
    axes = bode_panels(sweep, ax)
    for i, j in np.ndindex(sweep.data.shape[1:]):
        top, bottom = axes[2 * i, j], axes[2 * i + 1, j]
        channel = sweep.channel(i, j)
        channel.draw_gain(top, lambda response: np.abs(response[:, 0]))
        if channel.curve is not None and channel.std is not None:
            gain, doubt = np.abs(channel.curve.values.ravel()), 2 * channel.std.values.ravel()
            _band(
                top, channel, decibels(np.maximum(gain - doubt, gain / 100)), decibels(gain + doubt)
            )
        _phase(bottom, channel)
        label_bode(axes, sweep, i, j)
    close_grid(axes, ax, remark, share=True)
    return axes


def bode_panels(sweep: Curves, ax: Any) -> Array:
    """Empty axes of shape (2·outputs, inputs)."""
    _, p, m = sweep.data.shape
    width, height = max(6.4, 2.9 * m + 0.4), max(4.8, (3.2 if p < 3 else 2.5) * p + 0.6)
    return panels(ax, (2 * p, m), (width, height))


def label_bode(axes: Array, sweep: Curves, i: int, j: int) -> None:
    """The frequency axis, the labels and the title of output `i` from input `j`."""
    _, p, m = sweep.data.shape
    top, bottom = axes[2 * i, j], axes[2 * i + 1, j]
    ticks = 7 if m == 1 else 5
    sweep.draw_axis(top, ticks=ticks)
    xlabel = sweep.draw_axis(bottom, ticks=ticks)
    labels = ("Magnitude (dB)", "Phase (deg)") if p < 3 else ("Mag. (dB)", "Phase (°)")
    finish(top, "", labels[0] if j == 0 else "", channel_title(sweep, i, j))
    finish(bottom, xlabel if i == p - 1 else "", labels[1] if j == 0 else "")
    top.tick_params(labelbottom=False)
    bottom.tick_params(labelbottom=i == p - 1)


def _phase(ax: Axes, sweep: Curves) -> None:
    """Wrapped phase: unwrapping would turn noise into steps and let a delay hide all else."""
    data = sweep.data.values.ravel()
    if not data.any():
        ax.set_yticks([])
        return
    centre = phase_centre([data] if sweep.curve is None else [data, sweep.curve.values.ravel()])
    shown = [degrees(data, centre)]
    sweep.draw_samples(ax, shown[0])
    if sweep.curve is not None:
        grid = sweep.curve["frequency"].values
        phase = degrees(sweep.curve.values.ravel(), centre)
        draw_model(ax, *broken_at_wraps(grid, phase))
        if sweep.std is not None:
            ratio = 2 * sweep.std.values.ravel() / (np.abs(sweep.curve.values.ravel()) + 1e-300)
            doubt = np.degrees(np.arcsin(ratio.clip(0, 1)))
            doubt[_wraps(phase) + 1] = np.nan
            _band(ax, sweep, phase - doubt, phase + doubt)
        shown.append(phase[sweep.inside(grid)])
    limit_phase(ax, shown)


def broken_at_wraps(frequency: Array, phase: Array) -> tuple[Array, Array]:
    """The curve with NaN where it jumps by 360°, so that no line is drawn there."""
    breaks = _wraps(phase) + 1
    return np.insert(frequency, breaks, np.nan), np.insert(phase, breaks, np.nan)


def limit_phase(ax: Axes, shown: list[Array]) -> None:
    """Keep all that is `shown` in view, with ticks at round angles."""
    from matplotlib.ticker import MaxNLocator

    low, high = finite(shown).min(), finite(shown).max()
    hold_with_margin(ax, low, high)
    steps = [1, 1.8, 4.5, 9] if high - low > 100 else [1, 2, 3, 5]
    ax.yaxis.set_major_locator(MaxNLocator(5, steps=steps))


def _band(ax: Axes, sweep: Curves, low: Array, high: Array) -> None:
    """The model within two standard deviations."""
    assert sweep.curve is not None
    style: dict[str, Any] = {"color": ink(ax), "alpha": 0.25, "linewidth": 0, "zorder": 2.25}
    ax.fill_between(sweep.curve["frequency"].values, low, high, label="ROM ± 2 std", **style)


def phase_centre(responses: list[Array]) -> int:
    """The middle of the phase axis: 0°, unless another saves a third of the jumps."""
    jumps = {c: sum(len(_wraps(degrees(r, c))) for r in responses) for c in (0, -90, -180, 90)}
    best = min(jumps, key=jumps.__getitem__)
    return best if 3 * jumps[best] <= 2 * jumps[0] else 0


def degrees(values: Array, centre: float) -> Array:
    """The phase within 180° of `centre`; zero has none."""
    phase = (np.angle(values, deg=True) - centre + 180) % 360 - 180 + centre
    return np.where(values != 0, phase, np.nan)


def _wraps(phase: Array) -> Array:
    return np.flatnonzero(np.abs(np.diff(phase)) > 180)
