"""Integrators that rounding has moved off s = 0."""

import numpy as np
import pytest

import ddmor
from ddmor import StateSpace
from ddmor._split import with_exact_zeros
from tests.loops import transfer_function


@pytest.mark.parametrize("integrators", [1, 2])
@pytest.mark.parametrize("seed", range(3))
def test_integrators_are_kept_whatever_the_rounding(integrators, seed):
    exact = transfer_function([20, 48, 16], np.poly([-3, -20, *[0] * integrators]))
    dust = 1e-15 * np.random.default_rng(seed).standard_normal(exact.A.shape)
    rounded = StateSpace(exact.A + dust, exact.B, exact.C, dt=None)
    with pytest.warns(ddmor.DdmorWarning, match="kept"):
        found, wanted = (ddmor.bt(x, integrators + 1).rom for x in (rounded, exact))
    np.testing.assert_allclose(found(2j), wanted(2j), rtol=1e-6)


@pytest.mark.parametrize(
    "A",
    [
        np.diag([-1e-9, -1e9]),
        [[0, 1], [-1e18, -1e7]],
        transfer_function([1], np.poly([-1e-6, -2e-6, -3e-6])).A,
    ],
    ids=["stiff", "a fast resonance", "a slow companion form"],
)
def test_tiny_entries_that_are_meant_stay(A):
    model = StateSpace(A, np.ones(len(A)), np.ones(len(A)), dt=None)
    assert with_exact_zeros(model) is model
