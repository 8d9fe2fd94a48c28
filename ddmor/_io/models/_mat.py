"""MATLAB's MAT-files: the variables of any version, and those among them that are a model."""

from __future__ import annotations

import io
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
from scipy.io import savemat

from ..._errors import InputError, import_extra, warn
from ..._statespace import StateSpace
from .._atomic import atomic_path
from .._limits import PathLike
from . import _lti, _mat4, _mat5, _mat73, _variables
from ._variables import Stored, guarded, value_of


def stored_in(path: Path) -> list[Stored]:
    """The variables at the top of the file."""
    with path.open("rb") as file:
        header = file.read(_mat5.FILE_HEADER)
    if 0 in header[:4]:  # later versions start with text
        return _mat4.stored_in(memoryview(path.read_bytes()))
    if header[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        content = memoryview(path.read_bytes())
        return _opened(_mat5.stored_in(content), path, content)
    if header[124:] == b"\x00\x02IM":
        return _opened(_mat73.stored_in(path), path, None)
    if header.startswith((b"\x89HDF", b"# Created by Octave")):
        raise InputError(
            "Octave's own formats, and HDF5 from other programs, are unknown to ddmor. Load it in "
            "MATLAB or Octave, and save it with: save('name.mat', '-v7')"
        )
    raise InputError("This is not a MAT-file: its format is unknown, or its header is damaged.")


def read(path: Path) -> dict[str, Any]:
    """Every variable's name, with its value if a model uses it and None otherwise.

    If no model stands at the top, these are the fields of the one structure that has one, or else
    the properties of the one `ss` object.
    """
    stored = stored_in(path)
    has_object = any(variable.class_name == "ss" for variable in stored)
    if not _has_dynamics(stored) or (has_object and not _has_matrices(stored)):
        stored = _inner_model(stored)
    strays = _strays({variable.name for variable in stored})
    return {
        v.name: value_of(v.name, v.value) if _variables.is_used(v.name) else None
        for v in stored
        if v.name not in strays
    }


def write(model: StateSpace, path: PathLike) -> None:
    """Store the model in version 7, whose compression gives each variable a checksum."""
    variables = _variables.matlab_delays(model) | _variables.from_model(model)
    del variables["outputs"], variables["inputs"]
    cells = [_mat5.text_cells(name, getattr(model, name)) for name in ("outputs", "inputs")]
    savemat(header := io.BytesIO(), {})
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.writelines([header.getvalue(), *cells])
        savemat(file, variables, do_compression=True, oned_as="column")  # appends, with no header


def _opened(stored: list[Stored], path: Path, version_5: memoryview | None) -> list[Stored]:
    """The variables, of which mat-io reads one as soon as an object in it is asked for."""

    @cache
    def load(name: str) -> Any:
        matio = _import_matio()
        if version_5 is not None:
            _mat5.check_whole(version_5, name)
        return guarded(
            lambda: matio.load_from_mat(path, variable_names=[name], spmatrix=False)[name]
        )

    return [_lti.opened(variable, partial(load, variable.name)) for variable in stored]


def _import_matio() -> ModuleType:
    """mat-io turns on pandas 3's type of strings for the whole process. On pandas 2, undo that."""
    with ExitStack() as stack:
        if pd.__version__.startswith("2."):
            option = "future.infer_string"
            stack.callback(pd.set_option, option, pd.get_option(option))
        return import_extra("matio", "mat-io", "Reading an frd or ss object of MATLAB")


def _inner_model(stored: list[Stored]) -> list[Stored]:
    """The variables and the fields of a structure that is a model, or an object's properties."""
    inner = {variable.name: variable.fields() for variable in stored}
    models = {name: fields for name, fields in inner.items() if _has_matrices(fields)}
    named = [replace(one, name=f"{name}.{one.name}") for name in inner for one in inner[name]]
    objects = [variable for variable in (*stored, *named) if variable.class_name]
    state_spaces = [variable for variable in objects if variable.class_name == "ss"]
    if not models and not state_spaces:  # part of a model is best told what it lacks
        models = {name: fields for name, fields in inner.items() if _has_dynamics(fields)}
    if len(names := list(models) or [variable.name for variable in state_spaces]) > 1:
        raise InputError(f"It holds several models ({', '.join(names)}). Save one alone.")
    if models or not objects:
        return [*stored, *next(iter(models.values()), [])]
    chosen = (state_spaces or objects)[0]
    if chosen.class_name == "frd":
        raise InputError(f"{chosen.name} is a frequency response. Read it with ddmor.read.")
    if chosen.class_name != "ss" or chosen.properties is None:
        raise _lti.unreadable(chosen)
    properties = chosen.properties()
    if not _has_matrices(properties):
        raise _lti.unreadable(chosen)
    return properties


def _has_dynamics(stored: list[Stored]) -> bool:
    names = {variable.name for variable in stored}
    return bool(names & {"A", "a"}) or {"M", "K", "B"} <= names


def _has_matrices(stored: list[Stored]) -> bool:
    names = {variable.name for variable in stored if not variable.class_name}
    return any(names >= set(letters) for letters in ("AB", "Abc", "abc", "MKB"))


def _strays(names: set[str]) -> set[str]:
    """MATLAB tells letter cases apart: beside A, B and C, d is a damping or a distance."""
    lower = {name for name in "abc" if name in names and name.upper() not in names}
    partners = {"c": "b", "d": "c", "e": "a", "ts": "a"}
    strays = {name for name in names & partners.keys() if partners[name] not in lower}
    for name in sorted(strays):
        if (proper := name.capitalize()) not in names:
            warn(f"The variable {name} is not taken for {proper}. If it is that, rename it.")
    return strays
