"""The Loewner realisation as a reference fit, and its contest with the least-squares one.

Each pole of the realisation has a residue of rank one, and costs outputs + inputs real numbers. A
pole that all channels share costs outputs·inputs + 1. So the realisation holds more modes, and it
needs no search that could overlook one. But it averages noise less well than least squares does.

Its stable poles become the paper's β. Its coefficients in their basis come from its own values at
the nodes of that basis. Least squares on the samples would lose them where β is as dense as they.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from .._checks import Array
from .._circle import Realization
from .._fit import (
    GivenFit,
    NoiseModel,
    ReferenceFit,
    Regularization,
    Samples,
    into_disc,
    left_out_rows,
    power,
)
from ..shifts import nodes_and_factor, paired
from ._pencil import LoewnerPencil, response, spread_rows
from ._prediction import best_cut, misses, typical
from ._stable_part import stable_part, without_doublets

# Samples with less relative noise than this are nearly exact, as those written with six digits are.
NEARLY_EXACT = 1e-5
# With fewer samples than this, one of the runs would have none to leave out.
FEWEST_SAMPLES = 8
# The sizes of Ẽ that are tried in turn on a long sweep. The cost is cubic: the last takes seconds.
_SIZES = (100, 400, 1200)
# A sweep that is at most this many times too long for a size is taken whole.
_WHOLE = 1.25
# Rounding leaves a miss below this. If a subset predicts the other samples so, it is enough.
_ROUNDED_MISS = 1e-11
# So is a subset with this many times as many rows as its rank, as further ones only average noise.
_OVERSAMPLED = 4
# The balancing matrix has rank·outputs rows and rank·inputs columns. This limits both.
_MOST_BALANCED = 3000
# With more samples than this, one run leaves out enough of them to choose the cut.
_ENOUGH_FOR_ONE_RUN = 120
# A mode shows in a sample if it is this many times the typical miss there.
_SHOWS = 3.0


@dataclass(frozen=True, eq=False)
class LoewnerReference:
    """The realisation of some samples, and of the same without each of three tenths.

    Attributes
    ----------
    samples : all N, in the weights that the misses are measured in
    rows : (K,) the indices of those that were realised
    whole : their realisation, with any unstable poles
    stable : its stable part
    runs : the stable part without each of the `left_out_rows` of those K
    misses : (N,) of a stable part that has not seen the sample; NaN where all have seen it
    """

    samples: Samples
    rows: Array
    whole: Realization
    stable: Realization
    runs: list[Realization]
    misses: Array

    @classmethod
    def of(cls, samples: Samples) -> LoewnerReference:
        """Realise the samples, or as few of a long sweep as predict the others."""
        width = _width(samples)
        for size in _SIZES:
            count = max(int(size / width), FEWEST_SAMPLES)
            rows = spread_rows(samples, count if len(samples) > _WHOLE * count else len(samples))
            trials, cut, miss = _cross_validated(samples.rows(rows))
            whole = _realized(samples.rows(rows), cut, miss)
            if len(rows) == len(samples) or _is_enough(whole, miss, samples, size):
                break

        stable, found, runs = (
            stable_part(whole, samples.rows(rows)),
            np.full(len(samples), np.nan),
            [],
        )
        others = np.setdiff1d(np.arange(len(samples)), rows)
        found[others] = misses(stable, samples.rows(others)) if others.size else []
        for (pencil, held), mask in zip(trials, left_out_rows(len(rows)), strict=True):
            kept = samples.rows(rows[~mask])
            run = stable_part(without_doublets(pencil.realization(cut), kept, _SHOWS * miss), kept)
            found[rows[mask]] = misses(run, held)
            runs.append(run)
        return cls(samples, rows, whole, stable, runs, found)

    @property
    def typical_miss(self) -> float:
        """Of the stable part."""
        return typical(self.misses[np.isfinite(self.misses)])

    def miss_ratio(self, other: ReferenceFit) -> float:
        """Whether the sum of squared misses is below that of a least-squares fit.

        That fit's miss is its residual over 1 − leverage. Where it has as many parameters as there
        are samples, the residual says nothing, and it is taken to miss as much as a cubic would.
        """
        samples, found = self.samples, other.residual / other.one_minus_leverage[:, None, None]
        if not other.fit.samples.merged_rows:
            for held, run in zip(left_out_rows(len(samples)), other.runs, strict=False):
                found[held] = samples.values[held] - run(samples.angle[held])
        for held in left_out_rows(len(samples)):
            rows = held & other.interpolates
            cubic = samples.rows(~held).between(samples.angle[rows])[0] if rows.any() else 0
            found[rows] = samples.values[rows] - cubic
        rows = np.isfinite(self.misses)
        return float(
            np.sqrt(
                np.sum(self.misses[rows] ** 2)
                / (power(samples.weights * found)[rows].sum() + 1e-200)
            )
        )

    def as_reference(self, model: NoiseModel) -> ReferenceFit:
        """The stable part in the basis of its poles. The noise is what `whole` leaves."""
        N = len(self.samples)
        samples = replace(self.samples.rows(self.rows), merged_rows=N - len(self.rows))
        runs = tuple(_in_own_basis(run, samples) for run in self.runs)
        scatter = self.samples.values - response(self.whole, self.samples.z)
        fit = _in_own_basis(self.stable, samples)
        return replace(ReferenceFit.reweighted(model, fit, scatter=scatter), runs=runs)


def fits_whole(samples: Samples) -> bool:
    """Whether there are enough samples to realise, and few enough to realise them all."""
    return FEWEST_SAMPLES <= len(samples) <= _WHOLE * _SIZES[-1] / _width(samples)


def _width(samples: Samples) -> float:
    """The rows or columns of Ẽ for each sample: the geometric mean of outputs and inputs."""
    return float(np.sqrt(samples.values[0].size))


def _most_states(samples: Samples) -> int:
    return _MOST_BALANCED // max(samples.values.shape[1:])


def _cross_validated(samples: Samples) -> tuple[list[tuple[LoewnerPencil, Samples]], float, float]:
    """Each run's pencil with the samples that it left out; then the `best_cut` and its miss."""
    trials = [
        (LoewnerPencil.of(samples.rows(~held), most=_most_states(samples)), samples.rows(held))
        for held in left_out_rows(len(samples))
    ]
    return trials, *best_cut(trials[1:2] if len(samples) > _ENOUGH_FOR_ONE_RUN else trials)


def _realized(samples: Samples, cut: float, miss: float) -> Realization:
    pencil = LoewnerPencil.of(samples, cut, _most_states(samples))
    return without_doublets(pencil.realization(), samples, _SHOWS * miss)


def _is_enough(model: Realization, miss: float, samples: Samples, size: int) -> bool:
    """Whether more of the `samples` would add nothing to a `model` from an Ẽ of that `size`."""
    if size > _SIZES[0]:
        return miss < NEARLY_EXACT and _OVERSAMPLED * len(model[0]) < size
    return miss < _ROUNDED_MISS and bool(np.quantile(misses(model, samples), 0.99) < _ROUNDED_MISS)


def _in_own_basis(model: Realization, samples: Samples) -> GivenFit:
    """`model` as D + Σ Xⱼφⱼ in the basis of its poles: X = Φ⁻¹(G − D) at the nodes of the basis."""
    A, _, _, D = model
    poles = paired(into_disc(np.linalg.eigvals(A) + 0j)) if len(A) else np.zeros(1, complex)
    nodes, _, factor = nodes_and_factor(poles, +1)
    X = (factor @ (response(model, nodes) - D).reshape(len(nodes), -1)).real
    return GivenFit(samples, poles, Regularization(NEARLY_EXACT), np.vstack([X, D.ravel()]))
