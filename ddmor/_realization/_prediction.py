"""Judging realisations by samples that they have not seen.

A realisation of full rank meets any samples, so its error on them says nothing. Its *miss* at a
sample that was left out does. That is about the noise where the grid resolves the response, and
rounding error if the samples are also exact. A miss is the weighted error ‖wᵢ (Gᵢ − Ĝ(zᵢ))‖, and
the weights of `with_relative_weights` make it a relative one.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._circle import Realization
from .._fit import FIT_PRECISION, Samples, left_out_rows, power, without_notches
from .._progress import tick
from ._pencil import LoewnerPencil, loewner_rows, response, row_weights

# With fewer samples than this, one of the runs would have none to leave out.
FEWEST_SAMPLES = 8
# With more rows of Ẽ than this, a realisation of all the samples would take many seconds.
LONG_SWEEP = 1500
# Relative weights stop this far under the peak, where the rounding of larger terms takes over.
DYNAMIC_RANGE = 1e-6
# The samples in a window: enough for a dozen resonances, and few enough to take a millisecond.
_WINDOW = 30
# A window sees at most this many sums of the outputs, and as many of the inputs.
_DIRECTIONS = 2
# A *cut* is a threshold on the singular values of Ẽ, relative to the largest. These are tried.
_CUTS = 10 ** -np.arange(0.5, 14.5, 0.5)
# A lower rank is preferred if its typical miss is within this factor of the least.
_AS_GOOD = 1.3
# The search ends at a rank that is this many times the best so far, plus the margin below.
_RANK_FACTOR = 1.5
# So many further states may well gain nothing.
_RANK_MARGIN = 10
# It goes on while the typical miss is above this: a FIR filter is predicted only at its full rank.
_PREDICTS = 0.2


def with_relative_weights(samples: Samples) -> Samples:
    """`samples` with their weights divided by the weighted size of each."""
    size = np.sqrt(without_notches(power(samples.weights * samples.values)))
    size = np.maximum(size, DYNAMIC_RANGE * size.max())
    return replace(samples, weights=samples.weights / size[:, None, None])


def misses(model: Realization, samples: Samples) -> Array:
    """The weighted error of `model` at each of the `samples`, shape (N,)."""
    return np.sqrt(power(samples.weights * (samples.values - response(model, samples.z))))


def typical(misses: Array) -> float:
    """The geometric mean, in which a few unresolved resonances do not hide all other samples."""
    return float(np.exp(np.mean(np.log(misses + FIT_PRECISION))))


def local_miss(samples: Samples) -> float:
    """About the weighted noise, or rounding error if there is none. It costs the same on any sweep.

    In a window of neighbours, the realisation of most samples predicts the others. There are three
    windows: at each end of the sweep, and in its middle. One with too many resonances fails, so the
    least of their median misses is taken; of a long sweep, the median one. The result is no less
    than the noise that the user states, and infinite if there are too few samples to tell.
    """
    count, *shape = samples.values.shape
    if count < FEWEST_SAMPLES:
        return np.inf
    rng = np.random.default_rng(0)
    left, right = (np.linalg.qr(rng.standard_normal((n, min(n, _DIRECTIONS))))[0] for n in shape)
    unseen_share = np.prod(shape) / (left.shape[1] * right.shape[1])
    length, found = min(count, _WINDOW), []
    held = left_out_rows(length)[1]
    for start in {0, (count - length) // 2, count - length}:
        window = samples.rows(start + np.arange(length))
        weights = row_weights(window)[:, None, None] * np.sqrt(unseen_share)
        window = Samples(window.angle, left.T @ window.values @ right, weights)
        model = LoewnerPencil.of(window.rows(~held)).realization()
        found.append(np.median(misses(model, window.rows(held))))
    stated = 0.0 if samples.variance is None else np.mean(samples.weights**2 * samples.variance)
    miss = np.median(found) if loewner_rows(samples) > LONG_SWEEP else min(found)
    return float(max(miss, np.sqrt(stated)))


def best_cut(trials: list[tuple[LoewnerPencil, Samples]]) -> tuple[float, float]:
    """The highest cut that predicts about as well as any, and its `typical` miss.

    Each of the `trials` is a pencil, and the samples that were left out of it. Above the noise each
    lower cut predicts better. Below it the rank leaps, and nothing is gained. If no cut predicts
    at all, the noise is unknown: the lowest cut is given, with a miss of 0.
    """
    tried: dict[int, tuple[float, float]] = {}  # the cut and the miss, by the rank
    for cut in _CUTS:
        rank = sum(pencil.rank(cut) for pencil, _ in trials) // len(trials)
        if rank in tried:
            continue
        found = [misses(pencil.realization(cut), held) for pencil, held in trials]
        tried[rank] = cut, typical(np.concatenate(found))
        tick()
        least = min(miss for _, miss in tried.values())
        best = min(rank for rank, (_, miss) in tried.items() if miss <= _AS_GOOD * least)
        if least < _PREDICTS and rank > _RANK_FACTOR * best + _RANK_MARGIN:
            break
    return tried[best] if least < _PREDICTS else (_CUTS[-1], 0.0)
