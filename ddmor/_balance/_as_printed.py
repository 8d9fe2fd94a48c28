"""Data-driven balancing as printed: from the Loewner matrices of the samples themselves.

The samples are dealt alternately to the left and the right, each with its conjugate. A fit gives
only the poles β and D. There are more nodes than poles, so the factor Φ⁻¹ of `_from_samples`
becomes a pseudo-inverse.

If the basis holds the response exactly, any pseudo-inverse gives the same result. But Φ is often
ill-conditioned at the samples, and then magnifies whatever the basis misses. Two things limit
that: fewer poles, the most dominant first, and a cut in the singular values of Φ. Both also lose a
part of the response, so several choices are tried, and judged against the samples and the fit.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from .. import loewner, shifts
from .._checks import Array, Band
from .._fit import BasisFit, ReferenceFit
from .._statespace import StateSpace, transfer
from ._balanced import Balanced, Interpolation, leading_block
from ._from_samples import most_values, on_disc, strictly_proper_in_s
from ._square_root import singular_values, square_root_step

# The shares of the fit's modes that are tried as β, after all of them.
_SHARES_OF_MODES = (0.5, 0.25)
# The cuts that are tried, as shares of the largest singular value of Φ. The first is the root of
# rounding error, since the factor of each side divides by it.
_CUTS = (1e-7, 1e-4, 1e-2, 1e-1)
# A choice is about as good as the fit if it has no more than this many times its error.
_AS_GOOD = 1.2
# Smaller relative errors than this are not told apart.
_ROUNDING = 1e-9


def balance_as_printed(
    reference: ReferenceFit,
    fit: BasisFit,
    scale: Array,
    arc: Band | None,
    of_fit: Balanced,
    free_poles: bool,
    zero_at_minus_one: bool,
) -> Balanced:
    """Balance the samples of `reference` with the β and D of `fit`, as a model in z with dt = 1.

    `of_fit` is the balanced `fit`. A continuous system without D is `zero_at_minus_one`. The
    other arguments are as for `balance_fit`.
    """
    samples, D = reference.weighted, fit.coefficients[-1].reshape(scale.shape) * scale
    mu, sigma = _dealt(samples.z)
    left, right = _dealt(samples.values * scale - D)
    order = max(1, int(np.count_nonzero(of_fit.hsv > of_fit.noise_floor)))

    def error(model: StateSpace) -> float:
        """That of its states above the noise, relative to the samples."""
        rom = leading_block(model, order)
        values = transfer(rom.A, rom.B, rom.C, None, samples.z) + rom.D
        difference, size = (
            np.linalg.norm(x / scale.max())
            for x in (values - samples.values * scale, samples.values * scale)
        )
        return float(np.nan_to_num(difference / size, nan=np.inf))

    # A choice is as bad as the larger of that error and the relative distance of its values from
    # the fit's. The first that is about as good as the fit is taken, or else the best.
    enough = _AS_GOOD * max(error(of_fit.model), of_fit.hsv_std.max() / of_fit.hsv[0], _ROUNDING)
    best, least, most = None, np.inf, most_values(fit)
    for beta, L, R in _factors(reference, fit, arc, free_poles):
        factors = loewner.Projector(mu, L, sigma, R)
        E = factors.E(left, right)
        distance = of_fit.distance(singular_values(E)).max() / of_fit.hsv[0]
        if distance >= least:
            continue
        if zero_at_minus_one:
            divided = _dealt(samples.values * scale / (samples.z + 1)[:, None, None])
            model, hsv = strictly_proper_in_s(E, factors.matrices(*divided), most)
        else:
            states, (_, hsv, _) = square_root_step(*factors.matrices(left, right), most_values=most)
            model = on_disc(states, D)
        found = of_fit.with_other_model(model, hsv, Interpolation(beta, mu, sigma))
        badness = max(distance, error(found.model))
        if best is None or badness < least:
            best, least = found, badness
        if least <= enough:
            break
    assert best is not None
    return best


def _dealt(x: Array) -> tuple[Array, Array]:
    """The entries 1, 3, … for the left and 2, 4, … for the right, each with its conjugate."""
    return np.concatenate([x[0::2], x[0::2].conj()]), np.concatenate([x[1::2], x[1::2].conj()])


def _factors(
    reference: ReferenceFit, fit: BasisFit, arc: Band | None, free_poles: bool
) -> Iterator[tuple[Array, Array, Array]]:
    """The choices of β, and of the factors L and R; first those that leave out the least.

    The rows of Φ are scaled in two ways. Unit length suits sharp resonances and uneven grids. The
    weights of the fit suit noise that varies along the sweep.
    """
    samples = reference.weighted
    mu, sigma = _dealt(samples.z)
    for beta in _dominant_poles(fit) if free_poles else [fit.poles]:
        S = np.eye(len(beta)) if arc is None else shifts.band_root(beta, arc)
        unit_rows = ~reference.outliers / np.linalg.norm(
            shifts.basis_values(beta, samples.z), axis=1
        )
        for cut in _CUTS if free_poles else _CUTS[:1]:
            for weights in (unit_rows, samples.flat_weights.mean(axis=1)):
                left, right = _dealt(weights)
                L = shifts.least_squares_factor(beta, mu, left, cut)
                R = shifts.least_squares_factor(beta, sigma, right, cut)
                yield beta, S @ L, S @ R


def _dominant_poles(fit: BasisFit) -> Iterator[Array]:
    """Ever fewer of the poles, with conjugates next to each other: those with the highest peaks.

    With φ(z) = (zI − A)⁻¹b and A = VΛV⁻¹, the pole λₖ has the residue Rₖ = (Xᵀvₖ)(V⁻¹b)ₖ and the
    peak ‖Rₖ‖/(1 − |λₖ|).
    """
    yield fit.poles
    A, b = shifts.cascade(fit.poles)
    poles, V = np.linalg.eig(A)
    residues = (fit.coefficients[:-1].T @ V) * np.linalg.lstsq(V, b, rcond=None)[0]
    peaks = np.linalg.norm(residues, axis=0) / (1 - np.abs(poles)).clip(np.finfo(float).eps)
    # The eigenvalues repeat the fit's own poles, but only those are sure to be inside the circle.
    own = np.abs(fit.modes[:, None] - poles).argmin(axis=1)
    modes = fit.modes[np.argsort(-peaks[own])]
    for share in _SHARES_OF_MODES:
        yield shifts.paired(modes[: int(np.ceil(share * len(modes)))])
