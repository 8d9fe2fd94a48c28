"""Low-rank ADI iterations for Stein and Sylvester equations."""

from ._result import SteinResult

__all__ = ["SteinResult"]
