"""A response among the variables of a .mat or .npz file."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._checks import Array
from .._errors import InputError
from ._assemble import Run, Trace, assemble, chosen_run
from ._layout import matrix_entry
from ._limits import MAX_COLUMNS, MAX_SAMPLES, check_limit, check_response_size
from ._reading import OpenQuestion, Reading, Request, chosen_names, listed
from ._statements import Statements
from ._units import HERTZ, FrequencyUnit, frequency_unit
from .models import Stored, is_model, stored_in
from .tables import PARTS, label_of, read_frame

Scope = dict[str, Stored]

_FORMATS = {".mat": "MAT-file", ".npz": "NumPy archive"}
_UNIT_NAMES = ("unit", "units", "frequencyunit", "frequency_unit", "freq_unit")
_SETTINGS = {*_UNIT_NAMES, "dt", "kind", "z0", "std", "outputs", "inputs"}
_NEEDS = (
    "A response is a vector named f, freq or w, and beside it a complex array with an axis as "
    "long. Cells and arrays of structures are not searched."
)
# Variables that were computed from each other agree within this, in single precision too.
_SAME = 1e-6
_MOST_STRUCTURES = 1000  # that are searched; in HDF5 one may contain itself
_SMALL = 10**7  # values of a setting; z0 may have one for each frequency and port


def read_workspace(file: Path, request: Request) -> Reading:
    """The response in the variables themselves, or in the fields of one structure among them."""
    format, stored = _FORMATS[file.suffix.lower()], stored_in(file)
    top = {variable.name: variable for variable in stored}
    scopes = {name: one for name, one in _scopes(top) if _is_swept(one)} or {"": top}
    if request.run is None and len(scopes) > 1:
        raise OpenQuestion(
            f"There are {len(scopes)} runs, each with its own frequencies: "
            f"{listed(name or 'the top level' for name in scopes)}. Choose one with run= (--run)."
        )
    if len(scopes) > 1 and request.run is not None:
        scope, request = (
            [*scopes.values()][chosen_run([*scopes], request.run)],
            replace(request, run=None),
        )
    else:
        (scope,) = scopes.values()
    names = None
    with suppress(InputError):  # or else they are meanings, as for a table
        names = chosen_names(request.columns, scope, "variables")
    stated = _statements(scope, request, names)
    if names:
        scope, request = {name: scope[name] for name in names}, replace(request, columns=None)
    try:
        return _read_scope(scope, stated, request, format)
    except InputError as error:
        if not isinstance(error, OpenQuestion) and is_model(top):
            raise InputError(
                "This is a model or a saved result, and holds no response. Read it with "
                "read_model or load."
            ) from None
        raise


def _scopes(top: Scope) -> list[tuple[str, Scope]]:
    """The top level, and the structures at any depth under names such as "cold.result"."""
    scopes = [("", top)]
    for path, scope in scopes:
        for name, variable in scope.items():
            if len(scopes) < _MOST_STRUCTURES and (fields := variable.fields()):
                scopes.append((f"{path}.{name}".lstrip("."), {one.name: one for one in fields}))
    return scopes


def _is_swept(scope: Scope) -> bool:
    """Whether there are values over a frequency, and not just the frequencies of a set-up."""
    axes = _axes(scope)
    sizes = {len(values) for values in axes.values()}
    return any(sizes & set(v.shape) for name, v in scope.items() if name not in axes)


def _read_scope(scope: Scope, stated: Statements, request: Request, format: str) -> Reading:
    axes = _axes(scope) or _sole_sweep(scope, request)
    sizes = {len(values) for values in axes.values()}
    arrays = _values(scope, [n for n, v in scope.items() if sizes & set(v.shape) and n not in axes])
    arrays = {n: v for n, v in arrays.items() if not any(_is_s(v, f) for f in axes.values())}
    responses = {name: values for name, values in arrays.items() if values.dtype.kind == "c"}
    matlab = format == _FORMATS[".mat"]
    if not responses or request.columns is not None:
        frame = _frame(scope, axes | arrays, matlab, request)
        return replace(read_frame(frame, stated, request), format=format)
    request.check_self_described("re-im")
    shapes = {size for values in responses.values() for size in values.shape}
    axes = {name: values for name, values in axes.items() if len(values) in shapes}
    name, unit = _chosen_axis(axes, stated, request)
    frequency, unit = axes[name], request.settle_unit(unit)
    traces = _traces(responses, len(frequency), matlab, request)
    meanings = {name: f"frequency in {unit.name}"} | dict.fromkeys(responses, "complex values")
    if "std" in arrays and [arrays["std"].shape] == [one.shape for one in responses.values()]:
        spreads = _traces({"std": arrays["std"]}, len(frequency), matlab, request)
        traces = [replace(one, std=s.values) for one, s in zip(traces, spreads, strict=True)]
        meanings["std"] = "standard deviations"
    symbols = {(matrix_entry(one) or (one,))[0].upper() for one in responses}
    # Y and H are usual names for any output and any response.
    kind = symbols.pop() if symbols in ({"S"}, {"Z"}) else None
    run = Run(frequency * unit.scale, unit.base, traces, kind=kind)
    chosen_run([""], request.run or 1)
    columns = tuple((one, meanings.get(one, "not used")) for one in axes | arrays)
    return Reading(assemble([run], stated, request)[0], format, columns)


def _is_vector(shape: tuple[int, ...]) -> bool:
    return 1 < math.prod(shape) == max(shape)


def _values(scope: Scope, names: list[str]) -> dict[str, Array]:
    """Those of the variables that are arrays of numbers."""
    check_limit(
        sum(math.prod(scope[n].shape) for n in names), 2 * MAX_SAMPLES, "values", "The file"
    )
    values = {name: scope[name].value() for name in names}
    return {n: v for n, v in values.items() if isinstance(v, np.ndarray) and v.dtype.kind in "iufc"}


def _real_vectors(scope: Scope, names: list[str]) -> dict[str, Array]:
    found = _values(scope, [name for name in names if _is_vector(scope[name].shape)])
    return {name: v.real.ravel().astype(float) for name, v in found.items() if not v.imag.any()}


def _axes(scope: Scope) -> dict[str, Array]:
    """The vectors that are named as a frequency. Of f and a force F, only one is a sweep."""
    axes = _real_vectors(scope, [name for name in scope if label_of(name).role == "frequency"])
    if not axes and "s" in scope and _is_vector(scope["s"].shape):
        for s in _values(scope, ["s"]).values():  # the Laplace variable, if it is imaginary
            axes = {} if s.real.any() else {"s/j (rad/s)": s.imag.ravel()}
    return {n: v for n, v in axes.items() if _is_monotonic(v)} or axes


def _is_monotonic(values: Array) -> bool:
    return bool(np.all(np.diff(values) >= 0) or np.all(np.diff(values) <= 0))


def _sole_sweep(scope: Scope, request: Request) -> dict[str, Array]:
    """Where no name says frequency: the only vector that just rises or falls, and is no time."""
    vectors = _real_vectors(scope, [name for name in scope if not label_of(name).role])
    sweeps = {name: values for name, values in vectors.items() if _is_monotonic(values)}
    if len(sweeps) == 1:
        request.notes.append(f"No variable is named as the frequency: {listed(sweeps)} is taken.")
    return sweeps


def _is_s(values: Array, frequency: Array) -> bool:
    """Whether this is the variable s = jω or z = exp(jω·dt) that the response was computed from."""
    if values.size != len(frequency) or values.dtype.kind != "c":
        return False
    values, k = values.ravel(), np.abs(frequency).argmax()
    turn = np.unwrap(np.angle(values)) if np.allclose(np.abs(values), 1, 0, _SAME) else values / 1j
    slope = abs(turn[k] / frequency[k])
    return bool(slope > 0 and np.allclose(turn, slope * frequency, _SAME, 0))


def _chosen_axis(
    axes: dict[str, Array], stated: Statements, request: Request
) -> tuple[str, FrequencyUnit | None]:
    """The frequency and its unit. Of several, each must be a multiple of the first."""
    name = min(axes, key=lambda one: (not label_of(one).frequency_unit, np.abs(axes[one]).max()))
    unit, own = label_of(name).frequency_unit, axes[name]
    for other in axes.values():
        factor = np.abs(other).max() / np.abs(own).max()
        if other.shape != own.shape or not np.allclose(other, factor * own, _SAME, 0):
            break
        if not unit and math.isclose(factor, 2 * math.pi, rel_tol=_SAME):  # ω beside f
            return name, request.unit if request.unit and request.unit.base == "Hz" else HERTZ
    else:
        if unit or all(np.array_equal(own, other) for other in axes.values()):
            return name, unit or stated.unit
    raise OpenQuestion(
        f"Each of {listed(axes)} may be the frequency. Name one, and the response, with columns= "
        "(--columns), and give its unit= (--unit)."
    )


def _traces(responses: dict[str, Array], rows: int, matlab: bool, request: Request) -> list[Trace]:
    """Vectors by their names, or the entries of one larger array."""
    name, values = max(responses.items(), key=lambda item: item[1].size)
    if len(responses) > 1 and values.size > rows:
        raise OpenQuestion(
            f"Each of {listed(responses)} may be the response. Name the frequency and one of them "
            "with columns= (--columns)."
        )
    if values.size == rows:
        if len(responses) > 1 and not all(map(matrix_entry, responses)):
            request.alerts.append(
                f"Each of {listed(responses)} is read as an output. To choose, name the frequency "
                "and the responses with columns= (--columns)."
            )
        named = len(responses) > 1 or matrix_entry(name)
        return [Trace(one if named else "", v.ravel()) for one, v in responses.items()]
    values = _frequency_first(name, values, rows, matlab, request)
    return [
        Trace("", values[:, i, j], pair=(str(i), str(j))) for i, j in np.ndindex(values.shape[1:])
    ]


def _frequency_first(name: str, values: Array, rows: int, matlab: bool, request: Request) -> Array:
    """An array as (frequencies, outputs, inputs)."""
    ends = [axis for axis in (0, -1) if values.shape[axis] == rows]
    if values.ndim > 3 or not ends:
        raise InputError(
            f"{name} has the shape {values.shape}. A response is (frequencies, outputs, inputs) or "
            "(outputs, inputs, frequencies)."
        )
    axis = ends[-1] if matlab and values.ndim == 3 else ends[0]
    if len(ends) == 2:
        request.alerts.append(
            f"{name} has the shape {values.shape}, and its {'last' if axis else 'first'} axis is "
            "taken for the frequency."
        )
    values = np.atleast_3d(np.moveaxis(values, axis, 0))
    check_response_size(rows, values.shape[1], values.shape[2], name)
    return values


def _frame(scope: Scope, arrays: dict[str, Array], matlab: bool, request: Request) -> pd.DataFrame:
    """Vectors, and the entries of arrays such as mag and phase, as a table; or the one matrix."""
    rows = next((values.size for values in arrays.values()), 0)
    vectors = {}
    for name, values in arrays.items():
        if values.size == rows and _is_vector(values.shape):
            vectors[name] = values.ravel()
        elif values.size > rows and label_of(name).role in PARTS:
            entries = _frequency_first(name, values, rows, matlab, request)
            check_limit(len(vectors) + entries[0].size, MAX_COLUMNS, "columns", "The table")
            for i, j in np.ndindex(entries.shape[1:]):
                vectors[f"{name} H{i + 1}_{j + 1}"] = entries[:, i, j]
    if len(vectors) > 1:
        return pd.DataFrame(vectors)
    matrices = [n for n, v in scope.items() if len(v.shape) == 2 and min(v.shape) > 1]
    if len(matrices) == 1 and not vectors and (found := _values(scope, matrices)):
        table = found[matrices[0]]
        check_limit(min(table.shape), MAX_COLUMNS, "columns", matrices[0])
        return pd.DataFrame(table if len(table) >= table.shape[1] else table.T)
    if objects := [name for name, variable in scope.items() if variable.is_object]:
        raise InputError(
            f"{objects[0]} is an object that only MATLAB can read. Save its arrays: "
            f"[H, w] = frdata({objects[0]}); save response.mat H w"
        )
    shapes = (f"{name} {variable.shape}" for name, variable in scope.items())
    raise InputError(f"{_NEEDS} The variables are: {listed(shapes) or 'none'}.")


def _statements(scope: Scope, request: Request, chosen: list[str] | None) -> Statements:
    """The sample time, the unit, the network and the names, from the small variables."""

    def small(*names: str) -> list[Any]:
        found = (
            v for n, v in scope.items() if n.lower() in names and 0 < math.prod(v.shape) < _SMALL
        )
        return np.ravel(next((variable.value() for variable in found), [])).tolist()

    stated = Statements()
    unit = "".join(map(str, small(*_UNIT_NAMES)))
    if "TimeUnit" in unit and small("timeunit") == ["seconds"]:  # as MATLAB's frd has it
        unit = unit.replace("cycles/TimeUnit", "Hz").replace("TimeUnit", "s")
    stated.unit = frequency_unit(unit)
    # A workspace's dt or Ts is as often that of a recorder. It is the system's in the fields of an
    # frd, and where the file holds nothing but a frequency, a response and their settings.
    tidy = "dt" in chosen if chosen else sum(n.lower() not in _SETTINGS for n in scope) <= 2
    name = "dt" if "dt" in scope else "Ts" if "Ts" in scope else ""
    step = small(name.lower()) if name else []
    if len(step) == 1 and isinstance(step[0], int | float) and 0 < step[0] < math.inf:
        if (name == "dt" and tidy) or "ResponseData" in scope:
            stated.dt = float(step[0])
            request.notes.append(f"The variable {name} is taken for the sample time.")
        elif request.dt is None:
            request.alerts.append(
                f"There is a variable {name}, but the response is read as continuous. If the "
                "system is discrete, give dt= (--dt)."
            )
    if (kind := small("kind")) in [[letter] for letter in "SYZGH"]:
        stated.kind = kind[0]
    if z0 := small("z0"):
        shape = next(v.shape for n, v in scope.items() if n.lower() == "z0")
        # MATLAB has no vectors: a column is one value a port, or one value again and again.
        flat = z0[:1] if z0.count(z0[0]) == len(z0) else z0
        stated.z0 = flat if min(shape, default=1) == 1 else np.reshape(z0, shape)
    for side in stated.names:
        names = small(f"{side}s", f"{side}name")
        stated.names[side] = {i: n for i, n in enumerate(names, 1) if n and isinstance(n, str)}
    return stated
