"""Both Gramian factors of a discrete pencil, as accurate as balanced truncation needs them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import scipy.linalg as la

from .. import _progress
from .._checks import Array, Band
from .._errors import warn
from .._solvers import Pencil
from . import _drivers
from ._classical import Classical
from ._instability import check_poles
from ._schur import Schur
from ._side import Side, unit_rows
from ._stability import check_pencil
from ._stein import check_limits, check_shifts, run

# The residual that both Gramians reach at least. A band's residual is linear in the error of the
# factor, not quadratic, so it must be smaller.
_TOL, _BAND_TOL = 1e-10, 1e-12
# A Hankel value has settled when a run's latest steps add less than this share of it: its error
# is then about the square. That is asked of the leading values, down to this share of the largest.
_SETTLED, _LEADING, _SMALLEST = 1e-4, 20, 1e-6
# The steps that are judged together, as one shift may miss what is left.
_LATEST = 3
# Where a residual is this small, the factor is exact to rounding.
_EXACT = 1e-26
# A larger residual than this puts the second digit of the values in doubt.
_DOUBTFUL = 1e-4
# Vectors are multiplied in blocks of this many entries (32 MB), but of at least this many vectors.
_BLOCK_ENTRIES, _LEAST_BLOCK = 2**22, 8


def direct_factors(pencil: Pencil, B: Array, C: Array, arc: Band | None) -> tuple[Array, Array]:
    """Z_p and Z_q from one Schur form of E⁻¹A."""
    solve = pencil.factor_E()
    A = solve(Side(pencil).A(np.eye(pencil.order)).T)
    A, (scale, _) = la.matrix_balance(A, permute=False, separate=True)
    schur, scale = Schur.of(A), scale[:, None]
    check_poles(schur.poles)
    (B, B_scale), (C, C_scale) = unit_rows(solve(B) / scale), unit_rows(C.T * scale)
    Zp = schur.factor(B, arc) * scale * B_scale
    return Zp, solve(schur.transposed().factor(C, arc) / scale * C_scale, True)


def low_rank_factors(
    pencil: Pencil,
    B: Array,
    C: Array,
    arc: Band | None,
    *,
    own: Pencil,
    poles: Array | None,
    shown: bool | None,
) -> tuple[Array, Array]:
    """Z_p and Z_q by ADI. With automatic shifts and no band, they share each factorisation.

    The Hankel values are taken with the E of `own`, which differs for a continuous model.
    """
    (B, B_scale), (C, C_scale) = unit_rows(B.T), unit_rows(C)
    problems = [(Side(pencil), B), (Side(pencil, transpose=True), C)]
    beta = check_shifts(None, poles)[1]
    tol = 0.0 if beta is not None else _TOL if arc is None else _BAND_TOL
    with _progress.progress("Gramians", enabled=shown) as bar:
        limits = check_limits(tol, None, None, beta, bar)
        check_pencil(pencil)
        if beta is None and arc is None:
            results = _drivers.automatic(problems, limits, _Settling(own))
        else:
            results = [run(side, rows, None, beta, arc, limits) for side, rows in problems]
    residual = max(result.residuals[-1] for result in results)
    Zp, Zq = (result.Z for result in results)
    if residual > _DOUBTFUL and beta is None and arc is None:
        residual = max(_seen_residual(*problems[0], Zp, Zq), _seen_residual(*problems[1], Zq, Zp))
    if residual > _DOUBTFUL:
        cause, remedy = "Rounding errors", "Scale the states, or try gramians='dense'."
        if beta is not None:
            cause, remedy = "The given poles", "Give more or better poles, or leave them out."
        warn(
            f"{cause} leave a residual of {residual:.1e} in the Gramians, so the Hankel singular "
            f"values are inexact. {remedy}"
        )
    Zp *= B_scale
    Zq *= C_scale
    return Zp, Zq


def _seen_residual(side: Side, B: Array, Z: Array, other: Array) -> float:
    """The residual of Z between the `other` factor, which the states' units do not change."""
    F, H = (between(other.T, times, Z.T) for times in (side.A, side.E))
    G = other.T @ B.T
    size = la.norm(G @ G.T, 2)
    return float(la.norm(F @ F.T - H @ H.T + G @ G.T, 2) / size) if size else 0.0


class _Settling:
    """Judges a run by what its latest columns add to Z_qᵀ E Z_p.

    A residual weighs all states alike, and so says little about the small Hankel values, or about
    any of them where the states are badly scaled.
    """

    def __init__(self, own: Pencil) -> None:
        self._own = own
        self._hankel = np.empty((0, 0))
        self._value = 0.0

    def __call__(self, runs: Sequence[Classical], run: Classical) -> bool:
        # A run that is ahead waits for the other, as it takes both to judge either.
        if run.residual < _EXACT or max(each.residual for each in runs) > _TOL:
            return True
        self._update(*runs)
        if not self._value:
            # The values only grow from here on, so these are safe for the rest of the run.
            values = la.svdvals(self._hankel)[:_LEADING]
            self._value = max(values[-1], _SMALLEST * values[0])
        latest = self._hankel if run is runs[1] else self._hankel.T
        latest = latest[-_LATEST * len(run.W) :]
        return bool(la.norm(latest) <= _SETTLED * self._value)

    def _update(self, control: Classical, observe: Classical) -> None:
        assert control.store is not None and observe.store is not None
        Zp, Zq = control.store.rows, observe.store.rows
        rows, columns = self._hankel.shape
        hankel = np.pad(self._hankel, ((0, len(Zq) - rows), (0, len(Zp) - columns)))
        hankel[:rows, columns:] = between(Zq[:rows], Side(self._own).E, Zp[columns:])
        hankel[rows:] = between(Zp, Side(self._own, transpose=True).E, Zq[rows:]).T
        self._hankel = hankel


def between(left: Array, times: Callable[[Array], Array], right: Array) -> Array:
    """left M rightᵀ for blocks of rows, where `times` applies M; no second factor is ever held."""
    product = np.empty((len(left), len(right)))
    step = max(_LEAST_BLOCK, _BLOCK_ENTRIES // right.shape[1])
    for start in range(0, len(right), step):
        product[:, start : start + step] = left @ times(right[start : start + step]).T
    return product
