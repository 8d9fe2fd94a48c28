"""MAT-files of versions 5 to 7.

SciPy writes them, but its compiled reader trusts the types and indices in a file, and a damaged
one can crash the interpreter. So the few kinds of variable that ddmor needs are read here.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from ..._checks import Array
from .._limits import MAX_CHANNELS, MAX_FILE_BYTES, check_limit
from . import _variables
from ._variables import MAX_DENSE_ENTRIES, MAX_VARIABLES, Stored, guarded

FILE_HEADER = 128
# Enough of a compressed variable to hold its class, shape and name.
_VARIABLE_HEADER = 1024
# Types of data element, and classes of array, by the format's own numbers.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_TEXTS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _OPAQUE = 1, 2, 3, 4, 5, 17
_DENSE = range(6, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


def stored_in(content: memoryview) -> list[Stored]:
    """The variables at the top of the file."""
    order = "<" if content[FILE_HEADER - 2 : FILE_HEADER] == b"IM" else ">"
    elements = guarded(list, islice(_Elements(content[FILE_HEADER:], order), MAX_VARIABLES + 1))
    check_limit(len(elements), MAX_VARIABLES, "or more variables", "The file")
    return [guarded(_Variable, *element, order).stored() for element in elements]


@dataclass
class _Elements:
    """Steps through tagged data elements: a type, a length, and that many bytes."""

    rest: memoryview
    order: str

    def __iter__(self) -> Iterator[tuple[int, memoryview]]:
        while self.rest:
            yield self.take()

    def take(self) -> tuple[int, memoryview]:
        kind, size = struct.unpack_from(self.order + "II", self.rest)
        if kind >> 16:  # up to four bytes share the tag's eight
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        else:
            start, end = 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(end, len(self.rest)):
            raise ValueError(f"an element declares {size:,} bytes, which are not there")
        data, self.rest = self.rest[start : start + size], self.rest[end:]
        return kind, data

    def numbers(self, *, whole: bool = False) -> Array:
        kind, data = self.take()
        if kind not in _NUMBERS or (whole and _NUMBERS[kind].startswith("f")):
            raise ValueError(f"numbers have the type {kind}")
        return np.frombuffer(data, self.order + _NUMBERS[kind])


class _Variable:
    """One stored array. Its header is read at once, and its value on demand."""

    def __init__(self, element: int, data: memoryview, order: str, name: str = "") -> None:
        if element not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"a variable has the type {element}")
        self._data, self._order, self._packed = data, order, element == _COMPRESSED
        self.name, self.kind, self.flags = name, _DENSE[0], 0
        self.shape: tuple[int, ...] = (0, 0)
        if data:  # [] inside a cell or a structure has no header
            self._open(whole=False)

    def stored(self) -> Stored:
        value, fields = partial(guarded, self.value), partial(guarded, self.fields)
        return Stored(self.name, self.shape, value, fields, self.kind in (_OBJECT, _OPAQUE))

    def value(self) -> Any:
        """A matrix, or a list of strings for text and for cells of text."""
        if self.kind == _CELL and math.prod(self.shape) <= MAX_CHANNELS:
            cells = self._members(self._open(), [""] * math.prod(self.shape))
            if all(cell.kind == _CHAR for cell in cells):
                return ["".join(cell.value()) for cell in cells]
        if self.kind == _SPARSE:
            return self._sparse(self._open())
        if self.kind != _CHAR and self.kind not in _DENSE:
            return object()  # refused by name wherever numbers are needed
        check_limit(math.prod(self.shape), MAX_DENSE_ENTRIES, "entries", self.name)
        if 0 in self.shape:
            return np.empty((0, 0))
        if self.kind == _CHAR:
            return self._text(self._open())
        return self._entries(self._open()).reshape(self.shape, order="F")

    def fields(self) -> list[Stored]:
        """The fields of a single structure."""
        if self.kind != _STRUCT or self.shape != (1, 1):
            return []
        body = self._open()
        (width,) = body.numbers(whole=True).tolist()
        packed = bytes(body.take()[1])
        check_limit(len(packed) // max(width, 1), MAX_VARIABLES, "fields", self.name)
        names = [packed[i : i + width].partition(b"\0")[0] for i in range(0, len(packed), width)]
        return [one.stored() for one in self._members(body, [n.decode("latin-1") for n in names])]

    def _members(self, body: _Elements, names: list[str]) -> list[_Variable]:
        members = []
        for name in names:
            element, data = body.take()
            if element != _MATRIX:  # compression within compression would multiply the limit
                raise ValueError(f"a member of {self.name} has the type {element}")
            members.append(_Variable(element, data, self._order, name))
        return members

    def _open(self, whole: bool = True) -> _Elements:
        """Read the header, and return what follows it."""
        body = _Elements(self._unpacked(whole) if self._packed else self._data, self._order)
        self.flags, _ = body.numbers(whole=True).tolist()
        self.kind = self.flags & 0xFF
        if self.kind != _OPAQUE:
            self.shape = tuple(body.numbers(whole=True).tolist())
        if not 2 <= len(self.shape) <= 32 or min(self.shape) < 0:
            raise ValueError("a variable has no valid shape")
        self.name = bytes(body.take()[1]).decode("latin-1") or self.name
        return body

    def _unpacked(self, whole: bool) -> memoryview:
        head = zlib.decompressobj().decompress(self._data, _VARIABLE_HEADER)
        if not whole:
            return memoryview(head)[8:]
        _, size = struct.unpack_from(self._order + "II", head)
        check_limit(size, MAX_FILE_BYTES, "bytes once unpacked", self.name)
        if self.kind in _DENSE and size > 16 * math.prod(self.shape) + _VARIABLE_HEADER:
            raise ValueError(f"{self.name} declares more bytes than its shape can hold")
        stream = zlib.decompressobj()
        content = stream.decompress(self._data, size + 16)
        if not stream.eof:
            raise ValueError(f"{self.name} does not end where it says")
        return memoryview(content)[8:]

    def _entries(self, body: _Elements) -> Array:
        real = body.numbers()
        return real + 1j * body.numbers() if self.flags & _COMPLEX_FLAG else real

    def _sparse(self, body: _Elements) -> Any:
        rows, starts = body.numbers(whole=True), body.numbers(whole=True)
        if self.flags & _LOGICAL_FLAG and len(data := replace(body).take()[1]) <= len(rows):
            entries = np.frombuffer(data, "u1")  # one byte each, though MATLAB tags them as doubles
        else:
            entries = self._entries(body)
        return _variables.from_columns(self.name, self.shape, rows, starts, entries)

    def _text(self, body: _Elements) -> list[str]:
        kind, data = body.take()
        if kind not in _TEXTS:
            raise ValueError(f"text has the type {kind}")
        wide = {"<": "-le", ">": "-be"}[self._order] if _TEXTS[kind][-2:] in ("16", "32") else ""
        text, lines = bytes(data).decode(_TEXTS[kind] + wide), self.shape[0]
        check_limit(lines, MAX_CHANNELS, "lines of text", self.name)
        return [text] if lines == 1 else [text[i::lines].rstrip(" \0") for i in range(lines)]
