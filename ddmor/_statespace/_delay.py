"""Delays at a model's inputs and outputs, and the rational filters that stand for them."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._checks import Array, Matrix
from .._errors import InputError, warn
from ._dense import DENSE_ORDER, to_array

# A delay within this many samples of a whole number is whole but for rounding.
WHOLE = 1e-9
# Thiran's filter of this order is right to 1e-4 rad up to a fifth of the Nyquist frequency.
_THIRAN_ORDER = 3
# Padé's approximant gets at most this order unasked, and a discrete delay at most so many states.
_HIGHEST_ORDER, _MOST_SAMPLES = 200, 1_000_000


class Stage(NamedTuple):
    """A model in a chain of them. Any of its matrices may be sparse, and it may have no states."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    E: Matrix


def least_lead(input_delay: Array, output_delay: Array) -> tuple[Array, Array]:
    """The same sums, with the negative delays of one side set against the other's positive ones."""
    a, b = input_delay.min(), output_delay.min()
    moved = np.sign(a) * min(abs(a), abs(b)) * (np.sign(a) != np.sign(b))
    return input_delay - moved, output_delay + moved


def in_samples(delay: Any, dt: float) -> Array:
    """delay/dt, exactly whole where it is meant to be."""
    samples = np.asarray(delay) / dt
    return np.where(np.abs(samples - samples.round()) < WHOLE, samples.round(), samples)


def port_samples(input_delay: Array, output_delay: Array, dt: float) -> tuple[Array, Array]:
    """The `least_lead` in samples, shared between the two sides so that few have a fraction.

    Where it can be, a fraction is put with the whole samples that Thiran's filter needs.
    """
    before, after = (in_samples(side, dt) for side in least_lead(input_delay, output_delay))
    shared = [
        (in_samples(before + moved, 1.0), in_samples(after - moved, 1.0))
        for moved in (0.0, after.min(), -before.min())
    ]

    def awkward(sides: tuple[Array, Array]) -> tuple[int, int]:
        samples = np.append(*sides)
        fractional = samples[samples % 1 != 0]
        return int(np.count_nonzero(np.abs(fractional) < _THIRAN_ORDER - 1) > 0), len(fractional)

    return min(shared, key=awkward)


def whole_samples(delay: Array, dt: float, holder: str) -> Array:
    """delay/dt as integers, for a `holder` that has no fractions."""
    samples = in_samples(delay, dt)
    _check_length(np.abs(samples).max())
    if np.any(samples % 1):
        raise InputError(
            f"{holder} can hold whole samples of delay only, and this model has "
            f"{samples[samples % 1 != 0][0]:g}. Use model.pade(), which has states in its place."
        )
    return samples.astype(int)


def _check_length(samples: float) -> None:
    if abs(samples) > _MOST_SAMPLES:
        raise InputError(
            f"A delay of {samples:,.0f} samples takes as many states, and the limit is "
            f"{_MOST_SAMPLES:,}. Delays are in seconds."
        )


def thiran(samples: float, order: int | None = None) -> tuple[int, Array]:
    """A delay as whole samples, and the denominator of an all-pass filter for the rest.

    The filter's group delay is maximally flat at 0 Hz (Thiran 1971), and the numerator is the
    denominator reversed. It is stable as it takes more than `order` − 1 samples of the delay.
    """
    whole, order = math.ceil(samples), order or _THIRAN_ORDER
    n = 0 if whole == samples else min(order, whole) if whole > 0 else order
    k, short = np.arange(n), samples - whole
    return whole - n, np.cumprod([1, *((k - n) * (short + k) / ((k + 1) * (short + n + k + 1)))])


def pade_order(delay: float, omega: float) -> int:
    """An order that keeps the phase to 1e-3 rad up to `omega`, and at least up to 2/delay.

    The error is 2·jₙ/yₙ at z = ω·delay/2, and these spherical Bessel functions part at n ≈ z.
    """
    z = max(omega * abs(delay) / 2, 1)
    order = math.ceil(z + 2.4 * z ** (1 / 3))
    if order > _HIGHEST_ORDER:
        warn(
            f"A delay of {delay:g} s needs order {order:,} to hold up to {omega:.3g} rad/s, beyond "
            f"the model's poles. Order {_HIGHEST_ORDER} is used, which holds up to about "
            f"{1.85 * _HIGHEST_ORDER / abs(delay):.3g} rad/s. Choose another with pade(order)."
        )
    return min(order, _HIGHEST_ORDER)


def pade(delay: float, order: int) -> Stage:
    """Padé's approximant of exp(−s·delay), balanced, and so accurate at any order.

    It is (1 − t)/(1 + t), with t the continued fraction of tanh(s·delay/2): a lossless ladder.
    """
    n = order if delay else 0
    weights, first = np.sqrt(4 * np.arange(n) + 2), np.eye(n, 1)
    inverse = np.linalg.inv(np.eye(n, k=1) - np.eye(n, k=-1) + first @ first.T)
    A = -weights[:, None] * inverse * weights / (delay or 1)
    gain = np.sqrt(2 / abs(delay or 1))
    B, C = np.sign(delay) * gain * weights[:, None] * inverse @ first, gain * first.T @ inverse
    return Stage(A, B, C * weights, [[(-1.0) ** n]], np.eye(n))


def shift(samples: float, order: int | None) -> Stage:
    """z⁻ᵏ as a shift register (with a singular E if k is negative), and Thiran's filter."""
    _check_length(samples)
    k, a = thiran(samples, order)
    n = len(a) - 1
    A = np.eye(n, k=-1) - np.eye(n, 1) * a[1:]
    fraction = Stage(A, np.eye(n, 1), [a[-2::-1] - a[-1] * a[1:]], [a[-1:]], np.eye(n))
    if k == 0:
        return fraction
    n = k if k > 0 else 1 - k
    line = sp.eye(n + 1, k=-1, format="csr")[:n, :n]
    B, C = np.eye(n, 1), np.eye(1, n, n - 1)
    if k > 0:
        return series(fraction, Stage(line, B, C, [[0.0]], sp.eye(n)))
    return series(fraction, Stage(sp.eye(n), -B, C, [[0.0]], line))


def surrounded(model: Stage, inputs: list[Stage], outputs: list[Stage]) -> Stage:
    """`model` with a filter at each input and each output. An E that is the identity is None."""
    whole = series(series(side_by_side(inputs), model), side_by_side(outputs))
    n = whole.A.shape[0]
    if not (whole.E - sp.eye(n)).count_nonzero():
        whole = whole._replace(E=None)
    return whole if sp.issparse(model.A) or n > DENSE_ORDER else Stage(*map(to_array, whole))


def series(first: Stage, second: Stage) -> Stage:
    """`second` after `first`. Its states come first, which keeps A block upper triangular."""
    (a, b, c, d, e), (A, B, C, D, E) = _sparse(first), _sparse(second)
    return Stage(
        sp.bmat([[A, B @ c], [None, a]]),
        sp.vstack([B @ d, b]),
        sp.hstack([C, D @ c]),
        D @ d,
        sp.block_diag([E, e]),
    )


def side_by_side(stages: list[Stage]) -> Stage:
    """One model with the inputs and outputs of all `stages`."""
    return Stage(*map(sp.block_diag, zip(*map(_sparse, stages), strict=True)))


def _sparse(stage: Stage) -> Stage:
    return Stage(*(sp.csr_array(M if sp.issparse(M) else np.array(M)) for M in stage))
