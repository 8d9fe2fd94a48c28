"""xarray's arrays and datasets, in memory and as NetCDF files."""

from __future__ import annotations

import io
import math
import re
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import _circle, _network
from .._checks import Array
from .._data import OTHER_WAVES, FrequencyData
from .._errors import DdmorError, InputError
from ._layout import are_ports
from ._limits import MAX_SAMPLES, check_limit, check_response_size
from ._reading import Reading, Request, chosen_names
from ._statements import Statements, impedances_in
from ._structures import listed_names
from ._units import frequency_unit
from ._workspace import HDF5, read_variables
from .models import Stored, is_netcdf, stored_in_hdf5
from .tables import label_of, read_frame

NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_DIMS = ("frequency", "output", "input")
_UNIT_KEYS = ("units", "unit")
# What NetCDF puts where nothing was written. xarray masks only a fill value that the file names.
_DEFAULT_FILLS = {"f4": 1.875 * 2.0**122, "f8": 1.875 * 2.0**122, "i2": -32767, "i4": 1 - 2**31}
# The names that the nc-complex conventions give a last dimension of real and imaginary part.
_COMPLEX_DIMS = ("complex", "ri", "_pfnc_complex")
# The C library behind NetCDF-4 crashes if two threads are in it, and xarray locks only some calls.
_NETCDF_LOCK = threading.Lock()


def read_netcdf(file: Path, head: bytes, request: Request) -> Reading:
    """The response in a NetCDF file, or in another HDF5 file."""
    classic = head.startswith(NETCDF_MARKS[:2])
    has_reader = classic or bool({"netcdf4", "h5netcdf"} & set(xr.backends.list_engines()))
    wanted = listed_names(request.columns)
    if not classic and _is_plain_hdf5(file):
        stored = stored_in_hdf5(file)
        if not (has_reader and _is_table(stored, request.columns)):
            return read_variables(stored, HDF5, request)
    if not has_reader:
        raise InputError(
            "This is a NetCDF-4 or HDF5 file. Save it as NetCDF-3, or install a reader with: "
            "pip install netCDF4 h5py"
        )
    group = _group_of(wanted)
    try:
        # From memory, a size that the file only declares cannot claim more than the file holds.
        source: Any = io.BytesIO(file.read_bytes()) if classic else file
        engine = "scipy" if classic else None
        opened = partial(xr.open_dataset, source, engine=engine, decode_cf=False)
        with _NETCDF_LOCK, ExitStack() as stack:
            lazy = stack.enter_context(opened())
            if group and not classic:
                lazy = _inheriting(stack.enter_context(_group(opened, group)), lazy, wanted)
                request = replace(request, columns=[name.rpartition("/")[2] for name in wanted])
            check_limit(max(lazy.sizes.values(), default=0), MAX_SAMPLES, "entries", "A dimension")
            check_limit(lazy.nbytes, 24 * MAX_SAMPLES, "bytes of values", "The dataset")
            dataset = _decoded(lazy.load())
    except DdmorError:
        raise
    except Exception as error:  # the readers raise whatever their parsing runs into
        state = "damaged or cut off" if classic else "damaged, or HDF5 of an unknown format"
        raise InputError(f"The NetCDF file is {state} ({error}).") from error
    return read_dataset(dataset, request, "NetCDF")


def _is_plain_hdf5(file: Path) -> bool:
    """Whether h5py is there to tell that an HDF5 file is not NetCDF."""
    with suppress(ImportError):
        import_module("netCDF4")  # version 1.7.2 fails on every file if h5py 3.10 is loaded first
    return find_spec("h5py") is not None and not is_netcdf(file)


def _is_table(stored: list[Stored], columns: Any) -> bool:
    """Whether the top holds equally long vectors, to which `columns` gives meanings or numbers.

    Such a file is read as NetCDF, since the numbers count the columns that xarray makes of it.
    """
    names = {one.name.casefold() for one in stored}
    others = [name for name in listed_names(columns) if name.casefold() not in names]
    shapes = [one.shape for one in stored if math.prod(one.shape) > 1]
    gives_meanings = bool(others) and not any("/" in name or "." in name for name in others)
    return gives_meanings and len(shapes) > 1 and len(set(shapes)) == 1 and len(shapes[0]) == 1


def _group_of(wanted: list[str]) -> str:
    """The one group in paths such as "run1/Z". A unit, as in "omega [rad/s]", is no path."""
    paths = [name.removeprefix("/") for name in wanted if re.fullmatch(r"[\w/ -]+", name)]
    groups = {path.rpartition("/")[0] for path in paths} - {""}
    if len(groups) > 1:
        raise InputError("columns= (--columns) names several groups. Read one at a time.")
    return groups.pop() if groups else ""


def _group(opened: Callable[..., xr.Dataset], name: str) -> xr.Dataset:
    try:
        return opened(group=name)
    except OSError:
        raise InputError(f"There is no group {name}, which columns= (--columns) names.") from None


def _inheriting(group: xr.Dataset, top: xr.Dataset, wanted: list[str]) -> xr.Dataset:
    """The group, with the attributes, coordinates and named variables of the top that it lacks."""
    names = {*group.dims, *(name.removeprefix("/") for name in wanted)} - {*group.variables}
    inherited = {name: variable for name, variable in top.variables.items() if name in names}
    return group.assign(inherited).assign_attrs(top.attrs | group.attrs)


def _decoded(stored: xr.Dataset) -> xr.Dataset:
    """With NaN for what was never written, and complex numbers in place of pairs of reals."""
    for variable in stored.variables.values():
        fill = _DEFAULT_FILLS.get(variable.dtype.str[1:])
        if fill and np.any(variable.values == variable.dtype.type(fill)):
            variable.attrs.setdefault("_FillValue", variable.dtype.type(fill))
    dataset = xr.decode_cf(stored, decode_times=False, decode_timedelta=False)
    for name, pair in dataset.data_vars.items():
        if len(parts := pair.dtype.names or ()) == 2:
            dims, (real, imag) = pair.dims, (pair.values[part] for part in parts)
        elif split := [dim for dim in _COMPLEX_DIMS if pair.sizes.get(dim) == 2]:
            pair = pair.transpose(split[0], ...)
            dims, (real, imag) = pair.dims[1:], pair.values
            if label_of((_names(pair, split[0]) or [""])[0]).role == "im":
                real, imag = imag, real
        else:
            continue
        dataset = dataset.assign({name: (dims, real + 1j * imag, pair.attrs)})
    return dataset


def write_netcdf(data: FrequencyData, path: Path) -> None:
    """Write NetCDF-3, which has no complex type: the variables are real, imag and std.

    `z0` is a coordinate, so that it follows a selection of frequencies or ports.
    """
    response = data.response
    for name, part in _network.z0_parts(data.z0).items():
        response.coords[name] = (_DIMS[2 - part.ndim : 2], part)
    attrs = data._attrs | {"dt": data.dt and np.float64(data.dt), "kind": data.kind}
    variables = {"real": response.real, "imag": response.imag, "std": data.std}
    dataset = xr.Dataset(
        {name: (_DIMS, part.values) for name, part in variables.items() if part is not None},
        coords=response.coords,
        attrs={name: value for name, value in attrs.items() if value},
    )
    try:
        dataset.to_netcdf(path, engine="scipy")
    except (ValueError, OverflowError) as error:
        raise InputError(f"NetCDF-3 cannot hold it ({error}).") from error


def read_dataset(dataset: xr.Dataset, request: Request, format: str = "Dataset") -> Reading:
    """A complex variable, a real and an imaginary one, or variables that are a table's columns."""
    if names := _named(dataset, request):
        dataset, request = _selected(dataset, names), replace(request, columns=None)
    variables = {str(name): variable for name, variable in dataset.data_vars.items()}
    if len({variable.dims for variable in variables.values() if variable.ndim}) == 1 and all(
        variable.ndim <= 1 for variable in variables.values()
    ):
        return _read_columns(dataset, request, format)
    roles: dict[str, list[str]] = {}
    for name, variable in variables.items():
        role = "complex" if variable.dtype.kind == "c" else label_of(name).role
        roles.setdefault(role, []).append(name)
    parts = [roles.get(role, []) for role in (("complex",) if "complex" in roles else ("re", "im"))]
    if any(len(names) != 1 for names in parts):
        raise InputError(
            "A response is one complex variable, or two named real and imag, but the variables "
            f"are {list(variables)[:10]}. Name those to read with columns= (--columns)."
        )
    first, last = (_without_prefix(variables[names[0]]) for names in (parts[0], parts[-1]))
    if set(first.dims) != set(last.dims):
        raise InputError(f"{first.name!r} and {last.name!r} have different dimensions.")
    values = first.values.astype(complex)
    if len(parts) == 2:
        values.imag = last.transpose(*first.dims).values
    scalars = {name: variable for name, variable in variables.items() if not variable.ndim}
    response = first.copy(data=values).assign_coords(scalars).rename(None)
    response.attrs |= {name: v for name, v in dataset.attrs.items() if name not in _UNIT_KEYS}
    std = _without_prefix(variables[roles["std"][0]]) if "std" in roles else None
    return read_array(response, request, std, format)


def _named(dataset: xr.Dataset, request: Request) -> list[str] | None:
    """The variables and dimensions that `columns` lists, or None if it is meant as for a table."""
    known = [*dict.fromkeys(map(str, (*dataset.variables, *dataset.dims)))]
    try:
        return chosen_names(request.columns, known, "variables")
    except InputError:
        if all(variable.ndim <= 1 for variable in dataset.data_vars.values()):
            return None
        raise


def _selected(dataset: xr.Dataset, names: list[str]) -> xr.Dataset:
    """The named variables, over the frequency that is among them.

    That is the vector whose name or unit says so, or else the first name if it is a real vector
    of no other meaning. Named dimensions of unknown use are the outputs, then the inputs.
    """
    chosen = dataset[[name for name in names if name in dataset.variables]]
    roles = {name: label_of(_header(name, dataset[name])).role for name in names}
    vectors = [n for n in names if n in chosen.variables and chosen[n].ndim == 1]
    axes = [name for name in vectors if roles[name] == "frequency"]
    if not axes and vectors[:1] == names[:1] and not roles[names[0]]:
        axes = [name for name in names[:1] if chosen[name].dtype.kind != "c"]
    along = chosen[axes[0]].dims if axes else ()
    unknown = [n for n in names if n in chosen.dims and n not in along and roles[n] not in _DIMS]
    taken = {label_of(str(dim)).role for dim in chosen.dims}
    renamed = dict(zip(unknown, (dim for dim in _DIMS[1:] if dim not in taken), strict=False))
    if axes:  # its other forms, such as the period or ω beside f, are left behind
        others = [n for n, v in chosen.coords.items() if v.dims == along and n not in names]
        chosen = chosen.swap_dims({along[0]: axes[0]})
        chosen = chosen.drop_vars(set(others) - {"z0", "z0_imag"})
        if roles[axes[0]] != "frequency":
            renamed[axes[0]] = "frequency"
    return chosen.rename(renamed)


def read_array(
    array: xr.DataArray,
    request: Request,
    std: xr.DataArray | None = None,
    format: str = "DataArray",
) -> Reading:
    """A complex array over frequency and, if present, outputs and inputs, in any order."""
    request.check_self_described("re-im")
    is_magnitude = request.phase and label_of(_header(array.name, array)).unit != "dB"
    if array.dtype.kind != "c" and not is_magnitude:
        raise InputError(
            "The array is real, so its phase is missing. Give the complex response, or a linear "
            "magnitude with phase='minimum'."
        )
    dims = _dimensions(array)
    check_response_size(*(array.sizes.get(dim, 1) for dim in dims), "The array")  # type: ignore[call-arg]
    axis = _numeric(array.coords[dims[0]])
    unit = request.settle_unit(label_of(_header(dims[0], axis)).frequency_unit)
    if std is not None and not set(std.dims) <= set(array.dims):
        raise InputError(f"{std.name!r} has dimensions that the response lacks.")
    values = _as_matrices(_without_prefix(array), dims)
    stated = _statements(array.attrs, array.coords, request)
    if not (written := np.isfinite(values).all(axis=(1, 2)) & np.isfinite(axis.values)).all():
        raise InputError(
            f"A value is missing at {np.sum(~written):,} of the {len(values):,} frequencies, first "
            f"at position {written.argmin()}. Remove those, as xarray's dropna does."
        )
    outputs, inputs = _names(array, dims[1]), _names(array, dims[2])
    kind = stated.kind if are_ports(outputs, inputs) else None
    z0 = _impedances(array, dims) if "z0" in array.coords and (kind or request.kind) else stated.z0
    data = FrequencyData(
        axis.values * unit.scale,
        values,
        unit=unit.base,
        dt=request.settle_dt(stated.dt),
        std=None if std is None else _as_matrices(std.broadcast_like(array), dims),
        outputs=outputs,
        inputs=inputs,
        **request.settle_network(kind or None, z0, values.shape[1:], len(values)),
    )
    meanings = (f"frequency in {unit.name}", "output", "input")
    columns = tuple(
        (str(dim), text) for dim, text in zip(dims, meanings, strict=True) if dim in array.dims
    )
    return Reading(request.as_stated(data, stated), format, columns)


def stated_in(attrs: dict[Any, Any]) -> Statements:
    """The sample time and the network among the attributes of an array or a table."""
    stated = Statements(dt=_circle.check_dt(attrs.get("dt")), z0=attrs.get("z0"))
    if isinstance(kind := attrs.get("kind"), str) and kind in _network.KINDS:
        stated.kind = kind
    if isinstance(waves := attrs.get("waves"), str) and waves in OTHER_WAVES:
        stated.waves = waves
    stated.phase_assumed = str(attrs.get("phase")) == "minimum"
    if isinstance(stated.z0, str):
        stated.z0 = impedances_in(stated.z0)
    return stated


def _statements(
    attrs: dict[Any, Any], variables: Mapping[Any, Any], request: Request
) -> Statements:
    """What the attributes state, and those of the `variables` that are single numbers."""
    stated = stated_in(attrs)
    scalars = {
        name: variable.values[()]
        for name, variable in variables.items()
        if not variable.ndim and variable.dtype.kind in "iufcm"
    }
    if "z0" in scalars and stated.z0 is None:
        stated.z0 = scalars["z0"] + 1j * scalars.get("z0_imag", 0)
    # Only the attribute dt is surely the system's. These may be a recorder's.
    steps = {"dt": scalars.get("dt"), "Ts": scalars.get("Ts", attrs.get("Ts"))}
    for name, step in steps.items():
        if np.any(step) and stated.dt is None and request.dt is None:
            request.doubt_sample_time(name)
    return stated


def _without_prefix(variable: xr.DataArray) -> xr.DataArray:
    """Numbers in kΩ or mV as ohms and volts, as a table's are read."""
    scale = label_of(_header("values", variable)).scale
    if scale == 1:
        return _numeric(variable)
    scaled = variable.copy(data=_numeric(variable).values * scale)
    scaled.attrs = {name: v for name, v in variable.attrs.items() if name not in _UNIT_KEYS}
    return scaled


def _impedances(array: xr.DataArray, dims: tuple[Any, Any, Any]) -> Array:
    """The coordinates z0 and z0_imag, as (frequencies, ports)."""
    z0 = _numeric(array.coords["z0"])
    if "z0_imag" in array.coords:
        z0 = z0 + 1j * _numeric(array.coords["z0_imag"])
    return np.diagonal(_as_matrices(z0.broadcast_like(array), dims), axis1=1, axis2=2)


def _read_columns(dataset: xr.Dataset, request: Request, format: str) -> Reading:
    columns = dataset.drop_vars([name for name, v in dataset.variables.items() if not v.ndim])
    columns = (
        columns.drop_dims(set(columns.dims) - {next(iter(columns.values())).dims[0]})
        if columns
        else columns
    )
    frame = columns.to_dataframe().reset_index()
    frame.columns = [_header(name, columns[name]) for name in frame.columns]
    attrs: dict[Any, Any] = {}
    for holder in (*columns.data_vars.values(), dataset):  # the dataset's own prevail
        attrs |= holder.attrs
    reading = read_frame(frame, _statements(attrs, dataset.variables, request), request)
    return Reading(reading.data, format, reading.columns)


def _header(name: Any, variable: xr.DataArray) -> str:
    unit = variable.attrs.get("units", variable.attrs.get("unit"))
    return f"{name} [{unit}]" if isinstance(unit, str) and unit else str(name)


def _numeric(variable: xr.DataArray) -> xr.DataArray:
    if variable.dtype.kind not in "iufc":
        raise InputError(f"{variable.name!r} must hold numbers, not {variable.dtype}.")
    return variable


def _dimensions(array: xr.DataArray) -> tuple[Any, Any, Any]:
    """The dimensions of frequency, output and input; the last two may be absent from `array`."""
    roles: dict[str, Any] = {}
    for dim in array.dims:
        unit = frequency_unit(str(array[dim].attrs.get("units", "")))
        roles.setdefault("frequency" if unit else label_of(str(dim)).role, dim)
    if roles.get("frequency") not in array.coords or len(set(array.dims)) < array.ndim:
        raise InputError(
            f"The array needs one dimension 'frequency' with coordinates, but has {array.dims}."
        )
    dims = {role: roles[role] for role in _DIMS if role in roles}
    others = [dim for dim in array.dims if dim not in dims.values() and array.sizes[dim] != 1]
    free = [role for role in _DIMS if role not in dims]
    if len(others) > min(len(free), 1):
        raise InputError(
            f"It is open what the dimensions {others} are. Name them 'output' and 'input', or for "
            "a dataset list them in that order in columns= (--columns). Select from any further "
            "one."
        )
    dims |= dict(zip(free, others, strict=False))
    return dims["frequency"], dims.get("output", "output"), dims.get("input", "input")


def _as_matrices(array: xr.DataArray, dims: tuple[Any, Any, Any]) -> Array:
    ordered = array.transpose(*(dim for dim in dims if dim in array.dims), ...)
    return ordered.values.reshape([array.sizes.get(dim, 1) for dim in dims])


def _names(array: xr.DataArray, dim: Any) -> list[str] | None:
    if dim not in array.coords:
        return None
    names = np.atleast_1d(array.coords[dim].values).tolist()
    return [
        name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in names
    ]
