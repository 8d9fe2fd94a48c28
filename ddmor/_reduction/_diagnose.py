"""Checks of a sweep, and of a model against it, that give the user's warnings and notes.

Each check stands alone, and returns a list of messages that is empty if all is well. Most compare a
discrepancy with the noise that the reference fit has estimated, so that noise alone raises no
warning. None changes a model. The wording is in `_messages`.

Throughout, `fitted` is a model's response at the samples, as (N, outputs, inputs) in the scales of
the `sweep`. The size ‖·‖ of a sample is its Frobenius norm over the channels.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from .. import _bound, _display
from .._checks import Array
from .._fit import CEILING_BINDS, POOR_FIT, TINY, ReferenceFit, power
from .._result import Options
from .._statespace import StateSpace
from ._messages import message
from ._order import EXACT_ENOUGH
from ._sweep import Sweep

# A sample is missed only if its relative error is above this. The message quotes the figure.
_MISS_ERROR = 0.05
# One sample's deviation is not noise if it is above this many standard deviations.
_SIGNIFICANT_DEVIATION = 4.0
# A model is warned of if it misses more than this share of the samples.
_MISSED_SHARE = 0.1
# One channel on its own is warned of from this share on.
_MISSED_SHARE_OF_CHANNEL = 0.2
# An error that is 100 dB below a channel's peak is no miss. A channel that is zero, or 200 dB below
# the largest, is judged by the peak of that.
_NEGLIGIBLE_ENTRY = 1e-5
# Samples count as passive, or as symmetric, within this many times their noise.
_NOISE_ALLOWANCE = 1.5
# Files have about six digits, so this relative error is added to that noise.
_FILE_PRECISION = 1e-6
# A gain this many times that of the largest sample is not supported by the samples.
_UNSUPPORTED_GAIN = 3.0
# A pole of a dense model is off by about this many times the machine precision.
_ROUNDINGS = 3.0
# Rounding is noticeable from this share of the error on.
_NOTICEABLE_SHARE = 0.03
# One model is clearly worse than another if it has this many times its error.
_CLEARLY_WORSE = 2.0
# The phase can be followed if the changes between its steps have a mean cosine above this.
_PHASE_SMOOTHNESS = 0.5
# The phase falls evenly if three quarters of the group delays are above this share of their mean.
_EVEN_GROUP_DELAY = 0.5
# A delay of this many turns of phase takes about twice as many states, which deserves a warning.
_LONG_DELAY_TURNS = 8

_SEARCH_ADVICE = "delay='auto' or the delay in seconds"


def missed_samples(sweep: Sweep, reference: ReferenceFit, fitted: Array) -> Array:
    """The mask, shape (N,), of the samples that a model misses.

    Sample i is missed if it is no outlier and, with the standard deviation σᵢ of its noise,

        ‖Gᵢ − fittedᵢ‖ > max(0.05·‖Gᵢ‖, 4·σᵢ).

    Entries with zero weight do not count.
    """
    samples, seen = sweep.samples, sweep.samples.weights > 0
    variance = _least_variance(reference).sum(axis=(1, 2))
    allowed = np.maximum(
        _MISS_ERROR**2 * power(seen * samples.values), _SIGNIFICANT_DEVIATION**2 * variance
    )
    return (power(seen * (samples.values - fitted)) > allowed) & ~reference.outliers


def misses(sweep: Sweep, reference: ReferenceFit, fitted: Array) -> list[str]:
    """Where a model misses the samples, if it misses many or a large part of the response."""
    samples, missed = sweep.samples, missed_samples(sweep, reference, fitted)
    squared_error = power((samples.weights > 0) * (samples.values - fitted))
    if (
        missed.mean() <= _MISSED_SHARE
        and squared_error[missed].sum() < POOR_FIT**2 * power(samples.values).sum()
    ):
        return []
    # Name the three largest runs of misses. A gap of over a tenth of the sweep ends a run.
    rows = np.flatnonzero(missed)
    runs = np.split(rows, 1 + np.flatnonzero(np.diff(rows) > max(2, len(missed) // 10)))
    runs = sorted(sorted(runs, key=len)[-3:], key=lambda run: run[0])
    error = np.sqrt(squared_error / (power(samples.values) + TINY))[missed]
    finding = message(
        "misses",
        share=missed.mean(),
        where=" and ".join(sweep.span(samples.angle[run]) for run in runs),
        error=_display.relative(float(np.median(error))),
        remedy=" Other weights in reduce may help." if sweep.weighted else "",
    )
    return [finding]


def passivity_violation(sweep: Sweep) -> Array:
    """Each sample's distance from the nearest passive matrix, as (N,) in the user's units.

    It is √Σₖ max(σₖ − 1, 0)² over the singular values of scattering parameters. For the other kinds
    it is √Σₖ min(λₖ, 0)² over the eigenvalues of (G + Gᴴ)/2.
    """
    kind = str(sweep.data.kind)
    levels = _bound.levels(kind, sweep.samples.values * sweep.scale)
    return np.linalg.norm((levels - _bound.limit(kind)).clip(0), axis=1)


def not_passive(sweep: Sweep, reference: ReferenceFit | None) -> list[str]:
    """A warning if the samples of a network violate passivity by more than their noise."""
    return _beyond_noise("active", passivity_violation(sweep), sweep, reference)


def asymmetry(sweep: Sweep, reference: ReferenceFit | None) -> list[str]:
    """A warning if ‖G − Gᵀ‖/2, the distance from reciprocal samples, is above the noise."""
    G = sweep.samples.values * sweep.scale
    return _beyond_noise("asymmetric", np.sqrt(power(G - G.swapaxes(1, 2))) / 2, sweep, reference)


def _beyond_noise(
    code: str, distance: Array, sweep: Sweep, reference: ReferenceFit | None
) -> list[str]:
    """The message `code` if `distance` is above the noise in RMS, or far above it somewhere."""
    size = np.sqrt(power(sweep.samples.values * sweep.scale))
    noise = _FILE_PRECISION * size + TINY
    if reference is not None:
        noise += np.sqrt(np.sum(reference.variance * sweep.scale**2, axis=(1, 2)))
    ratio = median_filter(distance / noise, 3)  # so that a single outlier does not decide
    if (
        np.mean(ratio**2) < _NOISE_ALLOWANCE**2
        and ratio.max() < _NOISE_ALLOWANCE * _SIGNIFICANT_DEVIATION
    ):
        return []
    worst = int(np.argmax(distance / (size + TINY)))
    shares = np.linalg.norm(distance) / np.linalg.norm(size), distance[worst] / size[worst]
    overall, most = (_display.relative(float(share)) for share in shares)
    where = sweep.frequency(sweep.samples.angle[worst])
    return [message(code, overall=overall, most=most, where=where)]


def about_samples(sweep: Sweep, reference: ReferenceFit) -> list[str]:
    """The warnings that hold at every order.

    They are those from folding, a missing phase, too much noise, and a band of which the samples
    cover no more than half.
    """
    found, angle = list(sweep.warnings), sweep.samples.angle
    if sweep.is_real:
        found.append(message("real"))
    found += mostly_noise(sweep, reference)
    if sweep.arc is not None:
        low, high = sweep.circle.frequency(np.array(sweep.arc))
        first, last = sweep.circle.frequency(angle[[0, -1]])
        if min(high, last) - max(low, first) <= (high - low) / 2:
            found.append(message("uncovered band", span=sweep.span(angle)))
    return found


def mostly_noise(sweep: Sweep, reference: ReferenceFit) -> list[str]:
    """A warning if the relative noise is large, in the fit's weights or in the user's."""
    whole = replace(reference.weighted, values=sweep.samples.values)
    noise = max(map(reference.noise_level, (whole, sweep.samples)))
    return [message("noisy", noise=_display.relative(noise))] if noise > POOR_FIT else []


def outliers(sweep: Sweep, reference: ReferenceFit) -> list[str]:
    """A note on the samples whose robust weight is almost zero. It lists the first three."""
    angle = sweep.samples.angle[reference.outliers]
    where = ", ".join(map(sweep.frequency, angle[:3])) + (" and more" if len(angle) > 3 else "")
    return [message("outliers", count=len(angle), where=where)] if len(angle) else []


def ceiling(sweep: Sweep, reference: ReferenceFit) -> list[str]:
    """A note if the reference fit is gain-bounded, and the bound is active."""
    limit = reference.fit.regularization.ceiling
    if limit is None or reference.fit.ceiling_share < CEILING_BINDS:
        return []
    return [message("gain-bounded", ceiling=np.max(limit * sweep.scale))]


def delay(
    sweep: Sweep, reference: ReferenceFit, order: int, fitted: Array, searched: bool
) -> list[str]:
    """A warning if the phase falls evenly, as that of a delay which the model has to imitate.

    The phase lag from one sample to the next, over all channels, and the delay τ are

        stepᵢ = arg Σ_channels Gᵢ·conj(Gᵢ₊₁),    τ = Σᵢ stepᵢ / (ω_last − ω_first).

    A phase that rises evenly is reported too: it is a lead, or a delay that the grid aliases.
    If a delay has been `searched` for already, the advice is not to search for one.
    """
    # The phase of samples that are lost in the noise means nothing. But what a poor fit calls noise
    # may be the delay itself.
    samples = seen = sweep.samples
    if reference.fit.error < POOR_FIT:
        noise = _SIGNIFICANT_DEVIATION**2 * reference.variance.sum(axis=(1, 2))
        seen = samples.rows((power(samples.values) > noise) & ~reference.outliers)
    if len(seen) < 4:
        return []
    steps = np.angle(np.sum(seen.flat[:-1] * seen.flat[1:].conj(), axis=1))
    omega = replace(sweep.circle, unit="rad/s").frequency(seen.angle)
    if np.mean(np.cos(np.diff(steps))) < _PHASE_SMOOTHNESS:
        return []
    # On a widening grid the steps may grow past half a turn. Unwrap them about their trend, which
    # is a running mean of nine.
    trend = np.unwrap(np.angle(uniform_filter1d(np.exp(1j * steps), 9)))
    steps = trend + np.angle(np.exp(1j * (steps - trend)))
    lag = steps.sum()
    # Less than two turns, or a lag that comes in a few places, may well be due to poles.
    if (
        abs(lag) < 4 * np.pi
        or np.quantile(steps / np.diff(omega) * np.ptp(omega) / lag, 0.25) < _EVEN_GROUP_DELAY
    ):
        return []
    tau = lag / np.ptp(omega)
    remedy = "use reduce with " + (f"delay={tau:.3g}" if searched else _SEARCH_ADVICE)
    if lag < 0:
        aliased = lag + 2 * np.pi * len(steps)
        return [message("lead", lead=-tau, delay=aliased / np.ptp(omega), remedy=remedy)]
    if trend.max() > np.pi:
        return [message("coarse", delay=tau, remedy=remedy)]
    # Each pole of a minimum-phase model gives a quarter turn of lag; two more are allowed for.
    if samples.cost(fitted) > POOR_FIT**2 * samples.energy and lag > np.pi / 2 * (order + 2):
        opening = f"Order {order} fits poorly."
    elif lag > 2 * np.pi * _LONG_DELAY_TURNS and not searched:
        opening = "Many of the model's states only imitate a delay."
    else:
        return []
    return [message("delay", lead=opening, turns=lag / (2 * np.pi), delay=tau, remedy=remedy)]


def missed_channels(sweep: Sweep, reference: ReferenceFit, fitted: Array) -> Array:
    """The mask, shape (outputs, inputs), of the channels in which a model misses many samples.

    An entry is missed if it is off by over a tenth of its size and by more than its noise.
    """
    values, seen = sweep.samples.values, sweep.samples.weights > 0
    peaks = np.abs(values).max(axis=0)
    negligible = _NEGLIGIBLE_ENTRY * np.where(peaks > _NEGLIGIBLE_ENTRY**2, peaks, peaks.max())
    allowed = np.maximum(
        (2 * _MISS_ERROR * np.abs(values)) ** 2 + negligible**2,
        _SIGNIFICANT_DEVIATION**2 * _least_variance(reference),
    )
    missed = seen & (np.abs(values - fitted) ** 2 > allowed)
    return missed[~reference.outliers].mean(axis=0) > _MISSED_SHARE_OF_CHANNEL


def ignores_a_channel(sweep: Sweep, fitted: Array) -> bool:
    """Whether a model that is good as a whole is off by over half of some channel's size."""
    residual = sweep.samples.values - fitted
    size, error = (np.linalg.norm(x, axis=0) for x in (sweep.samples.values, residual))
    return bool(
        sweep.relative_size(residual) < POOR_FIT and np.any((2 * error > size) & (size > 0))
    )


def weak_channels(
    sweep: Sweep, reference: ReferenceFit, fitted: Array, options: Options
) -> list[str]:
    """A warning if a model that meets the response as a whole misses some of its channels."""
    missed = np.argwhere(missed_channels(sweep, reference, fitted))
    if not len(missed):
        return []
    relative = isinstance(options.weights, str) and options.weights == "relative"
    finding = message(
        "weak channels",
        count=len(missed),
        input=sweep.data.inputs[missed[0, 1]],
        output=sweep.data.outputs[missed[0, 0]],
        remedy="" if relative else ", or use reduce with weights='relative'",
    )
    return [finding]


def _least_variance(reference: ReferenceFit) -> Array:
    """The variance of the noise. Unless it is stated, it is no more than the scatter nearby."""
    if reference.model.samples.variance is not None:
        return reference.variance
    return np.minimum(reference.variance, reference.model.local_scatter)


def worse_than_fit(sweep: Sweep, rom: StateSpace, of_fit: StateSpace) -> list[str]:
    """A warning if the `rom` of ``interpolate=True`` has a far larger peak error than `of_fit`."""
    samples, scale = sweep.samples, sweep.scale / sweep.scale.max()

    def peak_error(model: StateSpace) -> float:
        """maxᵢ ‖model(zᵢ) − Gᵢ‖ / maxᵢ ‖Gᵢ‖, in the user's units."""
        error = power(scale * (sweep.values(model) - samples.values)).max()
        return float(np.sqrt(error / power(scale * samples.values).max()))

    own, other = peak_error(rom), peak_error(of_fit)
    if own < max(_CLEARLY_WORSE * other, _FILE_PRECISION):
        return []
    return [message("as printed", error=_display.relative(own), fitted=_display.relative(other))]


def sampled_too_fast(sweep: Sweep, rom: StateSpace) -> list[str]:
    """A warning if rounding a discrete `rom` to double precision changes its error noticeably.

    An error δ in a pole λ changes its term at z by the share δ/|z − λ|.
    """
    if rom.dt is None:
        return []
    distance = np.abs(sweep.samples.z[:, None] - rom.poles()).min()
    rounding = _ROUNDINGS * np.finfo(float).eps / (distance + TINY)
    if rounding < max(EXACT_ENOUGH, _NOTICEABLE_SHARE * sweep.error(rom)):
        return []
    return [message("too fast", distance=distance, rounding=_display.relative(rounding))]


def unseen_peak(sweep: Sweep, rom: StateSpace) -> list[str]:
    """A note if the gain of `rom`, at a pole's frequency in the band, is far above all samples."""
    poles = sweep.circle.poles_to_disc(rom.poles())
    angle = np.unique(np.clip(np.abs(np.angle(poles)), *(sweep.arc or (0, np.pi))))
    gain = power(sweep.values(rom, angle))
    ratio = np.sqrt(gain.max() / power(sweep.samples.values).max())
    where = sweep.frequency(angle[gain.argmax()])
    return [message("peak", where=where, ratio=ratio)] if ratio > _UNSUPPORTED_GAIN else []
