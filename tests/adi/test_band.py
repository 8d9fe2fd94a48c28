"""Frequency-limited Gramians."""

from functools import cache

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from ddmor import DdmorWarning, StateSpace
from tests.problems import (
    convection_diffusion,
    example1,
    example3,
    fadi,
    mixed_cases,
    pairs,
    random_model,
    residual,
    solve,
)
from tests.reference import dense, relative_error


def by_logarithm(A, B, band):
    """(P_Ω, F_Ω B) by the paper's closed form."""
    identity = np.eye(len(A))
    low, high = (
        (edge * identity - 2j * la.logm(identity - np.exp(-1j * edge) * A)).real / (2 * np.pi)
        for edge in band
    )
    G = (high - low) @ B
    return la.solve_discrete_lyapunov(A, G @ B.T + B @ G.T), G


def sharp():
    poles = (1 - np.logspace(-5, -2, 12)) * np.exp(1j * np.linspace(0.02, 2.9, 12))
    A = la.block_diag(*([[p.real, p.imag], [-p.imag, p.real]] for p in poles), np.diag([0.5] * 3))
    return StateSpace(A, np.ones(27), np.ones(27), dt=1.0)


MODELS = {
    "example 1": cache(lambda: example1(90)),
    "sharp": cache(sharp),
    "dense": cache(lambda: random_model(70, radius=0.95)),
    "convection": cache(lambda: convection_diffusion(9, wind=(40, 200), step=1e-2)),
    "delay line": cache(lambda: StateSpace(sp.eye(50, k=-1), np.eye(50)[0], np.ones(50), dt=1)),
}


@pytest.mark.parametrize("band", [(0, 1e-3), (0, 0.3), (0, 3.0), (0.8, 1.4), (2.0, np.pi)])
@pytest.mark.parametrize("name", MODELS)
def test_automatic_band_gramians_match_the_dense_ones(name, band):
    model = MODELS[name]()
    result = solve(model, band=band)
    P, G = by_logarithm(*dense(model)[:2], band)
    assert result.converged and result.band == band and np.isrealobj(result.Z)
    assert relative_error(result.Z @ result.Z.T, P) < 1e-8
    assert relative_error(result.G, G) < 1e-9
    assert result.residuals[-1] == pytest.approx(residual(model, result), abs=1e-10)
    assert np.allclose(np.abs(result.shifts), 1)
    assert np.all(np.abs(np.abs(np.angle(-result.shifts)) - np.mean(band)) < np.diff(band) / 2)


@given(n=st.integers(1, 25), low=st.floats(0, 3), width=st.floats(1e-3, 4))
def test_any_band_of_any_model(n, low, width):
    model = random_model(n, 1 + n % 3, seed=n, radius=0.98)
    Z = solve(model, band=(low, low + width)).Z
    P, _ = by_logarithm(*dense(model)[:2], (low, min(low + width, np.pi)))
    assert relative_error(Z @ Z.T, P) < 1e-8


def test_a_run_that_rounding_holds_up_ends_and_says_so():
    poles = 1 - np.logspace(-9, 0, 300)
    model = StateSpace(sp.diags(poles), np.ones(300), np.ones(300), dt=1.0)
    with pytest.warns(DdmorWarning, match="Rounding limits"):
        Z = solve(model, band=(0, 0.5)).Z
    F = 0.25 / np.pi + np.angle(1 - np.exp(-0.5j) * poles) / np.pi
    assert relative_error(Z @ Z.T, np.add.outer(F, F) / (1 - np.outer(poles, poles))) < 1e-5


def test_a_large_mesh_reuses_factorisations_and_meets_its_residual():
    model = convection_diffusion(60)
    result = solve(model, band=(0.1, 1.0))
    assert residual(model, result) < 1e-10
    assert len(np.unique(result.shifts)) < len(result.shifts)


@pytest.mark.parametrize("band", [(0, 0.6), (0.5, 2.0)])
@pytest.mark.parametrize("cases", [[1], [2], [3], [4], [1, 2, 3, 4]])
def test_given_shifts_and_poles_give_the_printed_gramian(cases, band):
    model = random_model(30)
    alpha, beta = mixed_cases(cases)
    result = solve(model, shifts=alpha, poles=beta, band=band, tol=0)
    V, A, B = fadi(model, alpha, beta)
    x, w = np.polynomial.legendre.leggauss(200)
    z = np.exp(1j * (np.mean(band) + np.diff(band) / 2 * x))
    states = np.array([V @ np.linalg.solve(point * np.eye(len(A)) - A, B) for point in z])
    w = w * np.diff(band) / (2 * np.pi)
    P = np.einsum("k,kim,kjm->ij", w, states, states.conj()).real
    G = np.einsum("k,kim->im", w * z, states).real - w.sum() / 2 * dense(model)[1]
    assert relative_error(result.Z @ result.Z.T, P) < 1e-10
    assert relative_error(result.G, G) < 1e-10
    assert result.residuals[-1] == pytest.approx(residual(model, result), rel=1e-8)


@pytest.mark.parametrize("count", [12, 16, 40])
@pytest.mark.parametrize("given_poles", [True, False])
def test_example_3_stops_when_G_stagnates(count, given_poles):
    model, band = example3(120), (0, np.pi / 10)
    shifts = -pairs(np.exp(1j * np.linspace(0.02, 0.3, count // 2)))
    poles = model.poles()[:count] if given_poles else None
    result = solve(model, shifts=shifts, poles=poles, band=band, tol=1e-8)
    P, G = by_logarithm(*dense(model)[:2], band)
    assert result.converged and len(result.shifts) < 40
    assert result.changes[-1] <= 1e-8 or len(result.shifts) == count
    assert relative_error(result.Z @ result.Z.T, P) < 1e-7
    assert relative_error(result.G, G) < 1e-7


def test_poles_alone_take_classical_shifts():
    model, band = example3(120), (0.5, 1.5)
    result = solve(model, poles=np.r_[model.poles()[:10], [0.0] * 4], band=band)
    assert relative_error(result.Z @ result.Z.T, by_logarithm(*dense(model)[:2], band)[0]) < 1e-7
