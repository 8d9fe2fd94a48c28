"""A model as a set of Matrix Market files, whose names differ in the matrix's letter."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..._errors import InputError
from .._atomic import atomic_path
from .._limits import checked_file
from . import _market
from ._variables import Variables, about

_ENDING = r"\.(?:mtx|mm)(?:\.gz)?"
_LETTER = r"(?P<letter>C[pv]|[A-EKM])"
# The ways to name a member.
_NAMINGS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<stem>.+)\.{_LETTER}(?:\.gz)?",  # rail.A
        rf"(?P<stem>.*?)[._-]?{_LETTER}{_ENDING}",  # A.mtx, rail_A.mtx, rail.A.mtx, railA.mtx
        # A_rail.mtx, Cp_rail.mtx; but Cplate.mtx is the C of a plate
        rf"(?P<letter>C[pv](?=[._-])|[A-EKM])[._-]?(?P<stem>.+){_ENDING}",
    )
]

Members = dict[str, Path]


def belongs(path: Path) -> bool:
    """Whether `path` is a member of a set, the members' common stem, or their folder."""
    if re.search(_ENDING + "$", path.name, re.IGNORECASE):
        return True
    # By their names alone, the measurements run.a and run.b would be a set.
    return _market.has_banner(path) if os.path.isfile(path) else bool(_sets_at(path))


def read(path: Path) -> dict[str, Any]:
    """The matrices of the one set that `path` stands for, and what their comments say."""
    sets = _sets_at(path)
    if len(sets) > 1:
        examples = ", ".join(sorted(min(members.values()).name for members in sets)[:5])
        raise InputError(f"It stands for several models ({examples}). Name a file of one.")
    if not sets:
        checked_file(path)
        raise InputError(
            "A model needs one Matrix Market file for each of its matrices in one folder, named "
            "alike: name.A, name_A.mtx or A.mtx, and so on. This file has no such companions."
        )
    variables: dict[str, Any] = {}
    for letter, file in sorted(sets[0].items(), reverse=True):  # A's comments count
        with about(file):
            variables[letter], notes = _market.read(checked_file(file))
        variables |= notes
    return variables


def write(variables: Variables, path: Path) -> None:
    """Store name.mtx as name_A.mtx, name_B.mtx, …; none is replaced until all are written."""
    files = {letter: path.with_stem(f"{path.stem}_{letter}") for letter in "ABCDE"}
    if "E" not in variables and files["E"].exists():
        raise InputError(
            f"Cannot write {path}: {files['E']} would be read as part of this model, which has "
            "no E. Remove that file, or choose another name."
        )
    notes = {name: value for name, value in variables.items() if name not in files}
    with ExitStack() as stack:
        for letter in sorted(files.keys() & variables.keys()):
            temporary = stack.enter_context(atomic_path(files[letter]))
            _market.write(variables[letter], notes if letter == "A" else {}, temporary)


def _sets_at(path: Path) -> list[Members]:
    try:
        sets = _sets_in(path if path.is_dir() else path.parent)
    except OSError:
        return []
    if not path.is_dir():
        stem = re.sub(_ENDING + "$", "", path.name, flags=re.IGNORECASE)
        holding = {key: members for key, members in sets.items() if path in members.values()}
        sets = holding or {key: members for key, members in sets.items() if key[1] == stem}
    # A name such as a_B.mtx fits two namings, but only one of them makes a whole model.
    for needed in ("ABC", "MKB", "AB"):
        if whole := [members for members in sets.values() if members.keys() >= set(needed)]:
            return whole
    return list(sets.values())


def _sets_in(folder: Path) -> dict[tuple[int, str], Members]:
    """The sets of two or more files, by their naming and stem."""
    sets: dict[tuple[int, str], Members] = defaultdict(dict)
    # On a foreign disk, macOS keeps the attributes of each file in a hidden one beside it.
    files = [file for file in folder.iterdir() if not file.name.startswith("._")]
    files.sort(reverse=True)  # so that x.A and x.A.gz give x.A
    for file in files:
        for naming, pattern in enumerate(_NAMINGS):
            if match := pattern.fullmatch(file.name):
                sets[naming, match["stem"]][match["letter"].capitalize()] = file
    for file in files:
        # The SuiteSparse collection stores A as rail.mtx, beside rail_B.mtx; but beside an M,
        # that file is the stiffness matrix.
        match = re.fullmatch(f"(.+){_ENDING}", file.name, re.IGNORECASE)
        if match and (members := sets.get((1, match[1]))):
            members.setdefault("K" if "M" in members else "A", file)
    return {key: members for key, members in sets.items() if len(members) > 1}
