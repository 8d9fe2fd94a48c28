"""Records that repeat: each excited harmonic by itself, averaged over periods and experiments."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import convolve
from scipy.special import gammainccinv

from .._checks import Array
from .._errors import InputError
from ._aperiodic import aperiodic
from ._local import adjoint, diagonal, local_fits, narrowest
from ._plant import INFLATION, Lines, PlantEstimate
from ._records import Records, spectrum

# Noise alone passes for an excited line, or for a difference between experiments, this rarely.
_FALSE_LINE, _FALSE_SCATTER = 1e-9, 1e-2
# Rounding and distortion repeat as the excitation does. They are what lies beyond a gap of this
# ratio in the sorted powers and under this share of the strongest, or else under the last share.
_GAP, _WEAK, _FAINTEST = 10.0, 1e-3, 1e-10
# The scatter between experiments is pooled over neighbouring lines to so many degrees of freedom.
_POOLED = 24


def periodic(records: Records, period: int) -> PlantEstimate:
    """The response at the excited harmonics, of records that hold a whole number of periods."""
    experiments, excitations = len(records.experiments), records.excitations
    channels, inputs = records.outputs + records.inputs, records.inputs
    if experiments < excitations:
        return aperiodic(records.averaged(period))
    S, noise = _spectra(records, period)
    X, Z = S[..., -excitations:], S[..., :channels]

    power = np.sum(np.abs(X) ** 2, axis=1)
    clear = power > gammainccinv(experiments, _FALSE_LINE) * diagonal(noise)[:, -excitations:]
    excited = np.column_stack([_above_the_gap(column) for column in (power * clear).T])
    if not excited.any(axis=0).all():
        raise InputError(
            f"No harmonic of {records.excitation_name} stands clear of the noise. Check period= "
            "(--period), or excite the plant harder or for more periods."
        )
    rows = np.flatnonzero(excited.all(axis=1))
    X, Z, power = X[rows], Z[rows], power[rows]
    spread = np.linalg.inv(adjoint(X) @ X + power[:, None] * np.eye(excitations) * _FAINTEST**1.5)
    H = spread @ (adjoint(X) @ Z)
    plant = PlantEstimate.of(
        Lines((rows + 1) / period, H, spread, noise[rows, :channels, :channels]), inputs
    )
    sound = plant.sound & np.all(diagonal(spread) * power < INFLATION, axis=1)
    if excitations > 1 and 2 * sound.sum() < excited.sum(axis=0).min():
        # The experiments do not separate the inputs, so neighbouring lines must.
        return aperiodic(records.averaged(period))
    scatter = np.sum(np.abs((Z - X @ H) @ plant.error) ** 2, axis=1)
    total = plant.noise.copy()
    total[sound] = _with_scatter(total[sound], scatter[sound], experiments - excitations)
    return replace(plant, noise=total, sound=sound)


def _spectra(records: Records, period: int) -> tuple[Array, Array]:
    """The harmonics (lines, experiments, channels), and the covariance of their noise.

    A harmonic grows with the root of the number of periods, and its noise does not. So least
    squares gives each experiment its due weight.
    """
    spectra, noises, weights = [], [], []
    for block in records.blocks:
        S, periods = spectrum(block)[1:], len(block) // period
        if periods > 1:
            S, noise = _harmonics(S, periods)
            noises.append(noise)
            weights.append(block.shape[1])
        spectra.append(S)
    S = np.concatenate(spectra, axis=1)
    if not noises:
        return S, _noise_of_one_period(S, records.excitations)
    return S, np.average(noises, axis=0, weights=weights)


def _harmonics(S: Array, periods: int) -> tuple[Array, Array]:
    """The spectra at the harmonics without their transients, and the covariance of their noise.

    The lines between the harmonics hold transient and noise alone. In the steady state nothing is
    subtracted, and what is left is the plain average of the periods.
    """
    between = np.arange(1, len(S) + 1) % periods > 0
    steady = S[~between]
    noise = np.empty((len(steady), S.shape[2], S.shape[2]), complex)
    for fit in local_fits(S[..., :0], S, between):
        windows = fit.windows
        window, line = np.nonzero(windows.own & ~windows.used)
        rows, basis = windows.lines[window, line] // periods, fit.basis(windows.x)
        shape = fit.shape(windows.x)[window, line, None, None]
        transient = basis @ (adjoint(fit.Q) @ fit.Z.reshape(*windows.lines.shape, -1))
        steady[rows] -= shape * transient[window, line].reshape(-1, *S.shape[1:])
        leverage = np.sum(np.abs(basis[window, line]) ** 2, axis=1)
        noise[rows] = fit.covariance()[window] * shape**2 * (1 + leverage[:, None, None])
    return steady, noise


def _noise_of_one_period(S: Array, excitations: int) -> Array:
    """The covariance of what a local model of the response leaves, which is nothing of X."""
    least = narrowest(excitations, S.shape[1])
    if len(S) < least:
        raise InputError(
            f"One period of fewer than {2 * least} samples does not show the noise. Record two "
            "periods or more."
        )
    X, Z = S[..., -excitations:], S[..., :-excitations]
    noise = np.empty((len(S), Z.shape[2], Z.shape[2]), complex)
    for fit in local_fits(X, Z, np.ones(len(S), bool), transient=False):
        own, shape = fit.windows.own, fit.shape(fit.windows.x)[..., None, None]
        noise[fit.windows.lines[own]] = (fit.covariance()[:, None] * shape**2)[own]
    return np.pad(noise, ((0, 0), (0, excitations), (0, excitations)))


def _above_the_gap(power: Array) -> Array:
    """The mask of the lines that were meant to be excited."""
    falling = np.append(np.sort(power)[::-1], 0)
    above, below = falling[:-1], falling[1:]
    ends = (below * _GAP < above) & (below < _WEAK * falling[0]) | (below <= _FAINTEST * falling[0])
    return power > below[np.argmax(ends)]


def _with_scatter(noise: Array, scatter: Array, freedom: int) -> Array:
    """The `noise`, or the `scatter` between experiments where that is clearly more.

    Non-linear distortion repeats in every period, and shows only from one excitation to another.
    """
    if not freedom or not len(noise):
        return noise
    size = min(len(noise), -(-_POOLED // freedom) | 1)
    pooled = np.full((size, 1), 1 / (size * freedom))
    found, ratio = (convolve(x, pooled) for x in (scatter, scatter / noise))
    limit = gammainccinv(size * freedom, _FALSE_SCATTER) / (size * freedom)
    return np.where(ratio > limit, np.maximum(found, noise), noise)
