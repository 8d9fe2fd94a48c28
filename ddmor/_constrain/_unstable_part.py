"""The integrators and unstable modes of a plant, each with the rank that the samples show."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._fit import TINY, ModalForm, Samples
from .._linalg import qr_triangle, real_rows
from ..shifts import basis_values, paired

# A singular value is real if it is this many standard deviations above those of noise alone.
_CLEAR = 3.0
# No sample is taken to be more exact than this.
_EXACT = 1e-7


def unstable_part(samples: Samples, modes: Array, integrators: int) -> tuple[Array, ModalForm]:
    """That part of the fit with these `modes`: its values at the samples, and a minimal model."""
    (N, p, m), outside = samples.values.shape, np.abs(modes) > 1
    chains, D = (integrators,) * bool(integrators), np.zeros((p, m))
    scalar = ModalForm(modes[outside], D, D, D, chains)
    functions = scalar.resolvent(samples.z).T
    X, spread = _coefficients(samples, paired(modes[~outside]), functions)
    count, pairs, modal = len(scalar.poles), scalar.blocks.pairs, scalar.blocks.modal
    residues = X[:count] + 0j
    residues[pairs] = (X[pairs] - 1j * X[count:modal]) / 2
    spread[pairs] = np.hypot(spread[pairs], spread[count:modal]) / 2
    model = _chains(X[modal:], spread[modal:], D)
    for pole, R, std in zip(scalar.poles, residues, spread, strict=False):
        c, b, size = _factors(R if pole.imag else R.real, std)
        rank = max(1, int(np.count_nonzero(size > 1)))
        model += ModalForm.of_modes(np.full(rank, pole), b[:rank], c[:rank], D)
    return (functions @ X.reshape(len(X), -1)).reshape(N, p, m), model


def _coefficients(samples: Samples, stable: Array, functions: Array) -> tuple[Array, Array]:
    """Those of `functions` beside the `stable` poles, and their standard deviations."""
    basis = np.column_stack([basis_values(stable, samples.z, constant=True), functions])
    own, n = slice(len(stable) + 1, basis.shape[1]), basis.shape[1]
    X, spread = np.empty((2, functions.shape[1], samples.flat.shape[1]))
    for weights, columns in samples.groups():
        R = qr_triangle(
            real_rows(weights[:, None] * np.column_stack([basis, samples.flat[:, columns]]))
        )
        inverse = la.lapack.dtrtri(R[own, own] + TINY * np.eye(len(X)))[0]
        left, whole = (np.linalg.norm(x, axis=0) for x in (R[n:, n:], R[:, n:]))
        noise = np.maximum(left, _EXACT * whole.max()) / np.sqrt(max(2 * len(samples) - n, 1))
        X[:, columns] = inverse @ R[own, n:]
        spread[:, columns] = np.outer(np.linalg.norm(inverse, axis=1), noise)
    shape = (len(X), *samples.values.shape[1:])
    return X.reshape(shape), spread.reshape(shape)


def _factors(R: Array, std: Array) -> tuple[Array, Array, Array]:
    """R = Σ cⱼbⱼᵀ by falling size, and each size over what noise of this `std` could give."""
    rows = std.max(axis=1, keepdims=True) + TINY
    columns = (std / rows).max(axis=0) + TINY
    U, size, Vt = np.linalg.svd(R / rows / columns, full_matrices=False)
    return (rows * U * size).T, Vt * columns, size / (np.sqrt(R.shape).sum() + _CLEAR)


def _chains(terms: Array, spread: Array, D: Array) -> ModalForm:
    """Chains with the Laurent series Σ termsⱼ/(z − 1)ʲ⁺¹, taken off it one by one."""
    model = ModalForm(np.zeros(0, complex), D[:0], D[:, :0], D)
    terms, spread = terms.copy(), spread.copy()
    for length in range(len(terms), 0, -1):
        while len(model.chains) < min(D.shape):
            c, b, size = (x[0] for x in _factors(terms[length - 1], spread[length - 1]))
            if size < 1 and model.chains:
                break
            ratio = np.sqrt((np.linalg.norm(c) + TINY) / np.linalg.norm(b))
            c, b, lower = c / ratio, b * ratio, terms[:length][::-1]
            C = lower @ b / (b @ b)
            B = np.vstack([b, (c @ lower[1:] - np.outer(C[1:] @ c, b)) / (c @ c)])[::-1]
            # The errors of b and c carry over to what is left of the lower terms.
            spread[: length - 1] += np.abs(terms[: length - 1]) / max(size, 1) / _CLEAR
            chain = ModalForm(model.poles, B, C.T, D, (length,))
            terms[:length] -= chain.terms
            model += chain
    return model
