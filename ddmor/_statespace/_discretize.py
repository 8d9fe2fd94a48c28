"""Continuous models in discrete time."""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._checks import Array, Matrix
from .._circle import Realization
from .._errors import InputError
from .._solvers import Pencil
from ._delay import WHOLE, in_samples
from ._dense import balancing


def bilinear(A: Matrix, B: Array, C: Array, D: Array, E: Matrix | None, dt: float) -> Any:
    """s = (2/dt)(z − 1)/(z + 1). The pencil becomes (E + hA, E − hA) with h = dt/2.

    Returns the new (A, B, C, D, E).
    """
    h, n = dt / 2, len(B)
    try:
        solve = Pencil(A, E).factor(-1 / h)  # with (E − hA)/(−h)
        seen = -solve(np.array(C.T), transpose=True).T / h
    except InputError:
        seen = np.array(np.nan)
    if not np.isfinite(seen).all():
        raise InputError(
            f"The model has a pole at s = 2/dt = {1 / h:g}, which the bilinear map sends to "
            "infinity. Choose another dt."
        )
    C, D = seen if E is None else seen @ E, D + h * seen @ B
    if E is None and not sp.issparse(A):
        return -solve(np.eye(n) / h + A), -2 * solve(np.array(B)), C, D, None
    mass = sp.csr_array(sp.identity(n)) if E is None else E
    return mass + h * A, dt * B, C, D, mass - h * A


def zoh(
    system: Realization, dt: float, input_delay: Array, output_delay: Array
) -> tuple[Realization, Array, Array]:
    """The model and its delays, now whole samples; exact for inputs that are held between samples.

    An input that is late by a fraction of a sample acts with its previous value for that long,
    which takes a state. An output is read within the step before (Åström and Wittenmark).
    """
    (A, B, C, D), (n, m) = system, system[1].shape
    A, scale = balancing(A)
    B = B / scale[:, None]
    gain = np.abs(B).max() or 1.0  # a large B would force needless squarings
    inputs, outputs = in_samples(input_delay, dt), in_samples(output_delay, dt)
    late, reading = inputs % 1, -outputs % 1

    @cache
    def flow(share: float) -> list[Array]:
        """The state after a share of a step, from the state and from a constant input."""
        with np.errstate(over="ignore", invalid="ignore"):
            top = la.expm(share * np.block([[dt * A, B / gain], [np.zeros((m, n + m))]]))[:n]
            top = top * scale[:, None] * np.append(1 / scale, np.full(m, dt * gain))
        if not np.isfinite(top).all():
            raise InputError(f"The model grows beyond all bounds within dt = {dt:g}. Shorten dt.")
        return np.hsplit(top, [n])

    def within(share: float) -> Array:
        """The state and the delayed input then, from the state, the last input and the new one."""
        new = np.transpose([flow(max(share - late[j], 0))[1][:, j] for j in range(m)])
        arrived = np.diag(share + WHOLE >= late).astype(float)
        last = np.vstack([flow(share)[1] - new, np.eye(m) - arrived])[:, late > 0]
        state = np.vstack([flow(share)[0], np.zeros((m, n))])
        return np.hstack([state, last, np.vstack([new, arrived])])

    k = n + np.count_nonzero(late)
    AB = np.vstack([within(1)[:n], np.eye(m, k + m, k)[late > 0]])
    CD = np.array([np.append(C[i], D[i]) @ within(share) for i, share in enumerate(reading)])
    held = AB[:, :k], AB[:, k:], CD[:, :k], CD[:, k:]
    return held, np.floor(inputs) * dt, np.ceil(outputs) * dt + 0.0
