"""Solvers that need no band: dense LU, SuperLU, and the user's own."""

from __future__ import annotations

from functools import cache, cached_property
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from .._checks import Array, Matrix
from .._errors import InputError, warn
from . import _dissection
from ._interface import Factorization, SingularError, UserSolver, permuted

# The ratio of factorising to solving that SuperLU shows on meshes; users' solvers get it too.
# A solid's is higher.
_SPARSE_COST, _SOLID_COST = 30.0, 75.0
# A pattern counts as symmetric if adding its transpose makes it at most this much fuller.
_SYMMETRIC_FILL = 1.3
# Small panels make SuperLU 1.2 to 1.8 times quicker on plane meshes, whose supernodes are small.
_PANEL, _WIDE_PANEL = 4, 12
# Diagonal pivots are tried if none is below this share of its column. They are kept if a solve
# then has a backward error as small as the second number.
_DIAGONAL, _STABLE = 1e-2, 1e-13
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
    """SuperLU, with the symmetric ordering where the pivots can stay on the diagonal.

    That ordering halves the fill. But it multiplies it once pivots leave the diagonal, so they are
    held there, and the factors are checked instead.
    """

    def __init__(self, A: Matrix, E: Matrix) -> None:
        self._A, self._E = sp.csc_array(A), sp.csc_array(E)
        self.size = 0

    @cached_property
    def cost(self) -> float:
        return _SPARSE_COST if self._graph is None or self._order is None else _SOLID_COST

    @cached_property
    def _graph(self) -> Matrix | None:
        """The pattern with its transpose, if it is about symmetric."""
        pattern = abs(self._A) + abs(self._E)
        graph = sp.csr_array(pattern + pattern.T)
        return _with_short_indices(graph) if graph.nnz <= _SYMMETRIC_FILL * pattern.nnz else None

    @cached_property
    def _order(self) -> Array | None:
        return _dissection.dissection(self._graph) if _dissection.suits(self._graph) else None

    def factor(self, a: float, e: complex) -> Factorization:
        M = a * self._A + e * self._E
        return self._on_diagonal(M) or self._superlu(M)

    def _on_diagonal(self, M: Matrix) -> Factorization | None:
        floor = np.repeat(np.abs(M.diagonal()), np.diff(M.indptr))
        if np.any(floor < _DIAGONAL * np.abs(M.data)) or self._graph is None:
            return None
        held: dict[str, Any] = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
        if (order := self._order) is None:
            solve = self._superlu(M, permc_spec="MMD_AT_PLUS_A", **held)
        else:
            inner = self._superlu(M[order][:, order], _WIDE_PANEL, permc_spec="NATURAL", **held)
            solve = permuted(inner, order)
        rhs = M @ np.random.default_rng(0).uniform(1, 2, M.shape[0])
        x = solve(rhs)
        return solve if np.all(np.abs(M @ x - rhs) <= _STABLE * (abs(M) @ np.abs(x))) else None

    def _superlu(self, M: Matrix, panel: int = _PANEL, **options: Any) -> Factorization:
        try:
            lu = splu(_with_short_indices(M), panel_size=panel, relax=_PANEL, **options)
        except RuntimeError as error:
            if "alloc" in str(error).lower():
                raise MemoryError(str(error)) from None
            raise SingularError from None
        self.size = (M.dtype.itemsize + 4) * lu.nnz
        return lambda rhs, transpose=False: lu.solve(rhs, "T" if transpose else "N")


def _with_short_indices(M: Matrix) -> Matrix:
    """Older SciPy hands 64-bit indices to SuperLU and to csgraph unconverted, which refuse them."""
    M.indices, M.indptr = M.indices.astype(np.intc), M.indptr.astype(np.intc)
    return M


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
