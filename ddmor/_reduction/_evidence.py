"""What the samples say before an order is chosen: a fit, its balanced model and the error bars."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import Array
from .._errors import InputError
from .._poles import BasisFit, fit_samples, most_poles
from .._poles._search import score
from ._balance import Balanced, Projection, balance
from ._data_driven import Projector, band_gramian, square_root, weighted
from ._sweep import Sweep
from ._uncertainty import error_bars, noise_floor


@dataclass(frozen=True, eq=False)
class Evidence:
    """A fit of a sweep with far more freedom than the ROM will have."""

    sweep: Sweep
    fit: BasisFit
    free_poles: bool

    @classmethod
    def gather(
        cls, sweep: Sweep, order: int | None, poles: Array | None, tick: Callable[[], object]
    ) -> Evidence:
        """Fit with the given `poles` on the disc, or with enough for `order` states."""
        if poles is not None and len(poles) >= 2 * len(sweep.samples):
            raise InputError(
                f"{len(sweep.samples)} frequencies cannot determine a fit with {len(poles)} poles. "
                f"Give at most {2 * len(sweep.samples) - 1}, or leave poles out."
            )
        live = sweep.samples.values.any(axis=0)
        rank = min(np.count_nonzero(live.any(axis=axis)) for axis in (0, 1))
        least = min(-(-(order or 0) // rank), most_poles(sweep.samples))
        return cls(sweep, fit_samples(sweep.samples, tick, poles=poles, least=least), poles is None)

    def helped_by(self, whole: Evidence) -> Evidence:
        """With the poles of the `whole` sweep, if they serve the band as well as its own do.

        Samples outside a band pin down poles and D that those inside leave open.
        """
        circle, samples = self.sweep.circle, self.fit.samples
        z = np.exp(1j * whole.sweep.circle.angle(circle.frequency(samples.angle)))
        cost = samples.cost(whole.fit(z) * whole.sweep.scale / self.sweep.scale)
        rounding = 1e-24 * samples.energy
        if cost + samples.merged_cost > max(np.exp(score(self.fit)), rounding):
            return self
        return replace(whole, sweep=replace(whole.sweep, arc=self._arc_on(whole.sweep)))

    def balanced(self) -> Balanced:
        """The paper's balancing, frequency-limited if there is a band, in the user's units."""
        return balance(weighted(self._projection, self._root))

    def start(self, weights: Array) -> Balanced:
        """The fit, scaled as the samples are, balanced for an error with the samples' `weights`."""
        samples, basis = self.fit.samples, self.fit.basis[:, :-1]
        measure = weights * np.gradient(samples.angle)
        root = square_root((basis.conj().T @ (measure[:, None] * basis)).real)
        return balance(weighted(self._projector(self._shaped(self.fit.coefficients)), root))

    def error_bars(self) -> Array:
        """One standard deviation of each Hankel singular value."""
        H, sweep = self._projection.E, self.sweep
        return error_bars(self.fit, sweep.scale, H, self._root, sweep.arc, self.free_poles)

    def noise_floor(self) -> float:
        """The largest Hankel singular value that the noise alone would give."""
        return noise_floor(self.fit, lambda X: weighted(self._project(X), self._root).E)

    def _arc_on(self, other: Sweep) -> tuple[float, float]:
        low, high = other.circle.angle(self.sweep.circle.frequency(np.array(self.sweep.arc)))
        return float(low), float(min(high, np.pi))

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
