"""Integrators that another program's change of basis has left a rounding error away from s = 0.

`Split` takes each entry of A as right to its own last digit, so that stiff models keep their slow
poles. But an orthogonal change of basis, as in python-control's conversion of a transfer function,
leaves entries of about ε‖A‖ where zeros belong. An integrator is then a pole such as −4e-16, whose
Gramian would hide all other states.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._statespace import StateSpace

# Such entries are below this share of the largest.
_ROUNDING = 30 * float(np.finfo(float).eps)
# The poles that become integrators must be below this share of the slowest other one.
_APART = 1e-3
# The other poles must stay where they were, to this share.
_SAME_POLE = 1e-6
# Up to this order the poles take under a tenth of a second.
_LARGEST_ORDER = 300


def with_exact_zeros(model: StateSpace) -> StateSpace:
    """`model` without the tiny entries of A, if they alone keep it from having integrators."""
    if model.dt is not None or model.E is not None or sp.issparse(model.A):
        return model
    A = model.A
    tiny = (A != 0) & (np.abs(A) < _ROUNDING * np.abs(A).max())
    # A slow pole of a modal form is tiny on the diagonal alone, and is meant.
    if model.order > _LARGEST_ORDER or np.count_nonzero(tiny) == np.count_nonzero(tiny.diagonal()):
        return model
    cleaned = np.where(tiny, 0.0, A)
    after = np.sort(np.abs(la.eigvals(cleaned)))
    integrators = np.count_nonzero(after == 0)  # LAPACK finds these by permutation, so exactly.
    if not 0 < integrators < model.order:
        return model
    # Units, or a companion form, can make an entry tiny too, but then the poles depend on it.
    before = np.sort(np.abs(la.eigvals(A)))
    were_zero = before[integrators - 1] <= _APART * before[integrators]
    others_stay = np.allclose(before[integrators:], after[integrators:], rtol=_SAME_POLE, atol=0)
    if not (were_zero and others_stay):
        return model
    return model._with(cleaned, model.B, model.C, model.D)
