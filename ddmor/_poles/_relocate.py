"""Moving the poles: s(z)G(z) ≈ n(z) by linear least squares, then the zeros of s."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from ..shifts._basis import cascade, paired
from ._fit import BasisFit, fit_basis, stacked

# Normal equations square the error level, so below this one they give way to QR.
_NORMAL_EQUATIONS_ABOVE = 1e-4
# A pole keeps this distance from the circle: nearer, its basis function has no digits left.
MARGIN = 1e-12
# Combinations of channels beyond this many add little to the poles, and much to the cost.
_CHANNELS = 12


def relocate(fit: BasisFit, steps: int, gain: float) -> BasisFit:
    """The best fit in up to `steps` relocations; two that cut the cost by under `gain` end it."""
    best, idle = fit, 0
    for _ in range(steps):
        fit = fit_basis(fit.samples, paired(into_disc(free_poles(fit))), best.error)
        idle = 0 if fit.cost < (1 - gain) * best.cost else idle + 1
        if fit.cost < best.cost:
            best = fit
        if idle == 2:
            break
    return best


def polish(fit: BasisFit, steps: int, gain: float) -> BasisFit:
    """Levenberg–Marquardt steps on the poles: relocation alone stops short on noisy samples."""
    damping = 1e-4
    for _ in range(steps):
        R = _triangle(fit, fit.fitted)
        scale = np.linalg.norm(R[:, :-1], axis=0)
        for _ in range(4):
            step = _ridge_solve(R[:, :-1], -R[:, -1], np.sqrt(damping) * scale)
            zeros = _zeros(fit.poles, np.append(step, 1.0))
            trial = fit_basis(fit.samples, paired(into_disc(zeros)), fit.error)
            if trial.cost < fit.cost:
                break
            damping *= 30
        else:
            break
        damping /= 10
        fit, before = trial, fit.cost
        if fit.cost > (1 - gain) * before:
            break
    return fit


def free_poles(fit: BasisFit) -> Array:
    """The zeros of s, stable or not; its mean on the samples is 1 (relaxed vector fitting)."""
    R = _triangle(fit, fit.samples.flat)
    size = np.sqrt(np.mean(np.abs(fit.basis) ** 2, axis=0))
    mean = fit.basis.real.mean(axis=0)
    # With the constant eliminated by that constraint, poles of no use stay where they are.
    rest = R[:, :-1] - np.outer(R[:, -1], mean[:-1])
    floor = np.finfo(float).eps * np.sqrt(fit.samples.energy) * size[:-1]
    s = _ridge_solve(rest, -R[:, -1], floor)
    return _zeros(fit.poles, np.append(s, 1 - mean[:-1] @ s))


def _ridge_solve(M: Array, rhs: Array, ridge: Array) -> Array:
    augmented = np.block([[M, rhs[:, None]], [np.diag(ridge + 1e-150), np.zeros((len(ridge), 1))]])
    R = _qr_triangle(augmented)
    return la.solve_triangular(R[:-1, :-1], R[:-1, -1], check_finite=False)


def _triangle(fit: BasisFit, response: Array) -> Array:
    """R with ‖R s‖ the least ‖s·G − n‖ over n, where `response` stands for G beside each φ."""
    size = fit.basis.shape[1]
    exact = fit.error < _NORMAL_EQUATIONS_ABOVE
    R, gram = np.zeros((0, size)), np.zeros((size, size))
    for group in fit.groups:
        weights = group.weights[:, None]
        G, beside = (
            weights * fit.samples.flat[:, group.columns],
            weights * response[:, group.columns],
        )
        if G.shape[1] > _CHANNELS:
            mix = la.svd(stacked(G), full_matrices=False)[2][:_CHANNELS].T
            G, beside = G @ mix, beside @ mix
        for g, factor in zip(G.T, beside.T, strict=True):
            product = factor[:, None] * fit.basis
            product[:, -1] = g
            M = stacked(product)
            T = group.Q.T @ M
            if exact:
                R = _qr_triangle(np.concatenate([R, M - group.Q @ T, group.Q_prior @ T]))
            else:
                gram += M.T @ M - T.T @ T
    if exact:
        return R
    scale = np.sqrt(np.abs(np.diag(gram))) + 1e-150
    values, vectors = la.eigh(gram / np.outer(scale, scale), check_finite=False)
    return np.sqrt(np.abs(values))[:, None] * vectors.T * scale


def _qr_triangle(M: Array) -> Array:
    return np.linalg.qr(M, mode="r")


def _zeros(poles: Array, s: Array) -> Array:
    A, b = cascade(poles)
    constant = np.copysign(max(abs(s[-1]), 1e-8 * np.linalg.norm(s)), s[-1])
    return la.eigvals(A - np.outer(b, s[:-1] / constant), check_finite=False)


def into_disc(poles: Array) -> Array:
    """Poles outside the circle mirrored in it, and all kept just inside."""
    radius = np.maximum(np.abs(poles), 1e-150)
    return poles * (np.minimum(np.minimum(radius, 1 / radius), 1 - MARGIN) / radius)
