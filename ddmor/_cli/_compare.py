"""``ddmor compare``."""

from __future__ import annotations

import warnings
from argparse import Namespace
from collections import Counter
from dataclasses import replace
from typing import Any

from .._data import FrequencyData
from .._errors import DdmorWarning, InputError
from .._io import as_path, atomic_path
from .._io.models import holds_model
from .._reduction import compare, load
from .._report import write_comparison, write_plot
from .._result import CommonGrid, Comparison, Reduction, is_saved_result
from .._statespace import StateSpace
from . import _inputs, _outputs
from ._console import Answer

_SEPARATORS = {".csv": ",", ".tsv": "\t"}
# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def run(options: Namespace) -> Answer:
    """Read all files, compare them, and write the table, the picture and the page."""
    if len(options.files) < 2:
        raise InputError("compare needs two files or more. For one, use 'ddmor bt'.")
    if options.plot_kind is not None and options.plot is None:
        raise InputError(
            "--plot-kind is that of --plot, which is not given. Give both, or neither."
        )
    _outputs.check(options, options.files, tuple(_SEPARATORS))
    band, unit = _inputs.band(options), _band_unit(options)
    labels = _labels(options)
    items, notes, alerts = [], [], []
    for path, label in zip(options.files, labels, strict=True):
        with warnings.catch_warnings(record=True) as caught:
            item, own_notes = _read(path, options)
        items.append(item)
        notes += [f"{label}: {note}" for note in own_notes]
        alerts += [f"{label}: {warning.message}" for warning in caught]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DdmorWarning)  # the comparison has them, with their labels
        comparison = compare(*items, band=band, unit=unit, order=options.order, labels=labels)

    if options.plot is not None:  # first, as not every comparison has every kind
        write_plot(comparison, options.plot, options.plot_kind or "hsv")
    for path in options.output:
        _write_table(comparison, path)
    if options.report is not None:
        write_comparison(comparison, options.report, command=options.command_line, warnings=alerts)

    files = _outputs.paths(options)
    lines = [
        *(f"Note: {note}" for note in notes),
        replace(comparison._card(), warnings=()).text(),
        *(f"Wrote {path}" for path in files),
    ]
    facts = {**_facts(comparison), "notes": notes, "files": files}
    return Answer("\n".join(lines), facts, [*alerts, *comparison.warnings])


def _band_unit(options: Namespace) -> str | None:
    """The unit of ``--band``. With no response among the files, ``--unit`` can only be that."""
    if not all(map(holds_model, options.files)):
        return options.band_unit
    unit_is_the_bands = options.band is not None and options.band_unit is None
    for name in _inputs.RESPONSE_FLAGS:
        if getattr(options, name) is not None and not (name == "unit" and unit_is_the_bands):
            raise InputError(
                f"--{name} has no effect, as all files are models or saved results. Leave it out."
            )
    return options.band_unit or options.unit


def _labels(options: Namespace) -> list[str]:
    """The given labels, or else the files' names, with as much as it takes to tell them apart."""
    if options.labels is not None:
        given = [label.strip() for label in options.labels.split(",")]
        if not len(given) == len(set(given)) == len(options.files):
            raise InputError(
                f"--labels must be {len(options.files)} distinct names with commas between them, "
                f"one for each file, but is {options.labels!r}."
            )
        return given
    names = [as_path(path).name or path for path in options.files]
    if len(set(names)) < len(set(options.files)):
        names = options.files
    uses = Counter(names)
    return [name if uses[name] == 1 else f"{name} ({i})" for i, name in enumerate(names, 1)]


def _read(
    path: str, options: Namespace
) -> tuple[FrequencyData | StateSpace | Reduction, list[str]]:
    """What the file holds, and the notes on how it was read."""
    if not holds_model(path):
        reading = _inputs.response(path, options)
        return reading.data, list(reading.notes)
    # This also checks --dt, --kind and --z0 against a saved result.
    model = _inputs.model(Namespace(**vars(options), file=path))
    return (load(path) if is_saved_result(path) else model), []


def _write_table(comparison: Comparison, path: str) -> None:
    """The Hankel singular values, a column for each file."""
    headers = [_as_text(label) for label in comparison.labels]
    # Excel takes a file for UTF-8 only if it has the mark; other readers stumble over it.
    encoding = "utf-8" if "".join(headers).isascii() else "utf-8-sig"
    with atomic_path(path) as temporary:
        comparison.table.to_csv(
            temporary,
            sep=_SEPARATORS[as_path(path).suffix.lower()],
            header=headers,
            encoding=encoding,
            lineterminator="\n",
        )


def _as_text(label: str) -> str:
    """A header on one line, of which a spreadsheet takes no part for a formula.

    Some spreadsheets split the line at semicolons, whatever its separator is.
    """
    line = "".join(letter if letter.isprintable() else " " for letter in label)
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(_FORMULA_STARTS) else part
        for part in line.split(";")
    )


def _facts(comparison: Comparison) -> dict[str, Any]:
    items = [
        {
            "label": label,
            **_outputs.describe(result).facts,
            "intrusive": result.intrusive,
            "common_error": float(comparison.errors[label]),
        }
        for label, result in zip(comparison.labels, comparison.reductions, strict=True)
    ]
    grid, shared = comparison._grid, None
    if isinstance(grid, CommonGrid):
        shared = {
            "reference": comparison.labels[grid.reference],
            "frequencies": len(grid.frequency),
            "range": grid.frequency[[0, -1]].tolist(),
            "unit": grid.data.unit,
        }
    return {
        "labels": comparison.labels,
        "items": items,
        "grid": shared,
        "remarks": comparison._scale_notes(),
    }
