"""The search for the best ROM of an order.

1. Take the ROMs that a formula gives, and make a short descent from each start.
2. Exchange a mode of the best for one that fits its error, for as long as that gains.
3. Make a long descent from the three best. For the peak, p rises on the way.

Between descents the points are renewed for the ROM's poles, and the error is measured in the norm
itself. The effort is set by a count of operations and not by the clock, so that a result does not
depend on the speed of the machine.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from .._checks import Array
from .._circle import Realization, is_stable
from .._errors import InputError
from .._statespace import StateSpace
from ._criterion import Criterion
from ._descent import DescentLimits, descend
from ._hankel_norm import hankel_approximation
from ._projection import projected_to_fixed_point
from ._response import Response, from_s_plane, in_s_plane
from ._sections import Mode, Sections, modes_of
from ._starts import balanced_for_weights, by_dominance, leading_modes, mode_for_error

# The descents, each as (p, steps). Least squares first mends the residues of a start.
Stages = tuple[tuple[int, int], ...]
_SHORT: dict[str, Stages] = {"h2": ((2, 30),), "peak": ((2, 10), (10, 40))}
_LONG: dict[str, Stages] = {
    "h2": ((2, 100), (2, 100), (2, 100)),
    "peak": ((10, 100), (66, 100), (66, 100), (514, 100), (514, 100)),
}
# The truncations that give starts have this many states more than the ROM; None stands for all.
_MORE_STATES = (0, None, 4, 1, 2, 8)
# Full effort allows this many starts, which is more than there are: they are the last to be cut.
_MOST_STARTS = 24
# The least effort still takes this many.
_FEWEST_STARTS = 2
# So many of the short descents are followed by a long one.
_FINALISTS = 3
# Two of them count as one if their errors agree within this share.
_SAME_MINIMUM = 2e-3
# There are at most this many exchanges.
_EXCHANGES = 4
# They end when one lowers the error by less than this share.
_EXCHANGE_GAIN = 0.01
# Where a step takes more operations than this, there are fewer starts and fewer steps.
_OPERATIONS_PER_STEP = 3e6
# The factorisation that starts a descent takes seconds with this many parameters.
_MOST_PARAMETERS = 3000
# An error below this share of the response's norm is rounding.
_ROUNDING = 1e-13
# Where the norm does not see a pole, nothing else keeps it off the axis. So no section is more than
# this many times sharper than the source's sharpest resonance ...
_SHARPER = 10.0
# ... or more than this factor beyond its slowest and its fastest pole.
_FARTHER = 1e3


@dataclass(frozen=True, eq=False)
class FixedValue:
    """The (p, m) `value` that the ROM must have as its D, or as its static gain."""

    of: Literal["D", "dc"]
    value: Array


@dataclass(frozen=True, eq=False)
class _MeasuredRom:
    """A ROM in s, with its `error` by a `criterion` whose points resolve it."""

    rom: Sections | Response
    matrices: Realization
    criterion: Criterion
    error: float


class Search:
    """Stable ROMs with a small error by the `criterion`.

    Parameters
    ----------
    balanced : a balanced model of the source, whose truncations give the starts
    fixed : what the ROMs must meet
    rivals : other ROMs of the source. None of the same order has less error than the best found.

    Attributes
    ----------
    size : the weighted norm of the source, without a D that is fixed
    """

    def __init__(
        self,
        criterion: Criterion,
        balanced: StateSpace,
        fixed: FixedValue | None = None,
        rivals: Sequence[StateSpace] = (),
    ) -> None:
        self._criterion, self._model, self._fixed, self._rivals = criterion, balanced, fixed, rivals
        points, model = criterion.points, in_s_plane(balanced)
        # The models to truncate: the one balanced for any weights first, and the plain one last.
        self._balanced = [model]
        if any(weight is not None for weight in (points.entries, points.left, points.right)):
            self._balanced.insert(0, balanced_for_weights(model, points))
        self._poles = np.array([mode.pole for mode in modes_of(*model[:3])])
        self._limits = _limits(self._poles, fixed, balanced.dt)
        values = points.values
        if criterion.norm == "h2" and self._limits.point == np.inf:
            values = values - self._limits.value  # In continuous time, a D has no H2 norm.
        self.size = criterion.size(values)

    def ranked(self, order: int) -> list[tuple[Realization, float]]:
        """All ROMs that were tried, in the source's time domain, by rising error and with it."""
        trials = sorted(self._trials(order), key=lambda trial: trial.error)
        return [(self._in_time_domain(trial.matrices), trial.error) for trial in trials]

    def reaches(self, order: int, error: float, *, descending: bool = True) -> bool:
        """Whether the first of `ranked` is within `error`; or else a ROM without any descent."""
        trials = self._trials(order) if descending else self._without_descent(order)
        return any(trial.error <= error for trial in trials)

    def _trials(self, order: int) -> Iterator[_MeasuredRom]:
        """Every ROM on the way, so that a caller may stop at one that is good enough."""
        trials = []
        for trial in self._without_descent(order):
            yield trial
            trials.append(trial)
            if trial.error <= _ROUNDING * self.size:
                return
        effort, norm = self._effort(order), self._criterion.norm
        for start in islice(self._starts(order), max(_FEWEST_STARTS, round(effort * _MOST_STARTS))):
            trials.append(self._descended(start, _SHORT[norm], effort))
            yield trials[-1]
        for _ in range(int(effort * _EXCHANGES) if order else 0):
            best = min(trials, key=lambda trial: trial.error)
            exchanged = [self._descended(x, _SHORT[norm], effort) for x in self._exchanges(best)]
            yield from exchanged
            trials += exchanged
            if all(trial.error > (1 - _EXCHANGE_GAIN) * best.error for trial in exchanged):
                break
        for trial in _distinct(trials)[: max(1, round(effort * _FINALISTS))]:
            yield self._descended(trial, _LONG[norm], effort)

    def _without_descent(self, order: int) -> Iterator[_MeasuredRom]:
        """Stable ROMs from a formula, with D set to meet any fixed value.

        They compete as they are, since unlike sections they can hold a pole that repeats.
        """
        models = [in_s_plane(rom) for rom in self._rivals]
        models += [_leading(model, order) for model in self._balanced]
        if order and self._model.dt is not None:  # The bilinear map and truncation do not commute.
            own = self._model
            models.append(in_s_plane(own._with(*_leading((own.A, own.B, own.C, own.D), order))))
        if self._criterion.norm == "peak":
            models += filter(None, [hankel_approximation(self._balanced[-1], order)])
        elif (projected := projected_to_fixed_point(self._model, order)) is not None:
            models.append(in_s_plane(projected))
        for A, B, C, D in models:
            if 0 < len(A) == order and is_stable(np.linalg.eigvals(A), None):
                point, value = self._limits.point, self._limits.value
                if point is not None and value is not None:
                    finite = point < np.inf
                    D = value - (C @ np.linalg.solve(point * np.eye(order) - A, B) if finite else 0)
                rom = Response((A, B, C, D))
                criterion = self._criterion.resolving(rom, rom.poles)
                yield _MeasuredRom(rom, (A, B, C, D), criterion, criterion.error(rom))

    def _starts(self, order: int) -> Iterator[_MeasuredRom]:
        """The rivals and truncations of several orders, each cut to its dominant modes."""
        models = [in_s_plane(rom) for rom in self._rivals]
        for more in _MORE_STATES if order else (0,):
            for model in self._balanced:
                if more is None:
                    models.append(model)
                elif more == 0 or order + more < len(model[0]):  # else it is the whole model again
                    models.append(_leading(model, order + more))
        for A, B, C, D in models:
            if len(A) >= order:
                yield self._cut(modes_of(A, B, C), D, order)

    def _exchanges(self, trial: _MeasuredRom) -> Iterator[_MeasuredRom]:
        """Starts of the same order: with a mode that fits the error, in place of the least ones.

        The mode comes first and the cut second, and then the other way round.
        """
        A, B, C, D = trial.matrices
        for states in (1, 2):
            *larger, larger_D = self._shortly(self._grown(trial, states)).matrices
            yield self._cut(modes_of(*larger), larger_D, len(A))
            if states <= len(A):
                smaller = self._cut(modes_of(A, B, C), D, len(A) - states)
                yield self._grown(self._shortly(smaller), states)

    def _grown(self, trial: _MeasuredRom, states: int) -> _MeasuredRom:
        """With one more mode, of 1 or 2 `states`, that fits the error."""
        (A, B, C, D), points = trial.matrices, trial.criterion.points
        modes, error = modes_of(A, B, C), points.values - trial.rom(points.nu)
        mode = mode_for_error(
            error, points, _weights(trial), modes, self._poles, states, free_D=self._fixed is None
        )
        return self._measured(Sections.of([*modes, mode], D), trial.criterion)

    def _shortly(self, trial: _MeasuredRom) -> _MeasuredRom:
        """After a short descent in least squares."""
        return self._descended(trial, _SHORT["h2"], 1.0)

    def _cut(self, modes: list[Mode], D: Array, order: int) -> _MeasuredRom:
        """The ROM with `order` states from the `modes` with the largest weighted norms."""
        kept = leading_modes(by_dominance(modes, self._criterion), order)
        return self._measured(Sections.of(kept, D), self._criterion)

    def _descended(self, trial: _MeasuredRom, stages: Stages, effort: float) -> _MeasuredRom:
        """The best ROM after any of the `stages`. Each pairs the real poles anew."""
        found = []
        for p, steps in stages:
            A, B, C, D = trial.matrices
            start, points = Sections.of(modes_of(A, B, C), D), trial.criterion.points
            rom = descend(start, points, _weights(trial), p, self._limits, 1 + int(effort * steps))
            found.append(trial := self._measured(rom, trial.criterion))
        return min(found, key=lambda trial: trial.error)

    def _measured(self, rom: Sections, criterion: Criterion) -> _MeasuredRom:
        criterion = criterion.resolving(rom, rom.poles())
        return _MeasuredRom(rom, rom.realization(), criterion, criterion.error(rom))

    def _effort(self, order: int) -> float:
        """The share, up to 1, of the usual starts and of the usual steps that is affordable."""
        N, p, m = self._criterion.points.values.shape
        parameters = order * (p + m + 1) + p * m
        if parameters > _MOST_PARAMETERS:
            raise InputError(
                f"A norm is minimised over up to {_MOST_PARAMETERS:,} parameters, but {order} "
                f"states with these channels have {parameters:,}. Ask for a lower order or a "
                "larger tol, or take fewer channels."
            )
        # Each state's basis function costs about as much as 30 channels do.
        operations = N * order * (p * m + 30) + parameters**2
        return float(min(1.0, np.sqrt(_OPERATIONS_PER_STEP / operations)))

    def _in_time_domain(self, matrices: Realization) -> Realization:
        A, B, C, D = from_s_plane(matrices, self._model.dt)
        fixed = self._fixed  # The map leaves a rounding error in D.
        return A, B, C, fixed.value if fixed is not None and fixed.of == "D" else D


def _distinct(trials: list[_MeasuredRom]) -> list[_MeasuredRom]:
    """By rising error, with only the first of those that seem to lie in the same minimum."""
    found: list[_MeasuredRom] = []
    for trial in sorted(trials, key=lambda trial: trial.error):
        if not found or trial.error > (1 + _SAME_MINIMUM) * found[-1].error:
            found.append(trial)
    return found


def _weights(trial: _MeasuredRom) -> Array:
    """q of the p-norm. For the peak, all points count alike."""
    measure = trial.criterion.points.measure
    return measure if trial.criterion.norm == "h2" else np.ones_like(measure)


def _leading(model: Realization, order: int) -> Realization:
    A, B, C, D = model
    return A[:order, :order], B[:order], C[:, :order], D


def _limits(poles: Array, fixed: FixedValue | None, dt: float | None) -> DescentLimits:
    """The range of the sections for a source with these `poles`, and the s of a `fixed` value."""
    size = np.abs(poles)
    omega = (size.min() / _FARTHER, size.max() * _FARTHER)
    zeta = (np.min(-poles.real / size) / _SHARPER, _FARTHER)
    if fixed is None:
        return DescentLimits(omega, zeta)
    if fixed.of == "dc":
        return DescentLimits(omega, zeta, 0.0, fixed.value)
    # A model is its D at s = ∞, or at z = ∞, which the bilinear map takes to s = 1.
    return DescentLimits(omega, zeta, np.inf if dt is None else 1.0, fixed.value)
