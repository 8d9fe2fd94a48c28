"""The rests before and after a step or a blow, and whether the responses are still in them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.fft

from .._checks import Array
from ._records import Records

# An excitation rests while it stays within this share of its range, ...
_BAND = 0.05
# ... or within so many deviations of its noise.
_DEVIATIONS = 7.0
# It must rest for at least this share of the record at its end, ...
_FINAL_REST = 1 / 16
# ... and for so many samples, which show its noise, ...
_SHORTEST_REST = 16
# ... with no more than this share of its power, so that noise with one spike is no blow.
_POWER_AT_REST = 0.5
# The first rest counts up to this share. A slow rise may have begun in what follows.
_LEAD = 0.8
# An excitation that moves for no more than this share of the record is one step or blow.
_BRIEF = 1 / 8
# One that begins within this share is early. A delay of a quarter turns the phase 4.5 times across
# the narrowest local window, which the 5 coefficients of a transient can just no longer imitate.
_EARLY = 1 / 4
# A response that reaches half its peak after this share of the record is late.
_LATE = 0.6
# A signal at rest may move by this share of its peak. A mode that is cut off there loses about 1%.
_STILL = 0.005
# It may also be this share of its peak away from its final level, which `level_variance` covers.
_NEAR_LEVEL = 0.02
# A movement counts if its power is this many times that of the noise, as 5 deviations are.
_CLEAR = 25.0
# The approach to a level counts by what its power exceeds this many times that of its noise.
_APPROACHING = 4.0
# An approach is extrapolated as if it slowed at least to this share in each quarter of the rest.
_SLOWEST = 0.75


@dataclass(frozen=True, eq=False)
class Rest:
    """One experiment's `signals` (time, channel).

    The excitation is still for `calm` samples, has clearly left that level at sample `first`, and
    is at its final level after sample `last`.
    """

    signals: Array
    calm: int
    first: int
    last: int

    @property
    def lead(self) -> Array:
        """The samples before the excitation, if there are any."""
        return self.signals[: int(_LEAD * self.calm)]

    @property
    def quarters(self) -> list[Array]:
        """The samples after the excitation, in four parts."""
        return np.array_split(self.signals[self.last + 1 :], 4)

    @property
    def tail(self) -> Array:
        """The samples in which the responses should have settled."""
        return self.quarters[-1]

    @property
    def rise(self) -> Array:
        """(channels,): the final level less the first."""
        return self.tail.mean(axis=0) - self.lead.mean(axis=0)

    @property
    def toe(self) -> Array:
        """(channels,): how far a signal has moved before the excitation is seen to begin."""
        return np.abs(self.signals[self.first - 1] - self.signals[0])

    def still_to_go(self, variance: Array) -> Array:
        """(channels,): how far the tail is from its limit, by Aitken's extrapolation of quarters.

        `variance` is that of the noise at low frequencies. Δ and r·Δ are followed by r²·Δ/(1 − r).
        """
        earlier, later = np.abs(np.diff([part.mean(axis=0) for part in self.quarters[1:]], axis=0))
        clear = np.sqrt(np.maximum(later**2 - _APPROACHING * 2 * variance / len(self.tail), 0))
        ratio = later / np.maximum(earlier, later / _SLOWEST + np.finfo(float).tiny)
        return clear * ratio / (1 - ratio)

    def level_variance(self, variance: Array) -> Array:
        """(channels,): the variance of `rise`."""
        from_noise = variance * (1 / len(self.lead) + 1 / len(self.tail))
        return from_noise + self.still_to_go(variance) ** 2


@dataclass(frozen=True, eq=False)
class Rests:
    """The `Rest` of each experiment.

    The argument `variance` (lines, channels) of the methods is that of the noise, from the lowest
    frequency up. The responses are all channels but the excitations.
    """

    records: Records
    each: list[Rest]

    @classmethod
    def of(cls, records: Records) -> Rests | None:
        """None unless the excitation comes to rest in every experiment."""
        excitations = [one[:, -records.excitations :] for one in records.experiments]
        ranges = np.max([np.ptp(one, axis=0) for one in excitations], axis=0)
        each = []
        for signals, excitation in zip(records.experiments, excitations, strict=True):
            count = max(_SHORTEST_REST, int(_FINAL_REST * len(excitation)))
            if count >= len(excitation):
                return None
            noise = np.std(np.diff(excitation[-count:], axis=0), axis=0) / np.sqrt(2)
            band = np.maximum(_BAND * ranges, _DEVIATIONS * noise)
            # By the spread at rest, which unlike `noise` takes in a hum or a drift.
            still = np.maximum(_STILL * ranges, _DEVIATIONS * excitation[-count:].std(axis=0))
            stirred = _outside(excitation, excitation[0], np.minimum(still, band))
            left = _outside(excitation, excitation[0], band)
            away = _outside(excitation, excitation[-count:].mean(axis=0), band)
            if not len(left) or not len(away) or away[-1] >= len(excitation) - count:
                return None
            if noise.max() ** 2 > _POWER_AT_REST:  # each channel has the power 1
                return None
            each.append(Rest(signals, int(stirred[0]), int(left[0]), int(away[-1])))
        return cls(records, each)

    @property
    def have_leads(self) -> bool:
        """Whether every experiment shows its levels before the excitation."""
        return all(len(rest.lead) for rest in self.each)

    @property
    def are_brief(self) -> bool:
        """Whether each experiment has just one step or blow."""
        return all(rest.last - rest.first < _BRIEF * len(rest.signals) for rest in self.each)

    @property
    def begin_early(self) -> bool:
        """Whether an excitation begins so near the start that it is like what leaks from there."""
        return any(rest.first < _EARLY * len(rest.signals) for rest in self.each)

    @property
    def respond_late(self) -> bool:
        """Whether a response rises so near the end that it is like what leaks from there."""
        for rest in self.each:
            swing = np.abs(rest.signals - rest.signals[0])[:, : -self.records.excitations]
            halfway = np.argmax(swing >= swing.max(axis=0) / 2, axis=0)
            if halfway.max() > _LATE * len(swing):
                return True
        return False

    def movement_before(self, variance: Array) -> float:
        """The most that a response moves before the excitation, over its peak; 0 if it is still."""
        return self._largest([_movement(rest.lead, variance) for rest in self.each], _STILL)

    def movement_after(self, variance: Array) -> float:
        """The most that a response still moves at the end, over its peak; 0 if it has settled."""
        ringing = [_movement(rest.tail, variance) for rest in self.each]
        creeping = [rest.still_to_go(variance[0]) for rest in self.each]
        return max(self._largest(ringing, _STILL), self._largest(creeping, _NEAR_LEVEL))

    def end_at_other_levels(self, variance: Array) -> bool:
        """Whether a response ends clearly at another level than it began at."""
        rises = [
            np.abs(rest.rise) * (rest.rise**2 > _CLEAR * rest.level_variance(variance[0]))
            for rest in self.each
        ]
        return self._largest(rises, _BAND) > 0

    def _largest(self, sizes: list[Array], least: float) -> float:
        """The largest size of a response over its peak, if that is above `least`, and else 0."""
        peak = np.max([np.abs(r.signals - r.signals[0]).max(axis=0) for r in self.each], axis=0)
        share = float((np.max(sizes, axis=0) / peak)[: -self.records.excitations].max())
        return share if share > least else 0.0


def _outside(signals: Array, level: Array, band: Array) -> Array:
    """The samples in which any channel is further than `band` from its `level`."""
    return np.flatnonzero(np.any(np.abs(signals - level) > band, axis=1))


def _movement(samples: Array, variance: Array) -> Array:
    """(channels,): the RMS of what stands clear of the noise.

    The cosine transform gathers a drift or a ringing in a few terms, and leaves the noise spread.
    """
    if len(samples) < 2:
        return np.zeros(samples.shape[1])
    power = scipy.fft.dct(samples, axis=0, norm="ortho")[1:] ** 2
    lines = np.arange(1, len(samples)) * len(variance) // len(samples)
    return np.sqrt(np.sum(power, axis=0, where=power > _CLEAR * variance[lines]) / len(samples))
