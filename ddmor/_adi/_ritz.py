"""Ritz values of the pencil on the space that an iteration has built, from a sketch of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg as la

from .._checks import Array

# The lengths to which vectors are folded. Entries that meet in one fold part in the others.
_FOLDS = (331, 337, 347)
# Entries that are folded at a time, so that they stay in the cache.
_CHUNK = 2**19
# Directions this much weaker than the strongest carry mostly rounding error.
_RANK = 1e-10


class Sketch:
    """A sparse sign sketch: random signs, then sums over each residue class of the index."""

    def __init__(self, n: int) -> None:
        self._n = n

    @cached_property
    def _signs(self) -> Array:
        return 2.0 * np.random.default_rng(0).integers(2, size=self._n, dtype=np.int8) - 1

    def __call__(self, rows: Array) -> Array:
        """Short vectors with about the inner products of `rows`, up to one common factor."""
        if self._n <= sum(_FOLDS):
            return rows.copy()
        folds = [np.zeros((len(rows), width)) for width in _FOLDS]
        step = max(_CHUNK // len(rows), 4 * sum(_FOLDS))
        for start in range(0, self._n, step):
            signed = rows[:, start : start + step] * self._signs[start : start + step]
            for fold, width in zip(folds, _FOLDS, strict=True):
                count, rest = divmod(signed.shape[1], width)
                sums = np.ones(count) @ signed[:, : count * width].reshape(len(rows), count, width)
                sums[:, :rest] += signed[:, count * width :]
                fold += np.roll(sums, start, axis=1)
        return np.hstack(folds)


@dataclass(frozen=True)
class Ritz:
    """Ritz values λ, the squared norms of their residues in B⊥, and their residuals."""

    values: Array
    residues: Array
    errors: Array


class History:
    """Sketches of E V and A V, for the latest vectors V of an iteration."""

    def __init__(self) -> None:
        self._EV = self._AV = np.empty(0)

    def add(self, EV: Array, AV: Array) -> None:
        """Take in the sketches of new vectors. Each block counts alike, however small it is."""
        scale = la.norm(EV.ravel(), check_finite=False)
        if scale > np.finfo(float).tiny:
            self._EV = np.vstack([self._EV.reshape(-1, EV.shape[1]), EV / scale])
            self._AV = np.vstack([self._AV.reshape(-1, AV.shape[1]), AV / scale])

    def ritz(self, residual: Array, most: int) -> Ritz:
        """Project onto the space, with E V as the test space; `residual` is B⊥'s sketch.

        Beyond `most` vectors the oldest are dropped: the paper's restart.
        """
        EV, AV = self._EV[-most:], self._AV[-most:]
        Q, R = la.qr(EV.T, mode="economic", check_finite=False)
        U, sigma, Vt = la.svd(R, full_matrices=False, check_finite=False)
        rank = np.count_nonzero(sigma > _RANK * sigma[0])
        self._EV, self._AV = (EV, AV) if rank == len(EV) else (Vt[:rank] @ EV, Vt[:rank] @ AV)
        basis, image = Q @ U[:, :rank], AV.T @ (Vt[:rank].T / sigma[:rank])
        H = basis.T @ image
        return eigenpairs(H, basis.T @ residual.T, image - basis @ H)


def eigenpairs(H: Array, B: Array, remainder: Array) -> Ritz:
    """The Ritz data of a projected pair (H, B); `remainder` is what H leaves of the image."""
    values, vectors = la.eig(H, check_finite=False)
    try:
        residues = np.sum(np.abs(np.linalg.solve(vectors, B)) ** 2, axis=1)
    except la.LinAlgError:  # a Jordan block
        residues = np.ones(len(values))
    squares = (remainder @ vectors.real) ** 2 + (remainder @ vectors.imag) ** 2
    return Ritz(values, np.nan_to_num(residues), np.sqrt(squares.sum(axis=0)))
