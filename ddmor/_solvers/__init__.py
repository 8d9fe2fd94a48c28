"""Solves with A + αE.

A `Pencil` chooses how to factorise once, from its pattern: banded, dense, SuperLU or the user's own
solver. The iterations above it then only ask for solves.
"""

from ._interface import Factorization, SingularError, UserSolver
from ._pencil import Deflation, Pencil, Restricted, singular_shift

__all__ = [
    "Deflation",
    "Factorization",
    "Pencil",
    "Restricted",
    "SingularError",
    "UserSolver",
    "singular_shift",
]
