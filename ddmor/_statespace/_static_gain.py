"""The gain at 0 Hz: finding it, and giving a dense model another."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ._model import StateSpace


def static_gain_of(model: StateSpace) -> Array:
    """The static gain, as (outputs, inputs). A pole at 0 Hz is an `InputError`."""
    return model.sample([0.0])._values[0].real


def with_static_gain(rom: StateSpace, gain: Array, cutoff: float = 0.0) -> StateSpace:
    """`rom` with the least change of C that gives it the static `gain`.

    With X the steady states, ΔC = (gain − D − C X) X⁺. The pseudo-inverse drops the singular
    values below `cutoff` times the largest.
    """
    X = steady_states(rom)
    C = rom.C + (gain - rom.D - rom.C @ X) @ np.linalg.pinv(X, cutoff)
    return rom._with(rom.A, rom.B, C, rom.D)


def steady_states(rom: StateSpace) -> Array:
    """X = (x₀I − A)⁻¹B, as (states, inputs): where a unit constant at each input leads."""
    return np.linalg.solve(static_point(rom) * np.eye(rom.order) - rom.A, rom.B)


def static_point(model: StateSpace) -> float:
    """x₀, which is s = 0 or z = 1."""
    return 0.0 if model.dt is None else 1.0
