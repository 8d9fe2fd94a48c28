"""Delay, integrators and unstable poles: given, and found untold."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddmor
from tests import corpus
from tests.plants import FAMILIES, bar_ratios, faults, plant
from tests.standard import free_chain


def noisy(G, seed=0, level=0.01):
    white = np.random.default_rng(seed).standard_normal((*G.shape, 2)) @ [1, 1j] / np.sqrt(2)
    return G * (1 + level * white)


@pytest.mark.parametrize("name", [name for name in FAMILIES if "2x2" not in name] + ["delay-2x2"])
@pytest.mark.slow
def test_identify_finds_the_structure(name):
    family = FAMILIES[name]
    truth = plant(1, **family, points=300)
    assert not faults(ddmor.identify(truth.data), truth, family.get("integrators", 0))


@pytest.mark.parametrize("level", [0, 0.01])
@pytest.mark.parametrize("poles", [(-2, 2), (0, 0), (-3, 0, 0, 3)])
def test_a_levitated_ball_a_free_mass_and_a_pendulum_on_a_cart(poles, level):
    omega = np.geomspace(0.1, 100, 120)
    G = noisy(1 / np.polyval(np.poly(poles), 1j * omega), level=level)
    rom = ddmor.identify(ddmor.FrequencyData(omega, G, unit="rad/s")).rom
    assert np.sort(rom.poles()) == pytest.approx(poles, rel=level + 1e-6, abs=0)


@pytest.mark.slow
def test_exact_samples_of_a_free_structure_give_its_own_values():
    model = free_chain(20)
    result = ddmor.identify(model.sample(np.geomspace(0.1, 100, 400)))
    assert result.hsv[:4] == pytest.approx(ddmor.bt(model, 6).hsv[:4], rel=1e-4)


def test_a_flipped_phase_is_not_passed_off_as_an_unstable_plant():
    data = plant(3, points=150).data
    with pytest.warns(ddmor.DdmorWarning, match="phase sign"):
        ddmor.identify(ddmor.FrequencyData(data.frequency, data.response.values.conj(), unit="Hz"))


def test_a_real_pole_is_not_left_as_a_pair():
    assert ddmor.reduce(plant(43).data).order == 5


def test_the_summary_says_what_was_found_and_a_saved_result_keeps_it(tmp_path):
    truth = plant(2, turns=4, unstable=1, integrators=1)
    result = ddmor.identify(truth.data)
    lines = {line.split()[0]: line for line in str(result).splitlines()}
    delay, _, std = lines["delay"].split()[1:4]
    assert abs(float(delay) - truth.model.delay.item()) < 4 * float(std) < 0.02 * float(delay)
    assert "±" in lines["unstable"] and "exactly" in lines["integrators"]
    assert "of the stable part" in lines["hsv"]
    result.save(tmp_path / "plant.npz")
    assert str(ddmor.load(tmp_path / "plant.npz")) == str(result)


def test_hankel_values_are_those_of_the_stable_part():
    omega = np.geomspace(0.1, 100, 200)
    s = 1j * omega
    data = ddmor.FrequencyData(omega, 6 / (s + 10) + 1 / (s - 1) + 2 / s, unit="rad/s")
    result = ddmor.reduce(data, stable=False, integrators=1)
    assert result.hsv[0] == pytest.approx(6 / 20, rel=1e-5)
    assert np.sort(result.rom.poles().real) == pytest.approx([-10, 0, 1], rel=1e-5)


def test_what_is_given_is_met_exactly_at_a_given_order():
    truth = plant(3, turns=2, unstable=1, integrators=2)
    known = {"delay": truth.model.delay.item(), "stable": False, "integrators": 2}
    result = ddmor.reduce(truth.data, truth.model.order, **known, feedthrough=False)
    assert not faults(result, truth, 2)
    assert result.rom.delay == truth.model.delay and not result.rom.D.any()


@settings(max_examples=4)
@given(st.integers(0, 100), st.floats(0.97, 1.03))
def test_a_static_gain_is_met_exactly(seed, factor):
    truth = plant(seed, points=150)
    gain = factor * truth.model.sample([0.0]).response.item().real
    result = ddmor.reduce(truth.data, 5, dc=gain, feedthrough=False)
    A, B, C, D = (getattr(result.rom, name) for name in "ABCD")
    assert -C @ np.linalg.solve(A, B) == pytest.approx(gain, rel=1e-9)
    assert not D.any() and result.error < 0.012 + abs(factor - 1)


def test_a_discrete_plant_has_whole_samples_of_delay_and_its_integrator_at_one():
    omega = np.geomspace(0.003, 3, 300)
    z = np.exp(1j * omega)
    G = (z - 0.5) * (z + 0.3) * (z + 0.6) / ((z - 1) * (z - 1.05) * (z * z - 1.2 * z + 0.8)) / z**7
    rom = ddmor.identify(ddmor.FrequencyData(omega / 0.01, noisy(G), unit="rad/s", dt=0.01)).rom
    assert rom.order == 4 and rom.delay.item() == pytest.approx(0.07, rel=1e-12)
    assert 1 in rom.poles() and np.abs(rom.poles()).max() == pytest.approx(1.05, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "keyword"),
    [({"unstable": 1}, "stable=False"), ({"turns": 20, "spacing": np.linspace}, "delay=")],
)
def test_plain_reduce_stays_plain_and_names_the_keyword(options, keyword):
    with pytest.warns(ddmor.DdmorWarning) as caught:
        rom = ddmor.reduce(plant(0, **options).data).rom
    assert any(keyword in str(warning.message) for warning in caught)
    assert rom.poles().real.max() < 0 and not rom.delay.any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"dc": 1.0, "integrators": 1}, "no static gain"),
        ({"passive": True}, "kind="),
        ({"delay": [1.0, 2.0]}, "shape"),
        ({"delay": "soon"}, "auto"),
        ({"integrators": -1}, "integrators"),
        ({"integrators": 3, "order": 2}, "Ask for 3"),
    ],
)
def test_contradictions_are_named(options, words):
    with pytest.raises(ddmor.DdmorError, match=words):
        ddmor.reduce(plant(0, points=60).data, **options)


@pytest.mark.parametrize("name", ["cavity_reflection.csv", "resonator.s2p", "gamry_eis.csv"])
def test_drift_in_a_measured_file_is_no_instability(shared, name):
    rom = ddmor.identify(corpus.read(shared / "corpus" / name)).rom
    assert rom.poles().real.max() < 0 and not rom.delay.any()


@pytest.mark.filterwarnings("ignore:The model misses")
def test_a_loudspeaker_whose_time_reference_is_late(shared):
    result = ddmor.identify(corpus.read(shared / "corpus/speaker_spl.csv"), weights="uniform")
    assert result.error < 0.03 and result.rom.delay.item() < 0


def test_error_bars_cover_the_truth():
    for ratios in bar_ratios(ddmor.reduce, range(14), points=120, modal=True).values():
        assert 0.65 < np.sqrt(np.mean(ratios**2)) < 1.4


def test_mode_shapes_are_the_columns_of_c():
    truth = plant(0, shape=(3, 1), points=150)
    shapes = ddmor.reduce(truth.data).mode_shapes()
    poles, vectors = np.linalg.eig(truth.model.A)
    upper = np.flatnonzero(poles.imag >= 0)
    true = (truth.model.C @ vectors).T[upper[np.argsort(abs(poles[upper]))]]
    assert shapes.dims == ("mode", "output")
    for found, wanted in zip(shapes.values, true, strict=True):
        assert abs(np.vdot(found, wanted)) > 0.999 * np.linalg.norm(found) * np.linalg.norm(wanted)
