"""The bound that passivity puts on a response, and the search for where it is nearest.

Scattering parameters are passive where no singular value exceeds 1, and the other kinds where the
Hermitian part has no negative eigenvalue. Both say Re(uᴴ G v) ≤ limit for a family of u and v.
Frequencies are angles on the unit circle.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ._checks import Array

# A rational function is nearly a parabola over this share of the distance to its nearest pole.
_STEP = 0.4
# Angles are not told apart below this.
_FINEST = 1e-14


def limit(kind: str) -> float:
    """What `levels` may reach in a passive network."""
    return float(kind == "S")


def levels(kind: str, G: Array) -> Array:
    """(N, ports), rising: the singular values, or minus the Hermitian part's eigenvalues."""
    form = _form(kind, G)
    values = form[:, 0].real if G.shape[1] == 1 else np.linalg.eigvalsh(form)
    return np.sqrt(values.clip(0)) if kind == "S" else values


def directions(kind: str, G: Array, which: Array) -> tuple[Array, Array]:
    """Unit u and v, (N, ports), with Re(uᴴ G v) the level of index `which` at each frequency."""
    v = np.linalg.eigh(_form(kind, G))[1][np.arange(len(G)), :, which]
    if kind != "S":
        return -v, v
    u = np.einsum("nak,nk->na", G, v)
    return u / np.linalg.norm(u, axis=1, keepdims=True), v


def grid(poles: Array) -> Array:
    """Angles from 0 to π that resolve a response with these `poles` in the z-plane."""
    poles = poles[poles.imag >= 0]
    found = [np.linspace(0, np.pi, 17)]
    middle, half = (found[0][1:] + found[0][:-1]) / 2, np.pi / 32
    while middle.size and half > _FINEST:
        distance = np.abs(np.exp(1j * middle)[:, None] - poles).min(axis=1, initial=1)
        found.append(middle := middle[2 * half > _STEP * distance])
        half /= 2
        middle = np.concatenate([middle - half, middle + half])
    return np.sort(np.concatenate(found))


def peaks(
    levels_at: Callable[[Array], Array], angle: Array, above: float, steps: int = 2
) -> tuple[Array, Array, Array]:
    """The angles, columns and heights of the local maxima of `levels_at` that may lie `above`.

    Each is found on the rising grid `angle`, and moved to the top of a parabola in so many `steps`.
    The highest is always among them.
    """
    x = np.concatenate([[-angle[1]], angle, [2 * np.pi - angle[-2]]])  # even about 0 and π
    y = np.pad(levels_at(angle), ((1, 1), (0, 0)), "reflect")
    low, high = np.minimum(y[:-2], y[2:]), np.maximum(y[:-2], y[2:])
    row, column = np.nonzero((y[1:-1] >= high) & (3 * y[1:-1] - 2 * low >= min(above, y.max())))
    around = row + np.arange(3)[:, None]
    x, y, each = x[around], y[around, column], np.arange(len(row))
    for _ in range(steps):
        left, right = x[1] - x[0], x[2] - x[1]
        fall, rise = right * (y[1] - y[0]), left * (y[1] - y[2])
        trial = x[1] + (right * fall - left * rise) / (2 * (fall + rise) + 1e-300)
        x = np.vstack([x, trial])
        y = np.vstack([y, levels_at(np.clip(trial, 0, np.pi))[each, column]])
        order = np.argsort(x, axis=0, kind="stable")
        x, y = x[order, each], y[order, each]
        around = (y[2] > y[1]) + np.arange(3)[:, None]
        x, y = x[around, each], y[around, each]
    return np.clip(x[1], 0, np.pi), column, y[1]


def _form(kind: str, G: Array) -> Array:
    adjoint = G.conj().swapaxes(1, 2)
    return adjoint @ G if kind == "S" else -(G + adjoint) / 2
