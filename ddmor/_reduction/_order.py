"""The search for the smallest order that is good enough."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

# Above this order a trial takes long, and the search ends within the given share of the smallest.
_EXACTLY, _SLACK = 100, 0.04


def smallest(error: Callable[[int], float], wanted: float, guess: int, most: int) -> int | None:
    """An order up to `most` whose `error` is within `wanted` where the one below is not, if any.

    Steps away from `guess` double until they enclose it. The logarithm of the error is then taken
    as linear in the order.
    """
    low, high, order, step = 0, most + 1, int(np.clip(guess, 1, most)), 1 + guess // 6
    excess: dict[int, float] = {}
    while high - low > (1 if low < _EXACTLY or high > most else _SLACK * high):
        excess[order] = np.log(error(order) / wanted + 1e-30)
        low, high = (low, order) if excess[order] <= 0 else (order, high)
        if low and high <= most:
            share = np.clip(excess[low] / (excess[low] - excess[high]), 0.25, 0.75)
            order = round(low + share * (high - low))
        else:
            order, step = (low + step if low else high - step), 2 * step
        order = int(np.clip(order, low + 1, high - 1))
    return high if high <= most else None
