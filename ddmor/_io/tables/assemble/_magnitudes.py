"""Magnitudes without a phase, where the caller has said what to assume for it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..._reading import MAGNITUDE_FORMS, Request
from ..label import Label, Table, unnamed_values


def with_zero_phases(table: Table, request: Request) -> Table:
    """A phase of zero for each magnitude, so that both pair up as any others do.

    `read` puts the assumed phase in its place. Each has the number of its magnitude's column.
    """
    if not request.phase or table.having("phase", "re", "im", "complex"):
        return table
    magnitudes, free = table.having("magnitude"), unnamed_values(table.columns)
    if not magnitudes and (len(free) == 1 or request.form in MAGNITUDE_FORMS):
        for k, column in enumerate(free, 1):
            name = column.label.name or (f"y{k}" if len(free) > 1 else "")
            unit = "linear" if column.label.measure else "open"
            label = replace(column.label, role="magnitude", name=name, unit=unit)
            magnitudes.append(replace(column, label=label))
    # Beside a gain, an amplitude in volts is the generator's.
    gains = [column for column in magnitudes if column.label.measure != "volt"] or magnitudes
    # One magnitude may be there in two forms, and then has one phase.
    phases = {
        column.label.key: replace(
            column,
            label=Label("phase", column.label.name, unit="deg" if not request.form else ""),
            values=np.zeros(len(table)),
            cell_unit="",
        )
        for column in gains
    }
    relabelled = {column.number: column for column in magnitudes}
    columns = [relabelled.get(column.number, column) for column in table.columns]
    return replace(table, columns=[*columns, *phases.values()])
