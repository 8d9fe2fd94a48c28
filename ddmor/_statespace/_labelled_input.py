"""What the labels of a pandas or xarray input say: which input each column is, and the times."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _checks
from .._errors import InputError, warn

_TIME_NAMES = ("time", "times", "t")
# Two time axes are the same if their steps agree within this share, as rounded stamps do.
_SAME_STEPS = 1e-2


def unlabelled(u: Any, time: Any, inputs: tuple[str, ...], dt: float | None) -> tuple[Any, Any]:
    """`u` as (times, inputs) in the model's order, and `time`, which by default is that of `u`."""
    if isinstance(u, xr.DataArray):
        dim = next((dim for dim in u.dims if _is_time(dim, _labels(u, dim))), None)
        if dim is None and u.dims[:1] == ("input",):
            u = u.T
        elif dim is not None:
            u = u.transpose(dim, ...)
        own = _labels(u, dim) if dim in u.coords else None
        names = u[u.dims[1]].values.tolist() if u.ndim == 2 and u.dims[1] in u.coords else []
        if u.dims[1:] == ("input",) and names and sorted(map(str, names)) != sorted(inputs):
            raise InputError(f"u has the inputs {names}, but the model {list(inputs)}.")
    elif isinstance(u, pd.Series | pd.DataFrame):
        own = u.index if _is_time(u.index.name, u.index) else None
        names = list(u.columns) if u.ndim == 2 else []
    else:
        return u, time
    values = _in_order(_checks.numbers(u, "u"), [str(name) for name in names], inputs)
    if own is None:
        return values, time
    # A discrete model steps by its own dt through a table, whose index may only count.
    if time is None and (dt is None or isinstance(u, xr.DataArray)):
        return values, own
    steps = np.diff(_checks.seconds(own, "The time of u"))
    used = np.full(len(steps), dt) if time is None else np.diff(_checks.seconds(time, "time").flat)
    if steps.shape == used.shape and not np.allclose(steps, used, _SAME_STEPS, 0):
        warn(
            "The steps of u's own time labels are not those that it is simulated with. If they "
            "are right, correct the argument time or the model's dt; if not, give plain values."
        )
    return values, time


def _labels(u: xr.DataArray, dim: Any) -> Any:
    """Those along `dim`. An older xarray keeps the type of dates with a zone only in the index."""
    index = u.indexes.get(dim)
    return index if isinstance(index, pd.DatetimeIndex) else u[dim]


def _is_time(name: Any, labels: Any) -> bool:
    kind = labels.dtype.kind
    return kind in "mM" or (str(name).lower() in _TIME_NAMES and kind in "iuf")


def _in_order(values: _checks.Array, names: list[str], inputs: tuple[str, ...]) -> _checks.Array:
    """Columns go by name if they have the model's names, and otherwise by position."""
    if sorted(names) == sorted(inputs):
        return values[:, [names.index(name) for name in inputs]]
    pairs = zip(names, inputs, strict=True) if len(names) == len(inputs) else ()
    if any(name in inputs and name != own for name, own in pairs):
        warn(
            f"u has the columns {names}, which are taken in this order for the inputs "
            f"{list(inputs)}. Give them the model's names, or give plain values."
        )
    return values
