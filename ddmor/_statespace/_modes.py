"""A small model's modes: their table, their shapes, and how alike those are."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd
import scipy.linalg as la
import xarray as xr

from .. import _circle
from .._checks import Array
from .._errors import InputError
from ._model import StateSpace

# If the modes' terms miss the model's response by more than this, the residues mean nothing.
_ADDS_UP = 1e-4


class Modes:
    """Each real pole and conjugate pair of a dense `rom`, by rising frequency in `unit`."""

    def __init__(self, rom: StateSpace, unit: str) -> None:
        self.rom, self.unit = rom, unit
        poles, self._vectors = la.eig(rom.A)
        with np.errstate(divide="ignore"):  # z = 0, a pure delay, is infinitely fast
            decay = -poles.real if rom.dt is None else -np.log(np.abs(poles)) / rom.dt
        turn = np.abs(poles.imag if rom.dt is None else np.angle(poles) / rom.dt)
        upper = np.flatnonzero((poles.imag >= 0) & rom.B.any())  # what nothing drives has no modes
        self._all = poles
        self._index = index = upper[np.argsort(np.hypot(decay, turn)[upper], kind="stable")]
        self.poles, self._decay, self._turn = poles[index], decay[index], turn[index]
        self._per_unit = _circle.rad_per_second(unit, rom.dt)
        self.frequency = np.hypot(self._decay, self._turn) / self._per_unit
        self.damping = np.sin(np.arctan2(self._decay, self._turn)) + 0.0  # + 0.0 clears −0

    @property
    def s_plane(self) -> Array:
        """The poles s in rad/s, which in discrete time are log(z)/dt."""
        return 1j * self._turn - self._decay

    @cached_property
    def directions(self) -> Array:
        """Each mode's unit vector over the inputs, or over the outputs if those are fewer."""
        c, b = self._residues
        vectors = c if c.shape[1] < b.shape[1] else b
        return vectors / (la.norm(vectors, axis=1, check_finite=False)[:, None] + 1e-300)

    def terms_at(self, frequency: Array) -> Array:
        """|c·bᵀ/(x − pole)|, the size of each mode's term at the point x of its own `frequency`.

        That has shape (modes,), and the result (modes, outputs·inputs). It is NaN for a pole
        without a residue of its own.
        """
        c, b = (np.abs(x) for x in self._residues)
        with np.errstate(all="ignore"):
            distance = np.abs(
                _circle.evaluation_points(frequency, self.unit, self.rom.dt) - self.poles
            )
            return (c[:, :, None] * b[:, None, :]).reshape(len(c), self.rom.D.size) / distance[
                :, None
            ]

    @cached_property
    def _residues(self) -> tuple[Array, Array]:
        """c, shape (modes, outputs), and b, shape (modes, inputs), of each residue c·bᵀ."""
        return (self.rom.C @ self._vectors).T[self._index], self._inputs[self._index]

    def table(self, frequency: Array) -> pd.DataFrame:
        """See `Reduction.modes`. The contributions are those at `frequency`."""
        columns = {"frequency": self.frequency, "damping": self.damping}
        columns["contribution"] = self._contributions(frequency)
        table = pd.DataFrame(columns, pd.RangeIndex(1, len(self.poles) + 1, name="mode"))
        table.attrs["unit"] = self.unit
        return table

    def spread(self, moves: Array) -> tuple[Array, Array]:
        """The standard deviations of frequency and damping, if independent errors make these
        `moves` of the poles."""
        dt, s = self.rom.dt, self.s_plane
        with np.errstate(all="ignore"):
            slope = np.where(s == 0, 0, 1 / (s if dt is None else s * self.poles * dt))
            relative = moves * slope[:, None]
        size, angle = (np.linalg.norm(part, axis=1) for part in (relative.real, relative.imag))
        return self.frequency * size, np.sqrt(1 - self.damping**2) * angle

    def shapes(self) -> xr.DataArray:
        """See `Reduction.mode_shapes`."""
        rom = self.rom
        if len(rom.outputs) == 1 < len(rom.inputs):
            dim, names, shapes = "input", rom.inputs, self._inputs[self._index]
        else:
            dim, names, shapes = "output", rom.outputs, (rom.C @ self._vectors).T[self._index]
        largest = np.take_along_axis(shapes, np.abs(shapes).argmax(axis=1)[:, None], 1)
        coordinates = {
            "mode": np.arange(1, len(shapes) + 1),
            dim: list(names),
            "frequency": ("mode", self.frequency, {"units": self.unit}),
            "damping": ("mode", self.damping),
        }
        shapes = shapes / np.where(largest == 0, 1, largest) + 0j
        return xr.DataArray(shapes, coordinates, ("mode", dim), "shape")

    @cached_property
    def _chained(self) -> int:
        """How many leading states are integrators that the other states do not meet."""
        A = self.rom.A
        count = int(np.cumprod(A.diagonal() == (self.rom.dt is not None)).sum())
        return 0 if np.tril(A[:, :count], -1).any() or A[:count, count:].any() else count

    @cached_property
    def _inputs(self) -> Array:
        """Each pole's input vector. A chain of integrators has none, and is left out."""
        own, b = ~self._is_chained, np.zeros(self.rom.B.shape, complex)
        b[~own] = self.rom.B[: self._chained]
        try:
            b[own] = np.linalg.solve(
                self._vectors[self._chained :, own], self.rom.B[self._chained :]
            )
        except np.linalg.LinAlgError:
            b[own] = np.nan
        return b

    @property
    def _is_chained(self) -> Array:
        return ~self._vectors[self._chained :].any(axis=0)

    def _contributions(self, frequency: Array) -> Array:
        """For each mode, the relative size of its term. Integrators have that of them all."""
        rom, poles, chained = (
            self.rom._with(input_delay=0, output_delay=0),
            self._all,
            self._chained,
        )
        unknown, frequency = np.full(len(self.poles), np.nan), np.sort(frequency)
        frequency = frequency[
            ~np.isin(_circle.evaluation_points(frequency, self.unit, rom.dt), poles)
        ]
        parts = (
            [rom, rom._with(rom.A[:chained, :chained], rom.B[:chained], rom.C[:, :chained])]
            if chained
            else [rom]
        )
        try:
            whole, *chain = (
                x.sample(frequency, unit=self.unit)._values.reshape(len(frequency), -1)
                for x in parts
            )
        except InputError:
            return unknown
        size, c = _norm(whole) or 1.0, (rom.C @ self._vectors * ~self._is_chained).T
        residues = (c[:, :, None] * (self._inputs / size)[:, None, :]).reshape(len(poles), -1)
        terms = 1 / (_circle.evaluation_points(frequency, self.unit, rom.dt)[:, None] - poles)
        if not _norm(terms @ residues + (rom.D.ravel() + sum(chain) - whole) / size) <= _ADDS_UP:
            return unknown
        # A pair's term is Re R·(t + t′) + Im R·j(t − t′), with t′ the conjugate pole's function.
        index, is_pair = self._index, self.poles.imag > 0
        own, mate, R = terms[:, index], terms[:, index + is_pair] * is_pair, residues[index]
        halves = (R.real, own + mate), (R.imag, 1j * (own - mate))
        squares = sum(
            np.sum(X * Y, axis=1) * np.sum(f * g.conj(), axis=0).real
            for X, f in halves
            for Y, g in halves
        )
        return np.sqrt(np.abs(squares)) + self._is_chained[index] * sum(map(_norm, chain)) / size


def assurance(shapes: xr.DataArray, others: xr.DataArray) -> xr.DataArray:
    """|φᴴψ|² / (φᴴφ · ψᴴψ) for each of `shapes` and each of the `others`."""
    dim = shapes.dims[1]
    if dim not in others.dims or others.sizes[dim] != shapes.sizes[dim]:
        raise InputError(
            f"Shapes are compared at the same points, but these have {shapes.sizes[dim]} {dim}s "
            f"and the others {others.shape[1]} {others.dims[1]}s. Select the same channels in both."
        )
    if set(others[dim].values) == set(shapes[dim].values):
        others = others.sel({dim: shapes[dim]})
    one, other = (
        x.values / (la.norm(x.values, axis=1)[:, None] + 1e-300) for x in (shapes, others)
    )
    coordinates = {"mode": shapes["mode"].values, "other": others["mode"].values}
    return xr.DataArray(np.abs(one.conj() @ other.T) ** 2, coordinates, ("mode", "other"), "MAC")


def _norm(values: Array) -> float:
    return float(la.norm(values.ravel(), check_finite=False))
