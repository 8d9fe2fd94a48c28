"""The page of a comparison: its summary, warnings, plots and Hankel singular values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from .. import _display
from .._io import PathLike
from ._page import command_section, plot_section, table_section, warnings_section, write_page
from ._reported import ReportedComparison

_PLOTS = {
    "hsv": (
        "Hankel singular values",
        "Each says how much a state matters. Where the distance from the last set lies far under "
        "the values, the sets agree. Values from samples have bars of two standard deviations.",
    ),
    "error": (
        "Errors",
        "The difference of each reduced model (ROM) from the same samples. 40 dB under them is 1%.",
    ),
    "sigma": ("Singular values", "The gain of all channels together. Lines are the ROMs."),
    "bode": ("Bode plot", "Lines are the ROMs, which are also drawn between the samples."),
}
# The table goes on for this many values beyond the highest order.
_BEYOND_THE_ORDER = 10


def write_comparison(
    comparison: ReportedComparison,
    path: PathLike,
    *,
    command: str | None = None,
    warnings: Sequence[str] = (),
) -> None:
    """Write the page, with the `command` that made it and `warnings` about its input files."""
    title = f"Comparison of {_display.counted(len(comparison.labels), 'reduced model')}"
    write_page(path, title, _sections(comparison, command, warnings))


def _sections(
    comparison: ReportedComparison, command: str | None, warnings: Sequence[str]
) -> Iterator[str]:
    card = comparison._card()
    yield replace(card, warnings=()).html()
    yield warnings_section(list(dict.fromkeys([*warnings, *card.warnings])))
    if command is not None:
        yield command_section(command)
    data = comparison.reductions[0].data
    kinds = list(_PLOTS) if comparison._has_grid else ["hsv"]
    for kind in kinds:
        # With one channel the Bode plot has the same curves.
        if kind != "sigma" or len(data.outputs) * len(data.inputs) > 1:
            yield plot_section(comparison, kind, *_PLOTS[kind])
    yield _values(comparison)


def _values(comparison: ReportedComparison) -> str:
    results = comparison.reductions
    longest = max(len(result.hsv) for result in results)
    shown = min(longest, max(result.order for result in results) + _BEYOND_THE_ORDER)
    rows = [
        [
            str(i + 1),
            *(
                _display.with_error(r.hsv[i], r.hsv_std[i], "").strip() if i < len(r.hsv) else ""
                for r in results
            ),
        ]
        for i in range(shown)
    ]
    hint = "With one standard deviation, where it is more than rounding."
    if shown < longest:
        hint += f" These are the first {shown} of {longest} values."
    return table_section("values", "Table of the values", hint, ["State", *comparison.labels], rows)
