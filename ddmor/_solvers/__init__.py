"""Solves with A + αE."""

from ._pencil import Factorization, Pencil

__all__ = ["Factorization", "Pencil"]
