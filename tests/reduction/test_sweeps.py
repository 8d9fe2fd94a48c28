"""The sweeps that people really have."""

import numpy as np
import pytest

import ddmor
from tests.reference import dense, relative_error, response
from tests.systems import noisy, resonant

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

SYSTEM = resonant(0, pairs=3)
FINE = np.linspace(0, np.pi, 3000)
LEVELS = pytest.mark.parametrize("level", [0, 0.01])


def sampled(angles, level, system=SYSTEM, gains=1.0, relative=False):
    G = gains * noisy(response(system, np.exp(1j * angles)), level, 0, relative)
    return ddmor.FrequencyData(angles * 500 / np.pi, G, unit="Hz", dt=1e-3)


def assert_recovered(result, level, system=SYSTEM):
    found, wanted = (response(s, np.exp(1j * FINE[::10])) for s in (dense(result.rom), system))
    assert result.order == len(system[0]) and result.stable
    assert relative_error(found, wanted) < level / 2 + 1e-9


@LEVELS
@pytest.mark.parametrize(
    "angles",
    [
        pytest.param(np.linspace(0, 3, 200), id="0 Hz row"),
        pytest.param(np.linspace(0.1, np.pi, 200), id="Nyquist row"),
        pytest.param(2 * np.pi * np.arange(256) / 256, id="FFT grid"),
        pytest.param(np.linspace(0, 2 * np.pi, 256), id="FFT grid with both ends"),
        pytest.param(2 * np.pi * np.fft.fftfreq(256), id="negative frequencies"),
        pytest.param(np.linspace(3, 0.05, 200), id="descending"),
        pytest.param(np.geomspace(1e-6, 3.1, 1000), id="log spacing"),
        pytest.param(np.r_[np.linspace(0, 0.8, 100), np.linspace(1.3, 3.1, 200)], id="gap"),
    ],
)
def test_grids(angles, level):
    assert_recovered(ddmor.reduce(sampled(angles, level)), level)


@LEVELS
def test_joined_sweeps_are_averaged_and_said_so(level):
    grid = np.linspace(0, 3.1, 200)
    data = sampled(np.r_[grid[:120], grid[100:]], level)
    with pytest.warns(ddmor.DdmorWarning, match="20 row.* averaged"):
        result = ddmor.reduce(data)
    assert len(result.data) == 220
    assert_recovered(result, level)


def test_opposite_errors_in_repeated_rows_cancel():
    grid = np.linspace(0, 3.1, 100)
    G = response(SYSTEM, np.exp(1j * grid))
    data = ddmor.FrequencyData(np.r_[grid, grid], np.r_[1.1 * G, 0.9 * G], unit="rad/sample")
    with pytest.warns(ddmor.DdmorWarning, match="averaged"):
        assert_recovered(ddmor.reduce(data), 0)


@LEVELS
def test_continuous_sweep_over_nine_decades_with_0_hz_and_negative_rows(level):
    omega = np.logspace(-3, 6, 450)
    omega = np.r_[-omega, 0, omega]
    s, corners = 1j * omega, np.array([1e-2, 3.0, 5e2])
    truth = np.sum(corners / (s[:, None] + corners), axis=1) + 1e9 / (s**2 + 1e4 * s + 1e10)
    result = ddmor.reduce(ddmor.FrequencyData(omega, noisy(truth, level, 0), unit="rad/s"))
    assert result.order == 5
    assert relative_error(response(dense(result.rom), s)[:, 0, 0], truth) < level / 2 + 1e-9


@LEVELS
@pytest.mark.parametrize("order", [None, 6])
@pytest.mark.parametrize("gains", [[[1], [1e-6]], [[1e6, 1]], [[1e6, 1], [1, 1e-6]]])
def test_channels_that_differ_by_a_million(gains, order, level):
    A, B, C, D = SYSTEM
    B, C = B.copy(), C.copy()
    B[:2, 0] = C[0, :2] = 0  # the first mode shows in the weakest channel alone
    system, angles = (A, B, C, D), np.linspace(0, np.pi, 300)
    rom = ddmor.reduce(sampled(angles, level, system, np.array(gains)), order).rom
    found, wanted = (response(s, np.exp(1j * angles)) for s in (dense(rom), system))
    assert rom.order == 6
    assert relative_error(found / gains, wanted) < level / 2 + 1e-9


@LEVELS
@pytest.mark.parametrize("weights", [None, "relative"])
def test_channels_that_are_all_zero(weights, level):
    angles, gains = np.linspace(0, np.pi, 200), np.array([[1.0], [0.0]])
    result = ddmor.reduce(
        sampled(angles, level, gains=gains, relative=bool(weights)), weights=weights
    )
    A, B, C, D = SYSTEM
    assert_recovered(result, level, (A, B, gains * C, gains * D))
    assert not result.rom.C[1].any()


def test_order_above_the_true_one_on_exact_samples():
    with pytest.warns(ddmor.DdmorWarning, match="Order 20 was asked for"):
        result = ddmor.reduce(sampled(np.linspace(0, np.pi, 200), 0), 20)
    assert result.stable and result.error < 1e-10


@pytest.mark.parametrize("method", [ddmor.reduce, ddmor.bt])
@pytest.mark.parametrize("seed", range(3))
def test_order_above_the_true_one_makes_no_spikes(method, seed):
    system, angles = resonant(seed, 3, 1 + seed % 2, 1 + seed // 2), np.linspace(0.05, 3.1, 150)
    with pytest.warns(ddmor.DdmorWarning, match="noise"):
        result = method(sampled(angles, 0.02, system), 20)
    grid = np.r_[FINE, np.abs(np.angle(result.rom.poles()))]
    found, wanted = (response(s, np.exp(1j * grid)) for s in (dense(result.rom), system))
    assert result.order == 20 and result.stable
    assert np.abs(found - wanted).max() < 10 * 0.02 * np.sqrt(np.mean(np.abs(wanted) ** 2))


def test_aliases_that_agree_are_folded_and_said_so():
    with pytest.warns(ddmor.DdmorWarning, match="aliases"):
        assert_recovered(ddmor.reduce(sampled(np.linspace(0, 5, 300), 0)), 0)


@pytest.mark.parametrize(
    "frequency",
    [np.linspace(0, 999, 1000), np.geomspace(1, 700, 300), np.linspace(1, 1e6, 400)],
    ids=["to the sample rate", "a little beyond", "wrong unit"],
)
def test_aliases_that_contradict_are_an_error(frequency):
    x = 1j * frequency / frequency[-1] * 5
    data = ddmor.FrequencyData(frequency, 1 / (x**2 + 0.3 * x + 1), unit="Hz", dt=1e-3)
    with pytest.raises(ddmor.DdmorError, match=r"Nyquist.*unit.*dt"):
        ddmor.reduce(data)


def test_negative_frequencies_of_a_complex_system_are_an_error():
    omega = np.linspace(-5, 5, 101)
    with pytest.raises(ddmor.DdmorError, match="conjugates"):
        ddmor.reduce(ddmor.FrequencyData(omega, 1 / (1j * omega + 1 - 2j), unit="rad/s"))
