"""What becomes of a result: the files that were asked for, and the answer."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .. import _display
from .._errors import InputError
from .._io import as_path, atomic_path
from .._io.models import NETLIST_SUFFIXES, check_continuous, write_model
from .._report import picture_format, write_plot, write_report
from .._result import Reduction
from ._console import Answer

_RESULT_SUFFIXES = (*NETLIST_SUFFIXES, ".h", ".npz", ".mat", ".json")


class _Rehearsed(Exception):
    """Ends a trial write before it replaces anything."""


def check(
    options: Namespace, inputs: Sequence[str] = (), suffixes: tuple[str, ...] = _RESULT_SUFFIXES
) -> None:
    """Refuse, before the long computation, any file that cannot or must not be written.

    `suffixes` are those that ``-o`` takes.
    """
    for path in paths(options):
        for source in inputs:
            with suppress(OSError):  # one of the two does not exist
                if os.path.samefile(as_path(path), as_path(source)):
                    raise InputError(f"Writing {path} would replace an input. Choose another name.")
    for path in options.output:
        _check_suffix(path, "-o", suffixes)
        if _is_netlist(path):
            check_continuous(getattr(options, "dt", None) or None)
    if options.report is not None:
        _check_suffix(options.report, "--report", (".html", ".htm"))
    if options.plot is not None:
        picture_format(options.plot)
    for path in paths(options):
        with suppress(_Rehearsed), atomic_path(path):
            raise _Rehearsed


def write(result: Reduction, options: Namespace, validation_error: float | None) -> None:
    """Write the files, the model first."""
    for path in sorted(options.output, key=_may_be_refused):
        if as_path(path).suffix.lower() == ".npz":
            result.save(path)
        else:
            write_model(result.rom, path)
    if options.plot is not None:
        write_plot(result, options.plot)
    if options.report is not None:
        # The page shows the warnings about the input files as well.
        warnings = tuple(dict.fromkeys([*options.warnings_so_far(), *result.warnings]))
        shown = replace(result, warnings=warnings)
        write_report(
            shown, options.report, command=options.command_line, validation_error=validation_error
        )


def answer(result: Reduction, options: Namespace, validation_error: float | None) -> Answer:
    """The result's figures, and the files written."""
    described = describe(result)
    lines, facts = [described.text], {**described.facts, "files": paths(options)}
    if validation_error is not None:
        lines.append(f"Validation error: {_display.relative(validation_error)}")
        facts["validation_error"] = validation_error
    lines += [f"Wrote {path}" for path in paths(options)]
    return Answer("\n".join(lines), facts, result.warnings)


def describe(result: Reduction) -> Answer:
    """The result's figures. Its warnings are kept out of the text, to be printed once."""
    facts: dict[str, Any] = {
        "order": result.order,
        "order_reason": result.order_reason,
        "error": float(result.error),
        "stable": result.stable,
        "method": result.method,
        "dt": result.rom.dt,
        "unit": result.data.unit,
        "band": result.band,
        "outputs": result.rom.outputs,
        "inputs": result.rom.inputs,
        "hsv": result.hsv.tolist(),
        "hsv_std": result.hsv_std.tolist(),
        "noise_floor": float(result.noise_floor),
        "modes": result.modes().to_dict("records"),
        "input_delay": result.rom.input_delay.tolist(),
        "output_delay": result.rom.output_delay.tolist(),
        "found": dict(result._structure_facts()),
        "passivity": None,
    }
    if result._has_passivity:
        test = result.rom.passivity()
        facts["passivity"] = {
            key: getattr(test, key) for key in ("passive", "worst", "frequency", "bands")
        }
    if (quality := result._quality) is not None:
        facts |= {"noise": quality.noise, "misfit": quality.misfit, "weights": quality.weights}
        facts["remarks"] = quality.notes
    return Answer(replace(result, warnings=()).summary(), facts, result.warnings)


def _may_be_refused(path: str) -> bool:
    """Not every model can be a netlist or a C header."""
    return _is_netlist(path) or as_path(path).suffix.lower() == ".h"


def _is_netlist(path: str) -> bool:
    return as_path(path).suffix.lower() in NETLIST_SUFFIXES


def paths(options: Namespace) -> list[str]:
    """All files that the command is to write."""
    return [path for path in (*options.output, options.plot, options.report) if path is not None]


def _check_suffix(path: str, flag: str, suffixes: tuple[str, ...]) -> None:
    if as_path(path).suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot write {path}: the name after {flag} must end in "
            f"{', '.join(suffixes[:-1])} or {suffixes[-1]}."
        )
