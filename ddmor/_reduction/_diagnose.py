"""What is wrong with a sweep or a model of it, and what to do about that."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._poles._count import POOR
from .._poles._fit import BasisFit
from .._poles._noise import roughness
from .._statespace import StateSpace
from ._evidence import Evidence
from ._sweep import Sweep
from ._weights import OTHER_UNITS

# A resonance under this share of the blind width can peak three times above any sample.
_HIDDEN = 1 / 3
# A peak is about twice the Hankel value that it causes, so this one causes a fifth of the largest.
_PROMINENT = 0.4
# The share of the way from a pole to the circle at which its residue is read.
_BESIDE = 0.01
# Hankel values cannot exceed the largest gain, so one this far above all samples is extrapolated.
_EXTRAPOLATED = 2.0
# The phase is followed if the mean cosine of the change in its steps is above this.
_STEADY = 0.5
# It falls evenly if three quarters of its slopes are above this share of their mean.
_EVEN = 0.5
# A delay of this many turns costs twice as many states, which is worth a word.
_LONG_DELAY = 8


def about_samples(evidence: Evidence, largest_value: float) -> list[str]:
    """Warnings that hold at every order."""
    if cause := _misfit(evidence):
        return [f"No stable model fits the samples well. {cause}"]
    sweep = evidence.sweep
    return _unseen_dynamics(sweep, evidence.fit, largest_value) + _uncovered_band(sweep)


def unseen_peak(sweep: Sweep, rom: StateSpace) -> list[str]:
    """A warning if the model has a peak, inside the band, that is far above every sample."""
    poles = sweep.circle.poles_to_disc(rom.poles())
    angle = np.unique(np.clip(np.abs(np.angle(poles)), *(sweep.arc or (0, np.pi))))
    gain = np.linalg.norm(sweep.values(rom, angle), axis=(1, 2))
    ratio = gain.max() / np.linalg.norm(sweep.samples.values, axis=(1, 2)).max()
    if ratio * _HIDDEN < 1:
        return []
    return [
        f"At {sweep.frequency(float(angle[gain.argmax()]))}, where there is no sample, the model "
        f"peaks {ratio:.2g} times above all samples. Measure there before you rely on it."
    ]


def about_model(sweep: Sweep, rom: StateSpace, fitted: Array) -> list[str]:
    """Warnings about a model that has the values `fitted` at the samples."""
    samples, order, found = sweep.samples, rom.order, []
    if 2 * order > sweep.most_states:
        found.append(
            f"{len(samples)} frequencies are too few for order {order}: the model may follow them "
            "and be wrong in between. Measure more frequencies, or ask for at most order "
            f"{max(1, sweep.most_states // 2)}."
        )
    lag, poor = _lag(sweep), samples.cost(fitted) > POOR**2 * samples.energy
    if poor and lag > np.pi / 2 * (order + 2) and _is_delay(sweep):
        found.append(f"Order {order} fits poorly. {_delay(sweep)} Or raise the order.")
    elif lag > 2 * np.pi * _LONG_DELAY and _is_delay(sweep):
        found.append(f"Many of the model's states only imitate a delay. {_delay(sweep)}")
    return found + _neglected_channels(sweep, fitted)


def _misfit(evidence: Evidence) -> str | None:
    """Why no stable model fits, if none does."""
    if evidence.verdict and evidence.verdict.flipped:
        return (
            "Their conjugates fit: the phase sign is flipped (exp(−jωt), or a negated imaginary "
            "part), or every pole of the plant is unstable. Conjugate the response."
        )
    if evidence.verdict:
        return (
            "A model with unstable poles does: the plant seems unstable, or it drifted during the "
            "sweep, or the response leads in time. Measure a stable, settled loop, or correct the "
            "reference plane."
        )
    if evidence.fit.error < POOR:
        return None
    if abs(_lag(evidence.sweep)) > 4 * np.pi and _is_delay(evidence.sweep):
        return _delay(evidence.sweep)
    return (
        "They may be mostly noise, too coarse for their resonances, or from an unstable plant, a "
        "long delay or a flipped phase sign. Check them in a plot, and measure more frequencies."
    )


def _lag(sweep: Sweep) -> float:
    """How far the phase falls over the sweep, in radians; zero if it only jumps about."""
    steps = _phase_steps(sweep)
    steady = np.mean(np.cos(np.diff(steps))) > _STEADY if len(steps) > 1 else False
    return float(steps.sum()) if steady else 0.0


def _phase_steps(sweep: Sweep) -> Array:
    G = sweep.samples.flat
    return np.angle(np.sum(G[:-1] * G[1:].conj(), axis=1))


def _omega(sweep: Sweep) -> Array:
    return replace(sweep.circle, unit="rad/s").frequency(sweep.samples.angle)


def _is_delay(sweep: Sweep) -> bool:
    """Whether the phase falls evenly, and not in steps at resonances."""
    omega = _omega(sweep)
    slopes = _phase_steps(sweep) / np.diff(omega) / (_lag(sweep) / np.ptp(omega))
    return bool(np.quantile(slopes, 0.25) > _EVEN)


def _delay(sweep: Sweep) -> str:
    lag = _lag(sweep)
    delay = lag / np.ptp(_omega(sweep))
    return (
        f"The phase turns {abs(lag) / (2 * np.pi):.1f} times, as with a delay of {delay:.3g} s. "
        "Remove the delay first: multiply the response by exp(jω·delay)."
        + (" A negative delay may mean a flipped phase sign." if lag < 0 else "")
    )


def _unseen_dynamics(sweep: Sweep, fit: BasisFit, largest_value: float) -> list[str]:
    samples = sweep.samples

    def gain(values: Array) -> Array:
        return np.linalg.norm(values * sweep.scale / largest_value, axis=(1, 2))

    poles = fit.poles[fit.poles.imag > 0]
    angle = np.angle(poles)
    blind = samples.blind_width(angle)
    hidden = 1 - np.abs(poles) < _HIDDEN * blind
    if sweep.arc is not None:
        hidden &= (angle >= sweep.arc[0]) & (angle <= sweep.arc[1])
    if hidden.any():
        poles, angle = poles[hidden], angle[hidden]
        # Just beside a pole its own term is all there is, which tells it from a taller neighbour.
        beside = poles + _BESIDE * (np.exp(1j * angle) - poles)
        peaks = np.minimum(_BESIDE * gain(fit(beside)), gain(fit(np.exp(1j * angle))))
        if peaks.max() > _PROMINENT:
            worst = float(angle[peaks.argmax()])
            inside = samples.angle[0] <= worst <= samples.angle[-1]
            where = "is narrower than the frequency grid" if inside else "lies outside the sweep"
            return [
                f"A resonance at {sweep.frequency(worst)} {where} and dominates the Hankel "
                "singular values, so its height and they rest on extrapolation. Measure "
                f"{'more finely there' if inside else 'that far'}, or give a band without it."
            ]
    if gain(samples.values).max() * _EXTRAPOLATED < 1:
        return [
            "Dynamics outside the sweep (such as an integrator) dominate the Hankel singular "
            "values, so the largest ones rest on extrapolation. Widen the sweep, or give it as "
            "the band."
        ]
    return []


def _uncovered_band(sweep: Sweep) -> list[str]:
    angle = sweep.samples.angle
    if sweep.arc is None:
        return []
    low, high = sweep.circle.frequency(np.array(sweep.arc))
    first, last = sweep.circle.frequency(angle[[0, -1]])
    if min(high, last) - max(low, first) > (high - low) / 2:
        return []
    return [
        f"The samples ({sweep.frequency(angle[0])} to {sweep.frequency(angle[-1])}) cover less "
        "than half of the band, and the rest is extrapolated. Narrow the band to the sweep."
    ]


def _neglected_channels(sweep: Sweep, fitted: Array) -> list[str]:
    """Channels far below the others and well measured, which the model does not follow."""
    values, data = sweep.samples.values, sweep.data
    size = np.sqrt(np.mean(np.abs(values) ** 2, axis=0))
    misfit = np.sqrt(np.mean(np.abs(values - fitted) ** 2, axis=0))
    weak = size * sweep.scale * OTHER_UNITS**2 < np.max(size * sweep.scale)
    lost = np.argwhere(
        weak & (misfit > size / 2) & (roughness(values) < size / 10) & (size > 1e-12)
    )
    if not len(lost) or np.linalg.norm(misfit) > POOR * np.linalg.norm(size):
        return []
    return [
        f"{len(lost)} channel(s) far weaker than the others are not fitted, among them "
        f"{data.inputs[lost[0, 1]]!r} to {data.outputs[lost[0, 0]]!r}. If they matter, use reduce "
        "with weights='relative', or raise the order."
    ]
