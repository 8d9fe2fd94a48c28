"""A continuous model as a sum of blocks, with a number of entries that is linear in its order."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from .._checks import Array, Matrix
from .._errors import InputError
from . import _dense, _sampling

# Poles are parted only if their terms then cancel each other by no more than this factor.
_CANCELLATION = 1e3
# Blocks must give the response to this share of it, or else as well as a change of the model's
# entries by the second share would. That is checked at so many frequencies.
_FAITHFUL, _ROUNDING, _PROBES = 1e-9, 1e-12, 12
# Above this order a Schur form takes long, and a part with so few entries a row has no need of it.
_LARGE, _FEW = 500, 30


class Subsystem(NamedTuple):
    """One term C (sE − A)⁻¹ B of the sum."""

    A: Matrix
    B: Array
    C: Array
    E: Matrix | None = None


def blocks(A: Matrix, B: Array, C: Array, E: Matrix | None) -> Iterator[Subsystem]:
    """Modes, and banded blocks for the poles that cannot be parted.

    A group of coupled states stays as it is if it is sparse already, if its E is singular, or if
    any other form would lose digits.
    """
    A, E = sp.csr_array(A), sp.csr_array(sp.identity(len(B)) if E is None else E)
    count, labels = connected_components((abs(A) + abs(E)) > 0, directed=False)
    for label in range(count):
        own = np.flatnonzero(labels == label)
        part, n = Subsystem(A[own][:, own], B[own], C[:, own], E[own][:, own]), len(own)
        if not (part.B.any() and part.C.any()):
            continue
        found = [part]
        with suppress(InputError, la.LinAlgError):
            if n <= _LARGE or part.A.nnz > _FEW * n:
                a, b = _dense.standard_form(part.A, part.B, part.E, "")
                found = [part := Subsystem(*_dense.balanced(a, b, part.C))]
                if sum(map(np.count_nonzero, part[:3])) > n * (b.shape[1] + len(C) + 2):
                    parted = [_banded(*block[:3]) for block in _parted(*part[:3])]
                    found = parted if _faithful(parted, part) else found
        yield from found


def _parted(A: Array, B: Array, C: Array) -> Iterator[Subsystem]:
    """The real Schur form, made block diagonal (Bavely and Stewart 1979)."""
    fast_first = np.argsort(-np.abs(A).max(axis=1))  # which keeps the digits of slow poles
    T, Q = la.schur(A[fast_first][:, fast_first])
    B, C = Q.T @ B[fast_first], C[:, fast_first] @ Q
    while n := len(T):
        k = 1 + int(n > 1 and T[1, 0] != 0)
        while k < n:
            X, scale, _ = la.lapack.dtrsyl(T[:k, :k], T[k:, k:], -T[:k, k:], isgn=-1)
            if scale == 1 and np.abs(X).max() <= _CANCELLATION:
                B[:k] -= X @ B[k:]
                C[:, k:] += C[:, :k] @ X
                break
            # The nearest poles join the block: several at once if it is large.
            poles = _poles(T)
            distance = np.abs(poles[:, None] - poles[:k]).min(axis=1)
            near = distance <= np.sort(distance)[min(k + k // 4, n - 1)]
            T, Q, _, _, k, *_, failed = la.lapack.dtrsen(near, T, np.eye(n), job="N")
            B, C, k = Q.T @ B, C @ Q, n if failed else k
        yield Subsystem(T[:k, :k].copy(), B[:k], C[:, :k])
        T, B, C = T[k:, k:], B[k:], C[:, k:]


def _poles(T: Array) -> Array:
    """Those of a real Schur form, with both of a pair in the upper half-plane."""
    turn = np.sqrt(np.abs(np.diag(T, 1) * np.diag(T, -1)))
    return np.diag(T) + 1j * (np.append(turn, 0) + np.append(0, turn))


def _banded(T: Array, B: Array, C: Array) -> Subsystem:
    """A triangular block as an orthonormal ladder, whose band is as wide as there are inputs.

    With A + Aᵀ = −BBᵀ, the staircase form is zero above its band as well as below.
    """
    n, m = B.shape
    if n <= 2 * m + 2:  # the triangle is no larger
        return Subsystem(T, B, C)
    # The Gramian needs stable poles: unstable ones are mirrored, and those near the axis shifted.
    sign = -1 if np.trace(T) > 0 else 1
    rightmost = np.diag(sign * T).max()
    shift = np.eye(n) * (0 if rightmost < 0 else rightmost + np.abs(T).max() / n)
    A, B, C, _ = _input_normal(sign * T - shift, B.copy(), C)
    system = np.hstack([B, A])
    for k in range(0, n, m):
        Q = la.qr(system[k:, k : k + m])[0]
        system[k:] = Q.T @ system[k:]
        system[:, m + k :], C[:, k:] = system[:, m + k :] @ Q, C[:, k:] @ Q
    B, A = np.hsplit(np.triu(system), [m])
    skew = np.tril(A + B @ B.T / 2, -1)
    return Subsystem(sign * (skew - skew.T - B @ B.T / 2 + shift), B, C)


def _input_normal(T: Array, B: Array, C: Array) -> Subsystem:
    """The form with A + Aᵀ = −BBᵀ, by Hammarling's (1982) factor X of the Gramian.

    X is nearly singular as a rule, so A and B come from the recursion and not from X⁻¹.
    """
    end, A, X = len(T), np.zeros_like(T), np.zeros_like(T)
    while end:
        start = end - 1 - int(end > 1 and T[end - 1, end - 2] != 0)
        own, rest = slice(start, end), slice(start)
        size, t = np.abs(B[own]).max(), T[own, own]
        b = B[own] / size if size else np.ones_like(B[own])
        L = la.cholesky(la.solve_continuous_lyapunov(t, -b @ b.T), lower=True)
        A[own, own], B[own], X[own, own] = (
            np.linalg.solve(L, t @ L),
            np.linalg.solve(L, b),
            size * L,
        )
        A[own, end:] = -B[own] @ B[end:].T
        if start:
            known = T[rest, own] @ X[own, own] + B[rest] @ B[own].T
            X[rest, own] = la.lapack.dtrsyl(T[rest, rest], A[own, own], -known, tranb="T")[0]
            B[rest] -= X[rest, own] @ B[own]
        end = start
    return Subsystem(A, B, C @ X)


def _faithful(parted: list[Subsystem], whole: Subsystem) -> bool:
    """Whether the blocks add up to the whole, from its slowest pole to its fastest."""
    rates = np.abs(np.linalg.eigvals(whole.A))
    rates = rates[rates > 0] if rates.any() else np.abs(whole.A).max(keepdims=True)
    s = (0.1 + 1j) * np.geomspace(rates.min(), 2 * rates.max(), _PROBES)
    noise = 1 + _ROUNDING * np.random.default_rng(0).standard_normal(whole.A.shape)
    wanted = _sampling.transfer(*whole, s)
    rounded = _sampling.transfer(whole.A * noise, *whole[1:], s)
    found = sum(_sampling.transfer(*block, s) for block in parted)
    error, doubt, size = (
        np.abs(G).max(axis=(1, 2)) for G in (found - wanted, rounded - wanted, wanted)
    )
    unknown = doubt > size / 2  # as among the poles into which rounding splits a double integrator
    return bool(np.all(unknown | (error <= _FAITHFUL * size + doubt)))
