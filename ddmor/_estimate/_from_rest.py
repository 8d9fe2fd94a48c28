"""Steps and blows: records that begin at rest and come to rest again.

Nothing leaks from such a record. If a signal's level rises by c, its transform over all time is

    S(z) = DFT(z) + c / (1 − z⁻¹)

at the lines z of the DFT, so the record serves as one period of a steady state. For a step, c is
its height in the input, and the static gain times that in the output.

A step's spectrum falls as 1/ω, so the upper lines are lost in the noise one by one. Together they
still show that the response is small there, which a model needs to know to start its step well.
So they are averaged in wide windows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from .._checks import Array
from ._aperiodic import by_windows, lines_of
from ._harmonics import Spectra, of_one_period
from ._local import diagonal, local_fits, narrowest
from ._periodic import line_by_line
from ._plant import PlantEstimate
from ._records import spectrum
from ._rests import Rests

# Several steps have their energy on fewer lines than this, which is a few of the local windows.
_FEW_LINES = 40
# An excitation's own noise may have this share of its power in a window, which is then the bias.
_OWN_NOISE = 0.1
# An average of weak lines is kept if its deviation is under this share of the peak gain.
_TELLING = 0.3
# A signal is taken as rounded if it has at least so many values, all of them ...
_FEWEST_VALUES = 8
# ... within this share of a step of an even grid.
_ON_GRID = 0.1


@dataclass(frozen=True, eq=False)
class FromRest:
    """The `spectra` of records with `rests`, at the lines of a DFT of `length`."""

    rests: Rests
    spectra: Spectra
    length: int

    @classmethod
    def of(cls, rests: Rests) -> FromRest | None:
        """None unless the excitation is one step or blow, or a few steps, after a rest."""
        if not rests.have_leads:
            return None
        excitations, length = rests.records.excitations, max(map(len, rests.records.blocks))
        S = _transforms(rests, length)
        power = np.sum(np.abs(S[..., -excitations:]) ** 2, axis=1)
        # (Σ p)² / Σ p² is n for n lines of equal power p.
        few_lines = np.all(power.sum(axis=0) ** 2 < _FEW_LINES * np.sum(power**2, axis=0))
        if not (rests.are_brief or few_lines):
            return None
        # Rounding is noise that moves only with the signal, so a local model would follow it.
        floor = _rounding(rests)[:-excitations]
        return cls(rests, of_one_period(S, excitations, length, floor), length)

    def estimate(self) -> PlantEstimate:
        """The response: line by line where that is clear, and above that in averages."""
        records, found = self.rests.records, None
        if len(self.rests.each) >= records.excitations:
            spectra = replace(self.spectra, noise=self.spectra.noise + self._noise_of_levels())
            found = line_by_line(records, spectra, self.length)
        if found is None:  # one experiment steps several inputs in turn
            return by_windows(records, self.spectra.S, self.length, transient=False)
        return self._with_upper_band(found) if found.sound.any() else found

    def _noise_of_levels(self) -> Array:
        """(lines, channels, channels): what the error of c adds to the noise."""
        variance, rounding = self.spectra.variance[0], _rounding(self.rests)
        # No mean refines a rounded level, at either end.
        shares = [
            (r.level_variance(variance) + 2 * rounding) / len(r.signals) for r in self.rests.each
        ]
        of_levels = np.mean(shares, axis=0) * self.length
        of_levels[-self.rests.records.excitations :] = 0  # as in `Spectra.noise`
        return np.abs(_unit_step(self.length)[:, None, None]) ** 2 * np.diag(of_levels)

    def _with_upper_band(self, found: PlantEstimate) -> PlantEstimate:
        """`found`, and the averages of the lines above its last."""
        records, excitations = self.rests.records, self.rests.records.excitations
        first = round(found.frequency[found.sound].max() * self.length)
        S = self.spectra.S[first : (self.length - 1) // 2]
        if len(S) < narrowest(excitations, S.shape[1]):
            return found
        turn = 2j * np.pi * self.spectra.lag
        aligned = np.exp(turn * np.arange(first + 1, first + 1 + len(S)) / self.length)
        X, Z = S[..., -excitations:], S[..., :-excitations] * aligned[:, None, None]
        fits = local_fits(X, Z, np.ones(len(S), bool), transient=False, fewest=1)
        lines, averaged, _ = lines_of(records, fits, first + 1, self.length)
        # The errors of the levels, and those of rounding, do not average out between neighbours.
        nearest = np.rint(lines.frequency * self.length).astype(int) - 1
        lasting = self._noise_of_levels()[nearest] + np.diag(_rounding(self.rests))
        channels = slice(0, records.outputs + records.inputs)
        lines = replace(
            lines, noise=lines.noise + averaged[:, None, None] * lasting[:, channels, channels]
        )
        upper = PlantEstimate.of(lines, records.inputs)
        if not records.references:  # or else the inputs have turned with the outputs
            upper = replace(upper, G=upper.G * np.exp(-turn * upper.frequency)[:, None, None])

        own_noise = np.mean([rest.tail.var(axis=0)[-excitations:] for rest in self.rests.each], 0)
        # spread × averaged is one over the excitation's power in a line.
        clear = own_noise * diagonal(lines.spread) * averaged[:, None] < _OWN_NOISE
        peak = np.abs(found.G[found.sound]).max(axis=(0, 2))[:, None]
        telling = np.all(upper.variance < (_TELLING * peak) ** 2, axis=(1, 2))
        return found.joined(replace(upper, sound=upper.sound & clear.all(axis=1) & telling))


def _transforms(rests: Rests, length: int) -> Array:
    """S (lines, experiments, channels), from the first line on.

    A shorter experiment goes on at its final level, and is scaled to have as much noise in all.
    """
    channels, transforms = rests.each[0].signals.shape[1], []
    is_excitation = np.arange(channels) >= channels - rests.records.excitations
    for rest in rests.each:
        moving = rest.signals - rest.tail.mean(axis=0)
        S = spectrum(np.pad(moving, ((0, length - len(moving)), (0, 0))))[1:]
        # After a short rest, the slow start of a blow would pass for a change of its level.
        rise = np.where(is_excitation & (np.abs(rest.rise) <= rest.toe), 0, rest.rise)
        transforms.append((S + np.outer(_unit_step(length), rise)) * np.sqrt(length / len(moving)))
    return np.stack(transforms, axis=1)


def _unit_step(length: int) -> Array:
    """1/(1 − z⁻¹) at the lines, in the scale of `spectrum`."""
    angle = 2 * np.pi * np.arange(1, length // 2 + 1) / length
    return 1 / ((1 - np.exp(-1j * angle)) * np.sqrt(length))


def _rounding(rests: Rests) -> Array:
    """(channels,): the variance q²/12 of a response that is rounded to steps q, and else 0.

    Where noise stirs the last digit, rounding is a part of that noise, and is not counted here.
    """
    variance = np.zeros(rests.each[0].signals.shape[1])
    for rest, channel in product(rests.each, range(len(variance) - rests.records.excitations)):
        gaps = np.diff(np.unique(rest.signals[:, channel]))
        if len(gaps) >= _FEWEST_VALUES - 1:
            step = gaps.min()
            on_grid = np.abs(gaps / step - np.rint(gaps / step)).max() < _ON_GRID
            if on_grid and rest.tail[:, channel].std() < step / 2:
                variance[channel] = max(variance[channel], step**2 / 12)
    return variance
