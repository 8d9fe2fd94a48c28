"""Other ways to balance the same samples: with a D of zero, and as the paper prints it."""

from __future__ import annotations

from dataclasses import replace

from .._balance import Balanced, balance_as_printed, balance_without_feedthrough
from .._fit import ReferenceFit, without_feedthrough
from .._result import Options
from ._doubt import leaves_feedthrough_open, with_distance_from_fit
from ._sweep import Sweep


def with_variants(
    of_fit: Balanced, sweep: Sweep, reference: ReferenceFit, options: Options
) -> Balanced:
    """What `options` ask for, in the user's time domain. `of_fit` is `reference`, balanced in z."""
    fit, scale, arc = reference.fit, sweep.scale, sweep.arc
    discrete, free_poles = sweep.data.dt is not None, options.poles is None

    # `reduce` leaves D free here, and makes it zero in its own fit.
    zero_D = not options.feedthrough and options.method != "reduce"
    if zero_D:
        fit = without_feedthrough(fit, discrete, free_poles)
        of_fit = balance_without_feedthrough(fit, scale, arc, of_fit, discrete)
        of_fit = with_distance_from_fit(of_fit, sweep, reference)
    balanced = sweep.from_disc(of_fit, zero_D)

    if options.interpolate:
        zero_at_minus_one = zero_D and not discrete
        printed = balance_as_printed(
            reference, fit, scale, arc, of_fit, free_poles, zero_at_minus_one
        )
        printed = with_distance_from_fit(printed, sweep, reference)
        return replace(sweep.from_disc(printed, zero_D), model_of_fit=balanced.model)

    # Samples in a band seldom determine D, so `flbt` is offered a model without one as well.
    if options.method == "flbt" and not zero_D and leaves_feedthrough_open(sweep, reference):
        fit = without_feedthrough(fit, discrete, free_poles)
        other = balance_without_feedthrough(fit, scale, arc, of_fit, discrete)
        return replace(balanced, with_zero_D=sweep.from_disc(other, zero_D=True).model)
    return balanced
