"""The finite zeros: where the system matrix [A − xE, B; C, D] loses rank.

Orthogonal steps take off the infinite zeros, and what makes the matrix rectangular or singular,
until D is square and invertible (Emami-Naeini and Van Dooren 1982). The algebraic states and
equations of a descriptor model count as further inputs and outputs (Misra, Van Dooren and Varga
1994).
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._checks import Array, Matrix
from .._circle import Realization
from . import _dense

_EPS = float(np.finfo(float).eps)
# This multiple of the fastest pole is clear of them all, yet a long chain passes a signal there.
_BEYOND_POLES = 1.05 * np.exp(1j)


def zeros(A: Matrix, B: Array, C: Array, D: Array, E: Matrix | None, *, discrete: bool) -> Array:
    """The invariant zeros, as a complex vector."""
    _dense.check_within_reach(A, "Finding the zeros")
    system = _dense.to_array(A), B, C, D
    if E is not None:
        system = _without_E(*system, _dense.to_array(E))
    if not len(system[0]):
        return np.empty(0, complex)
    (A, B, C, D), rate = _scaled(*system, discrete)
    whole = np.block([[A, B], [C, D]])
    tolerance = max(whole.shape) * _EPS * la.norm(whole)
    # The second pass is on the transposed model, and gives D full column rank too.
    for _ in range(2):
        A, B, C, D = _with_full_row_rank(A, B, C, D, tolerance)
        A, B, C, D = A.T, C.T, B.T, D.T
    if not len(A):
        return np.empty(0, complex)
    if not D.size:
        return rate * la.eigvals(A)
    # On the null space of [C, D] the pencil is square, and D is not inverted.
    null = la.qr(np.hstack([C, D]).T)[0][:, len(D) :]
    found = la.eigvals(np.hstack([A, B]) @ null, null[: len(A)])
    # The two of a pair are ratios of different numbers, which need not round alike.
    upper = found[np.isfinite(found) & (found.imag >= 0)]
    return rate * np.concatenate([upper, upper[upper.imag > 0].conj()])


def _without_E(A: Array, B: Array, C: Array, D: Array, E: Array) -> Realization:
    """A model without E, whose system matrix has the same finite zeros."""
    rows, columns = _dense.equilibration(np.abs(E))
    A, B, C, E = rows * A * columns, rows * B, C * columns, rows * E * columns
    U, sizes, Vt = la.svd(E)
    rank = np.count_nonzero(sizes > len(E) * _EPS * sizes[0])
    if rank == len(E):  # a solve keeps the model's own states, and so its scales
        return la.solve(E, A), la.solve(E, B), C, D
    M = np.block([[U.T @ A @ Vt.T, U.T @ B], [C @ Vt.T, D]])
    M[:rank] /= sizes[:rank, None]
    return M[:rank, :rank], M[:rank, rank:], M[rank:, :rank], M[rank:, rank:]


def _scaled(A: Array, B: Array, C: Array, D: Array, discrete: bool) -> tuple[Realization, float]:
    """The model in units of time, states and ports that even out its entries, and that rate."""
    A, B, C = _dense.balanced(A, B, C)
    # A coupling that runs one way can be scaled at will, so only the poles tell the unit of time.
    fastest = max(np.abs(la.eigvals(A)).max(), float(discrete)) or np.abs(A).max() or 1.0
    scale = _group_scales(A, B, C, fastest * _BEYOND_POLES)
    rate = float(_power_of_two(fastest))
    A, B, C = A * scale / scale[:, None] / rate, B / scale[:, None] / rate, C * scale
    inputs = _power_of_two(np.abs(B).max(axis=0))
    B, D = B / inputs, D / inputs
    outputs = _power_of_two(np.abs(np.hstack([C, D])).max(axis=1))[:, None]
    C, D = C / outputs, D / outputs
    inputs = _power_of_two(np.abs(np.vstack([B, D])).max(axis=0))
    return (A, B / inputs, C, D / inputs), rate


def _group_scales(A: Array, B: Array, C: Array, point: complex) -> Array:
    """Scales with which each group of states is as well reached as it is seen, at `point`.

    Balancing A settles the scales only among states that feed back on each other. It leaves open
    those of a whole mode, or of a section in a cascade.
    """
    count, group = connected_components(sp.csr_array(A != 0), connection="strong")
    factors = la.lu_factor(point * np.eye(len(A)) - A)
    reached, seen = np.zeros((2, count))
    np.maximum.at(reached, group, np.abs(la.lu_solve(factors, B)).max(axis=1))
    np.maximum.at(seen, group, np.abs(la.lu_solve(factors, C.T, trans=1)).max(axis=1))
    # A group that is hidden on one side is made as large on the other as the strongest group.
    usual = np.max(np.sqrt(reached) * np.sqrt(seen)) or 1.0
    with np.errstate(all="ignore"):
        scale = np.select(
            [(reached > 0) & (seen > 0), reached > 0, seen > 0],
            [np.sqrt(reached) / np.sqrt(seen), reached / usual, usual / seen],
            1.0,
        )
    return _power_of_two(scale)[group]


def _power_of_two(size: Array | float) -> Array:
    """One that is within a factor of two of `size`, or 1 for zero."""
    return np.ldexp(1.0, np.frexp(size)[1])


def _with_full_row_rank(A: Array, B: Array, C: Array, D: Array, tolerance: float) -> Realization:
    """A smaller model with the same finite zeros, whose D has full row rank.

    An output without feed-through stays zero only if the states that it reads do. So those states
    go, and their equations become outputs.
    """
    while True:
        U, rank = _range_first(D, tolerance)
        C, D = U.T @ C, (U.T @ D)[:rank]
        V, read = _range_first(C[rank:].T, tolerance)
        if not read:
            return A, B, C[:rank], D
        A, B, C = V.T @ A @ V, V.T @ B, C[:rank] @ V
        C, D = np.vstack([A[:read, read:], C[:, read:]]), np.vstack([B[:read], D])
        A, B = A[read:, read:], B[read:]


def _range_first(M: Array, tolerance: float) -> tuple[Array, int]:
    """An orthogonal matrix whose first columns span the range of M, and their number."""
    if not M.size:
        return np.eye(len(M)), 0
    U, sizes, _ = la.svd(M, lapack_driver="gesvd")
    return U, int(np.count_nonzero(sizes > tolerance))
