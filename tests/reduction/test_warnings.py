"""What is refused, and what is warned about."""

import re

import numpy as np
import pytest

import ddmor
from tests.systems import noisy

OMEGA = np.linspace(0.5, 20, 200)
S = 1j * OMEGA
LEVELS = pytest.mark.parametrize("level", [0, 0.002])


def mode(omega, damping):
    return omega**2 / (S**2 + 2 * damping * omega * S + omega**2)


PLANT = mode(4, 0.1) + 0.5 * mode(11, 0.05)


def continuous(G, level=0.0):
    return ddmor.FrequencyData(OMEGA, noisy(G, level, 0), unit="rad/s")


def warned(data, *arguments, **options):
    with pytest.warns(ddmor.DdmorWarning) as caught:
        result = ddmor.reduce(data, *arguments, **options)
    assert result.stable
    assert [str(warning.message) for warning in caught] == list(result.warnings)
    assert all(warning.filename == __file__ for warning in caught)
    return " ".join(result.warnings)


@LEVELS
def test_a_good_sweep_gives_no_warning(level):
    assert ddmor.reduce(continuous(PLANT, level)).warnings == ()


@LEVELS
def test_resonance_narrower_than_the_grid(level):
    text = warned(continuous(PLANT + 0.05 * mode(7.605, 1e-4), level))
    assert "7.60" in text and "narrower than the frequency grid" in text


@LEVELS
def test_resonance_outside_the_sweep(level):
    assert "outside the sweep" in warned(continuous(PLANT + mode(24, 0.002), level))


@LEVELS
def test_integrator(level):
    assert "outside the sweep" in warned(continuous(PLANT + 3 / S, level))


@LEVELS
@pytest.mark.parametrize("order", [None, 6])
@pytest.mark.parametrize(
    ("G", "cause"),
    [
        (PLANT + mode(7, -0.05), "plant seems unstable"),
        (PLANT + 3 / (S - 2), "plant seems unstable"),
        (1 / ((S - 1) * (S + 5)), "plant seems unstable"),
        (PLANT.conj(), "phase sign is flipped"),
    ],
    ids=["unstable pair", "unstable real pole", "half unstable", "flipped phase"],
)
def test_data_that_no_stable_model_fits(G, cause, order, level):
    assert cause in warned(continuous(G, level), order)


@LEVELS
def test_long_delay_is_named_with_its_size(level):
    text = warned(continuous(PLANT * np.exp(-8 * S), level), 6)
    assert float(re.search(r"delay of (\S+) s", text)[1]) == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize("growth", [0.2, 0.4, 1, 2])
def test_exact_unstable_samples_are_not_imitated_with_spikes(growth):
    s = 2j * np.pi * np.logspace(-2, 2, 300)
    data = ddmor.FrequencyData(s.imag, 1 / (s**2 - growth * s + 40), unit="rad/s")
    with pytest.warns(ddmor.DdmorWarning, match="unstable"):
        rom = ddmor.reduce(data).rom
    peak = np.abs(rom.sample(np.abs(rom.poles().imag)).response).max()
    assert rom.order < 10 and peak < 3 * np.abs(data.response).max()


def test_diffusion_is_not_taken_for_unstable():
    omega = np.logspace(-2, 3, 100)
    assert "unstable" not in warned(ddmor.FrequencyData(omega, (1j * omega) ** -0.5, unit="rad/s"))


def test_resonances_are_not_taken_for_a_delay():
    G = mode(3, 0.02) * mode(6, 0.02) * mode(9, 0.02) * mode(12, 0.02)
    assert ddmor.reduce(continuous(G), 2).warnings == ()


def test_states_spent_on_a_delay():
    assert "only imitate a delay" in warned(continuous(PLANT * np.exp(-4 * S), 0.002))


@pytest.mark.parametrize("mass", [0.1, 1, 7])
@pytest.mark.parametrize("power", [1, 2])
def test_exact_rigid_body_is_not_taken_for_unstable(power, mass):
    with pytest.warns(ddmor.DdmorWarning, match="outside the sweep"):
        result = ddmor.reduce(continuous(PLANT + 1 / (mass * S**power)), 4 + power)
    assert result.order == 4 + power
    assert result.stable and result.error < 1e-6 and len(result.warnings) == 1


def test_pure_noise():
    G = noisy(PLANT, 1.0, 0) - PLANT
    assert "mostly noise" in warned(continuous(G))


def test_too_few_samples_for_the_order():
    data = continuous(PLANT, 0.01).select(band=(3, 4.1))
    assert "too few for order 8" in warned(data, 8)


def test_tolerance_below_the_noise():
    assert "out of reach" in warned(continuous(PLANT, 0.01), tol=1e-6)


def test_band_far_beyond_the_sweep():
    assert "less than half of the band" in warned(continuous(PLANT), 4, band=(0, 100))


def test_weak_channel_that_equal_weights_neglect():
    G = np.array([[PLANT, PLANT], [1e-6 * mode(15, 0.05), PLANT]]).transpose(2, 0, 1)
    data = ddmor.FrequencyData(OMEGA, noisy(G, 0.01, 0, relative=True), unit="rad/s")
    assert "weights='relative'" in warned(data, 8)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda d: ddmor.reduce(d, 500), "cannot support order 500"),
        (lambda d: ddmor.bt(d, 2).truncate(500), "cannot support order 500"),
        (lambda d: ddmor.reduce(d, 0), "order must be a whole number"),
        (lambda d: ddmor.bt(d, 2.5), "order must be a whole number"),
        (lambda d: ddmor.bt(d, tol=-1), "tol must be a positive"),
        (lambda d: ddmor.bt(d, 2, tol=0.1), "not both"),
        (lambda d: ddmor.flbt(d, (30, 40)), "holds no samples"),
        (lambda d: ddmor.flbt(d, (0, 0.55)), "two frequencies"),
        (lambda d: ddmor.flbt(d, (5, 1)), "low < high"),
        (lambda d: ddmor.flbt(d, None), "band must be two"),
        (lambda d: ddmor.reduce(d, weights="log"), "Unknown weights"),
        (lambda d: ddmor.reduce(d, weights=np.ones(3)), "broadcast"),
        (lambda d: ddmor.reduce(d, weights=-1), "negative"),
        (lambda d: ddmor.reduce(d, weights=0), "All weights are zero"),
        (lambda d: ddmor.bt(d, poles=[1.0]), "negative real parts"),
        (lambda d: ddmor.bt(d, poles=[-1 + 1j]), "conjugate"),
        (lambda d: ddmor.bt(d, poles=-np.ones(400)), "cannot determine"),
        (lambda d: ddmor.bt(d, gramians="adi"), "apply to a StateSpace"),
        (lambda d: ddmor.reduce("plant.csv"), "ddmor.read"),
        (lambda d: ddmor.reduce(continuous(0 * PLANT)), "zero at every frequency"),
        (lambda d: ddmor.bt(ddmor.StateSpace(-1, 1, 1, dt=None), 2), "only 1 states"),
        (
            lambda d: ddmor.bt(ddmor.StateSpace(-np.eye(2), [1, 0], [0, 1], dt=None)),
            "No input reaches",
        ),
    ],
)
def test_bad_requests(call, cause):
    with pytest.raises(ddmor.DdmorError, match=cause) as caught:
        call(continuous(PLANT))
    assert isinstance(caught.value, ValueError)
