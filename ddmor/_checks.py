"""Checks of the arguments that several public calls share."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from datetime import timedelta
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ._errors import InputError, warn

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # a dense array or any of SciPy's sparse types
Band: TypeAlias = tuple[float, float]

# The spellings of each unit of time, and the seconds in it.
_TIME_UNITS = {
    "s|(?i:sec(?:ond)?s?)": 1.0,
    "ms(?:ec)?|(?i:millis|milliseconds?)": 1e-3,
    "[uµμ]s(?:ec)?|(?i:microseconds?)": 1e-6,
    "ns(?:ec)?|(?i:nanoseconds?)": 1e-9,
    "ps(?:ec)?|(?i:picoseconds?)": 1e-12,
    "(?i:min(?:ute)?s?)": 60.0,
    "h|hrs?|(?i:hours?)": 3600.0,
    "d|(?i:days?)": 86400.0,
}


def numbers(value: Any, name: str, *, real: bool = True) -> Array:
    """`value` as a finite float (or complex) array, without a copy where it is one already."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries. Remove or fill them first.")
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "biufcO":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype.kind == "O":
            array = array.astype(complex)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a regular array of numbers ({error}).") from None
    if real and array.dtype.kind == "c":
        if np.any(array.imag != 0):
            raise InputError(f"{name} is complex, but must be real.")
        array = array.real
    array = array.astype(float if real else complex, copy=False)
    finite = np.isfinite(array)
    if not finite.all():
        first = tuple(int(i) for i in np.argwhere(np.atleast_1d(~finite))[0])
        raise InputError(
            f"{name} has {finite.size - finite.sum()} NaN or infinite value(s), the first at index "
            f"{first[0] if len(first) == 1 else first}. Correct or remove them."
        )
    return array


def seconds(value: Any, name: str) -> Array:
    """Times as `numbers` in seconds: from numbers, durations, or dates, which count from the first.

    Numbers are in seconds, unless the attribute "units" of a labelled array says otherwise.
    """
    value = _as_numpy_times(value)
    if (kind := _type_kind(value)) in ("m", "M"):
        times = np.asarray(value)
        if np.datetime_data(times.dtype)[0] in ("generic", "M", "Y"):
            raise InputError(f"{name} has the type {times.dtype}, of no fixed length. Use seconds.")
        elapsed = times - times.ravel()[:1] if kind == "M" else times
        return numbers(elapsed / np.timedelta64(1, "s"), name)
    unit = stated_unit(value).partition(" since ")[0]  # NetCDF writes "ms since 2020-01-01"
    return numbers(value, name) * seconds_per(unit, name)


def seconds_per(unit: str, name: str) -> float:
    """The seconds in the `unit` that `name` is labelled with: 1 if it is empty or unknown."""
    factor = seconds_in(unit)
    if factor is None and unit:
        warn(
            f"{name} is labelled {unit!r}, which is no known unit of time. It is taken in seconds."
        )
    return factor or 1.0


def seconds_in(unit: str) -> float | None:
    """A unit of time in seconds, if it is known."""
    known = (factor for pattern, factor in _TIME_UNITS.items() if re.fullmatch(pattern, unit))
    return next(known, None)


def stated_unit(value: Any) -> str:
    """The attribute "units" or "unit" of an xarray or pandas object; "" if there is none."""
    attrs = getattr(value, "attrs", {})
    return str(attrs.get("units", attrs.get("unit")) or "").strip()


def _type_kind(value: Any) -> str:
    return str(getattr(getattr(value, "dtype", None), "kind", ""))


def _as_numpy_times(value: Any) -> Any:
    """Durations of Python and pandas, and dates with a time zone, in NumPy's types."""
    if isinstance(value, timedelta):  # that of pandas has nanoseconds
        return getattr(value, "asm8", np.timedelta64(value))
    if (
        isinstance(value, list | tuple)
        and value
        and isinstance(value[0], timedelta | np.timedelta64)
    ):
        return np.array([_as_numpy_times(item) for item in value])
    if _type_kind(value) == "M":
        return np.asarray(value, getattr(value.dtype, "base", None))
    return value


def matrix(value: Any, name: str, *, dense: bool = False) -> Matrix:
    """`value` as a real, finite matrix: CSR if it is sparse, unless `dense` is asked for."""
    if sp.issparse(value):
        if dense:
            return numbers(value.toarray(), name)
        stored = sp.csr_array(value)
        entries = numbers(stored.data, name)
        return sp.csr_array((entries, stored.indices, stored.indptr), shape=stored.shape)
    array = numbers(value, name)
    if array.ndim > 2:
        raise InputError(f"{name} must be a matrix, but has shape {array.shape}.")
    return array


def pencil(A: Any, E: Any) -> tuple[Matrix, Matrix | None]:
    """A square A and an E of its size (or None), both sparse if either is."""
    A = matrix(A, "A")
    if A.ndim < 2:
        A = np.atleast_2d(A)
    if A.shape[0] != A.shape[1] or A.shape[0] == 0:
        raise InputError(f"A must be square and not empty, but has shape {A.shape}.")
    if E is None:
        return A, None
    E = matrix(E, "E")
    if E.ndim < 2:
        E = np.atleast_2d(E)
    if E.shape != A.shape:
        raise InputError(f"E must have A's shape {A.shape}, but has shape {E.shape}.")
    if sp.issparse(A) != sp.issparse(E):
        return sp.csr_array(A), sp.csr_array(E)
    return A, E


def thin(value: Any, name: str, n: int, *, axis: int, like: str = "A") -> Array:
    """A dense B (`axis` 0) or C (`axis` 1) with `n` entries along `axis`; a vector is one line."""
    array = matrix(value, name, dense=True)
    if array.ndim < 2:
        array = np.expand_dims(np.atleast_1d(array), 1 - axis)
    if array.shape[axis] != n or array.size == 0:
        lines, others = (("rows", "column"), ("columns", "row"))[axis]
        raise InputError(
            f"{name} must have {n} {lines}, as {like} does, and at least one {others}, "
            f"but has shape {array.shape}."
        )
    return array


def positive(value: Any, name: str) -> float:
    """A finite number above zero. A duration is one in seconds."""
    if isinstance(value, timedelta) or _type_kind(value) == "m":
        value = seconds(value, name)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def count(value: Any, name: str, least: int = 1) -> int:
    """A whole number of at least `least`."""
    # NumPy's durations pass for integers.
    whole = isinstance(value, Integral) and not isinstance(value, bool | np.timedelta64)
    if not whole or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def band(value: Any) -> Band:
    """(low, high) with 0 <= low < high; high may be infinite, and (−w, w) is (0, w)."""
    try:
        low, high = (float(edge) for edge in value)
    except (TypeError, ValueError):
        raise InputError(f"band must be two frequencies (low, high), not {value!r}.") from None
    if low == -high and high > 0:
        return 0.0, high
    if not 0 <= low < high:
        raise InputError(
            f"band must have 0 <= low < high, or be (-w, w), but is ({low:g}, {high:g}). "
            "It stands for the negative frequencies too."
        )
    return low, high


def channel_names(names: Iterable[str] | None, size: int, kind: str) -> tuple[str, ...]:
    """Distinct names for `size` channels of `kind` "output" (y1, …) or "input" (u1, …)."""
    if names is None:
        return tuple(f"{'y' if kind == 'output' else 'u'}{i + 1}" for i in range(size))
    if not isinstance(names, Iterable):
        raise InputError(f"{kind}s must be a list of names, not {names!r}.")
    given = (names,) if isinstance(names, str) else tuple(str(name) for name in names)
    if len(given) != size:
        raise InputError(f"There are {size} {kind}(s) but {len(given)} name(s) in {kind}s.")
    name, uses = Counter(given).most_common(1)[0]
    if uses > 1:
        raise InputError(f"The {kind} name {name!r} is used {uses} times. Make the names differ.")
    return given
