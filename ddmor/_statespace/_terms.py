"""The terms of a model that is a sum, and whether some of them cancel."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._checks import Array
from . import _dense, _sampling
from ._fields import ModelFields

# Terms cancel if their sum is under this share of them, which is well above a split's rounding.
CANCELLED = 1e-9
# A polynomial part up to this order is made dense.
_SMALL = 500


def terms(model: ModelFields) -> list[ModelFields]:
    """Models without D whose sum is this one but for its D.

    They are those that were added to make it, each with its `polynomial_states` apart.
    """
    orders, polynomial = model._term_orders or (model.order,), polynomial_states(model)
    label = 2 * np.repeat(np.arange(len(orders)), orders) + polynomial
    found = []
    for each in np.unique(label):
        own = np.flatnonzero(label == each)
        A, E = (None if M is None else M[own][:, own] for M in (model.A, model.E))
        if polynomial[own[0]] and len(own) <= _SMALL:
            A, E = _dense.to_array(A), _dense.to_array(E)
        found.append(model._with(A, model.B[own], model.C[:, own], E=E))
    return found


def to_solve(model: ModelFields) -> list[ModelFields]:
    """The model, or its `terms` if one solve with xE − A would lose digits.

    That is so for a sparse model less its improper ROM. A sparse LU reorders the triangular block
    of the polynomial part, whose entries then cancel at high frequencies.
    """
    if model._term_orders and sp.issparse(model.A) and polynomial_states(model).any():
        return terms(model)
    return [model]


def polynomial_states(model: ModelFields) -> Array:
    """The mask of the blocks that no other state touches, and in which E is strictly triangular.

    That is the form in which an improper ROM holds its polynomial part.
    """
    if model.E is None:
        return np.zeros(model.order, bool)
    A, E = sp.csr_array(model.A != 0), sp.csr_array(model.E != 0)
    _, block = connected_components(A + E, directed=False)
    rows, columns = E.nonzero()
    upper, lower = (~np.isin(block, block[rows[off]]) for off in (rows >= columns, rows <= columns))
    return upper | lower


def cancel(parts: list[ModelFields], other_poles: Array) -> bool:
    """Whether the `parts` add up to nothing, on the time scale of their own and the other poles.

    An entry is held against the size of its output or its input, whichever is less.
    """
    zero_frequency = float(parts[0].dt is not None)
    poles = np.concatenate([other_poles, *(_dense.poles(G.A, G.E) for G in parts)])
    distances = np.abs(poles - zero_frequency)
    points = zero_frequency + distances[distances > 0] * np.exp(1j)  # no pole is likely there
    values = np.array([_sampling.transfer(G.A, G.B, G.C, G.E, points) for G in parts])
    size = np.abs(values).max(axis=0)
    scale = np.minimum(size.max(axis=1, keepdims=True), size.max(axis=2, keepdims=True))
    return bool(np.all(np.abs(values.sum(axis=0)) <= CANCELLED * scale))
