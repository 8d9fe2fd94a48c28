"""The table of a small model's modes."""

from __future__ import annotations

import numpy as np
import pandas as pd
import scipy.linalg as la

from .. import _circle
from .._checks import Array
from .._errors import InputError
from .._statespace import StateSpace

# If the modes' terms miss the model's response by more than this, the residues mean nothing.
_ADDS_UP = 1e-4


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
    natural, damping = _frequency_and_damping(poles[poles.imag >= 0], rom.dt)
    table = pd.DataFrame(
        {
            "frequency": natural / _circle.rad_per_second(unit, rom.dt),
            "damping": damping,
            "contribution": _contributions(rom, poles, vectors, frequency, unit),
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


def _contributions(
    rom: StateSpace, poles: Array, vectors: Array, frequency: Array, unit: str
) -> Array:
    """For each pole with Im ≥ 0, the relative size of its term together with its conjugate's."""
    unknown = np.full(np.count_nonzero(poles.imag >= 0), np.nan)
    frequency = np.sort(frequency)
    frequency = frequency[~np.isin(_circle.evaluation_points(frequency, unit, rom.dt), poles)]
    try:
        b, c = np.linalg.solve(vectors, rom.B), (rom.C @ vectors).T
        whole = rom.sample(frequency, unit=unit)._values.reshape(len(frequency), -1)
    except (np.linalg.LinAlgError, InputError):
        return unknown
    size = _norm(whole) or 1.0
    residues = (c[:, :, None] * (b / size)[:, None, :]).reshape(len(poles), -1)
    terms = 1 / (_circle.evaluation_points(frequency, unit, rom.dt)[:, None] - poles)
    if not _norm(terms @ residues + (rom.D.ravel() - whole) / size) <= _ADDS_UP:
        return unknown
    # A pair's term is Re R·(t + t′) + Im R·j(t − t′), with t′ the conjugate pole's function.
    upper = np.flatnonzero(poles.imag >= 0)
    own, R = terms[:, upper], residues[upper]
    mate = terms[:, upper + (poles[upper].imag > 0)] * (poles[upper].imag > 0)
    parts = (R.real, own + mate), (R.imag, 1j * (own - mate))
    squares = sum(
        np.sum(X * Y, axis=1) * np.sum(f * g.conj(), axis=0).real
        for X, f in parts
        for Y, g in parts
    )
    return np.sqrt(np.abs(squares))


def _norm(values: Array) -> float:
    return float(la.norm(values.ravel(), check_finite=False))
