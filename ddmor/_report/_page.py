"""One HTML page that refers to nothing outside itself, and the sections that it is made of."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from .. import __version__
from .._errors import InputError
from .._io import PathLike, as_path, atomic_path
from ._picture import DPI, figure
from ._reported import Drawable

_CSS_DPI = 96
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff;
       max-width: 1100px; margin: 2em auto; padding: 0 1em; }
h1 { font-size: 1.6em; }
h2 { font-size: 1.2em; margin-top: 1.8em; border-bottom: 1px solid #ccc; }
table { border-collapse: collapse; }
th, td { padding: 0.15em 1.4em 0.15em 0; vertical-align: top; }
.numbers { overflow-x: auto; }
.numbers th, .numbers td { text-align: right; font-variant-numeric: tabular-nums; }
.numbers tbody tr:nth-child(odd) { background: #f3f3f3; }
#warnings li { border-left: 4px solid #D55E00; background: #fdf1e7; margin: 0.4em 0;
               padding: 0.4em 0.8em; }
ul { list-style: none; padding: 0; }
pre { background: #f3f3f3; padding: 0.7em; white-space: pre-wrap; }
th { white-space: nowrap; }
.numbers th { white-space: normal; }
pre, li, td { overflow-wrap: anywhere; }
img { max-width: 100%; height: auto; }
section { break-inside: avoid; }
footer, .hint { color: #555; font-size: 0.9em; }
footer { margin-top: 2em; }
"""


def page_path(path: PathLike) -> PathLike:
    """`path`, if a browser would open a file of that name as a page."""
    if as_path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"Cannot write a report to {path}: end its name in .html.")
    return path


def write_page(path: PathLike, title: str, sections: Iterable[str]) -> None:
    """Write the `sections`, which are HTML. A generator of them runs once `path` is checked."""
    head = (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n"
        f"<body>\n<h1>{escape(title)}</h1>"
    )
    foot = f"<footer>Made by ddmor {__version__}.</footer>\n</body>\n</html>\n"
    with atomic_path(path) as temporary:
        page = "\n".join([head, *sections, foot])
        # A file name in the command may hold bytes that are no text in any encoding.
        temporary.write_bytes(page.encode("utf-8", "backslashreplace"))


def warnings_section(warnings: Sequence[str]) -> str:
    """The warnings, or that there are none."""
    items = "".join(f"<li>{escape(message)}</li>" for message in warnings)
    return _section("warnings", "Warnings", f"<ul>{items}</ul>" if items else "<p>None.</p>")


def command_section(command: str) -> str:
    """The command that made the page."""
    return _section("command", "Command", f"<pre>{escape(command)}</pre>")


def plot_section(result: Drawable, kind: str, heading: str, hint: str) -> str:
    """One kind of `result.plot` as an embedded picture, under a `hint` on how to read it."""
    drawing, picture = figure(result, kind), io.BytesIO()
    drawing.savefig(picture, format="png", dpi=DPI, metadata={"Software": None})
    encoded = base64.b64encode(picture.getvalue()).decode()
    width = round(drawing.get_figwidth() * _CSS_DPI)
    image = f'<img alt="{heading}" width="{width}" src="data:image/png;base64,{encoded}">'
    return _section(kind, heading, f'<p class="hint">{hint}</p>{image}')


def table_section(
    name: str, heading: str, hint: str, headers: Sequence[str], rows: Iterable[Sequence[str]]
) -> str:
    """A table of numbers. Its `headers` and cells are plain text."""
    head = "".join(f"<th>{escape(header)}</th>" for header in headers)
    body = "\n".join(
        f"<tr>{''.join(f'<td>{escape(cell)}</td>' for cell in row)}</tr>" for row in rows
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>\n{body}</tbody></table>"
    return _section(name, heading, f'<p class="hint">{hint}</p><div class="numbers">{table}</div>')


def _section(name: str, heading: str, body: str) -> str:
    return f'<section id="{name}"><h2>{heading}</h2>\n{body}</section>'
