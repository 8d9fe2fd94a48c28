"""What refinement minimises: the error, and charges on what the samples cannot see."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._checks import Array
from .._circle import Realization
from .._poles._noise import chance_gain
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
# Beyond each end of the sweep, so many points ask for a low gain: a model pays one unit of noise
# if it stands this many times above the largest sample at all of them.
_GUARDS, _GUARDED_GAIN = 6, 10.0
# A cost this small relative to the samples' is rounding error.
_EXACT = 1e-26


@dataclass(frozen=True, eq=False)
class Objective:
    """The weighted error, plus charges on unseen resonances and on gain outside the sweep.

    The charges are of the size of the noise, so evidence outweighs them and chance does not.
    """

    samples: Samples
    noise: Array
    """The noise power of a weighted sample at each frequency."""
    tick: Callable[[], object]

    @property
    def transposed(self) -> bool:
        """Whether fits are of Gᵀ, which has the fewer inputs and so the fewer unknowns."""
        return self.samples.values.shape[2] > self.samples.values.shape[1]

    @cached_property
    def targets(self) -> Samples:
        """What a fit is given: the samples, then the guards outside the sweep."""
        samples = self.samples
        ends, steps = samples.angle[[0, -1]], np.arange(_GUARDS) / _GUARDS
        angle = np.concatenate([ends[0] * steps, np.pi - (np.pi - ends[1]) * steps])
        weight = np.sqrt(self.noise.mean() / len(angle)) / _GUARDED_GAIN
        rows = [(0, len(angle)), (0, 0), (0, 0)]
        weights = np.pad(
            samples.weights, rows, constant_values=weight / np.abs(samples.values).max()
        )
        values = np.pad(samples.values, rows)
        if self.transposed:
            values, weights = (np.ascontiguousarray(x.swapaxes(1, 2)) for x in (values, weights))
        return Samples(np.concatenate([samples.angle, angle]), values, weights)

    def fit(self, modes: Modes) -> ModalFit:
        """The best model with these modes."""
        return ModalFit(self.targets, modes)

    def fitted(self, fit: ModalFit) -> Array:
        """The model at the samples."""
        values = (fit.samples.values - fit.residual)[: len(self.samples)]
        return values.swapaxes(1, 2) if self.transposed else values

    def realization(self, fit: ModalFit) -> Realization:
        """The model as real matrices."""
        A, B, C, D = fit.modes.realization(fit.outputs, fit.outputs[fit.modes.order :].T)
        return (A.T, C.T, B.T, D.T) if self.transposed else (A, B, C, D)

    def __call__(self, fit: ModalFit) -> float:
        excess, stiffness = self.sharpness(fit)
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

    def sharpness(self, fit: ModalFit) -> tuple[Array, Array]:
        """The logarithm of how much too sharp each mode is, and the charge on its square."""
        poles = fit.modes.poles
        angle = np.abs(np.angle(poles))
        free = np.where(poles.imag, _FREE_SHARE, _FREE_SHARE_REAL) * self.samples.blind_width(angle)
        noise = np.interp(angle, self.samples.angle, self.noise)
        misfit = fit.cost / self.samples.values.size
        return np.maximum(np.log(free / width(poles)), 0), _CHARGE * np.maximum(noise, misfit)


def width(poles: Array) -> Array:
    """The half-width, in radians, of the resonance of each pole."""
    return -np.log(np.abs(poles) + 1e-200)
