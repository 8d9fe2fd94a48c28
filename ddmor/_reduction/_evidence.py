"""What the samples say before an order is chosen: a fit, its balanced model and the error bars."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._checks import Array, Band
from .._errors import InputError
from .._poles import BasisFit, Samples, fit_samples, fit_with_poles
from .._poles._count import score
from ._balance import Balanced, Projection, balance
from ._data_driven import Projector, band_gramian, square_root, weighted
from ._instability import Verdict, instability
from ._objective import Objective
from ._refine import Start
from ._sweep import Sweep
from ._uncertainty import BandWeight, error_bars, noise_floor


@dataclass(frozen=True, eq=False)
class Evidence:
    """A fit of a sweep with far more freedom than the ROM will have."""

    sweep: Sweep
    fit: BasisFit
    condensed: Samples
    """The fit's samples, with the sweep's own weights."""
    free_poles: bool
    verdict: Verdict | None = None
    """Set if the samples are those of an unstable system."""

    @classmethod
    def gather(
        cls, sweep: Sweep, order: int | None, poles: Array | None, tick: Callable[[], object]
    ) -> Evidence:
        """Fit with the given `poles` on the disc, or with enough for `order` states."""
        samples = sweep.samples
        if poles is None:
            rank = min(int(np.sum(samples.values.any(axis=(0, axis)))) for axis in (1, 2))
            least, by_noise = -(-(order or 0) // rank), not sweep.weighted
            fit, condensed = fit_samples(samples, tick, least=least, by_noise=by_noise)
            verdict = instability(fit)
            return cls(sweep, (verdict and verdict.fit) or fit, condensed, True, verdict)
        if len(poles) >= 2 * len(samples):
            raise InputError(
                f"{len(samples)} frequencies cannot determine a fit with {len(poles)} poles. "
                f"Give at most {2 * len(samples) - 1}, or leave poles out."
            )
        return cls(sweep, *fit_with_poles(samples, poles), False)

    def objective(self, by_noise: bool, tick: Callable[[], object]) -> Objective:
        """What refinement minimises: with the sweep's weights, or those that the noise gave."""
        samples = self.fit.samples if by_noise else self.condensed
        ours, fits = (s.flat_weights.max(axis=1) for s in (samples, self.fit.samples))
        return Objective(samples, self.fit.noise.mean(axis=1) * (ours / fits) ** 2, tick)

    def helped_by(self, whole: Evidence, band: Band) -> Evidence:
        """With the poles of the `whole` sweep, if they serve the `band` as well as its own do.

        Samples outside a band pin down poles and D that those inside leave open.
        """
        circle, samples = self.sweep.circle, self.fit.samples
        z = np.exp(1j * whole.sweep.circle.angle(circle.frequency(samples.angle)))
        cost = samples.cost(whole.fit(z) * whole.sweep.scale / self.sweep.scale)
        rounding = 1e-24 * samples.energy
        if cost + samples.merged_cost > max(np.exp(score(self.fit)), rounding):
            return self
        return replace(whole, sweep=replace(whole.sweep, arc=whole.sweep.circle.arc(band)))

    def balanced(self) -> Balanced:
        """The paper's balancing, frequency-limited if there is a band, in the user's units."""
        return balance(weighted(self._projection, self._root))

    @cached_property
    def start(self) -> Start:
        """The fit, balanced for the weighted error over the sweep alone."""
        angle, basis, whole = self.condensed.angle, self.fit.basis[:, :-1], self.sweep.samples
        measure = np.interp(angle, whole.angle, whole.flat_weights.mean(axis=1)) * np.gradient(
            angle
        )
        root = square_root((basis.conj().T @ (measure[:, None] * basis)).real)
        balanced = balance(weighted(self._projector(self._shaped(self.fit.coefficients)), root))
        return Start(balanced.A, balanced.B, balanced.C)

    def uncertainty(self) -> tuple[Array, float]:
        """One standard deviation of each Hankel singular value, and their noise floor."""
        H, root, sweep = self._projection.E, self._root, self.sweep
        svd = la.svd(weighted(self._projection, root).E, full_matrices=False)
        band = None if root is None or sweep.arc is None else BandWeight(sweep.arc, root, H)
        return (
            error_bars(self.fit, sweep.scale, svd, band, self.free_poles),
            noise_floor(self.fit, svd, lambda X: weighted(self._project(X), root).E),
        )

    @cached_property
    def _projector(self) -> Projector:
        return Projector(self.fit.poles)

    @cached_property
    def _projection(self) -> Projection:
        return self._project(self.fit.coefficients)

    @cached_property
    def _root(self) -> Array | None:
        arc = self.sweep.arc
        return None if arc is None else square_root(band_gramian(self.fit.poles, arc))

    def _project(self, coefficients: Array) -> Projection:
        return self._projector(self._shaped(coefficients) * self.sweep.scale)

    def _shaped(self, coefficients: Array) -> Array:
        return coefficients.reshape(-1, *self.sweep.scale.shape)
