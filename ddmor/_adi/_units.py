"""Whether the units of the states let accurate Gramians stand for accurate Hankel singular values.

Residuals and rounding errors are relative to a Gramian's norm. So they swamp a state that the
inputs barely move, however strongly the outputs see it. With pᵢ and qᵢ the norms of row i of Z_p
and Z_q,

    imbalance = ‖p‖ ‖q‖ / (p · q) ≥ 1.

The denominator is the same in all units, and is the least that any units make of the numerator. A
relative error in a Gramian may come back in the Hankel singular values times imbalance².
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array

# The Gramians are computed again in better units this many times at most. The first ones may be
# too wrong to show the right units, so once is not always enough.
MOST_RESCALINGS = 4
# An imbalance up to this, which positions beside velocities reach, is left to the run's own tests.
_HARMLESS = 1e3
# Beyond it, the units are changed if they could magnify an error to this share of the values.
_VISIBLE = 1e-4


def better_units(Zp: Array, Zq: Array, error: float, mass: Array | float = 1.0) -> Array | None:
    """A power of two uᵢ for each state, or None if the present units will do.

    Neither pᵢ/uᵢ nor qᵢuᵢ is then far above √(p · q), but for a common factor. Within those limits
    the units stay as they are, so that a state which is not reached, or not seen, has a finite one.

    Parameters
    ----------
    Zp, Zq : (states, columns)
    error : the relative error of the Gramians
    mass : (states,) |Eᵢᵢ|, by which pᵢ² and qᵢ² are weighted
    """
    p, q = (np.sqrt(mass * np.einsum("ij,ij->i", Z, Z)) for Z in (Zp, Zq))
    if not p @ q > 0:
        return None
    p, q = p / la.norm(p), q / la.norm(q)
    overlap = p @ q
    if overlap * _HARMLESS > 1 or error < _VISIBLE * overlap**2:
        return None
    most = np.sqrt(overlap)
    units = np.maximum(p / most, most / np.maximum(q, most))
    return 2 ** np.round(np.log2(units))
