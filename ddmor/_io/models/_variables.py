"""A model as the named variables that every format stores."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import EllipsisType
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from ... import _checks
from ..._checks import Matrix
from ..._errors import InputError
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
_USED = {name.lower() for name in (*"ABCDEM", *_SAMPLE_TIMES, *_NAMES, *_NAMES.values())}
# A sample time that went through single precision is still the same sample time.
_SAME_DT = 1e-6


def is_used(name: str) -> bool:
    """Whether a variable can be part of a model. Readers leave the others' values unread."""
    return name.lower() in _USED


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


def from_model(model: StateSpace) -> dict[str, Any]:
    """The variables of `model`; a sample time of 0 stands for continuous time.

    The optional ones come first, so that a file which lost its end is never a valid model.
    """
    return {
        "dt": model.dt or 0.0,
        "outputs": list(model.outputs),
        "inputs": list(model.inputs),
        **({} if model.E is None else {"E": model.E}),
        **{name: getattr(model, name) for name in "DCBA"},
    }


def to_model(variables: Variables, dt: TimeDomain = ...) -> StateSpace:
    """The model that `variables` hold; `dt` is what the user says of its time domain."""
    matrices: dict[str, Any] = {name: _matrix(variables, name) for name in "ABCDE"}
    _check_complete(variables, matrices)
    _turn_vectors(matrices)
    _check_sizes(matrices)
    names: dict[str, Any] = {key: _names(variables, key) for key in _NAMES}
    return StateSpace(**matrices, **names, dt=_time_domain(variables, dt))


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


def _check_complete(variables: Variables, matrices: dict[str, Any]) -> None:
    A, lower = matrices["A"], {name.lower() for name in variables}
    if A is None and {"m", "k"} <= lower:
        raise InputError(
            "It holds a second-order model (M, K). Write it in first-order form, as E, A, B and C."
        )
    if missing := [name for name in "ABC" if matrices[name] is None]:
        listed = ", ".join([name for name in variables if name][:20]) or "none"
        raise InputError(
            f"A model needs the matrices A, B and C, but there is no {' and no '.join(missing)}. "
            f"The variables are: {listed}."
        )
    mass = getattr(variables.get("M"), "shape", None)
    if matrices["E"] is None and mass == A.shape and A.shape[0] > 1:
        raise InputError(
            "It holds a matrix M of A's size. If that is the mass matrix, name it E; "
            "if not, remove it."
        )


def _turn_vectors(matrices: dict[str, Any]) -> None:
    """A vector fits only one way, and SciPy saves every 1-D array as a row."""
    n = max(matrices["A"].shape)
    for name, turned in (("B", (1, n)), ("C", (n, 1))):
        if matrices[name].shape == turned:
            matrices[name] = matrices[name].T


def _check_sizes(matrices: dict[str, Any]) -> None:
    """Refuse what a few bytes can declare, before any sparse matrix is expanded."""
    A, B, C, D, E = matrices.values()
    n = max(A.shape)
    inputs, outputs = (1 if M.ndim < 2 else M.shape[axis] for M, axis in ((B, 1), (C, 0)))
    for name, shape in (("B", (n, inputs)), ("C", (outputs, n)), ("E", (n, n))):
        given = matrices[name]
        if given is not None and given.ndim == 2 and given.shape != shape:
            raise InputError(f"{name} has shape {given.shape}, which does not fit A's {A.shape}.")
    check_limit(max(inputs, outputs), MAX_CHANNELS, "inputs or outputs", "The model")
    check_limit(n * max(inputs, outputs), MAX_DENSE_ENTRIES, "entries in B or C", "The model")
    if D is not None:
        check_limit(max(D.shape), MAX_CHANNELS, "rows or columns", "D")
    stored = sum(M.size for M in (A, E) if M is not None)
    if n > max(MAX_DENSE_ORDER, 2 * stored):
        raise damaged(f"it declares {n:,} states, but holds only {stored:,} entries for them")


def _names(variables: Variables, key: str) -> list[str] | None:
    """Channel names. Numbers under the same key are a count or a signal, and no names."""
    for name in (key, _NAMES[key]):
        value = _find(variables, name)
        if isinstance(value, np.ndarray) and value.dtype.kind == "U":
            check_limit(value.size, MAX_CHANNELS, "names", name)
            value = value.ravel().tolist()
        value = [value] if isinstance(value, str) else value
        if isinstance(value, list) and all(isinstance(v, str) for v in value) and any(value):
            return value
    return None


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
        stated += step.ravel().tolist()
    if not all(_same(step, stated[0]) for step in stated):
        raise InputError(f"The file holds different sample times, {stated}. Keep one of them.")
    return stated[0] if stated else None


def _same(step: float, other: float) -> bool:
    return abs(step - other) <= _SAME_DT * abs(other)
