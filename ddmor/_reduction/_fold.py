"""Folding a sweep onto distinct angles in [0, π].

On the unit circle a real system has G(−θ) = conj G(θ) and G(θ + 2π) = G(θ). So a sample at a
negative frequency, or beyond the Nyquist frequency, gives the response at an angle in [0, π].
Samples that land on one angle are averaged with their weights. If the folded parts of a sweep
contradict each other, the unit or the sample time is probably wrong, and the sweep is refused.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._checks import Array
from .._circle import CircleMap
from .._errors import InputError
from .._fit import Samples
from ._messages import message

# Angles this close, relative to their distance from 0 or π, are one frequency as files round it.
_SAME_ANGLE = 1e-9
# A frequency is rounded in at most this many ways. More angles that close are steps of a sweep.
_MOST_ROUNDINGS = 4
# Computing and folding an angle rounds it by up to this much for each half turn.
_FOLD_ROUNDING = 1e-14
# An alias may differ from its neighbour by this many times the sweep's own change between samples.
_ALIAS_JUMP = 3.0
# It may differ by this share of the response as well, since files hold rounded values.
_ALIAS_ROUNDING = 1e-4
# The sweep is refused if more than this share of the aliases differ by more. Fewer may be outliers.
_CONTRADICTING_SHARE = 0.3


def fold(samples: Samples, circle: CircleMap) -> tuple[Samples, list[str]]:
    """`samples`, which may lie at any rising angles, on the upper half circle; and warnings."""
    angle = samples.angle
    # Nyquist zone k is [kπ, (k + 1)π), but π itself counts to zone 0. Odd zones are mirrored.
    zone = np.floor(angle / np.pi).astype(int)
    zone[np.abs(angle - np.pi) < _SAME_ANGLE] = 0
    mirrored = zone % 2 == 1
    folded = np.clip(np.abs(angle - (zone + mirrored) * np.pi), 0, np.pi)
    values = np.where(mirrored[:, None, None], samples.values.conj(), samples.values)
    tolerance, repeats = _tolerance_and_repeats(angle, folded)

    # Sort by the folded angle, and the rows of one angle by their distance from 0 Hz.
    order = np.argsort(folded, kind="stable")
    same = _within(folded[order], tolerance[order])
    group = np.append(0, np.cumsum(~same))
    order = order[np.lexsort((np.abs(angle[order]), group))]
    ordered = replace(samples, angle=folded, values=values).rows(order)
    starts = np.flatnonzero(np.append(True, ~same))
    # Each row after the first is checked against a partner: the first row of its angle or, if it
    # is that itself, the row before. Its neighbour at the same angle would not do. Where a whole
    # sweep lands on one angle, that is its neighbour in the sweep too, and always agrees.
    partner = np.where(same, starts[group[1:]], np.arange(len(same)))
    crossing = zone[order][1:] != zone[order][partner]

    warnings = []
    beyond = int(np.count_nonzero(np.abs(angle) > np.pi * (1 + _SAME_ANGLE)))
    if crossing.any() and _contradict(samples, ordered, order, partner, crossing, same):
        raise InputError(_contradiction(circle, beyond))
    if beyond and len(starts) == 1:
        raise InputError(_beyond_nyquist(circle, beyond, "are all aliases of one frequency"))
    # The grid of an FFT ends at the sample rate, and its aliases are meant.
    is_fft_grid = np.any(same & crossing) and np.abs(angle).max() <= 2 * np.pi * (1 + _SAME_ANGLE)
    if beyond and not is_fft_grid:
        warnings.append(message("aliases", count=beyond, nyquist=_nyquist(circle)))
    if repeats:
        warnings.append(message("repeats", count=repeats))
    if not same.any():
        return ordered, warnings
    return replace(ordered.merged(starts), angle=ordered.angle[starts]), warnings


def _tolerance_and_repeats(angle: Array, folded: Array) -> tuple[Array, int]:
    """How near another angle must be to each, as (N,), to be the same; and how many rows repeat.

    A sharp resonance is swept in steps that are smaller than a file's rounding of other
    frequencies. Such steps come in long runs, whereas the roundings of one frequency are few. So in
    a long run of near neighbours, only the rounding of floating point makes two angles the same.

    `angle` is the rising sweep as given, and `folded` the same rows in [0, π].
    """
    rounding = _FOLD_ROUNDING * max(1.0, np.abs(angle).max() / np.pi)
    near = _within(angle, _SAME_ANGLE * np.abs(angle))
    run = np.append(0, np.cumsum(~near))
    is_new = np.append(True, ~near | (np.diff(angle) > rounding))
    in_fine_sweep = np.bincount(run, weights=is_new)[run] > _MOST_ROUNDINGS
    edge = np.minimum(folded, np.pi - folded)
    tolerance = rounding + np.where(in_fine_sweep, 0.0, _SAME_ANGLE * edge)
    return tolerance, int(np.count_nonzero(near & _within(angle, tolerance)))


def _within(angle: Array, tolerance: Array) -> Array:
    """Which neighbours, as (N − 1,), of the rising `angle` are within the tolerance of both."""
    return np.diff(angle) <= np.minimum(tolerance[:-1], tolerance[1:])


def _contradict(
    given: Samples, folded: Samples, order: Array, partner: Array, crossing: Array, same: Array
) -> bool:
    """Whether the folded sweep jumps, where its zones meet, far more than the given one does.

    Partners at different angles may differ as the given sweep's first difference does. Those at
    the same angle may differ only by noise, which its second difference measures. Each is taken as
    the largest over five samples.

    Parameters
    ----------
    order : (N,) the row of `given` that each row of `folded` came from
    partner : (N − 1,) the row of `folded` that each of its rows after the first is checked against
    crossing, same : (N − 1,) which partners are from different zones, and which at one angle
    """
    size = np.linalg.norm(given.flat, axis=1)
    change = []
    for degree in (1, 2):
        steps = np.linalg.norm(np.diff(given.flat, degree, axis=0), axis=1) / degree
        padded = np.pad(steps, (0, len(size) - len(steps)))
        change.append(maximum_filter1d(padded, 5)[order])
    left = np.where(same, change[1][partner], change[0][partner])
    right = np.where(same, change[1][1:], change[0][1:])
    allowed = _ALIAS_JUMP * np.maximum(left, right) + _ALIAS_ROUNDING * size[order][1:]
    jumps = np.linalg.norm(folded.flat[1:] - folded.flat[partner], axis=1) > allowed
    return bool(jumps[crossing].mean() > _CONTRADICTING_SHARE)


def _nyquist(circle: CircleMap) -> str:
    return f"the Nyquist frequency ({circle.frequency(np.array(np.pi)):g} {circle.unit})"


def _beyond_nyquist(circle: CircleMap, count: int, finding: str) -> str:
    return (
        f"{count} frequencies lie beyond {_nyquist(circle)} and {finding}. "
        f"Check the unit ({circle.unit}) and dt ({circle.dt:g} s), which is the sample time and "
        "not the rate; leave dt out if the system is continuous."
    )


def _contradiction(circle: CircleMap, beyond: int) -> str:
    if beyond:
        return _beyond_nyquist(circle, beyond, "contradict their aliases")
    return (
        "The samples at negative frequencies are not the conjugates of those at positive ones, so "
        "no real model has them. Check unit and dt; for baseband data, add the carrier frequency."
    )
