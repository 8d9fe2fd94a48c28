"""MAT-files of version 4: a row of matrices, each after five integers and its name."""

from __future__ import annotations

import struct
from functools import partial
from typing import Any

import numpy as np

from ..._checks import Array
from .._limits import check_limit
from . import _variables
from ._variables import Stored, damaged

_HEADER = 20
# The type is four decimal digits: byte order, zero, precision, form.
_PRECISIONS = ("f8", "f4", "i4", "i2", "u2", "u1")
_FULL, _TEXT, _SPARSE = range(3)


def stored_in(content: memoryview) -> list[Stored]:
    """The variables of the file."""
    stored = []
    while content:
        name, form, matrix, content = _take(content)
        stored.append(Stored(name, matrix.shape, partial(_value, name, form, matrix)))
        check_limit(len(stored), _variables.MAX_VARIABLES, "or more variables", "The file")
    return stored


def _take(content: memoryview) -> tuple[str, int, Array, memoryview]:
    if len(content) < _HEADER:
        raise damaged("it ends inside a header")
    order = "<" if int.from_bytes(content[:4], "little") < 1000 else ">"
    code, rows, columns, imaginary, length = struct.unpack_from(order + "5I", content)
    precision, form = divmod(code - (1000 if order == ">" else 0), 10)
    if not 0 <= precision < len(_PRECISIONS) or form > _SPARSE or imaginary > 1 or not length:
        raise damaged("it has no MAT-file header")
    dtype, start = np.dtype(order + _PRECISIONS[precision]), _HEADER + length
    end = start + rows * columns * (1 + imaginary) * dtype.itemsize
    if end > len(content):
        raise damaged(f"a matrix declares {rows:,} x {columns:,} entries, which are not there")
    parts = np.frombuffer(content[start:end], dtype).reshape(1 + imaginary, columns, rows)
    name = bytes(content[_HEADER:start]).partition(b"\0")[0].decode("latin-1")
    return name, form, (parts[0] + 1j * parts[1] if imaginary else parts[0]).T, content[end:]


def _value(name: str, form: int, matrix: Array) -> Any:
    if form == _FULL or not matrix.size:
        return matrix
    if form == _TEXT:
        return [row.real.astype("u1").tobytes().decode("latin-1").rstrip(" \0") for row in matrix]
    if matrix.shape[1] not in (3, 4):
        raise damaged(f"the sparse matrix {name} is not a list of entries")
    # Rows of (row, column, real[, imaginary]), counted from 1; the last row gives the shape.
    row, col, real, *imaginary = matrix[:-1].T
    data = real + 1j * imaginary[0] if imaginary else real
    parts = {"shape": matrix[-1, :2], "row": row - 1.0, "col": col - 1.0, "data": data}
    return _variables.from_sparse_parts(name, parts)
