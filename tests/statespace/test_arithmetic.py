"""Values, channels, sums, plots and changes of the time domain."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from ddmor import DdmorError, DdmorWarning, FrequencyData, StateSpace
from tests.models import array, random_model, values, worst_error
from tests.statespace.awkward import fir, from_roots, rescaled, rotated, with_algebraic_states

pytestmark = pytest.mark.filterwarnings("error")

OMEGA = np.array([0.1, 1, 2.5])
forms = st.fixed_dictionaries({"E": st.booleans(), "sparse": st.booleans()})


@pytest.mark.parametrize("dt", [None, 0.5])
def test_values_are_those_of_a_dense_solve(dt):
    model = replace(random_model(dt=dt, E=True, sparse=True), input_delay=[0, 1, 1.5])
    points = np.array([[0.3 + 2j, -4], [1j, 7]])
    found = model(points)
    assert (found.shape, model(2).shape, model([]).shape) == ((2, 2, 2, 3), (2, 3), (0, 2, 3))
    for index, x in np.ndenumerate(points):
        G = model.C @ np.linalg.solve(x * array(model.E) - array(model.A), model.B) + model.D
        late = x ** -np.array([0, 2, 3]) if dt else np.exp(-x * model.input_delay)
        np.testing.assert_allclose(found[index], G * late, rtol=1e-11)


def test_channels_keep_their_names_delays_and_ports():
    model = replace(random_model(shape=(3, 3)), kind="S", z0=[50, 60, 70], input_delay=[1, 2, 3])
    for part in (
        model[1:, [2, 0]],
        model[["y2", "y3"], ("u3", 0)],
        model[[False, True, True], ::-2],
    ):
        assert (part.outputs, part.inputs, part.kind) == (("y2", "y3"), ("u3", "u1"), None)
        np.testing.assert_allclose(values(part, OMEGA), values(model, OMEGA)[:, 1:, [2, 0]])
    assert (model[-1, "u3"].kind, model[-1, "u3"].z0) == ("S", 70)


@given(forms, forms, st.sampled_from([None, 0.1]), st.floats(-5, 5))
def test_the_response_of_a_sum_is_the_sum_of_the_responses(one, other, dt, k):
    G, H = random_model(dt=dt, names=True, **one), random_model(4, dt=dt, seed=1, **other)
    found = 1 - (np.float64(k) * G - H / 2 + H.D)
    wanted = 1 - (k * values(G, OMEGA) - values(H, OMEGA) / 2 + H.D)
    assert worst_error(values(found, OMEGA), wanted) < 1e-11
    assert (found.outputs, sp.issparse(found.A)) == (G.outputs, one["sparse"] or other["sparse"])


def test_sums_with_delays():
    G = replace(random_model(), input_delay=[0.1, 0.2, 0.3])
    same = replace(random_model(seed=1), input_delay=[0, 0.1, 0.2], output_delay=0.1)
    F = replace(random_model(dt=0.1), input_delay=[0.25, 0.55, 0.3], output_delay=[0, 0.2])
    later = replace(random_model(dt=0.1, seed=1), input_delay=[0.25, 0.05, 0], output_delay=0.1)
    for one, other in (G, same), (F, later):
        wanted = values(one, OMEGA) + values(other, OMEGA)
        assert worst_error(values(sum([one, other]), OMEGA), wanted) < 1e-11
    whole = StateSpace(0.5, 1, 1, dt=0.1, output_delay=0.3)
    assert worst_error(values(1 + whole, OMEGA), 1 + values(whole, OMEGA)) < 1e-12


def test_samples_take_part():
    model = replace(random_model(dt=0.1), input_delay=0.03)
    G = values(model, OMEGA, unit="Hz")
    data = FrequencyData(OMEGA, 3 * G, unit="Hz", dt=0.1, std=0.3, outputs=["a", "b"])
    other = FrequencyData(2 * np.pi * OMEGA, G, unit="rad/s", dt=0.1, std=0.4)
    for found, wanted, std in (
        (data - model, 2 * G, 0.3),
        (model - data, -2 * G, 0.3),
        (data - other, 2 * G, 0.5),
        (1 - np.complex128(2j) * data / 4, 1 - 1.5j * G, 0.15),
    ):
        np.testing.assert_allclose(found.response, wanted)
        np.testing.assert_allclose(found.std, std)
    assert (data - model).outputs == ("a", "b")


def test_impedances_add_up_to_one_but_reflections_do_not():
    Z, S = (StateSpace(-1, 1, 1, dt=None, kind=kind) for kind in "ZS")
    assert ((Z + Z).kind, (Z + 50).kind, (S - S).kind, (S * 0.9).kind) == ("Z", "Z", None, "S")


def test_names_in_another_order_are_warned_of():
    model = random_model()
    with pytest.warns(DdmorWarning, match="same outputs in different orders"):
        model - model[::-1, :]


LAG, DIGITAL = StateSpace(-1, 1, 1, dt=None), StateSpace(0.5, 1, 1, dt=0.1)


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda: LAG - DIGITAL, "to_discrete"),
        (lambda: DIGITAL + replace(DIGITAL, dt=0.2), "0.1 s.*0.2 s.*to_discrete"),
        (lambda: DIGITAL.sample([1]) - LAG, "to_discrete"),
        (lambda: DIGITAL.sample([1]) - LAG.sample([1]), "same dt"),
        (lambda: LAG.sample([1]) - LAG.sample([2]), "different frequencies.*reduce"),
        (lambda: LAG - random_model(), r"1 x 1 and 2 x 3.*model\[outputs, inputs\]"),
        (lambda: LAG + np.ones(2), r"shape \(1, 1\)"),
        (lambda: LAG - replace(LAG, input_delay=1e-12), "pade"),
        (lambda: DIGITAL - replace(DIGITAL, input_delay=0.05), "pade"),
        (lambda: 1 + replace(LAG, input_delay=1), "pade"),
        (lambda: replace(LAG, kind="Y") + replace(LAG, kind="Z"), "convert"),
        (lambda: replace(LAG, kind="S") - replace(LAG, kind="S", z0=75), "z0="),
        (lambda: LAG * LAG, "python-control"),
        (lambda: LAG * 1j, "must be real"),
        (lambda: LAG * np.nan, "NaN"),
        (lambda: LAG / 0, "zero"),
        (lambda: LAG[0], "two indices"),
        (lambda: LAG[1, 0], "no output 1"),
        (lambda: LAG["a":"b", 0], "list"),
        (lambda: LAG([0, -1]), "infinite at s = -1"),
        (lambda: LAG.to_continuous(), "continuous already"),
        (lambda: DIGITAL.to_continuous(method="foh"), "'bilinear' or 'zoh'"),
        (lambda: rotated(fir([1, 2, 3, 4])).to_continuous(), "z = 0.*bilinear"),
        (lambda: StateSpace(-1, 1, 1, dt=1).to_continuous(method="bilinear"), "z = −1.*zoh"),
        (lambda: LAG.to_discrete(1, prewarp=4), "Nyquist"),
        (lambda: LAG.to_discrete(1, method="zoh", prewarp=1), "bilinear"),
        (lambda: LAG.plot("step"), "'bode'"),
    ],
)
def test_bad_input_names_the_remedy(call, remedy):
    with pytest.raises(DdmorError, match=remedy):
        call()


def test_a_model_is_no_sequence():
    with pytest.raises(TypeError):
        list(LAG)
    with pytest.raises(TypeError):
        LAG + "1"


def test_prewarping_is_that_of_python_control():
    control = pytest.importorskip("control")
    model = random_model()
    found = model.to_discrete(0.5, prewarp=2.5)
    theirs = control.c2d(model.to_control(), 0.5, "bilinear", prewarp_frequency=2.5)
    assert worst_error(values(found, OMEGA), values(StateSpace.from_control(theirs), OMEGA)) < 1e-12
    assert worst_error(values(found, [2.5]), values(model, [2.5])) < 1e-12


@pytest.mark.parametrize("method", ["zoh", "bilinear"])
@pytest.mark.parametrize(
    "model",
    [
        replace(random_model(names=True), input_delay=[0, 0.2, 0.4]),
        random_model(E=True, sparse=True),
        rescaled(random_model()),
        with_algebraic_states(random_model()),
        rotated(from_roots([-3], [0, 0, 1, -2, -2], 1, None)),
    ],
)
def test_there_and_back(model, method):
    found = model.to_discrete(0.2, method=method).to_continuous(method=method)
    assert (found.dt, found.inputs) == (None, model.inputs)
    assert worst_error(values(found, OMEGA), values(model, OMEGA)) < 1e-9


@pytest.mark.parametrize("poles", [[-0.5], [-0.5, -0.5, 0.9, 1, 0.3j, -0.3j]])
def test_a_negative_pole_becomes_a_pair(poles):
    model = from_roots([], poles, 1)
    model = rotated(model) if model.order > 1 else model
    with pytest.warns(DdmorWarning, match="negative real axis"):
        found = model.to_continuous()
    assert found.order == model.order + poles.count(-0.5)
    np.testing.assert_allclose(found.step(np.arange(9)), model.step(np.arange(9)), atol=1e-9)


@pytest.mark.parametrize("dt", [None, 1e-3])
def test_the_plot_shows_a_sharp_peak_and_shares_its_axes(dt):
    model = StateSpace.from_second_order(1, 2e-4, 1e4, 1e4, 1) + StateSpace(0, 1, 1, dt=None)
    model = model if dt is None else model.to_discrete(dt)
    ax = model.plot("sigma", unit="Hz")
    x, y = ax.lines[0].get_data()
    assert np.nanmax(y) == pytest.approx(20 * np.log10(5e5), abs=0.02)
    assert x[np.nanargmax(y)] == pytest.approx(100 / 2 / np.pi, rel=1e-3)
    (2 * model).plot("sigma", frequency=[1, 2], unit="Hz", ax=ax, label="twice")
    assert ax.get_legend_handles_labels()[1] == ["model", "twice"]


@pytest.mark.parametrize(
    ("zeros", "poles", "ends"),
    [
        ([-2], [0, 0, -1], (0.1, 20)),  # rounding scatters the two integrators
        ([], [0, 0], (0.1, 10)),
        ([-100], [0], (10, 1000)),
        ([-1 + 300j, -1 - 300j], [-1, -2], (0.1, 3000)),
    ],
)
def test_the_plot_spans_the_poles_and_zeros_but_not_the_integrators(zeros, poles, ends):
    model = rotated(from_roots(zeros, poles, 1, None))
    x, y = model.plot("sigma").lines[0].get_data()
    assert (np.nanmin(x), np.nanmax(x)) == pytest.approx(ends, rel=1e-3)
    s = 1j * x[:-1]
    wanted = np.prod(s[:, None] - zeros, axis=1) / np.prod(s[:, None] - poles, axis=1)
    np.testing.assert_allclose(y[:-1], 20 * np.log10(np.abs(wanted)), atol=1e-6)
