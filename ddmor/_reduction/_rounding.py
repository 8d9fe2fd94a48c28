"""How far frequencies have been rounded, as their digits show."""

from __future__ import annotations

import numpy as np

from .._checks import Array

# With fewer significant digits than this, frequencies were chosen so, and not rounded.
_FEWEST_DIGITS = 5
# With more than this, rounding is too small to matter.
_MOST_DIGITS = 11
# A decimal number is within this relative distance of its double, also after a change of prefix.
_DECIMAL_SLACK = 1e-14


def rounding_std(frequency: Array) -> Array | None:
    """One standard deviation of the rounding of each `frequency`, or None if they seem exact.

    They may have a fixed number of significant digits or of decimals, or single precision. An error
    that is spread evenly over a step q has the standard deviation q/√12. Frequencies that are all
    evenly spaced are exact.
    """
    size = np.abs(frequency)
    if len(size) < 3 or np.ptp(np.diff(frequency)) <= _DECIMAL_SLACK * size.max():
        return None

    # The place value of each frequency's first digit. A fixed number of decimals counts its digits
    # from that of the largest.
    first_digit = 10 ** np.floor(np.log10(np.where(size > 0, size, size.max())))
    places = first_digit, np.full(len(size), first_digit.max())
    digits = [_digits(size, place) for place in places]
    if min(digits) < _FEWEST_DIGITS:
        return None
    if min(digits) <= _MOST_DIGITS:
        step = np.maximum(
            *(place * 10.0 ** (1 - n) for place, n in zip(places, digits, strict=True))
        )
        return np.where(size > 0, step, 0.0) / np.sqrt(12)
    with np.errstate(over="ignore"):
        single = size.astype(np.float32)
    return np.spacing(single).astype(float) / np.sqrt(12) if np.all(single == size) else None


def _digits(size: Array, first_digit: Array) -> float:
    """The fewest digits, from the place `first_digit` on, that hold each `size`; or inf."""
    for digits in range(1, _MOST_DIGITS + 1):
        step = first_digit * 10.0 ** (1 - digits)
        if np.all(np.abs(size - step * np.round(size / step)) <= _DECIMAL_SLACK * size):
            return digits
    return np.inf
