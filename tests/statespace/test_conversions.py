import sys

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from ddmor import DdmorError, DdmorWarning, FrequencyData, StateSpace
from ddmor._statespace import from_peer
from tests.models import assert_same_model, random_model, values, worst_error

OMEGA = np.array([0.1, 1.0, 7.0])
both_domains = pytest.mark.parametrize("dt", [None, 0.02])


@pytest.fixture
def control():
    return pytest.importorskip("control")


@pytest.fixture
def iosys():
    return pytest.importorskip("pymor.models.iosys")


@both_domains
@pytest.mark.parametrize("E", [False, True])
def test_control_sees_the_same_response(control, dt, E):
    model = random_model(dt=dt, E=E, sparse=E, names=True)
    theirs = model.to_control()
    assert theirs.dt == (dt or 0)
    assert (*theirs.output_labels, *theirs.input_labels) == model.outputs + model.inputs
    found = theirs(1j * OMEGA if dt is None else np.exp(1j * OMEGA * dt))
    assert worst_error(np.moveaxis(found, -1, 0), values(model, OMEGA)) < 1e-12
    if not E:
        assert_same_model(StateSpace.from_control(theirs), model)


@pytest.mark.parametrize(("theirs", "ours"), [(0, None), (None, None), (True, 1.0), (0.5, 0.5)])
def test_a_transfer_function_of_control(control, theirs, ours):
    model = StateSpace.from_control(control.tf([2], [1, 0.5], theirs, inputs="F", outputs="x"))
    assert (model.dt, model.inputs, model.outputs) == (ours, ("F",), ("x",))
    assert values(model, [0]).item() == pytest.approx(4 if ours is None else 2 / 1.5)


def test_dots_in_names_are_replaced_and_said(control):
    model = StateSpace(-1, [[1, 1]], 1, dt=None, inputs=["a.b", "a_b"])
    with pytest.warns(DdmorWarning, match="'a.b' becomes 'a_b_'"):
        assert model.to_control().input_labels == ["a_b_", "a_b"]


@both_domains
def test_frequency_data_matches_controls_own(control, dt):
    model = random_model(dt=dt, names=True)
    data = model.sample(OMEGA / (2 * np.pi), unit="Hz")
    ours, theirs = data.to_control(), control.frd(model.to_control(), OMEGA)
    assert (ours.dt, ours.input_labels) == (theirs.dt, list(model.inputs))
    np.testing.assert_allclose(ours.omega, OMEGA)
    np.testing.assert_allclose(ours.eval(ours.omega), theirs.eval(OMEGA))
    for source in (ours, theirs, control.frequency_response(model.to_control(), OMEGA)):
        back = FrequencyData.from_control(source)
        assert (back.unit, back.dt, list(back.outputs)) == ("rad/s", dt, source.output_labels)
        np.testing.assert_allclose(back.response.values, data.response.values)


def test_data_of_control_with_an_open_sample_time(control):
    data = FrequencyData.from_control(control.frd([1, 1j], [0.1, 0.2], dt=True))
    assert (data.unit, data.dt, data.response.shape) == ("rad/sample", 1.0, (2, 1, 1))


def test_an_improper_transfer_function_is_refused(control):
    with pytest.raises(DdmorError, match="no state-space form"):
        StateSpace.from_control(control.tf([1, 0], [1]))
    with pytest.raises(DdmorError, match="no more zeros"):
        StateSpace.from_scipy(signal.lti([1, 0, 0], [1, 1]))


@both_domains
def test_scipy_sees_the_same_step(dt):
    model = random_model(dt=dt, E=True, shape=(1, 1))
    theirs, time = model.to_scipy(), 0.02 * np.arange(20)
    assert theirs.dt == dt
    found = theirs.step(T=time)[1] if dt is None else theirs.step(n=20)[1][0]
    np.testing.assert_allclose(found.ravel(), model.step(time).values.ravel(), atol=1e-12)
    plain = random_model(dt=dt)
    assert_same_model(StateSpace.from_scipy(plain.to_scipy()), plain)


def test_scipy_filters():
    analog = signal.lti(*signal.cheby2(4, 40, 3.0, analog=True))
    found = values(StateSpace.from_scipy(analog), OMEGA).ravel()
    np.testing.assert_allclose(found, analog.freqresp(OMEGA)[1])
    digital = signal.dlti(*signal.butter(3, 0.2, output="zpk"))
    model = StateSpace.from_scipy(digital)
    assert model.dt == 1
    np.testing.assert_allclose(values(model, [0.3]).ravel(), digital.freqresp([0.3])[1])


def test_tiny_coefficients_of_scipy_are_kept():
    model = StateSpace.from_scipy(signal.lti([-1.0], [-2.0, -3.0], 1e-16))
    assert values(model, [1.0]).item() == pytest.approx(1e-16 * (1 + 1j) / (5 + 5j), abs=1e-28)


@both_domains
@pytest.mark.parametrize("sparse", [False, True])
def test_pymor_sees_the_same_response(iosys, dt, sparse):
    model = random_model(dt=dt, E=sparse, sparse=sparse)
    theirs = model.to_pymor()
    assert theirs.sampling_time == (dt or 0)
    assert sp.issparse(theirs.A.matrix) == sparse
    points = 1j * OMEGA if dt is None else np.exp(1j * OMEGA * dt)
    found = np.array([theirs.transfer_function.eval_tf(x) for x in points])
    assert worst_error(found, values(model, OMEGA)) < 1e-12
    assert_same_model(StateSpace.from_pymor(theirs), model)


def test_a_second_order_model_of_pymor(iosys):
    one = np.ones((1, 1))
    model = StateSpace.from_pymor(iosys.SecondOrderModel.from_matrices(2 * one, one, one, one, one))
    assert values(model, [3.0]).item() == pytest.approx(1 / (-18 + 3j + 1))


def test_a_model_with_parameters_is_refused(iosys):
    from pymor.parameters.functionals import ProjectionParameterFunctional

    plain = random_model().to_pymor()
    with pytest.raises(DdmorError, match="parameters"):
        StateSpace.from_pymor(plain.with_(A=plain.A * ProjectionParameterFunctional("k")))


def test_other_objects_are_refused(control, iosys):
    calls = StateSpace.from_control, StateSpace.from_scipy, StateSpace.from_pymor
    for call in (*calls, FrequencyData.from_control):
        with pytest.raises(DdmorError, match="not list"):
            call([1, 2])


def test_a_missing_package_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    monkeypatch.setitem(sys.modules, "pymor.models.iosys", None)
    with pytest.raises(DdmorError, match="pip install control"):
        random_model().to_control()
    with pytest.raises(DdmorError, match="pip install pymor"):
        random_model().to_pymor()


FILTERS = {
    "narrow band": (signal.butter(6, [950, 1050], "band", fs=48e3, output="zpk"), 48e3),
    "slow": (signal.cheby1(9, 1, 1e-2, fs=48e3, output="zpk"), 48e3),
    "notch": (signal.ellip(7, 1, 80, [49, 51], "stop", fs=1e3, output="zpk"), 1e3),
    "analog": (signal.ellip(11, 1, 80, 1e10, analog=True, output="zpk"), None),
    "steep": (signal.butter(40, 1e-3, analog=True, output="zpk"), None),
}


def from_roots(zeros, poles, gain, x):
    return gain * np.prod(x[:, None] - zeros, axis=1) / np.prod(x[:, None] - poles, axis=1)


@pytest.mark.parametrize("name", FILTERS)
def test_filters_keep_their_roots(name):
    (zeros, poles, gain), rate = FILTERS[name]
    theirs = (
        signal.dlti(zeros, poles, gain, dt=1 / rate) if rate else signal.lti(zeros, poles, gain)
    )
    model = StateSpace.from_scipy(theirs)
    assert np.abs(model.poles()[:, None] / poles - 1).min(axis=0).max() < 1e-14
    omega = np.abs(np.log(poles) * rate if rate else poles)
    omega = np.geomspace(0.9 * omega.min(), 1.1 * omega.max(), 50)
    wanted = from_roots(zeros, poles, gain, np.exp(1j * omega / rate) if rate else 1j * omega)
    np.testing.assert_allclose(values(model, omega).ravel(), wanted, rtol=1e-7)


@given(counts=st.tuples(*[st.integers(0, 4)] * 4), gain=st.sampled_from([-3, 0, 1e-30]))
def test_any_mix_of_real_and_complex_roots(counts, gain):
    rng = np.random.default_rng(counts)
    real = [rng.integers(-2, 2, count) for count in counts[:2]]
    upper = [rng.standard_normal((count, 2)) @ [1, 1j] for count in counts[2:]]
    roots = (rng.permutation([*r, *c, *c.conj()]) for r, c in zip(real, upper, strict=True))
    zeros, poles = sorted(roots, key=len)
    poles = poles if len(poles) else np.zeros(1)
    model = StateSpace.from_scipy(signal.lti(zeros, poles, gain))
    assert model.order == len(poles)
    wanted = from_roots(zeros, poles, gain, 1j * OMEGA)
    np.testing.assert_allclose(values(model, OMEGA).ravel(), wanted, rtol=1e-9)


@pytest.mark.parametrize("poles", [[1j], [-1j], [1j, -2j]])
def test_a_complex_filter_is_refused(poles):
    with pytest.raises(DdmorError, match="conjugate pairs"):
        StateSpace.from_scipy(signal.lti([], poles, 1))


def test_several_outputs_of_scipy():
    for theirs in signal.lti([[1, 1], [2, 6]], [1, 2]), signal.lti([[-1], [-3]], [-2], [1, 2]):
        model = StateSpace.from_scipy(theirs)
        assert model.order == 1
        np.testing.assert_allclose(values(model, [0]).ravel(), [0.5, 3])


@pytest.mark.parametrize(
    ("numerators", "denominators", "order"),
    [
        ([[[2e-15, 1e-15]]], [[[1, 3, 2]]], 2),
        ([[[1], [2]], [[3], [1]]], [[[1, 1], [1, 1]], [[1, 4], [2, 8]]], 2),
        ([[[1], [2]], [[2], [4]]], [[[1, 1], [1, 1]], [[1, 1], [1, 1]]], 1),
        ([[[1], [1, 5]]], [[[1, 1, 0], [1, -2, 0]]], 3),
        ([[[1], [2]], [[3], [4]]], [[[1, 1e9, 0], [1, 2e9, 0]], [[1, 1e9, 0], [1, 3e9, 0]]], 5),
        ([[[1e18], [1e18], [1e9]]], [[[1, 1e9, 0], [1, 2e9, 0], [1, 0]]], 3),
        ([[[1], [0]], [[7], [1e-20, 0]]], [[[1, 1e-3], [1]], [[1], [1e-9, 1]]], 2),
        ([[[1], [1e-15]], [[1e-15], [1]]], [[[1, 1], [1, 2]], [[1, 3], [1, 4]]], 4),
    ],
)
def test_transfer_matrices_of_control_are_minimal(control, numerators, denominators, order):
    theirs = control.tf(numerators, denominators)
    model, wanted = StateSpace.from_control(theirs), theirs(1j * OMEGA, squeeze=False)
    assert model.order == order
    np.testing.assert_allclose(values(model, OMEGA), np.moveaxis(wanted, -1, 0), rtol=1e-7)


@given(order=st.integers(1, 6), p=st.integers(1, 3), m=st.integers(1, 3), dt=st.booleans())
def test_a_model_comes_back_from_its_transfer_matrix(order, p, m, dt):
    control = pytest.importorskip("control")
    model = random_model(order, dt=0.1 if dt else None, shape=(p, m))
    columns = [signal.ss2tf(model.A, model.B, model.C, model.D, j) for j in range(m)]
    numerators = [[top[i] for top, _ in columns] for i in range(p)]
    found = StateSpace.from_control(
        control.tf(numerators, [[columns[0][1]] * m] * p, model.dt or 0)
    )
    assert found.order == order
    assert worst_error(values(found, OMEGA), values(model, OMEGA)) < 1e-9


def test_any_peers_model_is_recognised(control, iosys):
    model = random_model(shape=(1, 1))
    theirs = model.to_control(), model.to_scipy(), model.to_pymor()
    for source in (*theirs, control.tf(theirs[0]), signal.lti(model.D[0], [1, 1]).to_zpk()):
        assert isinstance(from_peer(source), StateSpace)
    for source in theirs:
        assert_same_model(from_peer(source), model)
    assert isinstance(from_peer(control.frd(theirs[0], OMEGA)), FrequencyData)
    for other in (model, "plant.csv", sp.eye(2)):
        assert from_peer(other) is other
