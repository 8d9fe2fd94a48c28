"""MAT-files of version 7.3, which are HDF5 with each array transposed."""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import Array
from ..._errors import InputError, import_extra
from .._limits import MAX_CHANNELS, check_limit
from . import _variables
from ._variables import MAX_DENSE_ENTRIES, MAX_VARIABLES, Stored, guarded


def stored_in(path: Path) -> list[Stored]:
    """The variables at the top of the file."""
    h5py = import_extra("h5py", "h5py", "Reading a MAT-file of version 7.3")

    def members(group: Any) -> list[Stored]:
        check_limit(len(group), MAX_VARIABLES, "variables", "The file")
        # Other links may lead to other files. "#refs#" holds the contents of cells.
        own = [n for n in group if isinstance(group.get(n, getlink=True), h5py.HardLink)]
        return [_stored(n, group[n], members) for n in own if not n.startswith("#")]

    # In memory, the file needs no closing while its values are still to be read.
    return guarded(lambda: members(h5py.File(io.BytesIO(path.read_bytes()), "r")))


def _stored(name: str, node: Any, members: Callable[[Any], list[Stored]]) -> Stored:
    shape = () if "MATLAB_empty" in node.attrs else getattr(node, "shape", ())[::-1]
    is_structure = _class(node) == "struct" and not hasattr(node, "shape")
    return Stored(
        name,
        shape,
        partial(guarded, _value, name, node),
        partial(guarded, members, node) if is_structure else list,
        "MATLAB_object_decode" in node.attrs,
    )


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode() if isinstance(kind, bytes) else str(kind)


def _value(name: str, node: Any) -> Any:
    """A matrix, or a list of strings for text and for cells of text."""
    if node.attrs.get("MATLAB_empty"):
        return np.empty((0, 0))
    if "MATLAB_sparse" in node.attrs:
        rows, starts, entries = (
            _array(name, node[part]).ravel() if part in node else np.empty(0, int)
            for part in ("ir", "jc", "data")
        )
        shape = int(node.attrs["MATLAB_sparse"]), len(starts) - 1
        return _variables.from_columns(name, shape, rows, starts, entries)
    if not hasattr(node, "shape") or "MATLAB_object_decode" in node.attrs:
        return object()  # refused by name wherever numbers are needed
    if _class(node) == "cell":
        cells = [node.file[cell] for cell in node[()].ravel()] if node.size <= MAX_CHANNELS else []
        if not cells or any(_class(cell) != "char" for cell in cells):
            return object()
        return ["".join(_value(name, cell)) for cell in cells]
    values = _array(name, node).T
    if _class(node) != "char":
        return values
    check_limit(len(values), MAX_CHANNELS, "lines of text", name)
    lines = [row.astype("<u2").tobytes().decode("utf-16-le") for row in values]
    return lines if len(lines) == 1 else [line.rstrip(" \0") for line in lines]


def _array(name: str, node: Any) -> Array:
    if node.is_virtual or node.external or node.dtype.itemsize > 16:
        raise InputError(f"{name} is not stored as MATLAB stores an array. Save it again.")
    check_limit(math.prod(node.shape), MAX_DENSE_ENTRIES, "entries", name)
    values = np.asarray(node[()])
    return values["real"] + 1j * values["imag"] if values.dtype.names else values
