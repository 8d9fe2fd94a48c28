"""The loop of `_loop`, where the plant is known by its samples alone."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from .. import _circle, _display
from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError
from .._norms import Weight, resolving_frequencies
from .._statespace import StateSpace
from ._loop import ADVICE, Verdict
from ._model_weights import values_at

# A frequency may pass the Nyquist frequency by this share, through rounding in a file.
_NYQUIST_SLACK = 1e-5
# Samples follow a Nyquist curve if it turns about the critical point by less than this between two.
_LARGEST_TURN = np.pi / 2


class MeasuredLoop:
    """The loop with samples of the plant, which is never fitted. Nyquist's criterion judges a ROM.

    W is interpolated between the samples, and is taken as constant beyond the sweep. The criterion
    cannot judge the full controller, since the samples do not tell how many unstable poles the
    plant has. But the poles of 1/det(I + GK) are those of the closed loop, so `is_unstable` is
    asked whether its samples call for an unstable one.
    """

    evidence = " on the plant's samples"

    def __init__(
        self,
        plant: FrequencyData,
        controller: StateSpace,
        is_unstable: Callable[[FrequencyData], bool],
    ) -> None:
        self._controller, dt = controller, controller.dt
        self._omega, self._plant = _positive_frequencies(plant, dt)
        difference = self._return_difference(controller)
        determinant = np.linalg.det(difference)
        # Adding 1 keeps the poles, and spares the fit the many decades where the gain is high.
        if not determinant.all() or is_unstable(
            FrequencyData(self._omega, 1 + 1 / determinant, unit="rad/s", dt=dt)
        ):
            raise InputError(
                "The loop is unstable to begin with: the plant's samples show an unstable pole of "
                f"the closed loop with the full controller. {ADVICE}"
            )
        W = np.linalg.solve(difference, self._plant)
        self.weight = Weight(partial(_interpolated, self._omega, W), frequencies=self._omega)
        self.margin = _least_gain(difference)

    def is_stable(self, controller: StateSpace) -> bool:
        return self.verdict(controller).stable

    def verdict(self, controller: StateSpace) -> Verdict:
        full, omega = self._controller, self._omega
        between = resolving_frequencies(np.append(full.poles(), controller.poles()), full.dt)
        omega = np.union1d(omega, between[(between > omega[0]) & (between < omega[-1])])
        change = self.weight.at(omega) @ (values_at(controller, omega) - values_at(full, omega))
        # Beyond the sweep, the curve is closed the shortest way to the real axis. An end on its
        # negative half is half a turn, and the mirror image makes that a whole one.
        phase = np.unwrap(np.angle(np.linalg.det(np.eye(change.shape[1]) + change)))
        stable = bool(np.abs(phase[[0, -1]]).max() < np.pi / 2)
        doubt = ""
        if np.linalg.norm(change[[0, -1]], 2, (1, 2)).max() >= 1:
            doubt = "the weighted error is above 1 at an end of the sweep"
        elif np.abs(np.diff(phase)).max() > _LARGEST_TURN:
            doubt = "they are too far apart where the loop is nearest to instability"
        margin = _least_gain(self._return_difference(controller)) if stable else 0.0
        return Verdict(stable, margin, doubt)

    def _return_difference(self, controller: StateSpace) -> Array:
        return np.eye(self._plant.shape[1]) + self._plant @ values_at(controller, self._omega)


def _positive_frequencies(plant: FrequencyData, dt: float | None) -> tuple[Array, Array]:
    """Distinct frequencies in rad/s and the mean values there. An integrator rules out 0 Hz."""
    omega = plant.frequency * _circle.rad_per_second(plant.unit, plant.dt)
    if dt is not None and plant.dt is not None:  # A discrete plant repeats itself.
        omega = np.angle(np.exp(1j * omega * plant.dt)) / dt
    if dt is not None and np.abs(omega).max() * dt > np.pi * (1 + _NYQUIST_SLACK):
        nyquist = np.pi / dt / _circle.rad_per_second(plant.unit, dt)
        raise InputError(
            "The plant's samples go beyond the controller's Nyquist frequency, "
            f"{_display.frequency(nyquist, plant.unit)}. Take those below it with select(band=...)."
        )
    values = np.where(omega[:, None, None] < 0, plant._values.conj(), plant._values)[omega != 0]
    omega, index, count = np.unique(
        np.abs(omega[omega != 0]), return_inverse=True, return_counts=True
    )
    if len(omega) < 2:
        raise InputError("loop needs samples of the plant at two frequencies or more, above 0 Hz.")
    mean = np.zeros((len(omega), *values.shape[1:]), complex)
    np.add.at(mean, index, values / count[index, None, None])
    return omega, mean


def _interpolated(known: Array, values: Array, omega: Array) -> Array:
    """Straight lines between `values` (N, p, m) at the rising frequencies `known`, flat beyond."""
    channels = [np.interp(np.abs(omega), known, x) for x in values.reshape(len(known), -1).T]
    found = np.where(omega < 0, np.conj(channels), channels)
    return np.transpose(found).reshape(-1, *values.shape[1:])


def _least_gain(values: Array) -> float:
    return float(np.linalg.svd(values, compute_uv=False).min())
