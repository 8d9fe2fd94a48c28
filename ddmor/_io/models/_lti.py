"""The `frd` and `ss` objects of MATLAB and Octave, as fields under MATLAB's documented names.

MATLAB keeps the contents of its objects in an undocumented part of the file, which mat-io reads.
Octave stores an object as a structure, with what all models share in its field `lti`.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._errors import InputError
from .._units import frequency_unit
from ._variables import Stored, from_columns, guarded, seconds_in

_CLASSES = ("frd", "ss")
_OCTAVE_FRD = {"H": "ResponseData", "w": "Frequency"}
_OCTAVE_LTI = {"tsam": "Ts", "inname": "InputName", "outname": "OutputName"}
_MATLAB_DATA = {"Response": "ResponseData", "Ts": "Ts"} | {x: x.upper() for x in "abcdeABCDE"}


def opened(variable: Stored, load: Callable[[], Any]) -> Stored:
    """`variable`, with the models in it made readable. `load` gives mat-io's reading of it."""

    def fields(of: Callable[[], list[Stored]]) -> list[Stored]:
        return _from_octave([opened(one, partial(_field, load, one.name)) for one in of()])

    if not variable.class_name:
        return replace(variable, fields=partial(fields, variable.fields))
    if variable.class_name not in _CLASSES:
        return variable
    if variable.properties is not None:
        return replace(variable, properties=partial(fields, variable.properties))
    return replace(variable, properties=partial(guarded, _from_matlab, variable, load))


def unreadable(variable: Stored) -> InputError:
    """The error for any other object, with the lines that save what it holds."""
    name = variable.name
    return InputError(
        f"{name} is an object of the class {variable.class_name}, in a form that only MATLAB can "
        f"read. Save its matrices: [A, B, C, D, E, Ts] = dssdata({name}); save model.mat A B C D E "
        f"Ts. For a response: [H, w, dt] = frdata({name}); save response.mat H w dt"
    )


def _field(load: Callable[[], Any], name: str) -> Any:
    return load()[name][0, 0]


def _from_octave(fields: list[Stored]) -> list[Stored]:
    """The fields with those of `lti` among them, if there is one."""
    parent = next((one for one in fields if one.name == one.class_name == "lti"), None)
    if parent is None or parent.properties is None:
        return fields
    names = {one.name for one in fields}
    renamed = dict(_OCTAVE_LTI)
    fields = [*(one for one in fields if one is not parent), *parent.properties()]
    if names >= _OCTAVE_FRD.keys():
        renamed |= _OCTAVE_FRD
        fields.append(_stored("FrequencyUnit", ["rad/s"]))
    return [replace(one, name=renamed.get(one.name, one.name)) for one in fields]


def _from_matlab(variable: Stored, load: Callable[[], Any]) -> list[Stored]:
    """The public properties, from the private ones that are saved."""
    model = load()
    own = getattr(model, "properties", None)
    inner = own.get("Data_") if isinstance(own, dict) else None
    if any(isinstance(one, np.ndarray) and one.dtype == object for one in (model, inner)):
        raise InputError(
            f"{variable.name} is an array of models. Save one of them: one = "
            f"{variable.name}(:, :, 1); save one.mat one"
        )
    data = getattr(inner, "properties", None)
    if not isinstance(own, dict) or not isinstance(data, dict):
        raise unreadable(variable)
    public = {_MATLAB_DATA[name]: data[name] for name in data if name in _MATLAB_DATA}
    public |= {f"{name}Delay": data["Delay"][name][0, 0] for name in data["Delay"].dtype.names}
    public |= {name: _texts(own.get(f"{name}_")) for name in ("InputName", "OutputName")}
    public["TimeUnit"] = _texts(own.get("TimeUnit_")) or ["seconds"]
    if variable.class_name == "frd":
        public["Frequency"], public["FrequencyUnit"] = _frequency(own, data, public["TimeUnit"][0])
    return [_stored(name, value) for name, value in public.items()]


def _frequency(own: dict[str, Any], data: dict[str, Any], time_unit: str) -> tuple[Any, list[str]]:
    """The frequencies and their unit, as MATLAB shows them.

    They are stored in rad/TimeUnit whatever it shows; in old files, in the unit FreqUnits.
    """
    if old := _texts(data.get("FreqUnits")):
        return data["Frequency"], old
    shown = _texts(own.get("FrequencyUnit_"))
    if shown == ["cycles/TimeUnit"]:
        return data["Frequency"] / (2 * math.pi), shown
    unit = frequency_unit("".join(shown))
    if unit is None:
        return data["Frequency"], ["rad/TimeUnit"]
    radians = unit.scale * (2 * math.pi if unit.base == "Hz" else 1)
    return data["Frequency"] / (radians * seconds_in(time_unit)), shown


def _texts(value: Any) -> list[str]:
    """The strings of a character array, a cell array of those, or a string array."""
    if not isinstance(value, np.ndarray) or value.dtype.kind not in "UTO":
        return []
    return [one if isinstance(one, str) else "".join(_texts(one)) for one in value.ravel().tolist()]


def _stored(name: str, value: Any) -> Stored:
    if sp.issparse(value):  # its indices have not been checked
        value = from_columns(name, value.shape, value.indices, value.indptr, value.data)
    return Stored(name, np.shape(value), lambda: value)
