"""Files that appear whole or not at all."""

from __future__ import annotations

import errno
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

from .._errors import InputError
from ._limits import PathLike, as_path

# A full disk, a file larger than is allowed, and a quota that is used up.
_NO_ROOM = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
# Signals that end Python at once, with no `finally` run. Windows has no SIGHUP.
_ENDING = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_unfinished: set[Path] = set()


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """Yield a new, empty sibling of `path` with its suffix, which replaces `path` on success.

    On any error, and on SIGTERM, `path` stays as it was and the sibling is removed. A link is
    followed, and a file that is replaced keeps its permissions.
    """
    shown = as_path(path)
    try:
        target = Path(os.path.realpath(shown))
        _check_target(target, shown)
        temporary = target.with_name(f".ddmor-{secrets.token_hex(6)}{shown.suffix}")
        with _removed_at_the_end(temporary):
            temporary.touch(exist_ok=False)
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
    except Exception as error:
        cause = error if isinstance(error, OSError) else _lack_of_room(error)
        if cause is None:
            raise
        raise InputError(f"Cannot write {shown}: {cause.strerror or cause}.") from error


def _lack_of_room(error: BaseException | None) -> OSError | None:
    """The full disk behind `error`. A writer that meets one may fail anew as it tidies up."""
    if isinstance(error, InputError):  # it has been put into words
        return None
    while error is not None:
        if isinstance(error, OSError) and error.errno in _NO_ROOM:
            return error
        error = error.__context__
    return None


@contextmanager
def _removed_at_the_end(temporary: Path) -> Iterator[None]:
    """Remove the file when the block ends, or the process does.

    Only the main thread can catch a signal. One that the program handles or ignores is left to it.
    """
    caught = []
    if threading.current_thread() is threading.main_thread():
        caught = [number for number in _ENDING if signal.getsignal(number) == signal.SIG_DFL]
    _unfinished.add(temporary)
    try:
        for number in caught:
            signal.signal(number, _tidy_up_and_end)
        yield
    finally:
        with suppress(OSError):
            temporary.unlink()
        _unfinished.discard(temporary)
        for number in caught:
            signal.signal(number, signal.SIG_DFL)


def _tidy_up_and_end(number: int, frame: FrameType | None) -> None:
    for temporary in list(_unfinished):
        with suppress(OSError):
            temporary.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)
    raise SystemExit(128 + number)  # the first process of a container outlives the signal


def _check_target(target: Path, shown: Path) -> None:
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {shown}: there is no folder {shown.parent}. Create it.")
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not a regular file"
        raise InputError(f"Cannot write {shown}: it is {kind}. Give the name of a file.")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"Cannot write {shown}: it is read-only. Choose another name.")
