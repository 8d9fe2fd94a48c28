"""Text for a stream whose encoding lacks some of its characters."""

from __future__ import annotations

import re
import unicodedata

# Files and pipes on a western Windows have this encoding, unless the program chooses another.
_WINDOWS = "cp1252"
_SIGNS = {"−": "-", "±": "+/-", "×": "x", "·": "*", "≤": "<=", "≥": ">=", "≈": "~", "≠": "!="}
_SIGNS |= {"→": "->", "√": "sqrt", "‖": "||", "°": " deg", "–": "-", "—": "-"}
# A Greek letter beside another is part of a word, and alone it is a symbol.
_GREEK_WORD = re.compile(r"[\u0370-\u03ff]{2,}")


def encodable(text: str, encoding: str | None) -> str:
    """`text` with what `encoding` lacks spelt out if it is a symbol, and escaped otherwise.

    >>> encodable("exp(−jωt) ≤ ∞ at Höhe", "ascii")
    'exp(-j omega t) <= infinity at H\\\\xf6he'
    """
    encoding = encoding or "utf-8"
    return _spelt(text, encoding, "").encode(encoding, "backslashreplace").decode(encoding)


def portable(text: str, names: str) -> str:
    """`text` with the symbols that Windows would refuse spelt out, but for those in `names`."""
    return _spelt(text, _WINDOWS, names)


def _spelt(text: str, encoding: str, kept: str) -> str:
    kept += "".join(_GREEK_WORD.findall(text))
    lacking = [c for c in sorted(set(text) - set(kept)) if not c.encode(encoding, "ignore")]
    for symbol in lacking:
        word = _spelling(symbol)
        if word != symbol and word.isalpha():  # it must not run into its neighbours
            text = re.sub(rf"(?<=[A-Za-z0-9])(?={symbol})|(?<={symbol})(?=[A-Za-z])", " ", text)
        text = text.replace(symbol, word)
    return text


def _spelling(symbol: str) -> str:
    """A mathematical sign or a Greek letter in ASCII. Any other character stays as it is."""
    if symbol in _SIGNS:
        return _SIGNS[symbol]
    name = unicodedata.name(symbol, "")
    if letter := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        word = letter[2].replace("LAMDA", "LAMBDA")  # Unicode's own spelling
        return word.lower() if letter[1] == "SMALL" else word.capitalize()
    form = unicodedata.decomposition(symbol).partition(" ")[0]
    if form in ("<super>", "<sub>", "<compat>"):
        plain = "".join(map(_spelling, unicodedata.normalize("NFKC", symbol)))
        if plain.isascii():
            return plain
    return name.lower() if unicodedata.category(symbol) == "Sm" else symbol
