"""Model selection: whether a plant has delays, integrators or unstable poles.

A few pole searches (`_structure_starts`) give candidate structures, with and without free delays
and with and without unstable poles. All are fitted with the same weights, so that their scores can
be compared. Each candidate that can still win is simplified (`_structure_pruning`). The one chosen
has the lowest

    score + prior log-odds,

where the score is the BIC of `PlantFit`. The prior log-odds count against delays and unstable
poles. Those are claims about the physics, and so need more evidence than an ordinary parameter.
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
from ._structure_pruning import WHITE_CORRELATION, initial_fit, simplest
from ._structure_starts import CALIBRATION_ERROR, Start, by_likelihood, starts

# The prior log-odds against a delay that may be spurious: it must halve the cost. Any further
# parameter reduces misfit a little, so a small gain is no evidence.
_DELAY_PRIOR_LOG_ODDS = np.log(2)
# A delay within this many standard deviations of zero is not significant.
_SIGNIFICANT_DELAY_SIGMAS = 3.0
# A delay with less phase than this, in radians at the end of the sweep, is left to a pole or zero.
_LEAST_DELAY_PHASE = 0.25
# The least factor by which each unstable mode must divide the cost, with no residual correlation.
_UNSTABLE_FACTOR_WHITE = 1.5
# It rises to this at `WHITE_CORRELATION`. Unstable poles also fit drift and calibration errors, but
# it takes many of them and each gains little.
_UNSTABLE_FACTOR_MISFIT = 3.0
# The most that is asked of an unstable mode, however small the error that it removes.
_UNSTABLE_FACTOR_MOST = 100.0
# A candidate with this many times the lowest cost cannot win, so it is not simplified.
_HOPELESS_COST_RATIO = 4.0


@dataclass(frozen=True)
class Hypotheses:
    """What the user's options leave open about the plant.

    Attributes
    ----------
    delay : whether to estimate delays
    causal : whether negative delays are ruled out
    stable : whether the plant is known to be stable or unstable; None leaves it to the samples
    least_integrators, most_integrators : the range of the number of integrators
    """

    delay: bool
    causal: bool
    stable: bool | None
    least_integrators: int
    most_integrators: int

    def most_probable(self, fits: list[PlantFit]) -> PlantFit:
        """The allowed fit with the lowest score + prior log-odds. One of `fits` has no delay."""
        return min(
            filter(self._allows, fits), key=lambda fit: fit.score + self._prior_log_odds(fit)
        )

    def instability_log_odds(self, fit: PlantFit, most: float = np.inf) -> float:
        """The prior log-odds against the unstable modes of `fit`, counting `most` of them at most.

        They are count·log(factor), so each mode must divide the cost by

            factor = (CALIBRATION_ERROR / relative error of the fit)²,

        clipped to the range of the `_UNSTABLE_FACTOR` constants. Within that range, a stable fit
        must be worse than a calibration error can explain. If stability is known, they are zero.
        """
        if self.stable is not None:
            return 0.0
        least = np.interp(
            fit.correlation,
            (0, WHITE_CORRELATION),
            (_UNSTABLE_FACTOR_WHITE, _UNSTABLE_FACTOR_MISFIT),
        )
        factor = np.clip(
            CALIBRATION_ERROR**2 * fit.samples.energy / fit.floored_cost,
            least,
            _UNSTABLE_FACTOR_MOST,
        )
        count = min(np.count_nonzero(np.abs(fit.modes) > 1), most)
        return float(np.log(factor) * count)

    def _allows(self, fit: PlantFit) -> bool:
        """Whether `fit` has no delay, or delays that are large enough and, if need be, causal."""
        phase = np.abs(fit.channel_delays).max() * fit.observed.omega[-1]
        causal = not self.causal or fit.channel_delays.min() >= 0
        return not fit.structure.delays.any() or (causal and phase > _LEAST_DELAY_PHASE)

    def _prior_log_odds(self, fit: PlantFit) -> float:
        """The prior log-odds against the unstable modes and the delays of `fit`.

        A delay counts as one further parameter, plus log 2 times the squared correlation of the
        residual, plus log 2 if it is not significant.
        """
        if not fit.structure.delays.any():
            return self.instability_log_odds(fit)
        delays, observed = fit.channel_delays, fit.observed
        insignificant = np.all(np.abs(delays) <= _SIGNIFICANT_DELAY_SIGMAS * fit.channel_delay_std)
        # In discrete time, an advance cannot be told from a zero at z = 0.
        insignificant |= observed.discrete and delays.max() <= 0
        # Many poles can imitate a delay closely. So among exact fits, where only the count of
        # parameters decides, the delay counts as one more parameter for each three poles.
        parameters = 1 + fit.order / 3 if fit.cost < fit.floored_cost else 1
        suspicion = fit.correlation**2 + (1 if insignificant else 0)
        return (
            self.instability_log_odds(fit)
            + observed.parameter_penalty * parameters
            + float(_DELAY_PRIOR_LOG_ODDS * suspicion)
        )


def find_structure(
    plain: ReferenceFit, discrete: bool, hypotheses: Hypotheses
) -> tuple[PlantFit, ReferenceFit]:
    """The most probable structure, and the reference fit whose weights it was fitted with.

    `plain` is the reference fit of the samples as they are: stable, and with no delay taken out.
    """
    # 1. The starts. The likelier one gives the weights in which all candidates are scored.
    stable, free = starts(plain, discrete, hypotheses.delay, hypotheses.stable)
    best = min(stable, free, key=by_likelihood).reference

    # 2. The candidate structures. One without any delay is always among them.
    candidates = partial(_candidate_structures, best, discrete, hypotheses)
    fits = candidates(stable, stable=True)
    if stable.delays.any():
        fits += candidates(Start(0 * stable.delays, plain), stable=True)[:1]
    if (
        free is not stable
        and free.neg_log_likelihood < stable.neg_log_likelihood + _DELAY_PRIOR_LOG_ODDS
    ):
        fits += candidates(free, stable=True)
        if not hypotheses.stable and np.abs(free.reference.fit.modes).max() > 1:
            fits += candidates(free, stable=False)

    # 3. Keep the best of each kind: with or without free delays, stable or not. An unstable one
    # has to justify only one unstable mode here, as integrators or a delay may replace the others.
    kinds: dict[tuple[bool, bool], PlantFit] = {}
    for fit in sorted(fits, key=attrgetter("score")):
        kinds.setdefault((not fit.structure.free.any(), fit.structure.stable), fit)
    best_stable_score = min(fit.score for fit in kinds.values() if fit.structure.stable)
    fits = [
        x
        for x in kinds.values()
        if x.structure.stable
        or x.score + hypotheses.instability_log_odds(x, 1) <= best_stable_score
    ]

    # 4. Simplify those that can still win, and choose.
    least_cost = min(fit.floored_cost for fit in fits)
    most = max(
        hypotheses.least_integrators,
        min(hypotheses.most_integrators, _most_integrators(best, discrete)),
    )
    for (undelayed, _), fit in sorted(kinds.items()):
        # If no delay is winning anyway, simplifying a stable fit without free delays could
        # only reveal integrators. So it is skipped where there can be none.
        decided = (
            undelayed
            and fit.is_stable
            and not most
            and not hypotheses.most_probable(fits).structure.delays.any()
        )
        if fit in fits and fit.floored_cost < _HOPELESS_COST_RATIO * least_cost and not decided:
            fits.append(simplest(fit, most))
    return hypotheses.most_probable(fits), best


def _candidate_structures(
    best: ReferenceFit, discrete: bool, hypotheses: Hypotheses, start: Start, stable: bool
) -> list[PlantFit]:
    """Up to two fits from `start`, in the weights of `best`: without free delays, then with them.

    The BIC's penalty per parameter is log(n)/n for n independent real numbers. If neighbouring
    residuals have the correlation ρ, the numbers count as fewer, and

        penalty = log(n)/n · (1 + ρ)/(1 − ρ + 4ρ/√n).

    (1 + ρ)/(1 − ρ) is the variance inflation of a first-order autoregression. The last term keeps
    it finite as ρ → 1.
    """
    count, rho = 2 * best.weighted.equations, correlation(best.weighted.weights * best.residual)
    parameter_penalty = np.log(count) / count * (1 + rho) / (1 - rho + 4 / np.sqrt(count) * rho)
    own, delays = start.reference, start.delays
    weighted = replace(best.weighted, values=own.weighted.values)
    observed = Observed(
        condensed(*with_shared_weights(weighted, own.residual), own.fit),
        delays,
        discrete,
        parameter_penalty,
    )
    modes = into_disc(own.fit.modes) if stable else own.fit.modes
    masks = [] if delays.any() else [np.zeros(len(delays), bool)]
    # A passive network's short delay is left to its states, which a simulator handles better.
    if hypotheses.delay and (delays.any() or not hypotheses.causal):
        # Only the sums of output and input delays matter, so the first output's stays fixed.
        masks.append(np.arange(len(delays)) > 0)
    no_roll_off = np.zeros(weighted.flat.shape[1], int)
    structures = (Structure(modes, delays, mask, no_roll_off, 0, stable) for mask in masks)
    return [
        initial_fit(PlantFit(observed, structure), hypotheses.least_integrators)
        for structure in structures
    ]


def _most_integrators(reference: ReferenceFit, discrete: bool) -> int:
    """The most integrators that the slope of the gain over the lowest octave allows.

    With k integrators the gain falls as 1/ωᵏ. This is the steepest −Δlog|G|/Δlog ω of any channel,
    from the lowest frequency to three points in that octave, less a tolerance of 0.1 and rounded
    up. A sweep of less than an octave gives 0.
    """
    omega = natural_frequency(reference.weighted.angle, discrete) + TINY
    if omega[-1] < 2 * omega[0]:
        return 0
    ratios = np.array([1, 1.2, 1.5, 2])
    points = omega[0] * ratios
    gain = np.log(np.abs(reference.fit(points if discrete else 2 * np.arctan(points))) + TINY)
    return int(np.ceil(np.max((gain[0] - gain[1:]).T / np.log(ratios[1:])) - 0.1))
