"""A minimal realisation of a plant's integrators and unstable poles, from its samples.

With the poles known, linear least squares gives the (outputs, inputs) matrices Rₖ and Tⱼ in

    G(z) ≈ stable part + Σₖ Rₖ/(z − λₖ) + Σⱼ Tⱼ/(z − 1)ʲ,    |λₖ| > 1,

and their standard deviations. A pole needs as many states as its residue Rₖ has rank (Gilbert,
"Controllability and observability in multivariable control systems", 1963). Noise gives every
residue full rank, and a surplus unstable state could not be removed later by balancing. So only the
singular values that stand clear of the noise are kept. The Tⱼ become chains of integrators (Jordan
blocks) by the same test.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._fit import TINY, ModalForm, Samples
from .._linalg import qr_triangle, real_rows
from ..shifts import basis_values, paired

# A singular value is significant if it is this many standard deviations above those of noise alone.
_RANK_MARGIN = 3.0
# The noise is taken to be at least this share of the largest channel, even in exact samples.
_LEAST_RELATIVE_NOISE = 1e-7


def unstable_part(samples: Samples, modes: Array, integrators: int) -> tuple[Array, ModalForm]:
    """The part of the fit with these `modes` that is not stable.

    Parameters
    ----------
    modes : the poles with Im ≥ 0, stable and unstable
    integrators : the multiplicity of the pole at z = 1

    Returns
    -------
    values : (N, outputs, inputs) that part at the samples, with residues of full rank
    model : its realisation with the significant ranks, and at least rank one for each pole
    """
    (N, p, m), outside = samples.values.shape, np.abs(modes) > 1
    chains, D = (integrators,) if integrators else (), np.zeros((p, m))
    if not (chains or outside.any()):
        return np.zeros((N, p, m)), ModalForm(modes[outside], D[:0], D[:, :0], D)
    # Only this model's resolvent is used: it has the real basis functions of these poles.
    scalar = ModalForm(modes[outside], D, D, D, chains)
    functions = scalar.resolvent(samples.z).T
    X, std = _coefficients(samples, paired(modes[~outside]), functions)
    count, pairs, modal = len(scalar.poles), scalar.blocks.pairs, scalar.blocks.modal
    # A conjugate pair has two real coefficients, X₁ = 2·Re R and X₂ = −2·Im R.
    residues = X[:count] + 0j
    residues[pairs] = (X[pairs] - 1j * X[count:modal]) / 2
    std[pairs] = np.hypot(std[pairs], std[count:modal]) / 2
    model = _chains(X[modal:], std[modal:], D)
    for pole, R, R_std in zip(scalar.poles, residues, std, strict=False):
        c, b, significance = _rank_one_terms(R if pole.imag else R.real, R_std)
        rank = max(1, int(np.count_nonzero(significance > 1)))
        model += ModalForm.of_modes(np.full(rank, pole), b[:rank], c[:rank], D)
    return (functions @ X.reshape(len(X), -1)).reshape(N, p, m), model


def _coefficients(samples: Samples, stable: Array, functions: Array) -> tuple[Array, Array]:
    """The real least-squares coefficients X of `functions`, and their standard deviations.

    `functions` is (N, k), and both results are (k, outputs, inputs). The basis Φ of the `stable`
    poles and a constant is fitted along with them. With R the triangular factor of the weighted
    [Φ, functions, G], in blocks of those three,

        X = R₂₂⁻¹R₂₃,    std(Xᵢ) = σ·‖row i of R₂₂⁻¹‖,    σ² = ‖residual‖² / (2N − unknowns).
    """
    basis = np.column_stack([basis_values(stable, samples.z, constant=True), functions])
    own, n = slice(len(stable) + 1, basis.shape[1]), basis.shape[1]
    X, std = np.empty((2, functions.shape[1], samples.flat.shape[1]))
    for weights, columns in samples.groups():
        R = qr_triangle(
            real_rows(weights[:, None] * np.column_stack([basis, samples.flat[:, columns]]))
        )
        inverse = la.lapack.dtrtri(R[own, own] + TINY * np.eye(len(X)))[0]
        residual, whole = (np.linalg.norm(x, axis=0) for x in (R[n:, n:], R[:, n:]))
        degrees_of_freedom = max(2 * len(samples) - n, 1)
        noise = np.maximum(residual, _LEAST_RELATIVE_NOISE * whole.max()) / np.sqrt(
            degrees_of_freedom
        )
        X[:, columns] = inverse @ R[own, n:]
        std[:, columns] = np.outer(np.linalg.norm(inverse, axis=1), noise)
    shape = (len(X), *samples.values.shape[1:])
    return X.reshape(shape), std.reshape(shape)


def _rank_one_terms(R: Array, std: Array) -> tuple[Array, Array, Array]:
    """R = Σⱼ cⱼbⱼᵀ by an SVD, largest term first, and the significance of each term.

    R and `std` are (p, m). The rows and columns are first scaled so that no entry has a standard
    deviation above 1. Such noise alone has singular values up to about √p + √m, so

        significanceⱼ = σⱼ / (√p + √m + margin),

    and a term above 1 is not noise. With r = min(p, m), c is (r, p) and b is (r, m).
    """
    rows = std.max(axis=1, keepdims=True) + TINY
    columns = (std / rows).max(axis=0) + TINY
    U, sigma, Vt = np.linalg.svd(R / rows / columns, full_matrices=False)
    return (rows * U * sigma).T, Vt * columns, sigma / (np.sqrt(R.shape).sum() + _RANK_MARGIN)


def _chains(terms: Array, std: Array, D: Array) -> ModalForm:
    """Chains of integrators with the Laurent series Σⱼ terms[j]/(z − 1)ʲ⁺¹.

    `terms` and `std` are (integrators, outputs, inputs). Each significant rank-one part c·bᵀ of the
    highest term starts a chain of that length. The rest of the chain's C and B is chosen to match
    the lower terms along b and along c. Its series is subtracted, and the search goes on with what
    is left. The first chain is always taken, and there are at most min(outputs, inputs).
    """
    model = ModalForm(np.zeros(0, complex), D[:0], D[:, :0], D)
    terms, std = terms.copy(), std.copy()
    for length in range(len(terms), 0, -1):
        while len(model.chains) < min(D.shape):
            c, b, significance = (x[0] for x in _rank_one_terms(terms[length - 1], std[length - 1]))
            if significance < 1 and model.chains:
                break
            # Give b and c the same length.
            ratio = np.sqrt((np.linalg.norm(c) + TINY) / np.linalg.norm(b))
            c, b, lower = c / ratio, b * ratio, terms[:length][::-1]
            C = lower @ b / (b @ b)
            B = np.vstack([b, (c @ lower[1:] - np.outer(C[1:] @ c, b)) / (c @ c)])[::-1]
            # The errors of b and c carry over to what is left of the lower terms.
            std[: length - 1] += np.abs(terms[: length - 1]) / max(significance, 1) / _RANK_MARGIN
            chain = ModalForm(model.poles, B, C.T, D, (length,))
            terms[:length] -= chain.terms
            model += chain
    return model
