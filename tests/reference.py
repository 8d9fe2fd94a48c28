"""Dense references that share no code with ddmor. Models are (A, B, C, D) tuples."""

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp


def dense(model):
    """(E⁻¹A, E⁻¹B, C, D) of anything with those attributes."""
    A, E = (M.toarray() if sp.issparse(M) else M for M in (model.A, model.E))
    if E is None:
        return A, model.B, model.C, model.D
    return la.solve(E, A), la.solve(E, model.B), model.C, model.D


def response(system, points):
    A, B, C, D = system
    return np.array([C @ np.linalg.solve(x * np.eye(len(A)) - A, B) + D for x in points])


def relative_error(found, wanted):
    return np.linalg.norm(np.asarray(found) - np.asarray(wanted)) / np.linalg.norm(wanted)


def gramian_factor(A, B):
    """Z with Z Zᵀ = Σ Aᵏ B Bᵀ Aᵏᵀ, by squaring: small singular values keep their digits."""
    Z = B
    while np.linalg.norm(A) > 1e-18:
        Z = np.linalg.qr(np.hstack([Z, A @ Z]).T, mode="r").T
        A = A @ A
    return Z


def band_factor(A, B, band, panels=40):
    """A factor of the frequency-limited Gramian over ±band, by Gauss–Legendre quadrature."""
    x, w = np.polynomial.legendre.leggauss(16)
    edges = np.linspace(*band, panels + 1)
    half = (edges[1] - edges[0]) / 2
    T, U = la.schur(A, output="complex")
    rhs, identity = U.conj().T @ B, np.eye(len(A))
    columns = [
        np.sqrt(weight * half / np.pi)
        * la.solve_triangular(np.exp(1j * (edge + half * (1 + node))) * identity - T, rhs)
        for edge in edges[:-1]
        for node, weight in zip(x, w, strict=True)
    ]
    Z = U @ np.hstack(columns)
    return np.linalg.qr(np.hstack([Z.real, Z.imag]).T, mode="r").T


class DenseBT:
    """Square-root BT of a discrete model, frequency-limited if there is a band."""

    def __init__(self, system, band=None):
        self.system = A, B, C, _ = system
        if band is None:
            self.Zp, self.Zq = gramian_factor(A, B), gramian_factor(A.T, C.T)
        else:
            self.Zp, self.Zq = band_factor(A, B, band), band_factor(A.T, C.T, band)
        self.U, self.hsv, self.Vt = la.svd(self.Zq.T @ self.Zp)

    def rom(self, order):
        A, B, C, D = self.system
        W = self.Zq @ self.U[:, :order] / np.sqrt(self.hsv[:order])
        V = self.Zp @ self.Vt[:order].T / np.sqrt(self.hsv[:order])
        return W.T @ A @ V, W.T @ B, C @ V, D
