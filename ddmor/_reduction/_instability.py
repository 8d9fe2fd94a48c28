"""Whether samples that stable poles fit badly come from an unstable or a conjugated system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np

from .._checks import Array
from .._poles import BasisFit, Samples, most_poles
from .._poles._count import widen
from .._poles._fit import fit_basis
from .._poles._relocate import free_poles, into_disc
from ..shifts._basis import paired

# Unstable poles are blamed if allowing them cuts the cost to this share, or if half as many
# poles then reach the same cost.
_CURED = 0.05
# A pole outside the circle by less than this share of the blind width may as well be on it.
_MARGINAL = 0.01
# The most poles that are tried.
_MOST = 80
# A fit with a relative cost this small cannot be asked to be better.
_EXACT = 1e-20


def instability(stable: BasisFit) -> Literal["flipped", "unstable"] | None:
    """The verdict on the samples of the best `stable` fit."""
    samples = stable.samples
    for zeros, level, cost in _free_fits(samples):
        few = 2 * len(zeros) <= len(stable.poles)
        target = max(2 * stable.cost, _EXACT * samples.energy) if few else _CURED * stable.cost
        outside = np.log(np.abs(zeros) + 1e-200) / samples.blind_width(np.abs(np.angle(zeros)))
        if cost >= target or outside.max() < _MARGINAL:
            continue
        if _stable_cost(samples, samples.values, zeros, level) > cost / _CURED:
            flipped = _stable_cost(samples, samples.values.conj(), zeros, level) < target
            return "flipped" if flipped else "unstable"
    return None


def _free_fits(samples: Samples) -> Iterator[tuple[Array, float, float]]:
    """(poles, expected error, cost) of ever larger fits whose poles may lie outside the circle."""
    limit = max(1, min(most_poles(samples), len(samples) // 3, _MOST))
    fit, cost = fit_basis(samples, np.zeros(1, complex), 1e-3), samples.energy
    while len(fit.poles) < limit:
        fit = widen(fit, min(limit, 2 * len(fit.poles) + 2))
        for _ in range(4):
            zeros, level = free_poles(fit), np.sqrt(cost / samples.energy) / 100
            # Times the all-pass that reflects its unstable poles, the system is a stable one.
            outside = zeros[np.abs(zeros) > 1, None]
            allpass = np.prod((samples.z - outside) / (1 - outside.conj() * samples.z), axis=0)
            cost = _stable_cost(samples, samples.values * allpass[:, None, None], zeros, level)
            yield zeros, level, cost
            fit = fit_basis(samples, paired(into_disc(zeros)), level)


def _stable_cost(samples: Samples, values: Array, zeros: Array, level: float) -> float:
    return fit_basis(replace(samples, values=values), paired(into_disc(zeros)), level).cost
