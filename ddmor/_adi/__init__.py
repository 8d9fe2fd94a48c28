"""Low-rank ADI iterations for Stein and Sylvester equations.

`solve_stein` checks its input and chooses a driver (`_drivers`): the classical iteration, the
paper's generalised one, or a projection for a band. `_factors` runs two iterations together for
balanced truncation, and `_schur` gives the same factors of a small model directly.
"""

from ._factors import Direct, Factors, low_rank_factors
from ._hankel import between
from ._instability import UnstableError
from ._pork import pork
from ._result import SteinResult
from ._schur import back_substitute
from ._side import Side, mix, threads_for
from ._stein import solve_stein
from ._sylvester import solve_sylvester
from ._units import MOST_RESCALINGS

__all__ = [
    "MOST_RESCALINGS",
    "Direct",
    "Factors",
    "Side",
    "SteinResult",
    "UnstableError",
    "back_substitute",
    "between",
    "low_rank_factors",
    "mix",
    "pork",
    "solve_stein",
    "solve_sylvester",
    "threads_for",
]
