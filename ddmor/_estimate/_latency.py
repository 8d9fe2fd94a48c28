"""Long delays, which are taken out of the records and put back into the response.

A delay of τ samples turns the phase by 2πτ/N from one line of an N-point DFT to the next, and a
local model cannot follow many turns. The delay is found as the peak of the cross-correlation

    r(τ) = Σₖ wₖ exp(j arg Cₖ + jωₖτ),    Cₖ = Σ over the experiments of conj(Xₖ) Zₖ,

in which only the phase of the cross-spectrum counts, so that no resonance spreads the peak. The
weight wₖ is the excitation's amplitude over its RMS, up to 1.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from .._checks import Array
from .._errors import InputError
from ._local import narrowest, widest
from ._plant import PlantEstimate
from ._records import Records

# A peak counts if it is this many times the RMS over all lags. Chance gives up to 5 times the RMS
# near its lag, which is highest where the records overlap most.
_CLEAR = 9.0
# Of the lags that reach this share of the highest peak, the shortest is the latency.
_ONSET = 0.5
# A second peak of this share of the highest is another path through the plant.
_ECHO = 0.03
# It must also be this many times the mean around it, as neither noise nor ringing is.
_SHARP = 14.0
# And it must be this many times the echo that the weights alone would give the highest peak.
_BEYOND_WEIGHTS = 3.0
# An excitation may repeat if its autocorrelation comes back to this. Two periods give one half.
_ALIKE = 0.3
# It surely does at this, which a few random steps seldom reach.
_PERIODIC = 0.65
# So much of each end of a record is faded, so that the two ends do not correlate.
_FADED = 0.02
# A delay that turns the phase by less than this across the widest window does no harm, in radians.
_HARMLESS = 1.0
# An output is silent while it has had under this share of the energy of its steady state.
_SILENT = 0.05

_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class Latency:
    """How many samples each channel of the records is late.

    Attributes
    ----------
    shifts : (channels,)
    clear : false if they come from a peak that may be chance
    warnings : of delays that no shifts take out
    """

    shifts: Array
    warnings: tuple[str, ...] = ()
    clear: bool = True

    @classmethod
    def of(cls, records: Records) -> Latency:
        """The shifts that seem to align the records.

        Clear peaks of r give them. Without one, the highest is offered for a trial. What is left
        between the peaks after shifting is an echo, unless the excitation repeats.
        """
        excitations, length = records.excitations, sum(map(len, records.blocks))
        size = scipy.fft.next_fast_len(2 * max(map(len, records.blocks)), real=True)
        spectra = [scipy.fft.rfft(_faded(block).T, size).T for block in records.blocks]
        S = np.concatenate(spectra, axis=1)
        Z, X = S[..., :-excitations], S[..., -excitations:]
        width = narrowest(excitations, len(records.experiments))
        # Beyond this lag the phase turns by more than half a circle across the narrowest window.
        reach = length / (2 * width)
        none = np.zeros(S.shape[2], int)

        onsets, peaks = _paths(Z, X, size, reach)
        if not peaks:  # as in a short record, where the highest may still be the right one
            lag = strongest_lag(Z[..., : records.outputs], X, size)
            if not matters(lag, length, width):
                return cls(none)
            if (likeness := _likeness(X, size, reach)) > _ALIKE:
                return cls(none, (_ambiguous(records),) if likeness > _PERIODIC else ())
            return cls(np.where(np.arange(len(none)) < records.outputs, lag, 0), clear=False)
        shifts = _shifts(onsets) if matters(np.abs(onsets).max(), length, width) else none
        apart = max(
            np.abs(lags - shifts[i] + shifts[Z.shape[2] + j]).max()
            for (i, j), lags in peaks.items()
        )
        leads = shifts.any() and onsets.min() < 0
        # If the excitation repeats, so do the peaks, and a lead is as likely a longer lag.
        if (leads or apart > reach) and _likeness(X, size, reach) > _ALIKE:
            return cls(none, (_ambiguous(records),)) if leads else cls(shifts)
        if apart <= reach:
            return cls(shifts)
        warning = (
            f"Parts of the response arrive {apart:,} samples apart, which these records are too "
            "short to resolve. The estimate and its std are not to be trusted. Record for longer, "
            "or use a periodic excitation and give period= (--period)."
        )
        return cls(shifts, (warning,))

    def removed(self, records: Records) -> Records:
        """The stretch of the records that all channels share once they are aligned.

        An experiment that is shorter than the delay holds nothing of the response to it.
        """
        starts, lost = self.shifts - self.shifts.min(), int(np.ptp(self.shifts))
        blocks = tuple(
            np.stack([block[n : n + len(block) - lost, :, k] for k, n in enumerate(starts)], axis=2)
            for block in records.blocks
            if len(block) > lost
        )
        if not blocks:
            raise InputError(f"The records are shorter than their delay of {lost:,} samples.")
        return replace(records, blocks=blocks)

    def restored(self, plant: PlantEstimate, dt: float) -> PlantEstimate:
        """The response with its delays, and a warning if the lines are too sparse for them."""
        _, outputs, inputs = plant.G.shape
        delay = self.shifts[:outputs, None] - self.shifts[outputs : outputs + inputs]
        longest = int(delay.flat[np.argmax(np.abs(delay))])
        spacing = np.diff(np.sort(plant.frequency))
        if len(spacing) and abs(longest) * np.median(spacing) > 1 / 2:
            plant = plant.warning(_of_long_delay(longest, dt))
        return replace(
            plant, G=plant.G * np.exp(-2j * np.pi * plant.frequency[:, None, None] * delay)
        )


def silent_periods(records: Records, period: int) -> int:
    """How many periods at the start may lack a part of the response, if others follow them.

    From rest, the outputs are silent until the delay has passed. That transient turns as fast
    across the lines as the delay does, so a local model does not take it out.
    """
    count = 0
    for block in records.blocks:
        outputs = block[..., : records.outputs]
        # Whole silent periods, and then the samples of the next in which the power is still low.
        steady, start, silence = outputs[-period:], 0, period
        while silence == period and start < len(block) - period:
            own = outputs[start : start + period]
            power, usual = (
                np.cumsum(np.sum((x - x[0]) ** 2, axis=1), axis=0) for x in (own, steady)
            )
            silence = 1 + np.flatnonzero(np.any(power <= _SILENT * usual, axis=1))[-1]
            start += silence
        width = narrowest(0, block.shape[1])
        if 2 * np.pi * start * width / len(block) > _HARMLESS:
            count = max(count, -(-start // period))
    return count if count * period < min(map(len, records.blocks)) else 0


def matters(lag: float, length: int, narrowest: int) -> bool:
    """Whether the local models of a record of this length would feel the lag."""
    return 2 * np.pi * abs(lag) * max(narrowest, widest(length // 2)) / length > _HARMLESS


def _correlation(Z: Array, X: Array, size: int) -> Array:
    """r(τ) at τ = 0 … size − 1, circular, of spectra (lines, experiments) from zero frequency."""
    cross = np.sum(X.conj() * Z, axis=1)
    return scipy.fft.irfft(cross * (_weight(X) / (np.abs(cross) + _TINY)), size)


def _weight(X: Array) -> Array:
    """wₖ, of spectra (lines, experiments)."""
    power = np.sum(X.real**2 + X.imag**2, axis=1)
    return np.sqrt(np.minimum(power / (power.mean() + _TINY), 1))


def _echoes(signed: Array, X: Array, reach: float) -> Array:
    """The mask of the lags at which r(τ), with its sign, repeats its highest peak.

    The plant's phase spreads an echo as it does the first arrival. Correlating r with its own
    stretch around that arrival, a matched filter, gathers both into sharp peaks again.
    """
    size, peak = len(signed), np.argmax(np.abs(signed))
    near = np.abs(scipy.fft.fftfreq(size) * size) <= reach
    arrival = scipy.fft.rfft(np.roll(signed, -peak) * near)
    r = np.abs(scipy.fft.irfft(scipy.fft.rfft(signed) * arrival.conj(), size))
    around = uniform_filter1d(r, 2 * int(reach) + 1, mode="wrap")
    sharp = r > np.maximum(_ECHO * r.max(), _SHARP * around)
    return sharp & (r > _BEYOND_WEIGHTS * _false_echoes(X, r, reach))


def _false_echoes(X: Array, r: Array, reach: float) -> Array:
    """The size (lags,) of the copies of r's highest peak that the weights put within `reach`.

    Blows that are T samples apart ripple the weights as cos(ωT), which copies each peak to ±T.
    """
    own = np.abs(scipy.fft.irfft(_weight(X), len(r)))
    copies = np.roll(own, np.argmax(r)) * r.max() / own[0]
    return maximum_filter1d(copies, 2 * int(reach) + 1, mode="wrap")


def strongest_lag(Z: Array, X: Array, size: int) -> int:
    """The lag, within ±size/2, at which all channels of Z together are most like those of X."""
    pairs = np.ndindex(Z.shape[2], X.shape[2])
    lag = int(np.argmax(sum(_correlation(Z[..., i], X[..., j], size) ** 2 for i, j in pairs)))
    return lag if lag <= size // 2 else lag - size


def _paths(
    Z: Array, X: Array, size: int, reach: float
) -> tuple[np.ma.MaskedArray, dict[tuple[int, int], Array]]:
    """The latencies (channels, excitations), masked where none is clear; and all clear peaks."""
    onsets, peaks = np.ma.masked_all((Z.shape[2], X.shape[2])), {}
    lags = np.rint(scipy.fft.fftfreq(size) * size).astype(int)
    for i, j in np.ndindex(onsets.shape):
        signed = _correlation(Z[..., i], X[..., j], size)
        r = np.abs(signed)
        high = (r > _CLEAR * np.sqrt(np.mean(r**2))) & (r >= _ONSET * r.max())
        if high.any():
            peaks[i, j] = lags[high | _echoes(signed, X[..., j], reach)]
            onsets[i, j] = lags[high][np.argmin(np.abs(lags[high]))]
    return onsets, peaks


def _likeness(X: Array, size: int, reach: float) -> float:
    """The highest autocorrelation of an excitation at a lag beyond `reach`."""
    power, highest = np.sum(X.real**2 + X.imag**2, axis=1), 0.0
    for r in np.abs(scipy.fft.irfft(power.T, size)[:, : size // 2]):
        # The peak at zero lag is as wide as the excitation is slow.
        beyond = max(int(reach), int(np.argmax(r < _ALIKE * r[0])))
        highest = max(highest, r[beyond:].max() / r[0] if r[0] else 0.0)
    return highest


def _of_long_delay(samples: int, dt: float) -> str:
    length = f"about {abs(samples):,} samples ({abs(samples) * dt:.6g} s)"
    if samples < 0:
        return (
            f"y leads u by {length}, as no plant can. That is in the response. Check that u and y "
            "are not swapped, and shift the records if their clocks differ."
        )
    return (
        f"y lags u by {length}. That is in the response, but its lines are too far apart for a fit "
        "to find it. Give the fit delay= (--delay) in seconds, or shift the records against each "
        "other."
    )


def _ambiguous(records: Records) -> str:
    return (
        f"{records.excitation_name.capitalize()} repeat, so that a delay of the response is "
        "ambiguous, and may spoil the estimate. Give period= (--period)."
    )


def _shifts(lags: np.ma.MaskedArray) -> Array:
    """Shifts a of the responses and then b of the excitations, in one array.

    The known `lags` (responses, excitations) are near aᵢ − bⱼ.
    """
    a = lags.mean(axis=1)
    b = (a[:, None] - lags).mean(axis=0).filled(0)
    a = (lags + b).mean(axis=1)
    return np.rint(np.concatenate([a.filled(a.mean()), b])).astype(int)


def _faded(block: Array) -> Array:
    time = np.arange(len(block)) + 0.5
    edge = np.minimum(time, time[::-1]) / (_FADED * len(block))
    return block * np.minimum(edge, 1)[:, None, None]
