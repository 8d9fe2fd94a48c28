"""The plant's response, from the responses of its outputs and inputs to the excitation."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import Array
from ._local import adjoint, diagonal

# The response is divided by the inputs', whose power must be this many times that of its error.
# The bias of such a ratio is about exp(−10) of the noise's.
_DIVISOR = 10.0
# Inputs count as dependent where separating them multiplies the variance by more than this.
INFLATION = 1e4


@dataclass(frozen=True, eq=False)
class Lines:
    """The solutions H of Z = X H + noise, whose errors are independent from line to line.

    Attributes
    ----------
    frequency : (lines,) in cycles a sample
    H : (lines, excitations, channels), the channels being the outputs and then the inputs
    spread : (lines, excitations, excitations) the covariance of a column of H, for noise of power 1
    noise : (lines, channels, channels) as `LocalFit.covariance` gives it
    """

    frequency: Array
    H: Array
    spread: Array
    noise: Array

    def __getitem__(self, rows: Array) -> Lines:
        return Lines(self.frequency[rows], self.H[rows], self.spread[rows], self.noise[rows])


@dataclass(frozen=True, eq=False)
class PlantEstimate:
    """G and the variance of the equation error y − G u, which `gain` turns into that of G.

    Attributes
    ----------
    G : (lines, outputs, inputs)
    error : (lines, channels, outputs) takes the channels to y − G u
    noise : (lines, outputs)
    gain : (lines, inputs)
    sound : (lines,) whether the inputs stand clear of their noise, and of each other
    warnings : for the user, if this estimate is the one returned
    """

    frequency: Array
    G: Array
    error: Array
    noise: Array
    gain: Array
    sound: Array
    warnings: tuple[str, ...] = ()

    @property
    def variance(self) -> Array:
        """(lines, outputs, inputs): that of G."""
        return self.noise[:, :, None] * self.gain[:, None]

    @property
    def information(self) -> float:
        """Σ |G|²/variance over the sound lines: the precision of a gain common to them."""
        return float(np.sum(np.abs(self.G[self.sound]) ** 2 / self.variance[self.sound]))

    def warning(self, *messages: str) -> PlantEstimate:
        """This estimate with further `warnings`."""
        return replace(self, warnings=self.warnings + messages)

    def joined(self, other: PlantEstimate) -> PlantEstimate:
        """The lines of both."""
        names = ("frequency", "G", "error", "noise", "gain", "sound")
        both: dict[str, Any] = {
            name: np.concatenate([getattr(self, name), getattr(other, name)]) for name in names
        }
        return replace(self, **both)

    @classmethod
    def of(cls, lines: Lines, inputs: int) -> PlantEstimate:
        """G = H_y / H_u, in which noise that circles a feedback loop leaves no bias."""
        of_outputs, of_inputs = lines.H[..., :-inputs], lines.H[..., -inputs:]
        inverse = np.linalg.pinv(of_inputs) if inputs > 1 else _column_inverse(of_inputs)
        G = inverse @ of_outputs
        outputs = G.shape[2]
        error = np.concatenate(
            [np.broadcast_to(np.eye(outputs), (len(G), outputs, outputs)), -G], 1
        )
        noise = np.abs(diagonal(adjoint(error) @ lines.noise @ error))
        gain = diagonal(inverse @ lines.spread @ adjoint(inverse))
        sound = np.sum(gain * diagonal(lines.noise)[:, -inputs:], axis=1) < 1 / _DIVISOR
        sound &= np.abs(diagonal(inverse @ of_inputs) - 1).max(axis=1) < 1 / INFLATION
        return cls(lines.frequency, G.swapaxes(1, 2), error, noise, gain, sound)


def _column_inverse(columns: Array) -> Array:
    """`pinv` of single columns, without an SVD for each."""
    return adjoint(columns) / (adjoint(columns) @ columns + np.finfo(float).tiny)
