"""Hankel singular values of delay lines and other cascades, whose poles are defective."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.sparse.linalg import splu

import ddmor
from ddmor import DdmorWarning, StateSpace
from tests.reference import DenseBT, dense

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

ROUTES = pytest.mark.parametrize("gramians", ["dense", "adi"])


def cascade(poles, nodes=0):
    """Lags with a peak gain of 1 in a row, of which a pole at 0 is a delay; then a heat rod."""
    poles = np.asarray(poles, float)
    k, gains = len(poles), 1 - np.abs(poles)
    A = sp.diags([poles, gains[1:]], [0, -1])
    if nodes:
        rod = sp.diags([0.2, 0.5, 0.2], [-1, 0, 1], (nodes, nodes))
        A = sp.bmat([[A, None], [sp.csr_array(([1.0], ([0], [k - 1])), (nodes, k)), rod]])
    states = np.eye(k + nodes)
    return StateSpace(A, gains[0] * states[0], states[k + 2 if nodes else k - 1], dt=1.0)


def in_units(model, units):
    A = sp.diags(1 / units) @ model.A @ sp.diags(units)
    return StateSpace(A, model.B / units[:, None], model.C * units, dt=model.dt)


def hankel_matrix_values(model, length=400):
    """The singular values of the Hankel matrix of the impulse response."""
    state, response = model.B, []
    for _ in range(length):
        response.append((model.C @ state).item())
        state = model.A @ state
    return la.svdvals(la.hankel(response))


def assert_leading(found, wanted, count=8):
    assert np.abs(found[:count] - wanted[:count]).max() < 1e-7 * wanted[0]


def test_a_lag_and_a_delay_before_a_large_model():
    poles = [0.5] + [0] * 20
    model = cascade(poles, 600)
    assert_leading(ddmor.bt(model, 10, gramians="adi").hsv, hankel_matrix_values(model))
    # Heat does not come back from beyond the first hundred nodes.
    wanted = DenseBT(dense(cascade(poles, 100)), (0, 2)).hsv
    assert_leading(ddmor.flbt(model, (0, 2), 10, stable=True, gramians="adi").hsv, wanted)


@ROUTES
@pytest.mark.parametrize("poles", [[0.07] * 8, [0.8] + [0] * 14, [0] * 20 + [-0.6] * 3])
def test_defective_poles(poles, gramians):
    model = cascade(poles)
    assert_leading(ddmor.bt(model, 7, gramians=gramians).hsv, hankel_matrix_values(model))
    found = ddmor.flbt(model, (0.3, 2.4), 4, stable=True, gramians=gramians).hsv
    assert_leading(found, DenseBT(dense(model), (0.3, 2.4)).hsv)


@ROUTES
@settings(max_examples=6)
@given(delay=st.integers(8, 30), ramp=st.floats(-30, 30), scatter=st.floats(0, 6))
def test_the_units_of_a_cascade_change_nothing(gramians, delay, ramp, scatter):
    model, rng = cascade([0.6] + [0] * delay), np.random.default_rng(delay)
    decades = np.linspace(0, ramp, model.order) + scatter * rng.uniform(-1, 1, model.order)
    scaled = in_units(model, 10**decades)
    assert_leading(ddmor.bt(scaled, 4, gramians=gramians).hsv, hankel_matrix_values(model))
    found = ddmor.flbt(scaled, (0, 2), 4, stable=True, gramians=gramians).hsv
    assert_leading(found, DenseBT(dense(model), (0, 2)).hsv)


@ROUTES
def test_rounding_errors_in_place_of_a_delay_lines_zeros(gramians):
    model = cascade([0.7] + [0] * 40)
    A = dense(model)[0] + 1e-17 * np.random.default_rng(0).standard_normal((41, 41))
    found = ddmor.bt(StateSpace(A, model.B, model.C, dt=1.0), 8, gramians=gramians).hsv
    assert_leading(found, hankel_matrix_values(model))


@ROUTES
def test_a_chain_of_amplifiers(gramians):
    model = cascade([0.5] * 30)
    amplifying = StateSpace(sp.diags([0.5, 5.0], [0, -1], (30, 30)), model.B, model.C, dt=1.0)
    found = ddmor.bt(amplifying, 8, gramians=gramians).hsv
    assert_leading(found, 10.0**29 * hankel_matrix_values(model))


def test_bad_units_are_warned_of_where_the_users_solver_forbids_scaling():
    model = in_units(cascade([0.5] + [0] * 30), np.logspace(0, 30, 31))
    with pytest.warns(DdmorWarning) as caught:
        ddmor.bt(model, 4, solver=lambda M: splu(sp.csc_array(M)))
    assert any("very different units" in str(warning.message) for warning in caught)
