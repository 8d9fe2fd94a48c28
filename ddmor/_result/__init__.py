"""What a reduction returns."""

from ._comparison import Comparison, compare
from ._reduction import Reduction

__all__ = ["Comparison", "Reduction", "compare"]
