"""Where further samples would tell most: where fits that left out different samples disagree.

With the fit Ĝ of all samples, and runs Ĝₖ that each left some out, the *disagreement* is

    d(θ) = medianₖ ‖Ĝₖ(θ) − Ĝ(θ)‖.

It is the median because one run alone is wrong at each sample that it left out, where nothing is
to be learnt. It is absolute because the Hankel singular values are: none of them changes by more
than the largest error of the response.

d peaks at resonances, which may be far narrower than any grid. So the candidates are the fits' own
resonances, besides a few points in each gap. A new sample also settles the response around it, so
each choice lowers d nearby before the next is made.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._checks import Array, Band
from .._circle import Realization
from .._fit import TINY, ReferenceFit, Samples, least_squares_runs, left_out_rows, power
from ._pencil import LoewnerPencil, response
from ._prediction import DYNAMIC_RANGE, best_cut, misses, typical

# Singular values of Ẽ below this share of the largest are rounding error.
_ROUNDING_CUT = 1e-12
# With more rows of Ẽ than this, one run leaves out enough of them to choose the cut.
_ROWS_FOR_ONE_RUN = 120
# An error of this share of the typical miss, or of the tolerance, changes no choice.
_NEGLIGIBLE = 1e-4
# The candidates in a gap between samples, as shares of its width.
_IN_A_GAP = np.array([0.25, 0.5, 0.75])
# Those at a resonance, in half-widths from its centre: the peak and the half-power points.
_AT_A_RESONANCE = np.array([-1.0, 0.0, 1.0])
# They are rounded to a binary lattice with at least so many points in a half-width. The last bits
# of a pole, which depend on the unit and the processor, then do not reach the next round.
_LATTICE = 4
# A resonance counts as no narrower than this share of the gap that it lies in. So an undamped one
# is approached in steps, and never hit.
_NARROWEST = 2.0**-8
# A candidate keeps this share of its gap from both samples, as it would only repeat a nearer one.
_CLEARANCE = _NARROWEST / 2
# A difference counts only above this many typical misses. Noise alone causes less.
_UNUSUAL = 3.0
# Noise alone may make two samples differ by this many typical misses, which are a geometric mean.
_ALIKE = 10.0
# A gap is crowded if it is narrower than this share of the median one, on a logarithmic axis.
_CROWDED = 0.25
# Angles that differ by less than this share are too close to be told apart, with a margin over
# the share at which a fit averages two samples.
_DISTINCT = 1e-8
# The correlation of two errors falls to 1/e over this much of `_phase`, a half-power bandwidth.
_CORRELATED = np.pi / 2
# Candidates within this much of `_phase` are one place, as a close pair upsets a realisation.
_ONE_PLACE = np.pi / 32
# Of a long sweep, this many gaps hold candidates. More would only take longer.
_MOST_GAPS = 1000
# Gaps that differ by less than this share are as wide as each other.
_AS_WIDE = 0.1
# Its multiples, modulo 1, spread evenly.
_GOLDEN_RATIO = (1 + np.sqrt(5)) / 2

# A model as a function from K angles to its values there, shape (K, outputs, inputs).
Response = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Committee:
    """Fits of the same samples that differ in what the samples leave open.

    Attributes
    ----------
    samples : all of them
    fit : the fit of them all
    runs : fits that each left some out
    poles : those of all the fits together, in z; of a conjugate pair, the upper one
    miss : the runs' typical miss at the samples left out, relative to `error_scale`; 0 if unknown
    """

    samples: Samples
    fit: Response
    runs: tuple[Response, ...]
    poles: Array
    miss: float = 0.0

    @classmethod
    def of_realizations(cls, samples: Samples, tol: float) -> Committee:
        """Loewner realisations of the rank that predicts best. Each run must leave a sample out.

        Their unstable poles stay, as it is only the response on the circle that counts here.
        They leave out what is far too weak to matter at the relative error `tol`.
        """
        weights = 1 / error_scale(samples.values, samples)
        samples = Samples(samples.angle, samples.values, weights[:, None, None])
        trials = [
            (LoewnerPencil.of(samples.rows(~held)), samples.rows(held))
            for held in left_out_rows(len(samples))
        ]
        rows = len(samples) * min(samples.values.shape[1:])
        judges = trials[1:2] if rows > _ROWS_FOR_ONE_RUN else trials
        cut, miss = _cut_and_miss(judges, max(_NEGLIGIBLE * tol, _ROUNDING_CUT))
        pencils = [LoewnerPencil.of(samples, cut), *(pencil for pencil, _ in trials)]
        models = [pencil.realization(cut) for pencil in pencils]
        (fit, *runs), of_each = zip(*(_by_modes(m, samples, miss) for m in models), strict=True)
        poles = np.concatenate(of_each)
        return cls(samples, fit, tuple(runs), poles[poles.imag >= 0], miss)

    @classmethod
    def of_reference(cls, reference: ReferenceFit) -> Committee:
        """A reference fit with its own runs, or else with those that its error bars came from."""
        fit = reference.fit
        runs = reference.runs or least_squares_runs(fit, free_poles=True)
        poles = np.concatenate([one.poles for one in (fit, *runs)])
        return cls(reference.model.samples, fit, runs, poles[poles.imag >= 0])

    def next_angles(
        self, taken: Array, arc: Band, count: int, tol: float, noise: Array | None = None
    ) -> Array:
        """Up to `count` new angles, the most telling first.

        There are fewer if the fits then agree everywhere.

        Parameters
        ----------
        taken : (K,) the rising angles that have been measured
        arc : the least and the greatest angle to choose
        tol : the disagreement that does not matter, as a share of `error_scale`
        noise : (N,) the variance σ² of each of `samples`, summed over the channels

        Notes
        -----
        With d² as the variance of the fit's error, and the correlation ρ of the errors at θ and θ*,
        a sample at θ* leaves the conditional variance

            d²(θ) · (1 − ρ² d²(θ*) / (d²(θ*) + σ²)).

        So an exact sample settles a resonance, while noisy ones return to it.
        """
        angle = _candidates(taken, self.poles, arc)
        angle = angle[~self._is_crowded(angle)]
        if not angle.size:
            return angle
        fitted = self.fit(angle)
        variance = np.median([power(run(angle) - fitted) for run in self.runs], axis=0)
        allowed = (max(tol, _UNUSUAL * self.miss) * error_scale(fitted, self.samples)) ** 2
        sigma2 = 0 * angle if noise is None else np.interp(angle, self.samples.angle, noise)
        phase, chosen = self._phase(angle), list[float]()
        while len(chosen) < count and np.any(variance > allowed):
            best = np.argmax(variance - allowed)
            chosen.append(angle[best])
            correlation = np.exp(-(((phase - phase[best]) / _CORRELATED) ** 2))
            variance *= 1 - correlation**2 * variance[best] / (variance[best] + sigma2[best])
            variance[np.abs(phase - phase[best]) < _ONE_PLACE] = 0
        return np.array(chosen)

    def _is_crowded(self, angle: Array) -> Array:
        """The mask of the angles between two close samples that differ by no more than noise does.

        A realisation takes their noise for a steep slope, and puts a spurious peak beside them.
        Another sample there would make another such pair, and so on without end.
        """
        samples = self.samples
        # tan(θ/2) is the frequency of a continuous system.
        gaps = np.diff(np.log(np.abs(np.tan(samples.angle / 2)) + TINY))
        change = np.sqrt(power(np.diff(samples.values, axis=0)))
        alike = change < _ALIKE * self.miss * error_scale(samples.values[1:], samples)
        crowded = np.pad(alike & (gaps < _CROWDED * np.median(gaps)), 1)
        return crowded[np.searchsorted(samples.angle, angle)]

    def _phase(self, angle: Array) -> Array:
        """Σ arctan((θ − centre)/half-width) over a fit's resonances, as the mean over the fits.

        It rises by π across each, so the response changes at about the same rate all along it.
        """
        centre, width = _resonances(self.poles)
        return np.arctan2(angle[:, None] - centre, width).sum(axis=1) / (1 + len(self.runs))


def error_scale(values: Array, samples: Samples) -> Array:
    """What an error of each of K `values` is relative to, shape (K,).

    It is that value's norm, or the median norm of the `samples` if that is more. So neither a notch
    nor a tail far below the rest has to be known to many digits.
    """
    size = np.sqrt(power(samples.values))
    return np.maximum(np.sqrt(power(values)), max(np.median(size), DYNAMIC_RANGE * size.max()))


def in_widest_gaps(taken: Array, grid: Array, count: int) -> Array:
    """Up to `count` angles that each halve the widest gap between the rising angles `taken`.

    Widths are in steps of a rising `grid`, which may be logarithmic, and whose ends limit the
    choice. Among gaps that are as wide, the choice is spread over the grid. There are fewer angles
    only if no gap can be halved.
    """
    steps, chosen = np.arange(len(grid)), list[float]()
    ends = np.union1d(taken.clip(grid[0], grid[-1]), grid[[0, -1]])
    while len(chosen) < count:
        position = np.interp(ends, grid, steps)
        middle = np.interp((position[1:] + position[:-1]) / 2, steps, grid)
        preference = 1 + _AS_WIDE * (np.arange(len(middle)) * _GOLDEN_RATIO % 1)
        width = np.diff(position) * preference * are_distinct(ends[:-1], middle)
        if not width.any():
            break
        chosen.append(middle[width.argmax()])
        ends = np.insert(ends, width.argmax() + 1, chosen[-1])
    return np.array(chosen)


def are_distinct(first: Array, second: Array) -> Array:
    """The mask of where two arrays of angles are different frequencies to a fit."""
    from_ends = np.minimum(second, np.pi - second)
    return np.abs(first - second) > _DISTINCT * from_ends + 100 * np.finfo(float).eps


def _cut_and_miss(
    trials: list[tuple[LoewnerPencil, Samples]], lowest: float
) -> tuple[float, float]:
    """The `best_cut` with its typical miss, or the `lowest` cut if that predicts far better.

    Where many modes are about as strong, no rank predicts until it holds them all, and a search
    from the lowest rank may end before that. Below `lowest`, the last bits of the samples would
    decide where the poles lie.
    """
    cut, miss = best_cut(trials)
    found = [misses(pencil.realization(lowest), held) for pencil, held in trials]
    least = typical(np.concatenate(found))
    return (lowest, least) if cut < lowest or _UNUSUAL * least < miss else (cut, miss)


def _candidates(taken: Array, poles: Array, arc: Band) -> Array:
    """Rising angles in the `arc`, clear of those `taken`: its ends, its gaps and the resonances."""
    ends = np.union1d(taken.clip(*arc), arc)
    gaps = np.diff(ends)
    if not gaps.size:
        return gaps

    def gap_at(angle: Array) -> Array:
        return gaps[np.searchsorted(ends[1:-1], angle)]

    every = slice(None, None, 1 + len(gaps) // _MOST_GAPS)
    in_gaps = ends[:-1][every, None] + gaps[every, None] * _IN_A_GAP
    centre, width = _resonances(poles)
    width = np.maximum(width, _NARROWEST * gap_at(centre))[:, None]
    step = 2 ** np.floor(np.log2(width / _LATTICE))
    at_resonances = (np.floor((centre[:, None] + width * _AT_A_RESONANCE) / step) + 0.5) * step

    angle = np.unique(np.concatenate([arc, in_gaps.ravel(), at_resonances.ravel()]))
    angle = angle[(angle >= arc[0]) & (angle <= arc[1])]
    nearest = taken[np.searchsorted((taken[1:] + taken[:-1]) / 2, angle)]
    clear = (np.abs(angle - nearest) > _CLEARANCE * gap_at(angle)) & are_distinct(nearest, angle)
    angle = angle[clear]
    return angle[are_distinct(np.append(-1, angle[:-1]), angle)]


def _resonances(poles: Array) -> tuple[Array, Array]:
    """The centre and the half-width, as angles, of the peak of each pole: log z = ±width + jθ."""
    return np.abs(np.angle(poles)), np.abs(np.log(np.abs(poles) + TINY))


def _by_modes(model: Realization, samples: Samples, miss: float) -> tuple[Response, Array]:
    """`model` as a function of the angle, and its poles.

    The function is the sum D + Σ cⱼbⱼ/(z − λⱼ), which is quick at thousands of candidates, if that
    errs by far less than the weighted `miss` at three samples. With repeated poles it may not.
    """
    A, B, C, D = model
    poles, V = np.linalg.eig(A)

    def solved(angle: Array) -> Array:
        return response(model, np.exp(1j * angle))

    with suppress(np.linalg.LinAlgError):
        residues = np.einsum("pj,jm->jpm", C @ V, np.linalg.solve(V, B))

        def summed(angle: Array) -> Array:
            distances = np.exp(1j * angle)[:, None] - poles
            return D + np.tensordot(1 / np.where(distances == 0, np.inf, distances), residues, 1)

        checks = samples.rows(np.array([0, len(samples) // 2, -1]))
        error = checks.weights * (summed(checks.angle) - solved(checks.angle))
        if np.abs(error).max() < _NEGLIGIBLE * miss:
            return summed, poles
    return solved, poles
