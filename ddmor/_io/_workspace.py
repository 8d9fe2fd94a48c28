"""A response among the variables of a .mat, .npz or HDF5 file."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from .._checks import Array, seconds_per
from .._data import OTHER_WAVES
from .._errors import InputError
from . import _frd
from ._assemble import Run, Trace, assemble, chosen_sweep
from ._frd import Scope, setting
from ._layout import forms_matrix, matrix_entry
from ._limits import MAX_COLUMNS, MAX_SAMPLES, check_limit, check_response_size
from ._reading import OpenQuestion, Reading, Request, listed
from ._statements import Statements, impedances_in
from ._structures import Place, contents, locate
from ._units import HERTZ, FrequencyUnit
from .models import Stored, is_model, named_where_blank, stored_in, unreadable
from .tables import PARTS, label_of, read_frame

HDF5 = "HDF5"
_FORMATS = {".mat": "MAT-file", ".npz": "NumPy archive"}
_SETTINGS = {*_frd.UNIT_NAMES, "dt", "kind", "z0", "waves", "std", "outputs", "inputs"}
_NEEDS = (
    "A response is a vector named f, freq or w, and beside it a complex array with an axis as "
    "long. Name others with columns= (--columns), as in 'w,plant.frf'. Cells and arrays of "
    "structures are not searched."
)
# Variables that were computed from each other agree within this, in single precision too.
_SAME = 1e-6
_RADIANS = FrequencyUnit("rad/s", "rad/s")


def read_workspace(file: Path, request: Request) -> Reading:
    """The response in a .mat or .npz file."""
    return read_variables(stored_in(file), _FORMATS[file.suffix.lower()], request)


def read_variables(stored: list[Stored], format: str, request: Request) -> Reading:
    """The response in the variables themselves, or in a structure or an object among them."""
    place = locate(stored, request, _is_swept)
    scope, request = place.variables, place.request
    if not place.is_named and {"Frequency", _frd.RESPONSE} <= scope.keys():
        scope = {name: scope[name] for name in ("Frequency", _frd.RESPONSE)}
    # Vectors at the top of an HDF5 file are the columns of a table, as those of a NetCDF file are.
    may_be_table = format == HDF5 and place.is_top
    try:
        return _read_scope(_with_units(scope), _statements(place), request, format, may_be_table)
    except InputError as error:
        if isinstance(error, OpenQuestion):
            raise
        classes = {variable.class_name: variable for variable in stored if variable.class_name}
        missing = isinstance(error, _NoResponse)
        if is_model(variable.name for variable in stored) or (missing and "ss" in classes):
            raise InputError(
                "This is a model or a saved result, and holds no response. Read it with "
                "read_model or load."
            ) from None
        if missing and classes and not place.is_named:
            raise unreadable(next(iter(classes.values()))) from None
        if missing:
            raise InputError(f"{error} The variables are: {contents(stored)}.") from None
        raise


class _NoResponse(InputError):
    """The variables are no response. The message is to be followed by a list of them."""


def _with_units(scope: Scope) -> Scope:
    """The variables under headers such as "f [kHz]", where the file states a unit that matters."""
    headers = {}
    for name, variable in scope.items():
        header = f"{name} [{variable.unit}]"
        label = label_of(header)
        headers[header if variable.unit and (label.role or label.measure) else name] = variable
    return headers


def _is_swept(scope: Scope) -> bool:
    """Whether there are values over a frequency, and not just the frequencies of a set-up."""
    axes = _axes(scope)
    sizes = {len(values) for values in axes.values()}
    return any(sizes & set(v.shape) for name, v in scope.items() if name not in axes)


def _read_scope(
    scope: Scope, stated: Statements, request: Request, format: str, may_be_table: bool
) -> Reading:
    """Find the frequency and the arrays over it, and read those as a table or as complex values."""
    axes = _axes(scope) or _sole_sweep(scope, request)
    sizes = {len(values) for values in axes.values()}
    for name, variable in scope.items():
        if sizes & set(variable.shape):
            check_limit(math.prod(variable.shape), MAX_SAMPLES, "samples", name)
    arrays = _values(scope, [n for n, v in scope.items() if sizes & set(v.shape) and n not in axes])
    arrays = {n: v for n, v in arrays.items() if not any(_is_s(v, f) for f in axes.values())}
    if request.columns is None and (pair := _f_and_omega(axes, arrays, stated, request)):
        name, own, unused = pair
        stated.unit = own
        axes = {f"{name} [{own.name}]": (axes | arrays)[name].real.ravel().astype(float)}
        arrays = {one: values for one, values in arrays.items() if one not in (name, unused)}
    shapes = [values.shape for values in arrays.values() if values.dtype.kind == "c"]
    if not shapes or request.columns is not None or (may_be_table and all(map(_is_vector, shapes))):
        frame = _frame(scope, axes | arrays, format == _FORMATS[".mat"], request)
        return replace(read_frame(frame, stated, request), format=format)
    units = {scope[name].unit for name, values in arrays.items() if values.dtype.kind == "c"}
    in_ohms = all(label_of(f"values [{unit}]").measure in ("", "ohm") for unit in units)
    arrays = dict(_without_unit(name, scope[name].unit, values) for name, values in arrays.items())
    return _read_complex(axes, arrays, stated, request, format, in_ohms=in_ohms)


def _read_complex(
    axes: dict[str, Array],
    arrays: dict[str, Array],
    stated: Statements,
    request: Request,
    format: str,
    *,
    in_ohms: bool,
) -> Reading:
    """The complex ones of the `arrays` over one of the `axes`.

    `in_ohms` is false if they have another unit: then an array named Z is no impedance.
    """
    request.check_self_described("re-im")
    responses = {name: values for name, values in arrays.items() if values.dtype.kind == "c"}
    matlab = format == _FORMATS[".mat"]
    shapes = {size for values in responses.values() for size in values.shape}
    axes = {name: values for name, values in axes.items() if len(values) in shapes}
    name, unit = _chosen_axis(axes, stated, request)
    try:
        frequency, unit = axes[name], request.settle_unit(unit)
    except OpenQuestion as question:
        raise OpenQuestion(f"The frequency is the variable {name}. {question}") from None
    traces = _traces(responses, len(frequency), matlab, request)
    meanings = {name: f"frequency in {unit.name}"} | dict.fromkeys(responses, "complex values")
    if "std" in arrays and [arrays["std"].shape] == [one.shape for one in responses.values()]:
        spreads = _traces({"std": arrays["std"]}, len(frequency), matlab, request)
        traces = [replace(one, std=s.values) for one, s in zip(traces, spreads, strict=True)]
        meanings["std"] = "standard deviations"
    symbols = {(matrix_entry(one) or (one,))[0].upper() for one in responses}
    # Y and H are usual names for any output and any response.
    kind = symbols.pop() if symbols in ({"S"}, {"Z"}) and in_ohms else None
    run = Run(frequency * unit.scale, unit.base, traces, kind=kind)
    rows = chosen_sweep(frequency, request)
    if np.ndim(stated.z0) == 2 and len(stated.z0) == len(frequency):
        stated.z0 = stated.z0[rows]
    columns = tuple((one, meanings.get(one, "not used")) for one in axes | arrays)
    return Reading(assemble([run.rows(rows)], stated, request)[0], format, columns)


def _without_unit(header: str, unit: str, values: Array) -> tuple[str, Array]:
    """The name in a header from `_with_units`, and values in kΩ or mV as ohms and volts."""
    scale = label_of(f"values [{unit}]").scale
    return header.removesuffix(f" [{unit}]"), values if scale == 1 else values * scale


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


def _f_and_omega(
    axes: dict[str, Array], arrays: dict[str, Array], stated: Statements, request: Request
) -> tuple[str, FrequencyUnit, str] | None:
    """The frequency with its unit, and the other vector, if one of any name is 2π times the other.

    That settles a unit which is not stated. Of the two, the one in the unit asked for is taken.
    """
    name = next(iter(axes), "")
    if len(axes) != 1 or stated.unit or label_of(name).frequency_unit:
        return None
    for other, values in arrays.items():
        if values.size != axes[name].size or not axes[name].any():
            continue
        both = {name: axes[name], other: values.ravel()}
        for f, omega in ((name, other), (other, name)):
            if np.allclose(both[omega], 2 * math.pi * both[f], _SAME, 0):
                unit = request.unit or (HERTZ if f == name else _RADIANS)
                return (f, unit, omega) if unit.base == "Hz" else (omega, unit, f)
    return None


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
        if len(responses) > 1 and not forms_matrix(list(responses)):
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
    raise _NoResponse(_NEEDS)


def _statements(place: Place) -> Statements:
    """The sample time, the unit, the network and the names, from the small variables."""
    scope, request = place.around, place.request
    stated = Statements(unit=_frd.stated_unit(scope), dt=_sample_time(place))
    if _frd.RESPONSE not in scope and _frd.has_delay(scope):
        request.alerts.append(
            "There is a variable InputDelay, OutputDelay or IODelay, but the response is read as "
            "it is stored. Check that it includes that delay."
        )
    if (kind := setting(scope, "kind")) in [[letter] for letter in "SYZGH"]:
        stated.kind = kind[0]
    if (waves := setting(scope, "waves")) in [[name] for name in OTHER_WAVES]:
        stated.waves = waves[0]
    z0 = setting(scope, "z0")
    if z0 and isinstance(z0[0], str):
        stated.z0 = impedances_in(" ".join(z0))
    elif z0:
        shape = next(v.shape for n, v in scope.items() if n.lower() == "z0")
        # MATLAB has no vectors: a column is one value a port, or one value again and again.
        flat = z0[:1] if z0.count(z0[0]) == len(z0) else z0
        stated.z0 = flat if min(shape, default=1) == 1 else np.reshape(z0, shape)
    for side in stated.names:
        names = setting(scope, f"{side}s", f"{side}name")
        if any(names) and all(isinstance(name, str) for name in names):
            stated.names[side] = dict(enumerate(named_where_blank(names, side), 1))
    return stated


def _sample_time(place: Place) -> float | None:
    """A workspace's dt or Ts is as often that of a recorder as that of the system.

    It is the system's in an frd, as an attribute, where `columns` names it, and where the file
    holds nothing but a frequency, a response and their settings.
    """
    scope, request = place.around, place.request
    is_frd = _frd.RESPONSE in scope
    if is_frd and "dt" not in scope:
        return _frd.sample_time(scope, request)
    name = "dt" if "dt" in scope else "Ts"
    step = setting(scope, name) if name in scope else []
    if len(step) != 1 or not isinstance(step[0], int | float):
        return None
    is_positive = 0 < step[0] < math.inf
    others = sum(n.lower() not in _SETTINGS and not one.is_attribute for n, one in scope.items())
    tidy = "dt" in place.variables if place.is_named else others <= 2
    if is_positive and name == "dt" and (tidy or is_frd or scope[name].is_attribute):
        request.notes.append("The variable dt is taken for the sample time.")
        return step[0] * seconds_per(scope[name].unit, name)
    if request.dt is None and (is_positive or step[0] == _frd.OPEN_STEP):
        request.doubt_sample_time(name)
    return None
