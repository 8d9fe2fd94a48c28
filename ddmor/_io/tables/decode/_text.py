"""Bytes to lines of text."""

from __future__ import annotations

import codecs
import re

from ...._errors import InputError
from ..._limits import MAX_ROWS, check_limit
from ..._reading import unknown_format
from .._vocabulary import KIND, fold

# The UTF-32 marks come first, since one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "mac-roman", "cp850", "gbk", "cp932")
_PROBE_BYTES = 2**16
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")
# Text has a stray control character at most. Of random bytes, one in ten is one.
_BINARY_SHARE = 0.02


def text_lines(raw: bytes, notes: list[str]) -> list[str]:
    """The lines of a text file. The last is empty if the file ends with a line end."""
    encoding = _unicode_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding.endswith(("-le", "-be")):  # only a guess
            raise unknown_format("a binary file") from None
        if encoding != "utf-8":
            raise InputError(
                f"The {encoding.upper()} text is damaged or cut off at byte {error.start}."
            ) from None
        raw = raw.removeprefix(codecs.BOM_UTF8)
        encoding = max(_CODE_PAGES, key=lambda page: _sense(raw[:_PROBE_BYTES], page))
        text = raw.decode(encoding, errors="replace")
        notes.append(f"The text is not UTF-8, and is read in the code page {encoding}.")
    text = text.rstrip("\0\x1a")  # padding, and the end mark of DOS
    probe = text[:_PROBE_BYTES]
    if len(_CONTROL.findall(probe)) > _BINARY_SHARE * len(probe):
        raise unknown_format("a binary file")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    check_limit(text.count("\n"), 2 * MAX_ROWS, "lines", "The text")
    return text.replace("\ufeff", "").split("\n")


def _unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of digits and Latin letters.
    probe = raw[:_PROBE_BYTES]
    even, odd = probe[::2].count(0), probe[1::2].count(0)
    if max(even, odd) > len(probe) / 3 and min(even, odd) < len(probe) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _sense(raw: bytes, page: str) -> int:
    """How many degree signs and known words come out. Digits are alike in all code pages."""
    text = raw.decode(page, errors="replace")
    foreign = {word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()}
    degrees = re.search(r"[\d(\[/ ]°[\0-\x7f]", text) is not None
    return degrees + sum(len(word) > 2 and fold(word) in KIND for word in foreign)
