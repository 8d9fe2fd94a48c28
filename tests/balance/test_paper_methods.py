"""Data-driven BT and FLBT against dense references and published values."""

import warnings

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given
from hypothesis import strategies as st

import ddmor
from tests.reference import DenseBT, dense, relative_error, response
from tests.systems import example4, noisy, published, resonant

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

BAND = (0, np.pi / 4)


def error_on(angles, rom, truth):
    return relative_error(response(rom, np.exp(1j * angles)), truth)


@pytest.mark.parametrize("seed", range(4))
def test_example_4(seed):
    A, B, C, _ = dense(example4(seed))
    system = A, B, C, (seed % 2) * np.arange(1.0, 7).reshape(2, 3)
    angles = np.linspace(0, np.pi, 60) if seed < 2 else np.linspace(0.02, 3.1, 60)
    data = ddmor.FrequencyData(angles, response(system, np.exp(1j * angles)), unit="rad/sample")
    result, reference = ddmor.bt(data, 20), DenseBT(system)

    np.testing.assert_allclose(result.hsv[:20], reference.hsv[:20], rtol=1e-8)
    np.testing.assert_allclose(result.rom.D, system[3], atol=1e-8)
    grid = np.linspace(0, np.pi, 150)
    truth = response(system, np.exp(1j * grid))
    assert error_on(grid, dense(result.rom), truth) <= 1.05 * error_on(
        grid, reference.rom(20), truth
    )
    assert result.rom.E is None and result.rom.A.dtype == float and result.rom.dt == 1


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_example_4_as_printed(seed, given):
    model = example4(seed)
    poles = model.poles()[:50] if given else None
    result = ddmor.bt(model.sample(np.linspace(0, np.pi, 60)), 20, poles=poles, interpolate=True)
    np.testing.assert_allclose(result.hsv[:20], DenseBT(dense(model)).hsv[:20], rtol=1e-8)


def test_as_printed_is_the_loewner_matrix_of_the_samples_between_the_factors():
    """The samples are noisy, so that a fit between them and the matrices would show."""
    angles, poles = np.linspace(0.2, 3, 6), np.array([0.5, -0.3, 0.1, 0.7, -0.6, 0.2])
    G = noisy(response(resonant(0, 3, 2, 1), np.exp(1j * angles)), 0.1, 0)
    data = ddmor.FrequencyData(angles, G, unit="rad/sample")
    with warnings.catch_warnings(action="ignore", category=ddmor.DdmorWarning):
        result, fitted = (ddmor.bt(data, 4, poles=poles, interpolate=x) for x in (True, False))
    assert result.warnings and fitted.warnings
    z = np.exp(1j * np.column_stack([angles, -angles]))
    values = np.stack([G, G.conj()], axis=1) - result.rom.D
    (mu, left), (sigma, right) = ((z[i::2].ravel(), values[i::2].reshape(6, 2, 1)) for i in (0, 1))
    L, R = ddmor.shifts.product(-mu, poles, inputs=2), ddmor.shifts.product(-sigma, poles)
    wanted = la.svdvals(L.T @ ddmor.loewner.matrices(mu, left, sigma, right).E @ R)
    np.testing.assert_allclose(result.hsv, wanted, rtol=1e-8)
    assert abs(fitted.hsv[0] / wanted[0] - 1) > 1e-3


def test_flbt_as_printed():
    system, band = resonant(1, 3), (0, 2)
    data = ddmor.StateSpace(*system, dt=1).sample(np.linspace(*band, 41))
    found = ddmor.flbt(data, band, 4, interpolate=True).hsv
    np.testing.assert_allclose(found[:6], DenseBT(system, band).hsv, atol=1e-8 * found[0])


@pytest.mark.parametrize("seed", range(6))
def test_sharp_poles_beside_visible_real_ones_from_sixty_samples(seed):
    A, B, C, D = resonant(seed, 25, 2, 3, radii=(0.99, 0.995))
    A = la.block_diag(A, np.diag(np.random.default_rng(seed).uniform(-0.9, 0.9, 150)))
    system = A, np.vstack([B, np.full((150, 3), 1e-4)]), np.hstack([C, np.full((2, 150), 1e-4)]), D
    result = ddmor.bt(ddmor.StateSpace(*system, dt=1).sample(np.linspace(0, np.pi, 60)), 20)
    np.testing.assert_allclose(result.hsv[:20], DenseBT(system).hsv[:20], rtol=1e-8)


@pytest.mark.parametrize("seed", [3, 6, 9])
def test_example_5(seed):
    model = example4(seed)
    result = ddmor.flbt(model.sample(np.linspace(*BAND, 60)), BAND, 20)
    reference = DenseBT(dense(model), BAND)
    np.testing.assert_allclose(result.hsv[:20], reference.hsv[:20], atol=1e-5 * reference.hsv[0])

    grid = np.linspace(*BAND, 100)
    truth, unstable = response(dense(model), np.exp(1j * grid)), 0
    for order in range(10, 21):
        rom, wanted = result.truncate(order).rom, reference.rom(order)
        unstable += np.abs(la.eigvals(wanted[0])).max() >= 1
        assert rom.order == order and np.abs(rom.poles()).max() < 1
        assert error_on(grid, dense(rom), truth) <= max(5 * error_on(grid, wanted, truth), 1e-5)
    assert unstable, "these seeds are here because dense FLBT is unstable on them"


def test_raw_flbt_says_that_it_is_unstable():
    data = example4(9).sample(np.linspace(*BAND, 60))
    with pytest.warns(ddmor.DdmorWarning, match="unstable"):
        assert not ddmor.flbt(data, BAND, 11, stable=False).stable


def test_samples_outside_the_band_pin_down_a_band_with_few():
    model, band = example4(0), (1.0, 1.5)
    result = ddmor.flbt(model.sample(np.linspace(0, np.pi, 60)), band, 6)
    wanted = DenseBT(dense(model), band).hsv
    np.testing.assert_allclose(result.hsv[:12], wanted[:12], atol=1e-9 * wanted[0])


@pytest.mark.slow
def test_nonsense_outside_the_band_does_no_harm():
    system, angles = resonant(0), np.linspace(0, np.pi, 300)
    G = response(system, np.exp(1j * angles))
    G[angles > 1] = noisy(G, 3.0, 0)[angles > 1]
    result = ddmor.flbt(ddmor.FrequencyData(angles, G, unit="rad/sample"), (0, 1), 6)
    wanted = DenseBT(system, (0, 1)).hsv
    np.testing.assert_allclose(result.hsv[:6], wanted[:6], atol=1e-9 * wanted[0])


@pytest.mark.parametrize(
    ("name", "decades", "points"),
    [("build", (-1, 3), 400), ("CDplayer", (-1, 6), 600), ("iss", (-2, 3), 1000)],
)
def test_published_values_from_samples(shared, name, decades, points):
    model, hsv = published(shared, name)
    result = ddmor.bt(model.sample(np.logspace(*decades, points)), 10)
    np.testing.assert_allclose(result.hsv[:10], hsv[:10], rtol=1e-5)


@pytest.mark.parametrize("spacing", [np.linspace(0, np.pi, 80), np.geomspace(1e-3, np.pi, 300)])
def test_smooth_system_whose_values_fall_by_ten_decades(spacing):
    poles = np.linspace(0.05, 0.6, 40)
    system = np.diag(poles), np.ones((40, 1)), np.ones((1, 40)), np.zeros((1, 1))
    wanted = DenseBT(system).hsv
    assert wanted[9] < 1e-10 * wanted[0]
    result = ddmor.bt(ddmor.StateSpace(*system, dt=1).sample(spacing), 6)
    np.testing.assert_allclose(result.hsv[:6], wanted[:6], rtol=1e-5)
    np.testing.assert_allclose(result.hsv[:8], wanted[:8], atol=1e-12 * wanted[0])


def test_continuous_samples_give_ordinary_continuous_bt():
    A = la.block_diag([[-0.1, 2], [-2, -0.1]], [[-3, 40], [-40, -3]], -0.5, -700.0)
    B, C = np.arange(1.0, 7)[:, None], np.array([[1, -1, 2, 1, 0.5, 3.0]])
    omega = np.logspace(-2, 4, 200)
    data = ddmor.FrequencyData(omega, response((A, B, C, 0), 1j * omega), unit="rad/s")
    Zp = la.cholesky(la.solve_continuous_lyapunov(A, -B @ B.T), lower=True)
    Zq = la.cholesky(la.solve_continuous_lyapunov(A.T, -C.T @ C), lower=True)
    U, hsv, Vt = la.svd(Zq.T @ Zp)
    W, V = Zq @ U[:, :3] / np.sqrt(hsv[:3]), Zp @ Vt[:3].T / np.sqrt(hsv[:3])

    result = ddmor.bt(data, 3)
    np.testing.assert_allclose(result.hsv[:6], hsv, rtol=1e-8)
    wanted = response((W.T @ A @ V, W.T @ B, C @ V, 0), 1j * omega)
    assert result.rom.dt is None
    assert relative_error(response(dense(result.rom), 1j * omega), wanted) < 1e-8


@pytest.mark.parametrize("method", [ddmor.bt, ddmor.reduce])
@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize(("stretch", "gain"), [(1e9, 1), (1, 1e-9), (1e-9, 1e120)])
def test_scaling_changes_only_the_units(method, level, stretch, gain):
    omega = np.logspace(-1, 2, 150)
    s = 1j * omega
    G = 1 / (s**2 + 0.2 * s + 1) + 30 / (s**2 + s + 100) + 2 / (s + 5)
    G = noisy(G, level, 0)
    plain = method(ddmor.FrequencyData(omega, G, unit="rad/s"), 4)
    scaled = method(ddmor.FrequencyData(stretch * omega, gain * G, unit="rad/s"), 4)
    np.testing.assert_allclose(scaled.hsv[:5] / gain, plain.hsv[:5], rtol=1e-7)
    np.testing.assert_allclose(scaled.error, plain.error, rtol=1e-6)
    poles = [np.sort(np.abs(result.rom.poles())) for result in (scaled, plain)]
    np.testing.assert_allclose(poles[0] / stretch, poles[1], rtol=1e-6)


@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(1, 3), st.integers(1, 3))
def test_any_small_system_is_recovered(seed, pairs, outputs, inputs):
    system = resonant(seed, pairs, outputs, inputs, radii=(0.3, 0.95))
    angles = np.linspace(0.01, 3.1, 50)
    data = ddmor.FrequencyData(angles, response(system, np.exp(1j * angles)), unit="rad/sample")
    result, wanted = ddmor.bt(data), DenseBT(system).hsv
    assert result.order == 2 * pairs and result.error < 1e-9
    np.testing.assert_allclose(result.hsv[: 2 * pairs], wanted, atol=1e-9 * wanted[0])


def test_given_poles_are_used():
    model = example4(0)
    data, wanted = model.sample(np.linspace(0, np.pi, 60)), DenseBT(dense(model)).hsv
    result = ddmor.bt(data, 20, poles=model.poles()[:50])
    np.testing.assert_allclose(result.hsv[:20], wanted[:20], rtol=1e-8)
    dominant = ddmor.bt(data, 10, poles=model.poles()[:20])
    assert len(dominant.hsv) == 40 and 1e-6 < abs(dominant.hsv[0] / wanted[0] - 1) < 0.05


def test_poles_at_zero_give_the_hankel_matrix_of_a_finite_impulse_response():
    taps, angles = np.array([1.0, -0.5, 0.25, 2.0]), np.linspace(0, np.pi, 20)
    G = np.exp(-1j * np.outer(angles, np.arange(1, 5))) @ taps
    data = ddmor.FrequencyData(angles, G, unit="rad/sample")
    for poles in (np.zeros(4), None):
        np.testing.assert_allclose(
            ddmor.bt(data, 4, poles=poles).hsv[:4], la.svdvals(la.hankel(taps))
        )


@pytest.mark.parametrize("method", [ddmor.bt, ddmor.reduce])
def test_tol_gives_the_smallest_order_within_it(method):
    result = method(example4(1).sample(np.linspace(0, np.pi, 60)), tol=5e-3)
    assert result.error <= 5e-3 < result.truncate(result.order - 1).error
    assert "0.005" in result.order_reason
