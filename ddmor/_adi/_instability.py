"""The signs by which an unstable pencil is recognised."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._errors import InputError
from ._ritz import Ritz

# A pole closer to the circle than this is on it: its Gramian would have no reliable digits.
MARGIN = 1e-13
# A Ritz value with a residual below this is a pole of a model within rounding of the given one.
_CONVERGED = 1e-11
# Transients of a stable model that grow by more than this would leave nothing but rounding.
_GROWTH = 1e40


class UnstableError(InputError):
    """The pencil has a pole on or outside the unit circle; `pole` is that pole, if it is known."""

    def __init__(self, pole: complex | None = None) -> None:
        super().__init__(pole)
        self.pole = pole

    def __str__(self) -> str:
        sign = "the residual grows without bound"
        if self.pole is not None:
            pole = self.pole if self.pole.imag else self.pole.real
            sign = f"it has a pole at {pole:.6g}, of modulus {abs(pole):.6g}"
        return (
            f"The pencil (A, E) is unstable: {sign}. A Gramian needs all poles inside the unit "
            "circle. Is this a continuous-time model, or does it hold an integrator?"
        )


def check_poles(poles: Array) -> None:
    """Raise unless all of these poles are inside the disc."""
    if poles.size and np.abs(poles).max() > 1 - MARGIN:
        raise UnstableError(complex(poles[np.argmax(np.abs(poles))]))


def check_ritz(ritz: Ritz) -> None:
    """Raise if a Ritz value on or outside the circle has converged."""
    outside = np.abs(ritz.values) - 1
    # Its residual must also be too small to have carried a stable pole across the circle.
    check_poles(ritz.values[ritz.errors < np.clip(outside, MARGIN, _CONVERGED * (1 + outside))])


def check_growth(residual: float) -> None:
    """Raise if the residual of a classical run has exploded."""
    if not residual < _GROWTH:
        raise UnstableError
