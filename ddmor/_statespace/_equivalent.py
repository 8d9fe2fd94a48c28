"""Other forms of the same response, for a model that dense formulas cannot take as it is."""

from __future__ import annotations

from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .. import _handed_down
from .._checks import Array
from .._circle import Realization
from .._errors import InputError, warn
from .._solvers import Pencil
from . import _dense, _sampling
from ._arithmetic import add, add_constant
from ._fields import ModelFields
from ._level_sets import ON_AXIS
from ._terms import CANCELLED, cancel, polynomial_states, terms

# Above this order a sparse model is balanced by ADI in less time than its dense eigenvalues take.
_LARGE = 1000
# A model without dynamics has one value at these multiples of its fastest rate ...
_UNLIKELY_POINTS = np.exp(1j + np.array([1, -7, -16]))
# ... to within this share.
_CONSTANT = 1e-12


def is_large(model: ModelFields) -> bool:
    """Whether the model is better taken through its balanced one."""
    return sp.issparse(model.A) and model.order > _LARGE


def clearly_stable(A: Array, dt: float | None) -> bool:
    """Whether all poles are further from the stability boundary than rounding moves them.

    That is judged by the size of A, as the poles of a double integrator are all rounding.
    """
    poles = la.eigvals(A)
    depth = -poles.real if dt is None else 1 - np.abs(poles)
    return bool(depth.min() > ON_AXIS * np.abs(_dense.balancing(A)[0]).max())


def explicit(model: ModelFields) -> Realization | None:
    """The dense (A, B, C, D) in a well-conditioned basis, or None if E is singular."""
    with suppress(InputError):
        better = _handed_down.well_conditioned(model._with(*model._standard("")))
        return better.A, better.B, better.C, better.D
    return None


class Decomposition(NamedTuple):
    """Without its delays, G = stable + kept, as `bt` has it before it truncates.

    The `stable` part holds D, and both its Gramians are diag(`hsv`). The `kept` part has the other
    poles that the inputs reach and the outputs see, and has an E only if G is improper.
    """

    stable: ModelFields
    hsv: Array
    kept: ModelFields | None


def decomposed(model: ModelFields) -> Decomposition:
    """The model's stable part, balanced, and the rest.

    A sum is first taken as a whole, which keeps the digits of a small difference. But in G − ROM
    each kept pole is there twice, and the split of such a pair may fail, or leave rounding errors
    that look like a pole. Then the terms are split one by one. So they are at once if a
    polynomial part stands apart already: very fast poles could be mistaken for more of it.
    """
    plain = model._with(input_delay=0, output_delay=0, kind=None, z0=None)
    if 0 < polynomial_states(plain).sum() < plain.order:
        return _term_by_term(plain)
    try:
        whole = _as_a_whole(plain)
    except InputError:
        if not plain._term_orders:
            raise
        return _term_by_term(plain)
    if whole.kept is not None and plain._term_orders:
        with suppress(InputError):
            if (parted := _term_by_term(plain)).kept is None:
                return parted
    return whole


def _term_by_term(model: ModelFields) -> Decomposition:
    """From the parts of each term of a sum. The kept parts are left out if they cancel."""
    parts = [_as_a_whole(term) for term in terms(model)]
    stable = add_constant(reduce(add, [part.stable for part in parts]), model.D)
    # A singular E adds a constant to each term's D, and those may cancel too.
    constants = np.abs(model.D) + sum(np.abs(part.stable.D) for part in parts)
    D = np.where(np.abs(stable.D) > CANCELLED * constants, stable.D, 0)
    balanced, hsv, _ = _as_a_whole(stable._with(stable.A, stable.B, stable.C, D))
    kept = [part.kept for part in parts if part.kept is not None]
    if not kept or cancel(kept, la.eigvals(stable.A)):
        return Decomposition(balanced, hsv, None)
    return Decomposition(balanced, hsv, reduce(add, kept))


def _as_a_whole(plain: ModelFields) -> Decomposition:
    """By the first step of a reduction, for a model without delays."""
    try:
        balanced, split = _handed_down.balance_model(_handed_down.well_conditioned(plain), None)
    except InputError as error:
        if (constant := _as_constant(plain)) is not None:
            return Decomposition(constant, np.zeros(1), None)
        raise InputError(
            "The model's stable poles cannot be parted from its others. Judge it on samples "
            "instead: model.sample(frequency)."
        ) from error
    if balanced.inexact:
        warn("The Gramians of this model did not converge, so the result may be inexact.")
    return Decomposition(balanced.model, balanced.hsv[: balanced.model.order], split.kept)


def _as_constant(model: ModelFields) -> ModelFields | None:
    """If the response is the same everywhere: a model with one state, which nothing reaches."""
    points = Pencil(model.A, model.E).scale * _UNLIKELY_POINTS
    values = _sampling.transfer(model.A, model.B, model.C, model.E, points)
    if not np.allclose(values, values[0], rtol=_CONSTANT, atol=0):
        return None
    p, m = model.D.shape
    return model._with(-0.5, np.zeros((1, m)), np.zeros((p, 1)), model.D + values[0].real)


def say_balanced(model: ModelFields, balanced: ModelFields, what: str) -> None:
    """Warn that `what` is that of a large model's `balanced` one."""
    if is_large(model):
        warn(
            f"This sparse model has {model.order:,} states, so {what} is that of its balanced "
            f"model of order {balanced.order}, which leaves out only negligible Hankel values."
        )


def proper(model: ModelFields, purpose: str) -> Realization:
    """A dense (A, B, C, D) with the model's response but for the delays, whatever its E."""
    _dense.check_within_reach(model.A, purpose)
    return explicit(model) or minimal(model, purpose)


def minimal(model: ModelFields, purpose: str) -> Realization:
    """As `proper`, but without the states that no input reaches or no output sees."""
    stable, _, kept = decomposed(model)
    if kept is None:
        return stable.A, stable.B, stable.C, stable.D
    if kept.E is not None:
        raise InputError(
            f"{purpose} needs a proper model, and this one "
            f"{'grows without bound with frequency' if model.dt is None else 'looks ahead in time'}"
            ". Fit a proper one to its samples: ddmor.reduce(model.sample(frequency)).rom."
        )
    A = la.block_diag(kept.A, stable.A)
    return A, np.vstack([kept.B, stable.B]), np.hstack([kept.C, stable.C]), stable.D
