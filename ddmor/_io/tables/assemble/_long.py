"""The long layout: one row for each frequency, output and input."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...._checks import Array
from ...._errors import InputError
from ..._assemble import Run, Trace, same_frequencies
from ..._limits import MAX_CHANNELS, check_limit
from ..label import Column, Table, shown

_PER_ROW = "In a long table it must be the same in every row."


def channel_columns(table: Table) -> dict[str, Column]:
    """The columns that name each row's "output", "input" or "channel", by that role."""
    found: dict[str, Column] = {}
    for column in table.having("output", "input", "channel"):
        known = column.values[~np.isnan(column.values)]
        # "Input" may also head a measured level, which is not a whole number.
        if column.is_numeric and np.any(known != np.round(known)):
            continue
        # A name for each point of a sweep is no channel.
        axes = (axis.values for axis in table.having("frequency"))
        if not (all(map(_all_differ, axes)) and _all_differ(column.names())):
            found.setdefault(column.label.role, column)
    if "channel" in found and len(found) > 1:
        channel = found.pop("channel")
        found.setdefault("output", channel)
    return found


def group_numbers(keys: list[Array]) -> Array:
    """The same number for rows that agree in all `keys`, counted from 0 as they first appear."""
    groups = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        codes, distinct = pd.factorize(key, use_na_sentinel=False)
        groups = pd.factorize(groups * len(distinct) + codes)[0]
    return groups


def spread_channels(run: Run, keys: dict[str, Column]) -> Run:
    """The run with one trace for each output and input that the rows name."""
    names = {role: _names(column) for role, column in keys.items()}
    groups = group_numbers(list(names.values()))
    if len(run.traces) > 1:
        if groups.max() == 0:
            return run
        raise InputError(
            f"The rows name their channel in {next(iter(keys.values())).title}, but each holds "
            f"{len(run.traces)} responses. Choose one with columns= (--columns)."
        )
    order = np.lexsort((run.frequency, groups))
    channels = np.split(order, np.cumsum(np.bincount(groups))[:-1])
    fullest = max(channels, key=len)
    frequency, (whole,) = run.frequency[fullest], run.traces
    traces = []
    for rows in channels:
        cell = {role: str(values[rows[0]]) for role, values in names.items()}
        if not same_frequencies(run.frequency[rows], frequency):
            raise _gap(cell, run.frequency[rows], frequency, run.unit)
        pair = None if "channel" in cell else (cell.get("output", ""), cell.get("input", ""))
        std = None if whole.std is None else whole.std[rows]
        traces.append(Trace(cell.get("channel", ""), whole.values[rows], std, pair))
    z0 = None if run.z0 is None else run.z0[fullest] if (run.z0 == run.z0[0]).all() else _PER_ROW
    return replace(run, frequency=frequency, traces=traces, z0=z0)


def _all_differ(cells: Array) -> bool:
    return len(pd.unique(cells)) == len(cells) > 1


def _names(column: Column) -> Array:
    if column.text is None:
        column.checked()
    names = column.names()
    if not names.all():
        raise column.fault(int(np.argmin(names.astype(bool))), "the channel is missing.")
    limit = MAX_CHANNELS**2 if column.label.role == "channel" else MAX_CHANNELS
    check_limit(len(pd.unique(names)), limit, "different names", column.title)
    return names


def _gap(cell: dict[str, str], own: Array, wanted: Array, unit: str) -> InputError:
    channel = ", ".join(f"{role} {shown(name)}" for role, name in cell.items())
    differing = np.flatnonzero(own != wanted[: len(own)])
    first = wanted[differing[0] if differing.size else len(own)]
    return InputError(
        f"The rows of {channel} lack the frequency {first:g} {unit}, or have it less often than "
        "another channel. Every channel needs the same frequencies: add or remove rows."
    )
