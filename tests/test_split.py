"""Models with a singular E, unstable poles or rigid-body modes, against dense references."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import ddmor
from ddmor import DdmorError, DdmorWarning, StateSpace
from tests import standard
from tests.models import values, worst_error
from tests.reference import relative_error

pytestmark = pytest.mark.filterwarnings("ignore:.*kept exactly:ddmor.DdmorWarning")

BLOCKS = {
    "integrator": [[0.0]],
    "rigid body": [[0.0, 1.0], [0.0, 0.0]],
    "unstable": [[0.7]],
    "undamped": [[0.0, 2.0], [-2.0, 0.0]],
}


def hankel_values(A, B, C, dt=None):
    def gramian(A, B):
        if dt is None:
            return la.solve_continuous_lyapunov(A, -B @ B.T)
        return la.solve_discrete_lyapunov(A, B @ B.T)

    return np.sqrt(np.sort(np.abs(la.eigvals(gramian(A, B) @ gramian(A.T, C.T))))[::-1])


def inductive(kind=None):
    """Z(s) = 2 + s/2 + 3/s + Σ r/(s + r)."""
    rates, E = np.geomspace(1, 100, 8), np.eye(11)
    E[:2, :2] = [[0, 1], [0, 0]]
    B, C = [0, 1, 1, *np.sqrt(rates)], [-0.5, 0, 3, *np.sqrt(rates)]
    return StateSpace(np.diag([1, 1, 0, *-rates]), B, C, 2, E=E, dt=None, kind=kind)


@settings(max_examples=30)
@given(
    st.integers(0, 2**16),
    st.lists(st.sampled_from(sorted(BLOCKS)), max_size=1),
    st.lists(st.integers(1, 3), max_size=2),
    st.sampled_from([None, 0.1]),
    st.sampled_from(["dense", "adi"]),
    st.booleans(),
)
def test_the_parts_of_a_mixed_weierstrass_form_are_found(seed, names, indices, dt, route, proper):
    rng, blocks = np.random.default_rng(seed), [np.array(BLOCKS[name]) for name in names]
    stable = np.diag(-np.geomspace(0.3, 10, 8)) + np.diag(rng.uniform(-2, 2, 7), 1)
    if dt:
        stable, *blocks = (la.expm(dt * block) for block in (stable, *blocks))
    A = la.block_diag(stable, *blocks, np.eye(sum(indices)))
    n, finite = len(A), len(A) - sum(indices)
    E = la.block_diag(np.eye(finite), *(np.eye(k, k=1) for k in indices))
    B, C = rng.standard_normal((n, 2)), rng.standard_normal((2, n))
    B[finite:] *= 1 - proper * E[:, finite:].sum(axis=0)[:, None]
    left, right = (np.eye(n)[rng.permutation(n)] * 10 ** rng.uniform(-2, 2, n) for _ in range(2))
    left = left @ (np.eye(n) + np.diag(rng.uniform(-0.5, 0.5, n - 1), 1))
    model = StateSpace(left @ A @ right, left @ B, C @ right, E=left @ E @ right, dt=dt)

    result = ddmor.bt(model, tol=1e-7, gramians=route)
    wanted = hankel_values(stable, B[:8], C[:, :8], dt)
    assert np.abs(result.hsv[:4] - wanted[:4]).max() < 1e-7 * wanted[0]
    assert (result.rom.E is None) == (proper or max(indices, default=1) == 1)
    omega = np.geomspace(0.11, 20, 15)
    truth = standard.solved(StateSpace(A, B, C, E=E, dt=dt), omega)
    assert relative_error(values(result.rom, omega), truth) < 1e-5


@pytest.mark.parametrize("seed", range(4))
def test_index_three_survives_a_full_change_of_basis(seed):
    rng, N, proper = np.random.default_rng(seed), np.eye(3, k=1), seed % 2 == 0
    A, E = np.diag([*-np.geomspace(0.1, 30, 10), 1, 1, 1]), la.block_diag(np.eye(10), N)
    B, C = rng.standard_normal((13, 2)), rng.standard_normal((2, 13))
    B[11:] *= not proper
    left, right = (la.qr(rng.standard_normal((13, 13)))[0] for _ in range(2))
    result = ddmor.bt(
        StateSpace(left @ A @ right, left @ B, C @ right, E=left @ E @ right, dt=None)
    )
    assert (result.rom.E is None) == proper
    # The term in s² is far the largest on the grid, and must not decide the order.
    omega = np.geomspace(0.01, 1, 10)
    truth = standard.solved(StateSpace(A, B, C, E=E, dt=None), omega)
    assert relative_error(values(result.rom, omega), truth) < 3e-4
    np.testing.assert_allclose(result.rom.D, -C[:, 10:] @ B[10:], atol=1e-7)


def test_stokes_flow_has_the_values_of_its_divergence_free_part():
    model = standard.stokes(8)
    moving, A = model.E.diagonal() > 0, model.A.toarray()
    N = la.null_space(A[~moving][:, moving])
    projected = N.T @ A[moving][:, moving] @ N, N.T @ model.B[moving], model.C[:, moving] @ N
    for gramians in ("dense", "adi"):
        result = ddmor.bt(model, 8, gramians=gramians)
        np.testing.assert_allclose(result.hsv[:6], hankel_values(*projected)[:6], rtol=1e-6)
        assert result.rom.E is None and not result.rom.D.any()


@pytest.mark.parametrize(("name", "within"), [("g600", 1e-9), ("LF10", 1e-9), ("tline", 0.1)])
def test_collected_models_are_within_their_bounds(shared, name, within):
    model = standard.collected(shared, name)
    result = ddmor.bt(model, 12 if name == "LF10" else 20)
    omega = np.geomspace(*result.data.frequency[[1, -2]], 40)
    truth = standard.solved(model, omega)
    assert np.linalg.norm(values(result.rom, omega) - truth, 2, (1, 2)).max() <= result.error_bound
    assert result.error < within and result.rom.E is None


def test_a_circuit_whose_infinite_poles_rounding_has_blurred(shared):
    model = standard.collected(shared, "MNA_1")
    result = ddmor.bt(model, 20, gramians="dense")
    assert result.stable and result.rom.E is not None and not result.warnings
    omega = result.data.frequency[[0, 300, -1]]
    truth = standard.solved(model, omega)
    assert worst_error(result.data.response.values[[0, 300, -1]], truth) < 1e-5
    assert np.linalg.norm(values(result.rom, omega) - truth, 2, (1, 2)).max() < result.error_bound


def test_a_large_unstable_model_keeps_its_pole():
    model, reaction = standard.heat(25, reaction=30.0), 30.0
    pole = reaction - 8 * 26**2 * np.sin(np.pi / 52) ** 2
    with pytest.warns(DdmorWarning, match="1 unstable"):
        result = ddmor.bt(model, 12)
    assert result.rom.poles().real.max() == pytest.approx(pole, rel=1e-10)
    omega = np.geomspace(0.1, 1e5, 10)
    assert relative_error(values(result.rom, omega), standard.solved(model, omega)) < 1e-8
    with pytest.raises(DdmorError, match=r"s = 10\.2.*stable=False"):
        ddmor.reduce(model, 4)
    refined = ddmor.reduce(model, 4, stable=False)
    assert refined.error <= result.truncate(4).error and not refined.warnings
    assert refined.rom.poles().real.max() == pytest.approx(pole, rel=1e-10)


@pytest.mark.parametrize("gramians", ["dense", "adi"])
def test_a_free_chain_has_the_values_of_its_flexible_modes(gramians):
    model = standard.free_chain(30)
    A, M = model.A.toarray(), model.E.toarray()[30:, 30:]
    squares, shapes = (x[..., 1:] for x in la.eigh(-A[30:, :30], M))
    K, zero = np.diag(squares), np.zeros((29, 29))
    flexible = np.block([[zero, np.eye(29)], [-K, -0.05 * K]])
    B, C = np.append(0 * squares, shapes[0]), np.append(shapes[-1], 0 * squares)
    result = ddmor.bt(model, 10, gramians=gramians)
    wanted = hankel_values(flexible, B[:, None], C[None])
    np.testing.assert_allclose(result.hsv[:6], wanted[:6], rtol=1e-6)
    assert np.count_nonzero(result.rom.poles() == 0) == 2
    assert "marginally stable" in result.summary()


def test_an_improper_result_works_like_any_other(tmp_path):
    result = ddmor.bt(inductive("Z"), 6)
    assert (result.rom.sample([1e9]).response.item() / 1e9).imag == pytest.approx(0.5)
    assert len(result.modes()) == 4 and "polynomial part" in result.summary()
    result.save(tmp_path / "result.npz")
    loaded = ddmor.load(tmp_path / "result.npz")
    assert loaded.summary() == result.summary()
    assert loaded.truncate(8).error == pytest.approx(ddmor.bt(inductive("Z"), 8).error)
    assert ddmor.reduce(inductive("Z"), 6, passive=True).error <= result.error
    with pytest.raises(DdmorError, match="kept exactly is not passive"):
        ddmor.reduce(replace(inductive("Z"), C=-inductive().C), 6, passive=True)
    with pytest.raises(DdmorError, match="integrator"):
        ddmor.reduce(inductive(), 6, stable=False, dc=1.0)


@pytest.mark.parametrize(
    ("model", "response"),
    [
        (StateSpace(0, 1, 1, dt=None), 1 / 2j),
        (StateSpace(np.eye(2), [0, 1], [-1, 0], E=np.eye(2, k=1), dt=None), 2j),
    ],
)
def test_a_model_may_have_no_stable_part(model, response):
    result = ddmor.bt(model)
    assert result.order == model.order and not result.hsv.any()
    assert values(result.rom, [2.0]).item() == pytest.approx(response)
    assert len(result.modes()) == (model.E is None)
    assert "none" in str(ddmor.compare(result, result))


def test_a_singular_pencil_is_named():
    model = standard.stokes(10)
    A = sp.lil_array(model.A)
    A[-1, :] = A[[-2], :]
    B = np.random.default_rng(0).standard_normal(model.B.shape)
    for call in (ddmor.bt, ddmor.reduce, lambda model: model.sample([1.0])):
        with pytest.raises(DdmorError, match=r"pencil \(A, E\) is singular"):
            call(replace(model, A=A.tocsr(), B=B))


@pytest.mark.parametrize(
    ("model", "sweep", "known"),
    [
        (standard.stokes(4), (1, 1e4), {}),
        (standard.triple_chain(2, damping=0.01), (0.05, 50), {}),
        (standard.heat(3, reaction=30.0), (1, 1e3), {"stable": False}),
        (standard.free_chain(5), (1, 60), {"integrators": 2}),
    ],
    ids=["descriptor", "lightly damped", "unstable", "rigid body"],
)
def test_samples_give_the_intrusive_values(model, sweep, known):
    intrusive = ddmor.bt(model, 4)
    samples = model.sample(np.geomspace(*sweep, 150))
    found = ddmor.reduce(samples, **known) if known else ddmor.bt(samples, 4)
    assert np.abs(found.hsv[:2] - intrusive.hsv[:2]).max() < 1e-5 * intrusive.hsv[0]
