"""The fewest poles and zeros that explain a level, by the Bayesian information criterion."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, product

import numpy as np

from .._checks import Array
from ._descent import Cascade, descended, gauss_newton_step
from ._factors import EXACT, RootFactors, level_misfit
from ._relocation import relocated

# F has at most this many poles. The integral takes over where a response needs more.
_MOST_POLES = 40
# The search for the order ends after this many larger fits that are no better.
_PATIENCE = 3
# Of the simpler forms of F, this many of the most promising are fitted before giving up.
_TRIALS = 4
# Roots within these factors of an end of the sweep, or beyond it, show only a part of their shape.
_END_REGIONS = (2.0, 5.0)
# Up to this many real zeros or poles are tried in their place; beyond the sweep, with one opposite.
_END_ROOTS = 3
# The criterion's penalty for a root is this times ln N. With 1, noise often buys a root.
_PENALTY = 2.0
# A new pair of roots starts at this angle from the positive real axis: a damping ratio of 0.3.
_NEW_ANGLE = 0.6 * np.pi


def fitted(omega: Array, level: Array) -> RootFactors:
    """Add two poles and two zeros at a time while that pays, and then remove what does not."""
    best = factors = RootFactors(np.empty(0, complex), np.empty(0))
    least, idle = _criterion(best, omega, level), 0
    # Each round adds four parameters, and these must stay fewer than the samples.
    for _ in range(min(_MOST_POLES // 2, (len(omega) - 2) // 4)):
        worst = omega[np.abs(level_misfit(factors, omega, level)).argmax()]
        new = worst * np.exp(1j * _NEW_ANGLE)
        # The new zeros and poles cancel, so the level is as it was until they move apart.
        factors = RootFactors(
            np.append(factors.roots, [new, new]), np.append(factors.signs, [1, -1])
        )
        starts = [factors, relocated(factors, omega, level)]
        fits = [descended(start, omega, level) for start in starts]
        factors = min(fits, key=lambda fit: _criterion(fit, omega, level))
        idle += 1
        if (value := _criterion(factors, omega, level)) < least:
            best, least, idle = factors, value, 0
        if idle == _PATIENCE:
            break
    return _pruned(best, omega, level)


def _pruned(factors: RootFactors, omega: Array, level: Array) -> RootFactors:
    """Take simpler forms of F for as long as one lowers the criterion."""

    def linearised_cost(simpler: RootFactors) -> float:
        """The squared misfit that one step of the descent promises."""
        misfit, slopes = Cascade(simpler, omega).misfit_and_slopes(level)
        return float(np.sum((misfit - slopes @ gauss_newton_step(misfit, slopes, 1e-6)) ** 2))

    while True:
        present = _criterion(factors, omega, level)
        promising = sorted(_simpler(factors), key=linearised_cost)[:_TRIALS]
        for start in chain(promising, _other_ends(factors, omega)):
            fit = descended(start, omega, level)
            if _criterion(fit, omega, level) < present - 1:  # less is the same fit again
                factors = fit
                break
        else:
            return factors


def _simpler(factors: RootFactors) -> Iterator[RootFactors]:
    """Each form of F with one change that saves a parameter.

    A root goes to infinity (it is left out) or to the origin; of a pair, one may stay as a real
    root. Or a zero and its nearest pole cancel, and where a real one meets a pair, one root stays.
    """
    roots, signs, is_pair = factors.roots, factors.signs, factors.is_pair
    for i in np.flatnonzero(roots).tolist():
        size = abs(roots[i])
        replacements = ([], [0, 0], [-size], [-size, 0]) if is_pair[i] else ([], [0])
        for fewer in replacements:
            yield factors.changed([i], list(fewer))
        # A real root and a pair are tried when it is the pair's turn.
        opposite = np.flatnonzero((signs != signs[i]) & (is_pair <= is_pair[i]))
        if opposite.size:
            j = int(opposite[np.abs(roots[opposite] - roots[i]).argmin()])
            yield factors.changed([i, j], [] if is_pair[j] == is_pair[i] else [-size])


def _other_ends(factors: RootFactors, omega: Array) -> Iterator[RootFactors]:
    """With a few real poles or zeros in place of the roots at one end of the sweep.

    There, zeros can stand in for a pole: they give nearly its level, but far from its phase.
    """
    size = np.abs(factors.roots)
    for region, upper in product(_END_REGIONS, (True, False)):
        end = omega[-1] / region if upper else omega[0] * region
        outer = size > end if upper else size < end
        if not size[outer].any():
            continue
        # Inside the sweep the slope stays: roots at the origin make up for those below it.
        slope = 0 if upper else int(factors.signs[outer] @ (1 + factors.is_pair[outer]))
        is_beyond = size.max() > omega[-1] if upper else size[size > 0].min() < omega[0]
        most_opposite = 1 if is_beyond else 0  # zeros beside poles, or poles beside zeros
        for zeros, poles in product(range(_END_ROOTS + 1), repeat=2):
            if min(zeros, poles) > most_opposite:
                continue
            # The count of roots at the origin: positive for zeros, and negative for poles.
            origin = 0 if upper else slope - zeros + poles
            # The new roots start apart, on both sides of the end.
            roots = np.append(-end * np.geomspace(1.2, 0.6, zeros + poles), np.zeros(abs(origin)))
            signs = np.repeat([1, -1, np.sign(origin)], [zeros, poles, abs(origin)])
            yield RootFactors(
                np.append(factors.roots[~outer], roots), np.append(factors.signs[~outer], signs)
            )


def _criterion(factors: RootFactors, omega: Array, level: Array) -> float:
    """N ln(mean squared misfit) + penalty · roots · ln N.

    A root at the origin is free. One outside the sweep counts twice, since a sweep is chosen to
    cover what it is to show.
    """
    N, variance = len(omega), np.mean(level_misfit(factors, omega, level) ** 2)
    size = np.abs(factors.roots)
    counts = np.where((size < omega[0]) | (size > omega[-1]), 2, 1) * (size > 0)
    roots = counts @ (1 + factors.is_pair)
    return float(N * np.log(variance + EXACT**2) + _PENALTY * roots * np.log(N))
