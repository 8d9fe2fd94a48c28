"""What reading a response gives."""

from __future__ import annotations

from dataclasses import dataclass

from .._data import FrequencyData


@dataclass(frozen=True)
class Reading:
    """A response, and how its source was understood: `columns` pairs headers with meanings."""

    data: FrequencyData
    format: str
    columns: tuple[tuple[str, str], ...] = ()
    notes: tuple[str, ...] = ()
