"""Whether the names and units of a table's responses are those of an electrical network."""

from __future__ import annotations

import re
from collections.abc import Sequence

from ..._layout import matrix_entry
from .._vocabulary import ADMITTANCE, GENERIC, IMPEDANCE
from ..label import Column, label_of, name_key

# Prefixed siemens are not converted, and so give no admittance.
_SIEMENS = re.compile(r"S|A/V|(?:(?i:ohms?)|Ω)\^?-1|1/(?:(?i:ohms?)|Ω)")
_ONE_PORT = {"Z": IMPEDANCE, "Y": ADMITTANCE}
# Words that may stand beside the name of a one-port's parameter, as in "Zin".
_QUALIFIERS = GENERIC | {"in", "input", "electrical"}


def kind_of(names: Sequence[str], used: Sequence[Column], columns: Sequence[Column]) -> str | None:
    """The kind of the responses `names`, whose values are in those of `columns` that are `used`.

    S, Y and Z also name outputs, axes and mechanical quantities, so a doubtful table has none.
    """
    units = {_kind_of_unit(column.label.measure) for column in used} - {""}
    kinds = {_kind_of_name(name, units, alone=len(names) == 1) for name in names}
    if len(kinds) != 1 or not units <= kinds:
        return None
    # Without a unit, a Z beside an X is a direction.
    labels = (label_of(column.header) for column in columns)
    if not units and kinds != {"S"} and any(label.key[:1] == ("x",) for label in labels):
        return None
    return kinds.pop()


def _kind_of_unit(measure: str) -> str:
    return "Z" if measure == "ohm" else "Y" if _SIEMENS.fullmatch(measure) else measure and "other"


def _kind_of_name(name: str, units: set[str], alone: bool) -> str | None:
    if entry := matrix_entry(name):
        kind = entry[0].upper()
        sure = kind == "S" or (kind in _ONE_PORT and (kind in units or name.startswith(kind)))
        return kind if sure else None
    core = "".join(word for word in name_key(name) if word not in _QUALIFIERS).removesuffix("in")
    for kind, known in _ONE_PORT.items() if alone else ():
        spelled = len(core) > 1 or name.startswith("Z")
        if (core in known and spelled) or (kind in units and (core in known or not core)):
            return kind
    return None
