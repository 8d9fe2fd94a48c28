"""Solvers that need no band: dense LU, SuperLU, and the user's own."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .._checks import Array, Matrix
from .._errors import InputError, warn
from ._interface import Factorization, SingularError, UserSolver

# The ratio of factorising to solving that SuperLU shows on meshes; users' solvers get it too.
_SPARSE_COST = 30.0
# A pattern counts as symmetric if adding its transpose makes it at most this much fuller.
_SYMMETRIC_FILL = 1.3
# Small panels make SuperLU 1.2 to 1.8 times quicker on plane meshes, whose supernodes are small.
_PANEL = 4
# The diagonal stays the pivot, and the ordering intact, down to this share of its column.
_PIVOT_THRESHOLD = 0.1
# A user's solve with a larger backward error than this would make the residuals untrue.
_BACKWARD_ERROR = 1e-9


class Dense:
    """LAPACK's LU."""

    def __init__(self, A: Array, E: Array | None) -> None:
        self._A, self._E = A, E
        self.cost, self.size = 2 + len(A) / 20, 16 * A.size

    def factor(self, a: float, e: complex) -> Factorization:
        M = a * self._A + e * (np.eye(len(self._A)) if self._E is None else self._E)
        getrf, getrs = la.get_lapack_funcs(("getrf", "getrs"), (M,))
        lu, pivots, info = getrf(M, overwrite_a=True)
        if info:
            raise SingularError
        return lambda rhs, transpose=False: getrs(lu, pivots, rhs, trans=int(transpose))[0]


class Sparse:
    """SuperLU, with the symmetric ordering where the pattern allows it."""

    def __init__(self, A: Matrix, E: Matrix) -> None:
        self._A, self._E = sp.csc_array(A), sp.csc_array(E)
        pattern = abs(self._A) + abs(self._E)
        self._options: dict[str, Any] = {}
        if (pattern + pattern.T).nnz <= _SYMMETRIC_FILL * pattern.nnz:
            self._options = {
                "permc_spec": "MMD_AT_PLUS_A",
                "diag_pivot_thresh": _PIVOT_THRESHOLD,
                "options": {"SymmetricMode": True},
            }
        self.cost, self.size = _SPARSE_COST, 0

    def factor(self, a: float, e: complex) -> Factorization:
        M = a * self._A + e * self._E
        # Older SciPy hands 64-bit indices to SuperLU unconverted, which refuses them.
        M.indices, M.indptr = M.indices.astype(np.intc), M.indptr.astype(np.intc)
        try:
            lu = splu(M, panel_size=_PANEL, relax=_PANEL, **self._options)
        except RuntimeError as error:
            if "alloc" in str(error).lower():
                raise MemoryError(str(error)) from None
            raise SingularError from None
        self.size = (M.dtype.itemsize + 4) * lu.nnz
        return lambda rhs, transpose=False: lu.solve(rhs, "T" if transpose else "N")


class Custom:
    """The user's solver, which is handed each matrix, and its transpose where that is needed."""

    def __init__(self, A: Matrix, E: Matrix, solver: UserSolver) -> None:
        if not callable(solver):
            raise InputError(
                "solver must be a function that takes a matrix and returns a function that "
                f"solves with it, such as scipy.sparse.linalg.splu, not {solver!r}."
            )
        self._A, self._E, self._solver = A, E, solver
        self._warned = False
        self.cost, self.size = _SPARSE_COST, 0

    def factor(self, a: float, e: complex) -> Factorization:
        M = a * self._A + e * self._E

        @cache
        def prepared(transpose: bool) -> tuple[Matrix, Any]:
            side = M.T if transpose else M
            try:
                made = self._solver(sp.csc_array(side) if sp.issparse(side) else side.copy())
            except (RuntimeError, la.LinAlgError) as error:
                if "singular" in str(error).lower():
                    raise SingularError(f"The solver met a singular matrix: {error}") from error
                raise
            made = getattr(made, "solve", made)
            if not callable(made):
                raise InputError(
                    "solver(matrix) must return a function of the right-hand sides, or an object "
                    f"with a solve method, not {type(made).__name__}."
                )
            return side, made

        def solve(rhs: Array, transpose: bool = False) -> Array:
            side, made = prepared(transpose)
            return self._checked(side, np.array(made(rhs.astype(M.dtype))), rhs)

        return solve

    def _checked(self, M: Matrix, solution: Array, rhs: Array) -> Array:
        if solution.shape not in (rhs.shape, (rhs.size,)):
            raise InputError(
                f"The solver returned shape {solution.shape} for right-hand sides of shape "
                f"{rhs.shape}. It must solve for all columns."
            )
        solution = solution.reshape(rhs.shape)
        if not np.isfinite(solution).all():
            raise SingularError("The solver returned NaN or infinite values: is A + αE singular?")
        scale = la.norm(abs(M) @ np.abs(solution)) + la.norm(rhs)
        miss = la.norm(M @ solution - rhs)
        if miss > _BACKWARD_ERROR * scale and not self._warned:
            self._warned = True
            warn(
                f"The solver is inexact (backward error {miss / scale:.1e}). The result is no "
                "more accurate than that, whatever the reported residuals say."
            )
        return solution
