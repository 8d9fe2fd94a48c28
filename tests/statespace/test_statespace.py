import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ddmor import DdmorError, StateSpace
from tests import reference
from tests.models import random_model, values, worst_error


@given(
    n=st.integers(1, 12),
    dt=st.sampled_from([None, 0.01]),
    E=st.booleans(),
    sparse=st.booleans(),
    shape=st.sampled_from([(1, 1), (2, 3), (3, 2)]),
    count=st.sampled_from([3, 50]),
    seed=st.integers(0, 1000),
)
def test_samples_match_a_dense_solve(n, dt, E, sparse, shape, count, seed):
    model = random_model(n, dt=dt, E=E, sparse=sparse, shape=shape, seed=seed)
    omega = np.geomspace(1e-4, 1e5, count)
    points = 1j * omega if dt is None else np.exp(1j * omega * dt)
    wanted = reference.response(reference.dense(model), points)
    assert worst_error(values(model, omega), wanted) < 1e-11


@pytest.mark.parametrize("shape", [(2, 3), (3, 2)])
def test_large_sparse_models_are_sampled_as_dense_ones(shape):
    model, omega = random_model(120, E=True, sparse=True, shape=shape), np.linspace(0, 20, 31)
    wanted = reference.response(reference.dense(model), 1j * omega)
    assert worst_error(values(model, omega), wanted) < 1e-12


@pytest.mark.parametrize("with_E", [False, True])
def test_a_stiff_ladder_keeps_its_digits_over_nine_decades(with_E):
    """Each section feeds its neighbours; a continued fraction gives the response exactly."""
    capacity, omega = np.geomspace(1e-6, 1e3, 10), np.geomspace(1e-4, 1e6, 200)
    A = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(10, 10)).toarray()
    order = np.random.default_rng(0).permutation(10)
    A, B, C, mass = A[np.ix_(order, order)], 1.0 * (order == 9), 1.0 * (order == 0), capacity[order]
    if with_E:
        model = StateSpace(A, B, C, E=np.diag(mass), dt=None)
    else:
        model = StateSpace(A / mass[:, None], B / mass, C, dt=None)
    ratio, wanted = 0, 1
    for c in capacity:
        ratio = 1 / (2 + 1j * omega * c - ratio)
        wanted = wanted * ratio
    assert np.abs(wanted).min() < 1e-40
    np.testing.assert_allclose(values(model, omega).ravel(), wanted, rtol=1e-11)


@pytest.mark.parametrize("count", [5, 100])
def test_a_slow_discrete_pole_keeps_its_digits(count):
    gap, theta = 2.0**-30, np.geomspace(1e-10, 1e-7, count)
    found = values(StateSpace(1 - gap, 1, 1, dt=1), theta).ravel()
    np.testing.assert_allclose(found, 1 / (gap + 1j * theta - theta**2 / 2), rtol=1e-13)


@pytest.mark.parametrize("count", [5, 100])
def test_singular_E_gives_the_improper_part(count):
    model = StateSpace(np.eye(2), [0, 1], [-1, 0], E=[[0, 1], [0, 0]], dt=None)
    omega = np.geomspace(1e-3, 1e6, count)
    np.testing.assert_allclose(values(model, omega).ravel(), 1j * omega, rtol=1e-12)


def test_units_and_aliases_of_a_discrete_model():
    model, f = random_model(dt=0.01), np.linspace(1, 49, 40)
    wanted = values(model, f, unit="Hz")
    assert worst_error(values(model, 2 * np.pi * f), wanted) < 1e-13
    assert worst_error(values(model, 2 * np.pi * f / 100, unit="rad/sample"), wanted) < 1e-13
    assert worst_error(values(model, f + 300, unit="Hz"), wanted) < 1e-12
    assert worst_error(values(model, 100 - f, unit="Hz")[::-1].conj(), wanted) < 1e-12


@pytest.mark.parametrize("count", [3, 100])
@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("dt", [None, 0.1])
def test_a_pole_on_the_axis_is_named(count, form, dt):
    model = StateSpace(form(np.diag([0.0 if dt is None else 1.0, -0.5])), [1, 1], [1, 1], dt=dt)
    with pytest.raises(DdmorError, match="pole at 0 Hz"):
        model.sample(np.linspace(0, 1, count), unit="Hz")


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
def test_the_model_shares_no_memory_with_its_arguments(form):
    A, B, omega = form(np.diag([-1.0, -2.0])), np.ones((2, 1)), np.array([2.0, 1.0])
    model = StateSpace(A, B, B.T, dt=None)
    data = model.sample(omega)
    A[0, 0], B[0, 0], omega[0] = -9, 9, 9
    np.testing.assert_array_equal(values(model, [1, 2]), data.response.values)
    assert data.frequency.tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        model.B[0, 0] = 2


def test_small_integers_become_floats():
    ones = np.full((1, 1), 200, np.uint8)
    assert values(StateSpace([[-1]], ones, ones, dt=None), [0]).item() == 40000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.ones((2, 3))}, "square"),
        ({"A": [[np.nan, 0], [0, 1]]}, "NaN"),
        ({"A": 1j * np.eye(2)}, "complex"),
        ({"B": np.ones((3, 1))}, "B must have 2 rows"),
        ({"C": np.ones((2, 1))}, "C must have 2 columns"),
        ({"D": np.ones((2, 2))}, "D must have shape"),
        ({"E": np.eye(3)}, "E must have"),
        ({"dt": 0}, "None for continuous"),
        ({"outputs": ["a", "b"]}, "1 output"),
    ],
)
def test_bad_matrices_are_named(change, message):
    with pytest.raises(DdmorError, match=message):
        StateSpace(**{"A": -np.eye(2), "B": [1, 1], "C": [1, 1], "dt": None, **change})


@pytest.mark.parametrize("n", [30, 420])
def test_poles_of_a_sparse_pencil(n):
    stiffness = sp.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n))
    mass = sp.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape=(n, n))
    cosine = np.cos(np.arange(n, 0, -1) * np.pi / (n + 1))
    poles = StateSpace(stiffness, np.ones(n), np.ones(n), E=mass, dt=None).poles()
    np.testing.assert_allclose(np.sort(poles), (cosine - 1) / (cosine + 2), rtol=1e-8)


def test_poles_at_infinity_are_left_out_but_fast_ones_are_not():
    model = StateSpace(-np.eye(3), np.ones(3), np.ones(3), E=np.diag([1, 1e-18, 0]), dt=None)
    np.testing.assert_allclose(np.sort(model.poles()), [-1e18, -1])


@pytest.mark.parametrize(
    "call",
    [
        StateSpace.poles,
        StateSpace.step,
        StateSpace.to_scipy,
        lambda model: model.to_discrete(1, method="zoh"),
    ],
)
def test_dense_work_on_a_large_model_is_refused(call):
    n = 100_000
    model = StateSpace(-sp.identity(n), np.ones(n), np.ones(n), dt=None)
    with pytest.raises(DdmorError, match=r"order 100,000.*Reduce it first"):
        call(model)


@pytest.mark.parametrize("method", ["bilinear", "zoh"])
@pytest.mark.parametrize("E", [False, True])
@pytest.mark.parametrize("sparse", [False, True])
def test_discretisation_matches_scipy(method, E, sparse):
    model, omega = random_model(E=E, sparse=sparse, names=True), np.linspace(0, 30, 9)
    found = model.to_discrete(0.1, method=method)
    wanted = signal.cont2discrete(reference.dense(model), 0.1, method)[:4]
    samples = reference.response(wanted, np.exp(0.1j * omega))
    assert worst_error(values(found, omega), samples) < 1e-12
    assert (found.dt, found.outputs, found.inputs) == (0.1, model.outputs, model.inputs)
    assert sp.issparse(found.A) == (sparse and method == "bilinear")
    assert (found.E is None) == ((not E and not sparse) or method == "zoh")


def test_bilinear_keeps_a_large_model_sparse():
    n = 50_000
    A = sp.diags([1.0, -2.5, 1.0], [-1, 0, 1], shape=(n, n))
    model = StateSpace(A, np.ones(n), np.arange(n), dt=None)
    discrete = model.to_discrete(0.5)
    assert discrete.A.nnz == discrete.E.nnz == A.nnz
    assert worst_error(values(discrete, [1.0]), values(model, [4 * np.tan(0.25)])) < 1e-12


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (StateSpace(0.5, 1, 1, dt=1), {"dt": 1}, "discrete already"),
        (StateSpace(-1, 1, 1, dt=None), {"dt": 0}, "positive"),
        (StateSpace(-1, 1, 1, dt=None), {"dt": 1, "method": "foh"}, "'bilinear' or 'zoh'"),
        (StateSpace(2, 1, 1, dt=None), {"dt": 1}, "pole at s = 2/dt"),
        (StateSpace(1, 1, 1, dt=None), {"dt": 1e4, "method": "zoh"}, "Shorten dt"),
        (
            StateSpace(np.eye(2), [0, 1], [1, 0], E=np.eye(2, k=1), dt=None),
            {"dt": 1, "method": "zoh"},
            "needs a proper model",
        ),
    ],
)
def test_bad_discretisations_are_named(model, options, message):
    with pytest.raises(DdmorError, match=message):
        model.to_discrete(**options)
