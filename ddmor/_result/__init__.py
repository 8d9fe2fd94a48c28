"""What a reduction returns."""

from ._reduction import Reduction

__all__ = ["Reduction"]
