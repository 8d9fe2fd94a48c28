"""Moving the poles: s(z)G(z) ≈ n(z) by linear least squares, then the zeros of s."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.linalg as la

from .._checks import Array
from ..shifts._basis import cascade, paired
from ._fit import BasisFit, Group, fit_basis, stacked

# Normal equations square the error level, so below this one they give way to QR.
_NORMAL_EQUATIONS_ABOVE = 1e-4
# A pole keeps this distance from the circle: nearer, its basis function has no digits left.
MARGIN = 1e-12
# More mixtures of the channels than this add little to the poles, and much to the cost.
MIXTURES = 16


def relocate(fit: BasisFit, steps: int, gain: float) -> BasisFit:
    """The best fit in up to `steps` relocations; two that cut the cost by under `gain` end it."""
    best, idle = fit, 0
    for _ in range(steps):
        fit = fit_basis(fit.samples, paired(into_disc(free_poles(fit))), best.error)
        idle = 0 if _gained(best, fit, gain) else idle + 1
        if fit.cost < best.cost:
            best = fit
        if idle == 2:
            break
    return best


def polish(fit: BasisFit, steps: int, gain: float) -> BasisFit:
    """Levenberg–Marquardt steps on the poles: relocation alone stops short on noisy samples."""
    damping = 1e-3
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
        damping /= 5
        fit, before = trial, fit
        if not _gained(before, fit, gain):
            break
    return fit


def _gained(before: BasisFit, after: BasisFit, share: float) -> bool:
    return before.cost - after.cost > share * (before.cost + before.samples.merged_cost)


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
    if fit.error >= _NORMAL_EQUATIONS_ABOVE:
        gram = sum(_gram(fit.basis, *channels) for channels in _channels(fit, response))
        scale = np.sqrt(np.abs(np.diag(gram))) + 1e-150
        values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
        return np.sqrt(np.abs(values))[:, None] * vectors.T * scale
    R = np.zeros((0, fit.basis.shape[1]))
    for group, G, beside in _channels(fit, response):
        for M in _products(fit.basis, G, beside):
            T = group.Q.T @ M
            R = _qr_triangle(np.hstack([R.T, M.T - T.T @ group.Q.T, T.T @ group.Q_prior.T]).T)
    return R


def _gram(basis: Array, group: Group, G: Array, beside: Array) -> Array:
    """RᵀR for one group. The sum of MᵀM over its channels takes a single product."""
    power = np.sum(np.abs(beside) ** 2, axis=1)
    scaled = stacked(np.sqrt(power)[:, None] * basis)
    gram = scaled.T @ scaled
    gram[-1] = gram[:, -1] = (np.sum(beside * G.conj(), axis=1) @ basis).real
    gram[-1, -1] = np.linalg.norm(G) ** 2
    T = np.concatenate([group.Q.T @ M for M in _products(basis, G, beside)])
    return gram - T.T @ T


def _products(basis: Array, G: Array, beside: Array) -> Iterator[Array]:
    """M = [beside·Φ  G] of each channel in turn, in one work array."""
    product = np.empty_like(basis, order="F")
    for g, factor in zip(G.T, np.ascontiguousarray(beside.T), strict=True):
        np.multiply(basis, factor[:, None], out=product)
        product[:, -1] = g
        yield stacked(product)


def _channels(fit: BasisFit, response: Array) -> Iterator[tuple[Group, Array, Array]]:
    """Each group's weighted samples and `response`, or a few mixtures if there are many."""
    for group in fit.groups:
        weights, columns = group.weights[:, None], group.columns
        G, beside = weights * fit.samples.flat[:, columns], weights * response[:, columns]
        if G.shape[1] > MIXTURES:
            mix = _mixtures(G, fit.cost)
            G, beside = G @ mix, beside @ mix
        yield group, G, beside


def _mixtures(G: Array, cost: float) -> Array:
    """Sums of the principal components that stand above the misfit, so that no pole is lost."""
    _, sizes, Vt = la.svd(stacked(G), full_matrices=False)
    kept = Vt[: max(MIXTURES, int(np.count_nonzero(sizes**2 > 2 * cost / G.shape[1])))]
    return np.column_stack([kept[i::MIXTURES].sum(axis=0) for i in range(MIXTURES)])


def _qr_triangle(M: Array) -> Array:
    return np.asarray(np.linalg.qr(M, mode="r"))


def _zeros(poles: Array, s: Array) -> Array:
    A, b = cascade(poles)
    constant = np.copysign(max(abs(s[-1]), 1e-8 * np.linalg.norm(s)), s[-1])
    return np.linalg.eigvals(A - np.outer(b, s[:-1] / constant)) + 0j


def into_disc(poles: Array) -> Array:
    """Poles outside the circle mirrored in it, and all kept just inside."""
    radius = np.maximum(np.abs(poles), 1e-150)
    return poles * (np.minimum(np.minimum(radius, 1 / radius), 1 - MARGIN) / radius)
