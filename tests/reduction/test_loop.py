"""`reduce` of a controller in its loop."""

import re
from dataclasses import replace

import numpy as np
import pytest

import ddmor
from ddmor import DdmorError, DdmorWarning, FrequencyData, StateSpace
from ddmor._reduction._in_norm import _first_stable
from ddmor._reduction._loop import ModelLoop, loop_findings
from ddmor._reduction._measured_loop import MeasuredLoop
from tests.loops import four_disks, is_stable_loop, lqg, transfer_function
from tests.models import random_model, values
from tests.systems import noisy

# An unstable plant with a resonance. Its loop is stable only for gains near that of its controller.
PLANT = transfer_function([50], np.poly([1, -2, -0.1 + 5j, -0.1 - 5j]).real)
CONTROLLER = lqg(PLANT, PLANT.C.T @ PLANT.C, 100)
OMEGA = np.geomspace(0.01, 100, 200)
MEASURED = FrequencyData(OMEGA, noisy(values(PLANT, OMEGA), 1e-3, 0, True), unit="rad/s")


def margin(plant, controller):
    omega = np.append(0, np.geomspace(1e-3, 1e3 if plant.dt is None else np.pi / plant.dt, 5000))
    loop = values(plant, omega) @ values(controller, omega)
    return np.linalg.svd(np.eye(loop.shape[1]) + loop, compute_uv=False).min()


@pytest.mark.parametrize(
    "plant", [PLANT, pytest.param(MEASURED, marks=pytest.mark.slow)], ids=["model", "samples"]
)
def test_the_summary_has_the_margins(plant):
    result = ddmor.reduce(CONTROLLER, 2, loop=plant, norm="h2")
    line = re.search(r"loop +stable.* of ([\d.]+); .* has ([\d.]+)", " ".join(str(result).split()))
    assert is_stable_loop(PLANT, result.rom) and not result.warnings
    for stated, controller in zip(line.groups(), (result.rom, CONTROLLER), strict=True):
        assert float(stated) == pytest.approx(margin(PLANT, controller), rel=0.03)


@pytest.mark.parametrize(
    "plant", [PLANT, pytest.param(MEASURED, marks=pytest.mark.slow)], ids=["model", "samples"]
)
def test_a_loop_that_is_unstable_to_begin_with_is_refused(plant):
    """With too little gain the Nyquist curve encircles nothing, as if all were well."""
    with pytest.raises(DdmorError, match="unstable to begin with"):
        ddmor.reduce(0.2 * CONTROLLER, 2, loop=plant)


def test_a_loop_that_is_lost_is_warned_of():
    """No controller of first order stabilises four integrators."""
    plant = transfer_function([1], [1, 0, 0, 0, 0])
    with pytest.warns(DdmorWarning, match="order 1 is unstable"):
        result = ddmor.reduce(lqg(plant, np.eye(4), 1), 1, loop=plant, norm="h2")
    assert not is_stable_loop(plant, result.rom) and "UNSTABLE" in result.summary()


def test_samples_and_poles_agree_on_other_controllers():
    loops = ModelLoop(PLANT, CONTROLLER), MeasuredLoop(MEASURED, CONTROLLER, lambda data: False)
    others = [gain * CONTROLLER for gain in (-1, 0.2, 0.9, 1.1, 3)]
    others += [ddmor.bt(CONTROLLER, order).rom for order in (1, 2, 3)]
    wanted = [is_stable_loop(PLANT, other) for other in others]
    assert len(set(wanted)) == 2
    for loop in loops:
        assert [loop.verdict(other).stable for other in others] == wanted


@pytest.mark.parametrize("dt", [None, 0.1])
def test_the_weight_and_the_margin_of_several_channels_with_a_d(dt):
    plant, controller = random_model(dt=dt), 0.002 * random_model(3, dt=dt, shape=(3, 2), seed=1)
    loop, omega = ModelLoop(plant, controller), OMEGA[:150]
    G, K = values(plant, omega), values(controller, omega)
    np.testing.assert_allclose(loop.weight.at(omega), np.linalg.solve(np.eye(2) + G @ K, G))
    assert loop.margin == pytest.approx(margin(plant, controller), rel=1e-3)


def measured(plant, omega=OMEGA):
    return FrequencyData(omega, values(plant, omega), unit="rad/s", dt=plant.dt)


@pytest.mark.parametrize(
    ("gains", "side"), [([30, 12], "above"), ([0.5, -1e-3], "below")], ids=["high", "wrong sign"]
)
def test_a_crossover_beyond_the_sweep_leaves_the_loop_undecided(gains, side):
    """Both PI controllers are unstable in the loop, at frequencies that the samples lack."""
    plant, controller = transfer_function([1], [1, 3, 3, 1]), transfer_function(gains, [1, 0])
    assert not is_stable_loop(plant, controller)
    loop = MeasuredLoop(measured(plant, OMEGA[:70]), controller, lambda data: False)
    (_, line), (warning,) = loop_findings(loop, controller)
    assert line.startswith("UNDECIDED") and f"crosses 1 {side}" in warning


@pytest.mark.slow
@pytest.mark.parametrize("swapped", [False, True], ids=["plant's pole", "controller's pole"])
def test_an_unstable_pole_that_is_cancelled_is_warned_of(swapped):
    pair = transfer_function([1], np.poly([1, -3])), transfer_function([1, -1], [1, 6, 8])
    plant, controller = pair[::-1] if swapped else pair
    with pytest.warns(DdmorWarning, match="cancelled by a zero"):
        result = ddmor.reduce(controller, 2, loop=measured(plant, OMEGA[::4]), stable=False)
    assert not is_stable_loop(plant, result.rom) and "UNDECIDED" in result.summary()


@pytest.mark.parametrize("dt", [None, 0.02])
def test_a_rom_may_have_other_unstable_poles_than_the_full_controller(dt):
    """That happens where the controller is fitted to samples at each order."""
    plant = transfer_function([1], [1, 3])
    controllers = [
        transfer_function([gain], [1, -pole]) for gain, pole in [(1, -1), (6, 1), (1, 1), (9, 2)]
    ]
    if dt:
        plant, *controllers = (x.to_discrete(dt) for x in (plant, *controllers))
    wanted = [is_stable_loop(plant, x) for x in controllers]
    assert wanted == [True, True, False, True]
    for full in controllers[:2]:
        loop = MeasuredLoop(measured(plant), full, lambda data: False)
        assert [loop.verdict(x).stable for x in controllers] == wanted


def test_a_rom_that_is_surely_stable_goes_before_one_in_doubt():
    plant = transfer_function([1], [1, 3, 3, 1])
    unstable, doubtful, sure = (StateSpace(-1, 1, 0, gain, dt=None) for gain in (-2, 3.5, 0.5))
    loop = MeasuredLoop(measured(plant, OMEGA[:100]), 0.4 * sure, lambda data: False)
    assert _first_stable(loop, [unstable, doubtful, sure]) == 2
    assert _first_stable(loop, [unstable, doubtful]) == 1


def test_a_delay_is_followed_up_to_the_controllers_resonance():
    """The loop gain is 2 at 60 rad/s, far above the plant's pole, and the phase there decides."""
    controller, omega = transfer_function([48, 0], [1, 0.4, 3600]), np.linspace(0, 200, 20_001)
    found, wanted = [], []
    for delay in 1 + np.arange(4) * np.pi / 120:
        plant = transfer_function([1], [1, 1], input_delay=delay)
        curve = 1 + np.exp(-1j * omega * delay) / (1j * omega + 1) * controller(1j * omega).ravel()
        wanted.append(abs(np.unwrap(np.angle(curve))[-1]) < 1)
        found.append(ModelLoop(plant, 0.01 * controller).is_stable(controller))
    assert found == wanted and len(set(wanted)) == 2


def test_a_delay_counts():
    """k/s with a delay of 1 s is stable up to k = π/2."""
    plant, unit = transfer_function([1], [1, 0], input_delay=1.0), StateSpace(-1, 1, 0, 1, dt=None)
    loop = ModelLoop(plant, unit)
    assert loop.verdict(1.56 * unit).stable and not loop.verdict(1.58 * unit).stable


@pytest.mark.slow
@pytest.mark.parametrize(("q", "order"), [(100, 3), (2000, 2)])
def test_the_four_disks_stay_stable_where_truncation_fails(q, order):
    plant, controller = four_disks(q)
    assert not is_stable_loop(plant, ddmor.bt(controller, order).rom)
    assert is_stable_loop(plant, ddmor.reduce(controller, order, loop=plant).rom)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"loop": "plant.csv"}, "not a str"),
        ({"loop": PLANT, "weights": "uniform"}, "loop or weights"),
        ({"loop": PLANT, "band": (0, 1)}, "all frequencies"),
        ({"loop": random_model()}, "must be 1 x 1"),
        ({"loop": PLANT.to_discrete(0.1)}, "same sample time"),
        ({"loop": replace(PLANT, input_delay=-0.1)}, "negative delay"),
    ],
)
def test_what_cannot_be_done_is_refused(options, text):
    with pytest.raises(DdmorError, match=text):
        ddmor.reduce(CONTROLLER, 2, **options)


def test_samples_beyond_a_discrete_controllers_reach_are_refused():
    with pytest.raises(DdmorError, match="Nyquist"):
        ddmor.reduce(CONTROLLER.to_discrete(0.1), 2, loop=MEASURED)
