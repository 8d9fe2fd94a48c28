"""A balanced model with its Hankel singular values, and the ROMs that are cut from it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._checks import Array
from .._statespace import StateSpace, static_point, steady_states, with_static_gain

# Inputs that move the states by less than this share of the most would need a large change of C.
_WEAK = 1e-2


@dataclass(frozen=True, eq=False)
class Balanced:
    """A model whose two Gramians are both diag(`hsv`), and how far those values can be trusted.

    Attributes
    ----------
    model : dense, with its states by falling Hankel singular value
    hsv : falling; it also has the values that are too small to give a state
    hsv_std : one standard deviation of each, from the noise in the samples
    noise_floor : the level that noise alone would give the largest value
    warnings : where the largest values rest on extrapolation beyond the samples
    residual : that of Gramians which have not converged, or else 0
    inexact : whether the Gramians leave the leading values in doubt
    stand_in : if `model` was sampled in place of the full model, its relative error where the
        two were compared; else 0
    """

    model: StateSpace
    hsv: Array
    hsv_std: Array
    noise_floor: float = 0.0
    warnings: tuple[str, ...] = ()
    residual: float = 0.0
    inexact: bool = False
    stand_in: float = 0.0

    def truncated(self, order: int) -> StateSpace:
        """Balanced truncation: (A₁₁, B₁, C₁, D) of the leading `order` states, or of all."""
        full = self.model
        return full._with(full.A[:order, :order], full.B[:order], full.C[:, :order], full.D)

    def residualized(self, order: int, gain: Array) -> StateSpace:
        """Singular perturbation (Liu and Anderson 1989), with the static `gain` (outputs, inputs).

        The states that are cut are taken to be at rest. With x₀ = 0 in continuous time and 1 in
        discrete time,

            [Aᵣ Bᵣ; Cᵣ Dᵣ] = [A₁₁ B₁; C₁ D] + [A₁₂; C₂] (x₀I − A₂₂)⁻¹ [A₂₁ B₂].

        That keeps the balanced model's static gain. What is missing to `gain` is made up in C,
        where it costs a slow pole's rounding error nothing at high frequencies, and then in D.
        """
        full, own, cut = self.model, slice(order), slice(order, None)
        A, B, C = full.A, full.B, full.C
        at_rest = np.linalg.solve(
            static_point(full) * np.eye(full.order - order) - A[cut, cut],
            np.hstack([A[cut, own], B[cut]]),
        )
        M = np.block([[A[own, own], B[own]], [C[:, own], full.D]])
        M += np.vstack([A[own, cut], C[:, cut]]) @ at_rest
        rom = full._with(M[own, own], M[own, cut], M[cut, own], M[cut, cut])
        rom = with_static_gain(rom, gain, _WEAK)
        return rom._with(rom.A, rom.B, rom.C, gain - rom.C @ steady_states(rom))
