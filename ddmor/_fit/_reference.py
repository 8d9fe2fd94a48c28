"""The reference fit: as many common poles as the samples support, with the noise that it leaves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._checks import Array
from ._basis_fit import BasisFit
from ._condense import condensed, with_shared_weights
from ._noise import Noise, NoiseModel
from ._regularization import Regularization
from ._samples import Samples, power

# A sample whose weight has fallen to this share is reported as an outlier.
_IGNORED = 0.1


@dataclass(frozen=True, eq=False)
class ReferenceFit:
    """A `fit` that is weighted by the `noise` in its `residual` on all samples of `model`.

    `weighted` has all those samples with its weights; `one_minus_leverage` is theirs.
    """

    model: NoiseModel
    fit: BasisFit
    noise: Noise
    weighted: Samples
    residual: Array
    one_minus_leverage: Array

    @classmethod
    def around(cls, model: NoiseModel, fit: BasisFit, order: int = 0) -> ReferenceFit:
        """Take the noise from the residual of `fit`, and fit again with the weights that follow.

        A long sweep is condensed, as far as suits `fit` or one of a higher `order`.
        """
        whole = model.samples
        residual = whole.values - (fit(whole.angle) if fit.samples.merged_rows else fit.fitted)
        one_minus_leverage = np.interp(whole.angle, fit.samples.angle, fit.one_minus_leverage)
        noise = model.of(residual, one_minus_leverage)
        weighted = model.weighted_by(noise)
        cost = max(power(weighted.weights * residual).sum(), weighted.floor)
        regularization = replace(fit.regularization, error=np.sqrt(cost / weighted.energy))
        fit = fit.on(
            condensed(*with_shared_weights(weighted, residual), fit, order), regularization
        )
        return cls(model, fit, noise, weighted, residual, one_minus_leverage)

    @classmethod
    def with_poles(
        cls, model: NoiseModel, poles: Array, passes: int = 4, stable: bool = True
    ) -> ReferenceFit:
        """The reference with these `poles`. Each pass sets the weights and penalty of the next."""
        samples = model.weighted_by(model.of(model.samples.values))
        fit = BasisFit(
            with_shared_weights(samples, samples.values)[0],
            poles,
            Regularization(0.01, jumped=True),
            stable,
        )
        for _ in range(passes):
            fit = (reference := cls.around(model, fit)).fit
        return reference

    @property
    def fitted(self) -> Array:
        """The fit at all samples."""
        return self.model.samples.values - self.residual

    @cached_property
    def outliers(self) -> Array:
        """The mask of the samples that count for almost nothing, and that the fit does not meet."""
        found = power(self.model.samples.weights * self.residual)
        return (self.noise.robust_weight < _IGNORED) & (found > 4 * self.noise.power)

    @cached_property
    def variance(self) -> Array:
        """That of the noise on each sample, in each channel."""
        return self.model.variance(self.residual, self.one_minus_leverage)

    @property
    def fit_variance(self) -> Array:
        """`variance` for the rows of the fit, each of which may be the mean of many samples."""
        whole, rows = replace(self.weighted, variance=self.variance), self.fit.samples
        whole = with_shared_weights(whole, self.residual)[0]
        return np.asarray((whole if rows.bins is None else whole.merged(rows.bins)).variance)

    def noise_level(self, samples: Samples) -> float:
        """The noise relative to the response, both with the weights of `samples`."""
        return float(np.sqrt(np.sum(samples.weights**2 * self.variance) / samples.energy))
