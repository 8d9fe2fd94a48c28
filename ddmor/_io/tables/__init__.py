"""The one reader of tables, for spreadsheets, scripts and instruments alike.

`_sources` takes a text, a workbook or a DataFrame through four steps, each a folder: `decode`,
`find`, `label` and `assemble`. They hand on a `Table`, and share one `_vocabulary`.
"""

from ._sources import read_frame, read_text, read_workbook
from .decode import text_lines
from .find import check_comment, check_ending
from .label import PARTS, Column, build_columns, label_of, shown

__all__ = [
    "PARTS",
    "Column",
    "build_columns",
    "check_comment",
    "check_ending",
    "label_of",
    "read_frame",
    "read_text",
    "read_workbook",
    "shown",
    "text_lines",
]
