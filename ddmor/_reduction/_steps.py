"""Each method as its list of steps, from a source that has been fitted and can be balanced."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from .. import _display
from .._fit import Samples
from .._statespace import StateSpace
from . import _diagnose
from ._completion import Completed, Completion, static_gain
from ._findings import Finding
from ._order import smallest
from ._plant import Plant
from ._refinement import EXACT_ENOUGH, Refinement
from ._source import Balancing, Source

# A truncation is near the noise within this factor of the untruncated error.
_NEAR = 2.0
# Equal weights give the least `error`. They are kept unless those that follow the noise and the
# misfit are worth this many times as many samples: at the automatic order, and at a given one,
# where the error of cutting states is likely to hide the noise.
_UNEVEN, _UNEVEN_AT_ORDER = 1.5, 30.0
# An error above this shows an order too low for any weighting.
_COARSE = 0.1


@dataclass(frozen=True, eq=False)
class Outcome:
    """A model, why it has its order, and the weighted samples that it is judged on."""

    rom: StateSpace
    reason: str
    balancing: Balancing
    samples: Samples | None
    by_noise: bool
    warnings: list[Finding]
    notes: list[Finding] = field(default_factory=list)
    facts: list[tuple[str, str]] = field(default_factory=list)


def truncation(plant: Plant, order: int | None, tol: float | None) -> Outcome:
    """`bt` and `flbt`: balance, choose the order, truncate, and stabilise if that is asked for."""
    source = plant.source
    refinement = Refinement(source, _UNEVEN_AT_ORDER)
    static = None if source.recipe.known.dc is None else static_gain(plant)

    @cache
    def build(order: int) -> StateSpace:
        rom = source.balancing(order).truncated(order)
        if static is not None:
            return source.balancing(order).residualized(rom.order, static[0])
        mend = source.recipe.stable and not source.sweep.is_stable(rom)
        return refinement.at(rom.order)[0] if mend else rom

    def automatic() -> tuple[StateSpace, str]:
        order, reason = _above_noise(source)
        return build(order), reason

    rom, reason, found = _choose(plant, order, tol, build, automatic)
    balancing = source.balancing(rom.order)
    above = int(np.count_nonzero(balancing.hsv > balancing.noise_floor))
    if order and rom.order == order > above and _near_noise(source, max(above, 1)):
        found.append(Finding("below floor", above=above, order=order))
    if not source.sweep.is_stable(rom):
        remedy = "reduce" if source.band is None else "stable=True or reduce"
        found.append(Finding("unstable model", order=rom.order, remedy=remedy))
    if any(finding.code == "noisy" for finding in source.findings) and source.sweep.error(rom) > 1:
        rom, factor = source.sweep.best_multiple(rom)
        found.append(Finding("shrunk", factor=factor))
    found += balancing.extrapolation
    facts = [] if static is None else [("static gain", static[1])]
    return Outcome(rom, reason, balancing, source.sweep.samples, True, found, facts=facts)


def refined(plant: Plant, order: int | None, tol: float | None) -> Outcome:
    """`reduce`: balance, choose the order, refine the truncation, and complete it as is known."""
    source = plant.source
    refinement = Refinement(source, _UNEVEN_AT_ORDER if order or tol else _UNEVEN)

    def stable_order(order: int) -> int:
        own = max(order - plant.unstable_order, 1)
        return min(own, source.balancing().model.order) if source.exact else own

    if order and refinement.by_noise:
        # Too few states lie on the samples in no weighting, and should then not lose to `bt`.
        rom, plain = refinement.at(stable_order(order))[0], source.balancing().truncated(order)
        if source.sweep.error(rom) > max(_COARSE, source.sweep.error(plain)):
            refinement = Refinement(source, np.inf)
    samples = plant.weighted_as(refinement.samples)
    completion, made = Completion(plant, samples), dict[StateSpace, Completed]()

    def completed(stable: StateSpace, order: int | None) -> StateSpace:
        done = completion(stable, order)
        made[done.rom] = done
        return done.rom

    @cache
    def build(order: int) -> StateSpace:
        return completed(refinement.at(stable_order(order))[0], max(order, plant.unstable_order))

    def automatic() -> tuple[StateSpace, str]:
        rom = completed(refinement.supported(), None)
        return rom, _reason(plant, samples, rom)

    rom, reason, found = _choose(plant, order, tol, build, automatic)
    if order == rom.order > plant.unstable_order and (
        idle := refinement.at(stable_order(order))[1]
    ):
        found.append(Finding("idle states", idle=idle, order=order))
    balancing = source.balancing(rom.order - plant.unstable_order)
    notes = list(balancing.extrapolation)
    if source.reference is not None and plant.unstable is None:
        notes += _diagnose.unseen_peak(source.sweep, rom)
    by_noise, done = refinement.by_noise or plant.unstable is not None, made[rom]
    return Outcome(
        rom, reason, balancing, samples, by_noise, found + done.warnings, notes, done.facts
    )


def _choose(
    plant: Plant,
    order: int | None,
    tol: float | None,
    build: Callable[[int], StateSpace],
    automatic: Callable[[], tuple[StateSpace, str]],
) -> tuple[StateSpace, str, list[Finding]]:
    """The model of the order asked for, the smallest within `tol`, or the `automatic` one."""
    source, sweep, reference = plant.source, plant.sweep, plant.source.reference
    if order is not None:
        rom, found = build(order), []
        if reference is not None and 2 * rom.order > sweep.most_states:
            most = max(1, sweep.most_states // 2)
            found = [Finding("few samples", count=len(sweep.samples), order=rom.order, most=most)]
        if rom.order == order:
            return rom, "as asked", found
        found.append(Finding("rank", order=order, rank=rom.order))
        return rom, f"all that the source has; {order} was asked for", found
    if tol is None:
        return *automatic(), []

    balancing, most = source.balancing(), _highest_order(source) + plant.unstable_order
    # Where the reference fit is far off, no truncation or refinement of it will do.
    if source.least_error <= _NEAR * tol:
        cut = max(tol * balancing.hsv[0], balancing.noise_floor)
        guess = int(np.count_nonzero(balancing.hsv > cut)) + plant.unstable_order
        order = smallest(lambda order: sweep.error(build(order)), tol, guess, most)
    if order is not None:
        return build(order), f"the smallest with an error within {tol:g}", []
    return *automatic(), [Finding("out of reach", tol=tol, limit="noise or misfit of the samples")]


def _above_noise(source: Source) -> tuple[int, str]:
    """The Hankel singular values above their noise floor, or for exact samples above 1e-8."""
    balancing = source.balancing()
    hsv, most = balancing.hsv, _highest_order(source)
    cut = max(balancing.noise_floor, EXACT_ENOUGH * hsv[0])
    count = int(np.clip(np.count_nonzero(hsv > cut), 1, most))
    if source.exact and source.data._std is None:
        return count, f"the Hankel singular values above {EXACT_ENOUGH:g} of the largest"
    order = count
    if not _near_noise(source, count):
        order = (
            smallest(
                lambda r: source.sweep.error(balancing.truncated(r)),
                _NEAR * source.least_error,
                count,
                most,
            )
            or most
        )
    more = f", and {order - count} more to bring the error near the noise" * (order > count)
    return order, f"the Hankel singular values above the noise floor{more}"


def _highest_order(source: Source) -> int:
    """The most states that the balanced model has and the samples determine."""
    return max(1, min(source.balancing().model.order, source.sweep.most_states))


def _near_noise(source: Source, order: int) -> bool:
    """Small values do not bound a band's error, so a truncation's own error has to be seen."""
    return source.sweep.error(source.balancing().truncated(order)) <= _NEAR * source.least_error


def _reason(plant: Plant, samples: Samples, rom: StateSpace) -> str:
    source = plant.source
    assert source.reference is not None
    noise = source.reference.noise_level(samples)
    error = np.sqrt(samples.cost(plant.sweep.values(rom)) / samples.energy)
    if max(error, noise) < 10 * EXACT_ENOUGH:
        return f"the smallest that fits exact samples to about {EXACT_ENOUGH:g}"
    if error > 1.2 * noise:
        return "beyond which more states gain too little"
    origin = "estimated" if source.data._std is None else "given"
    return f"the smallest that fits to the {origin} noise of {_display.relative(noise)}"
