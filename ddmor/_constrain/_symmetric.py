"""Starting models for a reciprocal fit, which has G = Gᵀ.

A symmetric model is fixed by its poles, B, D and one gain for each state (see `ModalForm`). The
gains and D follow from linear least squares, so a start need only supply the poles and B. One start
takes them from the free model. The other takes them from a balanced truncation of G + Gᵀ, and so
draws on the free model's C as well as on its B.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .._fit import TINY, ModalForm, Samples, into_disc
from .._linalg import qr_triangle, real_rows
from ._tangent import symmetric_model

# The diagonal of A is perturbed by distinct numbers of this size. That separates repeated poles,
# whose eigenvectors would otherwise be arbitrary, and would not keep the symmetry.
_POLE_JITTER = 1e-11


def symmetric_starts(model: ModalForm, samples: Samples) -> list[ModalForm]:
    """Symmetric models with zero gains and D. Only a stable `model` can be balanced."""
    starts = [model, _symmetric_truncation(model, samples)] if model.is_stable else [model]
    return [symmetric_model(replace(x, D=np.zeros_like(x.D)), np.zeros(len(x.B))) for x in starts]


def _symmetric_truncation(model: ModalForm, samples: Samples) -> ModalForm:
    """The balanced truncation of G + Gᵀ to the order n of G. Only its poles and B are of use.

    With the signature matrix Σ of the modal form, for which ΣA is symmetric, and without D,

        G + Gᵀ = B₂ᵀ J (zI − A₂)⁻¹B₂,    A₂ = diag(A, A),   B₂ = [B; ΣCᵀ],   J = [0 Σ; Σ 0].

    The controllability Gramian P = LᵀL, (2n, 2n), is a sum over the samples with the weights w·√Δθ,
    where Δθ is their spacing. J·A₂ is symmetric, so the observability Gramian is J P J. The SVD of
    the square-root method thus becomes the eigenproblem L J Lᵀ = V Λ Vᵀ. With the n largest |Λ|,
    T = LᵀV |Λ|^(−½) and S = sign(Λ), the truncation is symmetric too:

        Aᵣ = S TᵀJ A₂ T,    Bᵣ = S TᵀJ B₂,    Cᵣ = BᵣᵀS.
    """
    blocks, n = model.blocks, len(model.B)
    halves = model.B, blocks.signature @ model.C.T
    density = np.mean(samples.flat_weights**2, axis=1) * np.gradient(samples.angle)
    resolvent = model.resolvent(samples.z) * density**0.25
    X = np.concatenate([blocks.times(resolvent, B) for B in halves], axis=1)
    L = qr_triangle(real_rows(X.swapaxes(1, 2).reshape(-1, 2 * n)))
    J = np.kron([[0, 1], [1, 0]], blocks.signature.toarray())
    values, V = la.eigh(L @ J @ L.T)
    kept = np.argsort(-np.abs(values))[:n]
    T, signs = L.T @ V[:, kept] / np.sqrt(np.abs(values[kept]) + TINY), np.sign(values[kept])
    A = T.T @ J @ la.block_diag(model.A, model.A) @ T + np.diag(_POLE_JITTER * np.sin(np.arange(n)))
    B = T.T @ J @ np.vstack(halves)
    found = ModalForm.of(signs[:, None] * (A + A.T) / 2, signs[:, None] * B, B.T, model.D)
    return replace(found, poles=into_disc(found.poles))
