"""Random minimum-phase systems from noisy levels: python -m tests.benchmarks.magnitudes"""

import warnings

import numpy as np

import ddmor

ORDER, LEVELS, NOISE_DB, SYSTEMS = 5, 300, 0.05, 40


def roots(rng, count, low, high):
    """Real ones and pairs of sizes from `low` to `high`, with damping ratios from 0.01 to 0.9."""
    found = []
    while len(found) < count:
        size, damping = np.exp(rng.uniform(np.log([low, 0.01]), np.log([high, 0.9])))
        if count - len(found) > 1 and rng.random() < 0.7:
            found += [size * (-damping + sign * np.sqrt(1 - damping**2)) for sign in (1j, -1j)]
        else:
            found.append(-size)
    return np.array(found, complex)


def error(seed, omega, dt, span):
    """‖ROM − G‖ / ‖G‖, with the phase, for the ROM of the default order."""
    rng = np.random.default_rng(seed)
    zeros, poles = roots(rng, rng.integers(ORDER + 1), *span), roots(rng, ORDER, *span)
    s = 1j * omega[:, None]
    top, bottom = (s - r if dt is None else 1 - np.exp((r - s) * dt) for r in (zeros, poles))
    G = top.prod(axis=1) / bottom.prod(axis=1)
    magnitude = abs(G) * 10 ** (NOISE_DB * rng.standard_normal(LEVELS) / 20)
    data = ddmor.FrequencyData.from_magnitude(omega, magnitude, unit="rad/s", dt=dt)
    found = ddmor.reduce(data, progress=False).rom.sample(omega).response.values.ravel()
    return np.linalg.norm(found - G) / np.linalg.norm(G)


def main():
    warnings.simplefilter("ignore", ddmor.DdmorWarning)
    for name, *sweep in (
        ("continuous", np.geomspace(0.01, 100, LEVELS), None, (0.1, 10)),
        ("discrete", np.linspace(0, np.pi, LEVELS), 1.0, (0.05, 2.5)),
    ):
        errors = [error(seed, *sweep) for seed in range(1000, 1000 + SYSTEMS)]
        print(f"{name}: median {np.median(errors):.2%}, worst {max(errors):.2%}", flush=True)


if __name__ == "__main__":
    main()
