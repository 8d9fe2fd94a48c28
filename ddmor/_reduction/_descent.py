"""Levenberg–Marquardt descent on the modes, with the poles kept stable."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._poles._relocate import MARGIN
from ._modal import Modes
from ._objective import Objective, width
from ._separable import ModalFit

# One step brings a pole at most this many times nearer to the circle.
_APPROACH = 4.0


def descend(objective: Objective, fit: ModalFit, steps: int, gain: float) -> ModalFit:
    """Up to `steps` steps; two in a row that cut the objective by under `gain` end it."""
    damping, idle, value = 1e-3, 0, objective(fit)
    for _ in range(steps):
        if idle == 2 or objective.is_exact(fit):
            break
        H, g, metric = _quadratic_model(objective, fit)
        for _ in range(8):
            step = _solve(H, damping * metric, g)
            if step is not None:
                trial = objective.fit(_moved(fit, step))
                if (trial_value := objective(trial)) < value:
                    break
            damping *= 6
        else:
            break
        promised = (step.conj() @ (g + damping * metric * step)).real / 2
        damping *= 0.15 if value - trial_value > 0.6 * promised else 0.7
        small = value - trial_value < gain * (value + objective.samples.merged_cost)
        idle = idle + 1 if small else 0
        fit, value = trial, trial_value
        objective.tick()
    return fit


def _quadratic_model(objective: Objective, fit: ModalFit) -> tuple[Array, Array, Array]:
    H, g = fit.normal_equations()
    natural = _natural_scale(objective, fit)
    metric = np.abs(np.diag(H).real)
    metric += 1e-14 * natural
    excess, stiffness = objective.sharpness(fit)
    for j in np.flatnonzero(excess):
        pole, states = fit.poles[j], np.unique([j, fit.modes.mates[j]])
        slope = 1 / (fit.poles[states] * width(pole) * len(states))  # of the excess
        H[np.ix_(states, states)] += 2 * stiffness[j] * np.outer(slope.conj(), slope)
        g[states] -= 2 * stiffness[j] * excess[j] * slope.conj()
    return H, g, metric + 1e-4 * fit.cost * natural / objective.samples.energy


def _natural_scale(objective: Objective, fit: ModalFit) -> Array:
    """The curvature if moving a pole by its width, or b by its size, changed all the fit."""
    size = np.abs(fit.modes.both(fit.modes.directions)).max(axis=1)[fit.free_inputs[0]]
    return objective.samples.energy / (np.concatenate([1 - np.abs(fit.poles), size]) ** 2 + 1e-200)


def _solve(H: Array, diagonal: Array, g: Array) -> Array | None:
    damped = H.copy(order="F")
    damped.flat[:: len(H) + 1] += diagonal
    _, step, failed = la.lapack.zposv(damped, g, lower=True, overwrite_a=True)
    return None if failed else step


def _moved(fit: ModalFit, step: Array) -> Modes:
    modes, n = fit.modes, fit.modes.order
    held = len(modes.poles)
    change = np.zeros((n, modes.directions.shape[1]), complex)
    change[fit.free_inputs] = step[n:]
    directions = modes.directions + (change + change[modes.mates].conj())[:held] / 2
    poles = modes.poles + (step[:n] + step[modes.mates].conj())[:held] / 2
    limit = 1 - np.maximum((1 - np.abs(modes.poles)) / _APPROACH, MARGIN)
    return Modes(poles * (limit / np.maximum(np.abs(poles), limit)), directions)
