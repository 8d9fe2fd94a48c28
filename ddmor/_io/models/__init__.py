"""Models in and out of files.

`_files` chooses the format by the file's name. Each format's file converts between bytes and named
variables, and `_variables` converts between those and a `StateSpace`. Netlists and C headers
are only written. `_lti` shows the objects of MATLAB and Octave as variables too.
"""

from ._files import holds_model, is_model, read_model, stored_in, write_model
from ._hdf5 import is_netcdf
from ._hdf5 import stored_in as stored_in_hdf5
from ._lti import unreadable
from ._npz import VERSION, VERSION_KEY
from ._npz import read as read_npz
from ._npz import write as write_npz
from ._spice import SUFFIXES as NETLIST_SUFFIXES
from ._spice import check_continuous
from ._variables import (
    MAX_VARIABLES,
    Stored,
    about,
    damaged,
    from_model,
    named_where_blank,
    seconds_in,
)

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
    "is_netcdf",
    "named_where_blank",
    "read_model",
    "read_npz",
    "seconds_in",
    "stored_in",
    "stored_in_hdf5",
    "unreadable",
    "write_model",
    "write_npz",
]
