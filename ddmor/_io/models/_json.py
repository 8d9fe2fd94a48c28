"""Models as JSON objects: matrices are lists of rows, or objects if they are sparse."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import scipy.sparse as sp

from ..._errors import InputError
from .._atomic import atomic_path
from .._limits import PathLike
from . import _variables
from ._variables import Variables, damaged

_QUOTED = 20  # characters of the file that a message shows


def read(path: Path) -> dict[str, Any]:
    """The members of the file's one object."""
    try:
        # As floats, integers of any length stay numbers that NumPy can hold.
        members = json.loads(path.read_bytes(), object_pairs_hook=_unique, parse_int=float)
    except InputError:
        raise
    except json.JSONDecodeError as error:
        if not (rest := error.doc[error.pos :].strip()):
            raise damaged(f"it is not valid JSON: {error}") from None
        raise InputError(
            f"It is not valid JSON at {rest.splitlines()[0][:_QUOTED]!r} in line {error.lineno}. "
            "JSON has no comments, no text around it, and no comma before a closing bracket."
        ) from None
    except (ValueError, RecursionError) as error:
        raise damaged(f"it is not valid JSON: {error}") from None
    if not isinstance(members, dict):
        raise InputError('A model is one JSON object, with the members "A", "B", "C" and "dt".')
    for name, value in members.items():
        if name == "dt" and value is None:  # as in StateSpace
            members[name] = 0.0
        elif isinstance(value, dict) and name.upper() in _variables.MATRICES:
            members[name] = _variables.from_sparse_parts(name, value)
        elif name in (*"ABCDE", "dt") and (text := _first_text(value)):
            raise InputError(f"{name} holds the text {text[:_QUOTED]!r}. Write numbers, unquoted.")
    return members


def write(variables: Variables, path: PathLike) -> None:
    """Store the variables one to a line, with every digit."""
    lines = [
        f'  "{name}": {json.dumps(value, default=_plain, allow_nan=False)}'
        for name, value in variables.items()
    ]
    with atomic_path(path) as temporary:
        temporary.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="ascii")


def _first_text(value: Any) -> str:
    """The first string in a number's or a matrix's place."""
    rows = value if isinstance(value, list) else [value]
    entries = (entry for row in rows for entry in (row if isinstance(row, list) else [row]))
    return next((entry for entry in entries if isinstance(entry, str)), "")


def _plain(value: Any) -> Any:
    return _variables.sparse_parts(value) if sp.issparse(value) else value.tolist()


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise InputError(f"The member {name!r} occurs twice. Keep one of them.")
        members[name] = value
    return members
