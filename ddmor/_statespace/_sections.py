"""One channel of a discrete model as a cascade of second-order sections.

A section is a row (b₀, b₁, b₂, 1, a₁, a₂), which stands for (b₀ + b₁z⁻¹ + b₂z⁻²) / (1 + a₁z⁻¹ +
a₂z⁻²). They are made from the zeros and poles, so no polynomial of higher degree is formed.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import scipy.linalg as la

from .. import _bound, _display
from .._checks import Array
from .._circle import Realization
from .._errors import InputError, warn
from . import _delay, _sampling
from ._equivalent import minimal, proper
from ._fields import ModelFields
from ._zeros import zeros

# Sections that miss the response by more than this share of its peak are warned of.
_FAITHFUL = 1e-6
# A pole within this distance of the unit circle is on it.
ON_CIRCLE = 1e-12
# The response is judged no nearer to such a pole than this, where it would dwarf all the rest.
_CLEARANCE = 1e-3
# The gain is taken where the response is above this share of its peak, and so far above rounding.
_STRONG = 1e-6
# Even points on half the circle for each state, which resolve the lobes of a FIR filter.
_POINTS_A_STATE = 4


def to_sos(model: ModelFields) -> Array:
    """See `StateSpace.to_sos`."""
    if model.dt is None:
        raise InputError(
            "Second-order sections are a discrete filter, and this model is continuous. Use "
            "model.to_discrete(dt) first."
        )
    if model.D.size > 1:
        raise InputError(
            f"Second-order sections hold one channel, and this model has {len(model.outputs)} "
            f"output(s) and {len(model.inputs)} input(s). Choose one: model[0, 0].to_sos()."
        )
    delay = _delay.whole_samples(model.delay, model.dt, "Second-order sections").item()
    sos, error = sections(_without_hidden_growth(model), delay)
    if not error <= _FAITHFUL:
        warn(
            f"The sections miss the model's response by {_display.relative(error)} of its peak, as "
            "rounding blurs its zeros or poles. Try those of ddmor.bt(model).rom."
        )
    return sos


def _without_hidden_growth(model: ModelFields) -> Realization:
    """The model's matrices, but a minimal form if it hides a pole that is not stable.

    One channel of a larger model often does. A zero would cancel that pole only up to rounding, and
    what is left would grow in the sections.
    """

    def not_stable(system: Realization) -> int:
        return int(np.count_nonzero(np.abs(la.eigvals(system[0])) >= 1 - ON_CIRCLE))

    system = proper(model, "to_sos()")
    if not_stable(system):
        with suppress(InputError):
            visible = minimal(model, "to_sos()")
            if len(visible[0]) < len(system[0]) and not_stable(visible) < not_stable(system):
                return visible
    return system


def sections(system: Realization, delay: int = 0) -> tuple[Array, float]:
    """The rows for z^(−delay) times one channel, and their error as a share of its peak."""
    from scipy import signal  # slow to import

    A, B, C, D = system
    poles, found = la.eigvals(A), zeros(A, B, C, D, None, discrete=True)
    angle = telling_angles(poles)
    wanted = (_sampling.response(A, B, C, None, angle, True) + D).ravel()
    if not wanted.any():
        return np.array([[0.0, 0, 0, 1, 0, 0]]), 0.0
    # SciPy puts a zero at the origin for each one that is missing, which takes a sample of delay.
    missing = len(poles) - len(found)
    if missing + delay < 0:
        raise InputError(
            f"The model answers {-missing - delay} sample(s) before its input, which no filter "
            "can. Move its time reference, by adding to input_delay."
        )
    sos = signal.zpk2sos(found, poles, 1.0)
    sos[:, :3] /= np.abs(sos[:, :3]).max(axis=1, keepdims=True)
    sos = _ordered_and_scaled(sos, angle)
    # The gain is not the first term of the impulse response, which may be mostly rounding.
    shape = _responses(sos, angle).prod(axis=0) * np.exp(-1j * missing * angle)
    strong = np.abs(wanted) > _STRONG * np.abs(wanted).max()
    gain = np.median((wanted[strong] / shape[strong]).real)
    sos[-1, :3] *= gain
    error = np.abs(gain * shape - wanted).max() / np.abs(wanted).max()
    return _delayed(sos, missing + delay), float(error)


def telling_angles(poles: Array) -> Array:
    """Angles from 0 to π that resolve a response with these `poles`, but for undamped ones."""
    angle = np.union1d(_bound.grid(poles), np.linspace(0, np.pi, _POINTS_A_STATE * len(poles)))
    not_stable = poles[np.abs(poles) >= 1 - ON_CIRCLE]
    distance = np.abs(np.exp(1j * angle)[:, None] - not_stable).min(axis=1, initial=1)
    return angle[distance > _CLEARANCE]


def _responses(sos: Array, angle: Array) -> Array:
    """Those of each section, as (sections, angles)."""
    powers = np.exp(-1j * np.outer(np.arange(3), angle))
    return (sos[:, :3] @ powers) / (sos[:, 3:] @ powers)


def _ordered_and_scaled(sos: Array, angle: Array) -> Array:
    """The sections in an order that keeps rounding errors small, with a peak gain of 1 after each.

    A rounding error between two sections is as large as the peak gain of those before, and comes
    out times the peak gain of those after. Each next section is the one with the least product.
    """
    logs = np.log(np.abs(_responses(sos, angle)) + np.finfo(float).eps ** 2)
    before, whole = np.zeros(len(angle)), logs.sum(axis=0)
    left, rows = list(range(len(sos))), []
    while left:
        trial = before + logs[left]
        best = int(np.argmin(trial.max(axis=1) + (whole - trial).max(axis=1)))
        row = sos[left.pop(best)].copy()
        row[:3] *= np.exp(before.max() - trial[best].max())
        before = trial[best]
        rows.append(row)
    return np.array(rows)


def _delayed(sos: Array, samples: int) -> Array:
    """Times z^(−samples): numerators move where they have room, and new sections take the rest."""
    for row in sos:
        while samples and not row[2]:
            row[:3], samples = np.roll(row[:3], 1), samples - 1
    twos = np.tile([0.0, 0, 1, 1, 0, 0], (samples // 2, 1))
    one = np.tile([0.0, 1, 0, 1, 0, 0], (samples % 2, 1))
    return np.vstack([sos, twos, one])
