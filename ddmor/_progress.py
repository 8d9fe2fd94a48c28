"""The progress bar of long runs."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

from tqdm import tqdm

# Seconds before a bar appears: quicker runs print nothing.
PATIENCE = 3.0

_BAR: ContextVar[Any] = ContextVar("bar", default=None)


def progress(label: str, total: int | None = None, enabled: bool | None = None) -> Any:
    """A tqdm bar on stderr: at once if `enabled`, and never if that is False.

    By default it appears once a run is long, and only where someone is watching.
    """
    return tqdm(
        desc=label,
        total=total,
        unit=" steps",
        disable=not (_watched() if enabled is None else enabled),
        delay=0 if enabled else PATIENCE,
        mininterval=0.5,
        leave=False,
    )


@contextmanager
def counting(label: str, enabled: bool | None) -> Iterator[None]:
    """Show a bar from the first `tick` on, which may come from any depth of the block."""
    with ExitStack() as stack:
        token = _BAR.set(cache(lambda: stack.enter_context(progress(label, None, enabled))))
        try:
            yield
        finally:
            _BAR.reset(token)


def tick() -> None:
    """Count one step of work."""
    if (bar := _BAR.get()) is not None:
        bar().update()


def _watched() -> bool:
    """Whether standard error is a terminal, or the stream of a notebook's kernel."""
    in_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return in_notebook or bool(getattr(sys.stderr, "isatty", bool)())
