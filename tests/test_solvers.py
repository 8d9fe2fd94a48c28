import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

from ddmor import DdmorError, DdmorWarning
from ddmor._solvers import Pencil
from tests.problems import convection_diffusion


def banded(n, lower, upper, rng):
    M = np.triu(np.tril(rng.standard_normal((n, n)), upper), -lower)
    return M + 3 * np.eye(n)


def assert_solves(pencil, A, E, alpha):
    rng = np.random.default_rng(1)
    M, solve = A + alpha * E, pencil.factor(alpha)
    for rhs in (rng.standard_normal((len(A), 2)), rng.standard_normal((len(A), 3)) * (1 + 2j)):
        kept = rhs.copy()
        for transpose in (False, True):
            wanted = np.linalg.solve(M.T if transpose else M, rhs)
            assert np.linalg.norm(solve(rhs, transpose) - wanted) < 1e-9 * np.linalg.norm(wanted)
        assert np.array_equal(rhs, kept)


@given(
    n=st.integers(1, 60),
    widths=st.tuples(*[st.integers(0, 4)] * 4),
    alpha=st.sampled_from([0.0, 2.0, 0.3 + 1j]),
    shuffle=st.booleans(),
    kind=st.sampled_from([np.asarray, sp.csr_array]),
)
def test_band_solves_match_dense_ones(n, widths, alpha, shuffle, kind):
    rng = np.random.default_rng(n)
    order = rng.permutation(n) if shuffle else np.arange(n)
    A, E = (banded(n, *pair, rng)[order][:, order] for pair in (widths[:2], widths[2:]))
    assert_solves(Pencil(kind(A), kind(E)), A, E, alpha)
    assert_solves(Pencil(kind(A), None), A, np.eye(n), alpha)


@pytest.mark.parametrize("alpha", [2.0, 0.3 + 1j])
def test_each_structure_gets_its_method(alpha):
    rng = np.random.default_rng(0)
    order = rng.permutation(300)
    chain = banded(300, 1, 1, rng)[order][:, order]
    scattered = sp.random(300, 300, 0.012, random_state=0).toarray() + np.eye(300)
    full = rng.standard_normal((300, 300))
    for A, name in [
        (chain, "Banded"),
        (scattered, "Sparse"),
        (scattered + scattered.T, "Sparse"),
        (full, "Dense"),
    ]:
        pencil = Pencil(A, None)
        assert type(pencil.method).__name__ == name
        assert_solves(pencil, A, np.eye(300), alpha)


def test_repeated_and_unsorted_entries_add_up():
    A = sp.csr_array(([1.0, 2.0, 4.0, 5.0, 1.0, 3.0], [1, 0, 0, 1, 2, 2], [0, 3, 4, 6]), (3, 3))
    assert_solves(Pencil(A, None), A.toarray(), np.eye(3), 1j)


def test_users_solver_gets_the_matrix_and_its_transpose():
    model = convection_diffusion(6)
    A, E = model.A.toarray(), model.E.toarray()
    assert_solves(Pencil(model.A, model.E, splu), A, E, 2 + 1j)
    assert_solves(Pencil(A, E, lambda M: lambda rhs: np.linalg.solve(M, rhs)), A, E, 2.0)


@pytest.mark.parametrize(
    ("solver", "message"),
    [
        ("umfpack", "solver must be a function"),
        (lambda M: 3, "must return a function"),
        (lambda M: lambda rhs: rhs[:, 0], "returned shape"),
        (lambda M: lambda rhs: rhs * np.nan, "NaN"),
    ],
)
def test_a_broken_solver_is_named(solver, message):
    with pytest.raises(DdmorError, match=message):
        Pencil(np.eye(3), None, solver).factor(1.0)(np.ones((3, 2)))


def test_an_inexact_solver_warns():
    with pytest.warns(DdmorWarning, match="inexact"):
        Pencil(np.eye(3), None, lambda M: lambda rhs: 0.5001 * rhs).factor(1.0)(np.ones((3, 2)))


@pytest.mark.parametrize("kind", [np.asarray, sp.csr_array])
def test_singular_matrices_are_named(kind):
    with pytest.raises(DdmorError, match=r"A \+ αE is singular at α = -2"):
        Pencil(kind(np.diag([1.0, 2.0, 3.0])), None).factor(-2.0)
    rng = np.random.default_rng(0)
    for E in (np.diag([1.0] * 5 + [0.0]), rng.random((6, 5)) @ rng.random((5, 6))):
        pencil = Pencil(kind(np.eye(6)), kind(E))
        assert_solves(pencil, np.eye(6), E, 1j)
        with pytest.raises(DdmorError, match="E is singular"):
            pencil.check_E()


def test_a_badly_scaled_E_is_not_singular():
    scale = np.logspace(-12, 12, 6)
    E = scale[:, None] * np.random.default_rng(0).standard_normal((6, 6))
    assert np.allclose(Pencil(np.eye(6), E).factor_E()(E), np.eye(6))
