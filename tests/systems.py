"""Test systems and noisy samples of them."""

import numpy as np
import scipy.io
import scipy.linalg as la

import ddmor

# The order and the relative error to reach on each measured file.
TARGETS = {
    "fsm_300mV_train.csv": (30, 0.042),
    "Agilent_E5071B.s4p": (80, 0.0030),
    "beam_accelerance.csv": (16, 0.012),
    "battery_eis.csv": (10, 0.0021),
    "190ghz_tx_measured.S2P": (24, 0.0125),
    "two_mass_motor_bench.csv": (6, 0.0385),
}


def example4(seed):
    return ddmor.examples.benchmark_model(
        200, n_complex=25, n_dominant=10, inputs=3, outputs=2, seed=seed
    )


def resonant(seed, pairs=6, outputs=2, inputs=2, radii=(0.85, 0.98)):
    """A discrete (A, B, C, D) with resonances of like strength spread over the circle."""
    rng = np.random.default_rng(seed)
    angle = np.pi * (np.arange(pairs) + rng.uniform(0.2, 0.8, pairs)) / pairs
    radius = rng.uniform(*radii, pairs)
    poles = radius * np.exp(1j * angle)
    A = la.block_diag(*[[[z.real, z.imag], [-z.imag, z.real]] for z in poles])
    gain = np.repeat(np.sqrt(1 - radius**2), 2)
    B = gain[:, None] * rng.standard_normal((2 * pairs, inputs))
    C = gain * rng.standard_normal((outputs, 2 * pairs))
    return A, B, C, 0.3 * rng.standard_normal((outputs, inputs))


def noisy(values, level, seed, relative=False):
    """`values` plus complex noise of `level` times their RMS, or times each one's size."""
    noise = np.random.default_rng(seed).standard_normal((*values.shape, 2)) @ [1, 1j] / np.sqrt(2)
    size = np.abs(values) if relative else np.sqrt(np.mean(np.abs(values) ** 2))
    return values + level * size * noise


def published(folder, name):
    """A model of the public data, from its matrices as stored, and its `hsv` if it has any."""
    stored = scipy.io.loadmat(folder / "models" / f"{name}.mat")
    dt = 1.0 if name == "heat-disc" else None
    model = ddmor.StateSpace(stored["A"], stored["B"], stored["C"], E=stored.get("E"), dt=dt)
    return model, np.sort(stored.get("hsv", np.empty(0)).ravel())[::-1]


def measured(shared, name):
    """A measured response without its 0 Hz row."""
    hints = {"unit": "Hz", "form": "re-im"} if name == "battery_eis.csv" else {}
    return ddmor.read(shared / "measured" / name, **hints).select(band=(1e-9, np.inf))
