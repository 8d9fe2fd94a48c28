"""Solves with A + αE."""

from ._interface import Factorization, SingularError, UserSolver
from ._pencil import Pencil, singular_shift

__all__ = ["Factorization", "Pencil", "SingularError", "UserSolver", "singular_shift"]
