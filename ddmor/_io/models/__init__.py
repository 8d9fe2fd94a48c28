"""Models in and out of files.

`_files` chooses the format by the file's name. Each format's file converts between bytes and named
variables, and `_variables` converts between those and a `StateSpace`. Netlists are only written.
"""

from ._files import holds_model, is_model, read_model, stored_in, write_model
from ._npz import VERSION, VERSION_KEY
from ._npz import read as read_npz
from ._npz import write as write_npz
from ._spice import SUFFIXES as NETLIST_SUFFIXES
from ._spice import check_continuous
from ._variables import MAX_VARIABLES, Stored, about, damaged, from_model

__all__ = [
    "MAX_VARIABLES",
    "NETLIST_SUFFIXES",
    "VERSION",
    "VERSION_KEY",
    "Stored",
    "about",
    "check_continuous",
    "damaged",
    "from_model",
    "holds_model",
    "is_model",
    "read_model",
    "read_npz",
    "stored_in",
    "write_model",
    "write_npz",
]
