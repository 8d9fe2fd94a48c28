"""Common poles on either side of the circle, together with delays, integrators and roll-off.

This fit is for deciding which of those the samples call for, so it has no penalty but a price for
each parameter. Roll-off is what makes a delay measurable: a numerator with zeros to spare absorbs
a small change in it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._linalg import qr_triangle, real_rows, ridge_solve, thin_qr
from ..shifts import basis_values, cascade, paired
from ._basis_fit import MARGIN, into_disc
from ._samples import TINY, Samples, correlation, power

# Below this relative error, samples are exact and the simpler structure wins.
_EXACT = 1e-8
# A scan tries delays so many steps to either side, each of this many radians at `bandwidth`.
_SCAN_STEPS, _SCAN_STEP = 100, 0.15


@dataclass(frozen=True, eq=False)
class Observed:
    """`samples` that `delays` have been taken out of.

    Delays are those of the outputs and then of the inputs, in samples if the plant is `discrete`
    and otherwise in units of 1/ω₀. `parameter_penalty` is what a parameter adds to the score.
    """

    samples: Samples
    delays: Array
    discrete: bool
    parameter_penalty: float

    @cached_property
    def omega(self) -> Array:
        """The frequencies, in the unit that goes with the delays."""
        return natural_frequency(self.samples.angle, self.discrete)

    @cached_property
    def incidence(self) -> Array:
        """(channels, outputs + inputs): which two delays each channel has."""
        return incidence(*self.samples.values.shape[1:])

    @cached_property
    def bandwidth(self) -> float:
        """The root-mean-square frequency, by how well each sample shows a change of phase."""
        seen = power(self.samples.weights * self.samples.values)
        return float(np.sqrt(seen @ self.omega**2 / seen.sum()))

    @cached_property
    def scan(self) -> tuple[Array, Array]:
        """Changes of delay to try, and the factors (N, changes) that take each out."""
        changes = np.arange(-_SCAN_STEPS, _SCAN_STEPS + 1) * _SCAN_STEP / self.bandwidth
        return changes, np.exp(1j * self.omega[:, None] * changes)


@dataclass(frozen=True, eq=False)
class Structure:
    """What a `PlantFit` is of.

    Attributes
    ----------
    modes : each real pole, and one of each conjugate pair
    delays : as in `Observed`
    free : the mask of those that are estimated
    roll_off : (channels,) relative degrees, in continuous time
    stable : whether poles that leave the disc are reflected
    """

    modes: Array
    delays: Array
    free: Array
    roll_off: Array
    integrators: int
    stable: bool


class PlantFit:
    """Variable projection as in `BasisFit`, with the delays as further unknowns."""

    def __init__(self, observed: Observed, structure: Structure) -> None:
        self.observed, self.structure = observed, structure
        self.samples = samples = observed.samples
        modes = structure.modes + 0j
        radius = np.abs(modes) + TINY
        modes = into_disc(modes) if structure.stable else modes / np.maximum(radius * MARGIN, 1)
        self.poles = paired(modes)
        self.modes, self.order = self.poles[self.poles.imag >= 0], len(self.poles)
        self.work = 20 * samples.flat.size * (self.order + 4) ** 2 + 1e7
        self._basis = basis_values(self.poles, samples.z)
        left = observed.incidence @ (structure.delays - observed.delays)
        self._values = (
            samples.flat_weights * samples.flat * np.exp(1j * np.outer(observed.omega, left))
        )
        self._groups = list(self._numerators())
        self._residual = np.empty_like(self._values)
        for channels, Q in self._groups:
            self._residual[:, channels] = _unstacked(_outside(Q, self._values[:, channels]))

    def changed(self, **changes: Any) -> PlantFit:
        """The fit with `changes` to its structure."""
        changes.setdefault("modes", self.modes)
        return PlantFit(self.observed, replace(self.structure, **changes))

    @cached_property
    def cost(self) -> float:
        return float(power(self._residual).sum()) + self.samples.merged_cost

    @cached_property
    def score(self) -> float:
        """Schwarz's criterion. An integrator is likelier than a pole too slow to tell from one."""
        structure, live = self.structure, self.samples.flat.any(axis=0)
        numerators = np.maximum(self.order + structure.integrators + 1 - structure.roll_off, 1)
        count = self.order + numerators[live].sum() + structure.free.sum() - structure.integrators
        return self.samples.neg_log_likelihood(self.level) + float(
            count * self.observed.parameter_penalty
        )

    @cached_property
    def objective(self) -> float:
        return self.samples.neg_log_likelihood(self.cost)

    @property
    def level(self) -> float:
        """The cost, but alike for all fits that are exact."""
        return max(self.cost, _EXACT**2 * self.samples.energy)

    @property
    def correlation(self) -> float:
        """That of the residual; none if it is within chance, rounding or the stated noise."""
        within = self.cost < self.level or self.cost < 1.5 * self.samples.floor
        found = correlation(self._residual)
        return 0.0 if within or found < 2 / np.sqrt(self._residual.size) else found

    @property
    def channel_delays(self) -> Array:
        return self.observed.incidence @ self.structure.delays

    @property
    def channel_delay_std(self) -> Array:
        ends = self.observed.incidence
        return np.sqrt(np.einsum("ci,ij,cj->c", ends, self.delay_covariance(), ends).clip(0))

    @property
    def is_stable(self) -> bool:
        return bool(np.all(np.abs(self.modes) < 1))

    def linearized(self) -> Callable[[float], tuple[float, Callable[[], PlantFit]]]:
        J, r = self._triangle[:, :-1], self._triangle[:, -1]

        def step(damping: float) -> tuple[float, Callable[[], PlantFit]]:
            x = ridge_solve(J, -r, damping * np.linalg.norm(J, axis=0)) if J.size else np.zeros(0)
            return r @ r - np.sum((r + J @ x) ** 2), lambda: self._stepped(x)

        return step

    def delay_covariance(self) -> Array:
        """Of all delays; it is zero for those that are not free."""
        free, R = self.structure.free, self._triangle[self.order : -1, self.order : -1]
        covariance = np.zeros((len(free), len(free)))
        # The price of a parameter is log(n)/n, for n independent numbers.
        variance = self.cost * self.observed.parameter_penalty / np.log(2 * self.samples.equations)
        covariance[np.ix_(free, free)] = variance * np.linalg.pinv(R.T @ R)
        return covariance

    def scanned(self) -> PlantFit:
        """The fit with the best delays on a grid, for these poles: all at once, then one by one."""
        if not self.structure.free.any():
            return self
        (changes, factors), ends = self.observed.scan, self.observed.incidence
        gains = np.empty((len(ends), len(changes)))
        for channels, Q in self._groups:
            for c in channels:
                gains[c] = np.sum(
                    ((_unstacked(Q).conj().T * self._values[:, c]) @ factors).real ** 2, 0
                )
        shifts, steps = np.zeros(ends.shape[1], int), np.arange(len(changes)) - _SCAN_STEPS
        inputs = np.arange(len(shifts)) >= self.samples.values.shape[1]
        lines = [inputs, *np.eye(len(shifts), dtype=bool)] if len(ends) > 1 else [inputs]
        for line in lines + lines[1:]:
            index = (ends @ shifts)[:, None] + np.outer(ends @ line, steps) + _SCAN_STEPS
            total = np.take_along_axis(gains, index.clip(0, len(changes) - 1), 1).sum(axis=0)
            shifts += line * steps[total.argmax()] * (total.max() > total[_SCAN_STEPS])
        moves = shifts * (changes[1] - changes[0])
        return self.changed(delays=self.structure.delays + moves)

    def _numerators(self) -> Iterator[tuple[Array, Array]]:
        """(channels, an orthonormal basis of their weighted responses), where they share one."""
        samples, k, roll_off = self.samples, self.structure.integrators, self.structure.roll_off
        functions = np.column_stack([self._basis, (samples.z[:, None] - 1) ** np.arange(-k, 1.0)])
        for weights, columns in samples.groups():
            M = real_rows(weights[:, None] * functions)
            size, channels = np.linalg.norm(M, axis=0) + TINY, np.arange(len(roll_off))[columns]
            for degree in np.unique(roll_off[columns]):
                null = np.eye(len(size))
                if zeros := min(degree, len(size) - 1):
                    null = la.qr(self._taylor(zeros) / size[:, None])[0][:, zeros:]
                Q = thin_qr(np.asfortranarray(M / size @ null), _EXACT**2)[0]
                yield channels[roll_off[columns] == degree], Q

    def _taylor(self, count: int) -> Array:
        """(functions, count): their first Taylor coefficients at z = −1, where s is infinite."""
        (A, b), k = self._cascade, self.structure.integrators
        shifted, x = (
            -2 * np.eye(len(A) + k) - np.eye(len(A) + k, k=1),
            np.append(b, np.arange(k) == k - 1),
        )
        shifted[: len(A)] = 0
        shifted[: len(A), : len(A)] = -np.eye(len(A)) - A
        factors = la.lapack.dgetrf(shifted)[:2]
        columns = [x := la.lapack.dgetrs(*factors, x)[0] for _ in range(count)]
        return np.vstack([np.transpose(columns), np.arange(count) == 0])

    @cached_property
    def _cascade(self) -> tuple[Array, Array]:
        return cascade(self.poles) if self.order else (np.zeros((0, 0)), np.zeros(0))

    @cached_property
    def _triangle(self) -> Array:
        """R of [J r], in the coefficients of s(z) − 1 and then the free delays."""
        turn, ends = (
            1j * self.observed.omega[:, None],
            self.observed.incidence[:, self.structure.free],
        )
        fitted, blocks = self._values - self._residual, []
        for channels, Q in self._groups:
            for c in channels:
                J = fitted[:, [c]] * np.column_stack([self._basis, turn * ends[c]])
                blocks.append(_outside(Q, np.column_stack([J, self._residual[:, c]])))
        return qr_triangle(np.vstack(blocks))

    def _stepped(self, x: Array) -> PlantFit:
        (A, b), delays = self._cascade, self.structure.delays.copy()
        delays[self.structure.free] += x[self.order :]
        return self.changed(
            modes=np.linalg.eigvals(A - np.outer(b, x[: self.order])), delays=delays
        )


def natural_frequency(angle: Array, discrete: bool) -> Array:
    """ω·dt, or ω/ω₀."""
    return angle if discrete else np.tan(angle / 2)


def incidence(p: int, m: int) -> Array:
    """The matrix that sums the delays of p outputs and m inputs to those of the channels."""
    return np.hstack(
        [np.eye(p, dtype=int).repeat(m, axis=0), np.tile(np.eye(m, dtype=int), (p, 1))]
    )


def _outside(Q: Array, values: Array) -> Array:
    M = real_rows(values)
    return M - Q @ (Q.T @ M)


def _unstacked(M: Array) -> Array:
    return np.ascontiguousarray(M.T).view(complex).T
