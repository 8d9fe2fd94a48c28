"""The field's standard models that a formula gives, and what is needed to judge their ROMs."""

import numpy as np
import scipy.io
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ddmor import StateSpace


def differences(n):
    """The (n − 1) × n matrix of differences between neighbours."""
    return sp.diags([-1.0, 1.0], [0, 1], (n - 1, n))


def second_differences(n):
    return sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], (n, n))


def heat(grid, dimensions=2, inputs=1, reaction=0.0, seed=0):
    """Heat with a reaction term on the unit square or cube."""
    L = line = (grid + 1) ** 2 * second_differences(grid)
    for _ in range(dimensions - 1):
        L = sp.kronsum(L, line)
    B, C = np.random.default_rng(seed).random((2, inputs, L.shape[0]))
    return StateSpace(L + reaction * sp.identity(L.shape[0]), B.T, C, dt=None)


def stokes(grid, seed=0):
    """Stokes flow on a staggered grid, with one pressure fixed: index 2."""
    step, lines = (
        grid * differences(grid),
        [grid**2 * second_differences(k) for k in (grid - 1, grid)],
    )
    L = sp.block_diag([sp.kronsum(*lines), sp.kronsum(*lines[::-1])])
    G = sp.vstack([sp.kron(sp.identity(grid), step), sp.kron(step, sp.identity(grid))]).tocsc()[
        :, 1:
    ]
    moving = np.repeat([1.0, 0.0], G.shape)
    B, C = np.random.default_rng(seed).standard_normal((2, 2, len(moving))) * moving
    return StateSpace(sp.bmat([[L, -G], [-G.T, None]]), B.T, C, E=sp.diags(moving), dt=None)


def lc_mesh(grid, loss=1e-3):
    """A capacitor at each node of a square mesh, and an inductor on each branch."""
    step, one = differences(grid), sp.identity(grid)
    G = sp.vstack([sp.kron(step, one), sp.kron(one, step)])
    A = sp.bmat([[None, -G.T], [G, None]]) - loss * sp.identity(sum(G.shape))
    port = np.eye(1, A.shape[0])
    return StateSpace(A, port.T, port, dt=None)


def triple_chain(length=500, damping=0.002):
    """Truhar and Veselić's three chains of masses, joined by one more, with Rayleigh damping."""
    springs, masses = np.array([10.0, 20.0, 1.0]), [1.0, 2.0, 3.0]
    chains = sp.kron(sp.diags(springs), -second_differences(length))
    joint = sp.csr_array(np.kron(-springs, np.eye(1, length, length - 1)))
    K = sp.bmat([[chains, joint.T], [joint, [[50 + springs.sum()]]]])
    M = sp.diags(np.append(np.repeat(masses, length), 10.0))
    everywhere = np.ones(3 * length + 1)
    return StateSpace.from_second_order(M, damping * (M + K), K, everywhere, everywhere)


def free_chain(n, ground=0.0, drag=0.0, damping=0.05, seed=1):
    """Masses pushed at one end and watched at the other; a spring may tie the first to `ground`."""
    rng, step = np.random.default_rng(seed), differences(n)
    M = sp.diags(rng.uniform(0.5, 2, n))
    K = step.T @ sp.diags(rng.uniform(50, 200, n - 1)) @ step
    first, last = np.eye(1, n)[0], np.eye(1, n, n - 1)[0]
    return StateSpace.from_second_order(
        M, drag * M + damping * K, K + sp.diags(ground * first), first, last
    )


def collected(folder, name, shift=0.0):
    """A model of the public data, built from its matrices as stored, with A − shift·E."""
    stored = scipy.io.loadmat(folder / "models" / f"{name}.mat")
    B = stored.get("B", stored.get("b"))
    if "A" not in stored:
        B, C = B.toarray(), stored["C"].toarray()
        return StateSpace.from_second_order(stored["M"], stored["D"], stored["K"], B, C)
    A, E = stored["A"], stored.get("E")
    C = stored.get("C", stored.get("c", B.T))
    return StateSpace(A - shift * E if shift else A, B, C, E=E, dt=None)


def solved(model, omega):
    """The response by one plain sparse solve a frequency."""
    A = sp.csc_array(model.A)
    E = sp.csc_array(sp.identity(model.order) if model.E is None else model.E)
    points = (
        1j * np.asarray(omega) if model.dt is None else np.exp(1j * model.dt * np.asarray(omega))
    )
    matrices = (sp.csc_matrix(x * E - A) for x in points)
    return np.array([model.C @ splu(M).solve(model.B + 0j) + model.D for M in matrices])
