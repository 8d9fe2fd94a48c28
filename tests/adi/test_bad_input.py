"""Each mistake gets an error that names it, and a run that is cut short hands back its work."""

import pickle

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from ddmor import ConvergenceError, DdmorError, SteinResult, solve_stein
from tests.problems import convection_diffusion, example1, mixed_cases, pairs, residual, solve

A, B = np.diag([0.5, -0.3, 0.1]), np.ones((3, 1))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"A": A * 1j}, "A is complex"),
        ({"B": B * 1j}, "B is complex"),
        ({"E": sp.eye(3) * 1j}, "E is complex"),
        ({"A": A * np.nan}, "NaN"),
        ({"A": A[:2]}, "square"),
        ({"B": B[:2]}, "B must have 3 rows"),
        ({"observability": True}, "C .* must have 3 columns"),
        ({"E": np.eye(2)}, "E must have A's shape"),
        ({"E": np.diag([1.0, 1.0, 0.0])}, "E is singular"),
        ({"shifts": [2 + 1j]}, "unpaired"),
        ({"shifts": [2 + 1j, 3, 2 - 1j]}, "unpaired"),
        ({"shifts": [2, 3], "poles": [0.1j, 0.2]}, "unpaired"),
        ({"shifts": [2], "poles": [1.0]}, r"\|β\| = 1"),
        ({"poles": [-1.5]}, "inside the unit circle"),
        ({"shifts": [-0.2], "poles": [0.2]}, "α = −β"),
        ({"shifts": [0.2j, -0.2j], "poles": [0.2j, -0.2j]}, "α = −β"),
        ({"shifts": [-0.5], "poles": [0.2]}, r"A \+ αE is singular"),
        ({"shifts": [-0.5]}, r"A \+ αE is singular"),
        ({"shifts": [2, 3], "poles": [0.2]}, "one pole for each"),
        ({"shifts": [np.inf]}, "infinite"),
        ({"shifts": []}, "list of numbers"),
        ({"band": (1, 0.5)}, "low < high"),
        ({"band": (4, 5)}, "Nyquist"),
        ({"tol": -1}, "tol must be"),
        ({"tol": np.nan}, "tol"),
        ({"compress": 2}, "compress must be"),
        ({"max_steps": 0}, "max_steps"),
        ({"max_memory": "1 GB"}, "max_memory"),
    ],
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(DdmorError, match=message) as caught:
        solve_stein(**{"A": A, "B": B, **changes})
    assert isinstance(caught.value, ValueError)


def test_a_shift_within_rounding_of_a_pole_is_singular():
    model = example1(400)
    with pytest.raises(DdmorError, match=r"A \+ αE is singular"):
        solve(model, shifts=-model.poles()[:2], poles=[0.1, 0.2])


def test_a_singular_E_is_found_where_B_does_not_reach():
    model = example1(400)
    E = sp.diags(np.r_[np.ones(399), 0]) @ model.E
    with pytest.raises(DdmorError, match="E is singular"):
        solve_stein(model.A, model.B, E=E)


def with_pole(pole, n):
    block = [[pole.real, pole.imag], [-pole.imag, pole.real]] if pole.imag else [[pole]]
    return sp.block_diag([np.array(block), sp.diags(np.linspace(-0.9, 0.9, n - len(block)))])


@pytest.mark.parametrize("n", [20, 2000])
@pytest.mark.parametrize("band", [None, (0.1, 0.2)])
@pytest.mark.parametrize("pole", [1.0, -1.0, 1.0001, -2.0, 1e6, np.exp(2j), 1.01 * np.exp(2j)])
def test_an_unstable_pole_is_named_within_a_few_steps(pole, band, n):
    with pytest.raises(ValueError, match="unstable"):
        solve_stein(with_pole(pole, n), np.ones(n), band=band, max_steps=40)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"shifts": [2.0, -3.0] * 4},
        {"shifts": [1j, -1j, 2.0], "poles": [0.1, 0.2, 0.3]},
        {"shifts": [1j, -1j], "band": (1, 2)},
    ],
)
def test_many_unstable_poles_are_found_with_any_shifts(options):
    for model in (example1(1000), convection_diffusion(30, wind=(10, 10))):
        with pytest.raises(ValueError, match="unstable"):
            solve_stein(1.5 * model.A, model.B, E=model.E, **options)


def test_a_double_integrator_is_unstable():
    A = sp.block_diag([np.array([[1, 0.1], [0, 1]]), sp.diags(np.linspace(-0.9, 0.9, 500))])
    with pytest.raises(ValueError, match="unstable"):
        solve_stein(A, np.ones(502), max_steps=60)


RUNS = [
    {},
    {"band": (0.1, 2.0)},
    {"shifts": pairs([2 + 1j] * 20)},
    {"shifts": pairs(np.exp(1j * np.arange(1, 21)))},
    dict(zip(("shifts", "poles"), mixed_cases([2] * 20), strict=True)),
]


@pytest.mark.parametrize("options", RUNS)
@pytest.mark.parametrize(
    ("limit", "message"),
    [({"max_steps": 3}, "step limit"), ({"max_memory": 60_000}, "memory limit")],
)
def test_a_limit_hands_back_what_there_is(limit, message, options):
    model = example1(400)
    with pytest.raises(ConvergenceError, match=message) as caught:
        solve(model, **limit, **options)
    partial = pickle.loads(pickle.dumps(caught.value)).partial
    assert isinstance(partial, SteinResult) and not partial.converged
    assert 0 < partial.Z.nbytes <= 60_000
    assert partial.residuals[-1] == pytest.approx(residual(model, partial), rel=1e-6)


@pytest.mark.parametrize("options", RUNS)
def test_no_room_for_one_step_is_a_limit_too(options):
    with pytest.raises(ConvergenceError, match="memory limit"):
        solve(example1(400), max_memory=1, **options)


def test_a_solution_of_full_rank_ends_at_the_step_limit():
    rng = np.random.default_rng(0)
    A = 0.999 * la.qr(rng.standard_normal((220, 220)))[0]
    with pytest.raises(ConvergenceError, match="may not have low rank"):
        solve_stein(A, np.ones(220), max_steps=10)


@pytest.mark.parametrize("pole", [1.5, 1.0001, -1.0])
def test_a_short_list_of_shifts_does_not_hide_an_unstable_pole(pole):
    A = sp.diags(np.append(np.linspace(-0.5, 0.5, 399), pole))
    with pytest.raises(DdmorError, match="unstable"):
        solve_stein(A, np.ones(400), shifts=[1j, -1j, 2, -2], poles=[0.1, 0.2, 0.3, 0.4])
