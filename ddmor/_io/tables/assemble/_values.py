"""The complex values of a response, and which responses only restate another."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from ...._checks import Array
from ..._layout import matrix_entry
from ..._reading import OpenQuestion, Request
from ..._statements import Statements
from .._vocabulary import BESIDE_IMPEDANCE, IMPEDANCE, STATISTICS
from ..label import Column
from ._pairing import ResponseColumns

# Two forms of one response agree within this, in the median, even if printed with three digits.
_AGREEMENT = 0.03
_LARGEST_DB = 6000  # 1e300
_WRAPPED_RADIANS = 3.15  # π, rounded up as a file may print it
_MANY_RADIANS = 30  # five turns: without a delay, that takes some twenty poles
_FORM_WORDS = {"dB": "db", "linear": "mag"}


def form_of(
    source: ResponseColumns, sources: list[ResponseColumns], stated: Statements, request: Request
) -> str:
    """The form of one of a table's `sources`, from its headers, the text above and the keyword."""
    found, form = _stated_form(source, stated), request.form
    if form and not _fits(source, stated, form):
        if any(_fits(other, stated, form) for other in sources):
            form = None  # the keyword is about that one
        else:
            kind = "-".join((found[0] or "magnitude", found[1] or "phase"))
            # Another form of the same response bears the header out.
            confirmed = any(other.is_polar != source.is_polar for other in sources)
            by_cells = confirmed or any(column.cell_unit for column in source.columns)
            request.overrule("form", form, f"{source.title} hold {kind}", by_cells=by_cells)
    form = form or "-".join(_completed(found, source) if source.is_polar else found)
    _check_settings(source, form, stated, request)
    if form.endswith("rad"):
        _check_radians(source.columns[-1], request)
    return form


def _stated_form(source: ResponseColumns, stated: Statements) -> list[str]:
    """The two words of the form, each "" if it is open."""
    if not source.is_polar:
        return ["re", "im"]
    size, angle = (column.label for column in source.columns)
    unit = stated.magnitude_unit if size.unit in ("", "open") else size.unit
    return [_FORM_WORDS.get(unit, ""), angle.unit or stated.phase_unit]


def _fits(source: ResponseColumns, stated: Statements, form: str) -> bool:
    pairs = zip(_stated_form(source, stated), form.split("-"), strict=True)
    return source.is_polar != (form == "re-im") and all(own in ("", part) for own, part in pairs)


def _check_settings(
    source: ResponseColumns, form: str, stated: Statements, request: Request
) -> None:
    """Report a unit in the settings that a column without one of its own is not read in."""
    column = source.columns[0]
    if column.label.measure or form.startswith("db") or "ohm" in column.header.lower():
        return
    remedies = {"ohm": "put it in the header"}
    if source.is_polar and not column.label.unit and not request.form:
        remedies["dB"] = "give form='db-deg' or 'db-rad' (--form)"
    for kind, (line, unit) in stated.like_units.items():
        if kind in remedies:
            request.alerts.append(
                f"line {line} names {unit!r}, but {column.title} is read as it stands. If that is "
                f"its unit, {remedies[kind]}."
            )


def _check_radians(phase: Column, request: Request) -> None:
    """A phase beyond 2π has been unwrapped, and so has no steps of more than π."""
    reach, steps = np.abs(phase.values).max(), np.abs(np.diff(phase.values))
    steep = reach > 2 * _WRAPPED_RADIANS and np.any(steps > _WRAPPED_RADIANS)
    if reach <= 360 and (steep or (_MANY_RADIANS < reach <= 180 and not request.form)):
        request.alerts.append(
            f"{phase.title} is read in radians, but reaches {reach:.4g}, as degrees would. If it "
            "is in degrees, give form='mag-deg' or 'db-deg' (--form)."
        )


def values_of(source: ResponseColumns, form: str) -> Array:
    """The complex response that the columns of `source` hold in `form`."""
    first, second = source.columns[0], source.columns[-1]
    if len(source.columns) == 1:
        return _signed(first).astype(complex)
    values = np.empty(len(first.values), complex)
    if form == "re-im":
        values.real, values.imag = _signed(first), _signed(second)
        return values
    # Where `form` overrides a header, the prefix of that header's unit goes with it.
    size = _signed(first, decibel=True) / first.label.scale if "db" in form else _signed(first)
    angle = _signed(second) / second.label.scale
    if form.startswith("db"):
        if size.max() > _LARGEST_DB:
            raise first.fault(
                int(np.argmax(size)), f"{size.max():g} is too large for a level in dB."
            )
        size = 10 ** (size / 20)
    elif size.min() < 0:
        raise first.fault(
            int(np.argmax(size < 0)),
            "a magnitude cannot be negative. If the column is in dB, give form='db-deg' or "
            "'db-rad' (--form).",
        )
    return size * np.exp(1j * (np.deg2rad(angle) if form.endswith("deg") else angle))


def distinct_sources(
    sources: list[ResponseColumns], request: Request
) -> tuple[list[ResponseColumns], list[ResponseColumns]]:
    """The responses, and the sources that restate them or are derived from them."""
    by_name: dict[tuple[str, ...], list[ResponseColumns]] = defaultdict(list)
    keys = {source.key for source in sources}
    for source in sources:
        if not _is_by_product(source, sources if len(sources) < 100 else [], keys):
            by_name[source.key].append(source)
    if () in by_name and len(by_name) == 2:  # "Z', Z'', Magnitude, Phase"
        named = next(group for key, group in by_name.items() if key)
        if all(source.is_polar != named[0].is_polar for source in by_name[()]):
            named += by_name.pop(())
    kept = {source for group in by_name.values() for source in _one_form(group, request)}
    kept = kept or set(sources)
    return [s for s in sources if s in kept], [s for s in sources if s not in kept]


def _completed(found: list[str], source: ResponseColumns) -> list[str]:
    """Fill in the units that go without saying, or ask for them."""
    size, angle = source.columns
    for column in source.columns:
        column.check_header()
    if not found[0] and size.label.unit != "open" and not (size.values < 0).any():
        found[0] = "mag"
    if not found[1] and angle.label.wrapped and (np.abs(angle.values) > _WRAPPED_RADIANS).any():
        found[1] = "deg"
    if all(found):
        return found
    doubts = [f"{size.title} is linear or in dB"] if not found[0] else []
    doubts += [f"{angle.title} is in degrees or radians"] if not found[1] else []
    is_assumed = angle.number == size.number and not angle.cell_unit  # see `with_zero_phases`
    forms = [
        repr(first if is_assumed else f"{first}-{second}")
        for first in ([found[0]] if found[0] else ["mag", "db"])
        for second in ([found[1]] if found[1] else ["deg", "rad"])
    ]
    raise OpenQuestion(
        f"It is not stated whether {', or whether '.join(doubts)}. Give form= (--form): "
        f"{' or '.join(forms)}."
    )


def _signed(column: Column, *, decibel: bool = False) -> Array:
    factor = column.label.scale * (-1 if column.label.negated else 1)
    values = column.checked(decibel=decibel)
    return values if factor == 1 else factor * values


def _is_by_product(
    source: ResponseColumns, sources: list[ResponseColumns], keys: set[tuple[str, ...]]
) -> bool:
    """Whether this is a statistic of a response, or what comes with an impedance."""
    core = tuple(word for word in source.key if word not in STATISTICS)
    if core != source.key and core in keys:
        return True
    if source.is_reference and len(keys) > 1:
        return True
    impedance = next((s for s in sources if "".join(s.key) in IMPEDANCE), None)
    if impedance is None or source.key == impedance.key or matrix_entry(source.name):
        return False
    in_ohms = impedance.columns[0].label.measure == "ohm"
    if not in_ohms and (("x",) in keys or impedance.name == "z"):  # directions
        return False
    if "".join(source.key) in BESIDE_IMPEDANCE or not any(c.values.any() for c in source.columns):
        return True
    return any(
        _distance(z * y, np.ones(len(z))) < _AGREEMENT
        for z in _readings(impedance)
        for y in _readings(source)
    )


def _one_form(group: list[ResponseColumns], request: Request) -> list[ResponseColumns]:
    """Of the sources of one name, those in the best form, once the others agree with them."""
    group = sorted(group, key=_preference)
    best = [source for source in group if _notation(source) == _notation(group[0])]
    others = [source for source in group if _notation(source) != _notation(group[0])]
    if len(best) > 1 and best[0].name != best[1].name:  # the same values in each trace
        best = [best[0], *(s for s in best[1:] if not _has_same_cells(s, best[0]))]
    if len(best) != 1 or not others:
        return best + [source for source in others if source.is_polar == best[0].is_polar]
    values, other = _readings(best[0])[0], others[0]
    straight, mirrored = (
        min(_distance(reading, version) for reading in _readings(other))
        for version in (values, values.conj())
    )
    sign_differs = mirrored < _AGREEMENT and 10 * mirrored < straight and straight > 1e-3
    if straight < _AGREEMENT and not sign_differs:
        return [s for s in group if _notation(s) == request.form][:1] or best
    if straight >= _AGREEMENT and not sign_differs and other.is_polar == best[0].is_polar:
        return group
    if sign_differs and other.columns[-1].label.negated and not best[0].columns[-1].label.negated:
        request.alerts.append(
            f"{best[0].columns[-1].title} holds the negated imaginary part, as {other.title} show. "
            "The response is taken from those."
        )
        return [other]
    how = "in the sign of the phase" if sign_differs else "in their values"
    raise OpenQuestion(
        f"One response is given in {best[0].title}, and again in {other.title}, but they differ "
        f"{how}. Choose the columns to use with columns= (--columns)."
    )


def _notation(source: ResponseColumns) -> str:
    """The form as the headers give it, with "?" for what they leave open."""
    if not source.is_polar:
        return "re-im" if len(source.columns) == 2 else "complex"
    size, angle = (column.label.unit for column in source.columns)
    return f"{_FORM_WORDS.get(size, '?' if size else 'mag')}-{angle or '?'}"


def _preference(source: ResponseColumns) -> tuple[bool, bool]:
    """Instruments round a phase more than the parts that it comes from."""
    return source.is_polar, "?" in _notation(source)


def _has_same_cells(one: ResponseColumns, other: ResponseColumns) -> bool:
    return _distance(_readings(one)[0], _readings(other)[0]) == 0


def _readings(source: ResponseColumns) -> list[Array]:
    """The values in each form that the headers allow, with NaN where a cell is bad."""
    parts = [c.values * c.label.scale * (-1 if c.label.negated else 1) for c in source.columns]
    if not source.is_polar:
        return [parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]]
    size, angle = (column.label.unit for column in source.columns)
    sizes = {"linear": parts[0], "dB": 10 ** (parts[0] / 20), "log": 10 ** parts[0]}
    angles = {"deg": np.deg2rad(parts[1]), "rad": parts[1]}
    return [
        one * np.exp(1j * other)
        for one in ([sizes[size]] if size in sizes else sizes.values())
        for other in ([angles[angle]] if angle in angles else angles.values())
    ]


def _distance(one: Array, other: Array) -> float:
    """The median relative difference, over the rows where it has a value."""
    relative = np.abs(one - other) / np.maximum(np.abs(one), np.abs(other))
    relative = relative[np.isfinite(relative)]
    return float(np.median(relative)) if relative.size else 0.0
