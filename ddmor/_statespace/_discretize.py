"""Continuous models in discrete time, and back."""

from __future__ import annotations

import warnings
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._checks import Array, Matrix, positive
from .._circle import Realization
from .._errors import InputError, warn
from .._solvers import Pencil
from ._delay import WHOLE, in_samples
from ._dense import balanced, balancing

# A pole within this angle of the negative real axis counts as on it, since rounding splits a
# double one by the root of ε, and the logarithms of such a pair would lie 2π apart.
_NEGATIVE = 1e-4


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


def prewarped(dt: float, prewarp: Any) -> float:
    """The dt to use in `bilinear`, so that the frequency `prewarp` in rad/s stays where it is."""
    omega = positive(prewarp, "prewarp")
    if omega * dt >= np.pi:
        raise InputError(
            f"prewarp is {omega:g} rad/s, but must be below the Nyquist frequency, which is "
            f"{np.pi / dt:g} rad/s. Lower it, or shorten dt."
        )
    return float(2 * np.tan(omega * dt / 2) / omega)


def inverse_bilinear(A: Matrix, B: Array, C: Array, D: Array, E: Matrix | None, dt: float) -> Any:
    """z = (1 + hs)/(1 − hs) with h = dt/2. The pencil becomes ((A − E)/dt, (A + E)/2).

    Returns the new (A, B, C, D, E).
    """
    n = len(B)
    mass = E
    if mass is None:
        mass = sp.csr_array(sp.identity(n)) if sp.issparse(A) else np.eye(n)
    try:
        solve = Pencil(A, A + mass).factor_E()
    except InputError:
        raise InputError(
            "The model has a pole at z = −1, which the bilinear map sends to infinity. Use "
            "method='zoh'."
        ) from None
    seen = solve(np.array(C.T), transpose=True).T
    C, D = 2 * seen @ mass, D - seen @ B
    if E is None and not sp.issparse(A):
        return 2 / dt * solve(A - mass), 2 / dt * solve(np.array(B)), C, D, None
    return (A - mass) / dt, B / dt, C, D, (A + mass) / 2


def inverse_zoh(system: Realization, dt: float) -> Realization:
    """The continuous model whose `zoh` this is: log [A, B; 0, I] = dt·[Aᶜ, Bᶜ; 0, 0].

    A pole at z = −r has no real logarithm. It becomes the pair (log r ± jπ)/dt.
    """
    (A, B, C), D = balanced(*system[:3]), system[3]
    if la.svdvals(A)[-1] <= len(A) * np.finfo(float).eps:
        raise InputError(
            "The model has a pole at z = 0, as a delay or a FIR filter has, which no continuous "
            "model gives when it is sampled. Use method='bilinear', or keep delays in input_delay."
        )
    T, Q, k = la.schur(A, sort=lambda re, im: re > 0 or abs(im) > _NEGATIVE * -re)
    B, C, n = Q.T @ B, C @ Q, len(A)
    if k == n:
        return *_logarithm(T, B, dt), C, D
    warn(
        f"The model has {n - k} pole(s) on the negative real axis. Each becomes a pair at the "
        "Nyquist frequency, so the order rises. method='bilinear' keeps the order."
    )
    L, turn = _logarithm(-T[k:, k:], B[k:], dt)[0], np.pi / dt * np.eye(n - k)
    pairs = np.block([[L, turn], [-turn, L]])
    # A step takes these states to diag(T₂₂, T₂₂) times themselves, and the second half stays 0.
    drive = pairs[:, : n - k] @ la.solve(T[k:, k:] - np.eye(n - k), B[k:])
    if not k:
        return pairs, drive, np.hstack([C, 0 * C]), D
    X = la.solve_sylvester(T[:k, :k], -T[k:, k:], -T[:k, k:])
    A, B = _logarithm(T[:k, :k], B[:k] - X @ B[k:], dt)
    C = np.hstack([C[:, :k], C[:, k:] + C[:, :k] @ X, 0 * C[:, k:]])
    return la.block_diag(A, pairs), np.vstack([B, drive]), C, D


def _logarithm(A: Array, B: Array, dt: float) -> tuple[Array, Array]:
    """Aᶜ and Bᶜ, for an A with no pole on the negative real axis."""
    (n, m), gain = B.shape, np.abs(B).max() or 1.0
    with warnings.catch_warnings(action="ignore"):  # of errors above a thousand roundings
        top = la.logm(np.block([[A, B / gain], [np.zeros((m, n)), np.eye(m)]]))[:n].real / dt
    return top[:, :n], top[:, n:] * gain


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
