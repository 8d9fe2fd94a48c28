"""Whether a plant has delays, integrators or unstable poles.

The starts give rivals, with and without free delays and with and without unstable poles. Each that
has a chance is made as simple as it can be, and all are scored in the same weights. A delay or an
unstable pole must then earn more than its price.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from ._basis_fit import into_disc
from ._condense import condensed, with_shared_weights
from ._plant_fit import Observed, PlantFit, Structure, natural_frequency
from ._reference import ReferenceFit
from ._samples import TINY, correlation
from ._structure_pruning import rough, simplest
from ._structure_starts import CALIBRATION, Start, by_likelihood, starts

# Any further freedom cuts misfit a little. Against misfit alone, a delay must halve the cost. So
# it must if it is within so many standard deviations of zero.
_PRIOR_LOG_ODDS, _CLEAR = np.log(2), 3.0
# A delay of under this many radians at the end of the sweep is left to a pole or a zero.
_LEAST_TURN = 0.25
# Unstable poles also fit drift and errors of calibration, but it takes many and each gains little.
# So each unstable mode must divide the cost by the first of these if it leaves white noise, and by
# the second if it leaves misfit; and by up to the third, unless it removes more than `CALIBRATION`.
_UNSTABLE_GAIN = 1.5, 3.0, 100.0
# A rival has no chance if it has this many times the cost of the best.
_HOPELESS = 4.0


@dataclass(frozen=True)
class Hypotheses:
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

    def most_probable(self, fits: list[PlantFit]) -> PlantFit:
        """The most believable of `fits`, among which one has no delay."""
        return min(
            filter(self._allows, fits), key=lambda fit: fit.score + self._prior_log_odds(fit)
        )

    def instability(self, fit: PlantFit, most: float = np.inf) -> float:
        """What its unstable modes, or at `most` so many of them, must take off the score."""
        least = np.interp(fit.correlation, (0, 0.3), _UNSTABLE_GAIN[:2])
        gain = np.clip(CALIBRATION**2 * fit.samples.energy / fit.level, least, _UNSTABLE_GAIN[2])
        count = min(np.count_nonzero(np.abs(fit.modes) > 1), most)
        return float(np.log(gain) * count * (self.stable is None))

    def _allows(self, fit: PlantFit) -> bool:
        turn = np.abs(fit.channel_delays).max() * fit.observed.omega[-1]
        causal = not self.causal or fit.channel_delays.min() >= 0
        return not fit.structure.delays.any() or (causal and turn > _LEAST_TURN)

    def _prior_log_odds(self, fit: PlantFit) -> float:
        if not fit.structure.delays.any():
            return self.instability(fit)
        delays, observed = fit.channel_delays, fit.observed
        vague = np.all(np.abs(delays) <= _CLEAR * fit.channel_delay_std)
        vague |= observed.discrete and delays.max() <= 0  # as good as a zero at z = 0
        # A long chain of poles is nearly a delay. In exact samples it must save more.
        parameter_penalty = observed.parameter_penalty * (
            1 + fit.order / 3 * (fit.cost < fit.level)
        )
        return (
            self.instability(fit)
            + parameter_penalty
            + float(_PRIOR_LOG_ODDS * (fit.correlation**2 + vague))
        )


def find_structure(
    plain: ReferenceFit, discrete: bool, hypotheses: Hypotheses
) -> tuple[PlantFit, ReferenceFit]:
    """The best structure, from the `plain` reference; and the start that gave the weights."""
    stable, free = starts(plain, discrete, hypotheses.delay, hypotheses.stable)
    best = min(stable, free, key=by_likelihood).reference
    candidates = partial(_candidate_structures, best, discrete, hypotheses)
    fits = candidates(stable, True)
    if stable.delays.any():
        fits += candidates(Start(0 * stable.delays, plain), True)[:1]
    if free is not stable and free.neg_log_likelihood < stable.neg_log_likelihood + _PRIOR_LOG_ODDS:
        fits += candidates(free, True)
        if not hypotheses.stable and np.abs(free.reference.fit.modes).max() > 1:
            fits += candidates(free, False)

    # One of each kind goes on. Integrators or delay may yet replace some unstable modes.
    kinds: dict[tuple[bool, bool], PlantFit] = {}
    for fit in sorted(fits, key=attrgetter("score")):
        kinds.setdefault((not fit.structure.free.any(), fit.structure.stable), fit)
    bar = min(fit.score for fit in kinds.values() if fit.structure.stable)
    fits = [
        x
        for x in kinds.values()
        if x.structure.stable or x.score + hypotheses.instability(x, 1) <= bar
    ]
    least = min(fit.level for fit in fits)
    most = max(hypotheses.least, min(hypotheses.most, _steepness(best, discrete)))
    for (undelayed, _), fit in sorted(kinds.items()):
        # A plain fit that is ahead has nothing to gain from being simpler, but for integrators.
        decided = (
            undelayed
            and fit.is_stable
            and not most
            and not hypotheses.most_probable(fits).structure.delays.any()
        )
        if fit in fits and fit.level < _HOPELESS * least and not decided:
            fits.append(simplest(fit, most))
    return hypotheses.most_probable(fits), best


def _candidate_structures(
    best: ReferenceFit, discrete: bool, hypotheses: Hypotheses, start: Start, stable: bool
) -> list[PlantFit]:
    """From `start`, in the weights of `best`: without free delays, and then with them."""
    # Correlated samples count as fewer.
    count, related = 2 * best.weighted.equations, correlation(best.weighted.weights * best.residual)
    parameter_penalty = (
        np.log(count) / count * (1 + related) / (1 - related + 4 / np.sqrt(count) * related)
    )
    own, delays = start.reference, start.delays
    weighted = replace(best.weighted, values=own.weighted.values)
    observed = Observed(
        condensed(*with_shared_weights(weighted, own.residual), own.fit),
        delays,
        discrete,
        parameter_penalty,
    )
    modes = into_disc(own.fit.modes) if stable else own.fit.modes
    masks = [np.zeros(len(delays), bool)] * (not delays.any())
    # A passive network's short delay is left to its states, which a simulator handles better.
    masks += [np.arange(len(delays)) > 0] * (
        hypotheses.delay and bool(delays.any() or not hypotheses.causal)
    )
    flat = np.zeros(weighted.flat.shape[1], int)
    structures = (Structure(modes, delays, mask, flat, 0, stable) for mask in masks)
    return [rough(PlantFit(observed, structure), hypotheses.least) for structure in structures]


def _steepness(reference: ReferenceFit, discrete: bool) -> int:
    """The most integrators that the fall of the gain over the lowest octave allows."""
    omega = natural_frequency(reference.weighted.angle, discrete) + TINY
    if omega[-1] < 2 * omega[0]:
        return 0
    ratios = np.array([1, 1.2, 1.5, 2])
    points = omega[0] * ratios
    gain = np.log(np.abs(reference.fit(points if discrete else 2 * np.arctan(points))) + TINY)
    return int(np.ceil(np.max((gain[0] - gain[1:]).T / np.log(ratios[1:])) - 0.1))
