"""From `Parts` to the search for a stable part in a norm, and back to a whole ROM.

A model's kept part is exact, and cancels in the error. That of samples is taken from their
least-squares ROM of the same order, whose stable part is then one of the starts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
from scipy.sparse.csgraph import connected_components

from .. import _circle
from .._checks import Array, Band
from .._data import in_band
from .._norms import FixedValue, ModelCriterion, SampleCriterion, Search, Weight
from .._result import Objective
from .._statespace import StateSpace, static_gain_of
from . import _weights
from ._model_weights import values_at
from ._parts import Parts
from ._prepare_samples import balanced_with_order

Sides = tuple[Weight | None, Weight | None]


@dataclass(frozen=True, eq=False)
class NormProblem:
    """The `search` for a stable part, and the `kept` part that goes with it.

    `template` has the sample time and the channel names. The stable part has up to `most` states.
    """

    search: Search
    kept: StateSpace | None
    template: StateSpace
    most: int

    def stable_order(self, order: int) -> int:
        """How many of a ROM's states are in its stable part."""
        return int(np.clip(order - (0 if self.kept is None else self.kept.order), 0, self.most))

    def whole(self, stable: _circle.Realization) -> StateSpace:
        """kept + stable, with the kept states first. The stable part may have none."""
        (A, B, C, D), kept = stable, self.kept
        if kept is None:
            return self.template._with(A, B, C, D)
        E = None if kept.E is None else la.block_diag(kept.E, np.eye(len(A)))
        A, B, C = la.block_diag(kept.A, A), np.vstack([kept.B, B]), np.hstack([kept.C, C])
        return self.template._with(A, B, C, D, E=E)


def frequency_span(parts: Parts) -> Band:
    """The least and the largest frequency in rad/s that the norm is taken over."""
    if parts.reference is None:
        return parts.options.band or (0.0, np.inf)
    omega = np.abs(_rows(parts)[1])
    return omega.min(), omega.max()


def model_problem(parts: Parts, objective: Objective, sides: Sides) -> NormProblem:
    """The one problem of a model, whose balanced stable part stands for its own."""
    stable, fixed = parts.balanced.model, _fixed_value(parts, objective, None)
    criterion = ModelCriterion(objective.norm, stable, parts.options.band, *sides)
    most = stable.order if parts.has_stable_poles else 0
    return NormProblem(Search(criterion, stable, fixed), parts.kept_exactly, stable, most)


def sample_problem(
    parts: Parts, objective: Objective, sides: Sides, fitted: StateSpace
) -> NormProblem:
    """The problem of samples, for the order of their least-squares ROM `fitted`."""
    data, (rows, omega) = parts.sweep.data, _rows(parts)
    kept, stable = _kept_and_stable(fitted)
    values = data._values[rows] - (0 if kept is None else values_at(kept, omega))
    # A `std` says how sure a sample is, and not how much its error matters.
    weights = parts.options.weights
    entries = None if weights is None else _weights.resolve(weights, data)
    entries = None if entries is None or np.all(entries == 1) else entries[rows]
    criterion = SampleCriterion(objective.norm, omega, values, data.dt, entries, *sides)
    order = 0 if stable is None else stable.order
    balanced = balanced_with_order(parts, order).model
    rivals = [] if stable is None else [stable]
    search = Search(criterion, balanced, _fixed_value(parts, objective, kept), rivals)
    most = max(order, balanced.order) if parts.has_stable_poles else order
    return NormProblem(search, kept, fitted, most)


def _rows(parts: Parts) -> tuple[Array, Array]:
    """The mask of the samples in the band, and their frequencies in rad/s."""
    data, band = parts.sweep.data, parts.options.band
    rows = np.ones(len(data), bool) if band is None else in_band(data, band)
    return rows, data.frequency[rows] * _circle.rad_per_second(data.unit, data.dt)


def _fixed_value(parts: Parts, objective: Objective, kept: StateSpace | None) -> FixedValue | None:
    """The static gain or the D that the stable part must have, if any.

    `kept` is the kept part of samples. A model's is already taken out of ``parts.static_gain``.
    """
    D = parts.balanced.model.D
    if parts.static_gain is not None:
        of_kept = 0 if kept is None else static_gain_of(kept)
        return FixedValue("dc", parts.static_gain - of_kept)
    if objective.zero_D:
        return FixedValue("D", np.zeros_like(D))
    # Samples have no D to keep: all that they show of it is part of their error.
    return FixedValue("D", D) if objective.norm == "h2" and parts.reference is None else None


def _kept_and_stable(rom: StateSpace) -> tuple[StateSpace | None, StateSpace | None]:
    """A ROM in modal form as kept + stable, where either may be missing.

    Each diagonal block goes whole to one side. Without a change of basis, integrators stay exact.
    """
    count, block = connected_components(rom.A != 0, directed=False)
    is_stable = np.array(
        [
            _circle.is_stable(np.linalg.eigvals(rom.A[np.ix_(block == k, block == k)]), rom.dt)
            for k in range(count)
        ]
    )[block]

    def part(own: Array, D: Array) -> StateSpace | None:
        if not own.any():
            return None
        return rom._with(rom.A[np.ix_(own, own)], rom.B[own], rom.C[:, own], D)

    return part(~is_stable, np.zeros_like(rom.D)), part(is_stable, rom.D)
