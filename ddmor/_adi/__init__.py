"""Low-rank ADI iterations for Stein and Sylvester equations."""

from ._pork import pork
from ._result import SteinResult
from ._stein import solve_stein
from ._sylvester import solve_sylvester

__all__ = ["SteinResult", "pork", "solve_stein", "solve_sylvester"]
