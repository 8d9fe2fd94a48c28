"""The two steps of a reduction that a model's own methods need, though they lie layers above it.

`ddmor/__init__.py`, which runs before any other file, sets them to functions that load on use.
"""

from collections.abc import Callable
from typing import Any

# That of `_balance`: it splits off what has no Gramians, and balances the rest.
balance_model: Callable[..., Any]
# That of `_split`: a small companion form in a better basis.
well_conditioned: Callable[..., Any]
