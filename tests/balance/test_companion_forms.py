"""Narrow filters given as polynomials, whose companion matrices are very far from normal."""

from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest
import scipy.linalg as la
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import ddmor
from ddmor import DdmorWarning, StateSpace
from ddmor._linalg import accurate_product

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

FILTERS = {
    "band-pass": signal.butter(4, [2, 4], "band", fs=300),
    "low-pass": signal.butter(9, 0.02),
    "high-pass": signal.bessel(8, 0.985, "high"),
}


def hankel_matrix_values(numerator, denominator, length=4000):
    """From the impulse response of these very coefficients, by a recursion in 60 digits."""
    with localcontext(prec=60):
        b, a = ([Decimal(x) for x in c] for c in (numerator, denominator))
        h = []
        for k in range(length):
            fed_back = sum(x * y for x, y in zip(a[1:], reversed(h), strict=False))
            h.append((b[k] if k < len(b) else 0) - fed_back)
    h = np.array(h, float)
    hankel = la.hankel(h[1 : length // 2], h[length // 2 - 1 :])
    # It has the filter's order as its rank, so a few random vectors span its range.
    probes = np.random.default_rng(0).standard_normal((hankel.shape[1], 20))
    return la.svdvals(np.linalg.qr(hankel @ probes)[0].T @ hankel)


@pytest.mark.parametrize("gramians", ["dense", "adi"])
@pytest.mark.parametrize("name", FILTERS)
def test_a_narrow_filter_has_the_values_of_its_impulse_response(name, gramians):
    b, a = FILTERS[name]
    A, B, C, D = signal.tf2ss(b, a)
    wanted = hankel_matrix_values(b, a)[: len(A)]
    controller, observer = StateSpace(A, B, C, D, dt=1.0), StateSpace(A.T, C.T, B.T, D, dt=1.0)
    for form in (signal.dlti(b, a, dt=1.0), controller, observer):
        result = ddmor.bt(form, len(A), gramians=gramians)
        assert np.abs(result.hsv[: len(A)] - wanted).max() < 1e-6 * wanted[0]
        assert result.stable and result.error < 1e-9


def test_an_analog_band_pass_has_the_values_of_its_low_pass_twice():
    # The substitution s → (s² + ω₀²)/(s·width) repeats each Hankel singular value.
    A, B, C, _ = signal.tf2ss(*signal.butter(5, 1, analog=True))
    P, Q = la.solve_continuous_lyapunov(A, -B @ B.T), la.solve_continuous_lyapunov(A.T, -C.T @ C)
    wanted = np.repeat(np.sqrt(np.sort(la.eigvals(P @ Q).real)[::-1]), 2)
    narrow = signal.lti(*signal.butter(5, [995, 1005], "band", analog=True))
    # Rounding the coefficients has changed the filter in its fifth digit.
    np.testing.assert_allclose(ddmor.bt(narrow, 10).hsv[:10], wanted, atol=1e-3)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_integrators_that_rounding_has_moved_are_still_kept(count):
    denominator = np.poly([1.0] * count + [0.9, 0.7, 0.3])
    with pytest.warns(DdmorWarning, match="kept exactly"):
        result = ddmor.bt(signal.dlti([1.0], denominator, dt=1.0), count + 2)
    np.testing.assert_allclose(result.rom.A.diagonal()[:count], 1, atol=1e-4)
    assert np.count_nonzero(result.hsv > 1e-9 * result.hsv[0]) == 3


@given(seed=st.integers(0, 1000), size=st.sampled_from([1e-100, 1.0, 1e100]))
def test_the_accurate_product_keeps_the_digits_of_a_residual(seed, size):
    M, x = np.random.default_rng(seed).standard_normal((2, 5, 5))
    left, right = size * np.hstack([M, M @ x]), np.vstack([x, -np.eye(5)])
    exactly = np.vectorize(Fraction, otypes=[object])
    wanted = (exactly(left) @ exactly(right)).astype(float)
    assert np.abs(accurate_product(left, right) - wanted).max() < 1e-13 * np.abs(wanted).max()
