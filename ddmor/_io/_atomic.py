"""Files that appear whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import InputError
from ._limits import PathLike, as_path


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a new, empty sibling of `path` with its suffix, which replaces `path` on success.

    On any error `path` stays as it was and the sibling is removed. A link is followed, and a file
    that is replaced keeps its permissions.
    """
    shown = as_path(path)
    try:
        target = Path(os.path.realpath(shown))
        _check_target(target, shown)
        temporary = target.with_name(f".ddmor-{secrets.token_hex(6)}{shown.suffix}")
        temporary.touch(exist_ok=False)
        try:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        finally:
            with suppress(OSError):
                temporary.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {shown}: {error.strerror or error}.") from error


def _check_target(target: Path, shown: Path) -> None:
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {shown}: there is no folder {shown.parent}. Create it.")
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not a regular file"
        raise InputError(f"Cannot write {shown}: it is {kind}. Give the name of a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {shown}: it is read-only. Choose another name.")
