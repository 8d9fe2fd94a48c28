"""Models in forms that cost careless formulas their digits."""

import numpy as np
import scipy.linalg as la
from scipy import signal

from ddmor import StateSpace
from tests.models import array


def from_roots(zeros, poles, gain, dt=1):
    timing = {} if dt is None else {"dt": dt}
    return StateSpace.from_scipy(signal.ZerosPolesGain(zeros, poles, gain, **timing))


def fir(taps):
    n = len(taps) - 1
    return StateSpace(np.eye(n, k=-1), np.eye(n, 1), taps[1:], taps[0], dt=1)


def rotated(model):
    """In a basis in which no entry is zero."""
    Q = la.qr(np.random.default_rng(0).standard_normal((model.order,) * 2))[0]
    return StateSpace(Q.T @ model.A @ Q, Q.T @ model.B, model.C @ Q, model.D, dt=model.dt)


def rescaled(model, seed=0):
    """With states whose units lie up to 16 decades apart."""
    s = 10 ** np.random.default_rng(seed).uniform(-8, 8, model.order)
    A = array(model.A) * s / s[:, None]
    return StateSpace(A, model.B / s[:, None], model.C * s, model.D, dt=model.dt)


def with_algebraic_states(model):
    """The same response, with each output as a state that has no derivative."""
    p, n = model.C.shape
    A = np.block([[model.A, np.zeros((n, p))], [model.C, -np.eye(p)]])
    E = la.block_diag(np.eye(n), np.zeros((p, p)))
    return StateSpace(A, np.vstack([model.B, model.D]), np.eye(p, n + p, n), E=E, dt=model.dt)


ELLIPTIC = signal.ellip(8, 1, 60, 0.05, output="zpk")
