"""The pencil A + αE and its factorisations."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._checks import Array, Matrix
from ._banded import find_band
from ._general import Custom, Dense, Sparse
from ._interface import Factorization, Method, SingularError, UserSolver

# A dense array of at least this order, with at most this share of nonzeros, is treated as sparse.
_SPARSE_ORDER, _SPARSE_SHARE = 200, 0.03
# A solve with E whose terms cancel by this factor has no correct digit left.
_CANCELLATION = 1e14


class Pencil:
    """A + αE for checked matrices; `E` is None for the identity, and may be singular."""

    def __init__(self, A: Matrix, E: Matrix | None, solver: UserSolver | None = None) -> None:
        self.order = n = int(A.shape[0])
        if solver is None and not sp.issparse(A) and n >= _SPARSE_ORDER:
            entries = max(np.count_nonzero(M) for M in (A, E) if M is not None)
            if entries <= _SPARSE_SHARE * n**2:
                A, E = sp.csr_array(A), None if E is None else sp.csr_array(E)
        self.A, self.E, self.solver = A, E, solver

    @cached_property
    def method(self) -> Method:
        """The quickest way to factorise this pencil."""
        A, E = self.A, self.E
        if self.solver is None and not sp.issparse(A):
            return Dense(A, E)
        if E is None:
            E = sp.csr_array(sp.identity(self.order)) if sp.issparse(A) else np.eye(self.order)
        if self.solver is not None:
            return Custom(A, E, self.solver)
        return find_band(sp.csr_array(A), sp.csr_array(E)) or Sparse(A, E)

    def factor(self, alpha: complex) -> Factorization:
        """Factorise A + αE, or raise an `InputError` if it is singular."""
        alpha = complex(alpha) if alpha.imag else float(alpha.real)
        try:
            solve = self.method.factor(1.0, alpha)
        except SingularError:
            raise singular_shift(alpha) from None
        return solve if alpha.imag else _for_complex_too(solve)

    def factor_E(self) -> Factorization:
        """Factorise E, or raise an `InputError` if it is singular to working precision."""
        if self.E is None:
            return lambda rhs, transpose=False: rhs.copy()
        size = abs(self.E)
        rows = size @ np.ones(self.order)
        probe = np.random.default_rng(0).uniform(-1, 1, self.order) * rows
        try:
            solve = self.method.factor(0.0, 1.0)
            terms = size @ np.abs(solve(probe[:, None])[:, 0])
            if not np.all(terms < _CANCELLATION * rows):
                raise SingularError
        except SingularError:
            raise SingularError(
                "E is singular, but must be invertible. Eliminate the algebraic states first, or "
                "reduce samples of the model: its sample method allows a singular E."
            ) from None
        return _for_complex_too(solve)

    def check_E(self) -> None:
        """Raise an `InputError` if E is singular; a dominant diagonal saves the factorisation."""
        if self.E is not None:
            rows = abs(self.E) @ np.ones(self.order)
            if not np.all(2 * np.abs(self.E.diagonal()) - rows > rows / _CANCELLATION):
                self.factor_E()


def singular_shift(alpha: complex) -> SingularError:
    """The error for a shift that hits a pole."""
    value = alpha if alpha.imag else alpha.real
    return SingularError(
        f"A + αE is singular at α = {value:g}: the model has a pole at {0 - value:g}. "
        "Move that shift or frequency."
    )


def _for_complex_too(solve: Factorization) -> Factorization:
    """A real factorisation that takes complex right-hand sides as well."""

    def either(rhs: Array, transpose: bool = False) -> Array:
        if np.iscomplexobj(rhs):
            return solve(rhs.real, transpose) + 1j * solve(rhs.imag, transpose)
        return solve(rhs, transpose)

    return either
