"""MATLAB's MAT-files: the variables of any version, and those among them that are a model."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from ..._errors import InputError, warn
from .._atomic import atomic_path
from .._limits import PathLike
from . import _mat4, _mat5, _mat73, _variables
from ._variables import Stored, Variables, value_of


def stored_in(path: Path) -> list[Stored]:
    """The variables at the top of the file."""
    with path.open("rb") as file:
        header = file.read(_mat5.FILE_HEADER)
    if 0 in header[:4]:  # later versions start with text
        return _mat4.stored_in(memoryview(path.read_bytes()))
    if header[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return _mat5.stored_in(memoryview(path.read_bytes()))
    if header[124:] == b"\x00\x02IM":
        return _mat73.stored_in(path)
    if header.startswith((b"\x89HDF", b"# Created by Octave")):
        raise InputError(
            "Octave's own formats, and HDF5 from other programs, are unknown to ddmor. Load it in "
            "MATLAB or Octave, and save it with: save('name.mat', '-v7')"
        )
    raise InputError("This is not a MAT-file: its format is unknown, or its header is damaged.")


def read(path: Path) -> dict[str, Any]:
    """Every variable's name, with its value if a model uses it and None otherwise.

    If no model stands at the top, these are the fields of the one structure that has one.
    """
    stored = stored_in(path)
    if not _has_dynamics(stored):
        structures = {variable.name: variable.fields() for variable in stored}
        models = [name for name, fields in structures.items() if _has_dynamics(fields)]
        if len(models) > 1:
            raise InputError(f"It holds several models ({', '.join(models)}). Save one alone.")
        if objects := [v.name for v in stored if v.is_object and not models]:
            raise InputError(
                f"{objects[0]} is an object that only MATLAB can read. Save its matrices: "
                f"[A, B, C, D, E, Ts] = dssdata({objects[0]}); save model.mat A B C D E Ts. For "
                f"a response: [H, w] = frdata({objects[0]}); save response.mat H w"
            )
        stored = [*stored, *structures[models[0]]] if models else stored
    strays = _strays({variable.name for variable in stored})
    return {
        v.name: value_of(v.name, v.value) if _variables.is_used(v.name) else None
        for v in stored
        if v.name not in strays
    }


def write(variables: Variables, path: PathLike) -> None:
    """Store the variables in version 7, whose compression gives each a checksum."""
    cells = {k: np.array(v, dtype=object) for k, v in variables.items() if isinstance(v, list)}
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        savemat(file, {**variables, **cells}, do_compression=True, oned_as="column")


def _has_dynamics(stored: list[Stored]) -> bool:
    names = {variable.name for variable in stored}
    return bool(names & {"A", "a"}) or {"M", "K", "B"} <= names


def _strays(names: set[str]) -> set[str]:
    """MATLAB tells letter cases apart: beside A, B and C, d is a damping or a distance."""
    lower = {name for name in "abc" if name in names and name.upper() not in names}
    partners = {"c": "b", "d": "c", "e": "a", "ts": "a"}
    strays = {name for name in names & partners.keys() if partners[name] not in lower}
    for name in sorted(strays):
        if (proper := name.capitalize()) not in names:
            warn(f"The variable {name} is not taken for {proper}. If it is that, rename it.")
    return strays
