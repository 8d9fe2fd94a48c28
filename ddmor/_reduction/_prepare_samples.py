"""Samples as `Parts`: onto the unit circle, fitted with poles β, and balanced."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._balance import (
    LARGE,
    Balanced,
    balance_fit,
)
from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError
from .._fit import (
    ReferenceFit,
    iteration_budget,
    least_squares_runs,
    power,
    with_more_poles,
)
from .._result import Options
from .._threads import every_thread, one_thread
from . import _weights
from ._delays import delay_facts
from ._doubt import with_doubt
from ._parts import Candidate, Parts, SampleFit
from ._reference_fit import fit_reference
from ._structure import fit_samples, has_open_structure, separate_structure
from ._sweep import Sweep
from ._variants import with_variants

# Costs below this share of the samples' energy are rounding error, and are not compared.
_ROUNDED_COST = 1e-24


@one_thread()
def prepare_samples(data: FrequencyData, options: Options, saved: Balanced | None = None) -> Parts:
    """Fit the samples, and balance the fit unless a `saved` result has brought that along.

    Nothing here depends on the order, so another order cut from these parts is what a fresh call
    would give.
    """
    if not isinstance(options.weights, str | None):
        options = replace(options, weights=np.array(_weights.resolve(options.weights, data)))

    # 1. Map the samples to the unit circle, and fit G ≈ D + Σ Xⱼφⱼ with stable poles β. The fit
    # is their Loewner realisation or that of vector fitting, whichever predicts left-out samples
    # better. S-parameters get a ceiling on its gain, and an unstable plant a warning.
    plain = fit_samples(data, options)
    if not has_open_structure(options):
        return balanced_parts(data, plain, options, saved)

    # 2. Set apart any delay, integrators and unstable poles. Only `reduce` can ask for that.
    fit = separate_structure(data, plain, options)
    return replace(balanced_parts(data, fit, options, saved), plain=plain)


def balanced_parts(
    data: FrequencyData, fit: SampleFit, options: Options, saved: Balanced | None = None
) -> Parts:
    """The parts of `fit`, with its stable part balanced."""
    sweep, reference = _fit_to_balance(fit, options)
    balanced = saved or _balance(sweep, reference, options)

    exact = fit.reference.is_exact
    static_gain, gain_facts = _static_gain(data, fit, options)
    return Parts(
        options=options,
        data=data,
        sweep=fit.sweep,
        stable_sweep=fit.stable_sweep,
        delay=fit.delay,
        balanced=balanced,
        has_stable_poles=fit.has_stable_poles,
        kept_fitted=fit.kept,
        static_gain=static_gain,
        reference=fit.reference,
        exact=exact,
        extendable=None if exact or options.poles is not None else (sweep, reference),
        warnings=tuple(fit.warnings),
        facts=(*delay_facts(data, options, fit.delay, fit.delay_std, fit.kept), *gain_facts),
        saved=saved,
    )


def balanced_with_order(parts: Parts, order: int | None) -> Balanced:
    """The balanced stable part, from a fit with more poles if it has fewer states than `order`.

    The fit has only the poles that the samples support, and a user may ask for more states.
    """
    if order is None or order <= parts.balanced.model.order or parts.extendable is None:
        return parts.balanced
    sweep, reference = parts.extendable
    states_per_pole = max(1, parts.balanced.model.order // reference.fit.order)
    poles = int(np.ceil(order / states_per_pole))
    return _balance(sweep, with_more_poles(reference, poles), parts.options)


def balanced_behind(found: Candidate, parts: Parts) -> Balanced:
    """The balanced model whose Hankel singular values go with `found`, one for each state."""
    if found.reference is not None:
        return _balance(parts.stable_sweep, found.reference, parts.options)
    return balanced_with_order(parts, found.rom.order - parts.kept_order)


def _balance(sweep: Sweep, reference: ReferenceFit, options: Options) -> Balanced:
    """Balance on the unit disc, and map the balanced model back to the user's time domain."""
    fit, free_poles = reference.fit, options.poles is None
    with every_thread(not iteration_budget(fit) or fit.order * len(sweep.scale) > LARGE / 2):
        # Other runs of the fit, without some of the samples, show what those leave open.
        reference = replace(reference, runs=reference.runs or least_squares_runs(fit, free_poles))
        balanced = balance_fit(reference, sweep.scale, sweep.arc, free_poles)
        return with_variants(with_doubt(balanced, sweep, reference), sweep, reference, options)


def _fit_to_balance(fit: SampleFit, options: Options) -> tuple[Sweep, ReferenceFit]:
    """The fit at hand; or, with a band, that of the whole sweep if it serves the band as well.

    Samples outside a band fix poles and D that those inside leave open. The whole sweep's fit must
    have no more cost in the band than the band's own fit would have on samples left out of it.
    """
    sweep, own, band = fit.stable_sweep, fit.reference, options.band
    data = sweep.data
    if band is None or options.poles is not None or fit.kept is not None:
        return sweep, own
    if len(data.select(band=band)) == len(data):
        return sweep, own
    try:
        whole = Sweep.of(data, None, options.weights)
    except InputError:  # The rows outside the band contradict each other; those inside stand.
        return sweep, own
    reference, samples = fit_reference(whole, options)[0], own.weighted
    angle = whole.circle.angle(sweep.circle.frequency(samples.angle))
    cost = samples.cost(reference.fit(angle) * whole.scale / sweep.scale)
    left_out = power(samples.weights * own.residual) @ own.one_minus_leverage**-2
    of_runs = [samples.cost(run(samples.angle)) for run in own.runs]
    if cost > max(left_out, *of_runs, own.fit.cost, _ROUNDED_COST * samples.energy):
        return sweep, own
    return replace(whole, arc=whole.circle.arc(band)), reference


def _static_gain(
    data: FrequencyData, fit: SampleFit, options: Options
) -> tuple[Array | None, list[tuple[str, str]]]:
    """The gain to meet at 0 Hz, if one is asked for, and the summary's line on where it is from."""
    if options.dc is None:
        return None, []
    if options.dc != "match":
        gain, origin = np.array(options.dc), "as given"
    elif not data.frequency.all():
        gain = data._values[data.frequency == 0].real.mean(axis=0)
        origin = "that of the sample at 0 Hz"
    else:
        kept = 0 if fit.kept is None else fit.kept.at(np.ones(1))[0]
        gain = (fit.reference.fit(np.zeros(1))[0] + kept).real * fit.sweep.scale
        origin = "extrapolated, as there is no sample at 0 Hz"
    return gain, [("static gain", origin)]
