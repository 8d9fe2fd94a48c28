"""Checks of a user's shifts α and poles β, and their grouping into real steps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
from .._circle import CircleMap
from .._errors import InputError

# Two values this close, relative to their size, differ by the rounding of a few operations.
_SAME = 1e-12
# An imaginary part this small, relative to the value, is that of exp(jπ).
_REAL = 1e-14


def check_list(values: Any, name: str) -> Array:
    """A new complex vector of finite numbers that is not empty."""
    array = np.array(_checks.numbers(values, name, real=False), ndmin=1)
    if array.ndim != 1 or array.size == 0:
        raise InputError(f"{name} must be a list of numbers, but has shape {array.shape}.")
    return array


def check_paired(values: Any, name: str) -> Array:
    """`values` with each complex one followed by its conjugate, which is made exact."""
    array = check_list(values, name)
    i = 0
    while i < len(array):
        value = array[i]
        if abs(value.imag) <= _REAL * abs(value):
            array[i] = value.real
            i += 1
        elif i + 1 < len(array) and abs(array[i + 1] - value.conjugate()) <= _SAME * abs(value):
            array[i + 1] = value.conjugate()
            i += 2
        else:
            raise InputError(
                f"{name}[{i}] = {value:g} is complex and unpaired. List its conjugate next to it."
            )
    return array


def check_poles(values: Any) -> Array:
    """Poles β inside the unit disc, with conjugates next to each other."""
    poles = check_paired(values, "poles")
    outside = np.flatnonzero(np.abs(poles) >= 1)
    if outside.size:
        i = outside[0]
        raise InputError(
            f"poles[{i}] is not stable: |β| = {abs(poles[i]):g}, but every pole β must lie inside "
            "the unit circle (in continuous time, in the left half-plane)."
        )
    return poles


def check_partners(shifts: Array, poles: Array) -> tuple[Array, Array]:
    """Paired lists in an order that splits into the paper's four cases, with no α = −β.

    Where a pair of one list straddles two steps of the other, the next real value moves forward.
    """
    if len(shifts) != len(poles):
        raise InputError(
            f"There are {len(shifts)} shifts but {len(poles)} poles. Give one pole for each shift."
        )
    shifts, poles = shifts.copy(), poles.copy()
    i = 0
    while i < len(shifts):
        _unstraddle(shifts[i:], poles[i:])
        step = slice(i, i + step_length(shifts[i], poles[i]))
        for alpha in shifts[step]:
            if np.any(np.abs(alpha + poles[step]) <= _REAL * abs(alpha)):
                raise InputError(
                    f"α = −β: the shift {alpha if alpha.imag else alpha.real:g} cancels its pole. "
                    "A model cannot interpolate at its own pole, so move one of the two."
                )
        i = step.stop
    return shifts, poles


def _unstraddle(shifts: Array, poles: Array) -> None:
    """Mend, in place, lists that start with a pair against one real value and half a pair."""
    for pair, lone in ((shifts, poles), (poles, shifts)):
        if pair[0].imag and not lone[0].imag and lone[1].imag:
            # The lengths are equal, so one of the two lists has another real value.
            values, start = (pair, 0) if np.any(pair.imag == 0) else (lone, 1)
            end = start + int(np.argmax(values[start:].imag == 0)) + 1
            values[start:end] = np.roll(values[start:end], 1)
            return


def step_length(alpha: complex, beta: complex) -> int:
    """How many shifts the real step takes that starts with these two."""
    return 2 if alpha.imag or beta.imag else 1


def steps(shifts: Array, poles: Array) -> Iterator[slice]:
    """The real steps of lists that `check_partners` has put in order."""
    i = 0
    while i < len(shifts):
        step = slice(i, i + step_length(shifts[i], poles[i]))
        yield step
        i = step.stop


def disc_poles(poles: Any, circle: CircleMap) -> Array | None:
    """A user's β, if any, on the disc; those of a continuous system are in rad/s."""
    if poles is None:
        return None
    values = check_paired(poles, "poles")
    if circle.dt is None and np.any(values.real >= 0):
        raise InputError(
            f"poles[{np.argmax(values.real >= 0)}] is not stable. For a continuous system the "
            "poles are in rad/s, and must have negative real parts."
        )
    return check_poles(circle.poles_to_disc(values))
