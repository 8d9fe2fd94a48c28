"""Step 1: bytes become lines (`_text`), lines cells (`_dialect`, `_grid`), and cells numbers."""

from ._dialect import (
    NAMES,
    SPACE,
    detect_separator,
    is_comment,
    split,
    trimmed,
    uncommented,
    unwrapped,
    with_pairs_apart,
)
from ._grid import Cells, cut_rows
from ._numbers import Numbers, decimal_evidence, is_missing, is_number, parse_column
from ._text import text_lines

__all__ = [
    "NAMES",
    "SPACE",
    "Cells",
    "Numbers",
    "cut_rows",
    "decimal_evidence",
    "detect_separator",
    "is_comment",
    "is_missing",
    "is_number",
    "parse_column",
    "split",
    "text_lines",
    "trimmed",
    "uncommented",
    "unwrapped",
    "with_pairs_apart",
]
