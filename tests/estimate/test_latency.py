"""Delays that are a fair share of the record."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

import ddmor
from ddmor import estimate
from tests.estimate.plants import DT, Modes, error, multisine, noisy, scores

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")


@pytest.mark.parametrize(
    ("length", "lag", "band"),
    [(6000, 900, 0.9), (6000, 3500, 0.9), (6000, -900, 0.9), (600, 90, 0.1)],
)
def test_a_long_delay_is_taken_out_and_put_back(length, lag, band):
    rng = np.random.default_rng(0)
    plant = Modes.random(rng, damping=0.02)
    u = signal.lfilter(*signal.butter(4, band), rng.standard_normal((12_000, 1, 1)), axis=0)
    y = noisy(rng, plant.output(u)[4000 - lag :][:length])
    message = "y lags u by about.*delay=" if lag > 0 else "y leads u by about.*swapped"
    with pytest.warns(ddmor.DdmorWarning, match=message):
        data = estimate(u[4000:][:length], y, dt=DT)
    plant = replace(plant, delay=lag)
    assert error(data.frequency, data.response, plant) < 0.1
    assert np.mean(np.abs(scores(data, plant)) < 2) > 0.85


def test_each_output_and_input_has_its_own_delay():
    u, gains = np.random.default_rng(0).standard_normal((6000, 2)), np.array([[1, 2], [-3, 1]])
    delays = np.add.outer([0, 700], [100, 500])
    y = [sum(gains[i, j] * np.roll(u[:, j], delays[i, j]) for j in (0, 1)) for i in (0, 1)]
    with pytest.warns(ddmor.DdmorWarning, match=r"lags u by about 1,200 samples \(600 s\)"):
        data = estimate(u[1500:], np.transpose(y)[1500:], dt=0.5)
    true = gains * np.exp(-2j * np.pi * data.frequency[:, None, None] * delays * 0.5)
    np.testing.assert_allclose(data.response, true, atol=1e-6)


def test_a_far_echo_gets_a_warning_and_ringing_does_not():
    rng = np.random.default_rng(0)
    u = rng.standard_normal(6000)
    with pytest.warns(ddmor.DdmorWarning, match="arrive 1,000 samples apart"):
        estimate(u[1000:], u[1000:] + 0.2 * u[:-1000], dt=DT)
    sweep = signal.chirp(np.arange(2000), 0.001, 2000, 0.4)[:, None, None]
    estimate(sweep, Modes.random(rng, damping=0.02).output(sweep), dt=DT)


@pytest.mark.parametrize("band", [0.3, 0.9])
def test_an_echo_behind_resonances_gets_a_warning(band):
    rng = np.random.default_rng(0)
    plant = Modes.random(rng, damping=0.02)
    u = signal.lfilter(*signal.butter(4, band), rng.standard_normal((7000, 1, 1)), axis=0)
    y = noisy(rng, plant.output(u + 0.3 * np.roll(u, 700, axis=0)))
    with pytest.warns(ddmor.DdmorWarning, match=r"arrive 7\d\d samples apart"):
        estimate(u[1000:], y[1000:], dt=DT)


def test_a_square_wave_without_its_period_gets_a_warning():
    u = 1.0 * (np.arange(900) // 40 % 2)
    y = signal.lfilter(np.eye(18)[-1], [1, -0.9], u)
    with pytest.warns(ddmor.DdmorWarning, match="inputs repeat.*Give period="):
        estimate(u[-300:], y[-300:], dt=DT)


def test_periods_from_before_the_response_arrives_are_left_out():
    rng = np.random.default_rng(0)
    plant, u = Modes.random(rng, damping=0.02, delay=700), multisine(rng, 512, slice(1, 200), 5)
    with pytest.warns(ddmor.DdmorWarning, match="first 2 period"):
        data = estimate(u, noisy(rng, plant.output(u)), dt=DT, period=512)
    assert error(data.frequency, data.response, plant) < 0.02


def test_in_one_period_a_delay_does_not_pass_for_noise():
    rng = np.random.default_rng(0)
    plant, u = Modes.random(rng, damping=0.02, delay=300), multisine(rng, 1024, slice(1, 400), 8)
    data = estimate(u[-1024:], noisy(rng, plant.output(u)[-1024:]), dt=DT, period=1024)
    assert 0.8 < np.sqrt(np.mean(np.abs(scores(data, plant)) ** 2)) < 1.2
