"""Runs of named responses to one FrequencyData."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError
from ._layout import Layout, Pair, are_ports, layout_of_names, layout_of_pairs, matrix_entry
from ._limits import MAX_CHANNELS, check_limit, check_response_size
from ._reading import OpenQuestion, Request, listed
from ._statements import Statements

# Frequencies that were printed with at least seven digits are the same within this.
_SAME_FREQUENCY = 1e-6
# Two sweeps are over the same frequencies if this many at their start agree, within `_JITTER`.
_SHORTEST_SWEEP = 3
# A share of the sweep's step. Sweeps that fill each other's gaps are further apart.
_JITTER = 0.05


@dataclass(frozen=True)
class Trace:
    """One entry of the response matrix, known by `name` or by its (output, input) `pair`."""

    name: str
    values: Array
    std: Array | None = None
    pair: Pair | None = None


@dataclass(frozen=True)
class Run:
    """Traces on one frequency axis: a table, a sheet, or one step of a stepped analysis.

    `kind` is what the traces' names say, and `z0` what columns beside them do.
    """

    frequency: Array
    unit: str
    traces: list[Trace]
    label: str = ""
    kind: str | None = None
    z0: Any = None

    def rows(self, chosen: slice) -> Run:
        traces = [
            replace(
                one, values=one.values[chosen], std=None if one.std is None else one.std[chosen]
            )
            for one in self.traces
        ]
        return replace(self, frequency=self.frequency[chosen], traces=traces)


def same_frequencies(first: Array, second: Array) -> bool:
    """Whether two axes agree row by row."""
    return first.shape == second.shape and np.allclose(first, second, _SAME_FREQUENCY, atol=0)


def check_shared_axis(runs: Sequence[tuple[str, Array]]) -> None:
    """Ask for one of several runs, given as (label, frequencies), unless they can be joined."""
    if not all(same_frequencies(frequency, runs[0][1]) for _, frequency in runs[1:]):
        raise OpenQuestion(
            f"There are {len(runs)} runs: {_listed([label for label, _ in runs])}. Their "
            "frequencies differ. Choose one with run= (--run)."
        )


def chosen_run(labels: Sequence[str], run: int | str) -> int:
    """The index of the run that the keyword names, or numbers from 1."""
    if run in labels:
        return list(labels).index(str(run))
    if str(run) in map(str, range(1, len(labels) + 1)):
        return int(run) - 1
    raise InputError(f"There is no run {run!r} (run=, --run). The runs are {_listed(labels)}.")


def repeated_sweeps(points: Array, request: Request) -> list[slice]:
    """The rows of each sweep, where the first of `points` comes again and `run` is to choose.

    Otherwise all rows are one sweep, with a warning if it starts again. `points` are the rows'
    frequencies, or for a long table a number for each pair of a frequency and a channel.
    """
    starts = _sweep_starts(points)
    if len(starts) < 2 or np.diff(starts).min() < 2:
        return [slice(None)]
    if request.run is None:
        request.alerts.append(
            f"The sweep starts {len(starts)} times, and all rows are kept as repeated "
            "measurements. If they are different systems, choose one with run= (--run)."
        )
        return [slice(None)]
    check_limit(len(starts), MAX_CHANNELS, "runs", "The table")
    return [slice(*ends) for ends in pairwise([*starts, len(points)])]


def chosen_sweep(frequency: Array, request: Request) -> slice:
    """The rows of the sweep that `run` numbers, or without `run` all rows."""
    sweeps = repeated_sweeps(frequency, request)
    if request.run is None:
        return sweeps[0]
    return sweeps[chosen_run([""] * len(sweeps), request.run)]


def _sweep_starts(points: Array) -> list[int]:
    """The rows at which a sweep starts.

    A measured frequency never comes again exactly, but far nearer than a step of the sweep.
    """
    starts = np.flatnonzero(points == points[0])
    if len(starts) > 1 or len(points) < 2 * _SHORTEST_SWEEP:
        return starts.tolist()
    direction = np.sign(points[1] - points[0])
    is_turn = np.sign(np.diff(points)) == -direction
    starts = np.append(0, np.flatnonzero(is_turn) + 1)
    if len(starts) == 1 or np.diff([*starts, len(points)]).min() < _SHORTEST_SWEEP:
        return [0]
    beginnings = points[starts[:, None] + np.arange(_SHORTEST_SWEEP)]
    step = np.abs(np.diff(beginnings[0])).min()
    return starts.tolist() if np.all(np.abs(beginnings - beginnings[0]) < _JITTER * step) else [0]


def assemble(
    runs: Sequence[Run], stated: Statements, request: Request
) -> tuple[FrequencyData, list[str]]:
    """The data of all `runs`, and the matrix entry that each of their traces became."""
    first = runs[0]
    layout = _layout(first) if len(runs) == 1 else _joint_layout(runs, request)
    traces = [trace for run in runs for trace in run.traces]
    p, m = layout.shape
    check_response_size(len(first.frequency), p, m, "The response")
    values = np.empty((len(first.frequency), p, m), complex)
    std = np.empty(values.shape) if all(trace.std is not None for trace in traces) else None
    for trace, (i, j) in zip(traces, layout.places, strict=True):
        values[:, i, j] = trace.values
        if std is not None:
            std[:, i, j] = trace.std
    if std is None and any(trace.std is not None for trace in traces):
        request.alerts.append("Only some responses have a standard deviation, so none is kept.")
    data = FrequencyData(
        first.frequency,
        values,
        unit=first.unit,
        dt=request.settle_dt(stated.dt),
        std=std,
        outputs=stated.names_of("output", layout.outputs, p),
        inputs=stated.names_of("input", layout.inputs, m),
        **_settled_network(runs, layout, stated, request),
    )
    data = request.as_stated(data, stated)
    if data.dt is None and stated.like_dt:
        request.alerts.append(
            f"line {stated.like_dt} gives a sample time, but the response is read as continuous. "
            "If the system is discrete, give dt= (--dt)."
        )
    return data, [f"{data.outputs[i]} / {data.inputs[j]}" for i, j in layout.places]


def _settled_network(
    runs: Sequence[Run], layout: Layout, stated: Statements, request: Request
) -> dict[str, Any]:
    """The arguments `kind` and `z0`. Part of a matrix, such as S21 alone, is no network."""
    (p, m), named = layout.shape, {run.kind for run in runs}
    kind = named.pop() if len(named) == 1 else None
    # Columns that a caller has renamed may be any part of what the text above them describes.
    renamed = request.columns is not None and not matrix_entry(runs[0].traces[0].name)
    if stated.kind and renamed and not request.kind:
        request.alerts.append(
            f"The stated kind, {stated.kind}, is not applied to columns that columns= (--columns) "
            "has renamed. If they are a network, give kind= (--kind)."
        )
    elif stated.kind is not None and not renamed:
        if stated.kind and kind not in (None, stated.kind):
            raise InputError(
                f"A comment gives the kind {stated.kind}, but the headers name {kind}-parameters. "
                "Correct one of them."
            )
        kind = stated.kind or None
    if p != m or not are_ports(layout.outputs, layout.inputs):
        partial = "The outputs and the inputs are not the same ports"
        if request.kind:
            request.alerts.append(f"{partial}, but are taken for those, as kind= (--kind) says.")
        elif kind:
            request.notes.append(f"{partial}, so the response has no kind.")
        kind = None
    columns = [run.z0 for run in runs if run.z0 is not None]
    z0 = columns[0] if columns else stated.z0
    if not all(np.array_equal(z0, other) for other in columns[1:]):
        z0 = "It differs between the runs."
    return request.settle_network(kind, z0, (p, m), len(runs[0].frequency))


def _layout(run: Run) -> Layout:
    pairs = [trace.pair for trace in run.traces if trace.pair]
    return layout_of_pairs(pairs) if pairs else layout_of_names([t.name for t in run.traces])


def _joint_layout(runs: Sequence[Run], request: Request) -> Layout:
    """Runs that are named as matrix entries fill a matrix. Others follow each other as outputs."""
    labels = [run.label for run in runs]
    choice = f"There are {len(runs)} runs: {_listed(labels)}."
    check_shared_axis([(run.label, run.frequency) for run in runs])
    if any(run.unit != runs[0].unit for run in runs):
        raise OpenQuestion(f"{choice} Their units differ. Choose one with run= (--run).")
    if len(set(labels)) < len(labels) or "" in labels:
        labels = [f"run {number}" for number in range(1, len(runs) + 1)]
    if all(len(run.traces) == 1 and matrix_entry(run.label) for run in runs):
        named = [replace(run.traces[0], name=run.label, pair=None) for run in runs]
        return _layout(replace(runs[0], traces=named))
    layouts = [_layout(run) for run in runs]
    if any(
        (one.inputs, one.shape[1]) != (layouts[0].inputs, layouts[0].shape[1]) for one in layouts
    ):
        raise OpenQuestion(f"{choice} Their inputs differ. Choose one with run= (--run).")
    places: list[tuple[int, int]] = []
    outputs: list[str] = []
    for label, layout in zip(labels, layouts, strict=True):
        places += [(len(outputs) + i, j) for i, j in layout.places]
        names = layout.outputs or [f"y{i + 1}" for i in range(layout.shape[0])]
        outputs += [f"{name} [{label}]" for name in names]
    request.alerts.append(
        f"{choice} Each is read as outputs of its own. Choose one with run= (--run)."
    )
    return Layout(places, outputs, layouts[0].inputs)


def _listed(labels: Sequence[str]) -> str:
    return listed(f"{i} ({label})" if label else str(i) for i, label in enumerate(labels, 1))
