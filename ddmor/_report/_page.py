"""One HTML page that holds all of a result and refers to nothing outside itself."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator
from dataclasses import replace
from html import escape

import numpy as np

from .. import __version__, _display
from .._io import PathLike, atomic_path
from .._result import Reduction
from ._picture import DPI, figure

_CSS_DPI = 96
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.6em; }
h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #ccc; }
table { border-collapse: collapse; }
th, td { padding: 0.15em 1.4em 0.15em 0; vertical-align: top; }
#modes { overflow-x: auto; }
#modes th, #modes td { text-align: right; font-variant-numeric: tabular-nums; }
#modes tbody tr:nth-child(odd) { background: #f3f3f3; }
#warnings li { border-left: 4px solid #D55E00; background: #fdf1e7; margin: 0.4em 0;
               padding: 0.4em 0.8em; }
ul { list-style: none; padding: 0; }
pre { background: #f3f3f3; padding: 0.7em; white-space: pre-wrap; }
th { white-space: nowrap; }
#modes th { white-space: normal; }
pre, li, td { overflow-wrap: anywhere; }
img { max-width: 100%; height: auto; }
section { break-inside: avoid; }
footer, .hint { color: #555; font-size: 0.9em; }
footer { margin-top: 2em; }
"""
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


def write_report(
    result: Reduction, path: PathLike, *, command: str, validation_error: float | None = None
) -> None:
    """Write the summary, warnings, plots and modes of `result`, and the `command` that made it."""
    with atomic_path(path) as temporary:
        page = "\n".join(_parts(result, command, validation_error))
        # A file name in the command may hold bytes that are no text in any encoding.
        temporary.write_bytes(page.encode("utf-8", "backslashreplace"))


def _parts(result: Reduction, command: str, validation_error: float | None) -> Iterator[str]:
    title = f"Reduced model of order {result.order}"
    yield (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>"
    )
    yield _facts(result, validation_error)
    warnings = "".join(f"<li>{escape(message)}</li>" for message in result.warnings)
    yield _section("warnings", "Warnings", f"<ul>{warnings}</ul>" if warnings else "<p>None.</p>")
    yield _section("command", "Command", f"<pre>{escape(command)}</pre>")
    for kind, (heading, hint) in _PLOTS.items():
        if kind == "passivity" and not result._has_passivity:
            continue
        yield _section(kind, heading, f'<p class="hint">{hint}</p>{_image(result, kind, heading)}')
    yield _section("modes", "Modes", _modes(result))
    yield f"<footer>Made by ddmor {__version__}.</footer>\n</body>\n</html>\n"


def _section(name: str, heading: str, body: str) -> str:
    return f'<section id="{name}"><h2>{heading}</h2>\n{body}</section>'


def _facts(result: Reduction, validation_error: float | None) -> str:
    card = result._card()
    facts = list(card.facts)
    if validation_error is not None:
        after_error = 1 + [label for label, _ in facts].index("error")
        error = _display.relative(validation_error)
        facts.insert(after_error, ("validation", f"{error} on the validation data"))
    facts += _display.channel_facts(result.data.outputs, result.data.inputs)
    return replace(card, facts=facts, warnings=()).html()


def _image(result: Reduction, kind: str, heading: str) -> str:
    drawing, picture = figure(result, kind), io.BytesIO()
    drawing.savefig(picture, format="png", dpi=DPI, metadata={"Software": None})
    encoded = base64.b64encode(picture.getvalue()).decode()
    width = round(drawing.get_figwidth() * _CSS_DPI)
    return f'<img alt="{heading}" width="{width}" src="data:image/png;base64,{encoded}">'


def _modes(result: Reduction) -> str:
    table = result.modes()
    factor, unit = _display.prefixed(table["frequency"].median(), result.data.unit)
    headers = ["Mode", f"Frequency ({unit})", "Damping (%)", "Contribution (%)"]
    values = table.to_numpy() * [1 / factor, 100, 100, 1 / factor, 100]
    if np.any(values[:, 3] > 0):
        headers += [f"Std of frequency ({unit})", "Std of damping (%)"]
    head = "".join(f"<th>{header}</th>" for header in headers)
    rows = "\n".join(
        f"<tr><td>{mode}</td>{''.join(map(_cell, row[: len(headers) - 1], (6, 3, 3, 2, 2)))}</tr>"
        for mode, row in zip(table.index, values, strict=True)
    )
    return (
        '<p class="hint">One row for each real pole or conjugate pair. The contribution is the '
        "error that leaving the mode out would cause; it exceeds 100% where modes cancel.</p>"
        f"<table><thead><tr>{head}</tr></thead><tbody>\n{rows}</tbody></table>"
    )


def _cell(value: float, digits: int) -> str:
    return f"<td>{'unknown' if np.isnan(value) else f'{value:.{digits}g}'}</td>"
