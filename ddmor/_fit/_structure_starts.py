"""Searches for poles from which to discover a plant: stable or not, and with a delay taken out."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np

from .._checks import Array
from ._group_delay import group_delays
from ._noise import NoiseModel, filled
from ._plant_fit import incidence, natural_frequency
from ._pole_search import search_poles
from ._reference import ReferenceFit
from ._samples import TINY, Samples, power

# The most poles of a search that may let them be unstable.
_MOST_FREE = 32
# Searches end at this relative error.
_ROUGH = 1e-7
# Over this range of gains, the plain fit may have passed over what is small.
_WIDE = 300.0
# The relative error that drift or calibration may leave; the share of misfit that dwarfs the noise.
CALIBRATION, _ALL_MISFIT = 0.005, 0.97


@dataclass(frozen=True, eq=False)
class Start:
    """A `reference` fit of what the `delays` of the outputs and then of the inputs leave."""

    delays: Array
    reference: ReferenceFit

    @cached_property
    def neg_log_likelihood(self) -> float:
        """Minus the log-likelihood a sample, by the noise that is left, with the poles' price."""
        reference, samples = self.reference, self.reference.model.samples
        noise = reference.noise.power / (power(samples.weights) + TINY)
        noise = np.maximum(noise, (10 * _ROUGH) ** 2 * power(samples.values) / samples.channels)
        return float(np.mean(np.log(noise)) + reference.fit.complexity_penalty(reference.fit.order))


by_likelihood = attrgetter("neg_log_likelihood")


def starts(
    plain: ReferenceFit, discrete: bool, delay: bool, stable: bool | None
) -> tuple[Start, Start]:
    """The best stable one, and one whose poles may be unstable."""
    samples = plain.model.samples
    omega, most = natural_frequency(samples.angle, discrete), 2 * len(samples) - 3
    # Misfit is weighted towards the largest samples, which would hide all that lies far below an
    # integrator's gain. So these searches begin with relative weights.
    size = np.sqrt(filled(power(samples.weights * samples.values)))[:, None, None]
    level = replace(samples, weights=samples.weights * size.min() / size, accuracy=_ROUGH)
    best = Start(np.zeros(sum(samples.values.shape[1:])), plain)
    delays = group_delays(omega, samples.values) if delay else best.delays
    model = NoiseModel(without_delays(level, delays, discrete), plain.model.weighted)
    if delays.any():
        best = min(best, Start(delays, search_poles(model, most)), key=by_likelihood)
    if stable is False:
        return best, Start(delays, search_poles(model, most, stable=False))
    # Too much delay taken out looks like unstable poles, which the right delay then replaces.
    # And exact samples of anything can be met by enough stable poles.
    fit = best.reference.fit
    if fit.error < _ROUGH:
        worthwhile = bool(fit.order > _MOST_FREE / 2 or best.delays.any())
    else:
        # An error as small as a calibration's shows no instability, unless it dwarfs the noise.
        missed = power(level.weights * plain.residual).sum() > CALIBRATION**2 * level.energy
        missed |= plain.noise.misfit_share > _ALL_MISFIT
        suspect = bool(
            (stable is None and missed) or best.delays.any() or size.max() > _WIDE * size.min()
        )
        worthwhile = suspect and fit.order < 2 * _MOST_FREE
    if worthwhile:
        return best, Start(delays, search_poles(model, min(most, _MOST_FREE), stable=False))
    return best, best


def without_delays(samples: Samples, delays: Array, discrete: bool) -> Samples:
    """`samples` with the `delays` of their outputs and inputs taken out."""
    shape, omega = samples.values.shape, natural_frequency(samples.angle, discrete)
    turn = np.outer(omega, incidence(*shape[1:]) @ delays).reshape(shape)
    return replace(samples, values=samples.values * np.exp(1j * turn))
