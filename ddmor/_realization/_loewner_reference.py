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
    TINY,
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
from ._pencil import LoewnerPencil, loewner_rows, response, spread_rows
from ._prediction import FEWEST_SAMPLES, best_cut, misses, typical
from ._stable_part import stable_part, without_doublets

# The sizes of Ẽ that are tried in turn on a long sweep. The cost is cubic: the last takes seconds.
_SIZES = (100, 400, 1200)
# A sweep that is at most this many times too long for a size is taken whole.
_WHOLE = 1.25
# The rank of a subset's Ẽ is counted down to this share of its largest singular value.
_RANK_CUT = 1e-8
# A subset is too small for the system if that rank is above this share of its size.
_MOST_RANK_SHARE = 0.6
# A subset is enough if it predicts the other samples to this, which is about rounding error.
_ROUNDED_MISS = 1e-10
# That must hold for this share of them.
_PREDICTED_SHARE = 0.99
# A subset is enough too if it has this many times as many rows as the realisation has states,
# since further ones only average the noise.
_OVERSAMPLED = 8
# The samples are not those of a stable system if the realisation predicts them, and its stable part
# misses by this many times as much.
_NOT_STABLE = 1e8
# States barely stand above rounding error if their singular values are below this.
_WEAKEST_CUT = 1e-11
# The balancing matrix has rank·outputs rows and rank·inputs columns. This limits both.
_MOST_BALANCED = 3000
# With more samples than this, one run leaves out enough of them to choose the cut.
_ENOUGH_FOR_ONE_RUN = 120
# A mode shows in a sample if it is this many times the typical miss there.
_SHOWS = 3.0
# A larger miss than this is put down to a coarse grid: with so much noise, least squares would win.
_COARSE_MISS = 0.01
# A `GivenFit` needs an error for its regularisation term. This one only weights its guard points.
_NOMINAL_ERROR = 1e-5


@dataclass(frozen=True, eq=False)
class LoewnerReference:
    """The realisation of some samples, and of the same without each of three ninths.

    Attributes
    ----------
    samples : all N, in the weights that the misses are measured in
    rows : (K,) the indices of those that were realised
    whole : their realisation, with any unstable poles
    stable : its stable part
    runs : the stable part without each of the `left_out_rows` of those K. If some states barely
        stand above rounding error, others may be lost in it, and a last run is without them.
    misses : (N,) of a stable part that has not seen the sample; NaN where all have seen it
    miss_of_whole : the typical miss with the unstable poles; 0 if no rank predicts
    """

    samples: Samples
    rows: Array
    whole: Realization
    stable: Realization
    runs: list[Realization]
    misses: Array
    miss_of_whole: float

    @classmethod
    def of(cls, samples: Samples) -> LoewnerReference | None:
        """Realise the samples, or as few of a long sweep as predict the others.

        The result is None for a long sweep of which no affordable subset shows a rank.
        """
        found = None
        for size in _SIZES:
            count = max(int(len(samples) * size / loewner_rows(samples)), FEWEST_SAMPLES)
            rows = spread_rows(samples, count if len(samples) > _WHOLE * count else len(samples))
            pencil = LoewnerPencil.of(samples.rows(rows), most=_most_states(samples))
            if len(rows) == len(samples):
                return cls._cross_validated(samples, rows, pencil)
            if pencil.rank(_RANK_CUT) < _MOST_RANK_SHARE * size:
                found = cls._cross_validated(samples, rows, pencil)
                if found._is_enough(size):
                    break
        return found

    @classmethod
    def _cross_validated(
        cls, samples: Samples, rows: Array, pencil: LoewnerPencil
    ) -> LoewnerReference:
        """From the `pencil` of these `rows`, cut where its runs predict best."""
        used, masks = samples.rows(rows), left_out_rows(len(rows))
        trials = [
            (LoewnerPencil.of(used.rows(~mask), most=_most_states(samples)), used.rows(mask))
            for mask in masks
        ]
        cut, miss = best_cut(trials[1:2] if len(rows) > _ENOUGH_FOR_ONE_RUN else trials)
        shows = _SHOWS * min(miss, _COARSE_MISS)
        whole = without_doublets(pencil.realization(cut), used, shows)
        stable, runs, found = stable_part(whole, used), [], np.full(len(samples), np.nan)
        if (others := np.setdiff1d(np.arange(len(samples)), rows)).size:
            found[others] = misses(stable, samples.rows(others))
        for (own, left_out), mask in zip(trials, masks, strict=True):
            seen = used.rows(~mask)
            run = stable_part(without_doublets(own.realization(cut), seen, shows), seen)
            found[rows[mask]] = misses(run, left_out)
            runs.append(run)
        if cut < _WEAKEST_CUT and pencil.rank(_WEAKEST_CUT) < pencil.rank(cut):
            runs.append(stable_part(pencil.realization(_WEAKEST_CUT), used))
        return cls(samples, rows, whole, stable, runs, found, miss)

    @property
    def typical_miss(self) -> float:
        """That of the stable part, at the samples that it has not seen."""
        return typical(self.misses[np.isfinite(self.misses)])

    @property
    def error(self) -> float:
        """The RMS error of the stable part at all samples, in their relative weights."""
        return float(np.sqrt(np.mean(misses(self.stable, self.samples) ** 2)))

    def miss_ratio(self, other: ReferenceFit) -> float:
        """The RMS of `misses`, over that of a least-squares fit at the same samples.

        That fit's miss is the error of its run without the sample, or else its residual over
        1 − leverage. Where it has as many parameters as there are samples, neither says anything,
        and it is taken to miss as much as a cubic through the neighbours would.
        """
        samples, errors = self.samples, other.residual / other.one_minus_leverage[:, None, None]
        masks = left_out_rows(len(samples))
        if not other.fit.samples.merged_rows:  # The runs of a condensed sweep leave out bins.
            for mask, run in zip(masks, other.runs, strict=False):
                errors[mask] = samples.values[mask] - run(samples.angle[mask])
        for mask in masks:
            if (rows := mask & other.interpolates).any():
                cubic = samples.rows(~mask).between(samples.angle[rows])[0]
                errors[rows] = samples.values[rows] - cubic
        unseen = np.isfinite(self.misses)
        theirs = power(samples.weights * errors)[unseen].sum()
        return float(np.sqrt(np.sum(self.misses[unseen] ** 2) / (theirs + TINY)))

    def as_reference(self, model: NoiseModel) -> ReferenceFit:
        """The stable part in the basis of its poles. The noise is what `whole` leaves."""
        N = len(self.samples)
        samples = replace(self.samples.rows(self.rows), merged_rows=N - len(self.rows))
        runs = tuple(_in_own_basis(run, samples) for run in self.runs)
        scatter = self.samples.values - response(self.whole, self.samples.z)
        fit = _in_own_basis(self.stable, samples)
        return replace(ReferenceFit.reweighted(model, fit, scatter=scatter), runs=runs)

    def _is_enough(self, size: int) -> bool:
        """Whether more samples would add nothing to these, whose Ẽ has that `size`."""
        if np.nanquantile(self.misses, _PREDICTED_SHARE) < _ROUNDED_MISS:
            return True
        of_whole = typical(misses(self.whole, self.samples))
        oversampled = size > max(_SIZES[0], _OVERSAMPLED * len(self.whole[0]))
        return (oversampled and of_whole < _RANK_CUT) or self.typical_miss > _NOT_STABLE * of_whole


def _most_states(samples: Samples) -> int:
    return _MOST_BALANCED // max(samples.values.shape[1:])


def _in_own_basis(model: Realization, samples: Samples) -> GivenFit:
    """`model` as D + Σ Xⱼφⱼ in the basis of its poles: X = Φ⁻¹(G − D) at the nodes of the basis."""
    A, _, _, D = model
    poles = paired(into_disc(np.linalg.eigvals(A) + 0j)) if len(A) else np.zeros(1, complex)
    nodes, _, factor = nodes_and_factor(poles, +1)
    X = (factor @ (response(model, nodes) - D).reshape(len(nodes), -1)).real
    return GivenFit(samples, poles, Regularization(_NOMINAL_ERROR), np.vstack([X, D.ravel()]))
