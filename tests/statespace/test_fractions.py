"""What `pade` makes of a fraction of a sample, and what it says of that."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ddmor
from ddmor import DdmorError, DdmorWarning, StateSpace
from tests.models import random_model, values, worst_error
from tests.statespace.awkward import from_roots

pytestmark = pytest.mark.filterwarnings("error")

MODE = from_roots([], 0.98 * np.exp(0.72j * np.pi * np.array([1, -1])), 1)


def change(found, model, omega):
    wanted = values(model, omega)
    return np.linalg.norm(values(found, omega) - wanted) / np.linalg.norm(wanted)


def on_sweep(model, omega):
    """As if it had been fitted there."""
    model._note_sweep(model.sample(omega), None)
    return model


@pytest.mark.parametrize("order", [None, 4, 8])
def test_half_a_sample_near_the_nyquist_frequency(order):
    model = replace(MODE, input_delay=0.5)
    with pytest.warns(DdmorWarning, match="changes the response by") as said:
        found = model.pade(order)
    measured = change(found, model, np.linspace(0, 0.95 * np.pi, 2000))
    stated = float(re.search(r"by ([\d.]+)%", str(said[0].message))[1]) / 100
    assert measured < 0.04 and stated == pytest.approx(measured, rel=0.05)
    assert found.order == 2 + (order or 8) and np.abs(found.poles()).max() < 0.981
    assert found.dcgain() == pytest.approx(model.dcgain(), rel=1e-6)


@pytest.mark.parametrize(
    "model",
    [
        replace(random_model(dt=1, E=True), input_delay=[0, 0.3, 7.5], output_delay=[0, 0.4]),
        replace(random_model(dt=1, sparse=True), output_delay=[0.9, 2.5]),
        replace(from_roots([0.9], [1, 1, 1.05, 0.3], 1), input_delay=0.5),
    ],
)
def test_the_order_asked_for_serves_a_known_sweep(model):
    omega = np.linspace(0.05, 1.2, 80)
    found = on_sweep(model, omega).pade(5)
    assert change(found, model, omega) < 0.01
    delays = np.append(model.input_delay, model.output_delay)
    assert found.order == model.order + np.maximum(np.ceil(delays[delays > 0]), 5).sum()


def test_thiran_stays_where_it_will_do():
    model = StateSpace(0.5, 1, 1, dt=1, input_delay=0.5)
    found = on_sweep(model, np.linspace(0, 0.2, 20)).pade()
    np.testing.assert_allclose(np.sort(found.poles().real), [-1 / 3, 0.5])


def test_fractions_that_add_up_are_exact():
    model, omega = replace(MODE, input_delay=0.3, output_delay=1.7), [1, 3]
    assert worst_error(values(model.pade(), omega), values(model, omega)) < 1e-12


def test_a_rom_knows_its_sweep_after_loading_too(tmp_path):
    hertz = np.linspace(0.01, 3, 60)
    data = StateSpace(-1, 1, 1, 1, dt=None, input_delay=1).sample(hertz, unit="Hz")
    ddmor.reduce(data, 1, delay=1.0).save(tmp_path / "late.npz")
    rom = ddmor.load(tmp_path / "late.npz").rom
    assert change(rom.pade(), rom, 2 * np.pi * hertz) < 1e-3
    with pytest.warns(DdmorWarning, match="on the sweep.*higher order"):
        (2 * rom)[0, 0].pade(4)


def test_an_order_beyond_reason_is_refused():
    with pytest.raises(DdmorError, match="limit is 1,000"):
        StateSpace(-1, 1, 1, dt=None, input_delay=1).pade(100_000)


def test_the_mirror_reaches_python_control_as_it_was_identified(shared):
    pytest.importorskip("control")
    data = ddmor.read(shared / "measured" / "fsm_300mV_train.csv", dt=1 / 6400)
    data = data._with(frequency=data.frequency[::4], response=data._values[::4], std=None)
    result = ddmor.reduce(data, 30, delay=0.3 / 6400)
    plant = StateSpace.from_control(result.rom.pade().to_control())
    error = (data - plant).response
    assert np.linalg.norm(error) / np.linalg.norm(data.response) < 1.05 * result.error


def test_an_integrator_does_not_hide_the_change():
    model = StateSpace(1, 1, 1, dt=1, input_delay=2.5)
    with pytest.warns(DdmorWarning, match="changes the response by") as said:
        found = model.pade()
    stated = float(re.search(r"by ([\d.]+)%", str(said[0].message))[1]) / 100
    measured = change(found, model, np.linspace(0.03, 0.95 * np.pi, 5000))
    assert stated == pytest.approx(measured, rel=0.1)


@pytest.mark.parametrize("samples", [0.5, 6.3, -1.5])
def test_a_response_in_time_says_how_far_it_is_off(samples):
    model, k = replace(MODE, input_delay=samples), np.arange(600)
    # The delay of the frequency response is an interpolation by sinc functions.
    wanted = np.sinc(k[:, None] - k - samples) @ MODE.impulse(k).values.ravel()
    for run in (lambda: model.impulse(k), lambda: model.simulate(k == 0)):
        with pytest.warns(DdmorWarning, match="fraction of a sample") as said:
            found = run().values.ravel()
        stated = float(re.search(r"about ([\d.]+)%", str(said[0].message))[1]) / 100
        assert stated == pytest.approx(np.abs(found - wanted).max() / np.abs(found).max(), rel=0.05)


@pytest.mark.parametrize("pole", [0.99, 1.0, 1.01])
def test_a_smooth_response_in_time_is_not_warned_of(pole):
    found = StateSpace(pole, 1, 1, dt=1, input_delay=0.5).step(200).values.ravel()
    wanted = 199.5 if pole == 1 else (pole**199.5 - 1) / (pole - 1)
    assert found[-1] == pytest.approx(wanted, rel=1e-5)
