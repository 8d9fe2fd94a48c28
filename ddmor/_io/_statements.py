"""Lines of text that state the sample time, the network, names and units, such as "# dt: 0.001"."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from .._checks import channel_names
from .._data import FrequencyData
from .._errors import InputError
from ._units import FrequencyUnit, frequency_unit

# Longer lines are prose or data. Names and impedances are exempt, since they may be of any length.
_LONGEST_STATEMENT = 300

# Spreadsheets quote such a line and pad it with separators.
_START = r"""[\s"',;]{0,20}(?P<mark>[#%!*]+|//)?[\s"',;]{0,20}"""
_PADDING = " \t\"',;"
_DT = re.compile(
    _START + r"dt\s*(?:[(\[](?P<unit>\w+)[)\]])?(?P<sign>\s*[:=]|[\s\",;])(?P<value>.*)", re.I
)
_DT_VALUE = re.compile(
    r"(?P<top>[-+]?[\d.,]+(?:e[-+]?\d+)?)(?:\s*/\s*(?P<bottom>[\d.]+(?:e[-+]?\d+)?))?"
    r"[\s,;\"]*(?P<unit>[^\W\d]*)\s*(?:[(#].*)?",
    re.I,
)
_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "μs": 1e-6, "ns": 1e-9, "ps": 1e-12}
_SECONDS |= dict.fromkeys(("", "s", "sec", "second", "seconds"), 1.0)
_NAME = re.compile(_START + r"(?P<kind>output|input) (?P<index>\d{1,4}):(?P<name>.*)", re.I)
_KIND = re.compile(_START + r"kind\s*[:=][\s\",;]*(?P<kind>[syzgh]|none)(?:[- ]parameters?)?", re.I)
_Z0 = re.compile(
    _START + r"(?:z_?0|ref(?:erence|\.)? ?imp(?:edance|\.)?) ?(?:[(\[](?:ohms?|Ω)[)\]])?"
    r"(?: *[:=]|[\s\",;]+(?=\d))(?P<value>.*)",
    re.I,
)
_WAVES = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition")  # as scikit-rf
_ASSUMED_PHASE = "phase: assumed to be minimum"
_IS = r"""(?:[\s_]*units?[\s:=,;"]+|\s*[:=]\s*|\s+(?:is\s+|are\s+)?in\s+)[(\[]?"""
# Neither "Sampling frequency in kHz" nor the setting "Gain in dB: 20" is about a column.
_CLAUSE = r"(?:^|[^\w\s]|\band|\ball)\s{0,20}"
_NO_VALUE = r"(?![\w/]*[)\]]?[\s:=,;]*[-+]?\d)"
_AXIS = r"(?:freq[a-z]*|x(?:[- ]?axis)?)"
_FREQUENCY = re.compile(
    rf"""(?:{_CLAUSE}{_AXIS}{_IS}|^{_START}units?\s*[:=,;\t][\s"]*)(?P<unit>[a-z/]+){_NO_VALUE}""",
    re.I,
)
_PHASE = re.compile(rf"{_CLAUSE}(?:phase|angle)s?{_IS}(?P<unit>deg|rad|°){_NO_VALUE}", re.I)
_LEVEL = r"(?:magnitude|mag|gain|amplitude|vertical|y(?:[- ]?axis)?)s?"
_DECIBEL = re.compile(rf"{_CLAUSE}{_LEVEL}{_IS}db\w*\b{_NO_VALUE}", re.I)
# Any other setting that names a unit which would change the values. It may not be the columns'.
_SETTING = re.compile(r"""\b(?:units?|format|scale|scaling)\b[\w ]{0,12}["']?[:=,;\t]""", re.I)
_SCALING_UNIT = re.compile(
    r"(?<![\w.])(?<!\d )(?:(?P<level>(?i:db\w*|log ?mag\w*|mlog))"
    r"|[kKMGmuµμ](?:(?i:ohms?)|Ω))\b(?!/(?!(?i:ang|ph|deg)))"  # dB/Angle, but not dB/div
)
_SAMPLE_TIME = re.compile(
    _START + r"(?:ts|sampl(?:e|ing)[ _](?:time|period))\s*[:=]\s*[\d.]*[1-9]", re.I
)

# What could split a cell, start a formula, or be trimmed when a spreadsheet saves the file.
_UNSAFE = re.compile(r"""[%,;"'=|]|(?<!\S)[-+@]|^ | $| (?= )""")


@dataclass
class Statements:
    """What the text around a table says."""

    dt: float | None = None
    like_dt: int = 0  # the line of a "sample time", which may be an instrument's or the system's
    unit: FrequencyUnit | None = None
    phase_unit: str = ""
    magnitude_unit: str = ""
    # Settings that may or may not be of the columns, as (line, unit): under "dB" or "ohm".
    like_units: dict[str, tuple[int, str]] = field(default_factory=dict)
    kind: str | None = None  # "" where the text says that the response is no network
    z0: Any = None  # as `Request.settle_network` takes it
    waves: str | None = None
    phase_assumed: bool = False
    names: dict[str, dict[int, str]] = field(default_factory=lambda: {"output": {}, "input": {}})

    def take(self, lines: Iterable[tuple[int, str]]) -> Statements:
        """Add what these numbered lines say."""
        for number, line in lines:
            if (named := _NAME.fullmatch(line)) and named["mark"]:
                name = _unescape(named["name"].strip(_PADDING))
                self.names[named["kind"].lower()][int(named["index"])] = name
            elif z0 := _Z0.fullmatch(line):
                self.z0 = impedances_in(z0["value"].strip(_PADDING))
            elif len(line := line.rstrip(_PADDING)) <= _LONGEST_STATEMENT:
                if (kind := _KIND.fullmatch(line)) and kind["mark"]:
                    self.kind = kind["kind"].upper().replace("NONE", "")
                if waves := _WAVES.search(line):
                    self.waves = waves[1]
                self.phase_assumed |= line.endswith(_ASSUMED_PHASE)
                self._take_dt(number, line)
                self._take_units(number, line)
        return self

    def names_of(self, kind: str, found: list[str] | None, size: int) -> list[str] | None:
        """The stated names of `size` channels, if the channels that were `found` are numbered."""
        stated = self.names[kind]
        numbered = [re.fullmatch(r"[yu](\d{1,4})", name) for name in found or ()]
        indices = [int(match[1]) for match in numbered if match] if found else range(1, size + 1)
        names = [stated[index] for index in indices if index in stated]
        return names if len(set(names)) == size else found

    def _take_dt(self, number: int, line: str) -> None:
        if _SAMPLE_TIME.match(line):
            self.like_dt = number
        match = _DT.fullmatch(line)
        if not match:
            return
        text = match["value"].strip(_PADDING)
        value = _seconds(text, match["unit"] or "")
        if value is None or (match["unit"] and not match["mark"] and match["sign"] == " "):
            # Without a comment mark and a colon this is an instrument's setting or a header.
            claimed = match["mark"] and match["sign"].strip() in (":", "=")
            if claimed and text.lower() not in ("none", "continuous", "0", "0.0"):
                raise InputError(
                    f"line {number}: {text!r} is not a sample time. Write a positive number of "
                    "seconds, as in '# dt: 0.001', or remove the line for continuous time."
                )
        elif self.dt not in (None, value):
            raise InputError(f"line {number}: dt was {self.dt!r} before. Keep one sample time.")
        else:
            self.dt = value

    def _take_units(self, number: int, line: str) -> None:
        if match := _FREQUENCY.search(line):
            self.unit = frequency_unit(match["unit"]) or self.unit
        if match := _PHASE.search(line):
            self.phase_unit = "rad" if match["unit"].lower() == "rad" else "deg"
        if _DECIBEL.search(line):
            self.magnitude_unit = "dB"
        elif (setting := _SETTING.search(line)) and (
            match := _SCALING_UNIT.search(line, setting.end())
        ):
            self.like_units["dB" if match["level"] else "ohm"] = number, match[0]


def statements_of(data: FrequencyData) -> list[str]:
    """The lines, without a comment mark, that state `data`'s sample time, phase and names."""
    lines = [] if data.dt is None else [f"dt: {data.dt!r}"]
    if data._phase_assumed:
        lines.append(_ASSUMED_PHASE)
    for kind, names in (("output", data.outputs), ("input", data.inputs)):
        if names != channel_names(None, len(names), kind):
            lines += [f"{kind} {i}: {_escape(name)}" for i, name in enumerate(names, 1)]
    return lines


def network_statements(data: FrequencyData) -> list[str]:
    """The lines that state `data`'s kind, and its z0 unless that varies with frequency."""
    lines = [] if data.kind is None else [f"kind: {data.kind}"]
    if data.z0 is not None and np.ndim(data.z0) < 2:
        lines.append("z0: " + " ".join(repr(z).strip("()") for z in np.ravel(data.z0).tolist()))
    return lines + [waves_statement(data)] * (data._waves != "power")


def waves_statement(data: FrequencyData) -> str:
    return f"S-parameter uses the {data._waves} definition"


def impedances_in(text: str) -> list[complex] | str:
    """The values in a text such as "50 75" or "50, 30+2j ohms", or else why it has none."""
    # "50,75" is left as one word: it may be two ports, or have a decimal comma.
    words = re.sub(r"(?i)ohms?|Ω|[;\"]|,(?!\d)|,(?=\d+\.)", " ", text).split()
    try:
        return [complex(word) for word in words]
    except ValueError:
        return f"{text[:40]!r} is not understood. Write ohms, one value or one a port: '50 75.5'."


def _seconds(text: str, unit: str) -> float | None:
    match = _DT_VALUE.fullmatch(text)
    if not match:
        return None
    try:
        value = float(match["top"].rstrip(",").replace(",", ".")) / float(match["bottom"] or 1)
        value *= _SECONDS[(match["unit"] or unit).lower()]
    except (ValueError, ZeroDivisionError, KeyError):
        return None
    return value if 0 < value < math.inf else None


def _escape(name: str) -> str:
    safe = _UNSAFE.sub(lambda match: f"%{ord(match[0]):02X}", name)
    return "".join(c if c.isprintable() else quote(c, errors="surrogatepass") for c in safe)


def _unescape(text: str) -> str:
    try:
        return unquote(text, errors="surrogatepass")
    except UnicodeDecodeError:  # typed by hand, with a per cent sign that means itself
        return text
