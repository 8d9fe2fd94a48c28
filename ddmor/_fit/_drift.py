"""The first lines of a sweep, where they hold drift and no response.

In a hammer or a random test, the noise of the lowest few lines can be decades above that of the
rest, which is too steep for the noise model. A fit then gives each of those lines a mode of its
own. It has no residual there, but the other samples could not have predicted the lines: their
leverage is near 1. Such a run of lines is left out, and the modes that only served it are pruned.
A true slow mode stays, through its tail in the other samples.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._linalg import real_rows
from ..shifts import basis_values
from ._basis_fit import BasisFit
from ._given_fit import GivenFit
from ._pole_search import is_cheap, reconverged
from ._pruning import prune
from ._reference import ReferenceFit
from ._samples import TINY, power

# Drift takes up at most this share of the sweep.
_LONGEST_DRIFT = 0.1
# Its lines scatter by at least this share of their size.
_DRIFT_SCATTER = 0.1
# The weight of a line that is left out, relative to its own.
_LEFT_OUT = 1e-6


def without_drift(reference: ReferenceFit) -> ReferenceFit:
    """`reference` without the modes that only follow drift, whose lines then become outliers."""
    fit, whole = reference.fit, reference.weighted
    if isinstance(fit, GivenFit) or not is_cheap(fit):
        return reference
    if not (count := _lines_of_drift(reference)):
        return reference
    factors = np.where(np.arange(len(fit.samples)) < count, _LEFT_OUT, 1)[:, None, None]
    rest = replace(fit.samples, weights=fit.samples.weights * factors)
    pruned = prune(fit.on(rest), reconverged)
    if pruned.order == fit.order:
        return reference
    return reference.with_outliers(pruned, whole.angle < fit.samples.angle[count])


def _lines_of_drift(reference: ReferenceFit) -> int:
    """The longest run of the fit's first samples in which most scatter widely and are unexplained.

    A sample is unexplained to the degree that the fit interpolates it, or wholly if it is missed.
    """
    fit, whole = reference.fit, reference.weighted
    lengths = np.arange(1, 1 + int(_LONGEST_DRIFT * len(fit.samples)))
    allowed = _DRIFT_SCATTER**2 * power(whole.values) + TINY

    def exceeds(powers: Array) -> Array:
        return np.interp(fit.samples.angle[: len(lengths)], whole.angle, powers / allowed) > 1

    wild = np.cumsum(exceeds(reference.model.local_scatter.sum(axis=(1, 2)))) > lengths / 2
    if not wild.any():
        return 0
    unexplained = np.maximum(_leverage(fit)[: len(lengths)], exceeds(power(reference.residual)))
    return int(np.max(lengths[wild & (np.cumsum(unexplained) > lengths / 2)], initial=0))


def _leverage(fit: BasisFit) -> Array:
    """The leverage h of each of the fit's samples, shape (N,), with the poles as parameters too.

    Moving a pole changes the model as a second pole in the same place would. So h is that of the
    basis, plus that of the basis of the repeated poles, which the c channels share:

        hᵢ = Σⱼ≤ₙ Qᵢⱼ² + Σⱼ>ₙ Qᵢⱼ²/c,

    with Q orthonormal. It is averaged over the sample's real and imaginary part.
    """
    samples = fit.samples
    basis = basis_values(np.tile(fit.poles, 2), samples.z, constant=True)
    weights = np.sqrt(np.mean(samples.flat_weights**2, axis=1, keepdims=True))
    # The constant goes first, so that the leading columns are the fit's own basis.
    Q = np.linalg.qr(real_rows(weights * np.roll(basis, 1, axis=1)))[0]
    shares = np.where(np.arange(Q.shape[1]) <= fit.order, 1, 1 / samples.channels)
    return (Q**2 @ shares).reshape(-1, 2).mean(axis=1)
