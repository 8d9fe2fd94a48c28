"""The poles β from samples alone, and the fit of the samples in their basis."""

from __future__ import annotations

from collections.abc import Callable

from .._checks import Array
from ._condense import make_bins
from ._fit import BasisFit, fit_basis
from ._samples import Samples
from ._search import finish, most_poles, search, with_at_least

__all__ = ["BasisFit", "Samples", "fit_samples", "most_poles"]


def fit_samples(
    samples: Samples, tick: Callable[[], object], *, poles: Array | None = None, least: int = 0
) -> BasisFit:
    """Fit `samples` with the given `poles`, or with as many as they support.

    Noisy samples get at `least` so many poles. The result's own samples are the condensed ones
    if the sweep is long. `tick` is called after each round of work.
    """
    bins = make_bins(samples)
    condensed = bins.first_pass()
    fit = search(condensed, tick) if poles is None else _fit_given(condensed, poles)
    if not bins.level.all():
        fit = fit_basis(bins.second_pass(fit), fit.poles, fit.error)
        if poles is None:
            fit = finish(fit, tick)
    return with_at_least(fit, least) if poles is None else fit


def _fit_given(samples: Samples, poles: Array) -> BasisFit:
    return fit_basis(samples, poles, fit_basis(samples, poles, 0.0).error)
