"""Hankel singular values from samples are right, or say that they are not."""

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import ddmor
from tests.reference import DenseBT, dense, response
from tests.systems import noisy, published, resonant

pytestmark = pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
ANGLES = np.linspace(0.01, 3.13, 120)


def structure(seed, omega, damping, outputs=1, inputs=1):
    """A continuous model with one mode at each `omega`, and no D."""
    rng = np.random.default_rng(seed)
    modes = zip(omega, np.broadcast_to(damping, len(omega)), strict=True)
    A = la.block_diag(*[w * np.array([[-z, 1], [-1, -z]]) for w, z in modes])
    size = np.repeat(np.sqrt(omega), 2)
    B = size[:, None] * rng.standard_normal((len(A), inputs))
    return ddmor.StateSpace(A, B, size * rng.standard_normal((outputs, len(A))), dt=None)


def true_values(model):
    A, B, C, _ = dense(model)
    P, Q = (la.solve_continuous_lyapunov(M, -X @ X.T) for M, X in ((A, B), (A.T, C.T)))
    return np.sort(np.sqrt(np.abs(la.eigvals(P @ Q))))[::-1]


def sampled(model, omega, level=0.0, seed=0):
    G = noisy(response(dense(model), 1j * omega), level, seed, relative=True)
    return ddmor.FrequencyData(omega, G, unit="rad/s")


def on_circle(system, angles=ANGLES, level=0.0, seed=0):
    G = noisy(response(system, np.exp(1j * angles)), level, seed)
    return ddmor.FrequencyData(angles, G, unit="rad/sample")


def with_digits(values, digits):
    rounded = np.vectorize(lambda x: float(f"{x:.{digits}g}"))
    return rounded(values.real) + 1j * rounded(values.imag)


@pytest.mark.parametrize("method", [ddmor.bt, ddmor.reduce, ddmor.identify])
def test_more_modes_than_common_poles_could_hold(method):
    """Thirty samples of 3 × 3 have too few numbers for 50 common poles, but not for 50 states."""
    model = structure(0, np.geomspace(1, 100, 25), 0.003, 3, 3)
    result = method(sampled(model, np.geomspace(0.7, 140, 30)), 50)
    np.testing.assert_allclose(result.hsv[:50], true_values(model), rtol=1e-6)
    assert not result.warnings


@pytest.mark.parametrize("seed", range(3))
def test_a_sharp_mode_between_two_samples_counts_once(seed):
    omega = np.append(790, np.geomspace(2e3, 2e4, 12))
    model = structure(seed, omega, np.append(1e-5, np.linspace(0.1, 0.6, 12)))
    result = ddmor.bt(sampled(model, np.geomspace(0.1, 1e5, 100)), 8)
    np.testing.assert_allclose(result.hsv[:8], true_values(model)[:8], rtol=1e-4)


def test_the_space_station_from_130_samples(shared):
    model, wanted = published(shared, "iss")
    data = model.sample(np.geomspace(0.2, 80, 130))
    result = ddmor.bt(data, 20)
    np.testing.assert_allclose(result.hsv[:20], wanted[:20], rtol=1e-3)
    assert np.all(np.abs(result.hsv[:20] - wanted[:20]) < 3 * result.hsv_std[:20])


@pytest.mark.parametrize("count", [40, 48, 55])
def test_a_grid_too_coarse_for_the_space_station_does_not_make_it_unstable(shared, count):
    model, wanted = published(shared, "iss")
    result = ddmor.bt(model.sample(np.geomspace(0.1, 200, count)), 16)
    assert not any("unstable poles" in text for text in result.warnings)
    assert np.abs(result.hsv[:16] - wanted[:16]).max() < 0.3 * wanted[0]


def test_a_long_fir_filter_has_the_values_of_its_taps():
    taps = signal.firwin(121, 0.1)
    data = ddmor.FrequencyData(*signal.freqz(taps, 1, 300), unit="rad/sample")
    wanted = la.svdvals(la.hankel(taps[1:]))
    np.testing.assert_allclose(ddmor.bt(data, 15).hsv[:15], wanted[:15], atol=1e-8)


@pytest.mark.parametrize("digits", [5, 17])
def test_the_bars_cover_what_a_coarse_grid_leaves_open(digits):
    covered, off = [], []
    for seed in range(4):
        model = structure(seed, np.geomspace(1, 100, 24), 0.01)
        omega, wanted = np.geomspace(0.5, 200, 44), true_values(model)[:12]
        G = with_digits(response(dense(model), 1j * omega), digits)
        result = ddmor.bt(ddmor.FrequencyData(omega, G, unit="rad/s"), 12)
        covered += list(np.abs(result.hsv[:12] - wanted) < 3 * result.hsv_std[:12])
        off.append(np.abs(result.hsv[:12] / wanted - 1).max())
        assert result.error_bound is None and result.warnings
    assert np.mean(covered) >= 0.9 and min(off) > 1e-3


def test_the_advice_on_a_coarse_grid_helps():
    model = structure(1, np.array([3.0, 11.0, 40.0]), [0.05, 0.001, 0.05])
    omega, wanted = np.geomspace(1, 100, 150), true_values(model)
    with pytest.warns(ddmor.DdmorWarning, match=r"Near (11|10\.9)"):
        first = ddmor.bt(sampled(model, omega, 1e-3), 6)
    second = ddmor.bt(sampled(model, np.union1d(omega, np.linspace(10.97, 11.03, 12)), 1e-3), 6)
    assert not second.warnings and second.hsv_std[0] < first.hsv_std[0] / 3
    assert second.hsv[0] == pytest.approx(wanted[0], rel=2e-3)


@pytest.mark.parametrize("top", [1.0, 2.0, 3.13])
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_holds_beyond_the_sweep_or_is_none(seed, top):
    system, everywhere = (
        resonant(seed, 5, 1, 1, (0.3, 0.8)),
        np.exp(1j * np.linspace(0, np.pi, 300)),
    )
    result = ddmor.bt(on_circle(system, np.linspace(0.01, top, 100)))
    peak = np.abs(response(dense(result.rom), everywhere) - response(system, everywhere)).max()
    assert result.error_bound is None or peak <= result.error_bound
    assert top < 3 or result.error_bound < 1e-8


@settings(max_examples=4)
@given(st.integers(0, 999), st.sampled_from([(2, 2), (3, 4)]))
def test_the_order_of_the_channels_and_transposition_change_nothing(seed, shape):
    G = on_circle(resonant(seed, 4, *shape, (0.3, 0.95)), level=0.05, seed=seed).response.values
    plain, *others = (
        ddmor.bt(ddmor.FrequencyData(ANGLES, X, unit="rad/sample"))
        for X in (G, G[:, ::-1, ::-1], G.swapaxes(1, 2))
    )
    for other in others:
        assert other.order == plain.order
        assert other.noise_floor == pytest.approx(plain.noise_floor, rel=1e-3)
        np.testing.assert_allclose(other.hsv[:4], plain.hsv[:4], rtol=1e-4)


@pytest.mark.parametrize("form", ["{:.6g}", "{:.4f}"])
def test_rounded_frequencies_are_noise_and_no_modes(form):
    f = np.geomspace(1, 1000, 400)
    G = sum(1 / (1 + 0.04j * f / mode - (f / mode) ** 2) for mode in np.geomspace(5, 500, 5))
    written = [float(form.format(x)) for x in f]
    assert ddmor.reduce(ddmor.FrequencyData(written, with_digits(G, 6), unit="Hz")).order <= 12


def test_frequencies_with_few_digits_may_be_exact():
    model = structure(0, np.array([3.0, 20.0]), 0.02)
    result = ddmor.bt(sampled(model, np.geomspace(1, 100, 60).round(3)))
    np.testing.assert_allclose(result.hsv[:4], true_values(model), rtol=1e-10)
    assert result.order == 4 and result.hsv_std[0] < 1e-9 * result.hsv[0]


@pytest.mark.parametrize("seed", range(2))
def test_as_printed_on_a_sweep_far_wider_than_the_modes(seed):
    model = structure(seed, np.linspace(5, 90, 24), 0.03)
    result = ddmor.bt(sampled(model, np.geomspace(0.1, 1000, 400)), 8, interpolate=True)
    np.testing.assert_allclose(result.hsv[:8], true_values(model)[:8], rtol=1e-4)


def test_as_printed_on_a_steep_filter_with_six_digits():
    filter_ = signal.butter(4, 0.2, output="zpk")
    G = with_digits(signal.freqz_zpk(*filter_, ANGLES)[1], 6)
    result = ddmor.bt(ddmor.FrequencyData(ANGLES, G, unit="rad/sample"), 4, interpolate=True)
    np.testing.assert_allclose(result.hsv[:4], DenseBT(signal.zpk2ss(*filter_)).hsv, rtol=1e-4)
    assert result.error < 1e-4


def test_as_printed_is_never_wild_with_more_poles_than_nodes():
    model = structure(2, np.geomspace(1, 100, 25), 0.003, 3, 3)
    result = ddmor.bt(sampled(model, np.geomspace(0.7, 140, 30)), 10, interpolate=True)
    wanted = true_values(model)
    assert np.abs(result.hsv[:10] - wanted[:10]).max() < wanted[0]
    assert np.all(np.abs(result.hsv[:10] - wanted[:10]) < 3 * result.hsv_std[:10])


def test_as_printed_says_when_it_is_worse_than_the_fit():
    model = structure(0, np.array([3.0, 11.0, 40.0]), 0.002)
    result = ddmor.bt(sampled(model, np.geomspace(1, 100, 60), 1e-3), 6, interpolate=True)
    assert any("Leave interpolate out" in text for text in result.warnings)


@pytest.mark.parametrize("options", [{}, {"feedthrough": False}])
@pytest.mark.parametrize("seed", range(2))
def test_samples_in_a_band_give_the_intrusive_rom(seed, options):
    model, band = structure(seed, np.geomspace(1, 100, 30), 0.01), (5, 10)
    data = sampled(model, np.linspace(*band, 100))
    result = ddmor.flbt(data, band, 10, stable=False, **options)
    wanted = ddmor.flbt(model, band, 10, stable=False).validate(data)
    if options:
        assert not result.rom.D.any() and result.error == pytest.approx(wanted, rel=0.01)
    assert result.error < 1.01 * wanted


def test_a_feedthrough_that_the_band_determines_is_kept():
    system, band = resonant(1, 3), (0, 2)
    result = ddmor.flbt(on_circle(system, np.linspace(*band, 40)), band, 4)
    np.testing.assert_allclose(result.rom.D, system[3], atol=1e-8)


@pytest.mark.parametrize("interpolate", [False, True])
@pytest.mark.parametrize("discrete", [False, True])
def test_no_feedthrough_means_none(discrete, interpolate, tmp_path):
    if discrete:
        system = (*resonant(3, 3)[:3], np.zeros((2, 2)))
        data, wanted = on_circle(system, level=1e-3), DenseBT(system).hsv
    else:
        model = structure(3, np.array([2.0, 9.0, 30.0]), 0.1, 2, 2)
        data, wanted = sampled(model, np.geomspace(0.3, 300, 150), 1e-3), true_values(model)
    result = ddmor.bt(data, 6, feedthrough=False, interpolate=interpolate)
    np.testing.assert_allclose(result.hsv[:6], wanted, atol=2e-3 * wanted[0])
    assert not result.rom.D.any() and result.error < 3e-3
    result.save(tmp_path / "result.npz")
    assert not ddmor.load(tmp_path / "result.npz").truncate(4).rom.D.any()


def test_a_stabilised_truncation_has_no_feedthrough_either():
    model, band = structure(0, np.geomspace(1, 100, 30), 0.01), (5, 10)
    data = sampled(model, np.linspace(*band, 100))
    raw = ddmor.flbt(data, band, 4, stable=False, feedthrough=False)
    order = next(r for r in range(4, 20) if not raw.truncate(r).stable)
    result = ddmor.flbt(data, band, order, feedthrough=False)
    assert result.stable and result.order == order and not result.rom.D.any()


def test_no_feedthrough_is_refused_where_a_truncation_has_one():
    model = ddmor.StateSpace(*resonant(0, 2), dt=1.0)
    with pytest.raises(ddmor.DdmorError, match="the model has a D"):
        ddmor.bt(model, 2, feedthrough=False)
    with pytest.raises(ddmor.DdmorError, match="changes D"):
        ddmor.bt(model.sample(ANGLES), 2, feedthrough=False, dc="match")


def test_nodes_and_poles_give_the_values_by_the_papers_public_parts():
    A, B, C, _ = system = resonant(0, 3, 1, 1)
    result = ddmor.bt(on_circle(system), 4)
    (mu, sigma), beta = result.nodes, result.basis_poles
    left, right = (response((A, B, C, 0), z) for z in (mu, sigma))
    L, R = ddmor.shifts.product(-mu, beta), ddmor.shifts.product(-sigma, beta)
    found = la.svdvals(L.T @ ddmor.loewner.matrices(mu, left, sigma, right).E @ R)
    np.testing.assert_allclose(found[:6], DenseBT(system).hsv, rtol=1e-8)


def test_continuous_poles_are_in_radians_and_can_be_given_back():
    model, f = structure(0, np.array([3.0, 20.0]), 0.1), np.geomspace(0.1, 30, 40)
    data = model.sample(f, unit="Hz")
    result = ddmor.bt(data, interpolate=True)
    assert np.abs(result.basis_poles[:, None] - la.eigvals(model.A)).min(axis=0).max() < 1e-8
    np.testing.assert_allclose(result.nodes[0][:20], 2j * np.pi * f[::2])
    again = ddmor.bt(data, poles=result.basis_poles)
    np.testing.assert_allclose(again.hsv[:4], true_values(model), rtol=1e-8)
    assert ddmor.bt(model, 2).nodes is None


def test_a_sample_time_that_rounding_cannot_hold_is_told():
    model = structure(0, np.array([3.0, 20.0]), 0.1).to_discrete(1e-9)
    with pytest.warns(ddmor.DdmorWarning, match="rounding alone"):
        ddmor.bt(model.sample(np.geomspace(0.1, 1000, 100)), 4)


@pytest.mark.parametrize("seed", range(3))
def test_resonances_on_a_coarse_noisy_grid_are_not_taken_for_noise(seed):
    system = resonant(seed, 8, 1, 2, (0.98, 0.995))
    result = ddmor.bt(on_circle(system, np.linspace(0, np.pi, 40), 1e-3, seed))
    np.testing.assert_allclose(result.hsv[:8], DenseBT(system).hsv[:8], rtol=0.05)


@pytest.mark.parametrize("digits", [4, 6])
def test_reduce_keeps_a_steep_filter_whose_samples_are_rounded(digits):
    omega = np.geomspace(0.01, 100, 100)
    G = with_digits(signal.freqs(*signal.butter(6, 1, analog=True), omega)[1], digits)
    result = ddmor.reduce(ddmor.FrequencyData(omega, G, unit="rad/s"))
    assert 6 <= result.order <= 7 and result.error < 10.0**-digits


def test_the_phase_of_noise_is_not_taken_for_a_delay():
    omega = np.geomspace(0.05, 20, 120)
    G = signal.freqs(*signal.butter(8, 1, analog=True), omega)[1]
    for seed in range(4):
        result = ddmor.bt(ddmor.FrequencyData(omega, noisy(G, 1e-3, seed), unit="rad/s"))
        assert not any("delay" in text for text in result.warnings)


def test_as_printed_has_a_bound_only_where_it_agrees_with_the_fit():
    model = structure(2, np.geomspace(1, 100, 15), 0.003, 3, 2)
    data = sampled(model, np.geomspace(0.7, 140, 30))
    assert ddmor.bt(data, 21).error_bound and not ddmor.bt(data, 21, interpolate=True).error_bound


@pytest.mark.parametrize("seed", range(6))
def test_a_realisation_that_has_lost_its_integrators_is_not_taken(seed):
    """Rounding puts the double pole at 0 on either side, and the stable part may be left empty."""
    omega = np.geomspace(0.1, 100, 120)
    G = 1 / np.polyval(np.poly([-3, 0, 0, 3]), 1j * omega)
    G *= 1 + 2e-16 * np.random.default_rng(seed).standard_normal(120)
    assert ddmor.bt(ddmor.FrequencyData(omega, G, unit="rad/s")).error < 0.5
