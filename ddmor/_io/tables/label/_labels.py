"""What the header of one column says."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from ..._limits import MAX_COLUMNS
from ..._units import FrequencyUnit, frequency_unit
from .. import _vocabulary as vocabulary
from .._vocabulary import fold
from ._header_words import Wording, dissect

PARTS = ("re", "im", "magnitude", "phase")
_LONGEST_HEADER = 300

_SPICE_PART = re.compile(r"(?!im)([vi])(db|m|p|r|i)(\([^()]+\))", re.I)
_SPICE_FUNCTION = re.compile(r"(m|p|cph|r)(\([vi]\w*\(.+\))", re.I)
_QUCS_PART = re.compile(r"([ri]) (\S+[.\[]\S+)")
_LETTERS = {"db": "dB", "m": "abs", "p": "phase", "cph": "phase", "r": "re", "i": "im"}
_SPICE_NAME = re.compile(r"\b(?:v|i[bcdegsx]?)\(.+\)|\.[vi]$", re.I)
_FACTOR = re.compile(r"[x×*] ?1(?:00|e-?\d)\d*|10 ?\^ ?-?\d+|\b1e-?\d+|\bln\b", re.I)
_FUNCTIONS = {
    "magnitude": re.compile(r"%|\| ?\^? ?2|squared|\b(?:log(?:10)?|lg) ?[|(]", re.I),
    "phase": re.compile(r"(?<!180/)(?:π|\bpi\b)|mrad"),
}
# Unlike a real part, a resistance is often listed without its other half.
_CIRCUIT_PARTS = {
    "resistance": "re",
    "rs": "re",
    "r": "re",
    "reactance": "im",
    "xs": "im",
    "x": "im",
}


@dataclass(frozen=True)
class Label:
    """The meaning of a column.

    `role` is "frequency", one of `PARTS`, "complex", "std", "output", "input", "channel",
    "counter" (an index or a time), "run", "divisor" (of a gain), "skip", or "" where the header
    does not tell. `unit` is "dB", "linear" or "open" for a magnitude, "deg" or "rad" for a phase,
    or "" where none is stated.
    """

    role: str = ""
    name: str = ""
    unit: str = ""
    frequency_unit: FrequencyUnit | None = None
    measure: str = ""  # a physical unit, without the prefix that `scale` stands for
    scale: float = 1.0
    negated: bool = False
    logarithm: bool = False  # the column holds log10 of its quantity
    optional: bool = False  # no fault if its other half is missing
    factor: str = ""  # a factor or function in the header that reading would not undo
    angle: bool = field(default=False, compare=False)  # a phase by its unit or a word like theta
    wrapped: bool = field(default=False, compare=False)  # a phase that in radians is within ±π

    @property
    def key(self) -> tuple[str, ...]:
        """The name as a sequence of words, for comparisons."""
        return name_key(self.name)

    @property
    def from_spice(self) -> bool:
        """Whether the name is that of a node voltage or a branch current."""
        return _SPICE_NAME.search(self.name) is not None


@lru_cache(maxsize=MAX_COLUMNS)
def name_key(name: str) -> tuple[str, ...]:
    """The folded words and numbers of a name; signs count, as in V(in+) and V(in-)."""
    return tuple(re.findall(r"[^\W\d_]+|\d+|[+-](?=\)|$)|(?<!\w)[+-](?=\w)", fold(name)))


def level_name(cells: Sequence[str], levels: Sequence[str]) -> str:
    """The cells of a header's `levels` as one header; an output and an input become "y/u"."""
    roles = [label_of(level).role for level in levels]
    parts = list(cells)
    if "output" in roles and "input" in roles:
        i, j = roles.index("output"), roles.index("input")
        if parts[i] and parts[j]:
            numbered = parts[i].isdecimal() and parts[j].isdecimal()
            pair = f"H{parts[i]}_{parts[j]}" if numbered else f"{parts[i]}/{parts[j]}"
            parts[i], parts[j] = pair, ""
    return " ".join(filter(None, parts))


def label_of(header: str) -> Label:
    """Interpret a header such as "-Im(Z)/Ohm", "CH3 Phase(Deg)" or "Frequenz in kHz"."""
    return _label(header) if len(header) <= _LONGEST_HEADER else Label()


@lru_cache(maxsize=MAX_COLUMNS)  # the search for the header asks again and again
def _label(header: str) -> Label:
    text = re.sub("Â?[°º˚]", "°", header).replace("ℜ", "Re ").replace("ℑ", "Im ")
    text = re.sub(r'(?<![^\W_])"([^"]+)"', r"\1", text).replace("Î©", "Ω")
    text = unicodedata.normalize("NFKC", text).strip()
    wrapped = re.match(r"[vi]?(p|ph)\(", text, re.I) is not None
    wording = dissect(_spelled_out(text))
    label = _part(wording) or _frequency(wording) or _other(wording, text)
    if set(label.key) <= vocabulary.GENERIC:
        label = replace(label, name="")
    return replace(label, wrapped=wrapped and label.from_spice, factor=_factor(label, text))


def _factor(label: Label, header: str) -> str:
    if label.unit == "dB" or label.role not in (*PARTS, "frequency"):
        return ""
    in_header = _FUNCTIONS.get(label.role)
    match = _FACTOR.search(label.name) or (in_header and in_header.search(header))
    return match[0] if match else ""


def _spelled_out(text: str) -> str:
    """Short notations in words: vdb(out), P(V(out)), |Z|, Z' and Z''."""
    if match := _SPICE_PART.fullmatch(text):
        return f"{match[1]}{match[3]} {_LETTERS[match[2].lower()]}"
    if match := _SPICE_FUNCTION.fullmatch(text) or _QUCS_PART.fullmatch(text):
        return f"{_LETTERS[match[1].lower()]} {match[2]}"
    text = re.sub(r"(?<=\))\.\d+$", "", text)  # pandas numbers the headers that repeat
    text = re.sub(r"(?:20 ?\*? ?log(?:10)?) ?(?=[(|])", "dB ", text, flags=re.I)
    text = re.sub(r"\|([^|]+)\|", r" abs \1 ", text)
    text = re.sub("[′’´`]", "'", re.sub("[”“]|′′", "''", text)).replace("−", "-").replace("–", "-")
    symbol = r"(?<![^\W_])([^\W\d_][\ds]{0,2}|eps|epsilon|impedance|admittance) ?"
    text = re.sub(symbol + r"""(?:''|")(?: ?\(b\))?(?![^\W_])""", r"\1 im ", text, flags=re.I)
    return re.sub(symbol + r"'(?: ?\(a\))?(?![^\W_])", r"\1 re ", text, flags=re.I)


def _part(wording: Wording) -> Label | None:
    role, spent = _part_role(wording)
    if not role:
        return None
    kinds = wording.kinds
    name = wording.name(without={*spent, "gain", "frequency"})
    key = set(name_key(name))
    if role in ("magnitude", "phase") and key & (vocabulary.LOSSES | vocabulary.NOT_A_PART):
        return Label("skip", name)
    if "std" in kinds or {"re", "im"} <= kinds:
        return Label("skip" if "std" in kinds else "", name)
    label = Label(role, name, measure=wording.measure, scale=wording.scale)
    if role == "phase":
        unit = "deg" if "deg" in kinds else "rad" if "rad" in kinds else ""
        return replace(label, unit=unit, negated=wording.negated, angle="phase" not in kinds)
    if role != "magnitude":
        return replace(label, negated=wording.negated)
    if "dB" in kinds:
        level = any(fold(piece) in ("dbv", "dbm", "dbu") for piece, _ in wording.pieces)
        measure = "volt" if level else ""
        return replace(label, unit="dB", measure=measure, scale=1.0, negated=wording.negated)
    if "log" in kinds:  # log10 on some instruments, dB on others
        return replace(label, unit="open", optional=True, logarithm=True)
    if wording.measure or kinds & {"linear", "absolute"}:
        return replace(label, unit="linear")
    return replace(label, unit="" if "magnitude" in kinds else "open")


def _part_role(wording: Wording) -> tuple[str, set[str]]:
    """The part that the words name, the surest first, and the kinds of word that say so."""
    kinds = wording.kinds
    if kinds & {"re", "im"}:
        return "re" if "re" in kinds else "im", {"re", "im"}
    if "phase" in kinds and "dB" not in kinds:
        return "phase", {"phase"}
    if kinds & {"dB", "magnitude", "absolute"}:
        return "magnitude", {"magnitude", "absolute"}
    if "frequency" in kinds and "gain" not in kinds:
        return "", set()
    if kinds & {"angle", "deg", "rad"} and not wording.frequency_unit:
        return "phase", {"angle"}
    return "magnitude" if "gain" in kinds else "", set()


def _frequency(wording: Wording) -> Label | None:
    name = wording.name(without={"frequency"})
    key = [word for word in name_key(name) if word not in ("angular", "10")]
    symbol = len(key) == 1 and key[0] in vocabulary.FREQUENCY_SYMBOLS and not wording.measure
    if not (symbol or wording.frequency_unit or "frequency" in wording.kinds):
        return None
    if key and set(key) <= vocabulary.GENERIC and not wording.frequency_unit:
        return None  # "frequency response"
    return Label(
        "frequency",
        "" if symbol or not key else name,
        frequency_unit=wording.frequency_unit or frequency_unit(name),
        measure=wording.measure,
        logarithm="log" in wording.kinds,
    )


def _other(wording: Wording, text: str) -> Label:
    name = wording.name(without={"std"})
    key = set(name_key(name))
    plain = Label("", name, measure=wording.measure, scale=wording.scale)
    if "std" in wording.kinds:
        return replace(plain, role="std")
    if "log" in wording.kinds:
        return replace(plain, role="skip")
    if wording.measure == "ohm" or key & {*vocabulary.IMPEDANCE - {"z"}, "rs", "xs"}:
        core = "".join(key - vocabulary.GENERIC - {"-"})
        if core in _CIRCUIT_PARTS:
            role = _CIRCUIT_PARTS[core]
            return replace(plain, role=role, name="", optional=True, negated=wording.negated)
        if not core or core in vocabulary.IMPEDANCE:
            return replace(plain, role="magnitude", unit="linear", optional=True)
    if not wording.measure:
        core_words = key - vocabulary.COUNTERS - {"id", "port", "dof"}
        for role, known in (("output", vocabulary.OUTPUT), ("input", vocabulary.INPUT)):
            if core_words & known and core_words <= known | vocabulary.CHANNEL:
                return replace(plain, role=role)
        if core_words and core_words <= vocabulary.CHANNEL | {"s", "trace"} and core_words != {"s"}:
            return replace(plain, role="channel")
    letters = {word for word in key if not word.isdecimal()}
    if text == "#" or (letters and letters <= vocabulary.COUNTERS and key - letters <= {"0"}):
        return replace(plain, role="counter")
    return plain
