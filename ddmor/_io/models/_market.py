"""One matrix in the Matrix Market format.

SciPy writes it, but its compiled reader sets aside whatever memory a header declares. Here the
entries are read first, and the header is held against them.
"""

from __future__ import annotations

import gzip
import io
import json
import re
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import mmwrite

from ..._checks import Array, Matrix
from ..._errors import InputError, warn
from .._limits import MAX_DENSE_ORDER, MAX_FILE_BYTES, check_limit
from . import _variables
from ._variables import Variables, damaged

_BANNER = re.compile(
    rb"%%?matrixmarket\s+matrix\s+(coordinate|array)\s+"
    rb"(real|double|(?:unsigned-)?integer|complex|pattern)\s+(general|symmetric|skew-symmetric|hermitian)\s*"
)
_NOTE = re.compile(rf"%\s*(dt|outputs|inputs|{'|'.join(_variables.EXTRAS)}):(.*)".encode())
_MIRROR = {b"general": 0, b"symmetric": 1, b"hermitian": 1, b"skew-symmetric": -1}


def read(path: Path) -> tuple[Matrix, dict[str, Any]]:
    """The matrix, and the variables in comments such as ``% dt: 0.001``."""
    content = _content(path)
    lines = io.BytesIO(content)
    banner = _BANNER.fullmatch(lines.readline().lower())
    if not banner:
        raise InputError("Its first line is not '%%MatrixMarket matrix …' of a known kind.")
    layout, field, symmetry = banner.groups()
    if field in (b"complex", b"pattern"):
        raise InputError(f"It holds a {field.decode()} matrix, but a model needs real values.")
    sizes, notes = _header(lines, 3 if layout == b"coordinate" else 2)
    mirror = _MIRROR[symmetry]
    if mirror and sizes[0] != sizes[1]:
        raise damaged("a symmetric matrix is not square")
    entries = _entries(content, lines.tell(), 3 if layout == b"coordinate" else 1)
    matrix = (_sparse if layout == b"coordinate" else _dense)(entries, sizes, mirror)
    if not content[-1:].isspace():
        warn(f"{path} ends without a line end. Check that its last number was not cut off.")
    return matrix, notes


def has_banner(path: Path) -> bool:
    """Whether a file, gzipped or not, starts as a Matrix Market file does."""
    try:
        with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
            return b"%matrixmarket" in file.read(20).lower()
    except (OSError, EOFError, zlib.error):
        return False


def write(matrix: Matrix, notes: Variables, path: Path) -> None:
    """Store a matrix with every digit, and `notes` as comments."""
    comment = "\n".join(
        f" {name}: {json.dumps(value, default=np.ndarray.tolist)}" for name, value in notes.items()
    )
    with path.open("wb") as file:
        mmwrite(file, matrix, comment=comment, precision=17, symmetry="general")


def _content(path: Path) -> bytes:
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        try:
            with gzip.open(io.BytesIO(content)) as file:
                content = file.read(MAX_FILE_BYTES + 1)
        except (OSError, EOFError, zlib.error) as error:
            raise damaged(error) from error
        check_limit(len(content), MAX_FILE_BYTES, "or more bytes once unpacked", path)
    if b"\n" not in content:  # lines that end in a carriage return alone
        content = content.replace(b"\r", b"\n")
    return content.removeprefix(b"\xef\xbb\xbf")


def _header(lines: io.BytesIO, count: int) -> tuple[list[int], dict[str, Any]]:
    notes: dict[str, Any] = {}
    for line in map(bytes.strip, lines):
        if line and not line.startswith(b"%"):
            words = line.split()
            if len(words) == count and all(word.isdigit() and len(word) < 19 for word in words):
                return [int(word) for word in words], notes
            break
        if note := _NOTE.fullmatch(line):
            try:
                notes[note[1].decode()] = json.loads(note[2], parse_int=float)
            except (ValueError, RecursionError):
                continue  # somebody's prose
    raise damaged(f"no line of {count} sizes follows the comments")


def _entries(content: bytes, start: int, width: int) -> Array:
    body = content[start:].translate(bytes.maketrans(b"dD", b"eE"))  # Fortran writes 1.0D+00
    if not re.search(rb"(?m)^[ \t]*[^%\s]", body):  # no rows is valid, but NumPy would warn
        return np.empty((0, width))
    try:
        entries = np.loadtxt(io.BytesIO(body), comments="%", ndmin=2, encoding="latin-1")
    except ValueError:
        entries = None
    if entries is None or entries.shape[1] != width:
        line = content.count(b"\n", 0, start) + _first_bad_line(body, width)
        raise damaged(f"line {line} does not hold {'one number' if width == 1 else '3 numbers'}")
    return entries


def _first_bad_line(body: bytes, width: int) -> int:
    number = 0
    for number, line in enumerate(io.BytesIO(body), 1):
        try:
            if len([float(word) for word in line.partition(b"%")[0].split()]) not in (0, width):
                return number
        except ValueError:
            return number
    return number


def _check_count(entries: Array, declared: int) -> None:
    if len(entries) != declared:
        raise damaged(f"it declares {declared:,} entries, but holds {len(entries):,}")


def _sparse(entries: Array, sizes: list[int], mirror: int) -> Matrix:
    _check_count(entries, sizes[2])
    row, col, data = (entries - [1, 1, 0]).T
    if mirror:
        off = row != col
        if len(np.unique(np.minimum(row, col)[off] + 1j * np.maximum(row, col)[off])) < off.sum():
            raise damaged("it is marked as symmetric, but gives an entry on both sides")
        row, col = np.append(row, col[off]), np.append(col, row[off])
        data = np.append(data, mirror * data[off])
    parts = {"shape": sizes[:2], "row": row, "col": col, "data": data}
    return _variables.from_sparse_parts("the matrix", parts)


def _dense(entries: Array, sizes: list[int], mirror: int) -> Array:
    """Entries run down the columns; of a symmetric matrix, down those of the lower triangle."""
    n, m = sizes
    _check_count(entries, n * (n + mirror) // 2 if mirror else n * m)
    if not mirror:
        return entries.reshape(m, n).T
    check_limit(n, MAX_DENSE_ORDER, "rows", "The dense matrix")
    upper = np.zeros((n, n))
    upper[np.triu_indices(n, int(mirror < 0))] = entries[:, 0]
    return upper.T + mirror * np.triu(upper, 1)
