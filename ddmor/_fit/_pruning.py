"""Removing the modes that the samples do not support, and widening those that they cannot see."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ._descent import iteration_budget
from ._penalized_fit import AnyFit
from ._samples import TINY

# A mode with a relative trace this small in the samples is not believed to peak between them.
_FAINT = 1e-9
# A mode that gains this many times its price is not spare, however the others move.
_NEEDED = 30.0


def prune(fit: AnyFit, settle: Callable[[AnyFit], AnyFit]) -> AnyFit:
    """Drop the weakest modes while that lowers the score, once the others have moved to `settle`.

    Modes that stand in for each other all look weak, so a cut that is too bold is halved. One that
    looks strong may be spare once the others move, so the weakest is tried unless it is far ahead.
    """
    count, significance = 1, None
    for _ in range(1 + iteration_budget(fit) // 2):
        if significance is None:
            significance = fit.significance()
            count = min(max(count, int(np.count_nonzero(significance < 1))), len(significance) - 1)
        if not count or np.sort(significance)[0] > _NEEDED:
            break
        trial = settle(fit.moved(fit.modes, np.sort(np.argsort(significance)[count:])))
        if trial.score < fit.score:
            fit, count, significance = trial, min(count + 1, 1 + len(significance) // 8), None
        else:
            count //= 2
    return fit


def with_wider_resonances(fit: AnyFit) -> AnyFit:
    """Widen each resonance between the samples until they would just begin to see its damping.

    A spare mode can settle beside one sample and absorb the little that is left there. Its trace
    in the samples is faint, but its peak is not, and descent at most doubles its width in a step.
    Beyond the sweep only spare modes are widened, as an integrator is rightly narrow there.
    """
    samples, modes, angle = fit.samples, fit.modes, np.angle(fit.modes)
    radius = np.exp(-samples.blind_width(angle))
    if np.all(np.abs(modes) <= radius):
        return fit
    unit = max(2 * fit.penalty_per_state * fit.cost, _FAINT**2 * samples.energy)
    faint = unit / np.maximum(fit.removal_costs(), unit)
    radius **= np.where(samples.beyond(angle), faint == 1, np.sqrt(faint))
    if np.all(np.abs(modes) <= radius):
        return fit
    factors = np.minimum(radius / (np.abs(modes) + TINY), 1)
    trial = fit.moved(modes * factors)
    return trial if trial.cost < fit.cost + np.count_nonzero(factors < 1) * unit else fit
