"""Continuous models in discrete time. Each method returns the new (A, B, C, D, E)."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._checks import Array, Matrix
from .._errors import InputError
from .._solvers import Pencil
from ._dense import balancing, standard_form


def bilinear(A: Matrix, B: Array, C: Array, D: Array, E: Matrix | None, dt: float) -> Any:
    """s = (2/dt)(z − 1)/(z + 1). The pencil becomes (E + hA, E − hA) with h = dt/2."""
    h, n = dt / 2, len(B)
    try:
        solve = Pencil(A, E).factor(-1 / h)  # with (E − hA)/(−h)
        seen = -solve(np.array(C.T), transpose=True).T / h
    except InputError:
        seen = np.array(np.nan)
    if not np.isfinite(seen).all():
        raise InputError(
            f"The model has a pole at s = 2/dt = {1 / h:g}, which the bilinear map sends to "
            "infinity. Choose another dt."
        )
    C, D = seen if E is None else seen @ E, D + h * seen @ B
    if E is None and not sp.issparse(A):
        return -solve(np.eye(n) / h + A), -2 * solve(np.array(B)), C, D, None
    mass = sp.csr_array(sp.identity(n)) if E is None else E
    return mass + h * A, dt * B, C, D, mass - h * A


def zoh(A: Matrix, B: Array, C: Array, D: Array, E: Matrix | None, dt: float) -> Any:
    """Exact for an input that is held between samples: one exponential of [[A, B], [0, 0]]."""
    A, B = standard_form(A, B, E, 'method="zoh"')
    n, m = B.shape
    A, scale = balancing(A)
    B = B / scale[:, None]
    gain = np.abs(B).max() or 1.0  # a large B would force needless squarings
    with np.errstate(over="ignore", invalid="ignore"):
        top = la.expm(np.block([[dt * A, B / gain], [np.zeros((m, n + m))]]))[:n] * scale[:, None]
    if not np.isfinite(top).all():
        raise InputError(f"The model grows beyond all bounds within dt = {dt:g}. Shorten dt.")
    return top[:, :n] / scale, dt * gain * top[:, n:], C, D, None


METHODS = {"bilinear": bilinear, "zoh": zoh}
