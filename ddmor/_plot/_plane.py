"""Poles and shifts in the complex plane."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _circle
from .._checks import Array, Band
from .._display import prefixed
from ._axis import symmetric_log
from ._canvas import BLUE, GREEN, GREY, ORANGE, SHADE, VERMILION, finish, legend, panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SQUARE = (5.2, 5.2)
# Shifts may lie anywhere up to infinity; beyond this radius they would shrink the circle to a dot.
_FAR = 2.5
# Poles that spread wider than this would crowd at the origin of a linear axis.
_LINEAR_SPREAD = 100


def poles(values: Array, *, dt: float | None, unit: str, band: Band | None, ax: Any) -> Axes:
    """A model's poles: against the unit circle, or in the s-plane scaled to `unit`."""
    ax = panel(ax, _SQUARE)
    unstable = values.real >= 0 if dt is None else np.abs(values) >= 1
    if dt is None:
        values = _s_plane(ax, values, unit, band)
    else:
        _unit_circle(ax, band and _circle.CircleMap(unit, dt).arc(band))
    _marks(ax, values[~unstable], "poles", marker="x", color=BLUE)
    _marks(ax, values[unstable], "unstable poles", marker="D", color=VERMILION)
    legend(ax)
    return ax


def shifts(alpha: Array, beta: Array, *, band: Band | None, ax: Any) -> Axes:
    """The shifts α and the poles β of an ADI run; `band` is in rad/sample."""
    ax = panel(ax, _SQUARE)
    _unit_circle(ax, band and (band[0], min(band[1], np.pi)))
    far = ~(np.abs(alpha) <= _FAR)
    _marks(ax, beta, "poles β", marker="x", color=BLUE)
    _marks(ax, alpha[~far], "shifts α", marker="o", color=VERMILION, mfc="none")
    rim = _FAR * np.exp(1j * np.angle(alpha[far]))
    _marks(ax, rim, f"|α| > {_FAR} (direction only)", marker="^", color=ORANGE)
    legend(ax)
    return ax


def _marks(ax: Axes, points: Array, label: str, **style: Any) -> None:
    if len(points):
        ax.plot(points.real, points.imag, ls="none", ms=5.5, label=label, **style)


def _unit_circle(ax: Axes, arc: Band | None) -> None:
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 361))
    ax.plot(circle.real, circle.imag, color=GREY, lw=0.9)
    if arc is not None:
        upper = np.exp(1j * np.linspace(*arc, 100))
        both = np.concatenate([upper, [np.nan], upper.conj()])
        style: dict[str, Any] = {"lw": 6, "alpha": 0.35, "solid_capstyle": "butt", "zorder": 1}
        ax.plot(both.real, both.imag, color=GREEN, label="band", **style)
    ax.set_aspect("equal", adjustable="datalim")
    ax.locator_params(nbins=6)
    finish(ax, "Real part", "Imaginary part")


def _s_plane(ax: Axes, values: Array, unit: str, band: Band | None) -> Array:
    """Prepare the axes, and return the poles in their coordinates."""
    values = values / _circle.rad_per_second(unit, None)
    size = np.abs(values)
    factor, label = (1.0, unit) if _knee(size) else prefixed(size.max(initial=0.0), unit)
    values, size = values / factor, size / factor
    ax.axvline(0, color=GREY, lw=0.9)
    heights = values.imag if values.imag.any() else np.concatenate([size, -size])
    top = _scale(ax, "y", heights)[1]
    if band is not None:
        low, high = np.minimum(np.array(band) / factor, top)
        ax.axhspan(low, high, label="band", **SHADE)
        ax.axhspan(-high, -low, **SHADE)
    _scale(ax, "x", values.real)
    divided = " / 2π" if unit == "Hz" else ""
    finish(ax, f"Real part{divided} ({label})", f"Imaginary part{divided} ({label})")
    return values


def _scale(ax: Axes, name: str, coordinates: Array) -> Band:
    """Scale axis "x" or "y" to hold the `coordinates` and zero, and return its ends."""
    low, high = coordinates.min(initial=0.0), coordinates.max(initial=0.0)
    if knee := _knee(np.abs(coordinates)):
        ends = min(3 * low, -knee / 3), max(3 * high, knee / 3)
        symmetric_log(ax, name, knee, ends, 6)
    else:
        margin = 0.06 * (high - low) or 1.0
        ends = low - margin, high + margin
        getattr(ax, f"{name}axis").get_major_locator().set_params(nbins=6)
    ax.set(**{f"{name}lim": ends})
    return ends


def _knee(size: Array) -> float | None:
    """Where a logarithmic axis should start, if these sizes need one."""
    size = size[size > 0]
    if not size.size or size.max() <= _LINEAR_SPREAD * size.min():
        return None
    return float(10 ** np.floor(np.log10(size.min())))
