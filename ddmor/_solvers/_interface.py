"""What every way of solving with A + αE has in common."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import numpy as np

from .._checks import Array, Matrix
from .._errors import InputError

# Takes a matrix; gives a function that solves with it, or an object whose `solve` does.
UserSolver: TypeAlias = Callable[[Matrix], Any]


class SingularError(InputError):
    """A matrix that must be solved with is singular."""


class Factorization(Protocol):
    """Solves with one A + αE, or with its plain (not conjugated) transpose."""

    def __call__(self, rhs: Array, transpose: bool = False) -> Array: ...


def permuted(solve: Factorization, order: Array) -> Factorization:
    """Solves with M, from those with M[order][:, order]."""

    def outer(rhs: Array, transpose: bool = False) -> Array:
        inner = solve(rhs[order], transpose)
        solution = np.empty_like(inner)
        solution[order] = inner
        return solution

    return outer


class Method(Protocol):
    """Factorises aA + eE for one structure of A and E."""

    # The bytes that a factorisation holds, or 0 if they are not known.
    size: int

    @property
    def cost(self) -> float:
        """A factorisation takes about as long as this many solves with one column.

        It is estimated, never timed, so that the same input always gives the same shifts.
        """

    def factor(self, a: float, e: complex) -> Factorization: ...
