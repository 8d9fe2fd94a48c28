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
from .._assemble import Run, Trace, assemble, chosen_run, repeated_sweeps
from .._limits import MAX_CHANNELS, MAX_ROWS, MAX_SAMPLES, check_limit
from .._reading import OpenQuestion, Reading, Request, chosen_names, listed
from .._statements import Statements
from .._units import HERTZ, FrequencyUnit
from ..tables import PARTS, label_of, read_frame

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
# Names of a frequency that a simulator's usual Hz does not go with.
_ANGULAR = re.compile(r"(?<![a-z])(?:w|ω|om|omega|angular|kreisfrequenz|puls[a-z]+)(?![a-z])", re.I)
_MOST_AXES = 32  # as in NumPy


@dataclass(frozen=True)
class StoredSweep:
    """Vectors over one frequency axis. The file stores them in `form`, and may state a `z0`."""

    label: str
    frequency: Array
    vectors: dict[str, Array]
    unit: FrequencyUnit | None = HERTZ
    form: str = "re-im"
    z0: Any = None

    def rows(self, chosen: slice) -> StoredSweep:
        vectors = {name: values[chosen] for name, values in self.vectors.items()}
        z0 = self.z0[chosen] if np.ndim(self.z0) == 2 else self.z0
        return replace(self, frequency=self.frequency[chosen], vectors=vectors, z0=z0)


def read_sweeps(
    sweeps: Sequence[StoredSweep], request: Request, format: str, stated: Statements | None = None
) -> Reading:
    """Each sweep is a run. `stated` is what the file's comments say."""
    stated = stated or Statements()
    if not sweeps:
        raise InputError(
            f"This {format} has no complex values over a frequency. Save an AC or S-parameter "
            "analysis."
        )
    check_limit(len(sweeps), MAX_CHANNELS, "runs", "The file")
    sweeps = [one.rows(rows) for one in sweeps for rows in repeated_sweeps(one.frequency, request)]
    if request.run is not None:
        sweeps = [sweeps[chosen_run([sweep.label for sweep in sweeps], request.run)]]
    if all(_is_table(sweep, request) for sweep in sweeps):
        return replace(_read_as_table(sweeps, stated, request), format=format)
    replace(request, columns=None).check_self_described(sweeps[0].form)
    runs, names = zip(*(_run(sweep, request) for sweep in sweeps), strict=True)
    if (outputs := sum(len(run.traces) for run in runs if not run.kind)) > MAX_CHANNELS:
        raise InputError(
            f"There are {outputs:,} vectors, and the limit is {MAX_CHANNELS:,}. Name some with "
            "columns= (--columns), or choose a run with run= (--run)."
        )
    data, entries = assemble(runs, stated, request)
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
    fields["unit"] = axis_unit(axes[k][0])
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


def axis_unit(name: str, stated: FrequencyUnit | None = None) -> FrequencyUnit | None:
    """The unit of the frequency `name`: its own, the `stated` one, or Hz. None if it is open."""
    label = label_of(name)
    if label.logarithm or label.factor:
        raise InputError(f"The axis {name!r} is not a plain frequency. Save the frequency itself.")
    if stated and label.frequency_unit not in (None, stated):
        raise InputError(
            f"The axis is named {name!r}, but the option line says {stated.name}. Correct one."
        )
    return label.frequency_unit or stated or (None if _ANGULAR.search(name) else HERTZ)


def check_declared(name: str, count: int, lines: int) -> None:
    """Refuse too long an axis before it is read. A file of fewer `lines` is damaged instead."""
    limit, what = (MAX_ROWS, "frequencies") if is_frequency(name) else (MAX_SAMPLES, "values")
    check_limit(min(count, lines), limit, what, f"The axis {name[:40]!r}")


def by_name(vectors: Iterable[tuple[str, Array]]) -> dict[str, Array]:
    """A simulator may save a vector twice, but two different ones need two names."""
    named: dict[str, Array] = {}
    for name, values in vectors:
        if named.setdefault(name, values) is not values and np.any(named[name] != values):
            raise InputError(f"Two different vectors are named {name[:40]!r}. Rename one.")
    return named


def without_real_sweeps(sweeps: list[StoredSweep], request: Request) -> list[StoredSweep]:
    """Beside complex sweeps, those of real vectors alone hold noise figures and the like."""
    kept = [one for one in sweeps if any(map(np.iscomplexobj, one.vectors.values()))] or sweeps
    if len(kept) < len(sweeps):
        request.notes.append(f"{len(sweeps) - len(kept)} sweep(s) of real vectors are left out.")
    return kept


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


def _is_table(sweep: StoredSweep, request: Request) -> bool:
    """Whether the response is in real vectors. A source's v(in) = 1 beside them is none."""
    names = list(sweep.vectors)
    with suppress(InputError):  # or else they are meanings, as for a table
        names = chosen_names(request.columns, names, "vectors") or names
    if any(sweep.vectors[name].imag.any() for name in names):
        return False
    responses = [name for name in names if _is_response(name, sweep.vectors[name])]
    telling = ("magnitude",) if request.phase else ("phase", "im")
    has_parts = any(label_of(name).role in telling for name in names)
    return not responses or (has_parts and not _matrices(responses))


def _read_as_table(sweeps: Sequence[StoredSweep], stated: Statements, request: Request) -> Reading:
    """Real vectors alone, such as vdb(out) and vp(out), mean what they would as headers."""
    sweep, *others = sweeps
    if others:
        raise OpenQuestion(f"There are {len(sweeps)} runs. Choose one with run= (--run).")
    axis = f"frequency ({request.settle_unit(sweep.unit).name})"
    vectors, request = sweep.vectors, replace(request, run=None)
    with suppress(InputError):
        names = chosen_names(request.columns, vectors, "vectors") or list(vectors)
        vectors, request = {name: vectors[name] for name in names}, replace(request, columns=None)
    columns = {axis: sweep.frequency} | {name: values.real for name, values in vectors.items()}
    stated = stated if sweep.z0 is None else replace(stated, z0=sweep.z0)
    return read_frame(pd.DataFrame(columns), stated, request)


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
        # vp(out) is half of a response, and beside v(out) only restates it.
        lost = {label.key for label in map(label_of, others) if label.role in ("phase", "im")}
        lost -= {(), *(label_of(name).key for name in names)}
        (request.alerts if lost and not kind else request.notes).append(
            f"Of the vectors, {listed(sorted(others))} are left out. Choose with columns= "
            "(--columns)."
        )
    unit = request.settle_unit(sweep.unit)
    return Run(sweep.frequency * unit.scale, unit.base, traces, sweep.label, kind, z0), names


def _is_response(name: str, values: Array) -> bool:
    """What an equation derives, such as dB(S21), is real. So may be a voltage, or an entry."""
    label = label_of(name)
    if values.imag.any():
        return True
    return bool(
        (label.from_spice and not label.role) or (_matrices([name]) and label.role not in PARTS)
    )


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
