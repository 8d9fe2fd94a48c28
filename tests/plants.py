"""Seeded plants whose delay, integrators and unstable poles are known, measured with 1% noise."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg as la

import ddmor

# The sweep, in rad/s.
LOW, HIGH = 0.5, 100.0
# The options of `plant` for each family.
EVEN = {"spacing": np.linspace}
FAMILIES = {
    "plain": {},
    "mirrored-zero": {"mirrored_zero": True},
    "slow-pole": {"slow": True},
    "plain-2x2": {"shape": (2, 2)},
    "delay-0.1": {"turns": 0.1},
    "delay-3": {"turns": 3},
    "advance-3": {"turns": -3},
    "delay-50": {"turns": 50, **EVEN},
    "advance-50": {"turns": -50, **EVEN},
    "delay-2x2": {"turns": 8, "shape": (2, 2)},
    "unstable-pole": {"unstable": 1},
    "unstable-pair": {"unstable": 2},
    "integrator": {"integrators": 1},
    "2-integrators": {"integrators": 2},
    "3-integrators": {"integrators": 3},
    "all": {"turns": 4, "unstable": 1, "integrators": 2},
    "all-0.5": {"turns": 0.5, "unstable": 2, "integrators": 1},
    "all-2x2": {"turns": 4, "unstable": 1, "integrators": 1, "shape": (2, 2)},
}


@dataclass
class Truth:
    model: ddmor.StateSpace
    data: ddmor.FrequencyData
    unstable: np.ndarray


def _blocks(poles):
    return la.block_diag(
        *([[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]] for p in poles)
    )


def _series(poles, zeros):
    """(A, B, C, D) of a product of factors, with a gain of 1 in the middle of the sweep."""
    from scipy.signal import zpk2ss

    poles, zeros = (np.r_[x, np.conj(x[x.imag > 0])] for x in (poles, zeros))
    s = 1j * np.sqrt(LOW * HIGH)
    return zpk2ss(zeros, poles, abs(np.prod(s - poles) / np.prod(s - zeros)))


def plant(
    seed,
    *,
    turns=0.0,
    integrators=0,
    unstable=0,
    shape=(1, 1),
    slow=False,
    mirrored_zero=False,
    modal=False,
    spacing=np.geomspace,
    noise=0.01,
    points=400,
):
    """Two resonances and a lag. `turns` is the longest delay at the end of the sweep.

    One channel is a product of poles and zeros, unless it is `modal`: then, as with several
    channels, it has random B and C. `unstable` is 1 for a real pole, and 2 for a pair.
    """
    rng = np.random.default_rng(seed)

    def pair(low, high, damping):
        return np.exp(rng.uniform(*np.log([low, high])) + 1j * np.arccos(-damping))

    poles = [pair(4, 12, rng.uniform(0.03, 0.2)), pair(25, 60, rng.uniform(0.02, 0.1))]
    poles.append(-LOW * rng.uniform(0.1, 0.5) if slow else -rng.uniform(10, 30))
    loose = [[], [rng.uniform(1.5, 3)], [pair(1.5, 3, -rng.uniform(0.1, 0.5))]][unstable]
    poles, (p, m) = np.array(poles + loose, complex), shape
    if shape == (1, 1) and not modal:
        zeros = [pair(14, 22, rng.uniform(0.05, 0.3))][: rng.integers(2)]
        zeros += [rng.uniform(5, 200)] * mirrored_zero
        zeros += [-rng.uniform(3, 8)] * bool(integrators + unstable)
        A, B, C, D = _series(np.r_[poles, [0] * integrators], np.array(zeros, complex))
    else:
        A = la.block_diag(_blocks(poles), 2 * np.eye(integrators, k=1))
        size = np.sqrt(np.r_[np.repeat(abs(poles.real), 1 + (poles.imag != 0)), [1] * integrators])
        B, C = (
            rng.uniform(0.5, 1.5, (k, len(A))) * rng.choice([-1, 1], (k, len(A))) for k in (m, p)
        )
        B, C, D = (B * size).T, C * size, np.zeros(shape)
    delay = 2 * np.pi * turns / HIGH
    shares = rng.uniform(0.3, 0.5, p + m) if p * m > 1 else np.array([0, 1.0])
    model = ddmor.StateSpace(
        A, B, C, D, dt=None, output_delay=delay * shares[:p], input_delay=delay * shares[p:]
    )
    omega = spacing(LOW, HIGH, points)
    G = model.sample(omega).response.values
    white = rng.standard_normal((*G.shape, 2)) @ [1, 1j] / np.sqrt(2)
    data = ddmor.FrequencyData(omega, G * (1 + noise * white), unit="rad/s")
    return Truth(model, data, np.array(loose, complex))


def faults(result, truth, integrators=0):
    """What `result` has wrong, of the order, the delay, the integrators and the unstable poles."""
    poles, model = result.rom.poles(), truth.model
    loose = poles[(poles.real > 0) & (poles.imag >= 0)]
    checks = {
        "order": result.order == model.order,
        "delay": np.all(np.abs(result.rom.delay - model.delay) <= 0.02 * np.abs(model.delay)),
        "integrators": np.count_nonzero(poles == 0) == integrators,
        "unstable": len(loose) == len(truth.unstable)
        and np.all(np.abs(loose / truth.unstable - 1) < 0.02),
    }
    return [name for name, holds in checks.items() if not holds]


def bar_ratios(method, seeds, **family):
    """The errors of the response and of each pair's frequency and damping, over their bars."""
    ratios = {"response": [], "frequency": [], "damping": []}
    for seed in seeds:
        truth = plant(seed, **family)
        result, omega = method(truth.data), truth.data.frequency
        miss = result.rom.sample(omega).response - truth.model.sample(omega).response
        ratios["response"] += list(abs(miss.values / result.response_std(omega).values).ravel())
        modes, poles = result.modes(), truth.model.poles()
        for pole in poles[poles.imag > 0]:
            mode = modes.iloc[np.abs(modes["frequency"] - abs(pole)).argmin()]
            for name, true in (("frequency", abs(pole)), ("damping", -pole.real / abs(pole))):
                ratios[name].append(abs(mode[name] - true) / mode[f"{name}_std"])
    return {name: np.array(values) for name, values in ratios.items()}
