"""Generated responses that are large in one way each: long, many ports, many sensors."""

import numpy as np

import ddmor
from tests.systems import noisy


def coupled_line(points=6000, turns=200):
    """Two coupled lossy lines to 60 GHz, mismatched at both ends: four ports."""
    f = np.linspace(0, 60e9, points + 1)[1:]
    x, modes = f / f[-1], []
    for impedance, delay in ((62.0, 1.0), (43.0, 0.96)):
        through = np.exp(-2j * np.pi * turns * delay * x - 0.8 * np.sqrt(2j * x))
        r = (impedance - 50) / (impedance + 50)
        S11, S21 = np.array([r * (1 - through**2), (1 - r**2) * through]) / (1 - (r * through) ** 2)
        modes.append(np.array([[S11, S21], [S21, S11]]).transpose(2, 0, 1))
    plus, minus = (modes[0] + modes[1]) / 2, (modes[0] - modes[1]) / 2
    return ddmor.FrequencyData(f, np.block([[plus, minus], [minus, plus]]), unit="Hz")


def many_ports(ports=32, modes=100, points=800, noise=1e-3, seed=0):
    """(noisy S-parameters of a passive network of resonators, the true ones)."""
    rng, f = np.random.default_rng(seed), np.linspace(0.01, 10, points)
    natural, damping = np.sort(rng.uniform(0.3, 9.7, modes)), rng.uniform(0.005, 0.03, modes)
    shapes = rng.standard_normal((modes, ports)) * np.sqrt(4 * damping * natural / ports)[:, None]
    s = 1j * f[:, None]
    terms = s / (s**2 + 2 * damping * natural * s + natural**2)
    Y = np.tensordot(terms, shapes[:, :, None] * shapes[:, None, :], 1) + 0.5 * np.eye(ports)
    S = np.linalg.solve(np.eye(ports) + Y, np.eye(ports) - Y)
    return ddmor.FrequencyData(1e9 * f, noisy(S, noise, seed), unit="Hz"), S


def modal_test(outputs=100, inputs=3, points=1600, noise=0.01, seed=0):
    """(noisy accelerances, their 15 natural frequencies). Peaks span 40 dB; two are 0.3% apart."""
    rng, f = np.random.default_rng(seed), np.linspace(0, 800, points + 1)[1:]
    natural = np.linspace(40, 760, 14) + rng.uniform(-15, 15, 14)
    natural = np.sort(np.append(natural, 1.003 * natural[rng.integers(4, 12)]))
    damping, height = rng.uniform(0.003, 0.012, 15), rng.permutation(np.geomspace(1, 0.01, 15))
    shapes, s = rng.standard_normal((15, outputs)), 1j * f[:, None]
    terms = 2 * damping * height * s**2 / (s**2 + 2 * damping * natural * s + natural**2)
    H = np.tensordot(terms, shapes[:, :, None] * shapes[:, None, :inputs], 1)
    return ddmor.FrequencyData(f, noisy(H, noise, seed), unit="Hz"), natural


def chain(masses=1500, points=500):
    """Samples of a lightly damped chain, which has three times as many modes as there are."""
    j = np.arange(1, masses + 1)
    natural = 2 * np.sin((2 * j - 1) * np.pi / (4 * masses + 2))
    tip = 4 / (2 * masses + 1) * np.sin((2 * j - 1) * np.pi * masses / (2 * masses + 1)) ** 2
    s = 1j * np.linspace(0.004, 2, points)[:, None]
    G = (1 / (s**2 + 2e-4 * (1 + natural**2) * s + natural**2)) @ tip
    return ddmor.FrequencyData(s[:, 0].imag, G, unit="rad/s")
