"""A model's delays in time, in discrete time, as states and in other packages."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ddmor import DdmorError, DdmorWarning, StateSpace, bt, pork
from tests.models import assert_same_model, random_model, values, worst_error

# Tenths meet the times of the tests but for rounding; the others fall between them.
seconds = st.sampled_from([0, 0.1, 0.3, 0.7, -0.2, 0.03, 0.07, 0.234, -0.151])
delays = st.fixed_dictionaries(
    {
        "input_delay": st.lists(seconds, min_size=3, max_size=3),
        "output_delay": st.lists(seconds, min_size=2, max_size=2),
    }
)
EVEN, UNEVEN = 0.1 * np.arange(15), np.array([0, 0.01, 0.3, 0.31, 0.75, 1.4])


def closed_form(model, time, integrals):
    """The response to an impulse (0), a step (1) or a ramp (2), as (time, output, input)."""
    poles, V = la.eig(model.A)
    t = (time[:, None, None] - model.delay).round(12)
    x = t[..., None] * poles
    modes = [np.exp(x), np.expm1(x) / poles, (np.expm1(x) - x) / poles**2][integrals]
    y = np.einsum("ik,tijk,kj->tij", model.C @ V, modes, la.solve(V, model.B)).real
    return (t >= 0) * (y + model.D * [0, 1, t][integrals])


@given(delays, st.sampled_from([EVEN, UNEVEN]), st.sampled_from([1, 1e-9]))
def test_step_and_impulse_are_shifted(delays, time, unit):
    model = replace(random_model(), **delays)
    scaled = {name: unit * np.array(delay) for name, delay in delays.items()}
    quick = replace(model, A=model.A / unit, B=model.B / unit, **scaled)
    np.testing.assert_allclose(quick.step(unit * time), closed_form(model, time, 1), atol=1e-10)
    found = quick.impulse(unit * time) * unit
    np.testing.assert_allclose(found, closed_form(model, time, 0), atol=1e-10)


@given(delays, st.sampled_from([EVEN, UNEVEN]))
def test_simulate_is_a_sum_of_shifted_ramps(delays, time):
    model, rng = replace(random_model(), **delays), np.random.default_rng(0)
    u, x0 = rng.standard_normal((len(time), 3)), rng.standard_normal(6)
    bends = np.diff(np.diff(u, axis=0) / np.diff(time)[:, None], axis=0, prepend=0, append=0)
    wanted = closed_form(model, time, 1) @ u[0]
    for start, bend in zip(time, bends, strict=True):
        wanted += closed_form(model, time - start, 2) @ bend
    wanted += closed_form(model._with(model.A, x0, model.C, inputs=None, input_delay=0), time, 0)[
        ..., 0
    ]
    np.testing.assert_allclose(model.simulate(u, time, x0=x0), wanted, atol=1e-9)


@pytest.mark.parametrize("dt", [None, 0.5])
@pytest.mark.parametrize("delay", [40, -40])
def test_default_times_show_the_start_and_the_end(dt, delay):
    lag = StateSpace(-1, 1, 1, dt=None, output_delay=delay)
    step = (lag.to_discrete(dt, method="zoh") if dt else lag).step()
    time = step["time"].values
    assert time[0] == min(delay, 0) and step[-1].item() == pytest.approx(1, abs=2e-3)
    np.testing.assert_allclose(
        step.values.ravel(), -np.expm1((delay - time).clip(None, 0)), 0, 1e-12
    )


@given(delays)
def test_zoh_is_exact_for_any_delay(delays):
    model = replace(random_model(), **delays)
    held = model.to_discrete(0.1, method="zoh")
    np.testing.assert_allclose(held.delay / 0.1, (held.delay / 0.1).round(), atol=1e-12)
    assert held.order == 6 + np.count_nonzero(np.round(model.input_delay * 10, 9) % 1)
    assert np.all(held.delay[model.delay >= 0] > -1e-12)
    u = np.random.default_rng(0).standard_normal((15, 3))
    jumps = zip(EVEN, np.diff(u, axis=0, prepend=0), strict=True)
    wanted = sum(closed_form(model, EVEN - start, 1) @ jump for start, jump in jumps)
    np.testing.assert_allclose(held.simulate(u), wanted, atol=1e-10)
    pulse = closed_form(model, EVEN, 1) - closed_form(model, EVEN - 0.1, 1)
    np.testing.assert_allclose(held.impulse(EVEN), pulse, atol=1e-10)


@given(delays)
def test_bilinear_keeps_the_delays(delays):
    model, omega = random_model(), np.array([0.5, 20])
    late = replace(model, **delays)
    wanted = values(model, 20 * np.tan(omega / 20)) * np.exp(
        -1j * omega[:, None, None] * late.delay
    )
    assert worst_error(values(late.to_discrete(0.1), omega), wanted) < 1e-12


@pytest.mark.filterwarnings("ignore:A fraction of a sample")  # of the jump at the start
@pytest.mark.parametrize(("samples", "error"), [(3, 1e-9), (0.4, 1e-3), (7.3, 1e-6), (-2.6, 1e-6)])
def test_a_discrete_sine_comes_out_as_sample_says(samples, error):
    model, k = StateSpace(0.5, 0.5, 1, dt=2, input_delay=2 * samples), np.arange(200)
    found = model.simulate(np.cos(0.2 * k)).values.ravel()
    wanted = (values(model, [0.1]).item() * np.exp(0.2j * k)).real
    np.testing.assert_allclose(found[100:190], wanted[100:190], atol=error)


@pytest.mark.parametrize("order", [1, 2, 5, 8])
def test_pade_is_that_of_python_control(order):
    control = pytest.importorskip("control")
    model, omega = random_model(E=True, sparse=True, names=True), np.geomspace(0.1, 100, 7)
    late = replace(model, input_delay=[0.3, 0, 2], output_delay=[0, 0.1])
    before, after = (
        np.transpose([signal.freqs(*control.pade(delay, order), omega)[1] for delay in side])
        for side in (late.input_delay, late.output_delay)
    )
    found = late.pade(order)
    assert (found.order, found.inputs, found.delay.any()) == (6 + 3 * order, model.inputs, False)
    assert sp.issparse(found.A)
    wanted = after[:, :, None] * values(model, omega) * before[:, None]
    assert worst_error(values(found, omega), wanted) < 1e-11


@pytest.mark.parametrize("turns", [0.01, 0.3, 2, 25])
@pytest.mark.parametrize("w", [1e-3, 1e11])
def test_the_default_order_covers_the_poles(turns, w):
    model = StateSpace(-w, w, 0.9, dt=None, kind="S", z0=75, input_delay=2 * np.pi * turns / w)
    found, omega = model.pade(), np.linspace(0, 2 * w, 40)
    assert worst_error(values(found, omega), values(model, omega)) < 1e-3
    assert found.order <= 8 * turns + 6 and found.E is None
    assert (found.kind, found.z0, found.passivity().passive) == ("S", 75, True)


@pytest.mark.parametrize("order", [None, 30, 150])
def test_the_step_of_an_approximant_runs_until_it_has_settled(order):
    model = StateSpace([[0, 1], [-25, -1]], [0, 25], [1, 0], dt=None, input_delay=1.25)
    found = model.pade(order).step()
    np.testing.assert_allclose(found, closed_form(model, found["time"].values, 1), atol=0.02)
    assert 12 < found["time"][-1] < 25


def test_an_order_that_falls_short_says_so():
    with pytest.warns(DdmorWarning, match="Order 200 is used"):
        assert StateSpace(-1e4, 1, 1, dt=None, input_delay=1).pade().order == 201


@pytest.mark.filterwarnings("error")
def test_a_lead_is_unstable_unless_a_lag_makes_up_for_it():
    model = StateSpace(-1, 1, 1, dt=None, input_delay=-1, output_delay=0.25)
    with pytest.warns(DdmorWarning, match="unstable"):
        found = model.pade(6)
    assert worst_error(values(found, [0.1, 2]), values(model, [0.1, 2])) < 1e-9
    assert found.order == 7
    assert replace(model, output_delay=1.5).pade().poles().real.max() < 0
    assert_same_model(replace(model, output_delay=1).pade(), StateSpace(-1, 1, 1, dt=None))


@pytest.mark.filterwarnings("ignore:No causal", "ignore:pade.. changes")
@given(delays)
def test_discrete_delays_as_states(delays):
    model, omega = replace(random_model(dt=0.01), **delays), np.array([1, 10, 300])
    whole = np.allclose(model.delay * 100, np.round(model.delay * 100))
    omega = omega if whole else omega[:2]
    found = model.pade()
    assert worst_error(values(found, omega), values(model, omega)) < 1e-9
    assert (found.E is None) == (model.delay.min() >= 0)
    if found.E is None:
        assert np.abs(found.poles()).max() < 1


@pytest.mark.parametrize("export", ["to_control", "to_scipy", "to_pymor"])
def test_no_export_drops_a_delay(export):
    with pytest.raises(DdmorError, match=r"delay.*pade\(\)"):
        getattr(replace(random_model(), output_delay=[0, -1e-12]), export)()


def test_bad_arguments_are_named():
    late = StateSpace(0.5, 1, 1, dt=1e-9, input_delay=-5)
    with pytest.raises(DdmorError, match="order must be a whole number"):
        late.pade(0)
    for call in (late.pade, late.step, lambda: late.simulate([1, 1])):
        with pytest.raises(DdmorError, match="are in seconds"):
            call()


def test_modes_validation_and_pork_heed_the_delay_and_the_kind():
    plain = replace(random_model(dt=0.1, shape=(2, 2)), kind="S", z0=75)
    late, omega = replace(plain, input_delay=[0.2, 1]), np.linspace(1, 30, 20)
    found, wanted = (bt(m, 4).modes()["contribution"] for m in (late, plain))
    np.testing.assert_allclose(found, wanted, equal_nan=False)
    for other in late.sample(omega).convert("Y"), late.sample(omega).convert("S", z0=50):
        assert bt(late, late.order).validate(other) < 1e-9
    small = pork(late, [2.0])
    assert (small.kind, small.z0, small.delay.tolist()) == ("S", 75, late.delay.tolist())
