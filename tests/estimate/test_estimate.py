"""`estimate` against plants whose response is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import signal

import ddmor
from ddmor import estimate
from ddmor._estimate._stamps import even_step
from tests.estimate.plants import (
    DT,
    ROUTES,
    Loop,
    Modes,
    best_welch,
    error,
    multisine,
    noisy,
    scores,
)


def family(route, seeds):
    for seed in range(seeds):
        plant, u, y, options = ROUTES[route](np.random.default_rng(seed))
        yield plant, estimate(u, y, dt=DT, **options)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.slow
def test_error_bars_are_honest_and_neighbours_independent(route):
    found = [scores(data, plant) for plant, data in family(route, 4)]
    every = np.concatenate(found)
    assert 0.93 < np.mean(np.abs(every) < 2) < 0.99
    assert abs(every.mean()) < 0.12
    assert abs(np.concatenate([z[1:] * z[:-1].conj() for z in found]).mean()) < 0.15


@pytest.mark.parametrize("route", ["random", "periodic from rest"])
def test_reduce_finds_the_true_order(route):
    assert [ddmor.reduce(data).order for _, data in family(route, 3)] == [6] * 3


@pytest.mark.parametrize("route", ["random", "disturbed input"])
def test_half_the_error_of_welch(route):
    plant, u, y, _ = ROUTES[route](np.random.default_rng(0))
    data = estimate(u, y, dt=DT)
    assert error(data.frequency, data.response, plant) < best_welch(u, y, plant) / 2


def test_the_reference_removes_the_bias_of_feedback():
    rng = np.random.default_rng(0)
    loop, r = Loop.random(rng), rng.standard_normal(20_000)
    u, y = loop.records(rng, r, noise=0.3)

    def bias(**options):
        data = estimate(u, y, dt=DT, **options).select(band=(5, 100))
        return abs(np.mean(data.response.values / loop.response(data.frequency)) - 1)

    assert bias(reference=r) < 0.03 < 0.1 < bias()


def test_a_closed_loop_of_several_channels():
    rng = np.random.default_rng(0)
    A, K = np.array([[1.02, 0.1], [0.0, 0.7]]), np.array([[0.4, 0.1], [-0.2, 0.3]])
    r, v = rng.standard_normal((2, 4000, 2)) * [[[1.0]], [[0.2]]]
    y = signal.dlsim((A - K, np.eye(2), np.eye(2), np.zeros((2, 2)), DT), r - v @ K.T)[1] + v
    data = estimate(r - y @ K.T, y, dt=DT, reference=r)
    true = np.linalg.inv(np.exp(2j * np.pi * data.frequency * DT)[:, None, None] * np.eye(2) - A)
    assert len(data) > 100
    assert 0.93 < np.mean(np.abs(data.response - true) < 2 * data.std) < 0.995


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 2), st.integers(1, 3), st.sampled_from([-150, 0, 150]))
def test_without_noise_leakage_offsets_and_units_leave_no_error(seed, inputs, experiments, power):
    rng = np.random.default_rng(seed)
    plant = Modes.random(rng, outputs=2, inputs=inputs)
    u = rng.standard_normal((rng.integers(2000, 2500), inputs, experiments))
    data = estimate(u[300:] + 5, 10.0**power * (plant.output(u)[300:] - 40), dt=DT)
    assert error(data.frequency, data.response / 10.0**power, plant) < 1e-3


def test_in_the_steady_state_periods_are_averaged_at_the_excited_lines():
    rng = np.random.default_rng(0)
    lines = np.arange(1, 200, 2)
    u = multisine(rng, 512, lines, 14, amplitude=1 / lines).round(5)
    y = noisy(rng, Modes.random(rng, damping=0.05).output(u))
    u, y = u[-2048:].ravel(), y[-2048:].ravel()
    data = estimate(u, y, dt=DT, period=512)
    U, Y = (np.fft.rfft(x.reshape(4, 512).mean(axis=0))[lines] for x in (u, y))
    np.testing.assert_allclose(data.frequency, lines / 512 / DT)
    np.testing.assert_allclose(data.response.values.ravel(), Y / U, rtol=1e-9)
    assert (data.unit, data.dt) == ("Hz", DT)


def test_distortion_between_experiments_is_in_the_error_bars():
    rng = np.random.default_rng(0)
    u = multisine(rng, 1024, slice(1, 400), 2, experiments=4)
    hum = np.sin(2 * np.pi * 100.2 / 1024 * np.arange(2048))[:, None, None]
    data = estimate(u, noisy(rng, u + 0.1 * u**2, 1e-4) + 0.1 * hum, dt=DT, period=1024)
    assert 0.93 < np.mean(np.abs(data.response - 1) < 2 * data.std) < 0.995


@pytest.mark.parametrize("lines", [np.arange(1, 300, 2), np.array([3, 17, 40, 99, 170, 230])])
def test_one_period_with_a_noisy_input_keeps_just_its_tones(lines):
    found = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        plant, u = Modes.random(rng, damping=0.05), multisine(rng, 1024, lines, 3)
        u, y = noisy(rng, u[-1024:], 0.1), noisy(rng, plant.output(u)[-1024:])
        data = estimate(u, y, dt=DT, period=1024)
        np.testing.assert_allclose(data.frequency, lines / 1024 / DT)
        found.append(scores(data, plant))
    assert 0.6 < np.sqrt(np.mean(np.abs(found) ** 2)) < 1.3


def test_inputs_on_alternate_lines_of_one_experiment():
    rng = np.random.default_rng(0)
    plant = Modes.random(rng, damping=0.03, inputs=2)
    u = np.concatenate([multisine(rng, 2048, slice(k, 800, 2), 3) for k in (1, 2)], axis=1)
    data = estimate(u, noisy(rng, plant.output(u)), dt=DT, period=2048)
    assert len(data) > 50 and error(data.frequency, data.response, plant) < 0.02


def test_hammer_blows_as_single_periods():
    rng = np.random.default_rng(0)
    plant, u = Modes.random(rng, damping=0.05), np.zeros((2048, 1, 3))
    u[10:13] = [[[1.0]], [[3.0]], [[1.0]]] * rng.uniform(1, 2, 3)
    data = estimate(u, noisy(rng, plant.output(u)), dt=DT, period=2048)
    assert 0.93 < np.mean(np.abs(scores(data, plant)) < 2) < 0.995
    # The force has over a tenth of its power up to 385 Hz. Above that, noisy lines are left out.
    np.testing.assert_allclose(data.frequency[:780], np.arange(1, 781) / 2048 / DT)
    assert np.all((data.std < np.abs(data.response)).values[800:]) and len(data) < 1024


@pytest.mark.parametrize("seed", [5, 6, 13])
def test_hum_between_two_lines_does_not_pass_for_a_resonance(seed):
    u, noise = np.random.default_rng(seed).standard_normal((2, 4000))
    hum = np.sin(2 * np.pi * 50.125 * DT * np.arange(4000))
    assert np.abs(estimate(u, u + 0.1 * noise + 0.03 * hum, dt=DT).response - 1).max() < 0.5


def test_the_mirror_agrees_with_its_plainly_averaged_response(shared):
    records = np.load(shared / "records" / "fsm_300mV.npz")
    u, y = (np.concatenate(np.moveaxis(records[name], 3, 0)) for name in ("u_train", "y_train"))
    data = estimate(u, y, dt=1 / 6400, period=8192)
    plain = ddmor.read(shared / "measured" / "fsm_300mV_train.csv")
    np.testing.assert_allclose(data.frequency, plain.frequency, rtol=1e-7)
    assert (
        np.linalg.norm(data.response.values - plain.response.values) < np.linalg.norm(data.std) / 5
    )
    with warnings.catch_warnings(action="ignore"):
        assert ddmor.reduce(data, 28, weights="uniform").error < 0.04  # a local minimum has 4.2%


def test_only_the_excited_band_is_kept():
    rng = np.random.default_rng(0)
    u = signal.sosfilt(signal.butter(8, 100, fs=1 / DT, output="sos"), rng.normal(size=8000))
    u = u[:, None, None]
    data = estimate(noisy(rng, u), noisy(rng, Modes.random(rng).output(u)), dt=DT)
    assert data.frequency[0] < 2 and 100 < data.frequency[-1] < 160


U, V, W = np.random.default_rng(0).standard_normal((3, 2000))
PAIR, TILED = np.column_stack([U, V]), np.tile(U[:500], 4)
SLOW = multisine(np.random.default_rng(0), 500, slice(1, 20), 4)
STAMPS = np.arange(2000) * DT


def test_pandas_names_the_channels():
    log = pd.DataFrame({"a": U, "b": V, "out": U - V}, pd.to_timedelta(STAMPS, "s"))
    data = estimate(log[["a", "b"]], log["out"], dt=DT)
    assert (data.inputs, data.outputs) == (("a", "b"), ("out",))
    np.testing.assert_allclose(data.response.sel(input="b"), -1)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.floats(300, 3000), st.sampled_from(["%g", "%.4f", "%r", "single"]), st.integers(1, 998))
@example(1499.9375, "%g", 1)
def test_rounding_is_told_from_a_lost_sample(rate, form, lost):
    exact = (9.9 + np.arange(1000) / rate).tolist()
    stamps = np.array(np.float32(exact) if form == "single" else [form % t for t in exact], float)
    assert even_step(stamps, "t") == pytest.approx(1 / rate, rel=5e-4)
    with pytest.raises(ddmor.DdmorError, match=f"uneven: the step after sample {lost} "):
        even_step(np.delete(stamps, lost), "t")


def test_outputs_that_owe_nothing_to_the_inputs_get_a_warning():
    with pytest.warns(ddmor.DdmorWarning, match="hardly follow"):
        estimate(U, V, dt=DT)


def test_part_of_a_period_is_left_out_with_a_warning():
    with pytest.warns(ddmor.DdmorWarning, match="first 300 are left out"):
        data = estimate(TILED[200:], 2 * TILED[200:], dt=DT, period=500)
    np.testing.assert_allclose(data.response, 2)


@pytest.mark.parametrize(
    ("u", "y", "options", "message"),
    [
        (U, V[1:], {}, "unequal length: u has 2,000 samples and y has 1,999. Cut"),
        (U, V, {"reference": W[1:]}, "unequal length.*reference has 1,999"),
        ([U, U[1:]], [V, V[2:]], {}, "experiment 2 are of unequal length"),
        ([U, W], V, {}, "u holds 2 experiment.*column_stack"),
        ([U, PAIR], [V, V], {}, r"u\[0\] has 1 channel.*u\[1\] has 2"),
        (PAIR[:, None], V, {}, "u holds 2 experiment"),
        (U, np.where(STAMPS == DT, np.nan, V), {}, "y has 1 NaN.*index 1"),
        (np.full(2000, 0.1), V, {}, "The input is constant.*Drive"),
        (PAIR * [1, 0], V, {}, "Input 2 is constant"),
        (U, 0 * V, {}, "The output is constant"),
        (U, V, {"reference": 0 * W}, "The reference is constant"),
        (np.column_stack([U, W, 2 * U + 1]), V, {}, "not independent: number 3 follows from 1,"),
        (np.column_stack([U, np.roll(U, 3)]), V, {}, "inputs are not independent.*delayed"),
        (np.column_stack([TILED, np.roll(TILED, 3)]), V, {"period": 500}, "not independent"),
        (np.column_stack([U, U + 0.01 * W]), V, {}, "inputs are not independent"),
        (PAIR, V, {"reference": W}, "1 reference.*2 inputs"),
        (U, V, {"reference": W}, "Check that the reference is the signal"),
        (pd.Series(U, STAMPS + (STAMPS > 1) * DT), V, {}, "uneven: the step after sample 1,001"),
        (pd.Series(U, pd.to_timedelta(2 * STAMPS, "s")), V, {}, "steps by 0.002 s"),
        (pd.Series(U, 2 * STAMPS), V, {}, "steps by 0.002. Correct"),
        (pd.Series(U, STAMPS), pd.Series(V, STAMPS + DT), {}, "u starts at 0.0 and y at 0.001"),
        (U, xr.DataArray(V, {"time": STAMPS**2}), {}, "index of y are uneven.*give plain arrays"),
        (U, V, {"period": 1500}, "do not repeat after 1,500"),
        (PAIR.T, V, {}, "transpose"),
        (U[:20], V[:20], {}, "too few"),
        (U + 1j, V, {}, "complex"),
        (1.0 * (STAMPS == 0), V, {}, "begins within the first two samples"),
        (np.sin(0.3 * np.arange(2000)), V, {}, "No frequency is excited"),
        (U, V, {"period": 500}, "do not repeat after 500 samples. Correct"),
        (TILED, V, {"period": 512}, "repeat better after 500"),
        (SLOW, V, {"period": 400}, "repeat better after 500"),
        (TILED + 0.1 * W.reshape(TILED.shape), V, {"period": 300}, "repeat better after 500"),
        (SLOW, V, {"period": 499}, "repeat better after 500"),
        (U, V, {"period": 4000}, "only 2,000"),
        (U, V, {"period": 0.5}, r"period \(in samples\) must be a whole number"),
        (U, V, {"dt": 0}, "dt must be a positive"),
    ],
)
def test_bad_records_name_the_cause(u, y, options, message):
    with pytest.raises(ddmor.DdmorError, match=message):
        estimate(u, y, **{"dt": DT, **options})
