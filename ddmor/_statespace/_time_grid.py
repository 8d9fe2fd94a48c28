"""The times of a simulation: given ones checked, and default ones chosen from the modes."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._circle import Realization
from .._errors import InputError
from ._sampling import transfer

# A mode has died out once it is this small beside the strongest one.
_NEGLIGIBLE = 1e-3
# An unstable response is followed until it has grown by this factor.
_GROWTH = 100.0
# A mode that is damped less than this is shown for a number of periods, not until it ends.
_UNDAMPED, _PERIODS = 1e-4, 20
# Points in a period of each mode that shows, and the limits of their total number.
_PER_PERIOD = 20
_FEWEST, _MOST = 500, 100_000
# A time within this share of dt from a sample is that sample: rounded time columns still match.
_ON_SAMPLE = 1e-3
# SciPy takes some microseconds a step, so more steps than these would seem to hang.
_MAX_STEPS = 10_000_000


def checked_times(time: ArrayLike, dt: float | None) -> Array:
    """A rising vector of times, whole samples apart in discrete time."""
    times = _checks.seconds(time, "time")
    if times.ndim != 1 or not times.size or np.any(np.diff(times) <= 0):
        raise InputError("time must be a vector of rising times, in seconds.")
    if dt is not None:
        steps = (times - times[0]) / dt
        if np.abs(steps - steps.round()).max() > _ON_SAMPLE:
            raise InputError(f"The times of a discrete model must be multiples of dt = {dt:g} s.")
        check_steps(steps[-1], dt)
    return times


def default_times(
    system: Realization, dt: float | None, delay: Array, end: float | None, step: bool
) -> Array:
    """Even times up to `end`, or to where the step (or impulse) response has settled.

    They start at 0, or earlier if a delay is negative.
    """
    rates, strengths = shown_modes(system, dt, step)
    start, wait = min(delay.min(), 0), max(delay.max(), 0)
    if dt is not None:
        first = np.floor(start / dt + _ON_SAMPLE)
        if end is None:
            # Poles at z = 0 have no time constant, but delay the response by a sample each.
            last = min(np.ceil(_duration(rates, strengths, 10 * dt) / dt) + len(system[0]), _MOST)
            last += np.ceil(wait / dt)
        else:
            last = np.floor(end / dt + _ON_SAMPLE)
        check_steps(last - first, dt)
        return dt * np.arange(first, last + 1)
    if end is None:
        end = wait + _duration(rates, strengths, 10 * (wait - start or 1.0))
    needed = _PER_PERIOD * (end - start) * np.abs(rates).max(initial=0) / (2 * np.pi)
    return np.linspace(start, end, int(np.clip(needed, _FEWEST, _MOST)) + 1)


def shown_modes(system: Realization, dt: float | None, step: bool) -> tuple[Array, Array]:
    """The poles, in rad/s, that show in the step (or impulse) response, and their strengths."""
    rates, strengths = _modes(system, dt, step)
    return rates[strengths > _NEGLIGIBLE], strengths[strengths > _NEGLIGIBLE]


def check_steps(steps: float, dt: float) -> None:
    """Refuse a run that would seem to hang."""
    if steps > _MAX_STEPS:
        raise InputError(
            f"That is {steps:,.0f} steps of dt = {dt:g} s, and the limit is {_MAX_STEPS:,}. "
            "Times are in seconds."
        )


def _modes(system: Realization, dt: float | None, step: bool) -> tuple[Array, Array]:
    """The poles in rad/s, and each one's amplitude in the response as a share of the whole."""
    A, B, C, _ = system
    poles, vectors = la.eig(A)
    with np.errstate(all="ignore"):
        rates = poles if dt is None else np.log(poles) / dt
        size = np.abs(C @ vectors).max(axis=0) * np.abs(la.pinv(vectors, rtol=0) @ B).max(axis=1)
        if step:
            size = size / np.abs(poles if dt is None else poles - 1)
    still = np.abs(rates) <= 1e-14 * (np.abs(poles).max() if dt is None else 1 / dt)
    moving = np.isfinite(rates) & ~still  # integrators and delays set no time scale
    rates, size = rates[moving], size[moving]
    if not np.isfinite(size).all() or not size.any():
        return rates, np.ones(len(rates))
    # Modes may cancel each other, as those of a delay's approximant do, and dwarf their sum.
    s = (0.3 + 1j) * np.quantile(np.abs(rates), np.linspace(0, 1, 5))  # clear of resonances
    x = s if dt is None else np.exp(s * dt)
    gain = np.abs(transfer(A, B, C, None, x)).max(axis=(1, 2))
    whole = np.nan_to_num(gain if step else gain * np.abs(x - (dt is not None))).max()
    return rates, np.where(_grows(rates), 1.0, size / min(size.max(), 2 * whole or np.inf))


def _grows(rates: Array) -> Array:
    return rates.real > _UNDAMPED * np.abs(rates)


def _duration(rates: Array, strengths: Array, otherwise: float) -> float:
    if not len(rates):
        return otherwise
    if _grows(rates).any():
        return float(np.log(_GROWTH) / rates.real.max())
    decay, speed = -rates.real, np.abs(rates)
    damped = decay > _UNDAMPED * speed
    dying = np.log(strengths[damped] / _NEGLIGIBLE) / decay[damped]
    return float(np.append(dying, 2 * np.pi * _PERIODS / speed[~damped]).max())
