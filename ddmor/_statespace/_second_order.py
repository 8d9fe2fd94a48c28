"""Second-order models in first-order form."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from .. import _checks
from .._checks import Matrix
from .._errors import InputError


def first_order(
    M: Matrix, D: Matrix, K: Matrix, B: Matrix, C: Matrix, Cv: Matrix
) -> dict[str, Any]:
    """A, B, C and E for the states (x, ẋ). M is not inverted, and may be singular."""
    sparse = any(map(sp.issparse, (M, D, K)))
    M = _square(M, "M")
    n = M.shape[0]
    undamped = D is None or (np.isscalar(D) and D == 0)
    D, K = _square(sp.csr_array((n, n)) if undamped else D, "D", n), _square(K, "K", n)
    if C is None and Cv is None:
        raise InputError("The model has no output. Give C for displacements, or Cv for velocities.")
    B = _checks.thin(B, "B", n, axis=0, like="M")
    C = None if C is None else _checks.thin(C, "C", n, axis=1, like="M")
    Cv = np.zeros_like(C) if Cv is None else _checks.thin(Cv, "Cv", n, axis=1, like="M")
    C = np.zeros_like(Cv) if C is None else C
    if len(C) != len(Cv):
        raise InputError(f"C and Cv need a row for each output, but have {len(C)} and {len(Cv)}.")
    A, E = sp.bmat([[None, sp.identity(n)], [-K, -D]]), sp.block_diag([sp.identity(n), M])
    A, E = (A, E) if sparse else (A.toarray(), E.toarray())
    return {"A": A, "B": np.vstack([np.zeros_like(B), B]), "C": np.hstack([C, Cv]), "E": E}


def _square(value: Matrix, name: str, n: int | None = None) -> Matrix:
    M = _checks.matrix(value, name)
    M = sp.csr_array(M if sp.issparse(M) else np.atleast_2d(M))
    if M.shape != (n or M.shape[0] or 1,) * 2:
        wanted = "be square and not empty" if n is None else f"have M's shape {(n, n)}"
        raise InputError(f"{name} must {wanted}, but has shape {M.shape}.")
    return M
