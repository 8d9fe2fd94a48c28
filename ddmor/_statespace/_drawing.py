"""A model's own plots, on frequencies that are chosen from its poles."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _circle, _plot
from .._checks import Array
from .._data import FrequencyData
from . import _dense
from ._arithmetic import add
from ._equivalent import decomposed, is_large, say_balanced

# The plot reaches this factor beyond the slowest and the fastest pole.
_REACH = 10.0
# A pole under this share of the fastest is an integrator but for rounding, and sets no limit.
_AS_ZERO = 1e-12
# A discrete model's plot starts no higher than this share of the Nyquist frequency.
_HIGHEST_START = 0.01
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
            stable, _, kept = decomposed(model)
            say_balanced(model, stable, "the plot")
            delays = {"input_delay": model.input_delay, "output_delay": model.output_delay}
            model = (stable if kept is None else add(stable, kept))._with(**delays)
        scale = scale or "log"
        frequency = _frequencies(_dense.poles(model.A, model.E), model.dt, unit, scale)
    response = model.sample(frequency, unit=unit).response
    return _plot.RESPONSE_PLOTS[kind](_Lines(response, scale=scale, source=label), ax)


def _frequencies(poles: Array, dt: float | None, unit: str, scale: str) -> Array:
    rates = np.abs(poles if dt is None else np.log(poles[poles != 0] + 0j) / dt)
    fastest = rates.max(initial=0.0) if dt is None else np.pi / dt
    rates = rates[rates > _AS_ZERO * fastest]
    if dt is None:
        ends = (rates.min() / _REACH, fastest * _REACH) if len(rates) else (1 / _REACH, _REACH)
    else:
        ends = min(rates.min(initial=np.inf) / _REACH, _HIGHEST_START * fastest), fastest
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
