"""The roles that columns get from their cells, their neighbours and the keywords."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..._layout import matrix_entry
from ..._reading import Request
from ._labels import PARTS, Label, label_of
from ._table import Column, Table

PART_LABELS = {
    "re": Label("re"),
    "im": Label("im"),
    "mag": Label("magnitude", unit="linear"),
    "db": Label("magnitude", unit="dB"),
    "deg": Label("phase", unit="deg"),
    "rad": Label("phase", unit="rad"),
}
# Pairs of headers that mean output and input only together.
_INDEX_PAIRS = (("i", "j"), ("row", "col"), ("row", "column"), ("response", "reference"))
_SIGN_OR_NAME = re.compile(
    r"(?<![a-z])(?:lag|neg|negative|minus)(?![a-z])|(?<=\w )-(?=re|im|db|mag|ph)", re.I
)
# The names of an output's and an input's amplitude: Vout, U_a, "input voltage".
_LEVELS = [
    re.compile(rf"(?:[vu](?:{short})|(?:[vua]|voltage)?(?:{word})(?:voltage)?)(?:pp|rms|pk)?")
    for short, word in (("o|a|aus", "out|output|ausgang"), ("i|e|ein", "in|input|eingang"))
]
_MASK = "qqq"  # a word that means nothing in any header


def settle_roles(table: Table, request: Request) -> Table:
    """Give a role to each column that can have one."""
    columns = [_by_cells(column) for column in table.columns]
    columns = _with_axis(_with_index_pair(columns), request)
    columns = _with_directions(_with_twins(_with_currents(columns)))
    columns = _with_inner_signs(with_signs_in_names(columns))
    columns = [part for column in columns for part in _opened(column)]
    columns = _with_real_entries(columns)
    columns = _with_bare_magnitudes(_with_ratio(columns, request))
    return replace(table, columns=_by_position(columns, request))


def unnamed_values(columns: list[Column]) -> list[Column]:
    """The numeric columns that have no role."""
    return [c for c in columns if not c.label.role and (c.is_numeric or not c.header)]


def _as(column: Column, role: str) -> Column:
    return replace(column, label=replace(column.label, role=role))


def _by_cells(column: Column) -> Column:
    """Complex cells make a response, whatever the header; with a part's header they are real."""
    role = column.label.role
    if role == "skip" or column.values.dtype.kind != "c":
        return column
    imaginary = (column.values.imag != 0) & ~np.isnan(column.values)
    if role in ("frequency", "re", "im", "phase", "std") and imaginary.any():
        raise column.fault(int(np.argmax(imaginary)), "the value is complex, but must be real.")
    if not column.is_numeric or (role and not imaginary.any()):
        return replace(column, values=column.values.real, cell_unit="")
    return _as(column, "complex")


def _with_index_pair(columns: list[Column]) -> list[Column]:
    headers = {c.header.lower(): c for c in columns if not c.label.role}
    for output, input_ in _INDEX_PAIRS:
        if output in headers and input_ in headers:
            roles = {headers[output].number: "output", headers[input_].number: "input"}
            return [_as(c, roles[c.number]) if c.number in roles else c for c in columns]
    return columns


def _with_currents(columns: list[Column]) -> list[Column]:
    """Beside IP(V1) or IR(V1), SPICE's IM(V1) is the current's magnitude and no imaginary part."""
    currents = {c.label.name.lower() for c in columns if c.label.role and c.label.from_spice}
    return [
        replace(c, label=label_of(f"{c.header[0]}{c.header[2:]} abs"))
        if c.label.role == "im" and c.header.lower().replace("im(", "i(", 1) in currents
        else c
        for c in columns
    ]


def _with_twins(columns: list[Column]) -> list[Column]:
    """Neighbours that only together show as parts: S21R and S21I, or ngspice's v(2) and v(2)."""
    settled = list(columns)
    for j, (first, second) in enumerate(pairwise(columns)):
        if settled[j].label.role or second.label.role:
            continue
        one, other = first.header.lower(), second.header.lower()
        if len(one) > 1 and (one[:-1] + "r", one[:-1] + "i") == (one, other):
            name = label_of(first.header[:-1]).name
        elif one == other and first.label.from_spice:
            name = first.label.name
        else:
            continue
        settled[j] = replace(first, label=Label("re", name))
        settled[j + 1] = replace(second, label=Label("im", name))
    return settled


def _with_directions(columns: list[Column]) -> list[Column]:
    """In "-Z real" and "-Z imag" the sign belongs to a sensor's direction, not to the values."""
    signs = [re.match(r"-R?[XYZ][ _:]", column.header, re.I) for column in columns]
    directions = {
        sign[0]
        for sign, column in zip(signs, columns, strict=True)
        if sign and column.label.role in ("re", "magnitude")
    }
    return [
        replace(c, label=replace(c.label, name=f"-{c.label.name}", negated=False))
        if sign and sign[0] in directions
        else c
        for sign, c in zip(signs, columns, strict=True)
    ]


def with_signs_in_names(columns: list[Column]) -> list[Column]:
    """What both halves say, as in lag_re and lag_im, belongs to the name and negates neither."""
    unsigned = {c.number: label for c in columns if (label := _unsigned(c))}
    firsts = {label.key for label in unsigned.values() if label.role in ("re", "magnitude")}
    seconds = {label.key for label in unsigned.values() if label.role in ("im", "phase")}
    shared = {key for key in firsts if key in seconds or "lag" in key}  # only a phase can lag
    return [
        replace(c, label=label) if (label := unsigned.get(c.number)) and label.key in shared else c
        for c in columns
    ]


def _unsigned(column: Column) -> Label | None:
    """The label if the header's first word for a sign is a name, or its dash is punctuation."""
    # A label that columns= or a unit in the cells has set is left as it is.
    match = _SIGN_OR_NAME.search(column.header)
    if not match or column.label != label_of(column.header):
        return None
    label = label_of(_SIGN_OR_NAME.sub(_MASK if match[0] != "-" else "", column.header, count=1))
    return replace(label, name=label.name.replace(_MASK, match[0]))


def _with_inner_signs(columns: list[Column]) -> list[Column]:
    """Beside Re(Z), Im(-Z) is the negated imaginary part; beside Re(-Z) the sign is in the name."""
    reals = {c.label.key for c in columns if c.label.role == "re"}
    settled = list(columns)
    for j, column in enumerate(columns):
        label, key = column.label, column.label.key
        if label.role == "im" and key[:1] == ("-",) and key not in reals and key[1:] in reals:
            unsigned = replace(label, name=label.name.replace("-", "", 1), negated=True)
            settled[j] = replace(column, label=unsigned)
    return settled


def _with_axis(columns: list[Column], request: Request) -> list[Column]:
    """Where no header names the frequency, it is the first column, if that is free."""
    if any(column.label.role == "frequency" for column in columns):
        return columns
    free = [c for c in columns if c.label.role not in ("skip", "counter")]
    if any(c.header for c in columns) and free and not free[0].header and _counts_rows(free[0]):
        free = free[1:]  # the index that pandas writes
    timed = any(c.label.role == "counter" and not _counts_rows(c) for c in columns)
    if timed or not free or free[0].label.role not in ("", "complex") or free[0].values.imag.any():
        return columns
    if request.columns is None and not _is_sweep(free[0]) and any(map(_is_sweep, free[1:])):
        return columns  # another column looks more like it
    axis = replace(free[0], label=Label("frequency"), values=free[0].values.real, cell_unit="")
    if axis.header:
        request.notes.append(f"No header names the frequency: {axis.title} is taken for it.")
    # Simulators print it again before each vector.
    again = [c for c in free if not c.label.role and c.header == axis.header and len(c.values) > 1]
    axes = [c for c in (free[0], *again) if np.array_equal(c.values, free[0].values, True)]
    return [replace(axis, number=c.number) if c in axes else c for c in columns]


def _is_sweep(column: Column) -> bool:
    """Whether the values only rise or only fall."""
    steps = np.diff(column.values.real[~np.isnan(column.values)])
    return bool(steps.any() and (np.all(steps >= 0) or np.all(steps <= 0)))


def _counts_rows(column: Column) -> bool:
    values = column.values.real
    return values[0] in (0, 1) and bool(np.all(np.diff(values) == 1))


def _opened(column: Column) -> list[Column]:
    """A column of cells such as (-3dB,45°) as a magnitude and a phase."""
    if column.label.role != "complex" or column.cell_unit == "re-im":
        return [column]
    size, angle = column.cell_unit.split("-")
    labels = (
        PART_LABELS.get(size, Label("magnitude", unit="open")),
        PART_LABELS.get(angle, Label("phase")),
    )
    return [
        replace(column, values=values, label=replace(label, name=column.label.name))
        for values, label in zip((column.values.real, column.values.imag), labels, strict=True)
    ]


def _with_real_entries(columns: list[Column]) -> list[Column]:
    """Beside complex entries of a matrix, a real entry is one too."""
    if not any(column.label.role == "complex" for column in columns):
        return columns
    return [
        _as(c, "complex") if not c.label.role and matrix_entry(c.label.name) else c for c in columns
    ]


def _with_ratio(columns: list[Column], request: Request) -> list[Column]:
    """If the amplitudes of the output and the input are all there is, the gain is their ratio."""
    levels = [c for c in columns if c.label.role in ("", "magnitude") and c.is_numeric]
    sides = [[c for c in levels if side.fullmatch("".join(c.label.key))] for side in _LEVELS]
    others = [c for c in columns if c.label.role in (*PARTS, "complex")]
    if list(map(len, sides)) != [1, 1] or request.columns is not None:
        return columns
    (output,), (input_,) = sides
    others = [c for c in others if c not in (output, input_)]
    units = {
        (c.label.unit == "dB", c.label.measure, *re.findall("rms|pp", c.header.lower()))
        for c in (output, input_)
    }
    only_phase = [c.label.role for c in others] == ["phase"] and not others[0].label.from_spice
    if len(units) > 1 or not (only_phase or (request.phase and not others)):
        return columns
    top, bottom = (c.checked() * c.label.scale for c in (output, input_))
    decibel = output.label.unit == "dB"
    if not decibel and bottom.min() <= 0:
        raise input_.fault(int(bottom.argmin()), "the input's amplitude must be positive.")
    request.notes.append(f"The magnitude is the ratio of {output.title} to {input_.title}.")
    label = replace(
        PART_LABELS["db" if decibel else "mag"], name=others[0].label.name if others else ""
    )
    ratio = replace(output, values=top - bottom if decibel else top / bottom, label=label)
    return [ratio if c is output else _as(c, "divisor") if c is input_ else c for c in columns]


def _with_bare_magnitudes(columns: list[Column]) -> list[Column]:
    """A column such as "V(out)" or "R (V)" is the magnitude of a phase that has no other."""
    keys = {c.label.key for c in columns if c.label.role == "magnitude"}
    complete = keys or any(c.label.role in ("re", "complex") for c in columns)
    settled, free = list(columns), len(unnamed_values(columns))
    for j in range(1, len(columns)):
        phase, before = columns[j].label, columns[j - 1].label
        if phase.role != "phase" or before.role or phase.key in keys:
            continue
        alone = not complete and not phase.key
        vouched = before.key in ((), ("r",), ("z",)) or free == 1
        if (phase.key and before.key == phase.key) or (alone and vouched):
            ratio = (
                before.key == ("z",)
                or "/" in before.name
                or "ratio" in columns[j - 1].header.lower()
            )
            unit = "linear" if before.measure else "" if ratio else "open"
            settled[j - 1] = replace(
                columns[j - 1], label=replace(before, role="magnitude", unit=unit)
            )
    return settled


def _by_position(columns: list[Column], request: Request) -> list[Column]:
    """With `form`, the columns after the frequency are its two parts, pair after pair."""
    free = unnamed_values(columns)
    axes = [column.number for column in columns if column.label.role == "frequency"]
    if any(c.header for c in columns) and free and not free[0].header and _counts_rows(free[0]):
        free = free[1:]
    named = any(column.label.role in (*PARTS, "complex") for column in columns)
    parts = (request.form or "").split("-")  # "mag" and "db" are the forms of a magnitude alone
    if named or len(parts) != 2 or not axes or not free or len(free) % 2:
        return columns
    if free[0].number < axes[0]:
        return columns
    labels = {}
    apart = len(axes) == len(free) // 2 > 1  # each has its own frequencies, and is an output
    for i, (first, second) in enumerate(zip(free[::2], free[1::2], strict=True), 1):
        # Two columns of one name, or a merged header, name their response.
        name = first.label.name if second.label.name in ("", first.label.name) else ""
        name = name or f"y{i}" * apart
        for column, part in zip((first, second), parts, strict=True):
            labels[column.number] = replace(PART_LABELS[part], name=name)
    return [replace(c, label=labels.get(c.number, c.label)) for c in columns]
