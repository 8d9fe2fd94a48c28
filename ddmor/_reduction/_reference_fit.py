"""The reference fit of a sweep: the poles β, and the coefficients in their basis."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._balance import MOST_STATES
from .._checks import Array
from .._errors import InputError
from .._fit import (
    MANY_MODES,
    POOR_FIT,
    NoiseModel,
    ReferenceFit,
    iteration_budget,
    least_squares_runs,
    search_by_pruning,
    search_poles,
)
from .._realization import (
    FEWEST_SAMPLES,
    LONG_SWEEP,
    LoewnerReference,
    local_miss,
    loewner_rows,
    with_relative_weights,
)
from .._result import Options
from .._threads import every_thread
from ..shifts import disc_poles
from ._gain_ceiling import if_under_ceiling, under_scattering_ceiling
from ._sweep import Sweep
from ._unstable_samples import checked_for_instability

# Samples with less relative noise than this count as exact, as those written with nine digits do.
_EXACT_NOISE = 1e-8
# A realisation that typically misses by less than this leaves nothing for a search to gain.
_CONCLUSIVE_MISS = 3e-7
# The realisation wins clearly if it misses by less than this share of what least squares does.
_CLEAR_WIN = 0.5
# It is a close second if it misses by less than this many times as much.
_CLOSE_SECOND = 3.0
# A stable part with a larger relative error than this is little better than zero.
_LOST_RESPONSE = 0.7
# On a short sweep, a relative error above this may be modes that were taken for noise.
_MAY_BE_MODES = 0.05
# With no more rows of Ẽ than this, a realisation takes a fraction of a second.
_FEW_ROWS = 450
# Above this relative noise least squares wins, unless the grid is coarse.
_MOST_NOISE = 5e-3


def check_order_supported(sweep: Sweep, order: int | None) -> None:
    """Refuse an order that the samples cannot determine, or that would take too long."""
    if order is not None and order > sweep.most_states:
        raise InputError(
            f"{len(sweep.samples)} frequencies cannot support order {order}: they determine "
            f"at most {sweep.most_states} states. Ask for fewer, or measure more frequencies."
        )
    if order is not None and order > MOST_STATES:
        raise InputError(f"order is {order}, but at most {MOST_STATES} states can be fitted.")


def fit_reference(sweep: Sweep, options: Options) -> tuple[ReferenceFit, list[str]]:
    """The fit with the user's poles β, or else with poles from the samples; and warnings."""
    model = NoiseModel(sweep.samples, sweep.weighted, sweep.angle_rounding, sweep.rounding)
    poles, most = disc_poles(options.poles, sweep.circle), _most_poles(sweep, options.interpolate)
    if poles is not None:
        if len(poles) > most:
            raise InputError(
                f"{len(sweep.samples)} frequencies cannot determine a fit with {len(poles)} "
                f"poles. Give at most {most}, or leave poles out."
            )
        return ReferenceFit.with_poles(model, poles), []
    return _better_reference(sweep, model, most)


def _better_reference(sweep: Sweep, model: NoiseModel, most: int) -> tuple[ReferenceFit, list[str]]:
    """The Loewner realisation or the least-squares fit: the one that predicts samples better."""
    # 1. Exact samples need no search, if their realisation predicts those that it has not seen.
    samples = with_relative_weights(sweep.samples)
    noise = local_miss(samples)
    realized = LoewnerReference.of(samples) if noise < _EXACT_NOISE else None
    conclusive = realized is not None and realized.typical_miss < _CONCLUSIVE_MISS
    if realized and conclusive and (found := _admitted(realized, sweep, model)):
        return found, []

    # 2. The search averages noise better. But it may overlook modes that the grid hardly resolves.
    searched, warnings = _checked(sweep, search_poles(model, most))
    worth_retrying = searched.fit.error > _MAY_BE_MODES and loewner_rows(samples) <= _FEW_ROWS
    if worth_retrying and not warnings and (pruned := search_by_pruning(searched, most)):
        searched, warnings = _checked(sweep, pruned)
    if noise >= _EXACT_NOISE and _may_lack_modes(searched, noise):
        realized = LoewnerReference.of(samples)
    if realized is None:
        return searched, warnings
    if warnings:
        found = _admitted(realized, sweep, model) if _refutes_instability(realized) else None
        return (searched, warnings) if found is None else (found, [])

    # 3. Let the samples that each has not seen decide.
    searched = replace(searched, runs=least_squares_runs(searched.fit, free_poles=True))
    return _contest(searched, realized, sweep), []


def _checked(sweep: Sweep, searched: ReferenceFit) -> tuple[ReferenceFit, list[str]]:
    """`searched` under any ceiling on its gain, and a warning if the plant seems unstable."""
    with every_thread(not iteration_budget(searched.fit)):
        searched = under_scattering_ceiling(sweep, searched)
    return checked_for_instability(sweep, searched)


def _refutes_instability(realized: LoewnerReference) -> bool:
    """Whether a stable part meets the samples, and any unstable poles may be due to the grid.

    They may be if the realisation has over half as many states as its Ẽ has rows.
    """
    states = len(realized.whole[0])
    if states > loewner_rows(realized.samples) / 2:
        return realized.error < POOR_FIT
    return len(realized.stable[0]) == states and realized.error < _MOST_NOISE


def _contest(searched: ReferenceFit, realized: LoewnerReference, sweep: Sweep) -> ReferenceFit:
    """The one that predicts better. If `searched` wins narrowly, `realized` is one more run."""
    # Dropping poles that are not stable may have lost the response. If the realisation is exact
    # with them, they are the system's own, as an integrator is, and far less may be lost.
    is_exact = 0 < realized.miss_of_whole < _EXACT_NOISE
    if realized.error > (_MAY_BE_MODES if is_exact else _LOST_RESPONSE):
        return searched
    ratio = realized.miss_ratio(searched)
    # On a very coarse grid neither predicts, and the search is poor. A stable part with half of its
    # error is then evidence enough, as noise would have made half of the poles unstable.
    beats_poor_search = searched.fit.error > max(POOR_FIT, 2 * realized.error)
    if beats_poor_search or ratio < _CLEAR_WIN:
        return _admitted(realized, sweep, searched.model) or searched
    # A close result may only mean that both miss a peak without its one sample. So the ratio is
    # then multiplied by the square of that of their numbers of parameters.
    parameters = len(realized.stable[0]) * sum(sweep.scale.shape)
    penalized = ratio * (parameters / (searched.fit.order * searched.fit.parameters[0])) ** 2
    if max(ratio, penalized) > _CLOSE_SECOND:
        return searched
    if (found := _admitted(realized, sweep, searched.model)) is None:
        return searched
    return found if penalized < 1 else replace(searched, runs=(*searched.runs, found.fit))


def _may_lack_modes(searched: ReferenceFit, noise: float) -> bool:
    """Whether the grid may be too coarse for the search, and a realisation is worth its time."""
    fit, samples = searched.fit, searched.model.samples
    rows = loewner_rows(samples)
    if len(samples) < FEWEST_SAMPLES or rows > LONG_SWEEP:
        return False
    quiet = min(noise, fit.error) < _MOST_NOISE
    coarse = searched.narrow_share > MANY_MODES or bool(searched.interpolates.any())
    if rows > _FEW_ROWS:
        return coarse and quiet
    return coarse or fit.error > POOR_FIT or (searched.narrow_share > 0 and quiet)


def _admitted(realized: LoewnerReference, sweep: Sweep, model: NoiseModel) -> ReferenceFit | None:
    """`realized` as a reference, unless it has no stable pole or breaks the ceiling on the gain."""
    if not len(realized.stable[0]):
        return None
    return if_under_ceiling(sweep, realized.as_reference(model))


def _most_poles(sweep: Sweep, interpolate: bool) -> int:
    """Each pole, and D, takes a node. The paper as printed needs one for each pole on each side."""

    def nodes(angle: Array) -> int:
        """Each sample stands for its conjugate too, unless it lies at z = ±1."""
        return len(angle) + int(np.count_nonzero(np.sin(angle) > 1e-12))

    angle = sweep.samples.angle
    return min(nodes(angle[::2]), nodes(angle[1::2])) if interpolate else nodes(angle) - 1
