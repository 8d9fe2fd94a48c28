"""Which modes of a ROM are those of the structure, and which only bend the curve.

A mode with the pole s = −σ + jω is *physical* if it passes four tests.

1. It lies in the sweep. Beyond that the samples show only its tail, which many poles would fit.
2. It recurs in a fit of another order, as in a stabilisation diagram.
3. At its own frequency it carries a fair share of some channel, well above its residual.
4. It is not a splinter of a stronger mode. A sensor that is moved shifts a mode a little, and the
   fit then splits it into several that lie within its bandwidth and share one input direction.

Unstable poles were found or kept on evidence of their own, and skip the first two tests.
Integrators always count, and together once, as a rigid-body mode.
"""

from __future__ import annotations

import numpy as np

from .. import _circle
from .._checks import Array
from .._data import FrequencyData
from .._statespace import Modes

# A mode recurs if the other fit has a pole within this share of |s|, and within its bandwidth 2σ.
_RECURS_WITHIN = 0.05
# A narrower bandwidth than this share of |s| counts as this, since σ is the less certain part of s.
_LEAST_BANDWIDTH = 0.002
# The least share of a channel that a physical mode carries at its own frequency.
_FAIR_SHARE = 0.03
# It is at least this many times the median residual of the samples around it.
_ABOVE_RESIDUAL = 4.0
# So many samples on each side are around it.
_NEIGHBOURS = 4
# A moved sensor shifts a mode by at most this share. The poles of a filter lie further apart.
_LARGEST_SHIFT = 0.02
# Two input vectors share a direction from this modal assurance criterion on.
_SAME_DIRECTION = 0.8


def physical(modes: Modes, data: FrequencyData, other_poles: Array | None) -> Array:
    """The mask, shape (modes,), of the physical ones.

    `data` are the samples in the band, and `other_poles` those of the stable part at another order,
    in the ROM's time domain. Without them every mode is taken to recur.
    """
    s, rom = modes.s_plane, modes.rom
    omega = np.abs(data.frequency) * _circle.rad_per_second(data.unit, rom.dt)
    bandwidth = np.maximum(2 * np.abs(s.real), _LEAST_BANDWIDTH * np.abs(s))
    found = (np.abs(s) >= omega.min()) & (np.abs(s) <= omega.max())
    if other_poles is not None and len(other_poles):
        with np.errstate(divide="ignore"):
            others = other_poles if rom.dt is None else np.log(other_poles + 0j) / rom.dt
        with np.errstate(invalid="ignore"):
            distance = np.abs(s[:, None] - others).min(axis=1)
        found &= distance <= np.minimum(_RECURS_WITHIN * np.abs(s), bandwidth)
    found |= s.real > 0

    found &= _stands_out(modes, data, omega)
    strength = np.nan_to_num(modes.terms_at(modes.frequency)).max(axis=1, initial=0)
    found &= ~_splinters(modes, strength, bandwidth)
    found[np.flatnonzero(s == 0)[:1]] = True
    return found


def _stands_out(modes: Modes, data: FrequencyData, omega: Array) -> Array:
    """The mask of the modes that have a fair share of some channel, well above its residual.

    Each is judged at the nearest sample. A channel's size there is its largest gain nearby, but no
    more than it varies over the sweep. A repeated pole has no term of its own, and passes.
    """
    values = data._values.reshape(len(data), -1)
    fitted = modes.rom.sample(data.frequency, unit=data.unit)._values.reshape(values.shape)
    nearest = np.abs(omega - np.abs(modes.s_plane)[:, None]).argmin(axis=1)
    around = np.clip(nearest[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1), 0, len(data) - 1)
    residual = np.median(np.abs(values - fitted)[around], axis=1)
    variation = np.abs(values - values.mean(axis=0)).max(axis=0)
    size = np.minimum(np.abs(values)[around].max(axis=1), variation)
    needed = np.maximum(_FAIR_SHARE * size, _ABOVE_RESIDUAL * residual)
    term = modes.terms_at(np.abs(data.frequency[nearest]))
    return np.any(~(term <= needed) & (variation > 0), axis=1)


def _splinters(modes: Modes, strength: Array, bandwidth: Array) -> Array:
    """The mask of the pairs with a stronger one of the same direction in their bandwidth."""
    s, directions = modes.s_plane, modes.directions
    with np.errstate(invalid="ignore"):
        reach = np.minimum(bandwidth, _LARGEST_SHIFT * np.abs(s))
        near = np.abs(s.imag[:, None] - s.imag) <= np.minimum.outer(reach, reach)
        alike = np.abs(directions.conj() @ directions.T) ** 2 >= _SAME_DIRECTION
    pairs = np.outer(s.imag > 0, s.imag > 0)
    return np.any(pairs & near & alike & (strength[:, None] < strength), axis=1)
