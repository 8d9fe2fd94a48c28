"""A model's values at complex points, and sums of models."""

from __future__ import annotations

import math
from numbers import Real
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .. import _checks, _display
from .._checks import Array, Matrix
from .._errors import InputError
from . import _delay, _sampling
from ._fields import Model, ModelFields

# Times within this share of each other are one time, computed in two ways.
_SAME_TIME = 1e-9


def evaluate(model: ModelFields, points: ArrayLike) -> Array:
    """See `StateSpace.__call__`."""
    given = _checks.numbers(points, "points", real=False)
    x, letter = given.ravel(), "s" if model.dt is None else "z"
    values = _sampling.transfer(model.A, model.B, model.C, model.E, x) + model.D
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


def factor(number: Any) -> float:
    """The real number that a model is multiplied by."""
    if not isinstance(number, Real) or not math.isfinite(number):
        raise InputError("A model can be multiplied by a finite, real number only.")
    return float(number)


def add(first: Model, second: Model) -> Model:
    """The sum, with the states of `first` and then those of `second`."""
    if first.D.shape != second.D.shape:
        raise InputError(
            f"The models have the shapes {first.D.shape} and {second.D.shape} (outputs, inputs). "
            "Choose the same channels with model[outputs, inputs]."
        )
    if not math.isclose(first.dt or 0, second.dt or 0, rel_tol=_SAME_TIME):
        raise InputError(
            f"One model is {_display.time_domain(first.dt)}, and the other "
            f"{_display.time_domain(second.dt)}. Convert one with to_discrete(dt)."
        )
    if not np.allclose(first.delay, second.delay, rtol=_SAME_TIME, atol=0):
        raise InputError("The models have different delays. Use pade() on both first.")
    E = None
    if first.E is not None or second.E is not None:
        E = _diagonal(_mass(first), _mass(second))
    return first._with(
        _diagonal(first.A, second.A),
        np.vstack([first.B, second.B]),
        np.hstack([first.C, second.C]),
        first.D + second.D,
        E=E,
        kind=None,
        z0=None,
    )


def add_constant(model: Model, constant: Any) -> Model:
    """The model with `constant` added to each entry of D."""
    if model.delay.any():
        raise InputError("The model has a delay, and the constant has none. Use pade() first.")
    return model._with(model.A, model.B, model.C, model.D + factor(constant), E=model.E)


def _mass(model: ModelFields) -> Matrix:
    if model.E is not None:
        return model.E
    return sp.identity(model.order) if sp.issparse(model.A) else np.eye(model.order)


def _diagonal(first: Matrix, second: Matrix) -> Matrix:
    if sp.issparse(first) or sp.issparse(second):
        return sp.block_diag([sp.csr_array(first), sp.csr_array(second)])
    return la.block_diag(first, second)
