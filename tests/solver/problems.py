"""Test problems of the large-scale solver."""

import numpy as np
import scipy.io
import scipy.sparse as sp

from ddmor import StateSpace
from ddmor.examples import benchmark_model


def example1(n, seed=0):
    return benchmark_model(n, n_complex=25, n_dominant=10, inputs=2, outputs=2, seed=seed)


def example3(n, seed=0):
    return benchmark_model(n, n_complex=5, n_dominant=3, inputs=2, outputs=2, seed=seed)


def convection_diffusion(grid, wind=(10.0, 100.0), step=1e-3, seed=0):
    """A Crank–Nicolson step of u' = Δu − wind·∇u on the unit square, by central differences."""
    h = 1 / (grid + 1)
    along = [
        sp.diags(
            [1 / h**2 + v / (2 * h), -2 / h**2, 1 / h**2 - v / (2 * h)], [-1, 0, 1], (grid, grid)
        )
        for v in wind
    ]
    L, identity = sp.kronsum(*along), sp.identity(grid**2)
    B, Ct = np.random.default_rng(seed).standard_normal((2, grid**2, 2))
    return StateSpace(identity + step / 2 * L, B, Ct.T, E=identity - step / 2 * L, dt=step)


def published(folder, name):
    """A model of the public data, from its matrices as stored, and its `hsv` if it has any."""
    stored = scipy.io.loadmat(folder / "models" / f"{name}.mat")
    dt = 1.0 if name == "heat-disc" else None
    model = StateSpace(stored["A"], stored["B"], stored["C"], E=stored.get("E"), dt=dt)
    return model, np.sort(stored.get("hsv", np.empty(0)).ravel())[::-1]


def residual(model, result):
    """The relative 2-norm of the residual, from Z (and for a band G_Ω) and nothing else."""
    E = sp.identity(model.order) if model.E is None else model.E
    EG = model.B / 2 if result.G is None else E @ result.G
    k, m = result.Z.shape[1], EG.shape[1]
    R = np.linalg.qr(np.hstack([model.A @ result.Z, E @ result.Z, model.B, EG]), mode="r")
    AZ, EZ, B, EG = np.split(R, [k, 2 * k, 2 * k + m], axis=1)
    source = EG @ B.T + B @ EG.T
    return np.linalg.norm(AZ @ AZ.T - EZ @ EZ.T + source, 2) / np.linalg.norm(source, 2)
