import numpy as np
import pytest
import scipy.linalg as la

from ddmor import StateSpace
from ddmor._statespace import Modes

HZ = np.linspace(1, 100, 200)


def three_modes():
    """Resonances at 50 and 10 Hz and a lag at 2 Hz, in scrambled coordinates, and each alone."""
    terms, blocks, s = [], [], 2j * np.pi * HZ
    for f, damping in ((50, 0.01), (10, 0.2)):
        w = 2 * np.pi * f
        blocks.append([[0, w], [-w, -2 * damping * w]])
        terms.append(w / (s**2 + 2 * damping * w * s + w**2))
    terms.append(1 / (s + 4 * np.pi))
    A, T = la.block_diag(*blocks, -4 * np.pi), np.random.default_rng(0).standard_normal((5, 5))
    model = StateSpace(la.solve(T, A @ T), la.solve(T, [0, 1, 0, 1, 1]), T[::2].sum(0), dt=None)
    return model, terms[::-1]


def test_frequencies_damping_and_contributions():
    model, terms = three_modes()
    table = Modes(model, "Hz").table(HZ)
    np.testing.assert_allclose(table["frequency"], [2, 10, 50])
    np.testing.assert_allclose(table["damping"], [1, 0.2, 0.01])
    np.testing.assert_allclose(table["contribution"], la.norm(terms, axis=1) / la.norm(sum(terms)))
    assert table.index.tolist() == [1, 2, 3]


@pytest.mark.parametrize(("unit", "factor"), [("Hz", 1), ("rad/sample", 2e-3 * np.pi)])
def test_a_held_model_has_the_same_modes(unit, factor):
    table = Modes(three_modes()[0].to_discrete(1e-3, method="zoh"), unit).table(HZ * factor)
    np.testing.assert_allclose(table["frequency"], np.array([2, 10, 50]) * factor)
    np.testing.assert_allclose(table["damping"], [1, 0.2, 0.01])


@pytest.mark.filterwarnings("error")
def test_integrators_delays_and_unstable_poles():
    model = StateSpace(np.diag([0, 1, 2.0]), np.ones(3), np.ones(3), dt=1)
    table = Modes(model, "rad/s").table(np.array([0, 1.0]))
    np.testing.assert_allclose(table["frequency"], [0, np.log(2), np.inf])
    np.testing.assert_allclose(table["damping"], [0, -1, 1])
    assert np.isfinite(table["contribution"]).all()


def test_a_jordan_block_has_no_contributions():
    table = Modes(StateSpace([[-1, 1], [0, -1]], [0, 1], [1, 0], dt=None), "rad/s").table(HZ)
    assert table["frequency"].tolist() == [1, 1]
    assert table["contribution"].isna().all()
