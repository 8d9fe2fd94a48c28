"""The state-space container."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from numpy.typing import ArrayLike

from .. import _checks, _circle, _display
from .._checks import Array, Matrix
from .._data import FrequencyData, frequency_axis
from .._errors import InputError
from ._sampling import transfer


@dataclass(frozen=True, init=False, repr=False, eq=False)
class StateSpace(_display.Displayed):
    """A real linear model G = C (xE − A)⁻¹ B + D, with x = z (discrete) or s (continuous).

    Parameters
    ----------
    A, B, C : array_like or sparse
        A stays sparse if it is; B and C are made dense. Integers become floats.
    D : array_like, optional
        Zero by default.
    E : array_like or sparse, optional
        The identity by default.
    dt : float or None
        Sample time in seconds, or None for continuous time. It has no default.
    outputs, inputs : sequence of str, optional
        Channel names.

    Examples
    --------
    >>> lag = StateSpace([[-1.0]], [[1.0]], [[1.0]], dt=None)
    >>> complex(lag.sample([1.0]).response[0, 0, 0])
    (0.5-0.5j)
    """

    A: Matrix
    B: Array
    C: Array
    D: Array
    E: Matrix | None
    dt: float | None
    outputs: tuple[str, ...]
    inputs: tuple[str, ...]

    def __init__(
        self,
        A: Matrix,
        B: Matrix,
        C: Matrix,
        D: Matrix | None = None,
        *,
        E: Matrix | None = None,
        dt: float | None,
        outputs: Iterable[str] | None = None,
        inputs: Iterable[str] | None = None,
    ) -> None:
        A, E = _checks.pencil(A, E)
        B = _checks.thin(B, "B", A.shape[0], axis=0)
        C = _checks.thin(C, "C", A.shape[0], axis=1)
        self.__dict__.update(
            A=A,
            B=B,
            C=C,
            D=_feedthrough(D, len(C), B.shape[1]),
            E=E,
            dt=_circle.check_dt(dt),
            outputs=_checks.channel_names(outputs, len(C), "output"),
            inputs=_checks.channel_names(inputs, B.shape[1], "input"),
        )

    @property
    def order(self) -> int:
        """The number of states."""
        return int(self.A.shape[0])

    def _card(self) -> _display.Card:
        return _display.model_card(self.A, self.E, self.dt, self.outputs, self.inputs)

    def sample(
        self, frequency: ArrayLike, *, unit: str = "rad/s", executor: Executor | None = None
    ) -> FrequencyData:
        """The frequency response at `frequency`."""
        axis = frequency_axis(frequency)
        points = _circle.evaluation_points(axis, _circle.check_unit(unit), self.dt)
        values = transfer(self.A, self.B, self.C, self.E, points) + self.D
        return FrequencyData(
            axis, values, unit=unit, dt=self.dt, outputs=self.outputs, inputs=self.inputs
        )

    def poles(self) -> Array:
        """All poles, by a dense eigenvalue solve."""
        A, E = (M.toarray() if sp.issparse(M) else M for M in (self.A, self.E))
        return la.eigvals(A, E)


def _feedthrough(D: Matrix | None, p: int, m: int) -> Array:
    array = np.zeros(()) if D is None else _checks.matrix(D, "D", dense=True)
    if array.size == 1 and not array.any():
        return np.zeros((p, m))
    if array.shape != (p, m) and not (array.ndim < 2 and min(p, m) == 1 and array.size == p * m):
        raise InputError(f"D must have shape {(p, m)} (outputs, inputs), not {array.shape}.")
    return array.reshape(p, m)
