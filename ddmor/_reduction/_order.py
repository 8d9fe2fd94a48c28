"""The search for the smallest order that is good enough."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache


def smallest(enough: Callable[[int], bool], guess: int, most: int) -> int | None:
    """An order up to `most` that is `enough` where the one below is not; None if `most` fails.

    Steps away from `guess` double and are then bisected, so a good guess costs two trials.
    """
    enough = cache(enough)
    low, high, step = 0, max(1, min(guess, most)), 1
    while not enough(high):
        if high == most:
            return None
        low, high, step = high, min(high + step, most), 2 * step
    while not low and high - step > 0:
        if enough(high - step):
            high, step = high - step, 2 * step
        else:
            low = high - step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
