"""The order of a measurement's model: about 1% in each channel, or the noise of a finite order."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddmor
from ddmor._reduction._rounding import rounding_variance

pytestmark = pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")


def white(seed, shape):
    return np.random.default_rng(seed).normal(size=(*np.atleast_1d(shape), 2)) @ [1, 1j] / 2**0.5


def response(result, f):
    return result.rom.sample(f, unit="Hz").response.values


def rippled_network(seed):
    """A two-port of order 3, with a calibration ripple of about 0.05%."""
    f = np.linspace(250e6, 350e6, 201)
    s = 1j * f / 300e6
    Z = np.array([[0.1 + 1.2 * s + 1 / s, 1 / s], [1 / s, 0.1 + 0.7 * s + 1 / s]])
    Z = Z.transpose(2, 0, 1)
    S = (Z - np.eye(2)) @ np.linalg.inv(Z + np.eye(2))
    sizes = np.random.default_rng(seed).normal(0, 2e-4, (3, 2, 2))
    ripple = np.tensordot(np.exp(-2j * np.pi * np.outer(f, [9e-9, 21e-9, 40e-9])), sizes, 1)
    return f, S + ripple + 1e-5 * white(seed, S.shape)


def test_a_calibration_ripple_gets_no_states_unless_they_are_asked_for():
    data = ddmor.FrequencyData(*rippled_network(1), unit="Hz")
    small, full = ddmor.reduce(data), ddmor.reduce(data, tol="noise")
    assert small.order == 3 and not small.warnings
    assert full.order > 12 and full.error < small.error / 5
    assert "about 1% in each channel" in small.order_reason
    promised = float(small.order_reason.rpartition("about ")[2].rstrip("%"))
    promised /= 100 if small.order_reason.endswith("%") else 1
    assert promised == pytest.approx(full.error, rel=0.5)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(st.floats(-9, 9), st.floats(-6, 6), st.booleans(), st.booleans())
def test_the_order_ignores_units_channel_order_and_transposition(gain, speed, flip, transpose):
    f, S = rippled_network(2)
    S = S[:, ::-1] if flip else S
    S = S.swapaxes(1, 2) if transpose else S
    assert ddmor.reduce(ddmor.FrequencyData(f * 10**speed, S * 10**gain, unit="Hz")).order == 3


def test_a_diffusion_stops_near_one_percent_at_every_frequency():
    f = np.geomspace(1e-2, 1e4, 120)
    Z = 5 + 100 / (1 + (1j * f) ** 0.7)
    result = ddmor.reduce(ddmor.FrequencyData(f, Z * (1 + 1e-6 * white(0, 120)), unit="Hz"))
    assert result.order <= 10
    assert 1e-3 < np.abs(response(result, f).ravel() / Z - 1).max() < 0.02


def test_a_system_of_finite_order_goes_on_to_the_noise():
    f = np.linspace(1, 100, 200)
    modes = [(20, 1.0), (45, 1.0), (80, 1e-4)]
    G = sum(gain / (1 - (f / at) ** 2 + 0.1j * f / at) for at, gain in modes)
    result = ddmor.reduce(ddmor.FrequencyData(f, G + 1e-6 * white(0, 200), unit="Hz"))
    assert result.order == 6 and "noise" in result.order_reason


def test_a_narrow_dip_of_five_percent_keeps_its_states():
    f = np.linspace(0.1, 3, 400)
    dip = 0.05 * 0.01j * f / 1.7 / (1 - (f / 1.7) ** 2 + 0.01j * f / 1.7)
    G = (1 - dip) / (1 + 0.5j * f)
    result = ddmor.reduce(ddmor.FrequencyData(f, G * (1 + 0.003 * np.cos(9 * f)), unit="Hz"))
    assert np.abs(response(result, f).ravel() / G - 1).max() < 0.01 and result.order <= 5


def test_a_channel_that_a_given_order_gives_up_is_warned_of():
    f = np.linspace(5, 300, 120)
    strong, weak = (1 / (1 - (f / at) ** 2 + 0.05j * f / at) for at in (40, 120))
    G = np.c_[strong, 0.02 * weak][:, :, None] * (1 + 0.002 * white(0, (120, 2, 1)))
    result = ddmor.reduce(ddmor.FrequencyData(f, G, unit="Hz"), 2, weights="uniform")
    assert result.error < 0.1 and "'u1' to 'y2'" in " ".join(result.warnings)


def test_what_varies_on_a_large_offset_is_fitted():
    f = np.geomspace(1e-1, 1e3, 100)
    arc = 1 / (1 + (1j * f / 10) ** 0.7)
    result = ddmor.reduce(ddmor.FrequencyData(f, 1000 + arc + 1e-7 * white(0, 100), unit="Hz"))
    assert np.abs(response(result, f).ravel() - 1000 - arc).max() < 0.02


def test_a_weak_channel_beside_a_miscalibrated_one_is_fitted():
    f = np.geomspace(1, 1000, 200)
    weak = 3e-4 * sum(0.1j * f / at / (1 - (f / at) ** 2 + 0.1j * f / at) for at in (30, 90, 200))
    strong = (1 + 0.003 * np.sin(2.5 * np.log(f))) / (1 + 1j * f / 2000)
    G = np.array([[strong, weak], [weak, strong]]).transpose(2, 0, 1)
    result = ddmor.reduce(ddmor.FrequencyData(f, G + 1e-8 * white(0, G.shape), unit="Hz"))
    assert np.median(np.abs(response(result, f)[:, 1, 0] / weak - 1)) < 0.02


@pytest.mark.parametrize("weights", [None, "relative"])
def test_a_weak_channel_that_no_stable_model_fits_is_warned_of(weights):
    f = np.linspace(1, 100, 150)
    lag = 1 / (1 + 1j * f / 30)
    G = np.array([[lag, 0.01 * np.exp(0.3j * f)], [0.5 * lag, lag]]).transpose(2, 0, 1)
    data = ddmor.FrequencyData(f, G + 1e-5 * white(0, G.shape), unit="Hz")
    (warning,) = (x for x in ddmor.reduce(data, weights=weights).warnings if "not fitted" in x)
    assert "'u2' to 'y1'" in warning and ("weights='relative'" in warning) == (weights is None)


@pytest.mark.parametrize("seed", [11, 12])
def test_drift_in_the_first_lines_gets_no_modes(seed):
    f = np.arange(0, 150.1, 0.5)
    s, shapes = 1j * f[:, None], np.array([[0.4, 1], [1, -0.8]])
    H = sum(
        v * s * s / (s * s + 0.01 * at * s + at**2) for v, at in zip(shapes, (25, 90), strict=True)
    )
    H = H + white(seed, H.shape) * (1e-3 + 100 / (1 + (f[:, None] / 0.5) ** 5))
    H[0] = H[0].real
    result = ddmor.reduce(ddmor.FrequencyData(f, H[:, :, None], unit="Hz"))
    assert result.modes()["frequency"].tolist() == pytest.approx([25, 90], rel=1e-3)


def test_tol_noise_needs_samples_and_other_words_are_refused():
    lag = ddmor.StateSpace([[-1.0]], [1.0], [1.0], dt=None)
    with pytest.raises(ddmor.DdmorError, match="a model has no noise"):
        ddmor.reduce(lag, tol="noise")
    with pytest.raises(ddmor.DdmorError, match="a positive number or 'noise'"):
        ddmor.reduce(lag.sample([1, 2, 3]), tol="floor")


def significant(x):
    return np.array([float(f"{value:.3g}") for value in x])


WRITTEN = {
    "parts": lambda G: significant(G.real) + 1j * significant(G.imag),
    "bode": lambda G: (
        10 ** (np.round(20 * np.log10(abs(G)), 2) / 20)
        * np.exp(1j * np.radians(np.round(np.angle(G, deg=True), 1)))
    ),
    "polar": lambda G: (
        significant(abs(G)) * np.exp(1j * np.radians(np.round(np.angle(G, deg=True), 1)))
    ),
}


@pytest.mark.parametrize("form", WRITTEN)
def test_the_digits_give_the_variance_of_the_rounding(form):
    G = white(3, 2000) * np.geomspace(1e-4, 1e4, 2000)
    rounded = WRITTEN[form](G)
    assert np.mean(np.abs(rounded - G) ** 2 / rounding_variance(rounded)) == pytest.approx(1, 0.1)
    assert rounding_variance(G) is None


def test_orders_show_where_prediction_stops_gaining(tmp_path):
    f = np.linspace(1, 100, 100)
    G = sum(1 / (1 - (f / at) ** 2 + 0.2j * f / at) for at in (30, 70)) + 0.02 * white(0, 100)
    result = ddmor.bt(ddmor.FrequencyData(f, G, unit="Hz"))
    table = result.orders()
    assert table["error"][4] == result.error and table["error"][2] == result.truncate(2).error

    out = np.arange(100) % 5 == 2
    blind = ddmor.bt(ddmor.FrequencyData(f[~out], G[~out], unit="Hz"), 4)
    unseen = blind.validate(ddmor.FrequencyData(f[out], G[out], unit="Hz"))
    assert table["left_out"][4] == pytest.approx(unseen)
    assert table["left_out"][2] > 10 * unseen and table["left_out"].min() > 0.9 * unseen

    result.save(tmp_path / "result.npz")
    assert np.allclose(ddmor.load(tmp_path / "result.npz").orders(), table)
    lines = {line.get_label(): line.get_ydata() for line in result.plot("orders").lines}
    assert np.array_equal(lines["on samples left out"], table["left_out"])


def test_orders_of_a_model_have_nothing_left_out():
    model = ddmor.StateSpace(-np.diag([1.0, 3, 10, 30]), np.ones(4), np.ones(4), dt=None)
    table = ddmor.bt(model, 2).orders()
    assert table.index.tolist() == [1, 2, 3, 4] and table["left_out"].isna().all()
    assert table["error"].is_monotonic_decreasing and table["error"][4] < 1e-12
