"""The flags of ``reduce`` and ``identify`` that choose a norm, its weights and a loop."""

from __future__ import annotations

from argparse import Namespace
from typing import Any

from .._errors import InputError
from .._io import read
from .._io.models import holds_model, read_model
from .._statespace import StateSpace
from . import _outputs


def arguments(options: Namespace) -> dict[str, Any]:
    """`norm`, `weights` and `loop` for the call, with their files read."""
    sides = (options.left_weight, options.right_weight)
    _outputs.check(options, [path for path in (*sides, options.loop) if path])
    weights, plant = options.weights, options.loop
    if any(sides):
        if weights is not None:
            raise InputError("Give --weights, or --left-weight and --right-weight, but not both.")
        weights = tuple(path and _model(path, options) for path in sides)
    if plant is not None:
        plant = _model(plant, options) if holds_model(plant) else read(plant)
    return {"norm": options.norm, "weights": weights, "loop": plant}


def _model(path: str, options: Namespace) -> StateSpace:
    """``--dt`` and ``--continuous`` hold for every model file of the command."""
    if not holds_model(path):
        raise InputError(
            f"A weight must be a model, and {path} is a response. Make one with 'ddmor reduce'."
        )
    return read_model(path, dt=... if options.dt is None else options.dt)
