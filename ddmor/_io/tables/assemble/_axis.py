"""The frequency axis of a table."""

from __future__ import annotations

import numpy as np

from ...._checks import Array
from ..._reading import OpenQuestion, Request
from ..._statements import Statements
from ..._units import HERTZ, FrequencyUnit
from ..label import PARTS, Column, Table

# A second frequency column may be rounded to three digits, or be the logarithm so rounded.
_RESTATED = 1e-2


def axis_column(table: Table) -> Column:
    """The plainest of the frequency columns: no further name, no logarithm, a stated unit."""
    candidates = table.having("frequency")
    if not candidates:
        raise OpenQuestion(
            "No column is named as the frequency. If this is a frequency response, give the "
            "meaning of each column with columns= (--columns), as in 'freq_hz,re,im'."
        )
    return min(
        candidates,
        key=lambda c: (
            not c.is_numeric,
            len(table) > 1 and bool(np.all(c.values == c.values[0])),
            bool(c.label.name),
            c.label.logarithm,
            not c.label.frequency_unit,
        ),
    )


def frequency_axis(
    table: Table, stated: Statements, request: Request
) -> tuple[Array, FrequencyUnit]:
    """The frequencies in the base of their unit, and that unit."""
    column = axis_column(table)
    label = column.label
    values = _plain_values(column)
    _check_other_axes(table, column, values)
    if not label.frequency_unit and not request.unit and (label.measure or label.name):
        stated_unit = None  # the header says something about the unit that is not understood
    else:
        stated_unit = label.frequency_unit or stated.unit
        if stated.unit and stated.unit != stated_unit and not column.cell_unit:
            request.alerts.append(
                f"The text above the table gives the frequency in {stated.unit.name}, but "
                f"{column.title} is read in its own unit. If that is wrong, correct the header."
            )
        if not stated_unit and not request.unit and _is_from_spice(table):
            request.notes.append("The frequency is taken in Hz, as circuit simulators write it.")
            stated_unit = HERTZ
    if column.cell_unit and request.unit and stated_unit and request.unit.base == stated_unit.base:
        return values, stated_unit  # each cell has its own prefix
    unit = request.settle_unit(stated_unit)
    return values * unit.scale, unit


def _plain_values(column: Column) -> Array:
    values = column.checked()
    if not column.label.logarithm:
        return values
    if np.abs(values).max() > 30:  # "Frequency (log)" is the axis of a plot
        raise column.fault(
            int(np.argmax(np.abs(values))),
            "the header says logarithm, but this value is too large for one. Correct the header.",
        )
    return np.power(10.0, values)


def _is_from_spice(table: Table) -> bool:
    return any(
        column.label.from_spice or column.cell_unit == "db-deg" or column.header == "Freq."
        for column in table.columns
        if column.label.role
    )


def _check_other_axes(table: Table, axis: Column, values: Array) -> None:
    """Tables side by side must share their frequencies."""
    for other in table.having("frequency"):
        if other is axis or bool(other.label.name) > bool(axis.label.name):
            continue
        if other.label.logarithm or np.all(other.values == other.values[0]):
            continue
        theirs = other.checked()
        same_unit = other.label.frequency_unit == axis.label.frequency_unit
        if same_unit and other.label.frequency_unit:
            factor = 1.0
        else:
            factor = np.abs(values).max() / np.abs(theirs).max()
        # Rounding to few digits is forgiven only where the unit differs.
        tolerance = 1e-6 if factor == 1 else _RESTATED
        differs = ~np.isclose(theirs * factor, values, rtol=tolerance, atol=0)
        if differs.any() and _is_apart(table, axis, other):
            raise other.fault(
                int(np.argmax(differs)),
                f"the frequency differs from {axis.title}. Choose the columns of one sweep with "
                "columns= (--columns).",
            )


def _is_apart(table: Table, one: Column, other: Column) -> bool:
    """Whether values follow each of two columns, unlike a set and a measured frequency."""
    low, high = sorted((one.number, other.number))
    values = [column.number for column in table.having(*PARTS, "complex")]
    return any(low < number < high for number in values) and max(values) > high
