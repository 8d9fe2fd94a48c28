"""The one reader of tables, for spreadsheets, scripts and instruments alike.

`_sources` takes a text, a workbook or a DataFrame through four steps, each a folder: `decode`,
`find`, `label` and `assemble`. They hand on a `_table`, and share one `_vocabulary`.
"""

from ._sources import read_frame, read_text, read_workbook
from .decode._text import text_lines
from .find._edges import check_comment, check_ending
from .label._labels import PARTS, label_of

__all__ = [
    "PARTS",
    "check_comment",
    "check_ending",
    "label_of",
    "read_frame",
    "read_text",
    "read_workbook",
    "text_lines",
]
