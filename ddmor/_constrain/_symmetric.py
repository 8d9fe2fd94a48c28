"""Symmetric models near a given one, from which a reciprocal fit starts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .._fit import TINY, ModalForm, Samples, into_disc
from .._linalg import qr_triangle, real_rows
from ._tangent import tied

# Repeated poles are split by this much, which picks the eigenvectors that symmetry needs.
_SPLIT = 1e-11


def symmetric_starts(model: ModalForm, samples: Samples) -> list[ModalForm]:
    """Their poles and B are of use, and their gains are zero."""
    starts = [model, _balanced(model, samples)] if model.is_stable else [model]
    return [tied(replace(x, D=np.zeros_like(x.D)), np.zeros(len(x.B))) for x in starts]


def _balanced(model: ModalForm, samples: Samples) -> ModalForm:
    """The balanced truncation of (G + Gᵀ)/2 at the samples, to the order of G.

    That sum is B₂ᵀ J (zI − A₂)⁻¹B₂ with J·A₂ symmetric. So one Gramian LᵀL serves both sides, and
    the eigenvectors of L J Lᵀ give a projection that keeps the symmetry.
    """
    shape, n = model.blocks, len(model.B)
    halves = model.B, shape.signature @ model.C.T
    density = np.mean(samples.flat_weights**2, axis=1) * np.gradient(samples.angle)
    resolvent = model.resolvent(samples.z) * density**0.25
    X = np.concatenate([shape.times(resolvent, B) for B in halves], axis=1)
    L = qr_triangle(real_rows(X.swapaxes(1, 2).reshape(-1, 2 * n)))
    J = np.kron([[0, 1], [1, 0]], shape.signature.toarray())
    values, V = la.eigh(L @ J @ L.T)
    kept = np.argsort(-np.abs(values))[:n]
    T, signs = L.T @ V[:, kept] / np.sqrt(np.abs(values[kept]) + TINY), np.sign(values[kept])
    A = T.T @ J @ la.block_diag(model.A, model.A) @ T + np.diag(_SPLIT * np.sin(np.arange(n)))
    B = T.T @ J @ np.vstack(halves)
    found = ModalForm.of(signs[:, None] * (A + A.T) / 2, signs[:, None] * B, B.T, model.D)
    return replace(found, poles=into_disc(found.poles))
