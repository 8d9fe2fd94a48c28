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

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg as la

from .. import _circle
from .._checks import Array
from .._errors import InputError
from .._norms import Weight, resolving_frequencies
from .._statespace import StateSpace
from ._kept import poles_text
from ._model_weights import values_at

# A continuous delay becomes Padé's approximant of at least this order ...
_LEAST_PADE_ORDER = 12
# ... and of at most this one, as the margin's cost grows with its cube.
_MOST_PADE_ORDER = 200
# Of those orders, each follows the delay to 0.01 rad up to a phase lag of this many rad a state.
_LAG_PER_STATE = 4 / 3
# Where the loop gain is below this, a wrong phase moves the Nyquist curve little.
_LOW_GAIN = 0.05
# A pole within this share of the fastest one's size from the axis may lie on it but for rounding.
_ON_THE_AXIS = 1e-14

ADVICE = "Check the sign, as loop means u = −K y, and that the plant is the right one."


@dataclass(frozen=True)
class Verdict:
    """Whether a loop is `stable`, and its modulus `margin` if so.

    `doubt` is why a loop that seems stable may not be, and the remedy. It ends a warning.
    """

    stable: bool
    margin: float = 0.0
    doubt: str = ""


class Loop(Protocol):
    """A loop that is stable with the full controller, and judges others in its place.

    Attributes
    ----------
    weight : W
    margin : the modulus margin with the full controller
    evidence : what a verdict rests on, as words to follow "stable"
    """

    weight: Weight
    margin: float
    evidence: str

    def is_stable(self, controller: StateSpace, *, surely: bool = False) -> bool:
        """Whether the loop seems stable; or whether it `surely` is, without any doubt."""

    def verdict(self, controller: StateSpace) -> Verdict: ...


class ModelLoop:
    """The loop with a model of the plant. The poles of the closed loop decide its stability."""

    evidence = ""

    def __init__(self, plant: StateSpace, controller: StateSpace) -> None:
        for name, model in (("plant", plant), ("controller", controller)):
            if model.delay.min() < 0:
                raise InputError(
                    f"The {name} has a negative delay, so no loop with it is causal. Correct its "
                    "time reference, or fit it without a delay."
                )
        self._plant = plant
        closed = self._closed(controller)
        if closed is None:
            raise InputError(f"The loop is not well posed, as I + GK is singular in D. {ADVICE}")
        if len(poles := _not_stable(closed[0])):
            raise InputError(
                "The loop is unstable to begin with: with the full controller it has poles at "
                f"{poles_text(poles, controller.dt)}. {ADVICE}"
            )
        self.weight, self.margin = Weight.of(closed[0]), 1 / closed[1].norm("peak")

    def is_stable(self, controller: StateSpace, *, surely: bool = False) -> bool:
        if surely and self._doubt(controller):
            return False
        closed = self._closed(controller)
        return closed is not None and not len(_not_stable(closed[0]))

    def verdict(self, controller: StateSpace) -> Verdict:
        closed = self._closed(controller)
        if closed is None or len(_not_stable(closed[0])):
            return Verdict(False)
        return Verdict(True, 1 / closed[1].norm("peak"), self._doubt(controller))

    def _doubt(self, controller: StateSpace) -> str:
        if _pade_order(self._plant, controller, gain=1.0) <= _MOST_PADE_ORDER:
            return ""
        return (
            "its gain exceeds 1 where the delay has turned the phase too far for Padé's "
            "approximant. Give the plant as samples, or both models in discrete time."
        )

    def _closed(self, controller: StateSpace) -> tuple[StateSpace, StateSpace] | None:
        """W and the sensitivity (I + GK)⁻¹, with all the loop's states; None if it is ill-posed.

        They lead to y = G(u + d) + n from d and from n. With the states of G and K stacked,
        (I + D·Dₖ) y = [C, −D·Cₖ] x + D·d + n.
        """
        order = min(_pade_order(self._plant, controller, _LOW_GAIN), _MOST_PADE_ORDER)
        A, B, C, D = _rational(self._plant, "plant", order)
        Ak, Bk, Ck, Dk = _rational(controller, "controller", order)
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


def loop_findings(loop: Loop, controller: StateSpace) -> tuple[tuple[str, str], list[str]]:
    """The summary's line on the loop with the reduced `controller`, and any warning."""
    verdict, full = loop.verdict(controller), f"the full controller has {loop.margin:.3g}"
    if not verdict.stable:
        warning = (
            f"The loop with this controller of order {controller.order} is unstable"
            f"{loop.evidence}. Ask for a higher order."
        )
        return ("loop", f"UNSTABLE{loop.evidence}; {full} as its modulus margin"), [warning]
    margin = f"a modulus margin of {verdict.margin:.3g}; {full}"
    if not verdict.doubt:
        return ("loop", f"stable{loop.evidence}, with {margin}"), []
    warning = f"The loop may be unstable, as {verdict.doubt}"
    return ("loop", f"UNDECIDED{loop.evidence}; if stable, it has {margin}"), [warning]


def _pade_order(plant: StateSpace, controller: StateSpace, gain: float) -> int:
    """The order that follows the continuous delays wherever the loop gain may exceed `gain`.

    The plant's poles alone do not tell: the controller may have a resonance far above them.
    Whatever the delays, the eigenvalues of GK are within the spectral radius of |G|·|K|.
    """
    delay = max(plant.delay.max(), controller.delay.max())
    if not delay or controller.dt is not None:
        return _LEAST_PADE_ORDER
    omega = resolving_frequencies(np.append(plant.poles(), controller.poles()), None)
    omega = omega[:-1]  # The last stands for infinity, where no order follows a delay.
    omega = omega[omega * delay > _LEAST_PADE_ORDER * _LAG_PER_STATE]
    if not len(omega):
        return _LEAST_PADE_ORDER
    bound = np.abs(values_at(plant, omega)) @ np.abs(values_at(controller, omega))
    high = omega[np.abs(np.linalg.eigvals(bound)).max(axis=1) > gain]
    return max(_LEAST_PADE_ORDER, math.ceil(high.max(initial=0.0) * delay / _LAG_PER_STATE))


def _rational(model: StateSpace, name: str, pade_order: int) -> _circle.Realization:
    """Dense (A, B, C, D), with states in place of any delay."""
    if model.delay.any():
        model = model.pade(pade_order if model.dt is None else None)
    return model._standard(f"Closing the loop with this {name}")


def _not_stable(model: StateSpace) -> Array:
    poles = model.poles()
    if model.dt is None:
        return poles[poles.real >= -_ON_THE_AXIS * np.abs(poles).max()]
    return poles[np.abs(poles) >= 1 - _ON_THE_AXIS]
