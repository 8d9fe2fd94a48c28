"""Formats that hold named vectors over a frequency, as simulators and network analysers write them.

Each module parses one format into sweeps, of which `_sweep` makes a response. scikit-rf's readers
of CITIfile and MDIF serve as the peer in tests only: they take neither segment lists nor anything
but a whole network, and name no line of a damaged file. spicelib reads raw files, but is under
the GPL.
"""

from ._citi import is_citi, read_citi
from ._mdif import is_mdif, read_mdif
from ._qucs import is_qucs, read_qucs
from ._raw import is_raw, read_raw

TEXT_FORMATS = ((is_citi, read_citi), (is_mdif, read_mdif), (is_qucs, read_qucs))

__all__ = ["TEXT_FORMATS", "is_raw", "read_raw"]
