"""Seeded plants, and records of them made by SciPy's filters."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import signal

DT = 1e-3


@dataclass(frozen=True)
class Modes:
    """A sum of discrete modes with rank-one residues, behind a delay in samples."""

    poles: np.ndarray
    left: np.ndarray
    right: np.ndarray
    delay: int = 0

    @classmethod
    def random(cls, rng, count=3, damping=0.005, outputs=1, inputs=1, delay=0):
        angle = np.geomspace(0.15, 1.5, count) * rng.uniform(0.85, 1.15, count)
        poles = np.exp(angle * (1j - damping * rng.uniform(0.7, 1.4, count)))
        left, right = (
            rng.uniform(0.5, 1.5, (count, size)) * rng.choice([-1, 1], (count, size))
            for size in (outputs, inputs)
        )
        return cls(poles, -1j * angle[:, None] * left, right, delay)

    def response(self, frequency):
        z = np.exp(2j * np.pi * frequency * DT)[:, None]
        halves = ((self.poles, self.left), (self.poles.conj(), self.left.conj()))
        scale = z**-self.delay
        return sum(np.einsum("fk,ki,kj->fij", scale / (z - p), c, self.right) for p, c in halves)

    def output(self, u):
        """The response from rest to `u`, both as (time, channel, experiment)."""
        lag = np.eye(self.delay + 2)[-1]
        y = 0
        for pole, left, right in zip(self.poles, self.left, self.right, strict=True):
            state = signal.lfilter(lag, [1, -pole], np.einsum("j,tje->te", right, u), axis=0)
            y = y + 2 * (left[:, None] * state[:, None]).real
        return y


def noisy(rng, y, share=0.01):
    return y + share * y.std(axis=(0, 2), keepdims=True) * rng.standard_normal(y.shape)


def random_records(rng, plant, length=20_000, experiments=1, noise=0.01):
    """White input and noisy output, cut from the middle of a run."""
    u = rng.standard_normal((length + 3000, plant.right.shape[1], experiments))
    return u[3000:], noisy(rng, plant.output(u)[3000:], noise)


def multisine(rng, period, lines, periods, inputs=1, experiments=1, amplitude=1.0):
    spectrum = np.zeros((period // 2 + 1, inputs, experiments), complex)
    phases = np.exp(2j * np.pi * rng.random(spectrum[lines].shape))
    spectrum[lines] = np.reshape(amplitude, (-1, 1, 1)) * phases
    one = np.fft.irfft(spectrum, period, axis=0)
    return np.tile(one / one.std(), (periods, 1, 1))


@dataclass(frozen=True)
class Loop:
    """An unstable, delayed plant b/a under the feedback u = r − gain·y, with coloured noise."""

    b: np.ndarray
    a: np.ndarray
    gain: float

    @classmethod
    def random(cls, rng):
        b = np.append(np.zeros(rng.integers(2, 6)), 0.1)
        a = np.pad([1, -rng.uniform(1.01, 1.04)], (0, len(b) - 2))
        return cls(b, a, rng.uniform(0.8, 1.5))

    def response(self, frequency):
        return signal.freqz(self.b, self.a, frequency, fs=1 / DT)[1][:, None, None]

    def records(self, rng, r, noise=0.1):
        v = noise * signal.lfilter([0.6], [1, -0.8], rng.standard_normal(r.shape), axis=0)
        closed = self.a + self.gain * self.b
        y = signal.lfilter(self.b, closed, r, axis=0) + signal.lfilter(self.a, closed, v, axis=0)
        return r - self.gain * y, y


def scores(data, plant):
    """The errors in units of the stated deviation."""
    return (data.response.values - plant.response(data.frequency)) / data.std.values


def error(frequency, response, plant):
    """The relative error in the Frobenius norm."""
    true = plant.response(frequency)
    return np.linalg.norm(np.reshape(response, true.shape) - true) / np.linalg.norm(true)


def best_welch(u, y, plant):
    """The least error of Welch's estimate over segments of 2⁶ to 2¹⁴ samples."""
    errors = []
    for size in 2 ** np.arange(6, 15):
        f, cross = signal.csd(u.ravel(), y.ravel(), 1 / DT, nperseg=size)
        power = signal.welch(u.ravel(), 1 / DT, nperseg=size)[1]
        errors.append(error(f[2:-1], (cross / power)[2:-1], plant))
    return min(errors)


def _random(rng, length=20_000, experiments=1, **plant):
    plant = Modes.random(rng, **plant)
    return plant, *random_records(rng, plant, length, experiments), {}


def _disturbed(rng):
    plant, u = Modes.random(rng), rng.standard_normal((20_000, 1, 1))
    return plant, u, noisy(rng, plant.output(noisy(rng, u, 0.1))), {}


def _unequal(rng, lengths, inputs=1):
    """Each experiment drives one input, and has offsets of its own."""
    plant, u, y = Modes.random(rng, inputs=inputs), [], []
    for number, length in enumerate(lengths):
        driven = np.eye(inputs)[number % inputs, :, None]
        own = rng.standard_normal((length + 3000, inputs, 1)) * driven
        u.append(own[3000:] + number)
        y.append(plant.output(own)[3000:] + 0.05 * rng.standard_normal((length, 1, 1)) - 9 * number)
    return plant, u, y, {}


def _unequal_periods(rng):
    plant = Modes.random(rng)
    u = [multisine(rng, 512, slice(1, 200), periods) for periods in (2, 5)]
    y = [plant.output(own) + 0.05 * rng.standard_normal(own.shape) for own in u]
    return plant, u, y, {"period": 512}


def _periodic(rng, periods, settling=0, experiments=1, inputs=1, input_noise=0.0):
    plant = Modes.random(rng, inputs=inputs, outputs=inputs)
    u = multisine(rng, 1024, slice(1, 400), settling + periods, inputs, experiments)
    u, y = u[-1024 * periods :], plant.output(u)[-1024 * periods :]
    return plant, noisy(rng, u, input_noise), noisy(rng, y), {"period": 1024}


def _closed(rng, period=None):
    loop = Loop.random(rng)
    r = multisine(rng, period, slice(1, 400), 8) if period else rng.standard_normal(20_000)
    return loop, *loop.records(rng, r), {"reference": r, "period": period}


# Each takes a generator, and gives the plant, u, y and the keywords for `estimate`.
ROUTES = {
    "random": _random,
    "disturbed input": _disturbed,
    "random, 2 × 3": partial(_random, length=4000, experiments=2, outputs=2, inputs=3),
    "delayed by 100 samples": partial(_random, delay=100),
    "unequal lengths": partial(_unequal, lengths=(4000, 1500, 700)),
    "unequal lengths, 1 × 2": partial(_unequal, lengths=(4000, 1500), inputs=2),
    "unequal numbers of periods": _unequal_periods,
    "periodic, long": partial(_periodic, periods=67),
    "periodic from rest": partial(_periodic, periods=4),
    "periodic, noisy input": partial(_periodic, periods=4, settling=20, input_noise=0.05),
    "one period": partial(_periodic, periods=1, settling=20),
    "periodic, 2 × 2": partial(_periodic, periods=2, experiments=3, inputs=2),
    "closed loop": _closed,
    "closed loop, periodic": partial(_closed, period=1024),
}
