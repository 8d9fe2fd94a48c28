"""Checks of a user's shifts α and poles β, and their grouping into real steps."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import _checks
from .._checks import Array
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


def check_partners(shifts: Array, poles: Array) -> None:
    """Refuse lists of different lengths, and a step with α = −β."""
    if len(shifts) != len(poles):
        raise InputError(
            f"There are {len(shifts)} shifts but {len(poles)} poles. Give one pole for each shift."
        )
    for step in steps(shifts, poles):
        alpha, beta = shifts[step, None], poles[step]
        clash = np.argwhere(np.abs(alpha + beta) <= _REAL * np.abs(alpha))
        if clash.size:
            i, j = clash[0] + step.start
            raise InputError(
                f"α = −β: shifts[{i}] = {shifts[i]:g} cancels poles[{j}]. A model cannot "
                "interpolate at its own pole, so move one of the two."
            )


def steps(shifts: Array, poles: Array) -> Iterator[slice]:
    """The shortest runs of paired lists that split no conjugate pair of either.

    The paper's four cases are runs of one or two. Pairs that straddle each other give longer ones.
    """
    start, open_shift, open_pole = 0, False, False
    for i, (alpha, beta) in enumerate(zip(shifts, poles, strict=True)):
        open_shift = bool(alpha.imag) and not open_shift
        open_pole = bool(beta.imag) and not open_pole
        if not (open_shift or open_pole):
            yield slice(start, i + 1)
            start = i + 1
