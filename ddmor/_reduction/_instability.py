"""Whether samples that stable poles fit badly come from an unstable or a conjugated system."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._poles import BasisFit, Samples, most_poles
from .._poles._count import POOR, widen
from .._poles._fit import fit_basis
from .._poles._prune import broaden
from .._poles._relocate import free_poles, into_disc
from ..shifts._basis import paired

# A relative error below which nothing that matters was missed.
_NEGLIGIBLE = 1e-4
# Stable poles can imitate unstable ones, by peaks where there is no sample. A fit that stands
# this many times above the samples may be doing so.
_STRAINED = 2.0
# Unstable poles are blamed if allowing them cuts the cost to this share, or if half as many
# poles then reach the same cost.
_CURED = 0.05
# A pole outside the circle by less than this share of the blind width may as well be on it.
_MARGINAL = 0.01
# The most poles that are tried.
_MOST = 46
# A fit with a relative cost this small cannot be asked to be better.
_EXACT = 1e-20


class Verdict(NamedTuple):
    """Whether the conjugate samples are stable, and the fit to use in place of an imitation."""

    flipped: bool
    fit: BasisFit | None


def instability(stable: BasisFit) -> Verdict | None:
    """The verdict on the samples of the best `stable` fit, or None if nothing is wrong."""
    samples, missed = stable.samples, stable.structured and stable.error > _NEGLIGIBLE
    if stable.error > POOR or missed:
        limit = _MOST
    elif _strain(stable) > _STRAINED:
        limit = min(len(stable.poles) // 2, _MOST // 2)
    else:
        return None
    rounding = _EXACT * samples.energy
    for zeros, level, cost in _free_fits(samples, limit):
        few = 2 * len(zeros) <= len(stable.poles)
        if cost >= (max(2 * stable.cost, rounding) if few else _CURED * stable.cost):
            continue
        blind = samples.blind_width(np.abs(np.angle(zeros)))
        marginal = zeros[np.abs(zeros) < np.exp(_MARGINAL * blind)]
        reflected = _stable_cost(samples, _cured(samples, marginal), zeros, level)
        if reflected > max(cost / _CURED, stable.cost * _CURED, _NEGLIGIBLE**2 * samples.energy):
            conjugate = _stable_cost(samples, samples.values.conj(), zeros, level)
            error = np.sqrt(reflected / samples.energy)
            plain = broaden(fit_basis(samples, paired(into_disc(zeros)), error)) if few else None
            return Verdict(bool(conjugate < cost / _CURED + rounding), plain)
    return None


def _strain(fit: BasisFit) -> float:
    peaks = fit(np.exp(1j * np.abs(np.angle(fit.poles))))
    found, seen = (np.linalg.norm(G, axis=(1, 2)).max() for G in (peaks, fit.samples.values))
    return float(found / seen)


def _free_fits(samples: Samples, limit: int) -> Iterator[tuple[Array, float, float]]:
    """(poles, expected error, cost) of ever larger fits whose poles may lie outside the circle."""
    limit = max(1, min(most_poles(samples), len(samples) // 3, limit))
    fit, cost = fit_basis(samples, np.zeros(1, complex), 1e-3), samples.energy
    while len(fit.poles) < limit:
        fit = widen(fit, min(limit, 2 * len(fit.poles) + 2))
        for _ in range(4):
            zeros, level = free_poles(fit), np.sqrt(cost / samples.energy) / 100
            cost = _stable_cost(samples, _cured(samples, zeros), zeros, level)
            yield zeros, level, cost
            fit = fit_basis(samples, paired(into_disc(zeros)), level)


def _cured(samples: Samples, poles: Array) -> Array:
    """The values times the all-pass that reflects those of `poles` that are unstable."""
    outside = poles[np.abs(poles) > 1, None]
    allpass = np.prod((samples.z - outside) / (1 - outside.conj() * samples.z), axis=0)
    return samples.values * allpass[:, None, None]


def _stable_cost(samples: Samples, values: Array, zeros: Array, level: float) -> float:
    return fit_basis(replace(samples, values=values), paired(into_disc(zeros)), level).cost
