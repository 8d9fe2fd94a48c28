"""The held-out test on real files: fit four fifths of a sweep, and predict the rest."""

import warnings

import numpy as np
from scipy.ndimage import median_filter

import ddmor

# A file is right if this share of its held-out samples is met.
RIGHT = 0.9


def files(shared, folder="corpus"):
    return sorted((shared / folder).iterdir())


def read(path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return ddmor.read(path)


def split(data, first=2, kind=None):
    """(the samples to fit, the indices of those held out): every fifth, but never the last."""
    held = np.arange(first, len(data) - 1, 5)
    rest = (np.delete(x, held, axis=0) for x in (data.frequency, data.response.to_numpy()))
    return ddmor.FrequencyData(*rest, unit=data.unit, dt=data.dt, kind=kind), held


def scatter(data):
    """The running median of each sample's distance from the cubic through its four neighbours."""
    f, G = data.frequency, data.response.to_numpy().reshape(len(data), -1)
    middle, offsets = np.arange(2, len(f) - 2), (-2, -1, 1, 2)
    miss, gain = G[middle], 1.0
    with np.errstate(all="ignore"):  # repeated frequencies have no cubic
        for a in offsets:
            factors = [
                (f[middle] - f[middle + b]) / (f[middle + a] - f[middle + b])
                for b in offsets
                if b != a
            ]
            w = np.prod(factors, axis=0)
            miss, gain = miss - w[:, None] * G[middle + a], gain + w**2
        distance = np.nan_to_num(np.linalg.norm(miss, axis=1) / np.sqrt(gain))
    return median_filter(np.pad(distance, 2, mode="edge"), 9, mode="nearest")


def share_met(data, held, predicted):
    """The share of the `held` samples within 5% of their size, or within 4 scatters."""
    wanted = data.response.to_numpy()[held]
    error, size = (np.linalg.norm(G, axis=(1, 2)) for G in (predicted - wanted, wanted))
    return float(np.mean(error <= np.maximum(0.05 * size, 4 * scatter(data)[held])))


def peak_gain(rom):
    """The largest singular value of a continuous model from 0 to ∞, on a grid with its poles."""
    poles, vectors = np.linalg.eig(rom.A)
    size = np.abs(poles)
    beside = np.abs(poles.imag)[:, None] + poles.real[:, None] * np.linspace(-2, 2, 9)
    omega = np.r_[0, np.geomspace(size.min() / 100, size.max() * 100, 2000), np.abs(beside).ravel()]
    B, C = np.linalg.solve(vectors, rom.B), rom.C @ vectors
    G = [(C / (1j * w - poles)) @ B + rom.D for w in omega]
    return float(np.linalg.norm([*G, rom.D], 2, axis=(1, 2)).max())


def allowed_gain(data):
    """2, unless the samples of a file with placeholders for its other channels are above that."""
    return max(2, 1.2 * np.linalg.norm(data.response.to_numpy(), 2, axis=(1, 2)).max())
