"""Frequency units, and the maps between a frequency axis and the unit circle."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _checks
from ._checks import Array, Band
from ._errors import InputError

UNITS = ("Hz", "rad/s", "rad/sample")

# A frequency this many times below the next stands for 0 Hz: solvers write 2e-17, say.
_AS_ZERO = 1e4

Realization = tuple[Array, Array, Array, Array]


def check_unit(unit: Any) -> str:
    """The unit in its own spelling; letter case does not matter."""
    for known in UNITS:
        if isinstance(unit, str) and unit.strip().lower() == known.lower():
            return known
    raise InputError(f"Unknown unit {unit!r}. Use 'Hz', 'rad/s' or 'rad/sample'.")


def check_dt(dt: Any) -> float | None:
    """A sample time in seconds, or None for continuous time."""
    return None if dt is None else _checks.positive(dt, "dt (None for continuous time)")


def rad_per_second(unit: str, dt: float | None) -> float:
    """The factor that takes a frequency in `unit` to rad/s."""
    if unit != "rad/sample":
        return 2 * np.pi if unit == "Hz" else 1.0
    if dt is None:
        raise InputError("The unit 'rad/sample' needs a discrete system. Use 'Hz' or 'rad/s'.")
    return 1 / dt


def evaluation_points(frequency: Array, unit: str, dt: float | None) -> Array:
    """Where a transfer function is evaluated: s = jω, or z = exp(jω·dt)."""
    omega = frequency * rad_per_second(unit, dt)
    return 1j * omega if dt is None else np.exp(1j * omega * dt)


def is_stable(poles: Array, dt: float | None) -> bool:
    """Whether all poles lie in the open left half-plane, or the open unit disc."""
    return bool(np.all(poles.real < 0 if dt is None else np.abs(poles) < 1))


@dataclass(frozen=True)
class CircleMap:
    """Takes frequencies in `unit` to angles on the unit circle, and results back.

    In discrete time the angle is ω·dt. In continuous time (`dt` is None) the map is
    z = (ω₀ + s)/(ω₀ − s), which keeps Gramians and Hankel singular values.
    """

    unit: str
    dt: float | None
    omega0: float = 1.0

    @classmethod
    def for_sweep(cls, frequency: Array, unit: str, dt: float | None) -> CircleMap:
        """The map with ω₀ at the geometric mean of the sweep's ends, 0 Hz aside."""
        omega = np.abs(frequency[frequency != 0]) * rad_per_second(unit, dt)
        if dt is not None or omega.size == 0:
            return cls(unit, dt)
        omega = np.unique(omega)
        jumps = np.flatnonzero(omega[1:] > _AS_ZERO * omega[:-1])
        omega = omega[1 + jumps[jumps < len(omega) // 2].max(initial=-1) :]
        return cls(unit, dt, float(np.sqrt(omega.min()) * np.sqrt(omega.max())))

    def angle(self, frequency: Array) -> Array:
        """Angles in radians; in discrete time they may exceed π."""
        omega = np.asarray(frequency, float) * rad_per_second(self.unit, self.dt)
        return 2 * np.arctan(omega / self.omega0) if self.dt is None else omega * self.dt

    def frequency(self, angle: Array) -> Array:
        """The inverse of `angle`."""
        omega = self.omega0 * np.tan(angle / 2) if self.dt is None else angle / self.dt
        return omega / rad_per_second(self.unit, self.dt)

    def arc(self, band: Band) -> Band:
        """A band as two angles in [0, π]; its upper edge stops at the Nyquist frequency."""
        low, high = self.angle(np.array(band))
        if low >= np.pi:
            raise InputError(
                f"The band starts at {band[0]:g} {self.unit}, beyond the Nyquist frequency "
                f"{self.frequency(np.array(np.pi)):g} {self.unit}. Check its unit and dt."
            )
        return float(low), float(min(high, np.pi))

    def poles_to_disc(self, poles: Array) -> Array:
        """Poles of the user's time domain (rad/s if continuous) in the z-plane."""
        return (self.omega0 + poles) / (self.omega0 - poles) if self.dt is None else poles

    def poles_from_disc(self, poles: Array) -> Array:
        """The inverse of `poles_to_disc`."""
        return self.omega0 * (poles - 1) / (poles + 1) if self.dt is None else poles

    def nodes_from_disc(self, nodes: Array) -> Array:
        """Points of the unit circle as they are, or as s = jω in rad/s. z = −1 gives j·∞."""
        if self.dt is not None:
            return nodes + 0j
        s = np.zeros(len(nodes), complex)
        s.imag = np.where(nodes == -1, np.inf, self.omega0 * np.tan(np.angle(nodes) / 2))
        return s

    def model_to_disc(self, A: Array, B: Array, C: Array, D: Array) -> Realization:
        """The inverse of `model_from_disc`."""
        if self.dt is not None:
            return A, B, C, D
        shift, gain = self.omega0 * np.eye(len(A)), np.sqrt(2 * self.omega0)
        inverse = np.linalg.inv(shift - A)
        return (shift + A) @ inverse, gain * inverse @ B, gain * C @ inverse, D + C @ inverse @ B

    def model_from_disc(self, A: Array, B: Array, C: Array, D: Array) -> Realization:
        """A dense model in z, in the user's time domain and with the same Gramians."""
        if self.dt is not None:
            return A, B, C, D
        identity = np.eye(len(A))
        inverse = np.linalg.inv(A + identity)
        gain = np.sqrt(2 * self.omega0)
        return (
            self.omega0 * (A - identity) @ inverse,
            gain * inverse @ B,
            gain * C @ inverse,
            D - C @ inverse @ B,
        )
