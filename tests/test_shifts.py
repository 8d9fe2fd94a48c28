import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import example, given
from hypothesis import strategies as st

from ddmor import DdmorError, DdmorWarning, shifts, solve_stein
from ddmor.shifts._band import band_matrix, extend_band_matrix
from ddmor.shifts._basis import cascade, sections
from ddmor.shifts._pairs import check_partners, check_poles
from tests.problems import fadi, mixed_cases, pairs, random_model
from tests.reference import band_factor, relative_error

MODEL = random_model(30)
CASES = st.lists(st.integers(1, 4), min_size=1, max_size=4)


def krylov(model, alpha):
    return np.hstack([np.linalg.solve(-a * model.E - model.A, model.B) for a in alpha])


@given(cases=CASES, seed=st.integers(0, 99))
@example(cases=[1, 2, 3, 4], seed=0)
def test_printed_factors_do_what_the_paper_says(cases, seed):
    alpha, beta = mixed_cases(cases, seed)
    V, A, B = fadi(MODEL, alpha, beta)
    P = la.solve_discrete_lyapunov(A, B @ B.conj().T, method="direct")
    assert relative_error(krylov(MODEL, alpha) @ shifts.T_v_kry(alpha, beta, inputs=2), V) < 1e-8
    Z = shifts.Z_tilde(alpha, beta, inputs=2, real=False)
    assert relative_error(Z @ Z.conj().T, P) < 1e-9

    T, Z = shifts.T_v(alpha, beta, inputs=2), shifts.Z_tilde(alpha, beta, inputs=2)
    assert la.norm((V @ T).imag) < 1e-10 * la.norm(V @ T)
    assert np.isrealobj(Z)
    assert relative_error(T @ Z @ Z.T @ T.conj().T, P) < 1e-9


@pytest.mark.filterwarnings("ignore:Rounding may leave")
@given(cases=CASES, seed=st.integers(0, 99))
@example(cases=[4, 3, 2, 1], seed=1)
def test_the_safe_product_is_the_printed_one_up_to_an_orthogonal_factor(cases, seed):
    alpha, beta = mixed_cases(cases, seed)
    safe = shifts.product(alpha, beta)
    U = np.linalg.solve(safe, shifts.product(alpha, beta, safe=False))
    # Clustered real nodes make the product itself ill conditioned.
    rounding = 1e-12 * np.linalg.cond(safe)
    assert np.abs(U.imag).max() < rounding
    assert np.abs(U @ U.T - np.eye(len(U))).max() < rounding

    Z = solve_stein(MODEL.A, MODEL.B, E=MODEL.E, shifts=alpha, poles=beta, tol=0).Z
    assert relative_error(krylov(MODEL, alpha) @ shifts.product(alpha, beta, inputs=2), Z) < 1e-7


def test_only_the_safe_product_survives_many_shifts():
    nodes = np.exp(1j * np.pi * (np.arange(80) + 0.5) / 80)
    alpha, beta = -pairs(nodes), pairs(0.5 * nodes)
    Z = krylov(MODEL, alpha) @ shifts.product(alpha, beta, inputs=2)
    B = la.solve(MODEL.E, MODEL.B)
    P = la.solve_discrete_lyapunov(la.solve(MODEL.E, MODEL.A), B @ B.T)
    assert relative_error(Z @ Z.T, P) < 1e-10
    with pytest.warns(DdmorWarning, match="safe=True"):
        shifts.product(alpha, beta, safe=False)


@pytest.mark.parametrize(
    ("call", "alpha", "beta", "message"),
    [
        (shifts.T_v_kry, [2, 2], [0.1, 0.2], "distinct"),
        (shifts.product, [2, 2], [0.1, 0.2], "distinct"),
        (shifts.product, [-0.2, 2], [0.1, 0.2], "α = −β"),
        (shifts.Z_tilde, [2], [0], "no pole may be 0"),
        (shifts.Z_tilde, np.arange(2, 42), [1e-9] * 40, "overflow"),
        (shifts.T_v, [2, 1j, -1j], [0.5j, -0.5j, 0.1], "four cases"),
        (shifts.T_v, [2, 3], [0.1], "one pole for each"),
        (shifts.T_v, [], [], "list of numbers"),
    ],
)
def test_bad_lists_are_named(call, alpha, beta, message):
    with pytest.raises(DdmorError, match=message):
        call(alpha, beta)


def test_conjugates_are_made_exact():
    poles = check_poles(
        [0.5 * np.exp(1j), 0.5 * np.exp(1j * (2 * np.pi - 1)), np.exp(1j * np.pi) / 2]
    )
    assert poles[1] == poles[0].conjugate()
    assert poles[2] == -0.5


@given(st.permutations([1, 1, 1, 2, 2, 2]), st.permutations([1, 2, 2, 2, 2]), st.booleans())
def test_any_two_paired_lists_are_put_into_the_four_cases(first, second, swap):
    first, second = (second, first) if swap else (first, second)
    alpha, beta = mixed_cases(first)[0], mixed_cases(second)[1]
    ordered = check_partners(alpha, beta)
    assert np.array_equal(np.sort(ordered[0]), np.sort(alpha))
    assert np.array_equal(np.sort(ordered[1]), np.sort(beta))
    T = shifts.T_v(*ordered, inputs=2)
    V = fadi(MODEL, *ordered)[0] @ T
    assert la.norm(V.imag) < 1e-10 * la.norm(V)


POLES = {
    "apart": np.r_[pairs([0.9j, 0.5 + 0.6j, 0.95 * np.exp(0.3j)]), 0.2, -0.7],
    "repeated": np.r_[pairs([0.6 + 0.3j] * 4), 0, 0, 0, 0.5, 0.5 + 1e-9],
}


@pytest.mark.parametrize("arc", [(0, 0.5), (0.2, 2.0), (1.0, np.pi), (0, np.pi)])
@pytest.mark.parametrize("name", POLES)
def test_band_matrix_and_its_recursion_give_the_integral(name, arc):
    A, b = cascade(POLES[name])
    Z = band_factor(A, b[:, None], arc, panels=60)
    F = band_matrix(A, arc)
    assert relative_error(F + F.T, Z @ Z.T) < 1e-12
    if name == "repeated":
        assert extend_band_matrix(F[:2, :2], A[:4, :4], arc) is None
        return
    grown = np.empty((0, 0))
    for i, beta in sections(POLES[name]):
        k = i + (2 if beta.imag else 1)
        grown = extend_band_matrix(grown, A[:k, :k], arc)
    assert relative_error(grown, F) < 1e-12


def test_a_sharp_resonance_counts_wholly_inside_the_band_and_not_outside():
    A, _ = cascade(pairs([(1 - 1e-8) * np.exp(1j)]))
    for arc, share in [((0.5, 1.5), 1), ((1.5, 3), 0), ((0.5, 1), 0.5)]:
        assert np.trace(band_matrix(A, arc)) == pytest.approx(share, abs=1e-6)
