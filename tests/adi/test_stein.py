"""Classical and generalised runs against dense solutions."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

from ddmor import DdmorWarning, StateSpace, solve_stein
from ddmor.examples import _benchmark
from tests.problems import (
    convection_diffusion,
    example1,
    fadi,
    mixed_cases,
    pairs,
    random_model,
    residual,
    solve,
)
from tests.reference import dense, gramian_factor, relative_error


def error(model, result):
    Z = gramian_factor(*dense(model)[:2])
    return relative_error(result.Z @ result.Z.T, Z @ Z.T)


def plain(A, inputs=1):
    B = np.random.default_rng(0).standard_normal((A.shape[0], inputs))
    return StateSpace(A, B, B.T, dt=1.0)


MODELS = {
    "example 1": lambda: example1(250),
    "dense": lambda: random_model(60),
    "many inputs": lambda: random_model(20, inputs=30),
    "convection": lambda: convection_diffusion(15, wind=(40, 200)),
    "stiff": lambda: plain(np.diag(np.tanh(np.linspace(-5, 5, 120)))),
    "Jordan block": lambda: plain(0.5 * np.eye(30) + 0.5 * np.eye(30, k=1)),
    "delay line": lambda: plain(sp.eye(40, k=-1)),
    "zero": lambda: plain(np.zeros((5, 5)), 2),
    "scalar": lambda: plain(np.array([[0.9]])),
}


@pytest.mark.parametrize("name", MODELS)
def test_automatic_shifts_solve_the_equation(name):
    model = MODELS[name]()
    result = solve(model)
    assert result.converged
    assert np.isrealobj(result.Z)
    assert error(model, result) < 1e-8
    assert result.residuals[-1] <= 1e-10
    assert result.residuals[-1] == pytest.approx(residual(model, result), abs=5e-12)
    assert result.shifts[0] == 2
    assert np.allclose(result.shifts.conj() * result.poles, -1)
    again = solve(model, shifts=result.shifts).Z
    assert relative_error(again @ again.T, result.Z @ result.Z.T) < 1e-10


@given(n=st.integers(1, 40), inputs=st.integers(1, 3), radius=st.floats(0.01, 0.999))
def test_any_stable_model_is_solved(n, inputs, radius):
    model = random_model(n, inputs, seed=n, radius=radius)
    assert residual(model, solve(model)) < 1.1e-10


def test_costly_factorisations_are_used_again():
    model, made = convection_diffusion(60), []
    result = solve(model, solver=lambda M: made.append(M.dtype) or splu(M))
    assert residual(model, result) < 1.01e-10
    assert 4 * len(made) <= result.solves


@pytest.mark.parametrize("radii", [(0.6, 0.98), (0.9, 0.999)])
@pytest.mark.parametrize("seed", range(3))
def test_automatic_shifts_need_few_more_solves_than_the_known_poles(seed, radii, monkeypatch):
    monkeypatch.setattr(_benchmark, "_RADII", radii)
    model = example1(3000, seed)
    known = solve(model, shifts=-1 / model.poles()[:50].conj())
    assert known.converged
    assert solve(model).solves <= 1.4 * known.solves


@given(cases=st.lists(st.integers(1, 4), min_size=1, max_size=6), seed=st.integers(0, 99))
@example(cases=[1], seed=0)
@example(cases=[2], seed=0)
@example(cases=[3], seed=0)
@example(cases=[4], seed=0)
@example(cases=[1, 2, 3, 4, 2], seed=0)
def test_every_case_gives_the_papers_approximation_and_its_true_residual(cases, seed):
    model = random_model(40)
    alpha, beta = mixed_cases(cases, seed)
    result = solve(model, shifts=alpha, poles=beta, tol=0)
    V, A, B = fadi(model, alpha, beta)
    P = V @ la.solve_discrete_lyapunov(A, B @ B.conj().T, method="direct") @ V.conj().T
    assert np.isrealobj(result.Z)
    assert relative_error(result.Z @ result.Z.T, P) < 1e-8
    assert np.array_equal(result.shifts, alpha) and np.array_equal(result.poles, beta)
    assert len(result.residuals) == len(cases) and not result.converged
    assert result.residuals[-1] == pytest.approx(residual(model, result), rel=1e-7)
    first = len(mixed_cases(cases[:1])[0])
    shorter = solve(model, shifts=alpha[:first], poles=beta[:first], tol=0)
    assert result.residuals[0] == pytest.approx(residual(model, shorter), rel=1e-7)


@pytest.mark.parametrize("scale", [1.0, 1 + 1e-9], ids=["classical", "generalised"])
def test_200_shifts_do_not_overflow(scale):
    model = random_model(40, radius=0.97)
    alpha = pairs(100 * np.exp(1j * np.linspace(0.1, 3, 100)))  # Γ reaches 1e800
    result = solve(model, shifts=alpha, poles=-scale / alpha.conj(), tol=0)
    assert result.Z.shape == (40, 400) and np.array_equal(result.shifts, alpha)
    assert 0 < result.residuals[-1] == pytest.approx(residual(model, result), rel=1e-5)
    assert error(model, result) < 1e-4


def test_given_shifts_stop_at_the_tolerance_unless_it_is_zero():
    model = random_model(10, radius=0.3)
    assert len(solve(model, shifts=[10.0] * 700, tol=1e-6).shifts) < 20
    assert len(solve(model, shifts=[10.0] * 700, tol=0).shifts) == 700


def test_zero_poles_and_zero_shifts_are_allowed():
    model = plain(np.eye(6, k=-1))
    assert error(model, solve(model, poles=[0] * 6)) < 1e-14
    assert error(model, solve(model, shifts=[1, -1, 1j, -1j, 2, 3], poles=[0] * 6)) < 1e-12
    model = plain(np.diag([0.5, -0.7]))
    assert error(model, solve(model, shifts=[0, 0], poles=[0.5, -0.7])) < 1e-14


def test_nodes_sorted_along_the_circle_keep_their_digits():
    model = random_model(30, radius=0.7)
    nodes = pairs(np.exp(1j * np.pi * (np.arange(70) + 0.5) / 70))
    result = solve(model, shifts=-nodes, poles=0.1 * nodes[::-1])
    assert result.residuals.max() > 1e30
    assert result.converged and error(model, result) < 1e-10
    assert np.array_equal(result.shifts, -nodes[: len(result.shifts)])


def test_shifts_on_the_circle_get_ritz_poles():
    model = example1(250)
    nodes = pairs(np.exp(1j * np.random.default_rng(0).uniform(0, np.pi, 30)))
    result = solve(model, shifts=-nodes)
    assert result.converged and error(model, result) < 1e-9
    short = solve(model, shifts=[*-nodes[:6], 0.99])
    assert not short.converged
    assert short.residuals[-1] == pytest.approx(residual(model, short), rel=1e-6)


@pytest.mark.parametrize(
    "options", [{}, {"band": (0.2, 1.0)}, {"shifts": [1j, -1j], "poles": [0.1, 0]}]
)
def test_observability_is_the_transposed_equation(options):
    model = example1(250)
    dual = StateSpace(model.A.T, model.C.T, model.B.T, E=model.E.T, dt=1.0)
    Z = solve_stein(model.A, model.C, E=model.E, observability=True, **options).Z
    wanted = solve(dual, **options).Z
    assert relative_error(Z @ Z.T, wanted @ wanted.T) < 1e-9


def test_compression_leaves_the_rank_and_reports_its_own_residual():
    model = example1(250)
    full, small = solve(model), solve(model, compress=True)
    assert 50 <= small.Z.shape[1] < 0.6 * full.Z.shape[1]
    assert relative_error(small.Z @ small.Z.T, full.Z @ full.Z.T) < 1e-13
    with pytest.warns(DdmorWarning, match="Compression limits"):
        coarse = solve(model, compress=1e-2)
    assert not coarse.converged
    assert coarse.residuals[-1] == pytest.approx(residual(model, coarse), rel=0.05)


def test_a_residual_that_rounding_forbids_is_not_claimed():
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((3, 3)))[0]
    model = plain(Q @ np.diag([1 - 1e-10, 0.5, -0.2]) @ Q.T)
    with pytest.warns(DdmorWarning, match="Rounding limits"):
        result = solve(model)
    assert 0.1 < result.residuals[-1] / residual(model, result) < 10
    assert error(model, result) < 1e-4


@pytest.mark.parametrize(
    "options", [{}, {"band": (0, 1)}, {"shifts": [1j, -1j], "poles": [0.1, 0]}]
)
@pytest.mark.parametrize(("pencil", "source"), [(1, 1e-200), (1, 1e200), (1e-12, 1), (1e12, 1e-20)])
def test_scaling_changes_only_the_scale(pencil, source, options):
    model = random_model(12)
    wanted = solve(model, **options).Z
    Z = solve_stein(pencil * model.A, source * model.B, E=pencil * model.E, **options).Z
    Z *= pencil / source
    assert relative_error(Z @ Z.T, wanted @ wanted.T) < 1e-8


@pytest.mark.parametrize("band", [None, (0, 1)])
def test_zero_and_dependent_columns_of_B(band):
    model = random_model(12, inputs=1)
    assert solve_stein(model.A, 0 * model.B, E=model.E, band=band).Z.shape == (12, 0)
    Z = solve_stein(model.A, model.B * [0.6, 0, 0.8], E=model.E, band=band).Z
    wanted = solve(model, band=band).Z
    assert relative_error(Z @ Z.T, wanted @ wanted.T) < 1e-8


def test_integers_and_every_sparse_format_are_taken_and_left_alone():
    A, E, B = np.diag([1, 2, 3]), 4 * np.eye(3, dtype=np.uint8), np.ones((3, 1), np.uint8)
    wanted = 1 / (16 - np.outer([1, 2, 3], [1, 2, 3]))
    for kind in (
        np.array,
        np.ndarray.tolist,
        sp.coo_matrix,
        sp.csc_array,
        sp.dia_matrix,
        sp.lil_array,
    ):
        Z = solve_stein(kind(A), kind(B), E=kind(E)).Z
        assert relative_error(Z @ Z.T, wanted) < 1e-9
    B = np.ones(3)
    solve_stein(A, B, E=E)
    assert np.array_equal(B, np.ones(3))


def test_the_progress_bar_shows_only_when_asked_for(capsys):
    solve(random_model(5))
    assert capsys.readouterr().err == ""
    solve(random_model(5), progress=True)
    assert "Stein equation" in capsys.readouterr().err
