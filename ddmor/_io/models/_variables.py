"""A model as the named variables that every format stores."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import EllipsisType
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ... import _checks, _network
from ..._checks import Array, Matrix
from ..._errors import DdmorError, InputError, warn
from ..._statespace import StateSpace
from .._limits import (
    MAX_ARCHIVE_MEMBERS,
    MAX_CHANNELS,
    MAX_DENSE_ORDER,
    MAX_SPARSE_ORDER,
    check_limit,
)

Variables: TypeAlias = Mapping[str, Any]
TimeDomain: TypeAlias = float | EllipsisType | None  # ... stands for "not said"

MAX_DENSE_ENTRIES = MAX_DENSE_ORDER**2
MAX_VARIABLES = MAX_ARCHIVE_MEMBERS
SPARSE_PARTS = ("shape", "row", "col", "data")

_SAMPLE_TIMES = ("dt", "Ts", "sampling_time")
_NAMES = {"outputs": "OutputName", "inputs": "InputName"}  # ours, and MATLAB's
_DELAYS = {"input_delay": "InputDelay", "output_delay": "OutputDelay"}
_INNER_DELAYS = ("IODelay", "InternalDelay")  # MATLAB's, which need not be those of channels
# A workspace may hold anything under these names: z0 is a usual one for an initial state.
_NETWORK = ("kind", "z0", "z0_imag")
_SECOND_ORDER = ("k", "cp", "cv")  # K may as well be a controller
MATRICES = (*"ABCDEMK", "CP", "CV")
EXTRAS = (*_NETWORK, *_DELAYS)
_USED = {name.lower() for name in (*MATRICES, *_SAMPLE_TIMES, *_NAMES, *EXTRAS)}
_USED |= {name.lower() for name in (*_NAMES.values(), *_DELAYS.values(), *_INNER_DELAYS)}
_USED.add("timeunit")
# MATLAB's values of TimeUnit that have one length, and their usual short forms.
_SECONDS = {"nanoseconds": 1e-9, "microseconds": 1e-6, "milliseconds": 1e-3, "seconds": 1.0}
_SECONDS |= {"minutes": 60.0, "hours": 3600.0, "days": 86_400.0, "weeks": 604_800.0}
_SECONDS |= {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "": 1.0}
# A sample time that went through single precision is still the same sample time.
_SAME_DT = 1e-6


@dataclass(frozen=True)
class Stored:
    """A variable of a file. Its value, and its fields if it is a structure, are read on demand."""

    name: str
    shape: tuple[int, ...]
    value: Callable[[], Any]
    fields: Callable[[], list[Stored]] = list
    class_name: str = ""  # of an object of MATLAB or Octave
    properties: Callable[[], list[Stored]] | None = None  # an object's fields, if they can be read
    unit: str = ""
    is_attribute: bool = False  # of an HDF5 group, and so a statement about what that holds


def guarded(parse: Callable[..., Any], *arguments: Any) -> Any:
    """``parse(*arguments)``, where any failure is damage: zip, zlib and HDF5 share no error."""
    try:
        return parse(*arguments)
    except DdmorError:
        raise
    except Exception as error:
        raise damaged(str(error) or type(error).__name__) from error


def is_used(name: str) -> bool:
    """Whether a variable can be part of a model. Readers leave the others' values unread."""
    return name.lower() in _USED


def value_of(name: str, read: Callable[..., Any], *arguments: Any) -> Any:
    """``read(*arguments)``. A variable that may be no part of the model need not be readable."""
    try:
        return read(*arguments)
    except InputError:
        if name.lower() not in (*_NETWORK, *_SECOND_ORDER):
            raise
        return object()  # refused by name wherever numbers are needed


@contextmanager
def about(source: object) -> Iterator[None]:
    """Make every `InputError` from inside name its `source`."""
    try:
        yield
    except InputError as error:
        if str(source) in str(error):
            raise
        raise InputError(f"{source}: {error}") from None


def damaged(cause: object) -> InputError:
    """The error for a file that breaks its format."""
    return InputError(f"The file is damaged or cut off ({cause}). Save or fetch it again.")


def seconds_in(time_unit: str) -> float:
    """The length of one of MATLAB's units of time."""
    if time_unit.lower() not in _SECONDS:
        raise InputError(
            f"The TimeUnit {time_unit!r} is not known. In MATLAB, save chgTimeUnit(sys, 'seconds')."
        )
    return _SECONDS[time_unit.lower()]


def matlab_delays(model: StateSpace) -> dict[str, Array]:
    """The delays as MATLAB's `ss` takes them: in samples if the model is discrete."""
    delays = {}
    for ours, matlabs in _DELAYS.items():
        delay = getattr(model, ours) / (model.dt or 1.0)
        if model.dt:  # 0.3 / 0.1 is just under 3, and MATLAB wants whole numbers
            delay = np.where(np.isclose(delay, delay.round(), _SAME_DT, 0), delay.round(), delay)
        delays[matlabs] = delay
    return delays


def from_model(model: StateSpace) -> dict[str, Any]:
    """The variables of `model`; a sample time of 0 stands for continuous time.

    The optional ones come first, so that a file which lost its end is never a valid model.
    """
    return {
        "dt": model.dt or 0.0,
        "outputs": list(model.outputs),
        "inputs": list(model.inputs),
        **extras_of(model),
        **({} if model.E is None else {"E": model.E}),
        **{name: getattr(model, name) for name in "DCBA"},
    }


def to_model(variables: Variables, dt: TimeDomain = ...) -> StateSpace:
    """The model that `variables` hold; `dt` is what the user says of its time domain."""
    for name in _INNER_DELAYS:
        if (delay := _find(variables, name)) is not None and _checks.numbers(delay, name).any():
            raise InputError(
                f"The model has an {name}, and only delays at its inputs and outputs can be read. "
                "In MATLAB, save pade(sys, order), absorbDelay(sys) or frd(sys, w)."
            )
    model, seconds = _in_its_own_time(variables, dt), _time_unit(variables)
    if model.dt is not None or seconds == 1:
        return model
    # dx/dt counts per TimeUnit.
    return model._with(model.A / seconds, model.B / seconds, model.C, model.D, E=model.E)


def _in_its_own_time(variables: Variables, dt: TimeDomain) -> StateSpace:
    """The model with its sample time and delays in seconds, and its matrices as they are stored."""
    names: dict[str, Any] = {key: _names(variables, key) for key in _NAMES}
    if {"M", "K"} <= variables.keys() and _find(variables, "A") is None:
        model = _second_order(variables, dt)
        return model._with(**names, **extras_from(variables, model.D.shape, None))
    matrices: dict[str, Any] = {name: _matrix(variables, name) for name in "ABCDE"}
    _check_complete(variables, matrices, "A")
    mass, stiffness = (getattr(variables.get(name), "shape", None) for name in "MK")
    if matrices["E"] is None and mass == matrices["A"].shape and max(mass) > 1:
        raise InputError(
            "It holds a matrix M of A's size. If that is the mass matrix, name it E; "
            "if not, remove it."
        )
    D = matrices.pop("D")
    shape = _fitted(matrices)
    if D is not None and D.shape == mass == stiffness != shape:
        warn("D has the size of M and K, so it is their damping. The model has no feed-through.")
        D = None
    check_limit(0 if D is None else max(D.shape), MAX_CHANNELS, "rows or columns", "D")
    step = _time_domain(variables, dt)
    return StateSpace(**matrices, D=D, **names, dt=step, **extras_from(variables, shape, step))


def _second_order(variables: Variables, dt: TimeDomain) -> StateSpace:
    """M ẍ + D ẋ + K x = B u. The Oberwolfach collection names the damping E."""
    found = {name: _matrix(variables, name) for name in (*"MKBCDE", "Cp", "Cv")}
    _check_complete(variables, found, "MK")
    M, K, B, C, D, E, Cp, Cv = found.values()
    assert K is not None
    damping, direct = (D, None) if E is None and D is not None and D.shape == K.shape else (E, D)
    if damping is None and C is not None and C.shape == K.shape:
        raise InputError(
            "In this second-order model C has the size of M and K, and may be the damping. Name "
            "the damping D, and the output matrix C or Cp."
        )
    if dt not in (..., None):
        raise InputError("A second-order model is continuous. Leave out dt= (--dt).")
    if damping is None:
        warn("The second-order model has no damping matrix D, and is read as undamped.")
    position = C if Cp is None else Cp
    matrices = {"A": K, "B": B, "C": Cv if position is None else position, "E": M}
    _fitted(matrices, "K")
    position, Cv = (
        (None, matrices["C"]) if position is None and Cv is not None else (matrices["C"], Cv)
    )
    model = StateSpace.from_second_order(M, damping, K, matrices["B"], position, Cv=Cv)
    check_limit(0 if direct is None else max(direct.shape), MAX_CHANNELS, "rows or columns", "D")
    return model if direct is None else model._with(model.A, model.B, model.C, direct, E=model.E)


def extras_of(model: StateSpace) -> dict[str, Array]:
    """Those of the `EXTRAS` that `model` has, as arrays of text or of real numbers."""
    kind = {} if model.kind is None else {"kind": np.array(model.kind)}
    delays = {name: getattr(model, name) for name in _DELAYS if getattr(model, name).any()}
    return kind | _network.z0_parts(model.z0) | delays


def extras_from(variables: Variables, shape: tuple[int, int], dt: float | None) -> dict[str, Any]:
    """The inverse of `extras_of`: keywords for a `StateSpace` of `shape` (outputs, inputs)."""
    extras: dict[str, Any] = {}
    for ours, matlabs in _DELAYS.items():
        # MATLAB counts the delays of a discrete model in samples.
        for name, seconds in ((matlabs, dt or _time_unit(variables)), (ours, 1.0)):
            value = _find(variables, name)
            if value is not None and (delay := _checks.numbers(value, name)).any():
                delay = seconds * delay.squeeze()
                if ours in extras and not _same_delays(extras[ours], delay):
                    raise InputError(f"It holds both {ours} and {matlabs}. Keep one of them.")
                extras[ours] = delay
    # In lower case, "s" and "z" may as well name the variable of a transfer function.
    if (kind := _texts(_find(variables, "kind"))) in [[kind] for kind in _network.KINDS]:
        try:
            z0 = _impedances(variables, shape[0])
            extras["kind"], extras["z0"] = _network.check(kind[0], z0, shape)
        except InputError as error:
            warn(f"The file's variables kind and z0 describe no network, and are left out: {error}")
    return extras


def sparse_parts(matrix: Matrix) -> dict[str, Any]:
    """The `SPARSE_PARTS` of a sparse matrix, with indices from 0."""
    stored = sp.coo_array(matrix)
    return {part: np.asarray(getattr(stored, part)) for part in SPARSE_PARTS}


def from_sparse_parts(name: str, parts: Variables) -> Matrix:
    """The inverse of `sparse_parts`. It sets aside no memory for the declared shape."""
    if any(part not in parts for part in SPARSE_PARTS):
        raise InputError(f"The sparse matrix {name} needs the parts {', '.join(SPARSE_PARTS)}.")
    shape, row, col, data = (
        _checks.numbers(parts[part], f"The {part} of {name}") for part in SPARSE_PARTS
    )
    if shape.shape != (2,) or data.ndim != 1 or not row.shape == col.shape == data.shape:
        raise damaged(f"the parts of the sparse matrix {name} do not match")
    check_limit(int(shape.max()), MAX_SPARSE_ORDER, "rows or columns", name)
    for index, size in zip((row, col), shape, strict=True):
        if size < 0 or size % 1 or np.any((index < 0) | (index >= size) | (index % 1 != 0)):
            raise damaged(f"an index of {name} lies outside its shape")
    indices = (row.astype(np.int32), col.astype(np.int32))
    return sp.coo_array((data, indices), shape=(int(shape[0]), int(shape[1])))


def from_columns(
    name: str, shape: tuple[int, ...], rows: Array, starts: Array, entries: Array
) -> Matrix:
    """A sparse matrix from MATLAB's compressed columns, which may have room to spare."""
    counts: Array = np.diff(starts.astype(np.int64))
    if len(counts) != shape[1] or not len(starts) or starts[0] or np.any(counts < 0):
        raise damaged(f"the columns of {name} are out of order")
    size = int(starts[-1])
    if size > min(len(rows), len(entries)):
        raise damaged(f"{name} declares {size:,} entries, which are not there")
    columns = np.repeat(np.arange(len(counts)), counts)
    parts = {"shape": shape, "row": rows[:size], "col": columns, "data": entries[:size]}
    return from_sparse_parts(name, parts)


def _find(variables: Variables, name: str) -> Any:
    """The variable `name`, or else one in another letter case, or else None."""
    if name in variables:
        return variables[name]
    return next((variables[key] for key in variables if key.lower() == name.lower()), None)


def _matrix(variables: Variables, name: str) -> Matrix | None:
    value = _find(variables, name)
    if value is None:
        return None
    if not sp.issparse(value):
        value = np.atleast_1d(_checks.numbers(value, name))
    return None if 0 in value.shape else value  # MATLAB's [] is "not given"


def _impedances(variables: Variables, ports: int) -> Array | None:
    real, imag = (_find(variables, name) for name in ("z0", "z0_imag"))
    if real is None:
        return None
    z0 = _checks.numbers(real, "z0", real=False)
    if imag is not None:
        imag = _checks.numbers(imag, "z0_imag")
        if imag.shape != z0.shape:
            raise InputError(f"z0_imag has shape {imag.shape}, but z0 has {z0.shape}.")
        z0 = z0 + 1j * imag
    # MATLAB has no vectors, and its [] is "not given".
    return z0.ravel() if z0.shape == (ports, 1) else z0 if z0.size else None


def _check_complete(variables: Variables, matrices: dict[str, Any], dynamics: str) -> None:
    if missing := [name for name in f"{dynamics}B" if matrices[name] is None]:
        listed = ", ".join([name for name in variables if name][:20]) or "none"
        raise InputError(
            "A model needs the matrices A and B, or M, K and B, but there is no "
            f"{' and no '.join(missing)}. The variables are: {listed}."
        )


def _fitted(matrices: dict[str, Any], first: str = "A") -> tuple[int, int]:
    """Fit B and C to A, which the file calls `first`, and return (outputs, inputs).

    What a few bytes can declare is refused before anything is expanded.
    """
    n = max(matrices["A"].shape)
    # A vector fits only one way, and SciPy saves every 1-D array as a row.
    for name, turned in (("B", (1, n)), ("C", (n, 1))):
        if matrices[name] is None:
            warn(
                "The file has no C, so the transpose of B is taken, as for the ports of a circuit."
            )
            matrices[name] = matrices["B"].T
        elif matrices[name].shape == turned:
            matrices[name] = matrices[name].T
    A, B, C, E = (matrices[name] for name in "ABCE")
    inputs, outputs = (1 if M.ndim < 2 else M.shape[axis] for M, axis in ((B, 1), (C, 0)))
    for name, shape in (("B", (n, inputs)), ("C", (outputs, n)), ("E", (n, n))):
        given = matrices[name]
        if given is not None and given.ndim == 2 and given.shape != shape:
            raise InputError(f"{name} has shape {given.shape}, unlike {first}'s {A.shape}.")
    check_limit(max(inputs, outputs), MAX_CHANNELS, "inputs or outputs", "The model")
    check_limit(n * max(inputs, outputs), MAX_DENSE_ENTRIES, "entries in B or C", "The model")
    stored = sum(M.size for M in (A, E) if M is not None)
    if n > max(MAX_DENSE_ORDER, 2 * stored):
        raise damaged(f"it declares {n:,} states, but holds only {stored:,} entries for them")
    return outputs, inputs


def _names(variables: Variables, key: str) -> list[str] | None:
    """Channel names. Numbers under the same key are a count or a signal, and no names."""
    for name in (key, _NAMES[key]):
        value = _find(variables, name)
        if isinstance(value, np.ndarray) and value.dtype.kind == "U":
            check_limit(value.size, MAX_CHANNELS, "names", name)
        if any(names := _texts(value)):
            return names if name == key else named_where_blank(names, key[:-1])
    return None


def named_where_blank(names: list[str], side: str) -> list[str]:
    """MATLAB and Octave let some channels go without a name. Those get their usual one."""
    usual = _checks.channel_names(None, len(names), side)
    return [name or default for name, default in zip(names, usual, strict=True)]


def _time_unit(variables: Variables) -> float:
    return seconds_in("".join(_texts(_find(variables, "TimeUnit"))))


def _same_delays(first: Array, second: Array) -> bool:
    return first.shape == second.shape and np.allclose(first, second, 2 * _SAME_DT, 0)


def _texts(value: Any) -> list[str]:
    """The strings that a variable consists of, if it is text."""
    if isinstance(value, np.ndarray) and value.dtype.kind == "U" and value.size <= MAX_CHANNELS:
        value = value.ravel().tolist()
    value = [value] if isinstance(value, str) else value
    return value if isinstance(value, list) and all(isinstance(v, str) for v in value) else []


def _time_domain(variables: Variables, given: TimeDomain) -> float | None:
    stated = _stated_sample_time(variables)
    if given is ...:
        if stated is None:
            raise InputError(
                "The file does not say whether the model is continuous or discrete. Give dt=None "
                "(--continuous) for continuous time, or the sample time as dt=T (--dt T)."
            )
        if stated < 0:
            raise InputError("The model is discrete, with no sample time. Give dt=T (--dt T).")
        return stated or None
    step = 0.0 if given is None else given
    if stated is not None and not (step > 0 if stated < 0 else _same(step, stated)):
        said = "discrete" if stated < 0 else f"discrete with dt = {stated:g}"
        raise InputError(
            f"The file says that the model is {said if stated else 'continuous'}, which "
            f"contradicts dt={given} (--dt, --continuous). Leave that out, or correct it."
        )
    return step or None


def _stated_sample_time(variables: Variables) -> float | None:
    """0 for continuous time, −1 (as in MATLAB) for an open step, None if nothing is said."""
    stated = []
    for name in _SAMPLE_TIMES:
        value = _find(variables, name)
        if value is None:
            continue
        step = _checks.numbers(value, name)
        if step.size > 1 or np.any((step < 0) & (step != -1)):
            raise InputError(f"{name} must be one number: the sample time, or 0 if continuous.")
        if name == "Ts":
            step = np.where(step > 0, step * _time_unit(variables), step)
        stated += step.ravel().tolist()
    if not all(_same(step, stated[0]) for step in stated):
        raise InputError(f"The file holds different sample times, {stated}. Keep one of them.")
    return stated[0] if stated else None


def _same(step: float, other: float) -> bool:
    return abs(step - other) <= _SAME_DT * abs(other)
