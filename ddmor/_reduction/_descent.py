"""Levenberg–Marquardt descent on the modes, with the poles kept stable and visible."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._poles._noise import chance_gain
from .._poles._relocate import MARGIN
from .._poles._samples import Samples
from ._modal import Modes
from ._separable import ModalFit

# A resonance may be this share of the blind width at no charge: its peak is then about twice
# what the nearest samples see.
_FREE_SHARE = 0.5
# A real pole makes no peak, and one well beyond the sweep is how a model integrates.
_FREE_SHARE_REAL = 0.02
# The charge for a resonance e times narrower still, in units of the local noise power.
_CHARGE = 2.0
# One step brings a pole at most this many times nearer to the circle.
_APPROACH = 4.0
# A cost this small relative to the samples' is rounding error.
_EXACT = 1e-26


@dataclass(frozen=True, eq=False)
class Objective:
    """The weighted error, plus a charge on resonances too sharp for the samples to see.

    The charge is of the size of the noise, so evidence outweighs it and chance does not.
    """

    samples: Samples
    noise: Array
    """The noise power of a weighted sample at each frequency."""
    tick: Callable[[], object]

    def fit(self, modes: Modes) -> ModalFit:
        """The best model with these modes."""
        return ModalFit(self.samples, modes)

    def __call__(self, fit: ModalFit) -> float:
        excess, stiffness = self._sharpness(fit)
        return fit.cost + float(stiffness @ excess**2)

    def is_exact(self, fit: ModalFit) -> bool:
        """Whether only rounding error is left."""
        return fit.cost < _EXACT * self.samples.energy

    def tamed(self, fit: ModalFit) -> tuple[ModalFit, int]:
        """`fit` with its idle modes too broad to hide anything, and how many states they have.

        A mode is idle if it gains no more than it could from the noise at its frequency.
        """
        chance = chance_gain(2 * sum(self.samples.values.shape[1:]), len(self.samples))
        poles, rest = fit.modes.poles, fit
        angle, idle = np.abs(np.angle(poles)), np.zeros(len(poles), bool)
        unit = np.minimum(np.interp(angle, self.samples.angle, self.noise), self.noise.mean()) / 2
        # One at a time, as modes that stand in for each other each look idle.
        while self.noise.any() and len(rest.modes.poles) > 1:
            active = np.flatnonzero(~idle)
            worth = rest.removal_costs() / (chance * unit[active] + np.finfo(float).tiny)
            if worth.min() > 1:
                break
            idle[active[worth.argmin()]] = True
            rest = self.fit(rest.modes.without(int(worth.argmin())))
        radius = np.where(idle, np.exp(-self.samples.blind_width(angle)), 1.0)
        if np.any(np.abs(poles) > radius):
            poles = poles * (radius / np.maximum(np.abs(poles), radius))
            fit = self.fit(Modes(poles, fit.modes.directions))
        return fit, fit.modes.order - rest.modes.order

    def descend(self, fit: ModalFit, steps: int, gain: float) -> ModalFit:
        """Up to `steps` steps; two in a row that cut the objective by under `gain` end it."""
        damping, idle, value = 1e-3, 0, self(fit)
        for _ in range(steps):
            if idle == 2 or self.is_exact(fit):
                break
            H, g, metric = self._quadratic_model(fit)
            for _ in range(8):
                step = _solve(H, damping * metric, g)
                if step is not None:
                    trial = self.fit(_moved(fit, step))
                    if (trial_value := self(trial)) < value:
                        break
                damping *= 6
            else:
                break
            promised = (step.conj() @ (g + damping * metric * step)).real / 2
            damping *= 0.15 if value - trial_value > 0.6 * promised else 0.7
            small = value - trial_value < gain * (value + self.samples.merged_cost)
            idle = idle + 1 if small else 0
            fit, value = trial, trial_value
            self.tick()
        return fit

    def _sharpness(self, fit: ModalFit) -> tuple[Array, Array]:
        """For each mode, the logarithm of how much too sharp it is, and the charge on its square."""
        poles = fit.modes.poles
        angle = np.abs(np.angle(poles))
        free = np.where(poles.imag, _FREE_SHARE, _FREE_SHARE_REAL) * self.samples.blind_width(angle)
        excess = np.maximum(np.log(free / _width(poles)), 0)
        misfit = fit.cost / self.samples.values.size
        return excess, _CHARGE * np.maximum(
            np.interp(angle, self.samples.angle, self.noise), misfit
        )

    def _quadratic_model(self, fit: ModalFit) -> tuple[Array, Array, Array]:
        H, g = fit.normal_equations()
        metric = np.abs(np.diag(H).real)
        metric += 1e-14 * self._natural_scale(fit)
        excess, stiffness = self._sharpness(fit)
        for j in np.flatnonzero(excess):
            pole, states = fit.poles[j], np.unique([j, fit.modes.mates[j]])
            slope = 1 / (fit.poles[states] * _width(pole) * len(states))  # of the excess
            H[np.ix_(states, states)] += 2 * stiffness[j] * np.outer(slope.conj(), slope)
            g[states] -= 2 * stiffness[j] * excess[j] * slope.conj()
        return H, g, metric + 1e-4 * fit.cost * self._natural_scale(fit) / self.samples.energy

    def _natural_scale(self, fit: ModalFit) -> Array:
        """The curvature if moving a pole by its width, or b by its size, changed all the fit."""
        size = np.abs(fit.modes.both(fit.modes.directions)).max(axis=1)[fit.free_inputs[0]]
        return self.samples.energy / (np.concatenate([1 - np.abs(fit.poles), size]) ** 2 + 1e-200)


def _width(poles: Array) -> Array:
    return -np.log(np.abs(poles) + 1e-200)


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
