"""NumPy's .npz archives, which hold models and saved results alike."""

from __future__ import annotations

import io
import math
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from ..._checks import Array
from ..._errors import InputError
from .._atomic import atomic_path
from .._limits import PathLike, check_archive, check_limit
from . import _variables
from ._variables import (
    MAX_DENSE_ENTRIES,
    SPARSE_PARTS,
    Stored,
    Variables,
    damaged,
    guarded,
    value_of,
)

# Saved results carry their format's version under this name; docs/saved-results.md has each one.
VERSION_KEY = "ddmor_format"
VERSION = 4


def stored_in(path: Path) -> list[Stored]:
    """The arrays. Those of pickled objects count as empty."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise InputError("This is not a NumPy .npz archive, whatever its name says.")
    check_archive(path)
    # In memory, the archive needs no closing while its values are still to be read.
    archive = guarded(zipfile.ZipFile, io.BytesIO(path.read_bytes()))
    guarded(_check_directory, archive)
    return [
        Stored(
            member.filename.removesuffix(".npy"),
            guarded(_shape, archive, member),
            partial(guarded, _array, archive, member),
        )
        for member in archive.filelist
    ]


def read(path: Path, wanted: Callable[[str], bool] = _variables.is_used) -> dict[str, Any]:
    """Every variable's name, with its value if it is `wanted` and None otherwise."""
    stored = {variable.name: variable for variable in stored_in(path)}
    if VERSION_KEY in stored:
        _check_version(stored[VERSION_KEY].value())
    arrays = {
        name: value_of(name, variable.value) if wanted(owner(name)) else None
        for name, variable in stored.items()
    }
    for matrix in {owner(name) for name in arrays if wanted(owner(name))} - set(arrays):
        keys = {part: f"{matrix}_{part}" for part in SPARSE_PARTS}
        parts = {part: arrays.pop(key) for part, key in keys.items() if key in arrays}
        arrays[matrix] = _variables.from_sparse_parts(matrix, parts)
    return arrays


def write(variables: Variables, path: PathLike) -> None:
    """Store the variables; a sparse A becomes A_shape, A_row, A_col and A_data."""
    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if sp.issparse(value):
            arrays |= {f"{name}_{k}": part for k, part in _variables.sparse_parts(value).items()}
        else:
            arrays[name] = value
    # Given a name, NumPy would append ".npz" to one that lacks it.
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez(file, **arrays)


def owner(name: str) -> str:
    """The matrix that a member is a part of, or else the member's own name."""
    matrix, _, part = name.partition("_")
    return matrix if part in SPARSE_PARTS and matrix.upper() in _variables.MATRICES else name


def _check_directory(archive: zipfile.ZipFile) -> None:
    """Checksums cover the contents alone: a broken directory could hide E or rename D."""
    for member in archive.filelist:
        archive.open(member).close()  # compares the two copies of its name
        if b"PK\x01\x02" in member.comment + member.extra:
            raise damaged("its directory is broken")


def _check_version(version: Array) -> None:
    if version.shape or version.dtype.kind not in "iu" or version < 1:
        raise damaged("its format version is not a whole number from 1")
    if version > VERSION:
        raise InputError(
            f"A newer ddmor saved this result, in format version {version}; this one reads up to "
            f"version {VERSION}. Upgrade ddmor."
        )


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    return shape, dtype


def _shape(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> tuple[int, ...]:
    with archive.open(member) as stream, suppress(ValueError):  # it need not be an array
        shape, dtype = _header(stream)
        return (0,) if dtype.hasobject else shape
    return (0,)


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    """As `numpy.load`, but the header must describe just the bytes that follow it."""
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as stream:
        shape, dtype = _header(stream)
        if dtype.hasobject:
            raise InputError(
                f"{name} is a pickled Python object (None or a sparse matrix, perhaps), and ddmor "
                "never unpickles. Store plain arrays, or save the model with ddmor.write_model."
            )
        size = math.prod(shape)
        if size * max(dtype.itemsize, 1) != member.file_size - stream.tell():
            raise damaged(f"{name} declares the shape {shape}, which its data does not have")
        check_limit(size, MAX_DENSE_ENTRIES, "entries", name)
        stream.seek(0)
        array = npy.read_array(stream, allow_pickle=False)
    if dtype.kind == "U" and np.any(array.ravel().view(dtype.str[0] + "u4") > 0x10FFFF):
        raise damaged(f"{name} is not text")
    return array
