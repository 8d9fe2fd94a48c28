import numpy as np
import pytest
import scipy.linalg as la
import xarray as xr

from ddmor import DdmorError, DdmorWarning, StateSpace
from tests import reference
from tests.models import random_model


def oscillator(omega, damping):
    return StateSpace([[0, 1], [-(omega**2), -2 * damping * omega]], [0, omega**2], [1, 0], dt=None)


@pytest.mark.parametrize("time", [None, 2.0, np.geomspace(1e-3, 9, 12), [1.0, 1.5, 2.0], [0.0]])
def test_continuous_responses_match_the_exponential(time):
    model = random_model(E=True, sparse=True, names=True)
    A, B, C, D = reference.dense(model)
    step, impulse = model.step(time), model.impulse(time)
    assert step.dims == ("time", "output", "input")
    assert tuple(step["input"].values) == model.inputs
    assert step["time"].attrs["units"] == "s"
    for k in {0, len(step) // 2, -1}:
        grown = la.expm(A * float(step["time"][k])) - np.eye(len(A))
        np.testing.assert_allclose(step[k], C @ la.solve(A, grown @ B) + D, atol=1e-11)
        wanted = C @ la.expm(A * float(impulse["time"][k])) @ B
        np.testing.assert_allclose(impulse[k], wanted, atol=1e-11)


def test_discrete_responses_are_the_markov_parameters():
    model = random_model(dt=0.1, E=True)
    A, B, C, D = reference.dense(model)
    markov = np.array([D, *(C @ np.linalg.matrix_power(A, k) @ B for k in range(7))])
    np.testing.assert_allclose(model.impulse(0.7), markov, atol=1e-12)
    np.testing.assert_allclose(model.step([0.2, 0.3, 0.7]), markov.cumsum(0)[[2, 3, 7]])


@pytest.mark.parametrize("omega", [1e-6, 1.0, 1e11])
@pytest.mark.parametrize("damping", [0.003, 0.5])
def test_default_times_show_the_overshoot_and_the_end(omega, damping):
    step = oscillator(omega, damping).step().values.ravel()
    overshoot = np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    assert step.max() == pytest.approx(1 + overshoot, rel=0.01)
    assert step[-1] == pytest.approx(1, abs=3e-3)
    assert np.abs(step[len(step) // 3 :] - 1).max() > 0.01


def test_uneven_times_at_nanoseconds():
    time = np.array([0, 1, 2, 5, 6, 30]) * 1e-10
    found = StateSpace(-1e9, 1e9, 1, dt=None).step(time)
    np.testing.assert_allclose(found.values.ravel(), 1 - np.exp(-1e9 * time), atol=1e-13)


def test_a_slow_mode_that_does_not_show_sets_no_time_scale():
    assert StateSpace(np.diag([-1e-6, -1]), [1e-12, 1], [1, 1], dt=None).step()["time"][-1] < 10


@pytest.mark.parametrize(
    ("model", "final"),
    [
        (StateSpace(0, 1, 1, dt=None), 10),
        (StateSpace(1, 1, 1, dt=None), 99),
        (oscillator(3, 0), 0),
        (oscillator(3, 1), 1),
        (StateSpace([[0, 1], [0, 0]], [0, 1], [1, 0], dt=None), 50),
        (StateSpace(-1, 0, 1, dt=None), 0),
        (StateSpace(np.eye(30, k=-1), np.eye(30, 1), np.eye(30)[-1], dt=0.5), 1),
        (StateSpace(0.99, 0.01, 1, dt=1e-3), 1),
        (StateSpace(-0.5, 1.5, 1, dt=2), 1),
    ],
)
def test_default_times_of_awkward_models(model, final):
    assert model.step()[-1].item() == pytest.approx(final, rel=0.01, abs=1e-6)


def test_a_ramp_from_a_given_state_at_a_later_start():
    time = 5 + np.array([0, 0.1, 0.2, 0.7, 2])
    found = StateSpace(-1, 1, 1, 2, dt=None).simulate(time - 5, time, x0=[3])
    t = time - 5
    assert found.dims == ("time", "output")
    np.testing.assert_allclose(found.values.ravel(), t - 1 + 4 * np.exp(-t) + 2 * t)


def test_a_discrete_input_with_labels():
    model, u = random_model(dt=0.1), np.random.default_rng(0).standard_normal((20, 3))
    x, wanted = np.ones(6), []
    for row in u:
        wanted.append(model.C @ x + model.D @ row)
        x = model.A @ x + model.B @ row
    np.testing.assert_allclose(model.simulate(u, x0=np.ones(6)), wanted)
    coords = {"input": ["u3", "u2", "u1"], "time": 1 + 0.1 * np.arange(20)}
    labelled = model.simulate(xr.DataArray(u.T[::-1], coords), x0=np.ones(6))
    np.testing.assert_allclose(labelled, wanted)
    assert labelled["time"][0] == 1


def test_overflow_is_said():
    with pytest.warns(DdmorWarning, match="unstable"):
        StateSpace(1, 1, 1, dt=None).step(1e4)


@pytest.mark.parametrize(
    ("dt", "call", "message"),
    [
        (None, lambda m: m.step([1, 0]), "rising"),
        (None, lambda m: m.step([-1, 0]), "start at 0"),
        (None, lambda m: m.step(-1), "positive"),
        (None, lambda m: m.simulate([1, 1]), "needs the times"),
        (None, lambda m: m.simulate([1, 1], [0, 1, 2]), "3 times"),
        (None, lambda m: m.simulate(np.ones((2, 2)), [0, 1]), r"\(times, 1\)"),
        (None, lambda m: m.simulate([1, np.nan], [0, 1]), "NaN"),
        (0.1, lambda m: m.simulate([1, 1], x0=[1, 2]), "x0"),
        (0.1, lambda m: m.step([0.05, 0.15]), "multiples of dt"),
        (0.1, lambda m: m.simulate([1, 1], [0, 0.2]), "every sample"),
        (1e-9, lambda m: m.step(100), "limit"),
    ],
)
def test_bad_arguments_are_named(dt, call, message):
    with pytest.raises(DdmorError, match=message):
        call(StateSpace(-0.5, 1, 1, dt=dt))
