"""The pencil A + αE and its factorisations."""

from __future__ import annotations

from typing import Protocol

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .._checks import Array, Matrix
from .._errors import InputError


class Factorization(Protocol):
    """Solves with one A + αE, or with its plain (not conjugated) transpose."""

    def __call__(self, rhs: Array, transpose: bool = False) -> Array: ...


class Pencil:
    """A + αE for checked matrices; `E` is None for the identity."""

    def __init__(self, A: Matrix, E: Matrix | None) -> None:
        self.A, self.E = A, E

    def factor(self, alpha: complex) -> Factorization:
        """Factorise A + αE, or raise an `InputError` if it is singular."""
        n = self.A.shape[0]
        if not sp.issparse(self.A):
            lu = la.lu_factor(self.A + alpha * (np.eye(n) if self.E is None else self.E))
            return lambda rhs, transpose=False: la.lu_solve(lu, rhs, trans=int(transpose))
        try:
            sparse = splu((self.A + alpha * (sp.eye(n) if self.E is None else self.E)).tocsc())
        except RuntimeError:
            raise InputError(f"A + αE is singular at α = {alpha:g}.") from None
        return lambda rhs, transpose=False: sparse.solve(rhs, "T" if transpose else "N")
