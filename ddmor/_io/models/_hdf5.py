"""HDF5 files as variables: a group is a structure, and its attributes are among its fields."""

from __future__ import annotations

import io
import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import Array
from ..._errors import InputError, import_extra
from .._limits import check_limit
from ._variables import MAX_DENSE_ENTRIES, MAX_VARIABLES, Stored, guarded

# The names of the two members of a complex number, beside h5py's own r and i.
_PARTS = (("real", "imag"), ("re", "im"), ("real", "imaginary"), ("r", "i"))
_WIDEST = 16  # bytes of a number
_LONGEST_TEXT = 2**20  # bytes: far more than the names of all channels take


def stored_in(path: Path) -> list[Stored]:
    """The variables at the top of a file that follows no convention."""
    return guarded(_fields, root(path, "Reading an HDF5 file"))


def is_netcdf(path: Path) -> bool:
    """Whether an HDF5 file has the marks of NetCDF-4, or dimensions as that has them."""

    def is_marked(top: Any) -> bool:
        scales = (node.attrs.get("CLASS") for _, node in members(top))
        return "_NCProperties" in top.attrs or b"DIMENSION_SCALE" in scales

    return guarded(is_marked, root(path, "Reading an HDF5 file"))


def root(path: Path, purpose: str) -> Any:
    """The top group. In memory, the file needs no closing while its values are still to be read."""
    h5py = import_extra("h5py", "h5py", purpose)
    return guarded(h5py.File, io.BytesIO(path.read_bytes()), "r")


def members(group: Any) -> list[tuple[str, Any]]:
    """The group's own datasets and groups. Other links may lead to other files."""
    import h5py

    check_limit(len(group), MAX_VARIABLES, "variables", "The file")
    own = [name for name in group if isinstance(group.get(name, getlink=True), h5py.HardLink)]
    return [(name, group[name]) for name in own]


def array(name: str, node: Any) -> Array:
    """The values of a dataset, with a pair of members as a complex number."""
    if node.is_virtual or node.external:
        raise InputError(f"{name} is kept in another file. Save it into this one.")
    if node.dtype.itemsize > _WIDEST:
        raise InputError(f"{name} is not stored as an array of numbers. Save it again.")
    check_limit(math.prod(node.shape), MAX_DENSE_ENTRIES, "entries", name)
    values = np.asarray(node[()])
    names = {member.lower(): member for member in values.dtype.names or ()}
    for real, imag in _PARTS:
        if names.keys() == {real, imag}:
            return values[names[real]] + 1j * values[names[imag]]
    return values


def _fields(group: Any) -> list[Stored]:
    nodes = members(group)
    fields = [_stored(name, node) for name, node in nodes]
    # A dataset's attribute dt counts as a variable beside it, since that may be a time record.
    timed = [node for _, node in nodes if hasattr(node, "shape") and "dt" in node.attrs]
    if timed and "dt" not in group and "dt" not in group.attrs:
        fields.append(Stored("dt", (), partial(guarded, _attribute, timed[0], "dt")))
    for name in group.attrs:
        if name not in group:
            shape = group.attrs.get_id(name).shape or ()
            value = partial(guarded, _attribute, group, name)
            fields.append(Stored(name, shape, value, is_attribute=True))
    return fields


def _stored(name: str, node: Any) -> Stored:
    if not hasattr(node, "shape"):
        is_group = hasattr(node, "keys")  # or else a named type
        return Stored(name, (), object, partial(guarded, _fields, node) if is_group else list)
    units = [_attribute(node, key) for key in ("units", "unit") if key in node.attrs]
    unit = next((one[0] for one in units if isinstance(one, list) and one), "")
    return Stored(name, node.shape or (), partial(guarded, _value, name, node), unit=unit)


def _value(name: str, node: Any) -> Any:
    """An array of numbers, or a list of strings."""
    if node.shape is None:  # no values were ever given to it
        return object()
    if node.dtype.kind in "SO" or node.dtype.itemsize > _WIDEST:
        is_small = node.nbytes <= _LONGEST_TEXT and not (node.is_virtual or node.external)
        return _plain(node[()]) if is_small else object()
    return _unpacked(array(name, node), node.attrs)


def _unpacked(values: Array, attrs: Any) -> Array:
    """By NetCDF's conventions: NaN for a missing value, and else value · scale + offset."""
    for key in ("_FillValue", "missing_value"):
        if key in attrs:
            values = np.where(np.isin(values, attrs[key]), np.nan, values)
    if "scale_factor" in attrs or "add_offset" in attrs:
        scale = float(np.asarray(attrs.get("scale_factor", 1)).item())
        offset = float(np.asarray(attrs.get("add_offset", 0)).item())
        values = values * scale + offset
    return values


def _attribute(node: Any, name: str) -> Any:
    return _plain(node.attrs[name])


def _plain(value: Any) -> Any:
    values = np.asarray(value)
    if values.dtype.kind not in "SUO":
        return values
    texts = [v.decode(errors="replace") if isinstance(v, bytes) else v for v in values.flat]
    return [str(text) for text in texts] if all(isinstance(v, str) for v in texts) else object()
