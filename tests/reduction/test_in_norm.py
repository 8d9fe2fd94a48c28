"""`reduce` with `norm` and with models as weights."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal as sg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ddmor
from ddmor import DdmorError, DdmorWarning, FrequencyData, StateSpace
from tests.loops import transfer_function
from tests.models import random_model, values
from tests.systems import noisy, published

MODEL = random_model(8, shape=(2, 2))
SISO = random_model(8, shape=(1, 1), seed=3)
LOW_PASS = transfer_function([1], [1, 0.2, 0.01])


def stated(result):
    """The error in the summary."""
    line = next(x for x in result.summary().splitlines() if "peak error" in x or "H2 error" in x)
    return float(line.split()[2].rstrip(","))


def gains(model, rom, omega):
    return np.linalg.norm(values(model, omega) - values(rom, omega), 2, (1, 2))


def test_one_state_less_meets_the_lower_bound():
    model = random_model(4, dt=0.1, shape=(1, 2))
    result = ddmor.reduce(model, 3, norm="peak")
    error = (model - result.rom).norm("peak")
    assert result.stable and error == pytest.approx(result.hsv[3], rel=1e-3)
    assert stated(result) == pytest.approx(error, rel=2e-3)


@pytest.mark.slow
def test_a_steep_filter_comes_near_the_lower_bound():
    model = transfer_function(*sg.butter(12, 1, analog=True))
    result = ddmor.reduce(model, 9, norm="peak")
    assert gains(model, result.rom, np.geomspace(1e-3, 1e3, 3000)).max() < 1.02 * result.hsv[9]


@pytest.mark.parametrize("dt", [pytest.param(None, marks=pytest.mark.slow), 0.1])
def test_the_h2_rom_interpolates_at_its_mirrored_poles(dt):
    """That is Meier and Luenberger's condition for a minimum."""
    model = random_model(8, dt=dt, shape=(1, 1), seed=3)
    result = ddmor.reduce(model, 3, norm="h2")
    rom, error = result.rom, (model - result.rom).norm("h2")
    mirrored = -rom.poles() if dt is None else 1 / rom.poles()
    assert np.array_equal(rom.D, model.D) and result.stable
    assert_allclose(rom(mirrored), model(mirrored), atol=0.01 * error)
    assert error < (model - ddmor.bt(model, 3).rom).norm("h2")
    assert stated(result) == pytest.approx(error, rel=2e-3)


@settings(max_examples=2)
@given(st.integers(-8, -1), st.integers(1, 8))
def test_the_h2_error_follows_the_units(gain, rate):
    gain, rate = 10.0**gain, 10.0**rate
    model = StateSpace(rate * SISO.A, rate * SISO.B, gain * SISO.C, dt=None)
    plain, scaled = (stated(ddmor.reduce(x, 1, norm="h2")) for x in (SISO, model))
    assert scaled == pytest.approx(gain * np.sqrt(rate) * plain, rel=2e-3)


@pytest.mark.slow
def test_a_narrow_band_is_not_met_at_a_few_points_only():
    omega = np.linspace(1, 1.5, 2000)
    result, plain = (ddmor.reduce(SISO, 2, band=(1, 1.5), norm=x) for x in ("peak", None))
    error = gains(SISO, result.rom, omega).max()
    assert stated(result) == pytest.approx(error, rel=5e-3)
    assert error < 0.9 * gains(SISO, plain.rom, omega).max()


@pytest.mark.slow
def test_a_tolerance_is_relative_and_in_the_norm():
    model = replace(SISO, D=None)
    result = ddmor.reduce(model, tol=0.01, norm="h2")
    errors = [(model - x.rom).norm("h2") for x in (result, result.truncate(result.order - 1))]
    assert errors[0] <= 0.01 * model.norm("h2") < errors[1]


def test_kept_poles_stay_and_d_is_free_without_a_stable_state():
    """1/(s + 1) is a circle about ½, so the best constant misses it by ½."""
    model = StateSpace(np.diag([0.0, 2.0, -1.0]), np.ones(3), np.ones(3), dt=None)
    result = ddmor.reduce(model, 2, norm="peak", stable=False)
    assert_allclose(np.sort(result.rom.poles().real), [0, 2], atol=1e-12)
    assert_allclose(gains(model, result.rom, [0.1, 1, 10]), 0.5, rtol=0.01)
    with pytest.raises(DdmorError, match="stable=False"):
        ddmor.reduce(model, 2, norm="peak")


@pytest.mark.slow
def test_a_state_is_not_wasted_on_what_d_can_do():
    """In this loop the fast lag is a constant. Each truncation keeps it all the same."""
    plant = transfer_function([1], [1, 3, 3, 1])
    controller = transfer_function(20 * np.poly([-0.4, -2]), np.poly([0, -3, -20]))
    first, second = (stated(ddmor.reduce(controller, n, loop=plant, stable=False)) for n in (1, 2))
    assert second < 0.2 * first


@pytest.mark.slow
def test_a_static_gain_or_a_zero_d_is_met():
    model = random_model(5, dt=0.1, shape=(1, 1))
    assert_allclose(ddmor.reduce(model, 1, norm="peak", dc="match").rom(1.0), model(1.0))
    assert not ddmor.reduce(model, 1, norm="peak", feedthrough=False).rom.D.any()


@pytest.mark.slow
def test_samples_get_less_error_than_by_least_squares_in_each_norm():
    omega = np.geomspace(0.1, 30, 60)
    G = noisy(values(SISO, omega), 1e-4, 0)
    data = FrequencyData(omega / (2 * np.pi), G, unit="Hz")
    peak, h2, plain = (ddmor.reduce(data, 1, norm=x) for x in ("peak", "h2", None))
    of_peak, of_h2, of_plain = (np.abs(G - values(x.rom, omega)).ravel() for x in (peak, h2, plain))
    assert stated(peak) == pytest.approx(of_peak.max(), rel=1e-3)
    assert of_peak.max() < 0.9 * min(of_plain.max(), of_h2.max())
    area = [np.diff(omega) @ (x[1:] ** 2 + x[:-1] ** 2) / 2 / np.pi for x in (of_h2, of_plain)]
    assert stated(h2) ** 2 == pytest.approx(area[0], rel=2e-3) and area[0] < 0.9 * area[1]


def test_a_tolerance_below_the_noise_is_warned_of():
    omega = np.geomspace(0.01, 1, 40)
    data = FrequencyData(omega, noisy(1 / (1j * omega + 0.1), 0.01, 0), unit="rad/s")
    with pytest.warns(DdmorWarning, match="out of reach"):
        assert ddmor.reduce(data, tol=1e-4, norm="h2").order == 1


@pytest.mark.slow
def test_samples_keep_their_delay_and_their_integrator():
    plant = transfer_function([1, 2], np.poly([0, -1, -3 + 9j, -3 - 9j]).real, input_delay=0.1)
    data = plant.sample(np.geomspace(0.1, 100, 80))
    result, plain = (
        ddmor.reduce(data, 2, norm=x, delay=0.1, integrators=1) for x in ("peak", None)
    )
    errors = [gains(plant, x.rom, data.frequency).max() for x in (result, plain)]
    assert result.rom.delay.item() == 0.1 and np.abs(result.rom.poles()).min() == 0
    assert stated(result) == pytest.approx(errors[0], rel=1e-3) and errors[0] < errors[1]


@pytest.mark.slow
def test_the_weights_multiply_on_their_sides_and_see_the_delays():
    model = replace(MODEL, output_delay=[0, 0.4], input_delay=[0.3, 0])
    left, right = random_model(2, shape=(1, 2), seed=1), random_model(2, shape=(2, 1), seed=2)
    omega = np.append(0, np.geomspace(1e-3, 1e3, 4000))

    def error(rom):
        E = values(left, omega) @ (values(model, omega) - values(rom, omega)) @ values(right, omega)
        return np.abs(E).max()

    result = ddmor.reduce(model, 1, weights=(left, right))
    assert stated(result) == pytest.approx(error(result.rom), rel=5e-3)
    assert error(result.rom) < 0.7 * error(ddmor.bt(model, 1).rom)


@pytest.mark.slow
def test_a_weight_with_one_channel_serves_all_and_may_be_a_peers():
    results = [
        ddmor.reduce(MODEL, 1, weights=weights, norm="h2")
        for weights in ((LOW_PASS, None), [None, sg.lti([1], [1, 0.2, 0.01])])
    ]
    assert stated(results[0]) == pytest.approx(stated(results[1]), rel=2e-3)
    assert gains(MODEL, results[0].rom, [0.01]) < 0.7 * gains(MODEL, ddmor.bt(MODEL, 1).rom, [0.01])


DERIVATIVE = StateSpace(np.eye(2), [0, 1], [1, 0], E=[[0, 1], [0, 0]], dt=None)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"norm": "inf"}, "'peak', 'h2' or None"),
        ({"norm": "peak", "passive": True}, "passive=True cannot be combined"),
        ({"norm": "h2", "reciprocal": True}, "reciprocal=True cannot be combined"),
        ({"norm": "h2", "dc": "match"}, "keeps the model's D"),
        ({"norm": "h2", "feedthrough": False}, "keeps the model's D"),
        ({"norm": "peak", "dc": "match", "feedthrough": False}, "Leave one out"),
        ({"norm": "peak", "weights": "relative"}, "samples of the model"),
        ({"weights": LOW_PASS}, "needs a side"),
        ({"weights": (LOW_PASS,)}, "two models"),
        ({"weights": (LOW_PASS, 2.0)}, "two models"),
        ({"weights": (random_model(shape=(2, 3)), None)}, r"2 input\(s\)"),
        ({"weights": (None, random_model(shape=(3, 2)))}, r"2 output\(s\)"),
        ({"weights": (LOW_PASS.to_discrete(0.1), None)}, "same sample time"),
        ({"weights": (transfer_function([1], [1, 0]), None)}, "infinite at 0"),
        ({"weights": (None, DERIVATIVE)}, "without bound"),
    ],
)
def test_what_cannot_be_done_is_refused(options, text):
    with pytest.raises(DdmorError, match=text):
        ddmor.reduce(MODEL, 2, **options)


def test_the_building_meets_its_targets(shared):
    model, hsv = published(shared, "build")
    assert (model - ddmor.reduce(model, 10, norm="peak").rom).norm("peak") < 1.25 * hsv[10]
    # pyMOR's IRKA has 0.81 of the truncation's error, from which a descent alone gains little.
    h2, bt = (
        (model - x.rom).norm("h2")
        for x in (ddmor.reduce(model, 10, norm="h2"), ddmor.bt(model, 10))
    )
    assert h2 < 0.82 * bt
