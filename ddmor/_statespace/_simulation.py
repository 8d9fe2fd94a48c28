"""Responses in time of a dense model without E, through SciPy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import scipy.linalg as la
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks, _display
from .._checks import Array
from .._circle import Realization
from .._errors import InputError, warn
from ._delay import in_samples, thiran
from ._dense import balancing
from ._labelled_input import unlabelled
from ._time_grid import check_steps, checked_times, default_times

# Steps that differ by less than this share are equal but for rounding.
_EVEN = 1e-7
# A time less its delay is uncertain by this share of the larger.
_ROUNDING = 1e-15
# Parts of a step that differ by less than this share of the shortest step share an exponential.
_ALIKE = 1e-10
# Two responses of size 1 that differ by less than this are equal but for rounding.
_NO_MISS = 1e-13
# If a fraction of a sample of delay leaves this share of an output's peak in doubt, that is said.
_TOLERATED = 0.01


@dataclass(frozen=True)
class Simulator:
    """A model's matrices, time domain, channel names and delays."""

    system: Realization
    dt: float | None
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]
    delay: Array
    output_delay: Array

    def from_rest(self, time: ArrayLike | None, *, step: bool) -> xr.DataArray:
        """The step or impulse response of each input in turn."""
        times = self._times(time, step)
        # The run starts at 0 and, in discrete time, passes through every sample.
        checked_times(np.union1d(0.0, times), self.dt)
        run = np.union1d(0.0, times.clip(0))
        if self.dt is not None:
            run = self.dt * np.arange(round(run[-1] / self.dt) + 2)
        B, runs = self.system[1], []
        for j in range(B.shape[1]):
            u = np.zeros((len(run), B.shape[1]))
            kicked = not step and self.dt is None  # δ(t) moves the state to B at once
            if not kicked:
                u[: None if step else 1, j] = 1
            runs.append(self._run(run, u, B[:, j] * kicked, times, self.delay[:, j]))
        y, errors = (np.stack(each, axis=-1) for each in zip(*runs, strict=True))
        return self._labelled(y, errors, times, "step" if step else "impulse")

    def driven(self, u: ArrayLike, time: ArrayLike | None, x0: ArrayLike | None) -> xr.DataArray:
        """The response to `u`, from the state `x0` at the first time."""
        n, m = self.system[1].shape
        u, time = unlabelled(u, time, self.inputs, self.dt)
        signal = _checks.numbers(u, "u")
        signal = signal[:, None] if signal.ndim == 1 and m == 1 else signal
        if signal.ndim != 2 or signal.shape[1] != m or not len(signal):
            raise InputError(f"u must have shape (times, {m}), but has shape {signal.shape}.")
        if time is None:
            if self.dt is None:
                raise InputError("A continuous model needs the times of u: simulate(u, time).")
            time = self.dt * np.arange(len(signal))
        times = checked_times(time, self.dt)
        if len(times) != len(signal):
            raise InputError(f"There are {len(times)} times, but u has {len(signal)} rows.")
        if self.dt is not None and np.any(np.round(np.diff(times) / self.dt) != 1):
            raise InputError(f"A discrete model needs u at every sample, dt = {self.dt:g} s apart.")
        state = np.zeros(n) if x0 is None else _checks.numbers(x0, "x0").ravel()
        if len(state) != n:
            raise InputError(f"x0 must have {n} entries, one a state, but has {len(state)}.")
        # Inputs with the same delays share a run, and the free response joins one if it can.
        delays, group = np.unique(np.c_[self.delay, self.output_delay], axis=1, return_inverse=True)
        y, errors = np.zeros((2, len(times), len(delays)))
        for k, delay in enumerate(delays.T):
            *forced, free = group.ravel() == k
            if any(forced) or state.any():
                part, error = self._run(times, signal * forced, state * free, times, delay)
                y, errors = y + part, errors + error
        return self._labelled(y, errors, times, "response")

    def _times(self, time: ArrayLike | None, step: bool) -> Array:
        if time is None or np.isscalar(time) or isinstance(time, timedelta):
            end = None if time is None else _checks.positive(time, "The final time")
            return default_times(self.system, self.dt, self.delay, end, step)
        times = checked_times(time, self.dt)
        if times[0] < 0 <= self.delay.min():
            raise InputError(f"time must start at 0 or later, not at {times[0]:g}.")
        return times

    def _run(
        self, times: Array, u: Array, x0: Array, at: Array, delay: Array
    ) -> tuple[Array, Array]:
        """Each output at the times `at` less its delay, and the error from fractions of a sample.

        The model is at rest before the first of `times`, and `u` keeps its value after the last.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            if self.dt is None:
                y = _continuous(self.system, times, u, x0, at, delay)
                return y, np.zeros_like(y)
            rows = np.round((at - times[0]) / self.dt).astype(int)
            check_steps(rows[-1] - delay.min() / self.dt, self.dt)
            return _discrete(self.system, u, x0, rows, in_samples(delay, self.dt))

    def _labelled(self, values: Array, errors: Array, times: Array, name: str) -> xr.DataArray:
        if not np.isfinite(values).all():
            warn("The response overflows: the model is unstable. Simulate a shorter time.")
        else:
            _say_errors(values, errors)
        axes = {
            "time": ("time", times, {"units": "s"}),
            "output": list(self.outputs),
            "input": list(self.inputs),
        }
        dims = list(axes)[: values.ndim]
        return xr.DataArray(values, {dim: axes[dim] for dim in dims}, dims, name)


def _discrete(
    system: Realization, u: Array, x0: Array, rows: Array, samples: Array
) -> tuple[Array, Array]:
    from scipy import signal  # slow to import, and needed by nothing else

    wholes, filters = zip(*map(thiran, samples), strict=True)
    u = np.pad(u, ((0, max(rows[-1] - min(wholes) + 1 - len(u), 0)), (0, 0)), "edge")
    outputs = signal.dlsim((*system, 1.0), u, x0=x0)[1].T
    found, errors = [], []
    for y, delay, whole, a in zip(outputs, samples, wholes, filters, strict=True):
        shifted = (rows - whole + 1).clip(0)  # into a signal that has its rest put in front
        found.append(np.append(0, signal.lfilter(a[::-1], a, y))[shifted])
        errors.append(np.append(0, _thiran_error(y, delay - whole, a))[shifted])
    return np.transpose(found), np.transpose(errors)


def _thiran_error(y: Array, samples: float, denominator: Array) -> Array:
    """Thiran's filter of `y`, less the delay by z^(−samples) that the frequency response has.

    That delay looks ahead, so `y` is continued at its last slope, which both delay exactly. Its
    second differences then end, and their spectrum is (1 − z⁻¹)² times that of `y`.
    """
    if not samples:
        return np.zeros_like(y)
    length = 4 * len(y)  # so that the end does not wrap around to the start
    angle = 2 * np.pi * np.fft.rfftfreq(length)[1:]
    z = np.exp(1j * angle)
    miss = np.polyval(denominator[::-1], z) / np.polyval(denominator, z) - z**-samples
    # At the lowest frequencies of a long signal the miss is rounding, which must not be magnified.
    miss[np.abs(miss) < _NO_MISS] = 0
    spectrum = np.fft.rfft(np.diff(y, 2, prepend=[0, 0]), length)[1:] / (1 - 1 / z) ** 2
    return np.fft.irfft(np.append(0, miss * spectrum), length)[: len(y)]


def _say_errors(values: Array, errors: Array) -> None:
    """Warn if `errors` matter beside the peak of their output, which is the second axis."""
    others = (0, *range(2, values.ndim))
    peak, worst = np.abs(values).max(axis=others), np.abs(errors).max(axis=others)
    share = float(np.max(worst / np.where(peak > 0, peak, np.inf)))
    if share > _TOLERATED:
        warn(
            "A fraction of a sample of delay is approximated by Thiran's filter, which is off by "
            f"about {_display.relative(share)} of an output's peak. For an input that is held "
            "between samples, use model.to_continuous().to_discrete(dt, method='zoh')."
        )


def _continuous(
    system: Realization, times: Array, u: Array, x0: Array, at: Array, delay: Array
) -> Array:
    """The states at `times`, and an exact step from there to each time that lies between."""
    (A, scale), (n, m) = balancing(system[0]), system[1].shape
    B = system[1] / scale[:, None]
    gain = np.abs(B).max() or 1.0  # a large B would force needless squarings in expm
    B, CD = B / gain, np.hstack([system[2] * scale * gain, system[3]])
    ahead = at - delay.min()
    times = np.append(times, ahead[ahead > times[-1]])
    u = np.pad(u, ((0, len(times) - len(u)), (0, 0)), "edge")
    known = np.hstack([_states(A, B, times, u, x0 / (scale * gain)), u])
    steps = np.append(np.diff(times), np.inf)
    slopes = np.diff(u, axis=0, append=u[-1:]) / steps[:, None]

    y = np.zeros((len(at), len(CD)))
    for lag in np.unique(delay):
        own, slack = np.flatnonzero(delay == lag), _ROUNDING * (np.abs(at) + abs(lag)) * (lag != 0)
        before = np.searchsorted(times, at - lag + slack, "right") - 1
        begun = np.flatnonzero(before >= 0)
        before = before[begun]
        offsets = (at[begun] - lag - times[before]).clip(0)
        # On even times they are all alike.
        bins = np.round(offsets / (_ALIKE * steps.min()))
        for alike in (bins == value for value in np.unique(bins)):
            h, rows = offsets[alike][0], before[alike]
            seen = np.hstack([CD[own], np.zeros((len(own), m))])
            if h:
                flow = np.block([[h * A, B, np.zeros((n, m))], [np.eye(2 * m, n + 2 * m, n + m)]])
                units = np.repeat([h, 1, 1 / h], [n, m, m])
                seen = (seen * units) @ la.expm(flow) / units
            y[np.ix_(begun[alike], own)] = np.hstack([known[rows], slopes[rows]]) @ seen.T
    return y


def _states(A: Array, B: Array, times: Array, u: Array, x0: Array) -> Array:
    from scipy import signal

    states, unseen = np.tile(x0, (len(times), 1)), (np.zeros((1, len(A))), np.zeros_like(B[:1]))
    for rows in _even_stretches(times):
        # In units of the step, since lsim's tolerances on time are absolute.
        ticks = np.arange(float(rows.stop - rows.start))
        h = (times[rows.stop - 1] - times[rows.start]) / ticks[-1]
        found = signal.lsim((h * A, B, *unseen), u[rows], ticks, states[rows.start] / h)[2]
        states[rows] = h * found.reshape(len(ticks), -1)
    return states


def _even_stretches(times: Array) -> Iterator[slice]:
    """Runs of equal steps, which is all that lsim takes. Neighbours share an end."""
    steps, start = np.diff(times).tolist(), 0
    for k, step in enumerate(steps):
        if abs(step - steps[start]) > _EVEN * step:
            yield slice(start, k + 1)
            start = k
    if steps:
        yield slice(start, len(times))
