"""A dense model at many frequencies, and the map between the two time domains.

A discrete model is taken to the s-plane by s = (z − 1)/(z + 1). That keeps its order, its
stability and its values: the frequency ω in rad/s becomes ν = tan(ω·dt/2), with s = jν. For a
continuous model ν is ω itself.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._circle import CircleMap, Realization
from .._statespace import StateSpace

_BILINEAR = CircleMap("rad/s", None, 1.0)


def warped(omega: Array, dt: float | None) -> Array:
    """ν for frequencies in rad/s."""
    return omega if dt is None else np.tan(omega * dt / 2)


def unwarped(nu: Array, dt: float | None) -> Array:
    """The inverse of `warped`, up to the Nyquist frequency."""
    return nu if dt is None else 2 * np.arctan(nu) / dt


def poles_in_s(poles: Array, dt: float | None) -> Array:
    """Those of either time domain, but for z = −1, which is s = ∞."""
    return poles if dt is None else _BILINEAR.poles_from_disc(poles[poles != -1])


def in_s_plane(model: StateSpace) -> Realization:
    """(A, B, C, D) in s of a dense model without E."""
    matrices = model.A, model.B, model.C, model.D
    return matrices if model.dt is None else _BILINEAR.model_from_disc(*matrices)


def from_s_plane(matrices: Realization, dt: float | None) -> Realization:
    """The inverse of `in_s_plane`."""
    return matrices if dt is None else _BILINEAR.model_to_disc(*matrices)


class Response:
    """C (sI − A)⁻¹B + D on the imaginary axis. One Schur form A = U T Uᴴ serves all calls."""

    def __init__(self, matrices: Realization) -> None:
        A, B, C, self.D = matrices
        A, (scale, _) = la.matrix_balance(A, permute=False, separate=True)
        self._T, U = la.rsf2csf(*la.schur(A))
        self._to_states = scale[:, None] * U
        self._B, self._C = U.conj().T @ (B / scale[:, None]), C @ self._to_states
        self.poles: Array = self._T.diagonal()

    def __call__(self, nu: Array) -> Array:
        """The values at s = jν, as (N, outputs, inputs)."""
        return np.tensordot(self._C, self._solved(nu), 1).swapaxes(0, 1) + self.D

    def states(self, nu: Array) -> Array:
        """(jνI − A)⁻¹B, as (N, states, inputs)."""
        return np.tensordot(self._to_states, self._solved(nu), 1).swapaxes(0, 1)

    def _solved(self, nu: Array) -> Array:
        """(jνI − T)⁻¹UᴴB by back substitution at all ν at once, as (states, N, inputs)."""
        T, (n, m) = self._T, self._B.shape
        X, s = np.tile(self._B, len(nu)), np.repeat(1j * nu, m)
        for i in reversed(range(n)):
            X[i] = (X[i] + T[i, i + 1 :] @ X[i + 1 :]) / (s - T[i, i])
        return X.reshape(n, len(nu), m)
