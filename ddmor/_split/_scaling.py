"""Scaling of equations and states, for a model whose units lie far apart."""

from __future__ import annotations

from graphlib import TopologicalSorter

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._checks import Array, Matrix
from .._solvers import Pencil

# Scales that spread by less than this cost few digits. They stay, and a symmetry with them.
_SPREAD = 2.0**16
# Balancing ends when no state's scale changes by this many octaves, or after this many sweeps. A
# chain of k states, as in a companion form, takes some k² of them.
_BALANCED, _SWEEPS = 0.02, 1000
# The entries that all sweeps together may visit, though the first few are always made.
_WORK, _FEWEST_SWEEPS = 2e7, 4


def equilibrated(
    pencil: Pencil, B: Array, C: Array, discrete: bool, units: Array | None = None
) -> tuple[Pencil, Array, Array]:
    """The same model, scaled by powers of two to even out E's rows and to balance A.

    After that, state i is counted in multiples of `units`[i], if they are given.
    """
    A, E, ones = pencil.A, pencil.E, np.ones(pencil.order)
    rows = states = ones
    if E is not None:
        mass, force = pencil.magnitude(0, 1, ones), pencil.magnitude(1, 0, ones)
        rows = _rounded(1 / np.where(mass > 0, mass, np.where(force > 0, force / pencil.scale, 1)))
    # Where E's diagonal has no zero, equation i is that of state i.
    if E is None or E.diagonal().all():
        states = _rounded(state_scales(_scaled(A, rows, ones), discrete))
    if units is not None:
        states = states * units
    if np.all(rows == 1) and np.all(states == 1):
        return pencil, B, C
    rows = rows / states
    scaled = Pencil(_scaled(A, rows, states), None if E is None else _scaled(E, rows, states))
    return scaled, rows[:, None] * B, C * states


def state_scales(A: Matrix, discrete: bool) -> Array:
    """The diagonal of S for which S⁻¹AS is balanced, as far as A alone can tell.

    Only states that feed back on each other, a strongly connected block of A, have a balance. A
    one-way coupling, as in a cascade or a delay line, has none: balancing would shrink it without
    end, and a signal would seem to die out on its way. So it is only cut down to the fastest rate
    within the blocks, which in discrete time is at least the 1 of a delay.
    """
    size = abs(A)
    count, block = connected_components(sp.csr_array(size) > 0, connection="strong")
    if count == 1:
        return _osborne(size)
    entries = sp.coo_array(size)
    row, column, values = entries.row, entries.col, entries.data
    inside = block[row] == block[column]
    within = sp.csr_array((values[inside], (row[inside], column[inside])), shape=A.shape)
    scale = _osborne(within)
    rate = max(np.max(within @ scale / scale), float(discrete))
    if not rate:
        return scale
    one_way = ~inside & (values > 0)
    row, column = row[one_way], column[one_way]
    gains = values[one_way] * scale[column] / scale[row] / rate
    return scale * _block_scales(count, block[column], block[row], gains)[block]


def _block_scales(count: int, sources: Array, targets: Array, gains: Array) -> Array:
    """The least scales s ≥ 1 of the blocks with gain · s[source] ≤ s[target] for each coupling."""
    scale = np.ones(count)
    if not np.any(gains > 1):
        return scale
    feeding: dict[int, dict[int, float]] = {}
    for source, target, gain in zip(sources.tolist(), targets.tolist(), gains, strict=True):
        couplings = feeding.setdefault(target, {})
        couplings[source] = max(gain, couplings.get(source, 0.0))
    for target in TopologicalSorter(feeding).static_order():
        for source, gain in feeding.get(target, {}).items():
            scale[target] = max(scale[target], gain * scale[source])
    return scale


def _osborne(size: Matrix) -> Array:
    """The S for which S⁻¹|A|S has rows and columns of like sums, for all states at once."""
    transposed, scale = size.T, np.ones(size.shape[0])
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
