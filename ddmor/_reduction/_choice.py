"""Which order: the one asked for, the smallest within a tolerance, or all that the noise allows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .. import _display
from .._checks import Array
from .._errors import InputError
from .._poles._count import explains
from .._poles._noise import chance_gain
from ._builder import Builder, Candidate
from ._evidence import Evidence
from ._order import smallest
from ._sweep import Sweep

# Samples with less relative noise than the first count as exact, and stop at the second error.
_EXACT, _EXACT_ENOUGH = 2e-7, 1e-8
# Refining many larger models of exact samples would take long, and save only a few states.
_QUICK_ORDER = 24
# A truncation is near the noise within this factor of the untruncated error.
_NEAR = 2.0
# The tolerance for a model, if neither it nor an order is given.
_MODEL_TOL = 1e-4
# Measured noise is never quite white: a model this share above the noise power has reached it.
_SLACK = 0.01
# A ripple in the residual may excuse up to this share more: beyond it, it is dynamics.
_RIPPLE = 0.3


@dataclass(frozen=True)
class Choice:
    """An order, why it was taken, and any warning that goes with it."""

    order: int
    reason: str
    remarks: tuple[str, ...] = ()
    candidate: Candidate | None = None
    """The model, where choosing the order has built it."""


def check_supported(sweep: Sweep, order: int) -> None:
    """Refuse an order that has more parameters than the samples have numbers."""
    if order > sweep.most_states:
        raise InputError(
            f"{len(sweep.samples)} frequencies cannot support order {order}: they determine at "
            f"most {sweep.most_states} states. Ask for a lower order, or measure more frequencies."
        )


def given(builder: Builder, order: int, hsv: Array, noise_floor: float) -> Choice:
    """`order`, unless the source has fewer states than that."""
    rank = builder.recipe.balanced.order
    if order > rank and (builder.method != "reduce" or _is_exact(builder, rank)):
        remark = (
            f"Order {order} was asked for, but only {rank} Hankel singular values can be told "
            f"from zero, so the model has {rank} states. Ask for {rank} or fewer."
        )
        return Choice(rank, f"all that the source has; {order} was asked for", (remark,))
    above = int(np.count_nonzero(hsv > noise_floor))
    if builder.method != "reduce" and order > above and _near_noise(builder, max(above, 1)):
        remark = (
            f"Only {above} Hankel singular values stand above the "
            f"noise, so order {order} also models noise. Leave the order out to have it chosen."
        )
        return Choice(order, "as asked", (remark,))
    return Choice(order, "as asked")


def _near_noise(builder: Builder, order: int) -> bool:
    """Small values do not bound a band's error, so a truncation's own error has to be seen."""
    return builder.error(builder.truncation(order)) <= _NEAR * builder.untruncated_error


def _is_exact(builder: Builder, rank: int) -> bool:
    """Whether the untruncated model leaves nothing for more states to fit."""
    samples = builder.sweep.samples
    return (
        builder.intrusive
        or samples.cost(builder.truncation(rank).fitted) < _EXACT**2 * samples.energy
    )


def automatic(
    builder: Builder, tol: float | None, hsv: Array, noise_floor: float, tick: Callable[[], object]
) -> Choice:
    """The smallest order within `tol`, or without it the one at which the noise is reached."""
    most = builder.recipe.balanced.order
    if builder.method == "reduce" and builder.evidence:
        # An integrator's values can be so large that they push real ones below rounding.
        most = max(most, len(builder.evidence.start.A))
    most = max(1, min(most, builder.sweep.most_states))
    if tol is None and not builder.intrusive:
        return _from_noise(builder, hsv, noise_floor, most, tick)
    wanted = tol or _MODEL_TOL
    fit = builder.evidence.fit if builder.evidence else None
    guess = int(np.count_nonzero(hsv > max(wanted * hsv[0], noise_floor)))
    order = None
    # Where the balanced model itself is far off, no truncation or refinement of it will do.
    if builder.error(builder.truncation(most)) <= 2 * wanted or (fit and fit.error <= 2 * wanted):
        order = smallest(lambda r: builder.error(builder.build(r, tick)) <= wanted, guess, most)
    if order is not None:
        return Choice(order, f"the smallest with an error within {wanted:g}")
    if builder.intrusive:
        choice, limit = Choice(most, "all that the Gramians resolve"), "accuracy of the Gramians"
    else:
        choice, limit = _from_noise(builder, hsv, noise_floor, most, tick), "noise in the samples"
    remark = f"tol={wanted:g} is out of reach: the {limit} limits the error. Use a larger tol."
    return replace(choice, remarks=(remark,))


def _from_noise(
    builder: Builder, hsv: Array, noise_floor: float, most: int, tick: Callable[[], object]
) -> Choice:
    evidence = builder.evidence
    assert evidence is not None
    level = _noise_level(evidence)
    exact = level < _EXACT and builder.data._std is None
    count = max(1, min(int(np.count_nonzero(hsv > max(noise_floor, _EXACT_ENOUGH * hsv[0]))), most))
    if builder.method != "reduce":
        bound = f"{_EXACT_ENOUGH:g} of the largest" if exact else "the noise floor"
        orders = range(count, most + 1)
        order = count if exact else next((r for r in orders if _near_noise(builder, r)), most)
        more = f", and {order - count} more to bring the error near the noise" * (order > count)
        return Choice(order, f"the Hankel singular values above {bound}{more}")
    if exact:
        return _for_exact_samples(builder, max(_EXACT_ENOUGH, 2 * level), count, most, tick)

    objective = evidence.objective(True, tick)

    def enough(order: int) -> bool:
        probe = builder.probe(order, tick, thorough=False)
        return _within_noise(evidence, objective.fitted(probe), order)

    order = smallest(enough, count, most) or most
    origin = "estimated" if builder.data._std is None else "given"
    reason = f"the smallest that fits to the {origin} noise of {_display.relative(level)}"
    model = builder.settle(builder.probe(order, tick, thorough=True), tick)
    return Choice(order, reason, (), model)


def _for_exact_samples(
    builder: Builder, error: float, guess: int, most: int, tick: Callable[[], object]
) -> Choice:
    samples = builder.sweep.samples

    def enough(order: int) -> bool:
        model = builder.build(order, tick) if order <= _QUICK_ORDER else builder.truncation(order)
        return samples.cost(model.fitted) < error**2 * samples.energy

    order = smallest(enough, guess, most) or most
    return Choice(order, f"the smallest that fits exact samples to {error:.1g}")


def _noise_level(evidence: Evidence) -> float:
    """The noise relative to the response, both with the sweep's weights."""
    whole, samples, fit = evidence.sweep.samples, evidence.condensed, evidence.fit
    power = samples.cost(fit.fitted.reshape(samples.values.shape)) / np.mean(fit.freedom)
    stated = 0.0 if whole.variance is None else np.sum(whole.weights**2 * whole.variance)
    return float(np.sqrt(max(power + samples.merged_cost, stated) / whole.energy))


def _within_noise(evidence: Evidence, fitted: Array, order: int) -> bool:
    """Whether the freer fit beats a model by no more than its extra parameters explain."""
    fit = evidence.fit
    N, p, m = fit.samples.values.shape
    extra = max(fit.parameters - order * (p + m) - p * m, p + m)
    # Related neighbours, as in a ripple, count as one sample, from which chance gains more.
    related = np.clip(fit.correlation, 0, 0.9) if fit.samples is evidence.condensed else 0
    chance, equations = chance_gain(extra, len(fit.poles)), 2 * N * fit.samples.channels
    ripple = min(chance * 2 * related / (1 - related), _RIPPLE * equations)
    allowance = chance + ripple + _SLACK * equations
    return explains(fitted.reshape(N, -1), fit, allowance)
