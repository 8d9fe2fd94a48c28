"""The poles β from samples alone, and the fit of the samples in their basis."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._checks import Array
from ._condense import make_bins
from ._count import most_poles
from ._fit import BasisFit, fit_basis
from ._prune import finish
from ._samples import Samples
from ._search import search, weighted_by_noise, with_at_least

__all__ = ["BasisFit", "Samples", "fit_samples", "fit_with_poles", "most_poles"]


def fit_samples(
    samples: Samples, tick: Callable[[], object], *, least: int, by_noise: bool
) -> tuple[BasisFit, Samples]:
    """A fit with as many poles as `samples` support, and the samples that it was given.

    Those are condensed if the sweep is long. The fit's own differ from them in their weights
    alone, and only if it may weight them `by_noise`. Noisy samples get at `least` so many poles.
    `tick` is called after each round of work.
    """
    bins = make_bins(samples)
    fit = search(fit_basis(bins.first_pass(), np.zeros(1, complex), 1e-3), tick)
    if len(fit.samples) < len(samples):
        fit = fit_basis(bins.second_pass(fit), fit.poles, fit.error)
        fit = fit if bins.level.all() else finish(fit, tick)
    return with_at_least(weighted_by_noise(fit, tick) if by_noise else fit, least), fit.samples


def fit_with_poles(samples: Samples, poles: Array) -> tuple[BasisFit, Samples]:
    """As `fit_samples`, with the user's `poles`."""
    bins = make_bins(samples)
    first = fit_basis(bins.first_pass(), poles, 0.0)
    condensed = samples if len(first.samples) == len(samples) else bins.second_pass(first)
    return fit_basis(condensed, poles, first.error), condensed
