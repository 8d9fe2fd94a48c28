import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import example, given
from hypothesis import strategies as st

from ddmor import ConvergenceError, DdmorError, StateSpace, solve_sylvester
from tests.problems import convection_diffusion, fadi, mixed_cases, random_model, solve
from tests.reference import relative_error

LEFT, RIGHT = random_model(25), random_model(18, seed=1)
# Poles around −2 on both sides, so the two spectra of the equation lie apart.
A, A_HAT = LEFT.A - 2 * LEFT.E, RIGHT.A - 2 * RIGHT.E
PROBLEM = {"A": A, "B": LEFT.B, "A_hat": A_HAT, "C_hat": RIGHT.B.T, "E": LEFT.E, "E_hat": RIGHT.E}


def true_residual(result):
    X, source = result.V @ result.W.T, LEFT.B @ RIGHT.B.T
    return la.norm(A @ X @ RIGHT.E + LEFT.E @ X @ A_HAT + source, 2) / la.norm(source, 2)


def test_automatic_shifts_match_the_dense_solution():
    result = solve_sylvester(**PROBLEM)
    inverse = la.inv(RIGHT.E)
    source = la.solve(LEFT.E, LEFT.B) @ RIGHT.B.T @ inverse
    X = la.solve_sylvester(la.solve(LEFT.E, A), A_HAT @ inverse, -source)
    assert result.converged and np.isrealobj(result.V) and np.isrealobj(result.W)
    assert relative_error(result.V @ result.W.T, X) < 1e-9
    assert result.residuals[-1] == pytest.approx(true_residual(result), abs=1e-14)


@given(cases=st.lists(st.integers(1, 4), min_size=1, max_size=4), seed=st.integers(0, 99))
@example(cases=[1, 2, 3, 4], seed=0)
def test_every_case_is_the_papers_complex_recursion(cases, seed):
    alpha, beta = (values - 2 for values in mixed_cases(cases, seed))
    result = solve_sylvester(**PROBLEM, shifts=alpha, poles=beta, tol=0)
    V = fadi(StateSpace(A, LEFT.B, LEFT.C, E=LEFT.E, dt=1), alpha, beta)[0]
    dual = StateSpace(A_HAT.T, RIGHT.B, RIGHT.C, E=RIGHT.E.T, dt=1)
    W = fadi(dual, beta.conj(), alpha.conj())[0]
    X = V * np.repeat(-(alpha + beta), 2) @ W.conj().T
    assert relative_error(result.V @ result.W.T, X) < 1e-11
    assert result.residuals[-1] == pytest.approx(true_residual(result), rel=1e-6, abs=1e-13)


def test_the_stein_equation_is_a_special_case():
    alpha = np.array([2.0, 1 + 1j, 1 - 1j, -1.5])
    A, B, E = LEFT.A, LEFT.B, LEFT.E
    result = solve_sylvester(A, B, -E.T, B.T, E=E, E_hat=A.T, shifts=alpha, poles=-1 / alpha.conj())
    Z = solve(LEFT, shifts=alpha).Z
    assert not result.converged
    assert relative_error(result.V @ result.W.T, Z @ Z.T) < 1e-12


def test_the_cross_gramian_of_a_stiff_sparse_model():
    model = convection_diffusion(14, wind=(20, 60))
    L = model.A - model.E
    result = solve_sylvester(L, model.B, L, model.C)
    X = la.solve_sylvester(L.toarray(), L.toarray(), -model.B @ model.C)
    assert relative_error(result.V @ result.W.T, X) < 1e-8
    assert len(result.shifts) < 60


def test_a_zero_right_hand_side_has_the_zero_solution():
    result = solve_sylvester(**{**PROBLEM, "B": 0 * LEFT.B})
    assert result.converged and (result.V @ result.W.T).shape == (25, 18) and not result.V.size


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"shifts": [-2.0]}, "both shifts and poles"),
        ({"shifts": [-2.0], "poles": [2.0]}, "α = −β"),
        ({"shifts": [1j], "poles": [2.0]}, "unpaired"),
        ({"C_hat": RIGHT.C}, "must match"),
        ({"C_hat": LEFT.B.T}, "C_hat must have 18 columns"),
        ({"A_hat": 1j * A_HAT}, "A_hat.*complex"),
        ({"E": 0 * LEFT.E}, "E is singular"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(DdmorError, match=message):
        solve_sylvester(**{**PROBLEM, **changes})


@pytest.mark.parametrize("n", [1, 3, 40])
def test_an_equation_without_a_solution_ends_in_an_error(n):
    A = np.diag(np.arange(1.0, n + 1))
    with pytest.raises(DdmorError, match=r"singular|diverged"):
        solve_sylvester(A, np.ones(n), -A, np.ones(n))


@pytest.mark.parametrize("limit", [{"max_steps": 2}, {"max_memory": 2000}])
def test_a_limit_hands_back_what_there_is(limit):
    with pytest.raises(ConvergenceError, match="limit") as caught:
        solve_sylvester(**PROBLEM, **limit)
    partial = caught.value.partial
    assert partial.residuals[-1] == pytest.approx(true_residual(partial), rel=1e-6)
