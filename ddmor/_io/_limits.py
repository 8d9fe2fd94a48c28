"""Sizes beyond which a file is refused, well above real use, and the checks against them."""

from __future__ import annotations

import os
import stat
import zipfile
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

from .._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 2**30  # also what an archive may unpack to
MAX_ARCHIVE_MEMBERS = 10_000
MAX_ROWS = 10_000_000  # frequencies
MAX_CHANNELS = 1_000  # outputs, and inputs
MAX_SAMPLES = 50_000_000  # frequencies x outputs x inputs: 800 MB of complex numbers
MAX_COLUMNS = 100_000  # of one table
MAX_DENSE_ORDER = 10_000  # 800 MB a matrix
MAX_SPARSE_ORDER = 50_000_000


def as_path(path: PathLike) -> Path:
    """`path` as a Path, with ~ expanded."""
    try:
        text = os.fsdecode(path)
    except TypeError:
        raise InputError(f"Give the path of a file, not a {type(path).__name__}.") from None
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not the name of a file.")
    return Path(os.path.expanduser(text))


def checked_file(path: PathLike) -> Path:
    """`path`, once it is known to be a readable, regular file, neither empty nor too large."""
    file = as_path(path)
    try:
        status = file.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{file} is a folder. Give the name of a file.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{file} is not a regular file. Save its contents to one first.")
        file.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"There is no file {file}. Check its name and folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror or error}.") from error
    if status.st_size == 0:
        raise InputError(f"{file} is empty.")
    check_limit(status.st_size, MAX_FILE_BYTES, "bytes", file)
    return file


def check_limit(size: int, limit: int, what: str, source: object) -> None:
    """Refuse a `source` that holds or declares `size` of `what`, if that is above `limit`."""
    if size > limit:
        raise InputError(f"{source} has {size:,} {what}, and the limit is {limit:,}.")


def check_response_size(rows: int, outputs: int, inputs: int, source: object) -> None:
    """Refuse a response of this shape before any memory is set aside for it."""
    check_limit(rows, MAX_ROWS, "frequencies", source)
    check_limit(outputs, MAX_CHANNELS, "outputs", source)
    check_limit(inputs, MAX_CHANNELS, "inputs", source)
    check_limit(rows * outputs * inputs, MAX_SAMPLES, "samples", source)


def check_row_count(lines: list[str], source: object) -> None:
    """Refuse too many frequencies of one line each, before their numbers are read.

    Such lines follow each other with the same count of numbers. Frequencies that
    take several lines reach the limit on lines first.
    """
    if len(lines) > MAX_ROWS:
        widths = (len(w) if w and w[0][0] in "+-.0123456789" else 0 for w in map(str.split, lines))
        for width, stretch in groupby(widths):
            if width > 1:
                check_limit(sum(1 for _ in stretch), MAX_ROWS, "frequencies", source)


def check_archive(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse a damaged zip archive, or one that unpacks to more than `limit` bytes.

    The declared sizes can be trusted, since `zipfile` reads no further than they say.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise InputError(f"{path} is damaged or cut off ({error}). Save it again.") from error
    check_limit(len(members), MAX_ARCHIVE_MEMBERS, "parts", path)
    check_limit(sum(member.file_size for member in members), limit, "bytes once unpacked", path)
