"""Responses in and out of files.

`_read` chooses a reader by the source. Each reader gives named responses, and `_assemble` makes one
`FrequencyData` of them. Text tables go through `tables`, simulators' formats through `sweeps`, and
models through `models`. Every file is written whole or not at all (`_atomic`).
"""

from ._atomic import atomic_path
from ._limits import PathLike, as_path, checked_file
from ._read import inspect, read
from ._reading import Reading, Request
from ._records import RecordFile, names_time, time_unit
from ._units import FrequencyUnit, frequency_unit
from ._write import check_writable, holds_std, write

__all__ = [
    "FrequencyUnit",
    "PathLike",
    "Reading",
    "RecordFile",
    "Request",
    "as_path",
    "atomic_path",
    "check_writable",
    "checked_file",
    "frequency_unit",
    "holds_std",
    "inspect",
    "names_time",
    "read",
    "time_unit",
    "write",
]
