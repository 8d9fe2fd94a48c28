"""Delays, integrators and unstable poles at an order that the user has given.

They were found with all the states that the plant needs. With fewer, a longer delay can stand in
for lags that are cut, as in a first-order model with dead time; or the states of an integrator are
better spent elsewhere. So the model is built in these other ways too, and the best is kept.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._result import AUTO
from ._parts import Candidate, Parts
from ._prepare_samples import balanced_parts
from ._structure import may_do_without_structure, with_delays_refitted

# An order is too low for the plant if it leaves this many times the cost of the reference fit.
_TOO_LOW = 2.0


def best_at_order(
    found: Candidate, parts: Parts, build: Callable[[Parts], Candidate]
) -> tuple[Candidate, Parts]:
    """The best of `found`, of that with its delays fitted again, and of that with no structure.

    `build` gives the ROM of the order that was asked for, from any parts of the same samples.
    """
    plain, reference, samples, options = parts.plain, parts.reference, found.samples, parts.options
    if plain is None or reference is None or samples is None:
        return found, parts
    squares = (samples.weights / parts.sweep.scale) ** 2

    def cost(pair: tuple[Candidate, Parts]) -> float:
        """In the weights of `found`. Taking a delay out of both sides does not change it."""
        candidate, sweep = pair[0], pair[1].sweep
        residual = (sweep.samples.values - sweep.values(candidate.rom)) * sweep.scale
        return float(np.sum(squares * np.abs(residual) ** 2))

    best = found, parts
    if cost(best) < _TOO_LOW * np.sum(np.abs(samples.weights * reference.residual) ** 2):
        return best

    if options.delay == AUTO and (refitted := with_delays_refitted(found, parts, plain)):
        other = balanced_parts(parts.data, refitted, options)
        candidate = replace(build(other), by_noise=found.by_noise)
        # The noise and the Hankel singular values are still those of the whole plant.
        judged = replace(other, reference=reference, warnings=parts.warnings)
        judged = replace(judged, balanced=parts.balanced, extendable=parts.extendable)
        best = min(best, (candidate, judged), key=cost)

    has_structure = parts.kept_fitted is not None or np.any(parts.delay != plain.delay)
    if has_structure and may_do_without_structure(options):
        other = balanced_parts(parts.data, plain, options)
        best = min(best, (build(other), other), key=cost)
    return best
