"""python-control's objects, to and from the arguments of ddmor's containers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from ._checks import Array
from ._circle import Realization
from ._errors import InputError, import_extra, warn

Names = Sequence[str]


def make_model(system: Realization, dt: float | None, outputs: Names, inputs: Names) -> Any:
    """A ``control.StateSpace`` with all its states."""
    return _control().StateSpace(
        *system, remove_useless_states=False, **_keywords(dt, outputs, inputs)
    )


def make_data(omega: Array, values: Array, dt: float | None, outputs: Names, inputs: Names) -> Any:
    """A ``control.FrequencyResponseData`` of (N, outputs, inputs) values at `omega` rad/s."""
    return _control().FrequencyResponseData(
        np.moveaxis(values, 0, -1), omega, **_keywords(dt, outputs, inputs)
    )


def model_arguments(system: Any, realise: Callable[..., Realization]) -> dict[str, Any]:
    """The arguments of `StateSpace` for a state-space model or a transfer function.

    That is realised from its numerators and denominators, since without Slycot python-control
    drops small coefficients and refuses transfer matrices.
    """
    if isinstance(system, _control().StateSpace):
        matrices = system.A, system.B, system.C, system.D
    elif isinstance(system, _control().TransferFunction):
        matrices = realise(system.num, system.den)
    else:
        raise InputError(
            "Expected a StateSpace or a TransferFunction of python-control, not "
            f"{type(system).__name__}. Frequency data goes to FrequencyData.from_control."
        )
    return {**dict(zip("ABCD", matrices, strict=True)), **_description(system)}


def data_arguments(data: Any) -> dict[str, Any]:
    """The arguments of `FrequencyData` for frequency response data."""
    if not isinstance(data, _control().FrequencyResponseData):
        raise InputError(
            f"Expected FrequencyResponseData of python-control, not {type(data).__name__}. "
            "A model goes to StateSpace.from_control."
        )
    values = data.frdata if hasattr(data, "frdata") else data.fresp  # renamed in 0.10.2
    return {
        "frequency": data.omega,
        "response": np.moveaxis(np.asarray(values), -1, 0),
        "unit": "rad/sample" if data.dt is True else "rad/s",
        **_description(data),
    }


def _control() -> ModuleType:
    return import_extra("control", "control", "Converting to or from python-control")


def _keywords(dt: float | None, outputs: Names, inputs: Names) -> dict[str, Any]:
    return {"dt": dt or 0, "outputs": _without_dots(outputs), "inputs": _without_dots(inputs)}


def _description(system: Any) -> dict[str, Any]:
    # python-control evaluates dt=True as a step of 1, and dt=None as continuous time.
    return {
        "dt": float(system.dt) if system.dt else None,
        "outputs": system.output_labels,
        "inputs": system.input_labels,
    }


def _without_dots(names: Names) -> list[str]:
    """python-control keeps the dot for "system.signal", and refuses it in a name."""
    taken, allowed = set(names), []
    for name in names:
        label = name.replace(".", "_")
        if label != name:
            while label in taken:
                label += "_"
            taken.add(label)
            warn(f"python-control allows no dot in a name, so {name!r} becomes {label!r}.")
        allowed.append(label)
    return allowed
