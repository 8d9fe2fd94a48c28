"""Control loops for the tests and the benchmark, and their closed-loop poles."""

import numpy as np
import scipy.linalg as la
import scipy.signal as sg

from ddmor import StateSpace


def transfer_function(numerator, denominator, dt=None, **options):
    return StateSpace(*sg.tf2ss(numerator, denominator), dt=dt, **options)


def four_disks(q):
    """Enns's plant of four disks on a shaft, and its LQG controller for the process noise `q`."""
    plant = transfer_function(
        [0.0064432, 0.0023196, 0.071252, 1.0002, 0.10455, 0.99551],
        [1, 0.161, 6.004, 0.58215, 9.9835, 0.40727, 3.982, 0, 0],
    )
    H = np.array([[0, 0, 0, 0, 0.55, 11, 1.32, 18]])
    return plant, lqg(plant, 1e-6 * H.T @ H, q)


def lqg(plant, Q, q):
    """For u = −K y, of a continuous plant without a D."""
    A, B, C = plant.A, plant.B, plant.C
    F = B.T @ la.solve_continuous_are(A, B, Q, np.eye(B.shape[1]))
    L = la.solve_continuous_are(A.T, C.T, q * B @ B.T, np.eye(len(C))) @ C.T
    return StateSpace(A - B @ F - L @ C, L, F, dt=None)


def is_stable_loop(plant, K):
    """For a plant without a D or a delay."""
    A, B, C = plant.A, plant.B, plant.C
    poles = la.eigvals(np.block([[A - B @ K.D @ C, -B @ K.C], [K.B @ C, K.A]]))
    return bool(poles.real.max() < 0 if plant.dt is None else np.abs(poles).max() < 1)
