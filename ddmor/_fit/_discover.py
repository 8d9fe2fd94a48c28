"""Whether a plant has delays, integrators or unstable poles.

Several searches for poles give starts: stable or not, and with the group delay taken out or not.
Each is made as simple as it can be, with and without free delays, and all are scored in the same
weights. A delay or an unstable pole must then earn more than its price.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from .._checks import Array
from ._basis_fit import into_disc
from ._condense import condensed, pooled
from ._group_delay import group_delays
from ._noise import NoiseModel
from ._plant_fit import Observed, PlantFit, Structure, incidence, natural_frequency
from ._reference import ReferenceFit
from ._samples import TINY, Samples
from ._search import search
from ._simplest import simplest, with_integrator

# What a delay or unstable poles must gain beyond their price, in parameters.
_DOUBT = 1.5
# Unstable poles also fit drift and non-causal errors. They are believed if they leave a residual
# with less than this correlation between neighbours, or less than this share of the cost.
_WHITE, _CURED = 0.3, 1 / 16
# The most poles of a search that lets them be unstable.
_MOST_FREE = 40
# Searches for starts end at this relative error.
_ROUGH = 1e-7

_score = attrgetter("score")


@dataclass(frozen=True)
class Question:
    """What is to be found.

    Attributes
    ----------
    delay : whether delays are; if the plant is `causal`, none may be negative
    stable : None leaves it to the evidence
    least, most : the range of the count of integrators
    """

    delay: bool
    causal: bool
    stable: bool | None
    least: int
    most: int


def discover(plain: ReferenceFit, discrete: bool, asked: Question) -> tuple[PlantFit, ReferenceFit]:
    """The best structure, from the `plain` reference; and the start that gave the weights."""
    starts = list(_starts(plain, discrete, asked))
    best = min((start for _, start in starts), key=_surprise)
    count = 2 * best.weighted.equations
    related = _correlation(best.weighted.weights * best.residual)
    price = np.log(count) / count * (1 + related) / (1 - related + 4 / np.sqrt(count) * related)
    fits: list[PlantFit] = []
    for delays, start in starts:
        weighted = replace(best.weighted, values=start.weighted.values)
        samples = condensed(*pooled(weighted, start.residual), start.fit)
        fits += _simplified(Observed(samples, delays, discrete, price), start, asked)
    fits = [fit for fit in fits if not asked.causal or fit.channel_delays.min() >= 0]

    def burden(fit: PlantFit) -> float:
        doubts = int(fit.structure.delays.any()) + (asked.stable is None and not fit.is_stable)
        return fit.score + _DOUBT * price * doubts

    stable = min((fit for fit in fits if fit.is_stable), key=burden)
    found = stable if asked.stable else min(fits, key=burden)
    if asked.stable is None and related > _WHITE and found.cost > _CURED * stable.cost:
        found = stable
    return found, best


def without_delays(samples: Samples, delays: Array, discrete: bool) -> Samples:
    """`samples` with the `delays` of their outputs and inputs taken out."""
    shape, omega = samples.values.shape, natural_frequency(samples.angle, discrete)
    turn = np.outer(omega, incidence(*shape[1:]) @ delays).reshape(shape)
    return replace(samples, values=samples.values * np.exp(1j * turn))


def _starts(
    plain: ReferenceFit, discrete: bool, asked: Question
) -> Iterator[tuple[Array, ReferenceFit]]:
    """(delays, a reference fit of what they leave)."""
    samples = replace(plain.model.samples, accuracy=_ROUGH)
    delays = np.zeros(sum(samples.values.shape[1:]))
    yield delays, plain
    if asked.delay:
        delays = group_delays(natural_frequency(samples.angle, discrete), samples.values)
    model = NoiseModel(without_delays(samples, delays, discrete), plain.model.weighted)
    most = 2 * len(samples) - 3
    if delays.any():
        yield delays, search(model, most)
    # Too much delay taken out looks like unstable poles, which the right delay then replaces.
    if (
        asked.stable is False
        or delays.any()
        or plain.fit.order < 2 * _MOST_FREE
        or asked.stable is None
    ):
        yield (
            delays,
            search(model, most if asked.stable is False else min(most, _MOST_FREE), stable=False),
        )


def _simplified(observed: Observed, start: ReferenceFit, asked: Question) -> Iterator[PlantFit]:
    (_, p, m), delays = observed.samples.values.shape, observed.delays
    masks = [np.arange(p + m) > 0] * asked.delay + [np.zeros(p + m, bool)] * (not delays.any())
    for free in masks:
        flat = np.zeros(p * m, int)
        fit = PlantFit(
            observed, Structure(start.fit.modes, delays, free, flat, 0, start.fit.stable)
        )
        while fit.structure.integrators < asked.least:
            fit = with_integrator(fit, asked.least)
        yield (fit := simplest(fit, asked.most))
        if not fit.is_stable:
            changes = {"modes": into_disc(fit.modes), "free": free, "roll_off": flat}
            yield simplest(fit.changed(**changes, stable=True), asked.most)


def _surprise(reference: ReferenceFit) -> float:
    """Minus the log-likelihood a sample, by the noise that a reference is left with."""
    return float(np.mean(np.log(reference.noise.power)) + reference.fit.price(reference.fit.order))


def _correlation(residual: Array) -> float:
    """Between neighbouring samples, and at least zero."""
    lagged = np.vdot(residual[:-1], residual[1:]).real
    return float(max(lagged / (np.vdot(residual, residual).real + TINY), 0))
