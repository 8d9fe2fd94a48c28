"""The step that makes a refined model meet what is known of the system.

The estimated kept part joins the stable model here, and the two are fitted again together, under
passivity, reciprocity, a static gain and a zero D as far as those are asked for or borne out.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _display
from .._checks import Array
from .._constrain import Constraints, constrained_fit
from .._fit import ModalForm, Samples, power
from .._result import AUTO
from .._statespace import StateSpace
from .._threads import every_thread
from . import _diagnose
from ._messages import message
from ._parts import Candidate, Parts
from ._promises import is_symmetric
from ._refinement import MANY_STATES, Refinement, refine
from ._sweep import Sweep

# The samples bear out passivity or reciprocity if it raises the error by no more than this factor.
_BORNE_OUT = 1.25
# They also do if it leaves a relative error no larger than this.
_HARMLESS_ERROR = 1e-4
# The larger model of `with_kept_part_refitted` has so many more states: two pairs.
_SPARE_STATES = 4
# z = ∞, where a discrete model is its D.
_INFINITY = 1e60
# A last correction of passivity is worth a warning above this share of the response.
_SLIGHT_CORRECTION = 1e-6
# That correction is this many times the violation, so that rounding leaves none.
_OVERSHOOT = 1.01


def constrain(stable: Candidate, parts: Parts, order: int | None) -> Candidate:
    """From the refined stable part, the model of everything that is not kept exactly.

    `order` is that of the whole ROM, or None for as many states as the samples support. Where
    `passive` or `reciprocal` is "auto", it is tried, and kept if it raises the cost but little.
    """
    options, sweep = parts.options, _fitted_sweep(parts)
    if order is not None:
        order -= parts.exact_order
    elif not parts.has_stable_poles:
        order = parts.kept_order
    assert stable.samples is not None
    samples = replace(stable.samples, values=sweep.samples.values)
    # The weights of an estimated kept part came from the noise.
    by_noise = stable.by_noise or parts.kept_fitted is not None
    stable = replace(stable, samples=samples, by_noise=by_noise)

    passive, reciprocal = options.passive is True, options.reciprocal is True
    best = _enforce(stable, parts, order, passive, reciprocal)
    if AUTO not in (options.passive, options.reciprocal):
        return best

    def cost(candidate: Candidate) -> float:
        return samples.cost(sweep.values(candidate.rom))

    allowed = max(_BORNE_OUT**2 * cost(best), _HARMLESS_ERROR**2 * samples.energy)
    allowed += samples.tolerated_cost
    if options.reciprocal == AUTO and _least_symmetric_cost(parts, samples) < allowed:
        trial = _enforce(stable, parts, order, passive, True, allowed)
        if cost(trial) < allowed:
            best, reciprocal = trial, True
    if options.passive == AUTO and _least_passive_cost(parts, samples) < allowed:
        trial = _enforce(stable, parts, order, True, reciprocal, allowed)
        if cost(trial) < allowed:
            best = trial
    return best


def with_kept_part_refitted(found: Candidate, problem: Refinement) -> Candidate:
    """`found`, or a model of its order that is cut from a larger one, if that is better.

    The stable part is refined while an estimated kept part stays as it is. It may then spend its
    few states on a slow pole that a change of the integrators could replace. Cutting modes from the
    whole model lets the kept part take over from them.
    """
    parts, order, samples = problem.parts, found.rom.order, found.samples
    states = min(order - parts.kept_order + _SPARE_STATES, parts.balanced.model.order)
    if parts.kept_fitted is None or states <= order - parts.kept_order or samples is None:
        return found
    cut = constrain(refine(problem, states), parts, order)
    return min(found, cut, key=lambda x: samples.cost(parts.sweep.values(x.rom)))


def stabilized(problem: Refinement, order: int) -> StateSpace:
    """What replaces an unstable truncation in `flbt`. Samples keep a D said to be zero."""
    refined, parts = refine(problem, order), problem.parts
    if parts.reference is None or parts.options.feedthrough:
        return refined.rom
    return constrain(refined, parts, order).rom


def fixed_values(
    sweep: Sweep, dc: Array | None, feedthrough: bool
) -> tuple[tuple[float, Array], ...]:
    """The pairs (z, G(z)) that a static gain and a zero D fix, scaled as `sweep` is.

    0 Hz is z = 1. The bilinear map takes s = ∞, where a continuous model is its D, to z = −1.
    """
    found = [] if dc is None else [(1.0, dc / sweep.scale)]
    if not feedthrough:
        found.append((-1.0 if sweep.circle.dt is None else _INFINITY, np.zeros(sweep.scale.shape)))
    return tuple(found)


def _fitted_sweep(parts: Parts) -> Sweep:
    """The samples of everything that is not kept exactly."""
    return parts.sweep if parts.kept_exactly is None else parts.stable_sweep


def _least_passive_cost(parts: Parts, samples: Samples) -> float:
    """That of the nearest passive samples; infinite if the delay or the kept part is active."""
    kept, sweep = parts.kept_fitted, _fitted_sweep(parts)
    if parts.delay.min() < 0 or (kept is not None and (len(kept.poles) or max(kept.chains) > 1)):
        return np.inf
    weights = np.min(samples.weights / sweep.scale, axis=(1, 2))
    return float(np.sum((weights * _diagnose.passivity_violation(sweep)) ** 2))


def _least_symmetric_cost(parts: Parts, samples: Samples) -> float:
    """That of (G + Gᵀ)/2; infinite for one port, and if the delay or kept part is asymmetric."""
    scale, delay, kept = _fitted_sweep(parts).scale, parts.delay, parts.kept_exactly
    if (
        len(delay) == 1
        or not np.allclose(delay, delay.T, atol=0)
        or not (kept is None or is_symmetric(kept, parts.data))
    ):
        return np.inf
    G, weights = samples.values * scale, samples.weights / scale
    lighter = np.minimum(weights, weights.swapaxes(1, 2))
    return float(power(lighter * (G - G.swapaxes(1, 2)) / 2).sum())


def _enforce(
    stable: Candidate,
    parts: Parts,
    order: int | None,
    passive: bool,
    reciprocal: bool,
    allowed: float = np.inf,
) -> Candidate:
    """The best model under the constraints. It is given up early if far from the `allowed` cost."""
    sweep, kept, feedthrough = _fitted_sweep(parts), parts.kept_fitted, parts.options.feedthrough
    rom, samples = sweep.network(stable.rom), stable.samples
    assert samples is not None
    if passive and kept is not None:  # An integrator is passive only with a symmetric residue.
        reciprocal = True
    symmetric = reciprocal and len(rom.D) > 1
    facts = [("reciprocity", "the response is symmetric")] if symmetric else []
    if not feedthrough:
        facts.append(("feedthrough", "none: D is zero"))

    needs_fit = symmetric or not feedthrough or parts.static_gain is not None or kept is not None
    if needs_fit or (passive and not rom._passivity.passive):
        # Passivity and symmetry hold in the user's units, so all channels then get one scale.
        outputs, inputs = sweep.outputs, sweep.inputs
        if passive or reciprocal:
            size = 1.0 if passive and rom.kind == "S" else sweep.scale.max()
            outputs, inputs = np.full_like(outputs, size), np.ones_like(inputs)
        scaled = replace(sweep, samples=samples).rescaled(outputs, inputs)
        model = ModalForm.of(*scaled.on_disc(stable.rom))
        if kept is not None:
            B, C = kept.B * sweep.inputs / inputs, sweep.outputs / outputs * kept.C
            model += replace(kept, B=B, C=C)
        constraints = Constraints(
            rom.kind if passive else None,
            symmetric,
            fixed_values(scaled, parts.static_gain, feedthrough),
        )
        with every_thread(rom.order > MANY_STATES):
            fit = constrained_fit(
                model, scaled.samples, constraints, order, allowed / samples.energy
            )
        rom = sweep.network(scaled.model(fit.model.realization))
        if not feedthrough:
            rom = rom._with(rom.A, rom.B, rom.C, 0 * rom.D)
    found = replace(stable, rom=rom, facts=tuple(facts))
    return _strictly_passive(found, parts) if passive else found


def _strictly_passive(candidate: Candidate, parts: Parts) -> Candidate:
    """Whatever the Hamiltonian test still finds is removed by a factor on S, or by a resistor."""
    rom, test = candidate.rom, candidate.rom.passivity()
    excess = test.worst - 1 if rom.kind == "S" else -test.worst
    # Either correction changes the static gain, and a resistor makes D nonzero.
    conflict = parts.static_gain is not None or (rom.kind != "S" and not parts.options.feedthrough)
    if excess <= 0 or (test.passive and conflict):
        return candidate
    if rom.kind == "S":
        factor = 1 / (1 + _OVERSHOOT * excess + 1e-12)
        rom, size = rom._with(rom.A, rom.B, factor * rom.C, factor * rom.D), 1.0
    else:
        rom = rom._with(rom.A, rom.B, rom.C, rom.D + _OVERSHOOT * excess * np.eye(len(rom.D)))
        size = np.abs(rom._passivity.response(np.array([np.pi / 2]))).max()
    if not parts.options.feedthrough and rom.D.any() and excess > _SLIGHT_CORRECTION * size:
        warning = message("forced", by=_display.relative(excess / size))
        return replace(candidate, rom=rom, warnings=(warning,))
    return replace(candidate, rom=rom)
