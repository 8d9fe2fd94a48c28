"""Delays at a model's inputs and outputs."""

from __future__ import annotations

from .._checks import Array
from .._errors import InputError


def causal_split(input_delay: Array, output_delay: Array, purpose: str) -> tuple[Array, Array]:
    """The same delay from each input to each output, with no negative one on either side."""
    lead = -(input_delay.min() + output_delay.min())
    if lead > 0:
        raise InputError(
            f"{purpose} cannot hold a negative delay, and this model answers {lead:g} s before its "
            "input. Move its time reference: dataclasses.replace(model, input_delay="
            f"model.input_delay + {float(lead)!r}). model.pade() keeps the lead, but is unstable."
        )
    moved = min(input_delay.min(), 0) - min(output_delay.min(), 0)
    return input_delay - moved, output_delay + moved
