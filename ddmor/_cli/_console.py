"""Text on its way to a terminal or a pipe."""

from __future__ import annotations

import json
import math
import os
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TextIO

from .._text import encodable


@dataclass(frozen=True)
class Answer:
    """What a command found: `text` for people, `facts` for ``--json``."""

    text: str
    facts: dict[str, Any]
    warnings: Sequence[str] = ()


def say(text: str) -> None:
    """Print to standard output."""
    _write(sys.stdout, text)


def say_json(facts: dict[str, Any]) -> None:
    """Print strict JSON in ASCII; a number that is not finite becomes null."""
    say(json.dumps(_finite(facts), indent=2, allow_nan=False))


def complain(kind: str, message: str) -> None:
    """Print an error or a warning to standard error, if anyone still listens there."""
    with suppress(OSError):
        _write(sys.stderr, f"ddmor: {kind}: {message}")


def table(rows: Iterable[Sequence[str]]) -> str:
    """Indented rows, with their cells aligned."""
    cells = [[_visible(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def command_line(words: Sequence[str]) -> str:
    """The words as they are typed into this system's shell."""
    if sys.platform == "win32":
        return " ".join(map(_quoted_for_windows, words))
    return shlex.join(words)


def _quoted_for_windows(word: str) -> str:
    """In double quotes, unless cmd.exe and PowerShell both take the word as it is."""
    if re.fullmatch(r"[\w.:/\\=+-]+", word):
        return word
    # Backslashes escape only before a quote, the closing one too, and are doubled there.
    doubled = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)
    return '"' + doubled.replace('"', '\\"') + '"'


def _visible(line: str) -> str:
    """Control characters spelt out, since a terminal would obey those that a file holds."""
    if line.isprintable():
        return line
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:  # the program was started with the stream closed
        return
    text = "\n".join(map(_visible, text.split("\n")))
    try:
        stream.write(encodable(text, getattr(stream, "encoding", None)) + "\n")
        stream.flush()
    except OSError:
        # Python flushes again at its exit, and would print that second failure.
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
