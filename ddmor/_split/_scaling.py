"""Scaling of equations and states, for a model whose units lie far apart."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from .._checks import Array, Matrix
from .._solvers import Pencil

# Scales that spread by less than this cost few digits. They stay, and a symmetry with them.
_SPREAD = 2.0**16
# Balancing ends when no state's scale changes by this many octaves, or after this many sweeps. A
# chain of k states, as in a companion form, takes some k² of them.
_BALANCED, _SWEEPS = 0.02, 1000
# The entries that all sweeps together may visit, though the first few are always made.
_WORK, _FEWEST_SWEEPS = 2e7, 4


def equilibrated(pencil: Pencil, B: Array, C: Array) -> tuple[Pencil, Array, Array]:
    """The same model, scaled by powers of two to even out E's rows and to balance A."""
    A, E, ones = pencil.A, pencil.E, np.ones(pencil.order)
    rows = states = ones
    if E is not None:
        mass, force = pencil.magnitude(0, 1, ones), pencil.magnitude(1, 0, ones)
        rows = _rounded(1 / np.where(mass > 0, mass, np.where(force > 0, force / pencil.scale, 1)))
    # Where E's diagonal has no zero, equation i is that of state i.
    if E is None or E.diagonal().all():
        states = _rounded(_osborne(_scaled(A, rows, ones)))
    if np.all(rows == 1) and np.all(states == 1):
        return pencil, B, C
    rows = rows / states
    scaled = Pencil(_scaled(A, rows, states), None if E is None else _scaled(E, rows, states))
    return scaled, rows[:, None] * B, C * states


def _osborne(A: Matrix) -> Array:
    """The diagonal of S for which S⁻¹AS has rows and columns of like norm, all states at once."""
    size = abs(A)
    transposed, scale = size.T, np.ones(A.shape[0])
    sweeps = np.clip(_WORK // max(size.size, 1), _FEWEST_SWEEPS, _SWEEPS)
    for _ in range(int(sweeps)):
        rows, columns = size @ scale / scale, transposed @ (1 / scale) * scale
        coupled = (rows > 0) & (columns > 0)
        # A full step, of half the logarithm, would make neighbours overshoot each other.
        change = np.log2(np.divide(rows, columns, out=np.ones(len(scale)), where=coupled)) / 3
        if np.abs(change).max() < _BALANCED:
            break
        scale = scale * 2**change
    return scale


def _rounded(scale: Array) -> Array:
    wide = scale.max() > _SPREAD * scale.min()
    return 2 ** np.round(np.log2(scale)) if wide else np.ones(len(scale))


def _scaled(M: Matrix, rows: Array, columns: Array) -> Matrix:
    if sp.issparse(M):
        return sp.csr_array(sp.diags(rows) @ M @ sp.diags(columns))
    return rows[:, None] * M * columns
