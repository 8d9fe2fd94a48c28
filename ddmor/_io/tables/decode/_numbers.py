"""Cells to numbers: decimal commas, digit groups, units beside numbers, complex notations."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...._checks import Array
from ..._units import frequency_unit

_LONGEST_CELL = 120
_EXPONENT = r"(?:[ed][-+]?\d{1,4})?"
UNSIGNED = rf"(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}"
_REAL = rf"[-+]?(?:{UNSIGNED}|inf(?:inity)?)"
_SIMPLE = re.compile(r"[-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?")
_DIGIT_OR_INFINITY = re.compile(r"\d|inf", re.I)
_WITH_UNIT = re.compile(rf"({_REAL}) ?([^\W\d_][^\W\d_/]{{0,7}}(?:/[a-z]+)?|°)?", re.I)
_J = r"(?:im|[ij])"
_ALGEBRAIC = re.compile(
    rf"(?:(?P<re>{_REAL})(?=[-+]))?(?P<sign>[-+]{{0,2}})"
    rf"(?:(?P<before>{UNSIGNED})\*?{_J}|{_J}\*?(?P<after>[-+]?{UNSIGNED}))",
    re.I,
)
_BARE_J = re.compile(r"j(?<![\d.]j)")  # a letter to us, and 1j to Python
_SPICE_CELL = re.compile(r"^\(?([-+]?\d\.\d+e[-+]\d+)(dB)?,([-+]?\d\.\d+e[-+]\d+)(°)?\)?$", re.M)
_PAIR = re.compile(
    rf"(?P<a>{_REAL})(?P<db>db)?(?P<mark>[,;/∠<@])(?P<b>{_REAL})(?P<angle>deg|rad|Â?[^\w,.]|[ºÁø])?",
    re.I,
)
_MISSING = re.compile(r"[-+]?nan|n/?a|null|none|#[a-z/0]+[!?]?|-{1,3}|[-+]?1\.#[a-z]+\d*", re.I)
_PREFIXES = {"T": 1e12, "G": 1e9, "g": 1e9, "M": 1e6, "k": 1e3, "K": 1e3, "m": 1e-3}
_PREFIXES |= {"u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15, "": 1.0}
_MEASURE = re.compile(r"([TGgMkKmuμnpf]?)((?i:ohms?)|Ω|V|)")
_ANGLES_AND_DB = {"db": "dB", "°": "deg", "deg": "deg", "rad": "rad"}

# As in accounts: (0.5) and 0.5-. With a comma, a decimal point makes it a pair: (1,234.5).
_NEGATIVE = re.compile(r"\(((?:[\d.]+|\d+,\d+)(?:e[-+]?\d+)?)\)|([\d.,]+(?:e[-+]?\d+)?) ?-", re.I)
_SPACED_GROUPS = re.compile(r"(?<![\d.,])\d{1,3}(?:[ '’]\d{3})+(?!\d)")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?(?: ?[^\d.,eE]+)?")
    for mark, other in (",.", ".,")
}
_ONE_GROUP = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}(?: ?[^\d.,eE]+)?")


@dataclass(frozen=True)
class Numbers:
    """The cells of a column, NaN where one is no number.

    `unit` is what the cells add: "", "dB", "deg", "rad", or a unit of frequency. Cells of two parts
    are held as first + j·second, and `unit` is then their form, such as "re-im" or "db-deg".
    """

    values: Array
    unit: str = ""


def is_missing(cell: str) -> bool:
    """Whether `cell` is what software writes in place of a number that it does not have."""
    return _MISSING.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether `cell` is a number with either decimal mark, or stands for a missing one."""
    if _SIMPLE.fullmatch(cell) or is_missing(cell):
        return True
    if not _DIGIT_OR_INFINITY.search(cell):
        return False
    return bool(_parse(cell, ".") or ("," in cell and _parse(cell, ",")))


def parse_column(cells: Sequence[str], mark: str) -> Numbers:
    """The numbers in `cells`, whose decimal `mark` is "." or ","."""
    if (plain := _plain(cells, mark)) is not None:
        return plain
    codes, distinct = pd.factorize(np.array(cells, object))
    parsed = [_parse(cell, mark) or (math.nan, None) for cell in distinct]
    values = np.array([value for value, _ in parsed])
    if any("meg" in cell.lower() for cell in distinct):  # SPICE, where M is milli
        values[[cell.endswith("M") for cell in distinct]] *= 1e-9
    units = [unit for _, unit in parsed]
    uses: Counter[str | None] = Counter()
    for own, count in zip(units, np.bincount(codes).tolist(), strict=True):
        uses[own] += count
    unit = max(uses.items(), key=lambda item: (item[0] is not None, item[1]))[0] or ""
    # A cell unlike the others is damaged, except that a real number is complex too.
    fitting = (unit, "") if unit == "re-im" else (unit,)
    values[[own not in fitting for own in units]] = math.nan
    if unit == "re-im":  # where brackets are no sign
        values[[not own and cell[:1] == "(" for own, cell in zip(units, distinct, strict=True)]] = (
            math.nan
        )
    return Numbers((values if "-" in unit else values.real)[codes], unit)


def decimal_evidence(cells: Sequence[str]) -> set[str]:
    """The decimal marks that `cells` prove, and "?," or "?." for a mark that may group digits."""
    found = set()
    text = "".join(cells)
    for mark, other in (",.", ".,"):
        for cell in dict.fromkeys(cells) if mark in text else ():
            if mark not in cell or cell[0] == "(" or _SPICE_CELL.fullmatch(cell):
                continue
            if _ONE_GROUP.fullmatch(cell):
                found.add("?" + mark)
            elif _GROUPED[mark].fullmatch(cell):
                found.add(other)
            elif not _GROUPED[other].fullmatch(cell) and _parse(cell, mark):
                if mark == "," and "." in cell:  # between the parts of a complex number
                    continue
                found.add(mark)
                if other not in text:
                    break
    return found


def _plain(cells: Sequence[str], mark: str) -> Numbers | None:
    """The quick way, for columns that Python's own `float` or `complex` reads whole."""
    text = "\n".join(cells)
    if "_" in text or (mark == "," and "." in text) or text.count("\n") >= len(cells):
        return None
    if mark == ",":
        cells = (text := text.replace(",", ".")).split("\n")
    with suppress(ValueError):
        return Numbers(np.fromiter(map(float, cells), float, len(cells)))
    if _SPICE_CELL.fullmatch(cells[0]):
        return _spice_cells(text, len(cells))
    text = text.replace("i", "j")
    if 2 * text.count("j") >= len(cells) and not _BARE_J.search(text):
        with suppress(ValueError):
            return Numbers(
                np.fromiter(map(complex, text.split("\n")), complex, len(cells)), "re-im"
            )
    return None


def _spice_cells(text: str, count: int) -> Numbers | None:
    found = _SPICE_CELL.findall(text)
    if len(found) != count or len({(bool(db), bool(degree)) for _, db, _, degree in found}) > 1:
        return None
    values = np.array([complex(float(first), float(second)) for first, _, second, _ in found])
    form = {("", ""): "re-im", ("dB", "°"): "db-deg"}.get(found[0][1::2])
    return Numbers(values, form) if form else None


def _parse(cell: str, mark: str) -> tuple[complex, str] | None:
    if len(cell) > _LONGEST_CELL:
        return None
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell.replace("º", "°"))
        cell = cell.replace("−", "-").replace("–", "-")
    cell = _SPACED_GROUPS.sub(lambda match: re.sub(r"\D", "", match[0]), cell.strip().lstrip("'"))
    negative = _NEGATIVE.fullmatch(cell)
    if negative and (negative[2] or mark == "," or "," not in cell):
        cell = "-" + (negative[1] or negative[2])
    group = "." if mark == "," else ","
    if _GROUPED[group].fullmatch(cell):
        cell = cell.replace(group, "")
    if mark == "," and "." not in cell:
        cell = cell.replace(",", ".")
    return _real(cell) or _two_parts(cell)


def _real(cell: str) -> tuple[float, str] | None:
    match = _WITH_UNIT.fullmatch(cell)
    if not match:
        return None
    value, suffix = _float(match[1]), match[2] or ""
    if suffix.lower() in _ANGLES_AND_DB:
        return value, _ANGLES_AND_DB[suffix.lower()]
    if suffix.lower().startswith("db"):
        return value, "dB"
    if suffix.lower() == "meg":
        return value * 1e6, ""
    if measure := _MEASURE.fullmatch(suffix):
        return value * _PREFIXES[measure[1]], ""
    unit = frequency_unit(suffix)
    return (value * unit.scale, unit.base) if unit else None


def _two_parts(cell: str) -> tuple[complex, str] | None:
    if cell[:1] + cell[-1:] in ("()", "[]", "{}"):
        cell = cell[1:-1]
    if re.search(r"[\d.] +[\d.]", cell):
        return None
    cell = cell.replace(" ", "")
    # Alone, "i1" and "im2" are names.
    if (match := _ALGEBRAIC.fullmatch(cell)) and (match["before"] or match["sign"] or "." in cell):
        imaginary = _float(match["before"] or match["after"]) * (-1) ** match["sign"].count("-")
        return complex(_float(match["re"] or "0"), imaginary), "re-im"
    match = _PAIR.fullmatch(cell)
    if not match:
        return None
    value = complex(_float(match["a"]), _float(match["b"]))
    if match["mark"] in ",;" and not match["db"] and not match["angle"]:
        return value, "re-im"
    if match["mark"] == "/" and "." not in cell:  # a fraction or a date
        return None
    size = "db" if match["db"] else "open" if match["mark"] == "/" else "mag"
    angle = "open" if not match["angle"] else "rad" if match["angle"].lower() == "rad" else "deg"
    return value, f"{size}-{angle}"


def _float(text: str) -> float:
    return float(text.lower().replace("d", "e"))  # Fortran writes 1.0D+03
