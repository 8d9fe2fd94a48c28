"""The reference fit of a sweep: its poles β, and its coefficients by least squares."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._balance import MOST_STATES
from .._checks import Array
from .._errors import InputError
from .._fit import NoiseModel, ReferenceFit, iteration_budget, left_out_runs, search_poles
from .._realization import (
    FEWEST_SAMPLES,
    NEARLY_EXACT,
    LoewnerReference,
    fits_whole,
    local_miss,
    with_relative_weights,
)
from .._result import Options
from .._threads import every_thread
from ..shifts import disc_poles
from ._gain_ceiling import if_under_ceiling, under_scattering_ceiling
from ._sweep import Sweep
from ._unstable_samples import checked_for_instability

_CONCLUSIVE = 3e-7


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
    """The fit with the user's poles β, or else with those that a search finds; and warnings."""
    model = NoiseModel(sweep.samples, sweep.weighted)
    poles, most = disc_poles(options.poles, sweep.circle), _most_poles(sweep, options.interpolate)
    if poles is not None:
        if len(poles) > most:
            raise InputError(
                f"{len(sweep.samples)} frequencies cannot determine a fit with {len(poles)} "
                f"poles. Give at most {most}, or leave poles out."
            )
        return ReferenceFit.with_poles(model, poles), []
    samples, realized = with_relative_weights(sweep.samples), None
    if len(samples) >= FEWEST_SAMPLES and local_miss(samples) < NEARLY_EXACT:
        realized = LoewnerReference.of(samples)
        if realized.typical_miss < _CONCLUSIVE and (found := _admitted(realized, sweep, model)):
            return found, []

    searched, warnings = _searched(sweep, model, most)
    searched = replace(searched, runs=left_out_runs(searched.fit, True))
    if warnings:
        return searched, warnings
    if realized is None and fits_whole(samples) and _is_unresolved(searched):
        realized = LoewnerReference.of(samples)
    ratio = np.inf if realized is None else realized.miss_ratio(searched)
    if ratio > 3 or not (found := _admitted(realized, sweep, model)):
        return searched, []
    if ratio < 1:
        return found, []
    return replace(searched, runs=(*searched.runs, found.fit)), []


def _admitted(realized: LoewnerReference, sweep: Sweep, model: NoiseModel) -> ReferenceFit | None:
    if not len(realized.stable[0]):
        return None
    return if_under_ceiling(sweep, realized.as_reference(model))


def _is_unresolved(reference: ReferenceFit) -> bool:
    samples, modes = reference.model.samples, reference.fit.modes
    angle = np.angle(modes)
    narrow = (1 - np.abs(modes) < samples.blind_width(angle)) & ~samples.beyond(angle)
    return bool(narrow.any() or reference.interpolates.any())


def _searched(sweep: Sweep, model: NoiseModel, most: int) -> tuple[ReferenceFit, list[str]]:
    reference = search_poles(model, most)
    with every_thread(not iteration_budget(reference.fit)):
        reference = under_scattering_ceiling(sweep, reference)
    return checked_for_instability(sweep, reference)


def _most_poles(sweep: Sweep, interpolate: bool) -> int:
    """Each pole, and D, takes a node. The paper as printed needs one for each pole on each side."""

    def nodes(angle: Array) -> int:
        """Each sample stands for its conjugate too, unless it lies at z = ±1."""
        return len(angle) + int(np.count_nonzero(np.sin(angle) > 1e-12))

    angle = sweep.samples.angle
    return min(nodes(angle[::2]), nodes(angle[1::2])) if interpolate else nodes(angle) - 1
