"""Nonlinear least squares of the level, over the frequencies and dampings of F's roots."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ._factors import EXACT, FAR, LEAST_DAMPING, RootFactors

# A guard against a descent that creeps. Most end sooner, on their gain.
_DESCENT_STEPS = 60


class Cascade:
    """F as factors s + w and s² + 2ζws + w², with the parameters `x` = (all ln w, all ln ζ).

    Logarithms keep the roots in the left half-plane. Roots at the origin are `fixed`.
    """

    def __init__(self, factors: RootFactors, omega: Array) -> None:
        free = factors.roots != 0
        roots, self.omega = factors.roots[free], omega
        self.signs, self.is_pair = factors.signs[free], factors.is_pair[free]
        self.fixed = RootFactors(factors.roots[~free], factors.signs[~free])
        damping = (-roots.real / np.abs(roots))[self.is_pair].clip(LEAST_DAMPING)
        counts = [len(roots), len(damping)]
        self.low = np.log(np.repeat([omega[0] / FAR, LEAST_DAMPING], counts))
        self.high = np.log(np.repeat([omega[-1] * FAR, FAR], counts))
        self.x = np.log(np.append(np.abs(roots), damping)).clip(self.low, self.high)

    def misfit_and_slopes(self, level: Array, x: Array | None = None) -> tuple[Array, Array]:
        """The level less that of F, (N,), and the latter's Jacobian; both without their means.

        A section's level is ½ ln(power). Its slopes, times the power, are:

            section   power                        by ln w                      by ln ζ
            real      ω² + w²                      w²
            pair      (w² − ω²)² + (2ζwω)²         2w²(w² − ω²) + (2ζwω)²       (2ζwω)²

        Taking out the means eliminates the gain k.
        """
        w2, zeta2 = np.split(np.exp(2 * (self.x if x is None else x)), [len(self.signs)])
        pair, omega2 = self.is_pair, self.omega[:, None] ** 2
        power, by_frequency = omega2 + w2, np.tile(w2, (len(level), 1))
        gap, friction = w2[pair] - omega2, 4 * zeta2 * w2[pair] * omega2
        power[:, pair], by_frequency[:, pair] = gap**2 + friction, 2 * w2[pair] * gap + friction
        misfit = (
            level - np.log(power) @ self.signs / 2 - self.fixed.signs.sum() * np.log(self.omega)
        )
        weight = self.signs / power
        slopes = np.hstack([by_frequency * weight, friction * weight[:, pair]])
        return misfit - misfit.mean(), slopes - slopes.mean(axis=0)

    def factors(self) -> RootFactors:
        """The roots −w/q and −w·q, with q = ζ + √(ζ² − 1). For ζ ≥ 1 both are real."""
        w, zeta = np.split(np.exp(self.x), [len(self.signs)])
        pair, spread = self.is_pair, zeta + np.sqrt(zeta**2 - 1 + 0j)
        split = zeta >= 1
        roots = [self.fixed.roots, -w[~pair], -w[pair] / spread, -(w[pair] * spread)[split]]
        signs = [self.fixed.signs, self.signs[~pair], self.signs[pair], self.signs[pair][split]]
        return RootFactors(np.concatenate(roots), np.concatenate(signs))


def gauss_newton_step(misfit: Array, slopes: Array, damping: float) -> Array:
    """The Gauss-Newton step, damped in proportion to the cost."""
    ridge = damping * (misfit @ misfit) + EXACT**2 * (1 + np.sum(slopes**2, axis=0))
    return np.linalg.solve(slopes.T @ slopes + np.diag(ridge), slopes.T @ misfit)


def descended(factors: RootFactors, omega: Array, level: Array) -> RootFactors:
    """Levenberg-Marquardt on the level, until a step gains far less than a parameter costs."""
    sections, damping = Cascade(factors, omega), 0.1
    misfit, slopes = sections.misfit_and_slopes(level)
    for _ in range(_DESCENT_STEPS):
        x = (sections.x + gauss_newton_step(misfit, slopes, damping)).clip(
            sections.low, sections.high
        )
        trial, trial_slopes = sections.misfit_and_slopes(level, x)
        cost = misfit @ misfit + len(omega) * EXACT**2
        # The fall of N ln(cost), to first order: the unit of the information criterion.
        gain = len(omega) * (misfit @ misfit - trial @ trial) / cost
        if gain < 0:
            damping *= 8
            continue
        sections.x, misfit, slopes, damping = x, trial, trial_slopes, damping / 4
        if gain < 0.01:
            break
    return sections.factors()
