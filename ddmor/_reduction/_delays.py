"""Delays: taking them out of samples, attaching them to a ROM, and putting them into words."""

from __future__ import annotations

import numpy as np

from .. import _circle, _display
from .._checks import Array
from .._data import FrequencyData
from .._fit import ModalForm
from .._result import AUTO, Options
from .._statespace import StateSpace

# The summary lists the delays of this many channels.
_LISTED_DELAYS = 9


def delayed(data: FrequencyData, delay: Array) -> FrequencyData:
    """`data` times exp(−jω·delay), with `delay` in seconds as (outputs, inputs)."""
    if not delay.any():
        return data
    omega = data.frequency * _circle.rad_per_second(data.unit, data.dt)
    return data._with(response=data._values * np.exp(-1j * omega[:, None, None] * delay))


def split_delay(delay: Array) -> tuple[Array, Array]:
    """Those of the outputs, of which the least is zero, and those of the inputs."""
    first = delay[delay[:, 0].argmin()]
    return delay[:, 0] - first[0], first


def with_delay(rom: StateSpace, delay: Array) -> StateSpace:
    """`rom` with this `delay` of each channel, as those of its outputs and its inputs."""
    if not delay.any():
        return rom
    outputs, inputs = split_delay(delay)
    return rom._with(output_delay=outputs, input_delay=inputs)


def delay_facts(
    data: FrequencyData, options: Options, delay: Array, std: Array | None, kept: ModalForm | None
) -> list[tuple[str, str]]:
    """The summary's lines on the delay, with its `std` if it was estimated, and on integrators."""
    facts = [("delay", _delay_text(data, delay, std))] if delay.any() else []
    if kept is not None and kept.chains:
        states = f", in {sum(kept.chains)} states" if len(kept.chains) > 1 else ""
        facts.append(("integrators", f"{max(kept.chains)}, exactly at 0 Hz{states}"))
    if not facts and kept is None and AUTO in (options.delay, options.integrators, options.stable):
        return [("found", "stable poles, and nothing more that the samples call for")]
    return facts


def _delay_text(data: FrequencyData, delay: Array, std: Array | None) -> str:
    """One value for each channel that differs from the others."""
    outputs, inputs = split_delay(delay)
    rows = range(len(outputs)) if outputs.any() else [0]
    columns = range(len(inputs)) if np.ptp(inputs) else [0]
    texts = [
        _display.with_error(delay[a, k], 0.0 if std is None else std[a, k], "s")
        + (f" from {data.inputs[k]}" if len(columns) > 1 else "")
        + (f" to {data.outputs[a]}" if len(rows) > 1 else "")
        for a in rows
        for k in columns
    ]
    more = "; and more" if len(texts) > _LISTED_DELAYS else ""
    return "; ".join(texts[:_LISTED_DELAYS]) + more + ("" if std is None else ", estimated")
