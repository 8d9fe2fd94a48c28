"""The modes of the structure, told from those that only bend the curve."""

import numpy as np
import pytest

import ddmor
from tests.reduction.test_default_order import white

pytestmark = pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
F = np.arange(10, 100, 0.25)


def accelerance(natural, shapes, drives, damping=0.005):
    """`natural` is (outputs, modes), so that each sensor may see other frequencies."""
    s = 1j * F[:, None, None]
    terms = s * s / (s * s + 2 * damping * natural * s + natural**2)
    return np.einsum("npk,pk,mk->npm", terms, shapes, drives)


def physical(result):
    table = result.modes()
    return table["frequency"][table["physical"]].tolist()


def noisy(H, level=0.01):
    return ddmor.FrequencyData(F, H * (1 + level * white(0, H.shape)), unit="Hz")


@pytest.mark.parametrize("roving", ["sensor", "hammer"])
def test_a_mode_that_a_moved_sensor_splits_counts_once(roving):
    rng, natural = np.random.default_rng(4), np.array([22.0, 51, 78])
    shifted = natural * (1 + 0.002 * rng.normal(size=(12, 3)))
    H = accelerance(shifted, rng.normal(size=(12, 3)), rng.normal(size=(2, 3)))
    result = ddmor.reduce(noisy(H if roving == "sensor" else H.swapaxes(1, 2), 0.003))
    assert result.order > 6
    assert physical(result) == pytest.approx(natural, rel=0.004)


def test_a_double_mode_with_two_directions_counts_twice():
    H = accelerance(np.array([[40.0, 40.05]]), np.array([[1, 0.2], [0.3, -1]]), np.eye(2))
    assert physical(ddmor.reduce(noisy(H))) == pytest.approx([40, 40.05], rel=2e-4)


def test_spare_states_and_modes_beyond_the_sweep_are_not_physical(tmp_path):
    H = accelerance(np.array([[6.0, 30, 60, 130]]), np.ones((1, 4)), np.array([[1, 1, -1, 2]]))
    result = ddmor.reduce(noisy(H), 14)
    assert physical(result) == pytest.approx([30, 60], rel=1e-3)
    result.save(tmp_path / "result.npz")
    assert physical(ddmor.load(tmp_path / "result.npz")) == physical(result)

    (line,) = (line for line in result.summary().splitlines() if line.split()[0] == "modes")
    assert line.count("Hz") == 2 and "30 Hz (0.5" in line


def test_the_poles_of_a_diffusion_do_not_recur():
    f = np.geomspace(1e-2, 1e4, 120)
    Z = 100 / (1 + (1j * f) ** 0.6) * (1 + 1e-6 * white(0, 120))
    table = ddmor.reduce(ddmor.FrequencyData(f, Z, unit="Hz")).modes()
    assert len(table) > 6 and table["physical"].mean() < 0.4


def test_a_rigid_body_counts_once():
    s = 1j * F
    result = ddmor.reduce(noisy(1 / s**2 + 1 / (s * s + s + 2500)), integrators=2)
    assert physical(result) == pytest.approx([0, 50], rel=1e-3)


def test_the_mode_of_a_weak_channel_and_the_poles_of_a_filter_are_physical():
    strong, weak = (1 / (1 - (F / at) ** 2 + 0.02j * F / at) for at in (30, 70))
    result = ddmor.reduce(noisy(np.c_[strong, 1e-4 * (strong + weak)][:, :, None]))
    assert physical(result) == pytest.approx([30, 70], rel=1e-3)
    x = 10j * (F / 50 - 50 / F)
    assert len(physical(ddmor.reduce(noisy(1 / (x**3 + 2 * x**2 + 2 * x + 1))))) == 3
