"""Step 2: the tables among the lines.

Rows of numbers form `_blocks`, the text above each gives its `_header_rows`, and blocks that share
a header become `_tables`. `_edges` looks for damage at their first and last lines.
"""

from ._blocks import STARTS_WITH_NUMBER, Block, find_blocks
from ._edges import check_comment, check_ending
from ._header_rows import with_units
from ._tables import find_tables

__all__ = [
    "STARTS_WITH_NUMBER",
    "Block",
    "check_comment",
    "check_ending",
    "find_blocks",
    "find_tables",
    "with_units",
]
