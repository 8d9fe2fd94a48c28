"""A model's values at complex points, its channels, and sums of models."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .. import _checks, _display, _operands
from .._checks import Array, Matrix
from .._data import FrequencyData, _channel_indices
from .._errors import InputError
from . import _delay, _sampling, _terms
from ._fields import Model, ModelFields
from ._pade import without_delays


def evaluate(model: ModelFields, points: ArrayLike) -> Array:
    """See `StateSpace.__call__`."""
    given = _checks.numbers(points, "points", real=False)
    x, letter = given.ravel(), "s" if model.dt is None else "z"
    values = model.D + sum(
        _sampling.transfer(G.A, G.B, G.C, G.E, x) for G in _terms.to_solve(model)
    )
    if model.delay.any():
        with np.errstate(all="ignore"):
            if model.dt is None:
                values *= np.exp(-x[:, None, None] * model.delay)
            else:
                values *= x[:, None, None] ** -_delay.in_samples(model.delay, model.dt)
    infinite = ~np.isfinite(values).all(axis=(1, 2))
    if infinite.any():
        raise InputError(
            f"The model is infinite at {letter} = {x[infinite][0]:g}. Leave that point out."
        )
    return values.reshape(*given.shape, *model.D.shape)


def channels(model: Model, key: Any) -> Model:
    """See `StateSpace.__getitem__`."""
    if not isinstance(key, tuple) or len(key) != 2:
        raise InputError(
            "A model takes two indices, model[outputs, inputs], as in model[0, :] or "
            f"model[{model.outputs[0]!r}, {model.inputs[0]!r}]."
        )
    p, m = _indices(key[0], model.outputs, "output"), _indices(key[1], model.inputs, "input")
    same_ports = p == m and (model.kind not in ("G", "H") or p == [0, 1])
    z0 = model.z0 if same_ports else None
    if isinstance(z0, np.ndarray):
        z0 = np.broadcast_to(z0, (*z0.shape[:-1], len(model.outputs)))[..., p]
    return model._with(
        model.A,
        model.B[:, m],
        model.C[p],
        model.D[np.ix_(p, m)],
        E=model.E,
        outputs=[model.outputs[i] for i in p],
        inputs=[model.inputs[j] for j in m],
        output_delay=model.output_delay[p],
        input_delay=model.input_delay[m],
        kind=model.kind if same_ports else None,
        z0=z0,
    )


def _indices(key: Any, names: tuple[str, ...], side: str) -> list[int]:
    if isinstance(key, slice):
        try:
            key = range(len(names))[key]
        except (TypeError, ValueError):
            raise InputError(f"A slice of {side}s takes numbers. Give names as a list.") from None
    elif np.asarray(key).dtype == bool:
        if np.shape(key) != (len(names),):
            raise InputError(f"A mask of the {side}s must have {len(names)} entries.")
        key = np.flatnonzero(key)
    return _channel_indices(key, names, side)


def add(first: Model, second: Model) -> Model:
    """The sum, with the states of `first` and then those of `second`."""
    if not _operands.same_time(first.dt, second.dt):
        raise InputError(
            f"One model is {_display.time_domain(first.dt)}, and the other "
            f"{_display.time_domain(second.dt)}. Convert one, with to_discrete(dt) or "
            "to_continuous()."
        )
    _operands.check_channels(first, second)
    network = _operands.network_of_sum(first, second)
    first, second = _with_one_delay(first, second)
    E = None
    if first.E is not None or second.E is not None:
        E = _diagonal(_mass(first), _mass(second))
    total = first._with(
        _diagonal(first.A, second.A),
        np.vstack([first.B, second.B]),
        np.hstack([first.C, second.C]),
        first.D + second.D,
        E=E,
        **network,
    )
    orders = [order for model in (first, second) for order in model._term_orders or [model.order]]
    total.__dict__["_term_orders"] = tuple(orders)
    return total


def add_constant(model: Model, constant: Any) -> Model:
    """The model with `constant` added to D."""
    term = _operands.constant(constant, model.D.shape, real=True)
    if term.any():  # sum() starts from a zero, which has any delay
        model, _ = _with_one_delay(model, model._with(input_delay=0, output_delay=0))
    return model._with(model.A, model.B, model.C, model.D + term, E=model.E)


def on_sweep_of(model: Any, data: FrequencyData) -> FrequencyData:
    """Samples of `model` that can be added to `data`. Data without a dt suits any model."""
    if data.dt is not None and not _operands.same_time(model.dt, data.dt):
        raise InputError(
            f"The model is {_display.time_domain(model.dt)}, but the samples are "
            f"{_display.time_domain(data.dt)}. Convert the model, with to_discrete(dt)."
        )
    return model.sample(data.frequency, unit=data.unit)._with(dt=data.dt)


def _with_one_delay(first: Model, second: Model) -> tuple[Model, Model]:
    """The same two models with the same delays: whole samples that only one has become states."""
    if np.allclose(first.delay, second.delay, rtol=_operands.SAME, atol=0):
        return first, second
    # Each row has the delays of one model's inputs and outputs; the least of the outputs is zero.
    least = [model.output_delay.min() for model in (first, second)]
    own = np.array(
        [
            np.append(model.input_delay + moved, model.output_delay - moved)
            for model, moved in zip((first, second), least, strict=True)
        ]
    )
    common, m = own.min(axis=0), len(first.inputs)
    if first.dt is None or np.any(_delay.in_samples(own - common, first.dt) % 1):
        raise InputError(
            f"The terms' delays differ by up to {np.abs(first.delay - second.delay).max():g} s, "
            "so their sum is no state-space model with delays. Use pade() on the models first, or "
            "work with samples, as in first.sample(frequency) - second."
        )
    first, second = (
        without_delays(model._with(input_delay=rest[:m], output_delay=rest[m:]), None)._with(
            input_delay=common[:m], output_delay=common[m:]
        )
        for model, rest in zip((first, second), own - common, strict=True)
    )
    return first, second


def _mass(model: ModelFields) -> Matrix:
    if model.E is not None:
        return model.E
    return sp.identity(model.order) if sp.issparse(model.A) else np.eye(model.order)


def _diagonal(first: Matrix, second: Matrix) -> Matrix:
    if sp.issparse(first) or sp.issparse(second):
        return sp.block_diag([sp.csr_array(first), sp.csr_array(second)])
    return la.block_diag(first, second)
