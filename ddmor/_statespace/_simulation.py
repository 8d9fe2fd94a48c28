"""Responses in time of a dense model without E, through SciPy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._circle import Realization
from .._errors import InputError, warn
from ._dense import balancing
from ._time_grid import checked_times, default_times

# Steps that differ by less than this share are equal but for rounding.
_EVEN = 1e-7


@dataclass(frozen=True)
class Simulator:
    """A model's matrices, time domain and channel names."""

    system: Realization
    dt: float | None
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]

    def from_rest(self, time: ArrayLike | None, *, step: bool) -> xr.DataArray:
        """The step or impulse response of each input in turn."""
        times = self._times(time, step)
        # The run starts at 0 and, in discrete time, passes through every sample.
        run = checked_times(np.union1d(0.0, times), self.dt)
        if self.dt is None:
            rows = np.searchsorted(run, times)
        else:
            rows = np.round(times / self.dt).astype(int)
            run = self.dt * np.arange(rows[-1] + 1)
        B, responses = self.system[1], []
        for j in range(B.shape[1]):
            u = np.zeros((len(run), B.shape[1]))
            kicked = not step and self.dt is None  # δ(t) moves the state to B at once
            if not kicked:
                u[: None if step else 1, j] = 1
            responses.append(self._run(run, u, B[:, j] * kicked)[rows])
        return self._labelled(np.stack(responses, axis=-1), times, "step" if step else "impulse")

    def driven(self, u: ArrayLike, time: ArrayLike | None, x0: ArrayLike | None) -> xr.DataArray:
        """The response to `u`, from the state `x0` at the first time."""
        n, m = self.system[1].shape
        if isinstance(u, xr.DataArray) and "time" in u.dims:
            u = self._aligned(u)
            time = u["time"].values if time is None and "time" in u.coords else time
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
        return self._labelled(self._run(times, signal, state), times, "response")

    def _aligned(self, u: xr.DataArray) -> xr.DataArray:
        """`u` with time first, and its inputs in the model's order if it names them."""
        if "input" in u.dims and "input" in u.coords:
            named = u["input"].values.tolist()
            if sorted(map(str, named)) != sorted(self.inputs):
                raise InputError(f"u has the inputs {named}, but the model {list(self.inputs)}.")
            u = u.isel(input=[list(map(str, named)).index(name) for name in self.inputs])
        return u.transpose("time", ...)

    def _times(self, time: ArrayLike | None, step: bool) -> Array:
        if time is None or np.isscalar(time):
            end = None if time is None else _checks.positive(time, "The final time")
            return default_times(self.system, self.dt, end, step)
        times = checked_times(time, self.dt)
        if times[0] < 0:
            raise InputError(f"time must start at 0 or later, not at {times[0]:g}.")
        return times

    def _run(self, times: Array, u: Array, x0: Array) -> Array:
        from scipy import signal  # slow to import, and needed by nothing else

        A, B, C, D = self.system
        with np.errstate(over="ignore", invalid="ignore"):
            if self.dt is not None:
                return signal.dlsim((A, B, C, D, 1.0), u, x0=x0)[1]
            A, scale = balancing(A)
            B, C, state = B / scale[:, None], C * scale, x0 / scale
            gain = np.abs(B).max() or 1.0  # a large B would force needless squarings in expm
            y = np.empty((len(times), len(C)))
            y[0] = C @ state + D @ u[0]
            for rows in _even_stretches(times):
                # In units of the step, since lsim's tolerances on time are absolute.
                ticks = np.arange(float(rows.stop - rows.start))
                h = (times[rows.stop - 1] - times[rows.start]) / ticks[-1]
                stretch = (h * A, B / gain, C * (h * gain), D)
                _, found, states = signal.lsim(stretch, u[rows], ticks, state / (h * gain))
                y[rows] = found.reshape(len(ticks), -1)
                state = states.reshape(len(ticks), -1)[-1] * (h * gain)
        return y

    def _labelled(self, values: Array, times: Array, name: str) -> xr.DataArray:
        if not np.isfinite(values).all():
            warn("The response overflows: the model is unstable. Simulate a shorter time.")
        axes = {
            "time": ("time", times, {"units": "s"}),
            "output": list(self.outputs),
            "input": list(self.inputs),
        }
        dims = list(axes)[: values.ndim]
        return xr.DataArray(values, {dim: axes[dim] for dim in dims}, dims, name)


def _even_stretches(times: Array) -> Iterator[slice]:
    """Runs of equal steps, which is all that lsim takes. Neighbours share an end."""
    steps, start = np.diff(times).tolist(), 0
    for k, step in enumerate(steps):
        if abs(step - steps[start]) > _EVEN * step:
            yield slice(start, k + 1)
            start = k
    if steps:
        yield slice(start, len(times))
