"""What is wrong with a sweep or a model of it, and what to do about that."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .. import _display
from .._checks import Array
from .._poles._fit import BasisFit, fit_basis
from .._poles._noise import roughness
from .._poles._relocate import free_poles, into_disc
from .._poles._search import most_poles, widen
from ..shifts._basis import paired
from ._sweep import Sweep
from ._weights import OTHER_UNITS

# A resonance under this share of the blind width can peak three times above any sample.
_HIDDEN = 1 / 3
# A peak is about twice the Hankel value that it causes, so this one causes a fifth of the largest.
_PROMINENT = 0.4
# Hankel values cannot exceed the largest gain, so one this far above all samples is extrapolated.
_EXTRAPOLATED = 2.0
# A relative error from which a fit is called poor.
_POOR = 0.2
# Neighbouring residuals of noise are unrelated; above this correlation something was missed.
_STRUCTURED = 0.5
# Unstable poles are blamed if allowing them cuts the cost to this share.
_CURED = 0.05


def about_samples(sweep: Sweep, fit: BasisFit, largest_value: float) -> list[str]:
    """Warnings that hold at every order."""
    if cause := _misfit(sweep, fit):
        return [cause]
    return _unseen_dynamics(sweep, fit, largest_value) + _uncovered_band(sweep)


def about_model(sweep: Sweep, fitted: Array, order: int) -> list[str]:
    """Warnings about a model with `order` states and the values `fitted` at the samples."""
    samples, found = sweep.samples, []
    if 2 * order > sweep.most_states:
        found.append(
            f"{len(samples)} frequencies are too few for order {order}: the model may follow them "
            "and be wrong in between. Measure more frequencies, or ask for at most order "
            f"{max(1, sweep.most_states // 2)}."
        )
    if samples.cost(fitted) > _POOR**2 * samples.energy and _lag(sweep) > np.pi / 2 * (order + 2):
        found.append(f"Order {order} fits poorly. {_delay(sweep)} Or raise the order.")
    return found + _neglected_channels(sweep, fitted)


def _misfit(sweep: Sweep, fit: BasisFit) -> str | None:
    residual = fit.residual
    related = np.vdot(residual[1:], residual[:-1]).real / fit.cost
    if fit.error < _POOR and (related < _STRUCTURED or fit.error < 1e-4):
        return None
    lead = f"No stable model fits the samples well (error {_display.relative(fit.error)}). "
    cost, zeros = _unstable_fit(fit)
    if cost < _CURED * fit.cost:
        flipped = replace(fit.samples, values=fit.samples.values.conj())
        poles = paired(into_disc(zeros))
        if fit_basis(flipped, poles, np.sqrt(cost / flipped.energy)).cost < _CURED * fit.cost:
            return lead + (
                "Their conjugates fit: the phase sign is flipped (exp(−jωt), or a negated "
                "imaginary part), or every pole of the plant is unstable. Conjugate the response."
            )
        return lead + (
            "A model with unstable poles does: the plant seems unstable, or the response leads in "
            "time. Measure a stable closed loop, or correct the reference plane."
        )
    if fit.error < _POOR:
        return None
    if abs(_lag(sweep)) > 4 * np.pi:
        return lead + _delay(sweep)
    return lead + (
        "They may be mostly noise, too coarse for their resonances, or from an unstable plant, a "
        "long delay or a flipped phase sign. Check them in a plot, and measure more frequencies."
    )


def _unstable_fit(fit: BasisFit) -> tuple[float, Array]:
    """The least cost if poles may lie outside the circle, and those poles."""
    samples, best, target = fit.samples, (fit.cost, fit.poles), _CURED * fit.cost
    limit = min(most_poles(samples), len(samples) // 3, max(len(fit.poles), 60))
    while True:
        for _ in range(4):
            zeros = free_poles(fit)
            outside = zeros[np.abs(zeros) > 1, None]
            allpass = np.prod((samples.z - outside) / (1 - outside.conj() * samples.z), axis=0)
            cured = replace(samples, values=samples.values * allpass[:, None, None])
            poles, level = paired(into_disc(zeros)), np.sqrt(best[0] / samples.energy) / 10
            best = min(best, (fit_basis(cured, poles, level).cost, zeros), key=lambda b: b[0])
            fit = fit_basis(samples, poles, level)
        if best[0] < target or len(fit.poles) >= limit:
            return best
        fit = widen(fit, min(limit, 2 * len(fit.poles) + 2))


def _lag(sweep: Sweep) -> float:
    """How far the phase falls over the sweep, in radians; zero if it only jumps about."""
    G = sweep.samples.flat
    steps = np.angle(np.sum(G[:-1] * G[1:].conj(), axis=1))
    steady = np.mean(np.cos(np.diff(steps))) > _STRUCTURED if len(steps) > 1 else False
    return float(steps.sum()) if steady else 0.0


def _delay(sweep: Sweep) -> str:
    circle, lag = sweep.circle, _lag(sweep)
    omega = replace(circle, unit="rad/s").frequency(sweep.samples.angle[[0, -1]])
    delay = lag / (omega[1] - omega[0])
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
        angle, blind = angle[hidden], blind[hidden]
        beside = (fit(np.exp(1j * (angle - blind))) + fit(np.exp(1j * (angle + blind)))) / 2
        peaks = gain(fit(np.exp(1j * angle)) - beside)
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
    if not len(lost) or np.linalg.norm(misfit) > _POOR * np.linalg.norm(size):
        return []
    return [
        f"{len(lost)} channel(s) far weaker than the others are not fitted, among them "
        f"{data.inputs[lost[0, 1]]!r} to {data.outputs[lost[0, 0]]!r}. If they matter, use reduce "
        "with weights='relative', or raise the order."
    ]
