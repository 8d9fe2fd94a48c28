"""Networks whose passivity is known, and a check of it that shares nothing with ddmor's."""

import numpy as np

import ddmor

# Public files, with an order and the most error of a passive model of it, in uniform weights.
TARGETS = {
    "networks/ring_slot.s2p": (12, 1e-5),
    "networks/transformer.s4p": (32, 7e-4),
    "networks/package.s8p": (32, 9e-4),
    "networks/inductor.s2p": (16, 0.035),
    "measured/Agilent_E5071B.s4p": (80, 0.0032),
    "networks/board.s6p": (350, 0.006),
    "networks/backplane.s4p": (600, 0.013),
}


def rlc(seed, nodes=5, ports=2, loss=0.05):
    """The impedance of a random circuit near 1 GHz and 50 Ω, from its nodal equations.

    Each node has a capacitor and a leak to ground; lossy inductors join random pairs of nodes.
    """
    rng = np.random.default_rng(seed)
    branches = nodes + 1
    incidence = np.zeros((nodes + 1, branches))
    for k in range(branches):
        incidence[[k, rng.integers(k) if k else nodes], k] = 1, -1
    incidence = incidence[:nodes]
    w = 2e9 * np.pi
    C, L = 10 ** rng.uniform(-0.5, 0.5, nodes), 10 ** rng.uniform(-0.5, 0.5, branches)
    G, R = loss * rng.uniform(0.01, 1, nodes), loss * rng.uniform(0.1, 1, branches)
    A = np.block([[-np.diag(G), -incidence], [incidence.T, -np.diag(R)]]) / np.r_[C, L][:, None]
    B = np.eye(nodes + branches, ports)
    D = loss * np.diag(rng.uniform(0.01, 1, ports))
    return ddmor.StateSpace(w * A, w * B / C[:ports], 50 * B.T, 50 * D, dt=None, kind="Z")


def measured(seed, kind, noise=0.01, **circuit):
    """Noisy samples of `rlc` as S, Y or Z, on a band that leaves some of its dynamics unseen."""
    f = np.linspace(0.05e9, 2e9, 300)
    Z = rlc(seed, **circuit).sample(f, unit="Hz").response.values
    eye = np.eye(Z.shape[1])
    G = {"Z": Z, "Y": np.linalg.inv(Z), "S": np.linalg.solve(Z + 50 * eye, Z - 50 * eye)}[kind]
    white = np.random.default_rng(seed).standard_normal((*G.shape, 2)) @ [1, 1j] / np.sqrt(2)
    size = np.sqrt(np.mean(np.abs(G) ** 2, axis=(1, 2), keepdims=True))
    return ddmor.FrequencyData(f, G + noise * size * white, unit="Hz", kind=kind)


def on_dense_grid(model, points=4000):
    """(frequencies in Hz, the largest singular value for S or else the lowest eigenvalue)."""
    poles, vectors = np.linalg.eig(model.A)
    s = poles if model.dt is None else np.log(poles + 0j) / model.dt
    top = np.abs(s).max() * 1e4 if model.dt is None else np.pi / model.dt
    beside = np.abs(s.imag[:, None] + s.real[:, None] * np.tan(np.linspace(-1.5, 1.5, 21))).ravel()
    omega = np.unique(
        np.r_[0, np.geomspace(np.abs(s).min() / 1e3, top, points), beside].clip(0, top)
    )
    x = 1j * omega if model.dt is None else np.exp(1j * omega * model.dt)
    b, c = np.linalg.solve(vectors, model.B), model.C @ vectors
    G = np.einsum("aj,nj,jk->nak", c, 1 / (x[:, None] - poles), b, optimize=True) + model.D
    if model.kind == "S":
        return omega / (2 * np.pi), np.linalg.svd(G, compute_uv=False)[:, 0]
    return omega / (2 * np.pi), np.linalg.eigvalsh(G + G.conj().swapaxes(1, 2))[:, 0] / 2


def is_passive(model):
    values = on_dense_grid(model)[1]
    poles = np.linalg.eigvals(model.A)
    stable = np.all(poles.real < 0 if model.dt is None else np.abs(poles) < 1)
    return bool(stable and (values.max() <= 1 if model.kind == "S" else values.min() >= 0))
