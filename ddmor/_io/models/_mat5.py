"""MAT-files of versions 5 to 7.

SciPy writes them, but its compiled reader trusts the types and indices in a file, and a damaged
one can crash the interpreter. So the few kinds of variable that ddmor needs are read here.
"""

from __future__ import annotations

import math
import struct
import sys
import zlib
from collections.abc import Container, Iterator, Sequence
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
_SUBSYSTEM_HEADER = 8  # the version and the byte order, as at the end of the file's header
# Enough of a compressed variable to hold its class, shape and name.
_VARIABLE_HEADER = 1024
# Types of data element, and classes of array, by the format's own numbers.
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBERS |= {12: "i8", 13: "u8"}
_TEXTS = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MATRIX, _COMPRESSED = 14, 15
_INT8, _INT32, _UINT32, _UTF16, _UTF32 = 1, 5, 6, 17, 18
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17
_DENSE = range(6, 16)
_LOGICAL_FLAG, _COMPLEX_FLAG = 0x200, 0x800


def stored_in(content: memoryview) -> list[Stored]:
    """The variables at the top of the file."""
    return [variable.stored() for variable in _variables_in(content)]


def check_whole(content: memoryview, name: str) -> None:
    """Refuse damage to the variable `name` or to the subsystem, before a compiled reader meets it.

    The subsystem is a variable without a name. Its bytes are a MAT-file with all objects' contents.
    """
    for variable in _variables_in(content):
        if variable.name in (name, ""):
            guarded(variable.check_whole)


def text_cells(name: str, texts: Sequence[str]) -> bytes:
    """A compressed variable that is a column of strings, in this machine's byte order.

    SciPy writes UTF-8 under a length in characters, of which Octave reads only as many bytes.
    """

    def element(kind: int, data: bytes) -> bytes:
        return struct.pack("=II", kind, len(data)) + data + bytes(-len(data) % 8)

    def array(kind: int, shape: tuple[int, int], name: str, body: bytes) -> bytes:
        flags = element(_UINT32, struct.pack("=II", kind, 0))
        dimensions = element(_INT32, struct.pack("=ii", *shape))
        return element(_MATRIX, flags + dimensions + element(_INT8, name.encode()) + body)

    def cell(text: str) -> bytes:
        # Readers disagree on the length of a character that takes two units of UTF-16.
        kind = _UTF16 if max(text, default="") <= "\uffff" else _UTF32
        encoded = text.encode(f"{_TEXTS[kind]}-{sys.byteorder[0]}e", "replace")
        return array(_CHAR, (int(text != ""), len(text)), "", element(kind, encoded))

    packed = zlib.compress(array(_CELL, (len(texts), 1), name, b"".join(map(cell, texts))))
    return struct.pack("=II", _COMPRESSED, len(packed)) + packed


def _variables_in(content: memoryview) -> list[_Variable]:
    order = "<" if content[FILE_HEADER - 2 : FILE_HEADER] == b"IM" else ">"
    top = _Elements(content[FILE_HEADER:], order, b"Octave" in bytes(content[:FILE_HEADER]))
    elements = guarded(list, islice(top, MAX_VARIABLES + 1))
    check_limit(len(elements), MAX_VARIABLES, "or more variables", "The file")
    return [guarded(_Variable, kind, replace(top, rest=data)) for kind, data in elements]


@dataclass
class _Elements:
    """Steps through tagged data elements: a type, a length, and that many bytes."""

    rest: memoryview
    order: str
    # Octave overstates the length of an array that has a text of three or four bytes in it.
    measures_arrays: bool

    def __iter__(self) -> Iterator[tuple[int, memoryview]]:
        while self.rest:
            yield self.take()

    def take(self) -> tuple[int, memoryview]:
        kind, size = struct.unpack_from(self.order + "II", self.rest)
        if kind >> 16:  # up to four bytes share the tag's eight
            kind, size, start, end = kind & 0xFFFF, kind >> 16, 4, 8
        elif kind == _MATRIX and size and self.measures_arrays:
            start, size = 8, replace(self, rest=self.rest[8:]).array_length()
            end = start + size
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

    def text(self) -> str:
        return bytes(self.take()[1]).decode("latin-1")

    def header(self) -> tuple[int, tuple[int, ...], str, str]:
        """The flags, shape and name that start an array, and the class if it is an object."""
        flags, _ = self.numbers(whole=True).tolist()
        if flags & 0xFF == _OPAQUE:
            name, _, class_name = self.text(), self.text(), self.text()  # between them, "MCOS"
            return flags, (0, 0), name, class_name
        shape = tuple(self.numbers(whole=True).tolist())
        if not 2 <= len(shape) <= 32 or min(shape) < 0:
            raise ValueError("a variable has no valid shape")
        return flags, shape, self.text(), self.text() if flags & 0xFF == _OBJECT else ""

    def field_names(self) -> list[str]:
        (width,) = self.numbers(whole=True).tolist()
        packed = self.text()
        check_limit(len(packed) // max(width, 1), MAX_VARIABLES, "fields", "A structure")
        return [packed[i : i + width].partition("\0")[0] for i in range(0, len(packed), width or 1)]

    def array_length(self) -> int:
        """Step over one array's body by what it holds, check the types, and count the bytes."""
        before = len(self.rest)
        flags, shape, _, _ = self.header()
        kind, parts = flags & 0xFF, 2 if flags & _COMPLEX_FLAG else 1
        types: Container[int] = (_MATRIX,)
        if kind in (_STRUCT, _OBJECT):
            count = len(self.field_names()) * math.prod(shape)
        elif kind == _CELL:
            count = math.prod(shape)
        elif kind in (_FUNCTION, _OPAQUE):
            count = 1
        elif kind == _CHAR:
            count, types = 1, _TEXTS
        elif kind == _SPARSE or kind in _DENSE:
            count, types = parts + 2 if kind == _SPARSE else parts, _NUMBERS
        else:
            raise ValueError(f"an array has the class {kind}")
        for _ in range(count):
            if (found := self.take()[0]) not in types:
                raise ValueError(f"part of an array has the type {found}")
        return before - len(self.rest)


class _Variable:
    """One stored array. Its header is read at once, and its value on demand."""

    def __init__(self, element: int, data: _Elements, name: str = "") -> None:
        if element not in (_MATRIX, _COMPRESSED):
            raise ValueError(f"a variable has the type {element}")
        self._data, self._order, self._packed = data, data.order, element == _COMPRESSED
        self.name, self.class_name, self.kind, self.flags = name, "", _DENSE[0], 0
        self.shape: tuple[int, ...] = (0, 0)
        if data.rest:  # [] inside a cell or a structure has no header
            self._open(whole=False)

    def stored(self) -> Stored:
        value, fields = partial(guarded, self.value), partial(guarded, self.fields)
        if self.kind == _OBJECT:  # of Octave or an old MATLAB, and stored as a structure is
            return Stored(self.name, self.shape, value, list, self.class_name, fields)
        return Stored(self.name, self.shape, value, fields, self.class_name)

    def check_whole(self) -> None:
        """Check the checksum, and the types and lengths at every depth."""
        body = replace(self._data, rest=self._unpacked(True)) if self._packed else self._data
        replace(body, measures_arrays=True).array_length()
        if not self.name:
            subsystem = self._open().take()[1][_SUBSYSTEM_HEADER:]
            _Elements(subsystem, self._order, measures_arrays=True).take()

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
        if self.kind not in (_STRUCT, _OBJECT) or self.shape != (1, 1):
            return []
        body = self._open()
        return [one.stored() for one in self._members(body, body.field_names())]

    def _members(self, body: _Elements, names: list[str]) -> list[_Variable]:
        members = []
        for name in names:
            element, data = body.take()
            if element != _MATRIX:  # compression within compression would multiply the limit
                raise ValueError(f"a member of {self.name} has the type {element}")
            members.append(_Variable(element, replace(body, rest=data), name))
        return members

    def _open(self, whole: bool = True) -> _Elements:
        """Read the header, and return what follows it."""
        body = replace(self._data, rest=self._unpacked(whole) if self._packed else self._data.rest)
        self.flags, self.shape, name, self.class_name = body.header()
        self.kind, self.name = self.flags & 0xFF, name or self.name
        return body

    def _unpacked(self, whole: bool) -> memoryview:
        head = zlib.decompressobj().decompress(self._data.rest, _VARIABLE_HEADER)
        if not whole:
            return memoryview(head)[8:]
        _, size = struct.unpack_from(self._order + "II", head)
        check_limit(size, MAX_FILE_BYTES, "bytes once unpacked", self.name)
        if self.kind in _DENSE and size > 16 * math.prod(self.shape) + _VARIABLE_HEADER:
            raise ValueError(f"{self.name} declares more bytes than its shape can hold")
        stream = zlib.decompressobj()
        content = stream.decompress(self._data.rest, size + 16)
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
