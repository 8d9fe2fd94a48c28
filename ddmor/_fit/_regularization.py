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
class Regularization:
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
    cauchy_loss: Curve = field(default_factory=Curve)
    ceiling: Array | None = None
    multipliers: Curve | None = None
    jumped: bool = False
    lowest: float = 0.0


class GuardPoints:
    """The guard points of `poles` as further samples. `rows` has the true ones first."""

    def __init__(self, samples: Samples, poles: Array, regularization: Regularization) -> None:
        self._samples, self._penalty, multipliers = (
            samples,
            regularization,
            regularization.multipliers,
        )
        s = (poles - 1) / (poles + 1 + TINY)
        angle = np.append(2 * np.arctan(np.abs(s.imag + s.real / 2)), [0, np.pi])
        rising = np.argsort(angle)
        self.angle = angle = angle[rising].clip(regularization.lowest)
        suggested, self._weights, self._prior_variance = samples.between(angle)
        beyond = samples.beyond(angle)
        size = _RESOLVED**2 * power(self._weights * suggested) / samples.channels + TINY
        inside = _ROUGH + (_SMOOTH - _ROUGH) * size / (size + self._prior_variance)
        related = samples.order_exponent * np.where(beyond, _BEYOND, inside)
        self._share = 1 / samples.equations + (related + _LEAST_BEYOND * beyond) / samples.channels
        self._fading = np.where(angle < samples.angle[0], self._share - 1 / samples.equations, 0)

        cauchy_loss = regularization.cauchy_loss(angle)
        width = np.abs(1 - np.abs(np.append(poles, [0, 0])))[rising] + TINY
        sharpness = np.maximum(samples.blind_width(angle) / width, 1)
        if (
            regularization.jumped
        ):  # Expect the peak that a pole of this sharpness has, if it is real.
            cauchy_loss = np.maximum(cauchy_loss, 2 * np.log(sharpness))
            cauchy_loss[[0, -1]] = np.maximum(cauchy_loss[[0, -1]], cauchy_loss[[1, -2]])
            cauchy_loss += _LEEWAY * beyond
        share = self._share + self._fading * np.expm1(-cauchy_loss / _FADE)
        noise = regularization.error**2 * samples.energy * share
        factor = np.sqrt(noise / (self._prior_variance + noise + TINY) * np.exp(-cauchy_loss))
        parts = [
            (samples.angle, samples.values, samples.weights),
            (angle, suggested, self._weights * factor[:, None, None]),
        ]
        if multipliers is not None:  # also on the poles, which would slip between its points
            peaks = np.angle(poles[poles.imag > 0])
            bounded = np.append(multipliers.angle, peaks[samples.beyond(peaks)])
            weights = np.sqrt(samples.energy * np.exp(multipliers(bounded)))[:, None, None]
            zeros = np.zeros((len(bounded), *suggested.shape[1:]))
            parts.append((bounded, zeros, weights * np.ones(samples.weights.shape[1:])))
        angles, values, weights = map(np.concatenate, zip(*parts, strict=True))
        self.rows = Samples(angles, values, weights)

    def term(self, residual: Array, cost: float) -> tuple[float, Regularization]:
        """What a model with this `residual` at `rows` adds to the logarithm of its `cost`."""
        samples = self._samples
        own = slice(len(samples), len(samples) + len(self.angle))
        distance = power(self._weights * residual[own]) / samples.channels
        cauchy_loss = np.log1p(distance / (self._prior_variance + cost * self._share))
        faded = cauchy_loss + _FADE * np.expm1(-cauchy_loss / _FADE)
        term = (cauchy_loss @ self._share - faded @ self._fading) * samples.channels
        error, curve = np.sqrt(cost / samples.energy), Curve(self.angle, cauchy_loss)
        return float(term), replace(self._penalty, error=error, cauchy_loss=curve, jumped=False)

    def ceiling_term(self, residual: Array) -> float:
        """The multipliers' term in the cost."""
        if self._penalty.multipliers is None:
            return 0.0
        rest = slice(len(self._samples) + len(self.angle), None)
        return float(np.sum(np.abs(self.rows.weights[rest] * residual[rest]) ** 2))
