"""An order of given shifts and poles in which the iteration keeps its digits."""

from __future__ import annotations

import numpy as np

from .._checks import Array, Band

# Points of the arc for each shift, at which the order is judged.
_POINTS_PER_SHIFT = 4
# Keeps the logarithm finite where a node lies on one of the points.
_NEAREST = 1e-12


def stable_order(shifts: Array, poles: Array, arc: Band) -> tuple[Array, Array]:
    """The same values, ordered to keep ω(z) = Π (z + α)/(z − β) level on the arc at every step.

    The final interpolant does not depend on the order. The terms that sum to it do: as in Newton
    interpolation, nodes that are sorted along the circle make them grow exponentially.
    """
    count = _POINTS_PER_SHIFT * len(shifts)
    z = np.exp(1j * np.r_[np.linspace(*arc, count), np.clip(np.abs(np.angle(poles)), *arc)])
    (shift_twos, last_shift), (pole_twos, last_pole) = _in_twos(shifts), _in_twos(poles)
    zeros, peaks = _squares(-shift_twos, z, count), 1 / _squares(pole_twos, z, count)
    level, chosen = np.ones(len(z)), []
    shifts_left, poles_left = list(range(len(zeros))), list(range(len(peaks)))
    while shifts_left:
        sizes = (zeros[shifts_left] * level) @ peaks[poles_left].T
        best = np.unravel_index(np.argmin(sizes), sizes.shape)
        i, j = shifts_left.pop(best[0]), poles_left.pop(best[1])
        level *= zeros[i] * peaks[j]
        level /= level.max()
        chosen.append((i, j))
    first, second = np.array(chosen, int).reshape(-1, 2).T
    return np.r_[shift_twos[first].ravel(), last_shift], np.r_[pole_twos[second].ravel(), last_pole]


def _in_twos(values: Array) -> tuple[Array, Array]:
    """Rows of two, each a conjugate pair or two real values, and the real value left over."""
    real = values[values.imag == 0]
    even = len(real) - len(real) % 2
    return np.r_[values[values.imag != 0], real[:even]].reshape(-1, 2), real[even:]


def _squares(twos: Array, z: Array, count: int) -> Array:
    """|(z − a)(z − b)|² for each row, with a geometric mean of 1 over the first `count` points."""
    logs = 2 * np.log(np.maximum(np.abs(z - twos[:, :, None]), _NEAREST)).sum(axis=1)
    return np.exp(logs - logs[:, :count].mean(axis=1, keepdims=True))
