"""BT and FLBT of a state-space model, by the direct method and by ADI."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import ddmor
from ddmor import DdmorError, DdmorWarning, StateSpace
from tests.problems import example1, random_model
from tests.reference import DenseBT, dense, relative_error, response
from tests.systems import published

ROUTES = pytest.mark.parametrize("gramians", ["dense", "adi"])
CIRCLE = np.exp(1j * np.linspace(0, np.pi, 9))


def continuous(model, scale=1.0):
    """The model whose bilinear map with ω₀ = `scale` is `model`: it has the same Hankel values."""
    gain = np.sqrt(2 * scale)
    A, E = scale * (model.A - model.E), model.A + model.E
    return StateSpace(A, gain * model.B, gain * model.C @ la.solve(E, model.E), E=E, dt=None)


@ROUTES
@pytest.mark.parametrize("name", ["build", "CDplayer", "iss", "heat-disc"])
def test_the_published_hankel_values(shared, name, gramians):
    model, wanted = published(shared, name)
    wanted = wanted[:10][wanted[:10] > 1e-6 * wanted[0]]
    found = ddmor.bt(model, order=4, gramians=gramians).hsv
    assert np.abs(found[: len(wanted)] / wanted - 1).max() < 1e-6


@ROUTES
def test_bt_is_dense_bt(gramians):
    model = example1(120)
    reference, result = DenseBT(dense(model)), ddmor.bt(model, order=20, gramians=gramians)
    errors = np.abs(result.hsv[:40] / reference.hsv[:40] - 1)
    # ADI runs until the leading 20 values have settled.
    assert errors[:20].max() < 1e-8
    assert errors.max() < (1e-8 if gramians == "dense" else 1e-5)
    values = [response(system, CIRCLE) for system in (dense(result.rom), reference.rom(20))]
    assert relative_error(*values) < 1e-7


@ROUTES
@pytest.mark.parametrize("band", [(0, np.pi / 4), (1.0, 1.6), (2.0, np.inf)])
def test_flbt_is_dense_flbt(band, gramians):
    model = example1(120)
    arc = (band[0], min(band[1], np.pi))
    reference = DenseBT(dense(model), arc)
    model = StateSpace(model.A, model.B, model.C, E=model.E, dt=0.01)
    result = ddmor.flbt(model, np.multiply(band, 100), order=6, gramians=gramians)
    assert np.abs(result.hsv[:20] - reference.hsv[:20]).max() < 1e-10 * reference.hsv[0]
    assert np.abs(result.rom.poles()).max() < 1


@ROUTES
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_continuous_models_at_any_frequency_scale(scale, gramians):
    discrete = random_model(24)
    model = continuous(discrete, scale)
    result = ddmor.bt(model, order=8, gramians=gramians)
    assert np.abs(result.hsv[:12] / DenseBT(dense(discrete)).hsv[:12] - 1).max() < 1e-8
    # Continuous BT leaves the truncated model balanced.
    A, B, _, _ = dense(result.rom)
    assert relative_error(la.solve_continuous_lyapunov(A, -B @ B.T), np.diag(result.hsv[:8])) < 1e-7

    band = np.array([0.3, 2.0])
    wanted = DenseBT(dense(discrete), 2 * np.arctan(band)).hsv
    found = ddmor.flbt(model, scale * band, order=6, gramians=gramians).hsv
    assert np.abs(found[:12] - wanted[:12]).max() < 1e-9 * wanted[0]


@ROUTES
def test_a_stiff_model_keeps_its_small_values(gramians):
    rates = np.logspace(-5, 5, 60)
    B = np.sqrt(rates) * np.logspace(0, -4, 60)
    # With C = Bᵀ and a symmetric A, the values are the eigenvalues of the Gramian.
    wanted = la.eigvalsh(np.outer(B, B) / np.add.outer(rates, rates))[::-1]
    wanted = wanted[wanted > 1e-6 * wanted[0]][:12]
    found = ddmor.bt(StateSpace(sp.diags(-rates), B, B, dt=None), order=5, gramians=gramians).hsv
    assert np.abs(found[: len(wanted)] / wanted - 1).max() < 1e-7


@ROUTES
def test_badly_scaled_states_change_nothing(gramians):
    A, B, C, _ = system = dense(random_model(30))
    units = np.logspace(-3, 3, 30)[:, None]
    model = StateSpace(units * A / units.T, 1e-100 * units * B, 1e100 * C / units.T, dt=1.0)
    found = ddmor.bt(model, order=5, gramians=gramians).hsv
    assert np.abs(found[:10] / DenseBT(system).hsv[:10] - 1).max() < 1e-7


@ROUTES
@pytest.mark.parametrize("band", [None, (5.0, 30.0)])
def test_a_tiny_spring_chain_in_si_units_is_the_large_one_sped_up(band, gramians):
    def values(speed, gramians):
        K, identity = 1e4 * sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (40, 40)), sp.identity(40)
        A = sp.bmat([[None, identity], [-(speed**2) * K, -speed * (2 * identity + 3e-3 * K)]])
        model = StateSpace(A, speed**2 * np.eye(80)[-1], np.eye(80)[39], dt=None)
        if band is None:
            return ddmor.bt(model, order=2, gramians=gramians).hsv[:8]
        return ddmor.flbt(model, speed * np.array(band), order=2, gramians=gramians).hsv[:8]

    wanted = values(1.0, "dense")
    for speed in (1e-6, 1e6):
        assert relative_error(values(speed, gramians), wanted) < 1e-8


def test_given_poles_and_solver_are_used():
    discrete, calls = random_model(8), []
    wanted = DenseBT(dense(discrete)).hsv
    for model in (discrete, continuous(discrete, 50.0)):
        poles = la.eigvals(dense(model)[0])
        assert relative_error(ddmor.bt(model, order=3, poles=poles).hsv[:8], wanted) < 1e-10
    with pytest.warns(DdmorWarning, match="given poles leave a residual"):
        ddmor.bt(discrete, order=2, poles=[0.1, -0.1])
    solver = lambda M: calls.append(M) or splu(sp.csc_array(M))  # noqa: E731
    assert relative_error(ddmor.bt(model, order=3, solver=solver).hsv[:8], wanted) < 1e-8
    assert calls


@ROUTES
@pytest.mark.parametrize("n", [6, 260])
@pytest.mark.parametrize("block", [[[0.0]], [[0.5]], [[0, 3.0], [-3.0, 0]], [[0, 1.0], [0, 0]]])
def test_poles_without_a_gramian_are_kept_and_the_rest_is_reduced(block, n, gramians):
    k = len(block)
    rates = np.logspace(-1, 2, n - k)
    A = sp.block_diag([np.array(block), sp.diags(-rates)])
    model = StateSpace(A, np.ones(n), np.ones(n), dt=None)
    with pytest.warns(DdmorWarning, match=f"{k} unstable or undamped pole"):
        result = ddmor.bt(model, order=k + 3, gramians=gramians)
    wanted = la.eigvalsh(1 / np.add.outer(rates, rates))[::-1]
    np.testing.assert_allclose(result.hsv[:3], wanted[:3], rtol=1e-8)
    assert result.order == k + 3 and not result.stable and "kept exactly" in result.summary()
    np.testing.assert_allclose(np.poly(result.rom.A[:k, :k]), np.poly(block), atol=1e-10)
    points = 1j * np.geomspace(1e-2, 1e3, 20)
    miss = response(dense(result.rom), points) - response(dense(model), points)
    assert np.abs(miss).max() <= result.error_bound * (1 + 1e-6)
    if n < 100 or k == 1:
        with pytest.warns(DdmorWarning, match="kept exactly"):
            limited = ddmor.flbt(model, (10, 20), order=k + 3, gramians=gramians)
        assert limited.error < result.validate(limited.data) / 10 and limited.error_bound is None


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (StateSpace(np.diag([-1, 0]), [1, 1], [1, 1], E=np.diag([1, 0]), dt=None), {}, "pencil"),
        (StateSpace(np.eye(2), [1, 1], [1, 1], E=np.diag([1, 0.5]), dt=None), {}, "Ask for 2"),
        (StateSpace(0.5, 1, 1, dt=1.0), {"dc": 2.0}, "dc='match'"),
        (StateSpace(0.5, 0, 1, dt=1.0), {}, "B or C is zero"),
        (StateSpace(0.5, 1, 1, dt=1.0), {"gramians": "fast"}, "gramians must be"),
        (StateSpace(0.5, 1, 1, dt=1.0), {"gramians": "dense", "poles": [0.5]}, "belong to ADI"),
        (StateSpace(-1.0, 1, 1, dt=None), {"poles": [0.5]}, "negative real parts"),
        (
            StateSpace(0.5 * sp.eye(9000), [1] * 9000, [1] * 9000, dt=1),
            {"gramians": "dense"},
            "large",
        ),
    ],
)
def test_mistakes_are_named(model, options, message):
    with pytest.raises(DdmorError, match=message):
        ddmor.bt(model, order=1, **options)


@pytest.mark.filterwarnings("error::ddmor.DdmorWarning")
@pytest.mark.parametrize(("mass", "spring"), [(1e-6, 1e-6), (1e-9, 1e-3)])
def test_small_units_give_the_same_values_and_no_warning(mass, spring):
    def chain(m, k):
        K, one = sp.diags([-1.0, 2, -1], [-1, 0, 1], shape=(130, 130)), sp.identity(130)
        omega = np.sqrt(k / m)
        A = sp.bmat([[None, one], [-k * K, -0.05 * omega * m * one - 0.2 * k / omega * K]])
        states, E = np.eye(260), sp.block_diag([one, m * one])
        return ddmor.StateSpace(A, k * states[130], states[5], E=E, dt=None)

    found = ddmor.bt(chain(mass, spring), 2, gramians="adi").hsv
    np.testing.assert_allclose(found[:8], ddmor.bt(chain(1, 1), 2).hsv[:8], rtol=1e-8)
