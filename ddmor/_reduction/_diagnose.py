"""What is wrong with a sweep or with a model of it. Each check stands alone."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from .. import _bound, _display
from .._checks import Array
from .._fit import CEILING_BINDS, POOR_FIT, TINY, BasisFit, ReferenceFit, power
from .._statespace import StateSpace
from ._messages import message
from ._sweep import Sweep
from ._weights import OTHER_UNITS

# A sample is missed if the error is above this share of it, and above so many times its noise.
_CLOSE, _SCATTERS = 0.05, 4.0
# Samples are passive or symmetric within this many times their noise, and a file's last digit.
_NOISY, _FILE_DIGITS = 1.5, 1e-6
# A model that misses more than this share of the samples is warned of.
_MISSED = 0.1
# A gain this many times that of the largest sample is not something that the samples show.
UNSEEN = 3.0
# Hankel values cannot exceed the largest gain, so one this far above all samples is extrapolated.
_EXTRAPOLATED = 2.0
# The share of the way from a pole to the circle at which its residue is read.
_BESIDE = 0.01
# The phase is followed if the mean cosine of the change in its steps is above this, and it falls
# evenly if three quarters of its slopes are above this share of their mean.
_STEADY = 0.5
# A delay of this many turns costs twice as many states, which is worth a word.
_LONG_DELAY = 8


def misses(sweep: Sweep, reference: ReferenceFit, fitted: Array) -> list[str]:
    """Where a model with the values `fitted` misses the samples, if it misses many."""
    samples, seen = sweep.samples, sweep.samples.weights > 0
    lost, noise = power(seen * (samples.values - fitted)), reference.variance.sum(axis=(1, 2))
    allowed = np.maximum(_CLOSE**2 * power(seen * samples.values), _SCATTERS**2 * noise)
    mask = (lost > allowed) & ~reference.outliers
    if mask.mean() <= _MISSED and lost[mask].sum() < POOR_FIT**2 * power(samples.values).sum():
        return []
    rows = np.flatnonzero(mask)
    runs = np.split(rows, 1 + np.flatnonzero(np.diff(rows) > max(2, len(mask) // 10)))
    runs = sorted(sorted(runs, key=len)[-3:], key=lambda run: run[0])
    error = np.sqrt(lost / (power(samples.values) + TINY))[mask]
    finding = message(
        "misses",
        share=mask.mean(),
        where=" and ".join(sweep.span(samples.angle[run]) for run in runs),
        error=_display.relative(float(np.median(error))),
        remedy=" Other weights may help." * sweep.weighted,
    )
    return [finding]


def excess(sweep: Sweep) -> Array:
    """Each sample's distance from the nearest passive one, in the user's units."""
    kind = str(sweep.data.kind)
    levels = _bound.levels(kind, sweep.samples.values * sweep.scale)
    return np.linalg.norm((levels - _bound.limit(kind)).clip(0), axis=1)


def activity(sweep: Sweep, reference: ReferenceFit | None) -> list[str]:
    """Samples of a network that are not passive."""
    return _beyond_noise("active", excess(sweep), sweep, reference)


def asymmetry(sweep: Sweep, reference: ReferenceFit | None) -> list[str]:
    """Samples that are not reciprocal."""
    G = sweep.samples.values * sweep.scale
    return _beyond_noise("asymmetric", np.sqrt(power(G - G.swapaxes(1, 2))) / 2, sweep, reference)


def _beyond_noise(
    code: str, distance: Array, sweep: Sweep, reference: ReferenceFit | None
) -> list[str]:
    """A finding if the `distance` is above the noise on the whole, or far above it somewhere."""
    size = np.sqrt(power(sweep.samples.values * sweep.scale))
    noise = _FILE_DIGITS * size + TINY
    if reference is not None:
        noise += np.sqrt(np.sum(reference.variance * sweep.scale**2, axis=(1, 2)))
    ratio = median_filter(distance / noise, 3)
    if np.mean(ratio**2) < _NOISY**2 and ratio.max() < _NOISY * _SCATTERS:
        return []
    worst = int(np.argmax(distance / (size + TINY)))
    shares = np.linalg.norm(distance) / np.linalg.norm(size), distance[worst] / size[worst]
    overall, most = (_display.relative(float(share)) for share in shares)
    where = sweep.frequency(sweep.samples.angle[worst])
    return [message(code, overall=overall, most=most, where=where)]


def about_samples(sweep: Sweep, reference: ReferenceFit) -> list[str]:
    """What holds at every order."""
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
    """Samples that scatter so much that a model says little of them."""
    noise = max(map(reference.noise_level, (reference.weighted, sweep.samples)))
    return [message("noisy", noise=_display.relative(noise))] if noise > POOR_FIT else []


def outliers(sweep: Sweep, reference: ReferenceFit) -> list[str]:
    """The samples that the fit has set aside."""
    angle = sweep.samples.angle[reference.outliers]
    where = ", ".join(map(sweep.frequency, angle[:3])) + " and more" * (len(angle) > 3)
    return [message("outliers", count=len(angle), where=where)] if len(angle) else []


def ceiling(sweep: Sweep, reference: ReferenceFit) -> list[str]:
    """A ceiling on the gain that binds."""
    if (
        limit := reference.fit.regularization.ceiling
    ) is None or reference.fit.ceiling_share < CEILING_BINDS:
        return []
    return [message("held", ceiling=np.max(limit * sweep.scale))]


def delay(sweep: Sweep, order: int, fitted: Array) -> list[str]:
    """A phase that falls evenly, too far for the order or far enough to cost many states."""
    samples = sweep.samples
    steps = np.angle(np.sum(samples.flat[:-1] * samples.flat[1:].conj(), axis=1))
    omega = replace(sweep.circle, unit="rad/s").frequency(samples.angle)
    if len(steps) < 3 or np.mean(np.cos(np.diff(steps))) < _STEADY:
        return []
    # On a widening grid the steps may grow past half a turn. Their trend shows that.
    trend = np.unwrap(np.angle(uniform_filter1d(np.exp(1j * steps), 9)))
    steps = trend + np.angle(np.exp(1j * (steps - trend)))
    lag = steps.sum()
    if (
        abs(lag) < 4 * np.pi
        or np.quantile(steps / np.diff(omega) * np.ptp(omega) / lag, 0.25) < _STEADY
    ):
        return []
    if lag < 0:
        aliased = lag + 2 * np.pi * len(steps)
        return [message("lead", lead=-lag / np.ptp(omega), delay=aliased / np.ptp(omega))]
    if trend.max() > np.pi:
        return [message("coarse", delay=lag / np.ptp(omega))]
    if samples.cost(fitted) > POOR_FIT**2 * samples.energy and lag > np.pi / 2 * (order + 2):
        lead = f"Order {order} fits poorly."
    elif lag > 2 * np.pi * _LONG_DELAY:
        lead = "Many of the model's states only imitate a delay."
    else:
        return []
    return [message("delay", lead=lead, turns=lag / (2 * np.pi), delay=lag / np.ptp(omega))]


def weak_channels(sweep: Sweep, reference: ReferenceFit, fitted: Array) -> list[str]:
    """Channels far below the others and well measured, which an otherwise good model ignores."""
    values, data = sweep.samples.values, sweep.data
    size, misfit = (np.linalg.norm(x, axis=0) for x in (values, values - fitted))
    noise = np.sqrt(reference.variance.sum(axis=0))
    weak = size * sweep.scale * OTHER_UNITS**2 < np.max(size * sweep.scale)
    lost = np.argwhere(weak & (misfit > size / 2) & (noise < size / 10) & (size > 1e-11))
    if not len(lost) or np.linalg.norm(misfit) > POOR_FIT * np.linalg.norm(size):
        return []
    names = {"input": data.inputs[lost[0, 1]], "output": data.outputs[lost[0, 0]]}
    return [message("weak channels", count=len(lost), **names)]


def extrapolation(sweep: Sweep, fit: BasisFit, largest_value: float) -> list[str]:
    """Dynamics that the samples do not show, and that dominate the Hankel singular values."""
    samples, (low, high) = sweep.samples, sweep.arc or (0, np.pi)

    def gain(values: Array) -> Array:
        return np.sqrt(power(values * sweep.scale / largest_value))

    poles = fit.modes
    angle = np.angle(poles)
    hidden = UNSEEN * (1 - np.abs(poles)) < samples.blind_width(angle)
    hidden &= (angle >= low) & (angle <= high) & (poles.imag > 0)
    if hidden.any():
        poles, angle = poles[hidden], angle[hidden]
        # Just beside a pole its own term is all there is, which tells it from a taller neighbour.
        beside = -1j * np.log(poles + _BESIDE * (np.exp(1j * angle) - poles))
        peaks = np.minimum(_BESIDE * gain(fit(beside)), gain(fit(angle)))
        if peaks.max() * _EXTRAPOLATED > 1:
            worst = float(angle[peaks.argmax()])
            if samples.angle[0] <= worst <= samples.angle[-1]:
                return [message("narrow", where=sweep.frequency(worst))]
            return [_beyond(sweep, worst)]
    if gain(samples.values).max() * _EXTRAPOLATED < 1:
        angle = np.clip(np.concatenate([[0, np.pi], np.angle(fit.modes)]), low, high)
        return [_beyond(sweep, angle[gain(fit(angle)).argmax()])]
    return []


def _beyond(sweep: Sweep, angle: float) -> str:
    slow = " If the plant integrates, give integrators=1, 2 or 'auto' to reduce."
    remedy = slow * bool(angle < sweep.samples.angle[0])
    return message("beyond", where=sweep.frequency(angle), remedy=remedy)


def unseen_peak(sweep: Sweep, rom: StateSpace) -> list[str]:
    """A gain of the model, inside the band, that is far above every sample."""
    poles = sweep.circle.poles_to_disc(rom.poles())
    angle = np.unique(np.clip(np.abs(np.angle(poles)), *(sweep.arc or (0, np.pi))))
    gain = power(sweep.values(rom, angle))
    ratio = np.sqrt(gain.max() / power(sweep.samples.values).max())
    where = sweep.frequency(angle[gain.argmax()])
    return [message("peak", where=where, ratio=ratio)] if ratio > UNSEEN else []
