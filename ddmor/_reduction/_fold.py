"""Any sweep as distinct angles in [0, π]: negative, aliased and repeated frequencies folded in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from .._checks import Array
from .._circle import CircleMap
from .._errors import InputError
from .._fit import Samples
from ._messages import message

# Angles this close, relative to their distance from 0 or π, are one frequency.
_SAME = 1e-9
# Folding an angle of a few π rounds it by about this much.
_FOLD_ROUNDING = 1e-14
# An alias may differ this many times more than the sweep does from sample to sample ...
_JUMP = 3.0
# ... and by the rounding of a file, but not in more than this share of the places.
_FILE_ROUNDING, _SHARE = 1e-4, 0.3


def fold(samples: Samples, circle: CircleMap) -> tuple[Samples, list[str]]:
    """`samples`, which may lie at any rising angles, on the upper half circle; and warnings."""
    angle = samples.angle
    zone = np.floor(angle / np.pi).astype(int)
    zone[np.abs(angle - np.pi) < _SAME] = 0
    mirrored = zone % 2 == 1
    folded = np.clip(np.abs(angle - (zone + mirrored) * np.pi), 0, np.pi)
    values = np.where(mirrored[:, None, None], samples.values.conj(), samples.values)
    order = np.argsort(folded, kind="stable")
    ordered = replace(samples, angle=folded, values=values).rows(order)
    edge = np.minimum(ordered.angle, np.pi - ordered.angle)[1:]
    same = np.diff(ordered.angle) <= _SAME * edge + _FOLD_ROUNDING
    crossing = np.diff(zone[order]) != 0

    warnings = []
    beyond = int(np.count_nonzero(np.abs(angle) > np.pi * (1 + _SAME)))
    if crossing.any() and _contradict(samples, ordered, order, crossing, same):
        raise InputError(_contradiction(circle, beyond))
    if beyond and not np.any(same & crossing):
        warnings.append(message("aliases", count=beyond, nyquist=_nyquist(circle)))
    if repeats := np.count_nonzero(np.diff(angle) <= _SAME * np.abs(angle[1:])):
        warnings.append(message("repeats", count=repeats))
    if not same.any():
        return ordered, warnings
    starts = np.flatnonzero(np.append(True, ~same))
    return replace(ordered.merged(starts), angle=ordered.angle[starts]), warnings


def _contradict(
    given: Samples, folded: Samples, order: Array, crossing: Array, same: Array
) -> bool:
    """Whether the folded sweep jumps, where its zones meet, far more than the given one does."""
    size = np.linalg.norm(given.flat, axis=1)
    change = []
    for degree in (1, 2):
        steps = np.linalg.norm(np.diff(given.flat, degree, axis=0), axis=1) / degree
        padded = np.pad(steps, (0, len(size) - len(steps)))
        change.append(maximum_filter1d(padded, 5)[order])
    near, far = (np.where(same, change[1][side], change[0][side]) for side in np.s_[:-1, 1:])
    allowed = _JUMP * np.maximum(near, far) + _FILE_ROUNDING * size[order][1:]
    jumps = np.linalg.norm(np.diff(folded.flat, axis=0), axis=1) > allowed
    return bool(jumps[crossing].mean() > _SHARE)


def _nyquist(circle: CircleMap) -> str:
    return f"the Nyquist frequency ({circle.frequency(np.array(np.pi)):g} {circle.unit})"


def _contradiction(circle: CircleMap, beyond: int) -> str:
    if beyond:
        return (
            f"{beyond} frequencies lie beyond {_nyquist(circle)} and contradict their aliases. "
            f"Check the unit ({circle.unit}) and dt ({circle.dt:g} s); leave dt out if the "
            "system is continuous."
        )
    return (
        "The samples at negative frequencies are not the conjugates of those at positive ones, so "
        "no real model has them. Check unit and dt; for baseband data, add the carrier frequency."
    )
