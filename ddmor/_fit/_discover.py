"""Whether a plant has delays, integrators or unstable poles.

The starts give rivals, with and without free delays and with and without unstable poles. Each that
has a chance is made as simple as it can be, and all are scored in the same weights. A delay or an
unstable pole must then earn more than its price.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from ._basis_fit import into_disc
from ._condense import condensed, pooled
from ._plant_fit import Observed, PlantFit, Structure, natural_frequency
from ._reference import ReferenceFit
from ._samples import TINY, correlation
from ._simplest import rough, simplest
from ._starts import Start, by_surprise, starts

# Any further freedom cuts misfit a little. Against misfit alone, a delay must halve the cost. So
# it must if it is within so many standard deviations of zero.
_DOUBT, _CLEAR = np.log(2), 3.0
# A delay of under this many radians at the end of the sweep is left to a pole or a zero.
_LEAST_TURN = 0.25
# Unstable poles also fit drift and errors of calibration, but it takes many and each gains little.
# So each unstable mode must divide the cost by the first of these; and by up to the second, unless
# it removes more than such a relative error.
_UNSTABLE_GAIN, _CALIBRATION = (3.0, 100.0), 0.005
# A rival has no chance if it has this many times the cost of the best.
_HOPELESS = 4.0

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
    stable, free = starts(plain, discrete, asked.delay, asked.stable)
    best = min(stable, free, key=by_surprise).reference
    count = 2 * best.weighted.equations
    related = correlation(best.weighted.weights * best.residual)
    price = np.log(count) / count * (1 + related) / (1 - related + 4 / np.sqrt(count) * related)
    most = max(asked.least, min(asked.most, _steepness(best, discrete)))

    def rivals(start: Start, reflected: bool) -> list[PlantFit]:
        """Without free delays and with them."""
        own, delays = start.reference, start.delays
        weighted = replace(best.weighted, values=own.weighted.values)
        samples = condensed(*pooled(weighted, own.residual), own.fit)
        modes = into_disc(own.fit.modes) if reflected else own.fit.modes
        masks = [np.zeros(len(delays), bool)] * (not delays.any())
        masks += [np.arange(len(delays)) > 0] * asked.delay
        flat, observed = (
            np.zeros(samples.flat.shape[1], int),
            Observed(samples, delays, discrete, price),
        )
        structures = (Structure(modes, delays, mask, flat, 0, reflected) for mask in masks)
        return [rough(PlantFit(observed, structure), asked.least) for structure in structures]

    fits = rivals(stable, True)
    if stable.delays.any():
        fits += rivals(Start(0 * stable.delays, plain), True)[:1]
    if free is not stable and free.surprise < stable.surprise + _DOUBT:
        fits += rivals(free, True)
        if not asked.stable and np.abs(free.reference.fit.modes).max() > 1:
            fits += rivals(free, False)

    def possible(fit: PlantFit) -> bool:
        turn = np.abs(fit.channel_delays).max() * fit.observed.omega[-1]
        causal = not asked.causal or fit.channel_delays.min() >= 0
        return not fit.structure.delays.any() or (causal and turn > _LEAST_TURN)

    def doubt(fit: PlantFit) -> float:
        """What its unstable modes must take off the score."""
        gain = np.clip(_CALIBRATION**2 * fit.samples.energy / fit.level, *_UNSTABLE_GAIN)
        return float(
            np.log(gain) * np.count_nonzero(np.abs(fit.modes) > 1) * (asked.stable is None)
        )

    def burden(fit: PlantFit) -> float:
        if not fit.structure.delays.any():
            return fit.score + doubt(fit)
        vague = np.all(np.abs(fit.channel_delays) <= _CLEAR * fit.channel_delay_std)
        return float(fit.score + doubt(fit) + price + _DOUBT * (fit.correlation**2 + vague))

    # One of each kind goes on. Integrators or delay may yet replace half of its unstable modes.
    kinds: dict[tuple[bool, bool], PlantFit] = {}
    for fit in sorted(fits, key=_score):
        kinds.setdefault((bool(fit.structure.free.any()), fit.structure.stable), fit)
    stable_level = min(fit.level for fit in kinds.values() if fit.structure.stable)
    found = [
        fit
        for fit in kinds.values()
        if fit.structure.stable or np.log(stable_level / fit.level) >= doubt(fit) / 2
    ]
    bar = _HOPELESS * min(fit.level for fit in found)
    found = [simplest(fit, most) if fit.level < bar else fit for fit in found]
    return min(filter(possible, found), key=burden), best


def _steepness(reference: ReferenceFit, discrete: bool) -> int:
    """The most integrators that the fall of the gain over the lowest octave allows."""
    omega = natural_frequency(reference.weighted.angle, discrete) + TINY
    if omega[-1] < 2 * omega[0]:
        return 0
    ratios = np.array([1, 1.2, 1.5, 2])
    points = omega[0] * ratios
    gain = np.log(np.abs(reference.fit(points if discrete else 2 * np.arctan(points))) + TINY)
    return int(np.ceil(np.max((gain[0] - gain[1:]).T / np.log(ratios[1:])) - 0.1))
