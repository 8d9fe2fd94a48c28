"""Test problems of the large-scale solver."""

import numpy as np
import scipy.sparse as sp

from ddmor import StateSpace, solve_stein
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


def solve(model, **options):
    return solve_stein(model.A, model.B, E=model.E, **options)


def residual(model, result):
    """The relative 2-norm of the residual, from Z (and for a band G_Ω) and nothing else."""
    E = sp.identity(model.order) if model.E is None else model.E
    EG = model.B / 2 if result.G is None else E @ result.G
    k, m = result.Z.shape[1], EG.shape[1]
    R = np.linalg.qr(np.hstack([model.A @ result.Z, E @ result.Z, model.B, EG]), mode="r")
    AZ, EZ, B, EG = np.split(R, [k, 2 * k, 2 * k + m], axis=1)
    source = EG @ B.T + B @ EG.T
    return np.linalg.norm(AZ @ AZ.T - EZ @ EZ.T + source, 2) / np.linalg.norm(source, 2)


def random_model(n, inputs=2, seed=0, radius=0.85):
    """Dense, not normal, with an E."""
    rng = np.random.default_rng(seed)
    M, E = rng.standard_normal((2, n, n)) / np.sqrt(n)
    M, E = M * radius / np.abs(np.linalg.eigvals(M)).max(), np.eye(n) + 0.3 * E
    B, C = rng.standard_normal((n, inputs)), rng.standard_normal((3, n))
    return StateSpace(E @ M, B, C, E=E, dt=1.0)


def pairs(values):
    return np.column_stack([values, np.conj(values)]).ravel()


def mixed_cases(cases, seed=0):
    """Shifts and poles for a list of the paper's cases 1 to 4; −α lies in, on or off the circle."""
    rng = np.random.default_rng(seed)

    def draw(is_pair, count, radii):
        if is_pair:
            return pairs(
                [rng.choice(radii) * np.exp(1j * rng.choice([-1, 1]) * rng.uniform(0.3, 2.8))]
            )
        return (
            rng.choice([-1, 1], count) * rng.choice(radii, count) * rng.uniform(0.97, 1.03, count)
        )

    counts = [1 if case == 1 else 2 for case in cases]
    shifts = [draw(c in (2, 3), k, (0.92, 1.0, 1.7)) for c, k in zip(cases, counts, strict=True)]
    poles = [draw(c in (2, 4), k, (0.3, 0.5, 0.7)) for c, k in zip(cases, counts, strict=True)]
    return np.concatenate(shifts).astype(complex), np.concatenate(poles).astype(complex)


def fadi(model, shifts, poles):
    """V_fadi, Ã and B̃ of the paper's plain complex recursion."""
    m, k = model.B.shape[1], len(shifts)
    rest, columns = model.B.astype(complex), []
    for alpha, beta in zip(shifts, poles, strict=True):
        columns.append(np.linalg.solve(model.A + alpha * model.E, rest))
        rest = rest - (alpha + beta) * model.E @ columns[-1]
    delta = (shifts + poles)[:, None]
    A = np.diag(poles) + np.tril(delta * np.ones(k), -1)
    return np.hstack(columns), np.kron(A, np.eye(m)), np.kron(delta, np.eye(m))
