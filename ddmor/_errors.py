"""Everything that ddmor raises and warns."""

from __future__ import annotations

import sys
import warnings
from importlib import import_module
from types import FrameType, ModuleType
from typing import Any


class DdmorError(Exception):
    """Root of every error that ddmor raises."""


class InputError(DdmorError, ValueError):
    """An argument or a file is wrong. The message names the cause and the remedy."""


class MissingExtraError(DdmorError, ImportError):
    """An optional package is needed. The message gives the install command."""


class ConvergenceError(DdmorError, RuntimeError):
    """An automatic iteration stopped short of its tolerance.

    Attributes
    ----------
    partial
        The result so far, of the type that the call returns.
    """

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


class DdmorWarning(UserWarning):
    """Root of every warning that ddmor gives."""


def warn(message: str) -> None:
    """Give a `DdmorWarning` that points at the caller's own line, however deep we are."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "ddmor":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DdmorWarning, stacklevel=level)


def import_extra(module: str, package: str, purpose: str) -> ModuleType:
    """Import an optional `module`, or say which `package` to install for `purpose`."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {package}. Install it with: pip install {package}"
        ) from error
