"""Records that begin at rest, against the response of SciPy's filters."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import freqz, lfilter

import ddmor
from ddmor import estimate
from tests.estimate.plants import DT, Modes, error, scores

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

POLE = np.exp(-1 / 30)
LAG = np.append(np.zeros(16), 2 * (1 - POLE)), [1, -POLE]  # a gain of 2, after 15 samples


def step(rest, length=400):
    u = 1.0 * (np.arange(-rest, length) >= 0)
    return u, lfilter(*LAG, u)


def misses(data, plant=LAG):
    return np.abs(data.response.values.ravel() - freqz(*plant, data.frequency, fs=1)[1])


def blow(length, start=30, width=9):
    u = np.zeros((length, 1, 1))
    u[start : start + width, 0, 0] = np.sin(np.pi * (np.arange(width) + 0.5) / width)
    return u


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(2, 400), st.sampled_from([-1e-6, 1, 1e9]), st.booleans())
def test_a_step_is_exact_for_any_rest_height_and_offset(rest, height, as_period):
    u, y = step(rest, 600)
    data = estimate(height * (u + 3), height * (y - 7), dt=1, period=len(u) if as_period else None)
    assert len(data) > 250 and misses(data).max() < 1e-5


@pytest.mark.parametrize("rest", [5, 100])
def test_a_noisy_step_has_honest_bars_and_bounds_the_upper_band(rest):
    found, (u, y) = [], step(rest)
    for seed in range(10):
        data = estimate(u, y + 0.02 * np.random.default_rng(seed).standard_normal(len(u)), dt=1)
        assert data.frequency[-1] > 0.25 and misses(data).max() < 0.5
        found.append(misses(data) / data.std.values.ravel())
    assert 0.8 < np.sqrt(np.mean(np.concatenate(found) ** 2)) < 1.2


def test_a_rounded_output_is_in_the_bars():
    u, y = step(20)
    data = estimate(u, np.round(y + 0.03, 1), dt=1)
    assert np.mean(misses(data) < 2 * data.std.values.ravel()) > 0.95


@pytest.mark.parametrize("period", [None, 400])
def test_a_pulse_into_an_integrator(period):
    u, plant = blow(400).ravel(), ([0, 0, 0.1], np.poly([1, 0.8]))
    data = estimate(u, lfilter(*plant, u), dt=1, period=period)
    assert data.frequency[0] == 1 / 400 and misses(data, plant).max() < 1e-6


def test_one_period_of_a_square_wave_is_no_step():
    u = np.tile(np.repeat([0.0, 1.0], 300), 4)
    data = estimate(u[-600:], lfilter(*LAG, u)[-600:], dt=1, period=600)
    assert len(data) == 150 and misses(data).max() < 1e-9


@pytest.mark.parametrize("lengths", [(800, 500), (1000,)])
def test_two_inputs_are_stepped_apart_or_in_turn(lengths):
    rng = np.random.default_rng(0)
    plant = Modes.random(rng, damping=0.2, inputs=2, outputs=2)
    starts = [(20, np.inf), (np.inf, 30)] if len(lengths) == 2 else [(20, 500)]
    u = [
        1.0 * (np.arange(n)[:, None] >= t)[..., None] for n, t in zip(lengths, starts, strict=True)
    ]
    y = [plant.output(own) + 0.01 * rng.standard_normal(own.shape) for own in u]
    data = estimate(u, y, dt=DT)
    assert len(data) > 40 and 0.93 < np.mean(np.abs(scores(data, plant)) < 2) < 0.998


@pytest.mark.parametrize("period", [None, 2048])
def test_lines_where_a_blow_has_no_force_are_left_out(period):
    rng = np.random.default_rng(0)
    plant, u = Modes.random(rng, count=1, damping=0.05), blow(2048, width=16)
    data = estimate(u, plant.output(u) + 0.002 * rng.standard_normal(u.shape), dt=DT, period=period)
    assert error(data.frequency, data.response, plant) < 0.05


@pytest.mark.parametrize(("rest", "length"), [(10, 90), (300, 70)])
def test_a_step_that_has_not_settled_gets_a_warning(rest, length):
    with pytest.warns(ddmor.DdmorWarning, match="ends before the response has settled"):
        estimate(*step(rest, length), dt=1)


@pytest.mark.parametrize("period", [None, 512])
def test_ringing_that_is_cut_off_gets_a_warning(period):
    plant, u = Modes.random(np.random.default_rng(0), damping=0.02), blow(512)
    with pytest.warns(ddmor.DdmorWarning, match="ends before the response has settled"):
        estimate(u, plant.output(u), dt=DT, period=period)


def test_after_a_long_rest_ringing_may_be_cut_off():
    plant, u = Modes.random(np.random.default_rng(0)), blow(2000, start=700, width=2)
    data = estimate(u, plant.output(u), dt=DT)
    assert error(data.frequency, data.response, plant) < 1e-3


def test_a_plant_that_still_rings_from_the_last_blow_gets_a_warning():
    plant = Modes.random(np.random.default_rng(0), damping=0.05)
    u = blow(2200, start=100) + blow(2200, start=240)
    with pytest.warns(ddmor.DdmorWarning, match="not at rest before"):
        estimate(u[200:], plant.output(u)[200:], dt=DT)


@pytest.mark.parametrize("start", [50, 80, 110])
def test_ringing_that_is_cut_off_after_a_pretrigger_gets_a_warning(start):
    plant, u = Modes.random(np.random.default_rng(0), damping=0.02), blow(512, start, width=3)
    with pytest.warns(ddmor.DdmorWarning, match="ends before the response has settled"):
        estimate(u, plant.output(u), dt=DT)


def test_a_step_into_an_integrator_is_estimated_despite_its_warning():
    u, plant = step(100, 500)[0], ([0, 0.01], [1, -1])
    y = lfilter(*plant, u) + 0.001 * np.random.default_rng(0).standard_normal(len(u))
    with pytest.warns(ddmor.DdmorWarning, match="ends before the response has settled"):
        data = estimate(u, y, dt=1)
    assert misses(data, plant).max() < 0.1 * np.abs(data.response).max()


@pytest.mark.parametrize("seed", range(4))
def test_several_blows_are_no_echoes(seed):
    rng = np.random.default_rng(seed)
    plant, starts = Modes.random(rng, damping=0.02), np.cumsum(rng.integers(900, 1900, 6)) - 800
    u = sum(rng.uniform(0.7, 1.3) * blow(12_000, start, width=3) for start in starts)
    data = estimate(u, plant.output(u) + 1e-4 * rng.standard_normal(u.shape), dt=DT)
    assert error(data.frequency, data.response, plant) < 0.01


def test_the_slow_start_of_a_blow_is_no_change_of_level():
    rng = np.random.default_rng(0)
    plant = Modes.random(rng, count=1, damping=0.05)
    u = np.exp(-0.5 * ((np.arange(2048) - 30) / 10) ** 2)[:, None, None]
    data = estimate(u, plant.output(u) + 0.002 * rng.standard_normal(u.shape), dt=DT)
    assert np.mean(np.abs(scores(data, plant)) < 2) > 0.93


def test_a_blow_in_the_first_sample_is_told_its_period():
    plant, u = Modes.random(np.random.default_rng(0), damping=0.05), blow(2048, start=0, width=3)
    with pytest.raises(ddmor.DdmorError, match=r"first two samples.*period=2048"):
        estimate(u, plant.output(u), dt=DT)
    data = estimate(u, plant.output(u), dt=DT, period=2048)
    assert error(data.frequency, data.response, plant) < 1e-3


def test_a_short_burst_in_the_first_sample_gets_a_warning():
    rng = np.random.default_rng(0)
    plant, u = Modes.random(rng, damping=0.05), np.zeros((4096, 1, 1))
    u[:300] = rng.standard_normal((300, 1, 1))
    with pytest.warns(ddmor.DdmorWarning, match="first two samples"):
        estimate(u, plant.output(u), dt=DT)
