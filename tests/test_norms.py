"""The parts of the minimisation in a norm, each against a direct computation."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.signal as sg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ddmor
from ddmor._norms import ModelCriterion
from ddmor._norms._criterion import Points
from ddmor._norms._descent import DescentLimits, _PNorm, p_norm
from ddmor._norms._hankel_norm import hankel_approximation
from ddmor._norms._response import Response
from ddmor._norms._sections import Sections, modes_of
from tests.models import random_model, values

seeds = st.integers(0, 10_000)


def complex_normal(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j]


def sections_of(model):
    return Sections.of(modes_of(model.A, model.B, model.C), model.D)


@given(seeds, st.integers(1, 7))
def test_sections_are_the_model(seed, order):
    model, nu = random_model(order, seed=seed), np.geomspace(0.01, 100, 9)
    sections = sections_of(model)
    assert len(sections.realization()[0]) == order
    assert_allclose(sections(nu), values(model, nu), atol=1e-8)
    assert_allclose(Response(sections.realization())(nu), values(model, nu), atol=1e-8)
    assert_allclose(np.poly(sections.poles()), np.poly(model.poles()))


@pytest.mark.parametrize("p", [2, 10, 514])
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (6, 5)])
def test_the_p_norm_is_that_of_the_singular_values(p, shape):
    rng = np.random.default_rng(p)
    E, q = 1e-9 * complex_normal(rng, 30, *shape), rng.uniform(1, 2, 30)
    sigma = np.linalg.svd(E, compute_uv=False)
    wanted = np.log(sigma.max()) + np.log(q @ np.sum((sigma / sigma.max()) ** p, axis=1)) / p
    assert p_norm(E, q, p)[0] == pytest.approx(wanted, abs=1e-9)


@settings(max_examples=12)
@given(seeds, st.sampled_from([2, 10]), st.sampled_from([None, 0.0, 1.0, np.inf]))
def test_the_gradient_is_that_of_differences(seed, p, point):
    rng, rom = np.random.default_rng(seed), sections_of(random_model(5, seed=seed))
    nu, q = np.geomspace(0.1, 30, 20), rng.uniform(1, 2, 20)
    sides = complex_normal(rng, 20, 4, 2), complex_normal(rng, 20, 3, 2)
    points = Points(nu, q, complex_normal(rng, 20, 2, 3), rng.uniform(1, 2, (20, 2, 3)), *sides)
    limits = DescentLimits(
        (1.0, 2.0), (0.1, 1.0), point, None if point is None else np.ones((2, 3))
    )
    function, x = _PNorm(rom, points, q, p, limits), rom.parameters
    direction = rng.standard_normal(len(x)) * (x != 0)  # The idle states stay idle.
    direction[len(rom.omega) + np.flatnonzero(rom.single)] = 0
    difference = (function(x + 1e-6 * direction)[0] - function(x - 1e-6 * direction)[0]) / 2e-6
    assert function(x)[1] @ direction == pytest.approx(difference, rel=1e-4, abs=1e-6)
    assert_allclose(rom.changes_of_coordinates() @ function(x)[1], 0, atol=1e-9)


@pytest.mark.parametrize("dt", [None, 0.1])
@given(seed=seeds)
@settings(max_examples=5)
def test_the_quadrature_gives_the_h2_norm_of_the_gramian(seed, dt):
    model = replace(random_model(8, dt=dt, seed=seed), D=None)
    solve = la.solve_discrete_lyapunov if dt else lambda A, Q: la.solve_continuous_lyapunov(A, -Q)
    wanted = np.sqrt(np.trace(model.C @ solve(model.A, model.B @ model.B.T) @ model.C.T))
    criterion = ModelCriterion("h2", model)
    assert criterion.size(criterion.points.values) == pytest.approx(wanted, rel=1e-4)


def test_the_points_follow_the_ripple_of_a_fir_filter():
    taps = np.random.default_rng(0).standard_normal(60)
    model = ddmor.StateSpace(np.eye(60, k=-1), np.eye(60)[:, 0], taps, dt=1.0)
    criterion = ModelCriterion("peak", model).resolving(lambda nu: 0, np.empty(0))
    peak = np.abs(sg.freqz(taps, worN=2**16)[1]).max()
    assert criterion.error(lambda nu: 0) == pytest.approx(peak, rel=1e-3)


@pytest.mark.parametrize("order", [2, 5])
def test_the_hankel_approximation_misses_by_the_next_value(order):
    result = ddmor.bt(random_model(6), 6)
    full = result.rom
    rom = ddmor.StateSpace(*hankel_approximation((full.A, full.B, full.C, full.D), order), dt=None)
    error = full - rom
    P = la.solve_continuous_lyapunov(error.A, -error.B @ error.B.T)
    Q = la.solve_continuous_lyapunov(error.A.T, -error.C.T @ error.C)
    assert rom.order == order
    assert np.sqrt(la.eigvals(P @ Q).real.max()) == pytest.approx(result.hsv[order], rel=1e-4)
