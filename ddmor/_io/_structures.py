"""The place of a response among nested structures, as `run` and `columns` choose it."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from .._errors import InputError
from ._assemble import chosen_run
from ._frd import RESPONSE, Scope, with_delays
from ._reading import OpenQuestion, Request, listed
from .models import Stored, unreadable

_MOST_STRUCTURES = 1000  # that are searched; in HDF5 one may contain itself


@dataclass(frozen=True)
class Place:
    """The `variables` to read, those `around` them that may be settings, and the keywords left."""

    variables: Scope
    around: Scope
    request: Request
    is_named: bool = False  # whether `columns` listed the variables
    is_top: bool = False  # whether they are all those at the top of the file


def locate(stored: list[Stored], request: Request, is_swept: Callable[[Scope], bool]) -> Place:
    """The one structure with a response or with the variables that `columns` names.

    A structure is known by its path, as "cold.result"; that of the top level is "". MATLAB's frd
    objects are read where `run` names one, or the file has no other response.
    """
    structures = _structures(stored, request)
    objects = {path: one for path, one in _everything(structures) if one.class_name == "frd"}
    swept = [path for path, scope in structures.items() if is_swept(scope)]
    wanted = listed_names(request.columns)
    if request.run is None and len(wanted) == 1 and _dotted(wanted[0]) in (*swept, *objects):
        # `columns` names a whole structure or object, as `run` does.
        request, wanted = replace(request, run=_dotted(wanted[0]), columns=None), []
    named = {path: _reached(structures, path, wanted) for path in structures}
    holders = [path for path in named if named[path]]  # of all that `columns` names

    if request.run is not None:
        candidates = [*dict.fromkeys([*swept, *objects, *holders])]
    elif holders:
        candidates = [path for path in holders if path in swept] or holders
    else:
        candidates = swept or [*objects]
        if swept and objects:
            request.notes.append(
                f"To read the frd object {listed(objects)}, name it with run= (--run)."
            )
    path, request = _chosen(candidates or [""], request)

    if path in objects:
        structures = {path: _properties(objects[path], request)}
        named = {path: _reached(structures, path, wanted)}
    if found := named[path]:
        return _named_place(structures, path, found, request)
    if any("." in _dotted(name) for name in wanted) and len(structures) > 1:
        raise InputError(
            "columns= (--columns) must list variables by their paths from one structure, as in "
            f"'w,plant.frf'. The variables are: {contents(stored)}."
        )
    # Otherwise `columns` may hold meanings, as for a table.
    return Place(structures[path], _with_inherited(structures, path), request, is_top=not path)


def _chosen(paths: list[str], request: Request) -> tuple[str, Request]:
    """One of the `paths`, and the request without its `run` if that has served to choose it."""
    if request.run is None and len(paths) > 1:
        raise OpenQuestion(
            f"There are {len(paths)} runs, each with its own frequencies: "
            f"{listed(path or 'the top level' for path in paths)}. Choose one with run= (--run)."
        )
    if request.run is None or (len(paths) == 1 and request.run != paths[0]):
        return paths[0], request  # `run` may still number a sweep inside it
    return paths[chosen_run(paths, request.run)], replace(request, run=None)


def contents(stored: list[Stored]) -> str:
    """The paths and shapes of the variables at any depth, for a message."""
    structures = _structures(stored, Request())
    leaves = (item for item in _everything(structures) if item[0] not in structures)
    by_size = sorted(leaves, key=lambda item: -math.prod(item[1].shape))
    return listed(f"{path} {one.class_name or one.shape}" for path, one in by_size) or "none"


def listed_names(columns: object) -> list[str]:
    """The names in `columns`, whether it lists them or gives each a meaning."""
    if isinstance(columns, str):
        columns = re.findall(r"(?:\([^()]*\)|\[[^\[\]]*\]|[^,])+", columns)
    if not isinstance(columns, list | tuple | Mapping):
        return []
    return [str(name).partition("=")[0].strip() for name in columns]


def _structures(stored: list[Stored], request: Request) -> dict[str, Scope]:
    """The top level, and the structures at any depth under paths such as "cold.result"."""
    structures = [("", _scope(stored, request))]
    for path, scope in structures:
        for name, variable in scope.items():
            if len(structures) < _MOST_STRUCTURES and (fields := variable.fields()):
                structures.append((_joined(path, name), _scope(fields, request)))
    return dict(structures)


def _scope(stored: list[Stored], request: Request) -> Scope:
    return with_delays({variable.name: variable for variable in stored}, request)


def _properties(frd: Stored, request: Request) -> Scope:
    scope = _scope(frd.properties() if frd.properties else [], request)
    if RESPONSE not in scope:
        raise unreadable(frd)
    return scope


def _everything(structures: dict[str, Scope]) -> Iterator[tuple[str, Stored]]:
    for path, scope in structures.items():
        yield from ((_joined(path, name), variable) for name, variable in scope.items())


def _reached(
    structures: dict[str, Scope], start: str, wanted: list[str]
) -> dict[str, tuple[str, str]]:
    """The structure and the field of each wanted path, from `start`. Empty unless all are there."""
    found = {}
    for text in wanted:
        *steps, last = [text] if text in structures[start] else _dotted(text).split(".")
        path = start
        for step in steps:
            path = _joined(path, _field(structures.get(path, {}), step))
        scope = structures.get(path, {})
        if (name := _field(scope, last)) not in scope:
            return {}
        found[text] = path, name
    return found


def _named_place(
    structures: dict[str, Scope], start: str, found: dict[str, tuple[str, str]], request: Request
) -> Place:
    """The variables that `columns` names, which `found` gives as (structure, field)."""
    around = _with_inherited(structures, start)
    for path, _ in found.values():
        around |= _with_inherited(structures, path)
    if isinstance(request.columns, Mapping) or "=" in str(request.columns):
        # It also gives them meanings, so it is kept, and they keep the names that it uses.
        variables = {text: structures[path][name] for text, (path, name) in found.items()}
        is_flat = all(path == start for path, _ in found.values())
        return Place(around if is_flat else variables, around, request)
    # A field's own name tells what it holds. Only where two share one does the path matter.
    places = list(dict.fromkeys(found.values()))
    names = [name for _, name in places]
    variables = {
        name if names.count(name) == 1 else _joined(path, name): structures[path][name]
        for path, name in places
    }
    return Place(variables, around, replace(request, columns=None), is_named=True)


def _with_inherited(structures: dict[str, Scope], path: str) -> Scope:
    """The structure at `path`, with the attributes of the HDF5 groups that it lies in."""
    inherited: Scope = {}
    for outer, scope in structures.items():  # outer ones come first, and inner ones prevail
        if not outer or path.startswith(f"{outer}."):
            inherited |= {name: one for name, one in scope.items() if one.is_attribute}
    return inherited | structures[path]


def _field(scope: Scope, name: str) -> str:
    """The field `name` as the scope spells it, which may be in another letter case."""
    if name in scope:
        return name
    return next((known for known in scope if known.casefold() == name.casefold()), name)


def _dotted(path: str) -> str:
    """HDF5 writes /plant/frf for MATLAB's plant.frf."""
    return path.strip().removeprefix("/").replace("/", ".")


def _joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name
