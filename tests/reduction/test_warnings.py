"""What is refused, and what is warned about."""

import re

import numpy as np
import pytest

import ddmor
from tests.reference import response
from tests.systems import noisy, resonant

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


def extrapolated(data, *arguments):
    """What `bt` warns of, `reduce` only notes in its summary."""
    with pytest.warns(ddmor.DdmorWarning, match="rest on extrapolation") as caught:
        ddmor.bt(data, *arguments)
    result = ddmor.reduce(data, *arguments)
    assert result.warnings == () and "rest on extrapolation" in " ".join(result.summary().split())
    return " ".join(str(warning.message) for warning in caught)


@LEVELS
def test_a_good_sweep_gives_no_warning(level):
    assert ddmor.reduce(continuous(PLANT, level)).warnings == ()


def test_resonance_narrower_than_the_grid():
    text = extrapolated(continuous(PLANT + 0.05 * mode(7.605, 1e-4), 0.002))
    assert "7.60" in text and "narrower than the frequency grid" in text


def test_resonance_outside_the_sweep():
    assert "outside the sweep" in extrapolated(continuous(PLANT + mode(24, 0.002), 0.002))


@pytest.mark.parametrize(("omega", "damping"), [(7.605, 1e-4), (24, 0.002)])
def test_exact_samples_leave_no_doubt_of_an_unseen_resonance(omega, damping):
    result = ddmor.bt(continuous(PLANT + mode(omega, damping)))
    assert result.warnings == () and result.order == 6
    assert result.hsv[:2] == pytest.approx(1 / (4 * damping), rel=0.01)  # half of the peak


@LEVELS
def test_integrator(level):
    assert "outside the sweep" in extrapolated(continuous(PLANT + 3 / S, level))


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
@pytest.mark.slow
def test_data_that_no_stable_model_fits(G, cause, order, level):
    assert cause in warned(continuous(G, level), order)


@LEVELS
def test_long_delay_is_named_with_its_size(level):
    text = warned(continuous(PLANT * np.exp(-8 * S), level), 6)
    assert float(re.search(r"delay of (\S+) s", text)[1]) == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize("level", [0, 2e-16, 1e-9, 1e-4])
@pytest.mark.parametrize("growth", [0.1, 0.2, 0.4, 1, 2])
@pytest.mark.slow
def test_exact_unstable_samples_are_not_imitated_with_spikes(growth, level):
    s = 2j * np.pi * np.logspace(-2, 2, 300)
    G = noisy(1 / (s**2 - growth * s + 40), level, 0, relative=True)
    data = ddmor.FrequencyData(s.imag, G, unit="rad/s")
    with pytest.warns(ddmor.DdmorWarning, match="unstable"):
        rom = ddmor.reduce(data).rom
    peak = np.abs(rom.sample(np.abs(rom.poles().imag)).response).max()
    assert rom.order < 10 and peak < 3 * np.abs(data.response).max()


@pytest.mark.parametrize("seed", range(12))
def test_an_unstable_plant_that_integrates_is_warned_of(seed):
    s = 1j * np.linspace(0.01, 10, 60)
    G = noisy(1 / (s * (s - 1)), 2e-16, seed, relative=True)
    with pytest.warns(ddmor.DdmorWarning):
        assert ddmor.reduce(ddmor.FrequencyData(s.imag, G, unit="rad/s")).stable


@pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
@pytest.mark.parametrize("level", [0, 1e-6])
@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("radius", [0.98, 1 / 0.98])
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_one_narrow_resonance_among_many_is_told_stable_or_unstable(seed, radius, channels, level):
    A, B, C, D = resonant(seed, 6, channels, channels)
    A[4:6, 4:6] *= radius / np.hypot(*A[4, 4:6])
    angles = np.linspace(0.01, 3.1, 200)
    G = noisy(response((A, B, C, D), np.exp(1j * angles)), level, seed)
    result = ddmor.reduce(ddmor.FrequencyData(angles, G, unit="rad/sample"))
    assert any("seems unstable" in text for text in result.warnings) == (radius > 1)
    assert result.stable and result.order <= 12 * channels


def test_diffusion_is_not_taken_for_unstable():
    omega = np.logspace(-2, 3, 100)
    assert (
        ddmor.reduce(ddmor.FrequencyData(omega, (1j * omega) ** -0.5, unit="rad/s")).warnings == ()
    )


def test_resonances_are_not_taken_for_a_delay():
    G = mode(3, 0.02) * mode(6, 0.02) * mode(9, 0.02) * mode(12, 0.02)
    assert ddmor.reduce(continuous(G), 2).warnings == ()


def test_states_spent_on_a_delay():
    assert "only imitate a delay" in warned(continuous(PLANT * np.exp(-4 * S), 0.002))


@pytest.mark.parametrize("mass", [0.1, 1, 7])
@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.slow
def test_exact_rigid_body_is_not_taken_for_unstable(power, mass):
    for rounding in range(4):  # the last bit of the samples must not matter
        result = ddmor.reduce(
            continuous((PLANT + 1 / (mass * S**power)) * (1 + 1e-15 * rounding)), 4 + power
        )
        assert result.order == 4 + power and result.stable and result.error < 1e-6
        assert result.warnings == () and "outside the sweep" in result.summary()


def test_real_samples_lack_their_phase():
    text = warned(continuous(np.abs(PLANT)))
    assert "phase is missing" in text and "misses" in text and "unstable" not in text


def test_misses_are_placed_and_hide_no_other_warning():
    G = np.where(OMEGA > 14, PLANT.conj() + 1j, PLANT)
    text = warned(ddmor.FrequencyData(np.r_[OMEGA, 0.5], np.r_[G, G[0]], unit="rad/s"))
    assert re.search(r"misses .* to 20 rad/s", text) and "repeat a frequency" in text


def test_a_low_order_that_was_asked_for_is_noted_and_not_warned_of():
    result = ddmor.reduce(continuous(PLANT, 0.002), 2)
    assert result.warnings == () and "misses" in result.summary()


@pytest.mark.parametrize(
    "omega", [np.linspace(0.5, 20, 200), np.geomspace(0.1, 20, 120)], ids=["linear", "log"]
)
def test_a_sweep_that_is_too_coarse_for_its_delay(omega):
    delay = 0.7 * 2 * np.pi / np.diff(omega).max()
    G = np.exp(-1j * omega * delay) / (1 + 0.1j * omega)
    text = warned(ddmor.FrequencyData(omega, G, unit="rad/s"))
    assert "too coarse for its delay" in text
    assert float(re.search(r"delay of (\S+) s", text)[1]) == pytest.approx(delay, rel=0.02)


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
        (lambda d: ddmor.bt(d, poles=-1 - np.arange(201), interpolate=True), "at most 200"),
        (lambda d: ddmor.bt(ddmor.StateSpace(-1, 1, 1, dt=None), interpolate=True), "to samples"),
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
