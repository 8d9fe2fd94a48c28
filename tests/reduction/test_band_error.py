"""The `error` of a model's ROM covers the whole band, and slow poles that only the ROM has."""

from math import comb, perm

import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal as sg

import ddmor
from tests.reference import dense, response

pytestmark = pytest.mark.filterwarnings("ignore:The model has . unstable or undamped")

# The fifth Padé approximant of a delay of 1 s. Up to 2 rad/s, its truncation to four states has a
# pole near 1e-5 rad/s, and the static gain −1.
DENOMINATOR = np.array([comb(5, k) / perm(10, k) for k in range(5, -1, -1)])
PADE = sg.tf2ss(DENOMINATOR * (-1.0) ** np.arange(5, -1, -1), DENOMINATOR)
TOP = 2.0


def delay(dt=None, integrator=None):
    """With `integrator`/s added; if that is 0, the integrator is there but no output sees it."""
    A, B, C, D = PADE
    if integrator is not None:
        A, B, C = la.block_diag(A, 0), np.vstack([B, [1]]), np.hstack([C, [[integrator]]])
    model = ddmor.StateSpace(A, B, C, D, dt=None)
    return model if dt is None else model.to_discrete(dt)


def integrated_error(rom, model, low):
    """√(∫|ROM − G|² / ∫|G|²) over the band, by the trapezoidal rule."""
    omega = np.geomspace(low, TOP, 200)
    points = 1j * omega if model.dt is None else np.exp(1j * omega * model.dt)
    found, wanted = (response(dense(x), points).ravel() for x in (rom, model))
    error, size = (abs(x) ** 2 @ np.gradient(omega) for x in (found - wanted, wanted))
    return np.sqrt(error / size)


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize("low", [0, 1e-5, 0.02])
def test_the_error_sees_a_slow_pole_of_the_rom(low, dt):
    model = delay(dt)
    result = ddmor.flbt(model, (low, TOP), 4)
    assert result.data.frequency[[0, -1]] == pytest.approx([low, TOP], abs=1e-15)
    assert result.error > integrated_error(result.rom, model, low or 1e-9) / 2


def test_reduce_keeps_the_static_gain_that_the_truncation_turns():
    result = ddmor.reduce(delay(), 4, band=(0, TOP))
    assert response(dense(result.rom), [0]).item() == pytest.approx(1, abs=1e-3)
    assert integrated_error(result.rom, delay(), 1e-9) / 3 < result.error < 1e-5


@pytest.mark.parametrize("dt", [None, 0.1])
@pytest.mark.parametrize(("integrator", "order"), [(0.0, 4), (1e-6, 5)], ids=["hidden", "weak"])
def test_it_is_seen_beside_an_integrator_that_does_not_dwarf_it(integrator, order, dt):
    model = delay(dt, integrator)
    result = ddmor.flbt(model, (0, TOP), order)
    assert result.error > integrated_error(result.rom, model, 1e-6) / 2


def test_a_strong_integrator_does_not_hide_the_error():
    model = delay(integrator=1.0)
    result = ddmor.flbt(model, (0, TOP), 3)
    assert result.error > integrated_error(result.rom, model, TOP / 10) / 2


def test_a_discrete_model_is_not_sampled_on_a_hidden_integrator():
    result = ddmor.bt(delay(0.1, integrator=0.0), 5)
    assert result.hsv[:5] == pytest.approx(np.ones(5))  # as for every all-pass
    assert result.error < 1e-10


def test_rounding_at_a_hidden_rigid_body_mode_is_not_taken_for_error():
    """The output is the stretch of a free pair of masses, which has two states."""
    K, turn = np.array([[1.0, -1.0], [-1.0, 1.0]]), la.expm(np.triu(np.ones((4, 4))) / 3)
    A = np.block([[0 * K, np.eye(2)], [-K, -0.1 * K]])
    B, C = np.array([0.0, 0, 1, 0]), np.array([1.0, -1, 0, 0])
    model = ddmor.StateSpace(la.solve(turn, A @ turn), la.solve(turn, B), C @ turn, dt=None)
    result = ddmor.flbt(model, (0, 1), 2)
    assert result.data.frequency[0] == 0 and result.error < 1e-12
    assert result.data.response.values.ravel()[0] == pytest.approx(0.5)
