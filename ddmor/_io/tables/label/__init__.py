"""Step 3: what each column means.

A header is cut into `_header_words`, which give its label (`_labels`). The caller's `columns`
(`_keyword`), the cells and the neighbouring columns (`_roles`), and the `_settings` above the table
settle the rest. The labelled columns make a `_table`.
"""

from ._header_words import dissect
from ._keyword import apply_columns
from ._labels import PARTS, Label, label_of, level_name, name_key
from ._roles import settle_roles, unnamed_values, with_signs_in_names
from ._settings import settings_in, with_settings
from ._table import Column, Table, build_columns, shown

__all__ = [
    "PARTS",
    "Column",
    "Label",
    "Table",
    "apply_columns",
    "build_columns",
    "dissect",
    "label_of",
    "level_name",
    "name_key",
    "settings_in",
    "settle_roles",
    "shown",
    "unnamed_values",
    "with_settings",
    "with_signs_in_names",
]
