"""The one reader of tables, for spreadsheets, scripts and instruments alike.

Bytes become lines (`_decode`), lines become blocks of rows (`_dialect`, `_blocks`), and blocks with
their headers become tables (`_header_rows`, `_grid`, `_numbers`, `_edges`, `_find`). Each header is
given a meaning (`_labels`, `_keyword`, `_roles`), tables are sorted into runs (`_runs`), and the
columns of a run are paired and converted (`_axis`, `_pairing`, `_values`, `_long`, `_interpret`).
"""

from ._decode import decode
from ._edges import check_comment, check_ending
from ._labels import label_of
from ._sources import read_frame, read_text, read_workbook

__all__ = [
    "check_comment",
    "check_ending",
    "decode",
    "label_of",
    "read_frame",
    "read_text",
    "read_workbook",
]
