"""The page of one reduction: its summary, warnings, plots and modes."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from .. import _display
from .._io import PathLike
from ._page import command_section, plot_section, table_section, warnings_section, write_page
from ._reported import ReportedReduction

_PLOTS = {
    "summary": (
        "Order and fit",
        "The Hankel singular values say how much each state matters; noise alone could reach the "
        "noise floor. Beside them is the gain of the data, of the reduced model (ROM) and of "
        "their difference.",
    ),
    "bode": (
        "Bode plot",
        "The model is also drawn between the samples. A smooth bump in the error is dynamics that "
        "the model lacks; scatter is noise.",
    ),
    "nyquist": ("Nyquist plot", "Each channel in the complex plane."),
    "poles": ("Poles", "The poles of the reduced model."),
    "passivity": (
        "Passivity",
        "A model that crosses the bound, even far from the samples, can give out energy, and a "
        "circuit simulation with it may blow up.",
    ),
}
# Significant digits in each column of the modes.
_MODE_DIGITS = (6, 3, 3, 2, 2)


def write_report(
    result: ReportedReduction,
    path: PathLike,
    *,
    command: str | None = None,
    validation_error: float | None = None,
) -> None:
    """Write the page of `result`, with the `command` that made it, if there was one."""
    title = f"Reduced model of order {result.order}"
    write_page(path, title, _sections(result, command, validation_error))


def _sections(
    result: ReportedReduction, command: str | None, validation_error: float | None
) -> Iterator[str]:
    yield _facts(result, validation_error)
    yield warnings_section(result.warnings)
    if command is not None:
        yield command_section(command)
    for kind, (heading, hint) in _PLOTS.items():
        if kind != "passivity" or result._has_passivity:
            yield plot_section(result, kind, heading, hint)
    yield _modes(result)


def _facts(result: ReportedReduction, validation_error: float | None) -> str:
    card = result._card()
    facts = list(card.facts)
    if validation_error is not None:
        after_error = 1 + [label for label, _ in facts].index("error")
        error = _display.relative(validation_error)
        facts.insert(after_error, ("validation", f"{error} on the validation data"))
    facts += _display.channel_facts(result.data.outputs, result.data.inputs)
    return replace(card, facts=facts, warnings=()).html()


def _modes(result: ReportedReduction) -> str:
    table = result.modes().sort_values("physical", ascending=False, kind="stable")
    physical = table.pop("physical")
    factor, unit = _display.prefixed(table["frequency"].median(), result.data.unit)
    headers = ["Mode", f"Frequency ({unit})", "Damping (%)", "Contribution (%)"]
    values = table.to_numpy() * [1 / factor, 100, 100, 1 / factor, 100]
    if np.any(values[:, 3] > 0):
        headers += [f"Std of frequency ({unit})", "Std of damping (%)"]
    rows = [
        [str(mode), *map(_cell, row[: len(headers) - 1], _MODE_DIGITS), "yes" if own else "no"]
        for mode, row, own in zip(table.index, values, physical, strict=True)
    ]
    hint = (
        "One row for each real pole or conjugate pair. The physical modes come first; the others "
        "only bend the curve. The contribution is the error that leaving the mode out would cause; "
        "it exceeds 100% where modes cancel."
    )
    return table_section("modes", "Modes", hint, [*headers, "Physical"], rows)


def _cell(value: float, digits: int) -> str:
    return "unknown" if np.isnan(value) else f"{value:.{digits}g}"
