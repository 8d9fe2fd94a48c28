"""`reduce` on real and on noisy samples: accuracy, order, error bars and weights."""

from functools import partial

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import ddmor
from tests.reference import DenseBT, dense, relative_error, response
from tests.systems import TARGETS, example4, measured, noisy, resonant

pytestmark = pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")

ANGLES = np.linspace(0.01, 3.13, 500)


def on_circle(G, angles=ANGLES, **options):
    return ddmor.FrequencyData(angles, G, unit="rad/sample", **options)


@pytest.mark.parametrize("name", TARGETS)
def test_measured_files_reach_their_targets(shared, name):
    (order, target), data = TARGETS[name], measured(shared, name)
    rom = ddmor.reduce(data, order, weights="uniform").rom
    s = 2j * np.pi * data.frequency
    points, poles = s if data.dt is None else np.exp(s * data.dt), la.eigvals(rom.A)
    assert rom.order == order
    assert np.all(poles.real < 0 if data.dt is None else np.abs(poles) < 1)
    assert relative_error(response(dense(rom), points), data.response) <= target


@pytest.mark.parametrize("name", [name for name in TARGETS if "Agilent" not in name])
def test_the_order_to_the_noise_is_about_as_good_as_the_chosen_one(shared, name):
    result = ddmor.reduce(measured(shared, name), tol="noise", weights="uniform")
    assert result.error <= 1.25 * TARGETS[name][1]


def test_mirror_model_holds_on_the_second_measurement(shared):
    result = ddmor.reduce(measured(shared, "fsm_300mV_train.csv"), 30)
    assert result.validate(measured(shared, "fsm_300mV_test.csv")) <= 0.049


@pytest.mark.parametrize("relative", [False, True])
@pytest.mark.slow
def test_order_and_error_bars_over_twenty_seeds(relative):
    orders, found, bars = [], [], []
    system = resonant(7)
    G, wanted = response(system, np.exp(1j * ANGLES)), DenseBT(system).hsv
    for seed in range(20):
        result = ddmor.reduce(on_circle(noisy(G, 0.01, seed, relative)))
        orders.append(result.order)
        found.append(result.hsv[:12])
        bars.append(result.hsv_std[:12])
        assert result.hsv[11] > result.noise_floor > result.hsv[12] and "noise" in result.summary()
    misses = np.array(found) - wanted
    assert orders.count(12) >= 18
    assert np.mean(np.abs(misses) <= 2 * np.array(bars)) >= 0.85
    assert np.all(np.mean(bars, axis=0) <= 2 * np.sqrt(np.mean(misses**2, axis=0)))


def test_noise_that_grows_on_sharp_peaks_is_not_taken_for_modes():
    omega, orders, scores = np.logspace(-0.5, 2.5, 400), [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        modes = zip(np.logspace(0, 2, 4), rng.uniform(0.01, 0.03, 4), strict=True)
        A = la.block_diag(*[[[-d * w, w], [-w, -d * w]] for w, d in modes])
        B, C = rng.standard_normal((8, 3)), rng.standard_normal((2, 8))
        P, Q = (la.solve_continuous_lyapunov(M, -X @ X.T) for M, X in ((A, B), (A.T, C.T)))
        wanted = np.sort(np.sqrt(la.eigvals(P @ Q).real))[::-1]
        G = noisy(response((A, B, C, 0), 1j * omega), 0.02, seed, relative=True)
        result = ddmor.reduce(ddmor.FrequencyData(omega, G, unit="rad/s"))
        orders.append(result.order)
        scores.append((result.hsv[:8] - wanted) / result.hsv_std[:8])
    assert orders == [8] * 12 and np.mean(np.abs(scores) < 2) >= 0.85


@pytest.mark.parametrize("seed", range(4))
def test_automatic_flbt_comes_near_the_noise(seed):
    angles = np.linspace(0, 0.9, 200)
    G = noisy(response(resonant(seed, 4), np.exp(1j * angles)), 0.01, seed)
    assert ddmor.flbt(on_circle(G, angles), (0, 0.9)).error < 0.021


def test_error_bars_of_frequency_limited_values():
    system, band, scores = resonant(2), (0, 1.5), []
    angles = np.linspace(*band, 200)
    G, wanted = response(system, np.exp(1j * angles)), DenseBT(system, band).hsv
    for seed in range(12):
        result = ddmor.flbt(on_circle(noisy(G, 0.01, seed), angles), band, 6)
        scores.append((result.hsv[:6] - wanted[:6]) / result.hsv_std[:6])
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


def test_given_std_sets_the_bars_and_the_order():
    G = response(dense(example4(0)), np.exp(1j * ANGLES[::2]))
    fine, coarse = (
        ddmor.reduce(on_circle(G, ANGLES[::2], std=std), tol="noise") for std in (0.003, 0.3)
    )
    assert coarse.order < fine.order < 50
    np.testing.assert_allclose(coarse.hsv_std[0] / fine.hsv_std[0], 100, rtol=0.5)


@pytest.mark.parametrize("seed", range(3))
def test_weak_modes_are_found_beneath_the_noise_of_strong_ones(seed):
    rng, omega = np.random.default_rng(seed), np.logspace(-1, 3, 500)
    A = la.block_diag(*[[[-0.02 * w, w], [-w, -0.02 * w]] for w in np.logspace(0, 2.5, 6)])
    system = A, rng.standard_normal((12, 2)), rng.standard_normal((2, 12)), 0
    G = noisy(response(system, 1j * omega), 0.01, seed, relative=True)
    result = ddmor.reduce(ddmor.FrequencyData(omega, G, unit="rad/s"))
    assert result.order == 12
    np.testing.assert_allclose(result.modes()["frequency"], np.logspace(0, 2.5, 6), rtol=0.02)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(1, 14), st.sampled_from([0, 1e-3, 0.1]))
def test_reduce_is_stable_and_never_worse_than_bt(seed, order, level):
    angles = ANGLES[::5]
    G = response(resonant(seed, 4, 1 + seed % 2, 1 + seed % 3), np.exp(1j * angles))
    data = on_circle(noisy(G, level, seed), angles)
    result = ddmor.reduce(data, order)
    assert np.abs(la.eigvals(result.rom.A)).max() < 1 and result.rom.A.dtype == float
    assert result.error <= ddmor.bt(data, order).error * (1 + 1e-9) + 1e-14


@pytest.mark.parametrize("seed", range(3))
def test_refinement_reaches_a_minimum_that_truncation_does_not(seed):
    """An independent optimiser, over all entries of the matrices, finds nothing to add."""
    z = np.exp(1j * ANGLES[::5])
    G = noisy(response(resonant(seed, 4), z), 0.01, seed)
    data = on_circle(G, ANGLES[::5])
    result = ddmor.reduce(data, 4, weights="uniform")

    def residual(x):
        A, B, C, D = np.split(x, [16, 24, 32])
        system = A.reshape(4, 4), B.reshape(4, 2), C.reshape(2, 4), D.reshape(2, 2)
        return (response(system, z) - G).ravel().view(float)

    best = least_squares(
        residual, np.concatenate([M.ravel() for M in dense(result.rom)]), max_nfev=10
    )
    assert result.error < 1.002 * np.linalg.norm(best.fun) / np.linalg.norm(G)
    assert result.error < 0.99 * ddmor.bt(data, 4).error


def test_the_same_input_gives_the_same_output():
    G = noisy(response(resonant(0), np.exp(1j * ANGLES)), 0.05, 0)
    first, second = (ddmor.reduce(on_circle(G), 9) for _ in range(2))
    assert np.array_equal(first.rom.A, second.rom.A) and np.array_equal(
        first.hsv_std, second.hsv_std
    )


@pytest.mark.parametrize("how", ["std", "weights"])
def test_samples_marked_as_bad_are_ignored(how):
    truth = response(resonant(1), np.exp(1j * ANGLES))
    G, std = noisy(truth, 0.001, 0), np.full(truth.shape, 0.001)
    G[100:140, 0, 1] += 50
    std[100:140, 0, 1] = 1e4
    if how == "std":
        result = ddmor.reduce(on_circle(G, std=std), 12)
    else:
        result = ddmor.reduce(on_circle(G), 12, weights=std < 1)
    assert relative_error(response(dense(result.rom), np.exp(1j * ANGLES)), truth) < 5e-4


def test_relative_weights_follow_a_response_over_100_db():
    omega = np.logspace(-1, 2.5, 400)
    s = 1j * omega
    truth = (s**2 + 0.5 * s + 2500) / ((s**2 + 0.1 * s + 1) * (s**2 + 2 * s + 6400))
    data = ddmor.FrequencyData(omega, noisy(truth, 0.02, 0, relative=True), unit="rad/s")
    rom = ddmor.reduce(data, 4, weights="relative").rom
    assert np.abs(response(dense(rom), s)[:, 0, 0] / truth - 1).max() < 0.05


@pytest.mark.parametrize("level", [0, 0.01])
def test_long_sweeps_are_averaged_and_keep_a_needle(level):
    A, B, C, D = resonant(4, pairs=3)
    needle = (1 - 2e-4) * np.exp(1.234j)
    A = la.block_diag(A, [[needle.real, needle.imag], [-needle.imag, needle.real]])
    system = A, np.vstack([B, 0.02 * np.eye(2)]), np.hstack([C, 0.02 * np.eye(2)]), D
    angles = np.linspace(0, np.pi, 40_000)
    truth = ddmor.StateSpace(*system, dt=1).sample(angles).response.to_numpy()
    result = ddmor.reduce(on_circle(noisy(truth, level, 0), angles))
    assert result.order == 8
    # 36 parameters from 320,000 numbers leave about a hundredth of the noise.
    assert relative_error(result.rom.sample(angles).response, truth) < 0.02 * level + 1e-10


def test_thirty_sharp_modes_in_one_channel():
    angles, system = np.linspace(0, np.pi, 1500), resonant(0, 30, 1, 1, (0.99, 0.995))
    truth = response(system, np.exp(1j * angles))
    result = ddmor.reduce(on_circle(noisy(truth, 0.01, 0), angles))
    assert result.order == 60 and result.error < 0.01


def test_many_channels_that_each_have_their_own_pole():
    poles, G = np.linspace(-0.9, 0.9, 20), np.zeros((50, 20, 20), complex)
    G[:, range(20), range(20)] = 1 / (np.exp(1j * ANGLES[::10, None]) - poles)
    found = ddmor.bt(on_circle(G, ANGLES[::10])).rom.poles()
    np.testing.assert_allclose(np.sort(found.real), poles, atol=1e-8)


def test_progress_is_shown_on_request(capsys):
    data = on_circle(response(resonant(0, 1), np.exp(1j * ANGLES)))
    ddmor.reduce(data, 2, progress=False)
    assert capsys.readouterr().err == ""
    ddmor.reduce(data, 2, progress=True)
    assert "fitting" in capsys.readouterr().err


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_shown_unasked_only_to_someone_watching(terminal, monkeypatch, capsys):
    monkeypatch.setattr("ddmor._progress.PATIENCE", 0)
    monkeypatch.setattr("sys.stderr.isatty", lambda: terminal)
    ddmor.reduce(on_circle(response(resonant(0, 1), np.exp(1j * ANGLES))), 2)
    assert ("fitting" in capsys.readouterr().err) == terminal


@pytest.mark.parametrize("band", [None, (0, np.pi / 4)])
def test_a_model_is_refined_beyond_its_truncation(band):
    model = example4(0)
    result, grid = ddmor.reduce(model, 8, band=band), np.linspace(*(band or (0, np.pi)), 200)
    truth, z = response(dense(model), np.exp(1j * grid)), np.exp(1j * grid)
    truncated = relative_error(response(DenseBT(dense(model), band).rom(8), z), truth)
    found = relative_error(response(dense(result.rom), z), truth)
    assert result.stable and found < truncated
    assert result.error == pytest.approx(found, rel=0.05)


@pytest.mark.parametrize(("first", "then"), [(12, 6), (6, 30), (30, 6), (None, 9)])
@pytest.mark.parametrize(
    "method",
    [
        ddmor.bt,
        ddmor.reduce,
        partial(ddmor.bt, poles=np.linspace(-0.8, 0.8, 16), interpolate=True),
        lambda data, order: ddmor.flbt(data, (0, 2), order),
        lambda data, order: ddmor.reduce(data, order, weights="relative"),
    ],
)
@pytest.mark.slow
def test_truncate_equals_a_new_call_even_after_loading(method, first, then, tmp_path):
    angles = np.linspace(0, np.pi, 120)
    G = noisy(response(resonant(3), np.exp(1j * angles)), 0.01, 0)
    data = ddmor.FrequencyData(angles, G, unit="rad/sample")
    result, wanted = method(data, first), method(data, then)
    result.save(tmp_path / "result.npz")
    for source in (result, ddmor.load(tmp_path / "result.npz")):
        found = source.truncate(then)
        assert found.order == then and found.summary() == wanted.summary()
        np.testing.assert_allclose(found.rom.A, wanted.rom.A, atol=1e-12)
        np.testing.assert_allclose(found.hsv, wanted.hsv, rtol=1e-12)
    rows = angles <= (wanted.band or (0, 4))[1]
    fitted = response(dense(wanted.rom), np.exp(1j * angles[rows]))
    assert wanted.error == pytest.approx(relative_error(fitted, G[rows]))
