"""The user's models as weights of the error, left·(G − ROM)·right."""

from __future__ import annotations

import numpy as np

from .. import _display
from .._checks import Array, Band
from .._errors import InputError
from .._norms import Weight
from .._statespace import StateSpace

# A pole within this share of the fastest one's size from the axis is undamped, but for rounding.
_UNDAMPED = 1e-12
# A weight is tried for growth at these multiples of its fastest pole.
_FAR = np.array([1e4, 1e6])
# It is improper if its gain rises by more than this factor between them, where s would by 100.
_GROWTH = 10.0
# A sum of channels with different delays beats without end. So many beats are followed ...
_BEATS = 40
# ... each with this many points. Beyond them, the points fall on any phase.
_POINTS_PER_BEAT = 16


def values_at(model: StateSpace, omega: Array) -> Array:
    """The response at frequencies in rad/s, in their own order, as (N, outputs, inputs)."""
    distinct, index = np.unique(omega, return_inverse=True)
    return model.sample(distinct)._values[index]


def model_weight(model: StateSpace, side: str, channels: int, span: Band) -> Weight:
    """The weight on the `side` "left" or "right". It must be bounded over `span`, in rad/s.

    A model with one channel weights each of the source's `channels` on that side.
    """
    poles = model.poles()
    in_s = poles if model.dt is None else np.log(poles[poles != 0] + 0j) / model.dt
    fastest = np.abs(in_s).max(initial=0.0) or 1.0
    undamped = np.abs(in_s.imag[np.abs(in_s.real) <= _UNDAMPED * fastest])
    if len(inside := undamped[(undamped >= span[0]) & (undamped <= span[1])]):
        raise InputError(
            f"The {side} weight is infinite at {_display.frequency(inside.min(), 'rad/s')}, and so "
            "is the weighted error. Give that pole some damping, as in 1/(s + 0.001) for 1/s, or "
            "give a band without it."
        )
    if model.E is not None and model.dt is None and span[1] == np.inf:
        near, far = np.linalg.norm(values_at(model, _FAR * fastest), axis=(1, 2))
        if far > _GROWTH * near:
            raise InputError(
                f"The {side} weight grows without bound, and so does the weighted error. Give it "
                "a fast pole, or give a band."
            )
    if not (model.D.any() or (model.B.any() and model.C.any())):
        raise InputError(f"The {side} weight is zero. Give None for a side without a weight.")
    spread = np.eye(channels) if model.D.size == 1 else 1.0
    return Weight(lambda omega: values_at(model, omega) * spread, poles, _beats(model.delay))


def with_source_delay(weight: Weight | None, side: str, delay: Array) -> Weight | None:
    """The weight times the delay that G and the ROM share on its side.

    The ROM is built without the `delay` (outputs, inputs). That changes no norm of the error
    itself, but a weight that mixes channels sees their phases.
    """
    if weight is None or not delay.any():
        return weight
    own = delay[None, :, 0] if side == "left" else delay[0, :, None]
    return Weight(
        lambda omega: weight.at(omega) * np.exp(-1j * omega[:, None, None] * own),
        weight.poles,
        np.union1d(weight.frequencies, _beats(own)),
    )


def _beats(delay: Array) -> Array:
    """Frequencies in rad/s that follow the beat between channels with different delays."""
    if not (difference := np.ptp(delay)):
        return np.empty(0)
    return np.arange(_BEATS * _POINTS_PER_BEAT) * 2 * np.pi / (_POINTS_PER_BEAT * difference)
