"""The norm that `reduce` is to minimise, with the models that weight it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from .._data import FrequencyData
from .._errors import InputError
from .._statespace import StateSpace, from_peer

NORMS = ("peak", "h2")


@dataclass(frozen=True, eq=False)
class Objective:
    """The `norm` of left·(G − ROM)·right, or of the error weighted for the loop with `plant`.

    `zero_D` is the call's ``feedthrough=False``. The option itself also becomes False for a model
    that merely has no D, whose ROM may well have one here.
    """

    norm: str
    left: StateSpace | None = None
    right: StateSpace | None = None
    plant: StateSpace | FrequencyData | None = None
    zero_D: bool = False

    @property
    def has_models(self) -> bool:
        """Whether the error is weighted by a model or for a loop."""
        return any(x is not None for x in (self.left, self.right, self.plant))


def objective_and_weights(
    norm: Any, weights: Any, loop: Any, feedthrough: Any
) -> tuple[Objective | None, Any]:
    """From the arguments of `reduce`: the objective if any, and the weights that are no models."""
    if norm is not None and not (isinstance(norm, str) and norm.lower() in NORMS):
        raise InputError(f"norm must be 'peak', 'h2' or None, not {norm!r}.")
    left = right = None
    if isinstance(from_peer(weights), StateSpace | FrequencyData):
        raise InputError(
            "A weight that is a model needs a side. Give weights=(model, None) for the outputs, or "
            "weights=(None, model) for the inputs."
        )
    if isinstance(weights, tuple | list) and any(map(_is_side, weights)):
        sides = [from_peer(side) for side in weights]
        if len(sides) != 2 or not all(isinstance(side, StateSpace | None) for side in sides):
            kinds = ", ".join(type(side).__name__ for side in weights)
            raise InputError(
                f"weights=(left, right) takes two models, or None in place of one, not ({kinds})."
            )
        (left, right), weights = sides, None
    plant = from_peer(loop)
    if not isinstance(plant, StateSpace | FrequencyData | None):
        raise InputError(
            f"loop must be the plant, as a model or as samples, not a {type(loop).__name__}. Read "
            "a file with ddmor.read or ddmor.read_model."
        )
    if plant is not None and any(x is not None for x in (left, right, weights)):
        raise InputError("Give loop or weights, not both: the loop decides the weights.")
    if norm is None and all(x is None for x in (left, right, plant)):
        return None, weights
    return Objective((norm or "peak").lower(), left, right, plant, feedthrough in (False,)), weights


def _is_side(item: Any) -> bool:
    """Whether it shows a sequence to be (left, right), and no array of weights."""
    return isinstance(from_peer(item), StateSpace | FrequencyData | None)
