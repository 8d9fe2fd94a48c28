"""The progress bar of long runs."""

from __future__ import annotations

from typing import Any

from tqdm import tqdm

# Seconds before a bar appears: quicker runs print nothing.
PATIENCE = 3.0


def progress(label: str, total: int | None = None, enabled: bool | None = None) -> Any:
    """A tqdm bar on stderr: at once if `enabled`, never if False, and else once a run is long."""
    return tqdm(
        desc=label,
        total=total,
        unit=" steps",
        disable=enabled is not None and not enabled,
        delay=0 if enabled else PATIENCE,
        mininterval=0.5,
        leave=False,
    )
