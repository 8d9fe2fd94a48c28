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

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy.linalg as la

from .. import _circle
from .._checks import Array
from .._errors import InputError
from .._norms import Weight
from .._statespace import StateSpace
from ._kept import poles_text

# A delay in continuous time is Padé's approximant of at least this order, which follows it to
# 0.01 rad for a phase lag of 16 rad.
_PADE_ORDER = 12
# A pole within this share of the fastest one's size from the axis may lie on it but for rounding.
_ON_THE_AXIS = 1e-14

ADVICE = "Check the sign, as loop means u = −K y, and that the plant is the right one."


@dataclass(frozen=True)
class Verdict:
    """Whether a loop is `stable`, its modulus `margin` if so, and why either is in `doubt`."""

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

    def is_stable(self, controller: StateSpace) -> bool: ...

    def verdict(self, controller: StateSpace) -> Verdict: ...


class ModelLoop:
    """The loop with a model of the plant. The poles of the closed loop decide its stability."""

    evidence = ""

    def __init__(self, plant: StateSpace, controller: StateSpace) -> None:
        self._plant = _rational(plant, "plant")
        closed = self._closed(controller)
        if closed is None:
            raise InputError(f"The loop is not well posed, as I + GK is singular in D. {ADVICE}")
        if len(poles := _not_stable(closed[0])):
            raise InputError(
                "The loop is unstable to begin with: with the full controller it has poles at "
                f"{poles_text(poles, controller.dt)}. {ADVICE}"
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


def loop_findings(loop: Loop, controller: StateSpace) -> tuple[tuple[str, str], list[str]]:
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
