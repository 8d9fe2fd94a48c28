"""Units of frequency, as files and users spell them."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass


@dataclass(frozen=True)
class FrequencyUnit:
    """One `name` is `scale` of `base`, which is a unit of FrequencyData."""

    name: str
    base: str
    scale: float = 1.0


HERTZ = FrequencyUnit("Hz", "Hz")
_MILLIHERTZ = FrequencyUnit("mHz", "Hz", 1e-3)
_PER = r"(?:/|per|pro|par)?"
_RADIAN = r"(?:rad(?:ian)?s?|рад)"
_SPELLINGS = {
    r"hz|hertz|гц|cps": HERTZ,
    r"khz|kilohertz|кгц": FrequencyUnit("kHz", "Hz", 1e3),
    r"mhz|megahertz|мгц": FrequencyUnit("MHz", "Hz", 1e6),
    r"ghz|gigahertz|ггц": FrequencyUnit("GHz", "Hz", 1e9),
    r"thz": FrequencyUnit("THz", "Hz", 1e12),
    r"rpm|cpm": FrequencyUnit("rpm", "Hz", 1 / 60),
    rf"(?!radians$){_RADIAN}{_PER}(?:s|sec|sek|second|с)|radps|rads\^?-1": FrequencyUnit(
        "rad/s", "rad/s"
    ),
    r"krad/s(?:ec)?": FrequencyUnit("krad/s", "rad/s", 1e3),
    rf"{_RADIAN}{_PER}samp(?:le)?": FrequencyUnit("rad/sample", "rad/sample"),
    rf"[x×]?\\?(?:π|pi){_RADIAN}{_PER}sample": FrequencyUnit("π rad/sample", "rad/sample", math.pi),
    rf"cycles?{_PER}sample": FrequencyUnit("cycles/sample", "rad/sample", 2 * math.pi),
}
_PATTERNS = [(re.compile(pattern), unit) for pattern, unit in _SPELLINGS.items()]


def frequency_unit(text: str) -> FrequencyUnit | None:
    """The unit that `text` spells in any letter case; only "mHz" itself is millihertz."""
    tight = re.sub(r"[\s_.·*]", "", text)
    if tight in ("mHz", "мГц"):
        return _MILLIHERTZ
    return next((unit for pattern, unit in _PATTERNS if pattern.fullmatch(tight.lower())), None)
