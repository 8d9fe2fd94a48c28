import sys

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import signal

from ddmor import DdmorError, DdmorWarning, FrequencyData, StateSpace

from .support import assert_same_model, random_model, values, worst_error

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
