"""Sweeps of named vectors to a Reading, and what their formats share."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ... import _network
from ..._checks import Array
from ..._errors import InputError
from .._assemble import Run, Trace, assemble, chosen_run
from .._limits import MAX_CHANNELS, check_limit
from .._reading import OpenQuestion, Reading, Request, chosen_names, listed
from .._statements import Statements
from .._units import HERTZ, FrequencyUnit
from ..tables import label_of, read_frame

# S[2,1], S(2,1), S21 and LTspice's S21(v1); ngspice's v(s_2_1). Its v(s21) would be a node.
_ENTRIES = (
    re.compile(r"(?:\w+\.)*([syzgh])[\[(](\d{1,4}), ?(\d{1,4})[\])]", re.I),
    re.compile(r"(?:\w+\.)*(?:v\()?([syzgh])_(\d{1,4})_(\d{1,4})\)?", re.I),
    re.compile(r"([syzgh])(\d)(\d)(?:\(\w+\))?", re.I),
)
# Files print six digits or more, and (I − S)⁻¹ loses some.
_SAME_Z0 = 1e-4
# Beyond this multiple of z0, Z is rounding: a series element has none. Nor is its Y of use then.
_LARGEST_Z = 1e9
_MOST_AXES = 32  # as in NumPy


@dataclass(frozen=True)
class StoredSweep:
    """Vectors over one frequency axis. The file stores them in `form`, and may state a `z0`."""

    label: str
    frequency: Array
    vectors: dict[str, Array]
    unit: FrequencyUnit = HERTZ
    form: str = "re-im"
    z0: Any = None


def read_sweeps(sweeps: Sequence[StoredSweep], request: Request, format: str) -> Reading:
    """Each sweep is a run."""
    if not sweeps:
        raise InputError(
            f"This {format} has no complex values over a frequency. Save an AC or S-parameter "
            "analysis."
        )
    check_limit(len(sweeps), MAX_CHANNELS, "runs", "The file")
    if request.run is not None:
        sweeps = [sweeps[chosen_run([sweep.label for sweep in sweeps], request.run)]]
    if not any(_is_response(*vector) for sweep in sweeps for vector in sweep.vectors.items()):
        return replace(_read_as_table(sweeps, request), format=format)
    replace(request, columns=None).check_self_described(sweeps[0].form)
    runs, names = zip(*(_run(sweep, request) for sweep in sweeps), strict=True)
    if (outputs := sum(len(run.traces) for run in runs if not run.kind)) > MAX_CHANNELS:
        raise InputError(
            f"There are {outputs:,} vectors, and the limit is {MAX_CHANNELS:,}. Name some with "
            "columns= (--columns), or choose a run with run= (--run)."
        )
    data, entries = assemble(runs, Statements(), request)
    meanings = dict.fromkeys(sweeps[0].vectors, "not used")
    meanings |= {name: f"complex value of {e}" for name, e in zip(names[0], entries, strict=False)}
    return Reading(data, format, tuple(meanings.items()))


def on_grid(
    label: str, axes: Sequence[tuple[str, Array]], vectors: dict[str, Array], **fields: Any
) -> list[StoredSweep]:
    """A sweep for each point of the other `axes` than the frequency; the last varies fastest."""
    shape = [len(values) for _, values in axes]
    swept = [k for k, (name, _) in enumerate(axes) if is_frequency(name)]
    if not swept or not vectors:
        return []
    for name, values in vectors.items():
        check_count(values, math.prod(shape), repr(name))
    check_limit(len(axes), _MOST_AXES, "axes", "An array")
    k = swept[-1]
    steps = [*axes[:k], *axes[k + 1 :]]
    check_limit(math.prod(shape) // max(shape[k], 1), MAX_CHANNELS, "runs", "The file")
    grids = {name: np.moveaxis(values.reshape(shape), k, -1) for name, values in vectors.items()}
    sweeps = []
    for point in np.ndindex(*shape[:k], *shape[k + 1 :]):
        names = [f"{name}={x[i].real:.12g}" for (name, x), i in zip(steps, point, strict=True)]
        own = {name: grid[point] for name, grid in grids.items()}
        sweeps.append(
            StoredSweep(", ".join(filter(None, [label, *names])), axes[k][1].real, own, **fields)
        )
    return sweeps


def is_frequency(name: str) -> bool:
    return label_of(name).role == "frequency"


def numbers_in(rows: Iterable[tuple[int, str]], dtype: type = float) -> Array:
    """All numbers of these numbered lines, between blanks and commas."""
    values: list[complex] = []
    for number, line in rows:
        try:
            values += map(dtype, line.replace(",", " ").split())
        except ValueError:
            raise InputError(f"line {number}: {line.strip()[:40]!r} is not numbers.") from None
    return np.array(values, dtype)


def check_count(values: Array, declared: int, what: str) -> None:
    if len(values) != declared or not declared:
        raise InputError(
            f"{what} should have {declared:,} values, but has {len(values):,}. The file is cut off "
            "or damaged."
        )


def from_pairs(first: Array, second: Array, form: str) -> Array:
    """Complex values from "re-im", "mag-deg" or "db-deg"."""
    if form == "re-im":
        return first + 1j * second
    return (10 ** (first / 20) if form == "db-deg" else first) * np.exp(1j * np.deg2rad(second))


def _read_as_table(sweeps: Sequence[StoredSweep], request: Request) -> Reading:
    """Real vectors alone, such as vdb(out) and vp(out), mean what they would as headers."""
    sweep, *others = sweeps
    if others:
        raise OpenQuestion(f"There are {len(sweeps)} runs. Choose one with run= (--run).")
    columns = {f"frequency ({sweep.unit.name})": sweep.frequency}
    columns |= {name: values.real for name, values in sweep.vectors.items()}
    return read_frame(pd.DataFrame(columns), Statements(), replace(request, run=None))


def _run(sweep: StoredSweep, request: Request) -> tuple[Run, list[str]]:
    """A sweep's matrix of network parameters, or else its vectors as outputs; and their names."""
    vectors = sweep.vectors
    names = chosen_names(request.columns, vectors, "vectors")
    if names is None:
        names = [name for name, values in vectors.items() if _is_response(name, values)]
    if not names:
        raise InputError(f"The vectors ({listed(vectors)}) are real, so their phase is missing.")
    matrices = _matrices(names)
    kind = next((k for k in (request.kind, *_network.KINDS) if k in matrices), None)
    z0 = None
    if kind and (request.columns is None or len(matrices[kind]) == len(names)):
        names = list(matrices[kind].values())
        traces = [Trace(f"{kind}{i}_{j}", vectors[name]) for (i, j), name in matrices[kind].items()]
        z0 = _reference(sweep, sorted({i for i, _ in matrices[kind]}), request)
    else:
        kind, traces = None, [Trace(name, vectors[name], pair=(name, "")) for name in names]
    for name in names:
        if not (finite := np.isfinite(vectors[name] + sweep.frequency)).all():
            raise InputError(f"{name!r}, point {finite.argmin() + 1}: the value is missing.")
    others = {name for name in vectors if not name.lower().startswith("portz[")} - set(names)
    if others and request.columns is None:
        request.notes.append(
            f"Of the vectors, {listed(sorted(others))} are left out. Choose with columns= "
            "(--columns)."
        )
    unit = request.settle_unit(sweep.unit)
    return Run(sweep.frequency * unit.scale, unit.base, traces, sweep.label, kind, z0), names


def _is_response(name: str, values: Array) -> bool:
    """What an equation derives, such as dB(S21), is real. So may be a voltage, or an entry."""
    label = label_of(name)
    return bool(values.imag.any() or _matrices([name]) or (label.from_spice and not label.role))


def _matrices(names: Iterable[str]) -> dict[str, dict[tuple[int, int], str]]:
    """For each kind, the names of its entries by (output, input), in the first notation found."""
    found: dict[str, dict[tuple[int, int], str]] = {}
    for pattern in reversed(_ENTRIES):
        own: dict[str, dict[tuple[int, int], str]] = defaultdict(dict)
        for match in filter(None, map(pattern.fullmatch, names)):
            own[match[1].upper()].setdefault((int(match[2]), int(match[3])), match[0])
        found |= own
    return found


def _reference(sweep: StoredSweep, ports: list[int], request: Request) -> Any:
    """The z0 of these ports: as ADS lists it, as the file states it, or as S and Z imply."""
    lower = {name.lower(): values for name, values in sweep.vectors.items()}
    with suppress(KeyError):
        return np.column_stack([lower[f"portz[{port}]"] for port in ports])
    matrices, shape = _matrices(sweep.vectors), (max(ports),) * 2
    if sweep.z0 is not None or not all(len(matrices.get(k, ())) == math.prod(shape) for k in "SZ"):
        return sweep.z0
    S, Z = (
        np.column_stack([sweep.vectors[name] for _, name in sorted(matrices[kind].items())])
        for kind in "SZ"
    )
    with suppress(np.linalg.LinAlgError):
        old, new = _network.port_variables("S", 1.0), _network.port_variables("Z", None)
        normalised, _ = _network.convert(S.reshape(-1, *shape), None, old, new)
        ratios = np.diagonal(Z.reshape(-1, *shape) / normalised, axis1=1, axis2=2)
        z0 = np.median(ratios.real, axis=0)
        agree = np.all(np.median(np.abs(ratios / z0 - 1), axis=0) < _SAME_Z0)
        if agree and np.median(np.abs(normalised)) < _LARGEST_Z:
            return [float(f"{z0[port - 1]:.5g}") for port in ports]
    if request.z0 is None and request.kind in (None, "S"):
        request.alerts.append("The ports' impedances do not follow from S and Z. Give z0= (--z0).")
    return None
