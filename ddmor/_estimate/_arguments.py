"""The user's records as plain arrays, with what their types and labels state applied."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import timedelta
from operator import length_hint
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .. import _checks
from .._checks import Array
from .._errors import InputError, warn
from .._io import names_time
from ._stamps import TimeAxis, check_axes, time_axis

# A shorter period has no harmonic below the Nyquist frequency.
_SHORTEST_PERIOD = 3
# A period that is given as a duration may miss a whole number of samples by this much.
_WHOLE = 0.01
# So many items show whether a list holds experiments or rows.
_ITEMS_SEEN = 100

# What a dim may be called, in any letter case and in the plural. Time has the names of `_io`.
_CHANNEL_DIMS = ("channel", "chan", "input", "output", "signal", "sensor", "variable", "reference")
_EXPERIMENT_DIMS = ("experiment", "exp", "run", "trial", "realisation", "realization", "repeat")
_ROLES = ("time", "channel", "experiment")


@dataclass(frozen=True, eq=False)
class Experiment:
    """One experiment of u, y or the reference: `values` (time, channel), and any labels."""

    values: Array
    channels: list[str] | None
    time: TimeAxis | None
    label: Any = None


def samples_in(period: Any, dt: float) -> int:
    """`period` in samples, from a count or a duration."""
    if isinstance(period, timedelta) or np.asarray(period).dtype.kind == "m":
        seconds = _checks.positive(period, "period")
        period = round(seconds / dt)
        if abs(seconds / dt - period) > _WHOLE:
            raise InputError(
                f"period is {seconds:g} s, which is {seconds / dt:g} samples. It must be a whole "
                "number of them: correct it, or leave it out."
            )
    return _checks.count(period, "period (in samples)", _SHORTEST_PERIOD)


def experiments_of(arguments: dict[str, Any], dt: float) -> dict[str, list[Experiment]]:
    """The experiments of each argument, in the order of the first that has labels for them."""
    found = {name: _listed(value, name) for name, value in arguments.items()}
    first = next((name for name, own in found.items() if own[0].label is not None), "u")
    found = {name: _in_order_of(found[first], own, first, name) for name, own in found.items()}
    # Unequal numbers of experiments are refused with the other faults of shape.
    for together in zip(*found.values(), strict=False):
        check_axes([one.time for one in together if one.time is not None], dt)
    return found


def _listed(value: Any, name: str) -> list[Experiment]:
    """The experiments of one argument, all with the same channels in the same order."""
    # Records are longer than they are many, and the rows of one record are shorter.
    if not isinstance(value, list | tuple) or not any(
        length_hint(item) >= len(value) for item in value[:_ITEMS_SEEN]
    ):
        return _unstacked(value, name)
    parts = [_unstacked(item, f"{name}[{k}]") for k, item in enumerate(value)]
    widths = [part[0].values.shape[1] for part in parts]
    if other := next((k for k, width in enumerate(widths) if width != widths[0]), None):
        raise InputError(
            f"{name}[0] has {widths[0]} channel(s) and {name}[{other}] has {widths[other]}. Give "
            "every experiment the same channels, with zeros for an input that was not driven."
        )
    return _with_same_channels([replace(one, label=None) for part in parts for one in part], name)


def _with_same_channels(experiments: list[Experiment], name: str) -> list[Experiment]:
    """Named channels in the order of the first experiment that names them."""
    named = [one.channels for one in experiments if one.channels]
    names = named[0] if named else None
    if other := next((own for own in named if sorted(own) != sorted(named[0])), None):
        if len(other) > 1:
            raise InputError(
                f"The experiments in {name} have different channels: {named[0]} and {other}. Give "
                "them the same names, or give plain arrays."
            )
        names = None  # a single channel may well be named after its run

    def ordered(one: Experiment) -> Experiment:
        if names and one.channels and one.channels != names:
            one = replace(one, values=one.values[:, [one.channels.index(n) for n in names]])
        return replace(one, channels=names)

    return [ordered(one) for one in experiments]


def _in_order_of(
    first: list[Experiment], own: list[Experiment], first_name: str, name: str
) -> list[Experiment]:
    """Labelled experiments are paired by their labels."""
    wanted, labels = [one.label for one in first], [one.label for one in own]
    if None in wanted or None in labels or wanted == labels:
        return own
    if set(wanted) != set(labels) or len(set(labels)) < len(labels):
        raise InputError(
            f"{first_name} has the experiments {wanted} and {name} has {labels}. Give both the "
            "same labels, or give plain arrays."
        )
    return [own[labels.index(label)] for label in wanted]


def _unstacked(value: Any, name: str) -> list[Experiment]:
    """The experiments of one array, Series, DataFrame or DataArray."""
    if isinstance(value, xr.DataArray) and 1 <= value.ndim <= len(_ROLES):
        value = _with_our_dims(value, name)
    channels = _channel_names(value)
    if channels and (stamps := [n for n in channels if n != "T" and names_time(n)]):
        warn(f"{name} has the channel {stamps[0]!r}. If it holds time stamps, make it the index.")
    array = _checks.numbers(value, name)
    if not 1 <= array.ndim <= len(_ROLES) or array.size == 0:
        raise InputError(
            f"{name} must be (time,), (time, channel) or (time, channel, experiment), but has "
            f"shape {array.shape}. Join any further axis of periods to the first."
        )
    array = np.expand_dims(array, tuple(range(array.ndim, len(_ROLES))))
    if len(array) <= array.shape[1]:
        raise InputError(
            f"{name} has {len(array)} sample(s) of {array.shape[1]:,} channel(s). Time must run "
            "along the first axis: transpose it, or record for longer."
        )
    time, labels = time_axis(value, name), [None] * array.shape[2]
    if isinstance(value, xr.DataArray) and value.dims[2] in value.coords:
        labels = value[value.dims[2]].values.tolist()
    return [Experiment(array[..., k], channels, time, label) for k, label in enumerate(labels)]


def _with_our_dims(array: xr.DataArray, name: str) -> xr.DataArray:
    """`array` as (time, channel, experiment). Dims of unknown meaning keep their order."""
    dims: dict[str, Any] = {}
    for dim in array.dims:
        role = _role(array, dim)
        if role and dims.setdefault(role, dim) != dim:
            raise InputError(
                f"The dims {dims[role]!r} and {dim!r} of {name} both stand for the {role}. Name "
                "its dims 'time', 'channel' and 'experiment'."
            )
    unknown = [dim for dim in array.dims if dim not in dims.values()]
    for role in _ROLES:
        if role not in dims and unknown:
            dims[role] = unknown.pop(0)
        elif role not in dims:
            dims[role] = f"one {role}"
            array = array.expand_dims(dims[role])
    return array.transpose(*(dims[role] for role in _ROLES))


def _role(array: xr.DataArray, dim: Any) -> str | None:
    """What a dim stands for, by its name or else by the type of its labels."""
    word = str(dim).lower().removesuffix("s")
    if word in _EXPERIMENT_DIMS:
        return "experiment"
    if word in _CHANNEL_DIMS:
        return "channel"
    if word == "sample" or names_time(str(dim)) or array[dim].dtype.kind in "mM":
        return "time"
    return None


def _channel_names(value: Any) -> list[str] | None:
    """The names that a pandas or xarray object has for its channels."""
    if isinstance(value, pd.DataFrame):
        names = list(value.columns)
    elif isinstance(value, xr.DataArray) and value.ndim > 1 and value.dims[1] in value.coords:
        names = value[value.dims[1]].values.tolist()
    elif isinstance(value, pd.Series | xr.DataArray) and value.shape[1:2] in ((), (1,)):
        names = [value.name]
    else:
        return None
    return names if all(isinstance(name, str) for name in names) else None
