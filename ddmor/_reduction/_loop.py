"""A controller K in the loop u = −K y with a plant G: its weight, its stability and its margin.

With W = (I + GK)⁻¹G, another controller Kᵣ has

    I + GKᵣ = (I + GK)(I + W(Kᵣ − K)).

So if the loop with K is stable and Kᵣ has as many unstable poles, the loop with Kᵣ is stable just
if det(I + W(Kᵣ − K)) does not encircle 0. A peak of W(K − Kᵣ) below 1 makes sure of that, which is
why W is the weight: Anderson and Liu, "Controller reduction: concepts and approaches", 1989.

The *modulus margin* is 1/‖(I + GK)⁻¹‖∞. With one channel it is the least distance of the Nyquist
curve from −1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg as la

from .. import _circle, _display
from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError
from .._norms import Weight, resolving_frequencies
from .._statespace import StateSpace
from ._kept import poles_text
from ._model_weights import values_at

# A delay in continuous time is Padé's approximant of at least this order, which follows it to
# 0.01 rad for a phase lag of 16 rad.
_PADE_ORDER = 12
# A pole within this share of the fastest one's size from the axis may lie on it but for rounding.
_ON_THE_AXIS = 1e-14
# A frequency may pass the Nyquist frequency by this share, through rounding in a file.
_NYQUIST_SLACK = 1e-5
# Samples follow a Nyquist curve if it turns about the critical point by less than this between two.
_LARGEST_TURN = np.pi / 2

_ADVICE = "Check the sign, as loop means u = −K y, and that the plant is the right one."


@dataclass(frozen=True)
class Verdict:
    """Whether a loop is `stable`, its modulus `margin` if so, and why either is in `doubt`."""

    stable: bool
    margin: float = 0.0
    doubt: str = ""


class ModelLoop:
    """The loop with a model of the plant. The poles of the closed loop decide its stability."""

    evidence = ""

    def __init__(self, plant: StateSpace, controller: StateSpace) -> None:
        self._plant = _rational(plant, "plant")
        closed = self._closed(controller)
        if closed is None:
            raise InputError(f"The loop is not well posed, as I + GK is singular in D. {_ADVICE}")
        if len(poles := _not_stable(closed[0])):
            raise InputError(
                "The loop is unstable to begin with: with the full controller it has poles at "
                f"{poles_text(poles, controller.dt)}. {_ADVICE}"
            )
        self.weight, self.margin = Weight.of(closed[0]), 1 / closed[1].norm("peak")

    def is_stable(self, controller: StateSpace) -> bool:
        closed = self._closed(controller)
        return closed is not None and not len(_not_stable(closed[0]))

    def verdict(self, controller: StateSpace) -> Verdict:
        closed = self._closed(controller)
        if closed is None or len(_not_stable(closed[0])):
            return Verdict(False)
        return Verdict(True, 1 / closed[1].norm("peak"))

    def _closed(self, controller: StateSpace) -> tuple[StateSpace, StateSpace] | None:
        """W and the sensitivity (I + GK)⁻¹, with all the loop's states; None if it is ill-posed.

        They lead to y = G(u + d) + n from d and from n. With the states of G and K stacked,
        (I + D·Dₖ) y = [C, −D·Cₖ] x + D·d + n.
        """
        (A, B, C, D), (Ak, Bk, Ck, Dk) = self._plant, _rational(controller, "controller")
        coupling = np.eye(len(D)) + D @ Dk
        if la.svdvals(coupling)[-1] <= np.finfo(float).eps * (1 + la.norm(D @ Dk)):
            return None
        from_n = np.linalg.inv(coupling)
        from_x, from_d = from_n @ np.hstack([C, -D @ Ck]), from_n @ D
        by_y, by_d = np.vstack([-B @ Dk, Bk]), np.pad(B, ((0, len(Ak)), (0, 0)))
        closed = np.block([[A, -B @ Ck], [np.zeros((len(Ak), len(A))), Ak]]) + by_y @ from_x
        return (
            StateSpace(closed, by_d + by_y @ from_d, from_x, from_d, dt=controller.dt),
            StateSpace(closed, by_y @ from_n, from_x, from_n, dt=controller.dt),
        )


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
                f"the closed loop with the full controller. {_ADVICE}"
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


def loop_findings(
    loop: ModelLoop | MeasuredLoop, controller: StateSpace
) -> tuple[tuple[str, str], list[str]]:
    """The summary's line on the loop with the reduced `controller`, and any warning."""
    verdict, full = loop.verdict(controller), f"the full controller has {loop.margin:.3g}"
    if not verdict.stable:
        warning = (
            f"The loop with this controller of order {controller.order} is unstable"
            f"{loop.evidence}. Ask for a higher order."
        )
        return ("loop", f"UNSTABLE{loop.evidence}; {full} as its modulus margin"), [warning]
    text = f"stable{loop.evidence}, with a modulus margin of {verdict.margin:.3g}; {full}"
    if not verdict.doubt:
        return ("loop", text), []
    warning = (
        f"The plant's samples do not settle whether the loop is stable, as {verdict.doubt}. Ask "
        "for a higher order, or measure more frequencies there."
    )
    return ("loop", f"probably {text}"), [warning]


def _rational(model: StateSpace, name: str) -> _circle.Realization:
    """Dense (A, B, C, D), with states in place of any delay."""
    if model.delay.min() < 0:
        raise InputError(
            f"The {name} has a negative delay, so no loop with it is causal. Correct its time "
            "reference, or fit it without a delay."
        )
    if model.delay.any():
        enough = model.pade()
        longer = enough if model.dt else model.pade(_PADE_ORDER)
        model = longer if longer.order > enough.order else enough
    return model._standard(f"Closing the loop with this {name}")


def _not_stable(model: StateSpace) -> Array:
    poles = model.poles()
    if model.dt is None:
        return poles[poles.real >= -_ON_THE_AXIS * np.abs(poles).max()]
    return poles[np.abs(poles) >= 1 - _ON_THE_AXIS]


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
