"""MAT-files of version 7.3, which are HDF5 with each array transposed."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._limits import MAX_CHANNELS, check_limit
from . import _hdf5, _variables
from ._variables import Stored, guarded


def stored_in(path: Path) -> list[Stored]:
    """The variables at the top of the file."""
    return guarded(_members, _hdf5.root(path, "Reading a MAT-file of version 7.3"))


def _members(group: Any) -> list[Stored]:
    # "#refs#" holds the contents of cells, and "#subsystem#" those of objects.
    return [_stored(name, node) for name, node in _hdf5.members(group) if name[0] != "#"]


def _stored(name: str, node: Any) -> Stored:
    shape = () if "MATLAB_empty" in node.attrs else getattr(node, "shape", ())[::-1]
    is_structure = _class(node) == "struct" and not hasattr(node, "shape")
    return Stored(
        name,
        shape,
        partial(guarded, _value, name, node),
        partial(guarded, _members, node) if is_structure else list,
        (_class(node) or "unknown") if "MATLAB_object_decode" in node.attrs else "",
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
            _hdf5.array(name, node[part]).ravel() if part in node else np.empty(0, int)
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
    values = _hdf5.array(name, node).T
    if _class(node) != "char":
        return values
    check_limit(len(values), MAX_CHANNELS, "lines of text", name)
    lines = [row.astype("<u2").tobytes().decode("utf-16-le") for row in values]
    return lines if len(lines) == 1 else [line.rstrip(" \0") for line in lines]
