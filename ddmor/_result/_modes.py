"""The table of a small model's modes."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy.linalg as la

from .. import _circle
from .._checks import Array
from .._statespace import StateSpace

# Eigenvectors conditioned worse than this leave no digit of the residues.
_DEFECTIVE = 1e14


def mode_table(rom: StateSpace, unit: str, frequency: Array) -> pd.DataFrame:
    """One row for each real pole or conjugate pair of a dense `rom`, by rising frequency.

    With s the pole (log(z)/dt in discrete time), the columns are

    - ``frequency``: the natural frequency |s|, in `unit`;
    - ``damping``: the ratio −Re s/|s|, which is negative for an unstable mode;
    - ``contribution``: the Frobenius norm of the mode's response over that of the model's, both
      at `frequency` (in `unit`). It is the relative error of leaving the mode out, and exceeds 1
      where modes cancel each other. It is NaN if a repeated pole lacks eigenvectors.
    """
    poles, vectors = la.eig(rom.A)
    kept = poles.imag >= 0
    natural, damping = _frequency_and_damping(poles[kept], rom.dt)
    points = _circle.evaluation_points(np.asarray(frequency, float), unit, rom.dt)
    table = pd.DataFrame(
        {
            "frequency": natural / _circle.rad_per_second(unit, rom.dt),
            "damping": damping,
            "contribution": _contributions(rom, poles, vectors, points)[kept],
        }
    ).sort_values("frequency", kind="stable")
    table.index = pd.RangeIndex(1, len(table) + 1, name="mode")
    table.attrs["unit"] = unit
    return table


def _frequency_and_damping(poles: Array, dt: float | None) -> tuple[Array, Array]:
    with np.errstate(divide="ignore"):  # z = 0, a pure delay, is infinitely fast
        decay = -poles.real if dt is None else -np.log(np.abs(poles)) / dt
    turn = np.abs(poles.imag if dt is None else np.angle(poles) / dt)
    return np.hypot(decay, turn), np.sin(np.arctan2(decay, turn)) + 0.0  # + 0.0 clears −0


def _contributions(rom: StateSpace, poles: Array, vectors: Array, points: Array) -> Array:
    """For each pole, the relative size of its term together with its conjugate's."""
    unknown = np.full(len(poles), np.nan)
    points = points[~np.isin(points, poles)]
    # Rows scaled alike, so that the states' units do not pass for missing eigenvectors.
    rows = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not rows.all() or not len(points) or np.linalg.cond(vectors / rows) > _DEFECTIVE:
        return unknown
    residues = np.einsum("pk,km->kpm", rom.C @ vectors, np.linalg.solve(vectors, rom.B))
    residues = residues.reshape(len(poles), -1)
    whole = la.norm((1 / (points[:, None] - poles) @ residues + rom.D.ravel()).ravel())
    sizes = np.empty(len(poles))
    for k, (pole, residue) in enumerate(zip(poles, residues, strict=True)):
        term = residue / (points[:, None] - pole)
        if pole.imag:
            term += residue.conj() / (points[:, None] - pole.conjugate())
        sizes[k] = la.norm(term.ravel())
    return sizes / whole if whole else np.zeros(len(poles))
