"""NumPy's .npz archives, which hold models and saved results alike."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from ..._checks import Array
from ..._errors import InputError
from .._atomic import atomic_path
from .._limits import PathLike, check_archive, check_limit
from . import _variables
from ._variables import MAX_DENSE_ENTRIES, SPARSE_PARTS, Variables, damaged, value_of

# Saved results carry their format's version under this name; docs/saved-results.md has each one.
VERSION_KEY = "ddmor_format"
VERSION = 2


def read(path: Path, wanted: Callable[[str], bool] = _variables.is_used) -> dict[str, Any]:
    """Every variable's name, with its value if it is `wanted` and None otherwise."""
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise InputError("This is not a NumPy .npz archive, whatever its name says.")
    check_archive(path)
    try:
        with zipfile.ZipFile(path) as archive:
            _check_directory(archive)
            members = {member.filename.removesuffix(".npy"): member for member in archive.filelist}
            if VERSION_KEY in members:
                _check_version(_array(archive, members[VERSION_KEY]))
            arrays = {
                name: value_of(name, _array, archive, member) if wanted(_owner(name)) else None
                for name, member in members.items()
            }
    except InputError:
        raise
    except Exception as error:  # zipfile, its codecs and NumPy's header parser share no root
        raise damaged(str(error) or type(error).__name__) from error
    for owner in {_owner(name) for name in arrays if wanted(_owner(name))} - set(arrays):
        keys = {part: f"{owner}_{part}" for part in SPARSE_PARTS}
        parts = {part: arrays.pop(key) for part, key in keys.items() if key in arrays}
        arrays[owner] = _variables.from_sparse_parts(owner, parts)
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


def _owner(name: str) -> str:
    """The matrix that a member is a part of, or else the member's own name."""
    owner, _, part = name.partition("_")
    return owner if part in SPARSE_PARTS and owner.upper() in _variables.MATRICES else name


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


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    """As `numpy.load`, but the header must describe just the bytes that follow it."""
    name = member.filename.removesuffix(".npy")
    with archive.open(member) as stream:
        old = npy.read_magic(stream) == (1, 0)
        header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, _, dtype = header(stream)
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
