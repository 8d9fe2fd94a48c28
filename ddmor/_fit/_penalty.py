"""The one penalty: on what a model does where no sample sees it.

A rational function can only stray near its poles. So each pole has a guard point on the flank of
its resonance, and two more lie at 0 and π. There the model is compared with what the nearest
samples suggest. A distance d costs log(1 + d²/s²) units of noise, where s is the doubt in that
suggestion. Chance cannot pay for a hidden peak, but a true integrator or needle can, because the
logarithm grows slowly (a Cauchy prior). Least squares stands in for the logarithm, with weights
from the fit before (majorisation).

Where the gain must stay under a ceiling, Lagrange multipliers on |G|² are added; see `_ceiling`.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from .._checks import Array
from ._samples import TINY, Samples, power

# The unit of noise is one sample's. Misfit is alike over many, and counts as this share of them:
# beyond the sweep; where the samples resolve the response; and where needles are to be expected.
_BEYOND, _SMOOTH, _ROUGH = 0.05, 0.12, 0.015
# However long a sweep is, it buys no gain beyond it for less than this further share.
_LEAST_BEYOND = 0.003
# Below the sweep these shares fade over this much strain, or they would bend a true integrator.
_FADE = 5.0
# They resolve it where the doubt is under this share of it.
_RESOLVED = 0.03
# After a jump of the poles, the strain beyond the sweep may be this much greater than it was.
_LEEWAY = 3.0


@dataclass(frozen=True, eq=False)
class Curve:
    """A function of the angle, linear between its points."""

    angle: Array = field(default_factory=lambda: np.zeros(1))
    values: Array = field(default_factory=lambda: np.zeros(1))

    def __call__(self, angle: Array) -> Array:
        return np.interp(angle, self.angle, self.values)


@dataclass(frozen=True, eq=False)
class Penalty:
    """What a fit hands to the next.

    Attributes
    ----------
    error : the relative error to expect, which sets the unit of noise
    strain : log(1 + d²/s²) at the last guard points
    ceiling : if G divided by it, entry by entry, is to have no singular value above 1
    multipliers : the logarithms of those that hold the gain there, over the samples' energy
    jumped : whether the poles are far from the last fit's
    lowest : the angle below which nothing is guarded, as the model has an integrator
    """

    error: float
    strain: Curve = field(default_factory=Curve)
    ceiling: Array | None = None
    multipliers: Curve | None = None
    jumped: bool = False
    lowest: float = 0.0


class Guards:
    """The guard points of `poles` as further samples. `rows` has the true ones first."""

    def __init__(self, samples: Samples, poles: Array, penalty: Penalty) -> None:
        self._samples, self._penalty, multipliers = samples, penalty, penalty.multipliers
        s = (poles - 1) / (poles + 1 + TINY)
        angle = np.append(2 * np.arctan(np.abs(s.imag + s.real / 2)), [0, np.pi])
        rising = np.argsort(angle)
        self.angle = angle = angle[rising].clip(penalty.lowest)
        suggested, self._weights, self._doubt = samples.between(angle)
        beyond = samples.beyond(angle)
        size = _RESOLVED**2 * power(self._weights * suggested) / samples.channels + TINY
        inside = _ROUGH + (_SMOOTH - _ROUGH) * size / (size + self._doubt)
        related = samples.returns * np.where(beyond, _BEYOND, inside)
        self._share = 1 / samples.equations + (related + _LEAST_BEYOND * beyond) / samples.channels
        self._fading = np.where(angle < samples.angle[0], self._share - 1 / samples.equations, 0)

        strain = penalty.strain(angle)
        width = np.abs(1 - np.abs(np.append(poles, [0, 0])))[rising] + TINY
        sharpness = np.maximum(samples.blind_width(angle) / width, 1)
        if penalty.jumped:  # Expect the peak that a pole of this sharpness has, if it is real.
            strain = np.maximum(strain, 2 * np.log(sharpness))
            strain[[0, -1]] = np.maximum(strain[[0, -1]], strain[[1, -2]])
            strain += _LEEWAY * beyond
        share = self._share + self._fading * np.expm1(-strain / _FADE)
        noise = penalty.error**2 * samples.energy * share
        factor = np.sqrt(noise / (self._doubt + noise + TINY) * np.exp(-strain))
        parts = [
            (samples.angle, samples.values, samples.weights),
            (angle, suggested, self._weights * factor[:, None, None]),
        ]
        if multipliers is not None:  # also on the poles, which would slip between its points
            peaks = np.angle(poles[poles.imag > 0])
            held = np.append(multipliers.angle, peaks[samples.beyond(peaks)])
            weights = np.sqrt(samples.energy * np.exp(multipliers(held)))[:, None, None]
            zeros = np.zeros((len(held), *suggested.shape[1:]))
            parts.append((held, zeros, weights * np.ones(samples.weights.shape[1:])))
        angles, values, weights = map(np.concatenate, zip(*parts, strict=True))
        self.rows = Samples(angles, values, weights)

    def charge(self, residual: Array, cost: float) -> tuple[float, Penalty]:
        """What a model with this `residual` at `rows` adds to the logarithm of its `cost`."""
        samples = self._samples
        own = slice(len(samples), len(samples) + len(self.angle))
        distance = power(self._weights * residual[own]) / samples.channels
        strain = np.log1p(distance / (self._doubt + cost * self._share))
        faded = strain + _FADE * np.expm1(-strain / _FADE)
        charge = (strain @ self._share - faded @ self._fading) * samples.channels
        error, curve = np.sqrt(cost / samples.energy), Curve(self.angle, strain)
        return float(charge), replace(self._penalty, error=error, strain=curve, jumped=False)

    def held(self, residual: Array) -> float:
        """The multipliers' term in the cost."""
        if self._penalty.multipliers is None:
            return 0.0
        rest = slice(len(self._samples) + len(self.angle), None)
        return float(np.sum(np.abs(self.rows.weights[rest] * residual[rest]) ** 2))
