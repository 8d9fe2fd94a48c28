"""Model selection: whether a plant has delays, integrators or unstable poles.

A few pole searches (`_structure_starts`) give candidate structures, with and without free delays
and with and without unstable poles. All are fitted with the same weights, so that their scores can
be compared. Each candidate that can still win is simplified (`_structure_pruning`). The one chosen
has the lowest

    score + prior log-odds,

where the score is the BIC of `PlantFit`. The prior log-odds count against delays, and those in the
score against unstable poles. Both are claims about the physics, and so need more evidence than an
ordinary parameter.

The BIC holds for white noise. So the candidates are compared at the level of the noise only if the
plant is of finite order: if the fit that reaches the noise has at most about twice the poles of one
within the tolerance. Otherwise they are compared within the tolerance (`_tolerance`), where fitting
an instrument's smooth error earns nothing.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np

from .._checks import Array
from ..shifts import paired
from ._basis_fit import BasisFit, into_disc
from ._condense import condensed, with_shared_weights
from ._descent import iteration_budget
from ._modal_form import ModalForm
from ._plant_fit import UNLIKELY, Observed, PlantFit, Structure, natural_frequency
from ._pole_search import most_poles, relocate, search_poles
from ._pruning import prune
from ._reference import EXACT_FIT, ReferenceFit
from ._samples import TINY, Samples
from ._structure_pruning import initial_fit, pruned, simplest, with_best_delays
from ._structure_starts import Start, by_likelihood, starts
from ._tolerance import largest_level, most_states_to_noise, within_tolerance

# A delay within this many standard deviations of zero is not significant.
_SIGNIFICANT_DELAY_SIGMAS = 3.0
# A delay with less phase than this, in radians at the end of the sweep, is left to a pole or zero.
_LEAST_DELAY_PHASE = 0.25
# Up to this share of misfit, a residual has too little of it for an integrator to be fitted to.
_SOME_MISFIT = 0.25
# A channel shows a slope if its gain is this many times its noise.
_ABOVE_NOISE = 3.0
# A fit with more parameters than this share of the samples' real numbers may interpolate some.
_MOST_SHARE_FOR_CLAIMS = 1 / 3
# A candidate with this many times the lowest cost cannot win, so it is not simplified.
_HOPELESS_COST_RATIO = 4.0
# A start with unstable poles may have fitted all of a smooth error of up to so many tolerances.
_LARGEST_SMOOTH_ERROR = 5.0
# Candidates with more poles than this are not simplified at the level of the noise.
_MOST_POLES_AT_NOISE = 32
# The same for stable ones within the tolerance, which have been pruned already. It is divided by
# the root of the number of channels, since each adds to the time.
_MOST_POLES_IN_TOLERANCE = 10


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
        return min(filter(self.allows, fits), key=lambda fit: fit.score + _delay_log_odds(fit))

    def allows(self, fit: PlantFit) -> bool:
        """Whether `fit` makes no claim that is ruled out, or that the samples cannot confirm.

        Its delays must be large enough and, if need be, causal. Unstable poles need an exact fit,
        or one that is so far from interpolating that it would predict samples left out of it.
        """
        confirmed = (
            fit.cost < fit.floored_cost
            or fit.parameters <= _MOST_SHARE_FOR_CLAIMS * 2 * fit.samples.equations
        )
        if self.stable is None and not fit.is_stable and not confirmed:
            return False
        phase = np.abs(fit.channel_delays).max() * fit.observed.omega[-1]
        causal = not self.causal or fit.channel_delays.min() >= 0
        return not fit.structure.delays.any() or (causal and phase > _LEAST_DELAY_PHASE)


def _delay_log_odds(fit: PlantFit) -> float:
    """The prior log-odds against the delays of `fit`.

    They count as one further parameter. They are `UNLIKELY` if they are not significant. An advance
    fits smooth error as an unstable mode does, and has the same odds.
    """
    if not fit.structure.delays.any():
        return 0.0
    delays = fit.channel_delays
    insignificant = np.all(np.abs(delays) <= _SIGNIFICANT_DELAY_SIGMAS * fit.channel_delay_std)
    # In discrete time, an advance cannot be told from a zero at z = 0.
    insignificant |= fit.observed.discrete and delays.max() <= 0
    advance = 1 + fit.samples.order_exponent if delays.min() < 0 else 0.0
    # Many poles can imitate a delay closely. So among exact fits, where only the count of
    # parameters decides, the delay counts as one more parameter for each three poles.
    parameters = 1 + fit.order / 3 if fit.cost < fit.floored_cost else 1
    return fit.parameter_penalty * parameters + UNLIKELY * (int(insignificant) + advance)


def find_structure(
    plain: ReferenceFit, discrete: bool, hypotheses: Hypotheses
) -> tuple[PlantFit | None, ReferenceFit]:
    """The most probable structure, or None if there is none to find; and the fit of the noise.

    `plain` is the reference fit of the samples as they are: stable, and with no delay taken out.
    """
    # A realisation of several channels may have more poles than their samples can have in common.
    if plain.fit.order > most_poles(plain.model.samples):
        plain = search_poles(plain.model, plain.fit.order)
    stable, free = starts(plain, discrete, hypotheses.delay, hypotheses.stable)
    best = min(stable, free, key=by_likelihood).reference
    if not best.is_exact and hypotheses.stable is None and _needs_no_claim(stable, free):
        best, free, hypotheses = stable.reference, stable, replace(hypotheses, stable=True)
    short_delay = hypotheses.delay and not hypotheses.causal
    if free is stable and not (stable.delays.any() or short_delay or hypotheses.most_integrators):
        return None, best
    search = _Search(Start(0 * stable.delays, plain), stable, free, best, discrete, hypotheses)
    rounding_cost = best.rounding_cost(best.weighted)
    at_noise = replace(best.weighted, order_exponent=0.0, rounding_cost=rounding_cost)
    if best.is_exact:
        return search.most_probable(at_noise), best

    tolerant = within_tolerance(best, best.weighted.values, shared=True)
    if best.reaches_noise and best.fit.order <= _MOST_POLES_AT_NOISE:
        found = search.most_probable(at_noise)
        observed = search.observed(search.start_of(found), tolerant)
        without_delay = stable.delays.any() and not found.structure.delays.any()
        imitates = without_delay and found.order > most_states_to_noise(stable.reference.fit.order)
        most = search.most_integrators(strict=True)
        if not imitates and _holds_within_tolerance(found, observed, most):
            return found, best

    return search.most_probable(tolerant), best


def refitted_delays(
    samples: Samples,
    delays: Array,
    model: ModalForm,
    discrete: bool,
    feedthrough: bool,
    hypotheses: Hypotheses,
) -> PlantFit | None:
    """The fit with as many poles as `model` whose delays are free; None if that gains too little.

    `delays`, as in `Observed`, have been taken out of the `samples`. A delay where there was none
    must halve the cost, and none may become an advance.
    """
    if hypotheses.causal and not delays.any():
        return None
    observed = Observed(with_shared_weights(samples, 0 * samples.values)[0], delays, discrete)
    roll_off = np.full(samples.flat.shape[1], 0 if feedthrough or discrete else 1)
    free, integrators = np.arange(len(delays)) > 0, max(model.chains, default=0)
    structure = Structure(
        model.poles, delays, free, roll_off, integrators, bool(model.is_stable_mode.all())
    )
    before = PlantFit(observed, structure)
    if before.order >= most_poles(samples) or not iteration_budget(before):
        return None
    after = with_best_delays(before)
    needed = 0.0 if delays.any() else UNLIKELY
    causal = after.channel_delays.min() >= min(before.channel_delays.min(), 0)
    gains = after.objective < before.objective - needed
    return after if gains and causal and hypotheses.allows(after) else None


def _needs_no_claim(stable: Start, free: Start) -> bool:
    """Whether the stable start is within the tolerance, and not by imitating with many poles."""
    own = stable.reference
    tolerant = within_tolerance(own, own.weighted.values, shared=False)
    within = tolerant.cost(own.fitted) < tolerant.tolerated_cost
    return within and own.fit.order <= most_states_to_noise(free.reference.fit.order)


def _holds_within_tolerance(fit: PlantFit, tolerant: Observed, most_integrators: int) -> bool:
    """Whether `fit`, which reaches the noise, is that of a plant of finite order.

    It is if at most about half of its poles can go within the tolerance, and if it then still has
    the same integrators and unstable modes.
    """
    integrators = fit.structure.integrators
    settled = fit.is_stable and integrators >= most_integrators
    if settled and fit.order + integrators <= most_states_to_noise(1):
        return True
    fewest = pruned(PlantFit(tolerant, replace(fit.structure, modes=fit.modes)), most_integrators)
    most = most_states_to_noise(fewest.order + integrators)
    same = (fewest.structure.integrators, fewest.unstable_poles) == (
        integrators,
        fit.unstable_poles,
    )
    return same and fit.order + integrators <= most


@dataclass(frozen=True, eq=False)
class _Search:
    """The comparison of the structures that three starts lead to.

    Attributes
    ----------
    plain : stable and without delay
    stable : the best stable start, which may be `plain` again
    free : a start whose poles may be unstable, or `stable` again
    best : the reference fit of the likelier of the last two
    """

    plain: Start
    stable: Start
    free: Start
    best: ReferenceFit
    discrete: bool
    hypotheses: Hypotheses

    def most_probable(self, weighted: Samples) -> PlantFit:
        """The structure with the lowest score + prior log-odds, in the weights of `weighted`."""
        stable, free, hypotheses = self.stable, self.free, self.hypotheses

        # 1. The candidate structures. One without any delay is always among them.
        fits = self._candidates(stable, weighted, hypotheses.delay, stable=True)
        if stable.delays.any():
            fits += self._candidates(self.plain, weighted, delay=False, stable=True)
        if free is not stable and free.neg_log_likelihood < stable.neg_log_likelihood + UNLIKELY:
            fits += self._candidates(free, weighted, hypotheses.delay, stable=True)
            if not hypotheses.stable and np.abs(free.reference.fit.modes).max() > 1:
                fits += self._candidates(free, weighted, hypotheses.delay, stable=False)

        # 2. Keep the best of each kind: with or without free delays, stable or not. An unstable one
        # has to justify only two unstable poles here, as integrators or a delay may replace others.
        kinds: dict[tuple[bool, bool], PlantFit] = {}
        for fit in sorted(fits, key=attrgetter("score")):
            kinds.setdefault((not fit.structure.free.any(), fit.structure.stable), fit)
        best_stable_score = min(fit.score for fit in kinds.values() if fit.structure.stable)
        fits = [
            fit
            for fit in kinds.values()
            if fit.structure.stable
            or fit.score - max(fit.unstable_poles - 2, 0) * fit.log_odds_per_pole
            <= best_stable_score
        ]

        # 3. Simplify those that can still win, and choose.
        hopeless = _HOPELESS_COST_RATIO * min(fit.floored_cost for fit in fits)
        hopeless += _HOPELESS_COST_RATIO * weighted.tolerated_cost + EXACT_FIT**2 * weighted.energy
        smooth = weighted.tolerated_cost and self.best.noise.misfit_share > _SOME_MISFIT
        most = self.most_integrators(strict=bool(smooth))
        for (undelayed, _), fit in sorted(kinds.items()):
            # If no delay is winning anyway, simplifying a stable fit without free delays could
            # only reveal integrators. So it is skipped where there can be none.
            decided = (
                undelayed
                and fit.is_stable
                and not most
                and not hypotheses.most_probable(fits).structure.delays.any()
            )
            if fit in fits and fit.floored_cost < hopeless and not decided:
                limit = float(_MOST_POLES_AT_NOISE)
                if weighted.tolerated_cost and fit.is_stable:
                    limit = _MOST_POLES_IN_TOLERANCE / np.sqrt(weighted.channels)
                fits.append(simplest(fit, most, limit))
        return hypotheses.most_probable(fits)

    def most_integrators(self, strict: bool) -> int:
        """As many as the `hypotheses` and the slope of the gain allow."""
        hypotheses = self.hypotheses
        by_slope = _integrators_by_slope(self.best, self.discrete, strict)
        return max(hypotheses.least_integrators, min(hypotheses.most_integrators, by_slope))

    def start_of(self, fit: PlantFit) -> Start:
        """A start with the delays that were taken out of the samples of `fit`."""
        starts = self.free, self.stable, self.plain
        return next(start for start in starts if start.delays is fit.observed.delays)

    def observed(self, start: Start, weighted: Samples) -> Observed:
        """The samples without the delays of `start`, condensed, in the weights of `weighted`."""
        own = start.reference
        samples = replace(weighted, values=own.weighted.values)
        if weighted.tolerated_cost:
            level = max(
                largest_level(samples, own), _LARGEST_SMOOTH_ERROR**2 * samples.tolerated_cost
            )
            samples = replace(samples, largest_level=level)
        few = condensed(*with_shared_weights(samples, own.residual), own.fit)
        return Observed(few, start.delays, self.discrete, self.hypotheses.stable is None)

    def _candidates(
        self, start: Start, weighted: Samples, delay: bool, stable: bool
    ) -> list[PlantFit]:
        """Up to two fits from `start`: without free delays, and then with them."""
        observed, delays, own = self.observed(start, weighted), start.delays, start.reference.fit
        modes = into_disc(own.modes) if stable else own.modes
        if weighted.tolerated_cost:
            fit = BasisFit(observed.samples, paired(modes), own.regularization, stable)
            modes = prune(fit, relocate).modes
        masks = [] if delays.any() else [np.zeros(len(delays), bool)]
        # A passive network's short delay is left to its states, which a simulator handles better.
        if delay and (delays.any() or not self.hypotheses.causal):
            # Only the sums of output and input delays matter, so the first output's stays fixed.
            masks.append(np.arange(len(delays)) > 0)
        no_roll_off = np.zeros(weighted.flat.shape[1], int)
        structures = (Structure(modes, delays, mask, no_roll_off, 0, stable) for mask in masks)
        return [
            initial_fit(PlantFit(observed, structure), self.hypotheses.least_integrators)
            for structure in structures
        ]


def _integrators_by_slope(reference: ReferenceFit, discrete: bool, strict: bool) -> int:
    """The most integrators that the slope of the gain over the lowest octave allows.

    With k integrators the gain falls as 1/ωᵏ. The slopes −Δlog|G|/Δlog ω are taken from the lowest
    frequency to three points in that octave, in the channels that are above their noise. One slope
    above k − 0.9 allows k integrators. If `strict`, all three of a channel must be above k − 0.25:
    a smooth error is also fitted by an integrator that does not dominate. A sweep of less than an
    octave gives 0.
    """
    omega = natural_frequency(reference.weighted.angle, discrete) + TINY
    if omega[-1] < 2 * omega[0]:
        return 0
    ratios = np.array([1, 1.2, 1.5, 2])
    points = omega[0] * ratios
    gain = np.abs(reference.fit(points if discrete else 2 * np.arctan(points))) + TINY
    clear = gain[0] ** 2 > _ABOVE_NOISE**2 * reference.variance[0]
    slopes = np.log(gain[0] / gain[1:])[:, clear] / np.log(ratios[1:, None])
    if strict:
        return int(np.max(slopes.min(axis=0), initial=0) + 0.25)
    return int(np.ceil(np.max(slopes, initial=0) - 0.1))
