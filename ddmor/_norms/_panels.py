"""Frequencies that resolve a rational function with known poles, and their quadrature weights.

The axis is cut into panels, and a panel is halved while a pole is near it compared with its
length. So they shrink geometrically towards each resonance. Each has the nodes of a Gauss–Legendre
rule, whose error falls as ρ^(−2·nodes) if no pole lies in the panel's Bernstein ellipse ρ.

Many poles together ripple faster than the nearest one alone, as those of a FIR filter do. So a
panel is also halved while the all-pass filter with all the poles turns much over it.
"""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ._response import poles_in_s, unwarped

# A panel's half-length is at most this share of the distance from its middle to the nearest pole.
# Then ρ ≥ 3, and the four nodes integrate to about 1e-4.
_HALF_LENGTH = 0.6
# Over it, the phase of the all-pass filter with these poles turns by at most this many radians.
_HALF_TURN = 2.0
NODES_PER_PANEL = 4
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(NODES_PER_PANEL)
# No panel is shorter than this share of its frequency, so that a pole on the axis ends the halving.
_SHORTEST = 1e-12
# Nor is one halved more often than this, which does the same for a pole at zero.
_MOST_HALVINGS = 100
# The panel that reaches infinity starts this factor beyond the fastest pole.
_BEYOND_POLES = 2.0
# Infinity itself is sampled this factor beyond the start of that panel.
_AS_INFINITY = 1e8
_NOT_ZERO = 1e-150


def resolving_edges(edges: Array, poles: Array) -> Array:
    """The rising `edges`, of which the last may be infinite, with more to resolve the `poles`."""
    width = np.abs(poles.real)
    # The all-pass filter has the phase 2·Σ|Re λ|/ν left to turn beyond a high frequency ν.
    fastest = max(_BEYOND_POLES * np.abs(poles).max(initial=0.0), width.sum() / _HALF_TURN)
    if edges[-1] == np.inf and edges[-2] < fastest:
        edges = np.insert(edges, -1, max(fastest, 2 * edges[-2]))
    finite = edges[np.isfinite(edges)]
    low, high, found = finite[:-1], finite[1:], [edges]
    for _ in range(_MOST_HALVINGS):
        middle = (low + high) / 2
        half, distance = high - middle, np.abs(1j * middle[:, None] - poles) + _NOT_ZERO
        near = half > _HALF_LENGTH * distance.min(axis=1, initial=np.inf)
        turning = half * np.sum(2 * width / distance**2, axis=1) > _HALF_TURN
        long = (near | turning) & (half > _SHORTEST * middle)
        if not long.any():
            break
        found.append(middle[long])
        low, high = np.append(low[long], middle[long]), np.append(middle[long], high[long])
    return np.unique(np.concatenate(found))


def with_ripple_edges(edges: Array, order: int) -> Array:
    """The `edges` of a band, with enough more for the error of a ROM with `order` states.

    However far its poles are, that error can have a zero in the band for each state, as a
    polynomial's does. So Chebyshev points are added: in ν for the poles above the band, and in 1/ν
    for those below. Their count is a power of two, so that the points of similar orders coincide.
    """
    low, high = edges[0], edges[-1]
    count = 2 ** order.bit_length()
    t = (1 - np.cos(np.pi * np.arange(1, count) / count)) / 2
    if high < np.inf:
        edges = np.union1d(edges, low + (high - low) * t)
    if low > 0:
        edges = np.union1d(edges, 1 / (1 / high + (1 / low - 1 / high) * t))
    return edges


def quadrature(edges: Array) -> tuple[Array, Array]:
    """Rising nodes and their weights, for ∫ f(ν) dν from the first of the `edges` to the last.

    The two ends are nodes too, with the weight 0: a peak may lie there. On a panel [a, ∞) the rule
    is applied in t = a/ν.
    """
    finite = edges[np.isfinite(edges)]
    half = np.diff(finite)[:, None] / 2
    nodes, weights = (finite[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
    end = finite[-1]
    if edges[-1] == np.inf:
        t = (1 - _NODES) / 2
        nodes, weights = np.append(nodes, end / t), np.append(weights, end / t**2 * _WEIGHTS / 2)
        end *= _AS_INFINITY
    return np.concatenate([edges[:1], nodes, [end]]), np.pad(weights, 1)


def resolving_frequencies(poles: Array, dt: float | None) -> Array:
    """Frequencies in rad/s over the whole axis, for `poles` in s, or in z with a `dt`."""
    edges = resolving_edges(np.array([0, np.inf]), poles_in_s(poles, dt))
    return unwarped(quadrature(edges)[0], dt)
