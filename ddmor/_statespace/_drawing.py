"""A model's own plots, on frequencies that are chosen from its poles and zeros."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _circle, _plot
from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError
from . import _dense
from ._arithmetic import add, add_constant
from ._equivalent import clearly_stable, decomposed, explicit, is_large, say_balanced

# The plot reaches this factor beyond the slowest and the fastest pole or zero.
_REACH = 10.0
# A pole under this share of the fastest is an integrator but for rounding, and sets no limit.
_AS_ZERO = 1e-12
# Zeros widen the plot by this factor at most, as rounding may bring them from 0 or from ∞.
_ZERO_REACH = 1e3
# Above this order the zeros would take longer than the plot, and are not looked for.
_ORDER_FOR_ZEROS = 200
# A discrete model's plot starts no higher than this share of the Nyquist frequency.
_HIGHEST_START = 0.01
# It ends at this share, since a bilinear model's response is zero at the Nyquist frequency itself.
_END = 0.999
# A phase that jumps by more degrees than this has wrapped around.
_WRAP = 180


def plot(
    model: Any,
    kind: str,
    frequency: ArrayLike | None,
    unit: str,
    ax: Any,
    scale: str | None,
    label: str,
) -> Any:
    """See `StateSpace.plot`."""
    kind, unit = _plot.choose(kind, (*_plot.RESPONSE_PLOTS, "poles")), _circle.check_unit(unit)
    if kind == "poles":
        return _plot.poles(model.poles(), dt=model.dt, unit=unit, band=None, ax=ax)
    if frequency is None:
        if is_large(model):
            model = _from_its_parts(model)
        poles = _dense.poles(model.A, model.E)
        zeros = model.zeros() if model.order <= _ORDER_FOR_ZEROS else np.empty(0)
        system = explicit(model)
        if system is None or not clearly_stable(system[0], model.dt):
            # Rounding scatters a double integrator into slow poles. The split puts them at zero.
            with suppress(InputError):
                poles = _from_its_parts(model).poles()
        scale = scale or "log"
        frequency = _frequencies(poles, zeros, model.dt, unit, scale)
    response = model.sample(frequency, unit=unit).response
    return _plot.RESPONSE_PLOTS[kind](_Lines(response, scale=scale, source=label), ax)


def _from_its_parts(model: Any) -> Any:
    """The same response, as the sum of the balanced stable part and the kept part."""
    stable, hsv, kept = decomposed(model)
    say_balanced(model, stable, "the plot")
    whole = stable
    if kept is not None:
        whole = add(stable, kept) if hsv.any() else add_constant(kept, stable.D)
    names = ("outputs", "inputs", "kind", "z0", "input_delay", "output_delay")
    return whole._with(**{name: getattr(model, name) for name in names})


def _natural_frequencies(roots: Array, dt: float | None) -> Array:
    """|s| in rad/s, with s = log(z)/dt in discrete time."""
    return np.abs(roots if dt is None else np.log(roots[roots != 0] + 0j) / dt)


def _frequencies(poles: Array, zeros: Array, dt: float | None, unit: str, scale: str) -> Array:
    rates, corners = _natural_frequencies(poles, dt), _natural_frequencies(zeros, dt)
    fastest = rates.max(initial=0.0) if dt is None else np.pi / dt
    rates = rates[rates > _AS_ZERO * fastest]
    if len(rates):
        near = (corners >= rates.min() / _ZERO_REACH) & (corners <= rates.max() * _ZERO_REACH)
        corners = corners[near]
    rates = np.append(rates, corners[corners > _AS_ZERO * fastest])
    if dt is None:
        slowest, fastest = (rates.min(), rates.max()) if len(rates) else (1.0, 1.0)
        ends = slowest / _REACH, fastest * _REACH
    else:
        ends = min(rates.min(initial=np.inf) / _REACH, _HIGHEST_START * fastest), _END * fastest
    per_unit = _circle.rad_per_second(unit, dt)
    span = FrequencyData(np.array(ends) / per_unit, [0, 0], unit=unit, dt=dt)
    return _plot.fine_grid(span.response, poles, scale)


class _Lines(_plot.Curves):
    """A model is known between its samples too, so they are joined."""

    def dots(self, ax: Any) -> dict[str, Any]:
        """Each model on the same axes gets the next colour and dashes."""
        earlier = sum(line.get_gid() == "model" for line in ax.lines)
        dashes = ("-", "--", ":", "-.")[earlier % 4]
        return {"color": f"C{earlier + 1}", "ls": dashes, "lw": 1.2, "zorder": 2.3, "gid": "model"}

    def draw_samples(self, ax: Any, y: Array, **style: Any) -> None:
        """One line through all columns of `y`, broken between them and where a phase wraps."""
        columns = np.vstack([y.reshape(len(y), -1), np.full(y[0].size, np.nan)])
        x, y = np.tile(np.append(self.frequency, np.nan), columns.shape[1]), columns.T.ravel()
        wraps = np.flatnonzero(np.abs(np.diff(y)) > _WRAP) + 1
        ax.plot(np.insert(x, wraps, np.nan), np.insert(y, wraps, np.nan), **self.dots(ax) | style)
