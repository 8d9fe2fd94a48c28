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
from ._kept import unstable_poles
from ._loop import ADVICE, Verdict
from ._model_weights import values_at

# A frequency may pass the Nyquist frequency by this share, through rounding in a file.
_NYQUIST_SLACK = 1e-5
# Samples follow a Nyquist curve if it turns about the critical point by less than this between two.
_LARGEST_TURN = np.pi / 2
# Below the sweep, a crossover is looked for at these multiples of its first frequency.
_BELOW_SWEEP = np.geomspace(1, 1e-6, 25)


class MeasuredLoop:
    """The loop with samples of the plant. Nyquist's criterion judges a ROM.

    W is interpolated between the samples, and is taken as constant beyond the sweep. The criterion
    cannot judge the full controller, since the samples do not tell how many unstable poles the
    plant has. But the poles of 1/det(I + GK) are those of the closed loop, so `is_unstable` is
    asked whether its samples call for an unstable one.

    A pole of G or K that a zero of the other cancels is still one of the closed loop, though the
    determinant lacks it. The plant's shows in W, and the controller's in K(I + GK)⁻¹.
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

        def shows_unstable_pole(values: Array) -> bool:
            return is_unstable(FrequencyData(self._omega, values, unit="rad/s", dt=dt))

        # Adding 1 keeps the poles, and spares the fit the many decades where the gain is high.
        if not determinant.all() or shows_unstable_pole(1 + 1 / determinant):
            raise InputError(
                "The loop is unstable to begin with: the plant's samples show an unstable pole of "
                f"the closed loop with the full controller. {ADVICE}"
            )
        W = np.linalg.solve(difference, self._plant)
        self.weight = Weight(partial(_interpolated, self._omega, W), frequencies=self._omega)
        self.margin = _least_gain(difference)
        self._cancels = shows_unstable_pole(W) or (
            len(unstable_poles(controller)) > 0
            and shows_unstable_pole(values_at(controller, self._omega) @ np.linalg.inv(difference))
        )

    def is_stable(self, controller: StateSpace, *, surely: bool = False) -> bool:
        verdict = self.verdict(controller)
        return verdict.stable and not (surely and verdict.doubt)

    def verdict(self, controller: StateSpace) -> Verdict:
        full, omega = self._controller, self._omega
        between = resolving_frequencies(np.append(full.poles(), controller.poles()), full.dt)
        omega = np.union1d(omega, between[(between > omega[0]) & (between < omega[-1])])
        change = self.weight.at(omega) @ (values_at(controller, omega) - values_at(full, omega))
        curve = np.linalg.det(np.eye(change.shape[1]) + change)
        # The curve has the unstable poles of the ROM, and as zeros those of the full controller.
        # Without them, each turn about 0 is an unstable pole of the new loop.
        curve *= _all_pass(controller, omega) / _all_pass(full, omega)
        # Beyond the sweep, the curve is closed the shortest way to the real axis. An end on its
        # negative half is half a turn, and the mirror image makes that a whole one.
        phase = np.unwrap(np.angle(curve))
        if np.abs(phase[[0, -1]]).max() >= np.pi / 2:
            return Verdict(False)
        margin = _least_gain(self._return_difference(controller))
        return Verdict(True, margin, self._doubt(controller, change, phase))

    def _doubt(self, controller: StateSpace, change: Array, phase: Array) -> str:
        """Why the samples may mislead, given W(Kᵣ − K) and the phase of the Nyquist curve."""
        if side := self._missed_crossover(self._controller) or self._missed_crossover(controller):
            return (
                f"its gain crosses 1 {side} the plant's sweep, where no sample shows the phase. "
                "Extend the sweep, or give a model of the plant."
            )
        if self._cancels:
            return (
                "the samples of (I + GK)⁻¹G or K(I + GK)⁻¹ show an unstable pole. Check that no "
                "unstable pole of the plant or the controller is cancelled by a zero of the other."
            )
        if np.linalg.norm(change[[0, -1]], 2, (1, 2)).max() >= 1:
            return (
                "the weighted error is above 1 at an end of the plant's sweep. Ask for a higher "
                "order, or extend the sweep."
            )
        if np.abs(np.diff(phase)).max() > _LARGEST_TURN:
            return (
                "the plant's samples are too far apart where it is nearest to instability. Ask "
                "for a higher order, or measure more frequencies there."
            )
        return ""

    def _missed_crossover(self, controller: StateSpace) -> str:
        """The side of the sweep, "above" or "below", on which an eigenvalue of GK passes size 1.

        Above the sweep every real loop's gain falls to 0. Below it the controller is known, and
        the plant is taken as constant.
        """
        last = self._plant[-1] @ values_at(controller, self._omega[-1:])
        if np.abs(np.linalg.eigvals(last)).max() >= 1:
            return "above"
        below = self._plant[0] @ values_at(controller, self._omega[0] * _BELOW_SWEEP)
        high_gains = np.sum(np.abs(np.linalg.eigvals(below)) >= 1, axis=1)
        return "below" if high_gains.max() > high_gains[0] else ""

    def _return_difference(self, controller: StateSpace) -> Array:
        return np.eye(self._plant.shape[1]) + self._plant @ values_at(controller, self._omega)


def _all_pass(model: StateSpace, omega: Array) -> Array:
    """Π (x − p)/(x − p*) at `omega`, over the unstable poles p and their mirror images p*."""
    poles = unstable_poles(model)
    if model.dt is None:
        x, mirrored = 1j * omega[:, None], -poles.conj()
    else:
        x, mirrored = np.exp(1j * omega[:, None] * model.dt), 1 / poles.conj()
    return np.prod((x - poles) / (x - mirrored), axis=1)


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
