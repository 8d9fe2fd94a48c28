"""A header cut into units, known words and the rest, which is a name."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from ..._units import FrequencyUnit, frequency_unit
from .._vocabulary import KIND, fold

_PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "u": 1e-6, "μ": 1e-6}
_SCALED = re.compile(
    r"([kKMGmuμ]?) ?(?:(?P<ohm>(?i:ohms?|ом)|Ω)|(?P<volt>V(?:pp|rms|pk|p)?|(?i:volts?)))"
)
_ATOM = (
    r"(?:[kKMGmcuμnp]?(?:(?i:ohms?|volts?|sec|rad|deg|pa|hz)|Ω|V(?:pp|rms|pk|p)?|Nm|[ANSFWmsg])"
    r"|lbf?|in|kg|EU|1)(?:\^?-?\d)?"
)
_PHYSICAL = re.compile(rf"\(?{_ATOM}\)?(?:(?: ?[/*·.] ?|[ -])\(?{_ATOM}\)?){{0,4}}")
_DIMENSIONLESS = frozenset({"", "-", "1", "x", "u", "a.u.", "ratio"})
# What becomes of a degree sign, and of an ohm sign, in software that cannot write one.
_LOST_DEGREE = frozenset({"*", "?", "\ufffd", "o"})
_LOST_OHM = re.compile(
    r"^(?!.*(?i:ph|ang|arg|theta|θ))(?=.*(?:(?i:imped|resist|react)|\b[ZRX]))"
    r"(.*[(\[/] ?[kMm]?)[O?\ufffd](?=[)\]]|$)"
)
_BRACKETS = re.compile(r"\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
_NODE = re.compile(
    r"(?<![^\W_])(?:V|I[bcdegsx]?)\((?![mμu]?[VA]\))[^()]*\)|(?<![^\W_])[vi]\([^()]*\)"
)
_SEPARATED_UNIT = re.compile(r" ?/ ?|, ?| (?:in|en) |_(?:in_)?| ", re.I)
_WORD = re.compile(r"[^\W\d_]+|°")
_HUMP = re.compile(
    r"dB(?:V(?![a-z])|[a-zμ]*)|[kmMGT]Hz|[kmM]Ohms?|[A-Z]?[^A-Z]+|[A-Z]+?(?=[A-Z][a-z]|dB|$)"
)
# dB and what it refers to: dBc, dBsm, dBμA. Any other capital starts a name, as in dBVout.
_DECIBEL = re.compile(r"dB(?:[a-zμ]*|[mμun]?[VAWΩ]|Pa|Ohms?|FS|SPL)")
_NEGATED = re.compile(r"^[\s(\[]*-|[\s_(\[:]-(?:im|ph|\w im )|[(\[/]-(?:deg|°|rad|ohm|Ω)", re.I)
_PHRASES = (
    (re.compile(r"(?<=db)\s*re[f.]*\s*[\d.][^\])]*", re.I), ""),
    (re.compile(r"phase[ _]?angle|angle de phase|[aá]ngulo de fase", re.I), "phase"),
    (re.compile(r"(?:°|(?<![a-z])deg(?:rees?)?|grad)[ _]?[CFK](?![a-z])", re.I), "temperature"),
    (re.compile(r"(?<=phase )lead ?/ ?lag|^data (?=freq)", re.I), ""),
    (re.compile(r"(?<=phase|angle) ?\(D\)", re.I), " deg"),
    (_LOST_OHM, r"\1ohm"),
    (re.compile(r"in-phase", re.I), "inphase"),
    (re.compile(r"freq\w*[ _]response", re.I), "response"),
    (re.compile(r"(?<![a-z])log_?10", re.I), "log "),
)
_NEVER_IN_NAMES = {"dB", "deg", "rad", "linear", "log", "negative", "filler", "unit"}
_JOINABLE = {"frequency", "re", "im", "phase", "magnitude", "absolute", "gain", "angle"}


@dataclass
class Wording:
    """A header as `pieces` of (text, kind); the kind is "" for what the vocabulary lacks."""

    pieces: list[tuple[str, str]] = field(default_factory=list)
    frequency_unit: FrequencyUnit | None = None
    measure: str = ""
    scale: float = 1.0
    negated: bool = False

    @property
    def kinds(self) -> set[str]:
        return {kind for _, kind in self.pieces}

    def name(self, without: set[str]) -> str:
        """What is left once units, fillers and words of these kinds are taken out."""
        dropped = without | _NEVER_IN_NAMES
        text = "".join(" " if kind in dropped else piece for piece, kind in self.pieces)
        text = re.sub(r"\([\W_]*\)|\[[\W_]*\]", " ", text)
        text = re.sub(r"\s+", " ", re.sub(r"[_:]?\s+[_:]", " ", text)).strip(" _:,;./-\"'")
        if text[:1] in ("(", "[") and (match := _BRACKETS.fullmatch(text)):
            text = match[0][1:-1].strip()
        return text

    def take_unit(self, text: str) -> bool:
        """Record `text` if it is a unit of frequency or a physical unit."""
        if unit := frequency_unit(text):
            self.frequency_unit = unit
        elif match := _SCALED.fullmatch(text):
            self.measure, self.scale = "ohm" if match["ohm"] else "volt", _PREFIXES[match[1]]
        elif fold(text) not in KIND and not text.isdecimal() and _PHYSICAL.fullmatch(text):
            self.measure = text
        else:
            return False
        return True


def dissect(header: str) -> Wording:
    """Find the units and the known words of a header."""
    wording = Wording(negated=_NEGATED.search(header) is not None)
    for pattern, replacement in _PHRASES:
        header = pattern.sub(replacement, header)
    nodes = _NODE.findall(header)
    # A node may be called anything, "phase" included, so it is kept out of sight.
    text = _NODE.sub("\0", header.replace("\0", ""))
    text = _BRACKETS.sub(lambda match: _without_bracketed_unit(match, wording), text)
    text = _without_trailing_unit(text.strip(" _"), wording)
    position = 0
    for match in _WORD.finditer(text):
        wording.pieces.append((text[position : match.start()], ""))
        wording.pieces += _pieces(match[0], wording)
        position = match.end()
    wording.pieces.append((text[position:], ""))
    wording.pieces = _with_decibel_unit(wording)
    wording.pieces = [
        (re.sub("\0", lambda _: nodes.pop(0), piece), kind) for piece, kind in wording.pieces
    ]
    wording.negated |= "negative" in wording.kinds
    return wording


def _with_decibel_unit(wording: Wording) -> list[tuple[str, str]]:
    """In "Magnitude (dBA)" and "mag_dbc" the last word is a unit; in "dBS21" it is a name."""
    pieces = wording.pieces
    if not wording.kinds & {"magnitude", "absolute", "gain"}:
        return pieces
    for k, (text, _) in enumerate(pieces):
        if text.lower().startswith("db"):
            end = next(j for j in range(k, len(pieces)) if not pieces[j][0].isalpha())
            rest = "".join(piece for piece, _ in pieces[end:])
            if not rest or rest[0] in ")]/(":
                return [*pieces[:k], ("".join(p for p, _ in pieces[k:end]), "dB"), *pieces[end:]]
    return pieces


def _without_bracketed_unit(match: re.Match[str], wording: Wording) -> str:
    inside = match[0][1:-1].strip()
    if inside in _LOST_DEGREE:
        return " deg "
    if inside.lower() in _DIMENSIONLESS and (
        inside != "1" or match.string[match.start() - 1] == " "
    ):
        # Re(x) names a signal; "Magnitude (X)" and "Lin Mag(U)" give a plain ratio.
        return match[0] if inside in ("x", "u") else " linear " if inside else " "
    if wording.take_unit(inside):
        return " "
    return f"{match[0][0]}{_without_trailing_unit(inside, wording)}{match[0][-1]}"


def _without_trailing_unit(text: str, wording: Wording) -> str:
    """Take the unit from "Freq/Hz", "w_rad_s", "Phase in deg" or a bare "rad/s"."""
    if len(text) > 2 and wording.take_unit(text):
        return ""
    for match in _SEPARATED_UNIT.finditer(text):
        tail = text[match.end() :]
        # After a space or an underscore a single letter is a name: "Re S", "phase_A".
        sure = (
            "/" in match[0] or frequency_unit(tail) or (len(tail) > 2 and _SCALED.fullmatch(tail))
        )
        if fold(tail) in ("db", "°") or KIND.get(fold(tail)) in ("deg", "rad"):
            return f"{text[: match.start()]} {tail}"
        if sure and tail != "in" and wording.take_unit(tail):
            return text[: match.start()]
    return text


def _pieces(word: str, wording: Wording) -> list[tuple[str, str]]:
    """One word, or the words that run together in it: Zreal, magdB, PhaseDeg, FreqHz."""
    pieces = _compound(word) or [
        piece for hump in _HUMP.findall(word) for piece in _compound(hump) or [(hump, "")]
    ]
    if "".join(text for text, _ in pieces) != word:
        return [(word, "")]
    for text, kind in pieces:
        if kind == "unit":
            wording.take_unit(text)
    return pieces


def _compound(word: str) -> list[tuple[str, str]] | None:
    if kind := _kind(word):
        return [(word, kind)]
    for cut in range(1, min(len(word), 20)):
        head, tail = word[:cut], word[cut:]
        first, second = _kind(head), _kind(tail)
        if first in _JOINABLE and (second in _NEVER_IN_NAMES or fold(tail) in ("z", "y", "h")):
            return [(head, first), (tail, second)]
        if second in _JOINABLE and (
            first in ("log", "linear") or fold(head) in ("z", "y", "h", "g")
        ):
            return [(head, first), (tail, second)]
        if fold(head) in ("f", "w", "omega") and second == "unit":
            return [(head, ""), (tail, second)]
    return None


def _kind(word: str) -> str:
    if word == "°":
        return "deg"
    if kind := KIND.get(fold(word)):
        return kind
    if _DECIBEL.fullmatch(word):
        return "dB"
    scaled = _SCALED.fullmatch(word)
    return "unit" if frequency_unit(word) or (scaled and scaled["ohm"]) else ""
