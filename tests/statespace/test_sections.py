"""Second-order sections."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest
from scipy import signal

from ddmor import DdmorError, DdmorWarning, StateSpace, bt
from tests.models import random_model
from tests.statespace.awkward import (
    ELLIPTIC,
    fir,
    from_roots,
    rescaled,
    rotated,
    with_algebraic_states,
)

pytestmark = pytest.mark.filterwarnings("error")

IMPULSE = np.eye(1, 1000)[0]


def error(sos, wanted):
    return np.abs(signal.sosfilt(sos, IMPULSE[: len(wanted)]) - wanted).max() / np.abs(wanted).max()


@pytest.mark.parametrize(
    "form", [lambda G: G, rescaled, rotated, with_algebraic_states, lambda G: bt(G, 8).rom]
)
def test_a_narrow_elliptic_filter(form):
    sos = form(from_roots(*ELLIPTIC)).to_sos()
    assert sos.shape == (4, 6)
    assert error(sos, signal.sosfilt(signal.zpk2sos(*ELLIPTIC), IMPULSE)) < 1e-10
    for count in (1, 2, 3):
        assert np.abs(signal.sosfreqz(sos[:count], 4096)[1]).max() == pytest.approx(1, abs=0.05)


def test_a_filter_given_by_polynomials_keeps_its_digits():
    b, a = signal.zpk2tf(*ELLIPTIC)
    y = [Decimal(0)] * 8  # with 28 digits, since lfilter itself is off by 1e-7
    for drive in np.pad(b, (0, 600)):
        y.append(Decimal(drive) - sum(Decimal(a[k]) * y[-k] for k in range(1, 9)))
    assert error(StateSpace.from_scipy(signal.dlti(b, a)).to_sos(), np.array(y[8:], float)) < 1e-8


@pytest.mark.parametrize(
    "model",
    [
        from_roots(*signal.butter(11, 0.01, output="zpk")),
        fir(signal.firwin(101, 0.2)),
        rotated(fir(signal.firwin(30, 0.3))),
        rotated(from_roots([], [0.9] * 5, 1e-5)) * -1e-20,
        from_roots([-1], [1, 1], 0.5),
        from_roots([2], [1.01, 0.5, -0.2], 1),
        StateSpace(0, 0, 0, 3, dt=1),
        replace(from_roots([], [0.5], 1), input_delay=2.5, output_delay=3.5),
        replace(from_roots([], [0.5, 0.2, 0.1], 1), input_delay=-2),
    ],
)
def test_the_sections_have_the_impulse_response(model):
    assert error(model.to_sos(), model.impulse(np.arange(300)).values.ravel()) < 1e-9


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (StateSpace(-1, 1, 1, dt=None), "to_discrete"),
        (random_model(dt=1), r"one channel.*model\[0, 0\]"),
        (StateSpace(0.5, 1, 1, dt=1, input_delay=1.5), "1.5.*pade"),
        (StateSpace(0.5, 1, 1, dt=1, input_delay=-2), "before its input.*input_delay"),
        (StateSpace(np.eye(2), [0, 1], [1, 0], E=np.eye(2, k=1), dt=1), "proper.*reduce"),
    ],
)
def test_refusals_name_the_remedy(model, remedy):
    with pytest.raises(DdmorError, match=remedy):
        model.to_sos()


def test_sections_that_miss_say_so():
    # The response is about as small as the rounding errors of this basis.
    with pytest.warns(DdmorWarning, match="sections miss"):
        rotated(from_roots([], [0.9] * 8, 1e-22)).to_sos()


@pytest.mark.parametrize("hidden", [2.0, -1.3])
def test_a_hidden_unstable_pole_does_not_grow_in_the_sections(hidden):
    both = StateSpace(np.diag([0.5, hidden]), np.eye(2), [[1, 1]], dt=1)
    noise = np.random.default_rng(0).standard_normal(500)
    found = signal.sosfilt(both[0, 0].to_sos(), noise)
    np.testing.assert_allclose(found, signal.lfilter([0, 1], [1, -0.5], noise), atol=1e-12)
