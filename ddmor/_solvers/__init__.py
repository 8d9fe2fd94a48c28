"""Solves with A + αE."""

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
