"""The stable part of a realisation, without the modes that only one sample shows.

The Hankel operator of a sum of stable and unstable terms is that of the stable ones. So unstable
poles are dropped, and not reflected or fitted again. Where a grid is too coarse for the resonances,
the realisation has some even if the system is stable.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import eig, lapack, schur

from .._checks import Array
from .._circle import Realization
from .._fit import CIRCLE_MARGIN, TINY, Samples
from ._pencil import response, row_weights


def stable_part(model: Realization, samples: Samples) -> Realization:
    """The terms of `model` with poles inside the circle. D takes the weighted mean of the rest."""
    stable = _terms(model, lambda poles: np.abs(poles) < 1 - CIRCLE_MARGIN)
    if stable is model:
        return model
    A, B, C, D = stable
    rest = response(model, samples.z) - response(stable, samples.z)
    return A, B, C, D + np.average(rest.real, axis=0, weights=row_weights(samples) ** 2)


def without_doublets(model: Realization, samples: Samples, error: float) -> Realization:
    """`model` without the poles that are narrower than the grid, and show in one sample at most.

    Such a pole has a zero beside it (a Froissart doublet), and only fits the error of that sample.
    But its peak, and so its Hankel singular value, may be of any size. A pole λ with the residue R
    shows in sample i if wᵢ‖R‖/|zᵢ − λ| is above the weighted `error`.
    """
    A, B, C, _ = model
    if not len(A):
        return model
    poles, left, right = eig(A, left=True)
    residues = np.linalg.norm(C @ right, axis=0) * np.linalg.norm(left.conj().T @ B, axis=1)
    residues /= np.abs(np.sum(left.conj() * right, axis=0)) + TINY
    distances = np.abs(samples.z[:, None] - poles) + np.finfo(float).eps
    second_largest = np.sort(residues * row_weights(samples)[:, None] / distances, axis=0)[-2]
    narrow = np.abs(1 - np.abs(poles)) < samples.blind_width(np.angle(poles))
    doublet = narrow & (second_largest < error)
    return _terms(model, lambda upper: ~doublet[np.abs(upper[:, None] - poles).argmin(axis=1)])


def _terms(model: Realization, wanted: Callable[[Array], Array]) -> Realization:
    """D and the terms of `model` whose poles are `wanted`. A pair is asked for by its upper pole.

    With those poles first in a Schur form [T₁₁ T₁₂; 0 T₂₂], and with T₁₁X − XT₂₂ = T₁₂, the terms
    are (T₁₁, B₁ + X B₂, C₁). That needs no eigenvectors, so poles may repeat, as in a FIR filter.
    """
    A, B, C, D = model
    if not len(A):
        return model
    T, U = schur(A)
    imag = np.sqrt(np.abs(T.diagonal(1) * T.diagonal(-1)))  # of each 2 × 2 block's poles
    kept = wanted(T.diagonal() + 1j * (np.append(imag, 0) + np.append(0, imag)))
    if kept.all():
        return model
    T, U, _, _, count, *_ = lapack.dtrsen(kept, T, U, job="N")
    own, others, B = slice(count), slice(count, None), U.T @ B
    if count:
        X, factor, _ = lapack.dtrsyl(T[own, own], T[others, others], T[own, others], isgn=-1)
        B[own] += X @ B[others] / factor
    return T[own, own], B[own], C @ U[:, own], D
