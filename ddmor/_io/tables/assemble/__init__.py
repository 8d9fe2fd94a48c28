"""Step 4: labelled columns become a response, in the order that `_interpret` sets.

Tables are sorted into `_runs`. Each has an `_axis`, and pairs of columns (`_pairing`) that give
complex `_values`. A `_long` table is spread over its channels, and the names tell the `_kind`.
`_magnitudes` gives a magnitude alone a phase to pair up with.
"""

from ._interpret import interpret

__all__ = ["interpret"]
