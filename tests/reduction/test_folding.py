"""Which rows of a sweep are one frequency, and what is said of those beyond Nyquist."""

import numpy as np
import pytest

import ddmor
from ddmor._reduction._sweep import Sweep
from tests.systems import noisy

CAVITY = 1.3e9  # Hz
FINE = CAVITY + np.linspace(-50, 50, 201)
WIDE = np.linspace(1e9, 2e9, 50)


def cavity(frequency, quality=1e8, level=0.0):
    G = 1 / (1 + 1j * quality * (frequency / CAVITY - CAVITY / frequency))
    return ddmor.FrequencyData(frequency, noisy(G, level, 0), unit="Hz")


def test_a_fine_sweep_gives_the_quality_factor():
    result = ddmor.reduce(cavity(FINE, level=0.001))
    assert result.order == 2 and not result.warnings
    assert 0.5 / result.modes()["damping"].min() == pytest.approx(1e8, rel=0.01)


@pytest.mark.parametrize(
    ("frequency", "distinct", "repeats"),
    [
        pytest.param(FINE, 201, 0, id="fine"),
        pytest.param(CAVITY + np.linspace(-0.2, 0.2, 41), 41, 0, id="all within nine digits"),
        pytest.param(np.r_[WIDE, FINE], 251, 0, id="fine inside wide"),
        pytest.param(np.r_[FINE, FINE / 1e9 * 1e9], 201, 201, id="fine twice"),
        pytest.param(np.r_[-FINE, FINE], 201, 0, id="fine and its mirror image"),
        pytest.param(np.tile(WIDE, 10), 50, 450, id="wide ten times"),
        pytest.param(np.r_[WIDE, WIDE.round(), WIDE.round(2)], 50, 100, id="wide, rounded"),
        pytest.param(np.r_[-WIDE.round(1), WIDE], 50, 0, id="mirror image, rounded"),
    ],
)
def test_only_repeats_and_mirror_images_are_merged(frequency, distinct, repeats):
    sweep = Sweep.of(cavity(frequency), None, None)
    assert len(sweep.samples) == distinct
    assert [int(text.split()[0]) for text in sweep.warnings] == ([repeats] if repeats else [])


def mode_at_30_hz(frequency, dt, level, relative=True):
    G = 1 / (1 - (frequency / 30) ** 2 + 0.1j * frequency / 30)
    return ddmor.FrequencyData(frequency, noisy(G, level, 0, relative), unit="Hz", dt=dt)


@pytest.mark.parametrize("level", [0, 0.01, 0.05])
@pytest.mark.parametrize("dt", [1000, 1024, 44100, 1, 0.5], ids="dt={}".format)
def test_a_sample_rate_given_as_dt_is_an_error(dt, level):
    """The even grid lands on one angle, or on a few."""
    with pytest.raises(ddmor.DdmorError, match=r"Nyquist.*contradict.*not the rate"):
        ddmor.reduce(mode_at_30_hz(np.linspace(0.5, 500, 1000), dt, level))


def test_nyquist_is_named_where_noise_hides_the_contradiction():
    frequency = np.linspace(0.5, 500, 1000)
    with pytest.raises(ddmor.DdmorError, match=r"Nyquist.*aliases of one frequency"):
        ddmor.reduce(mode_at_30_hz(frequency, 1000, 3.0, relative=False))
    (warning,) = Sweep.of(mode_at_30_hz(frequency, 0.5, 3.0, relative=False), None, None).warnings
    assert "Nyquist" in warning


@pytest.mark.parametrize("level", [0, 0.05])
def test_true_aliases_over_many_turns_are_merged(level):
    angle = 2 * np.pi * np.arange(64 * 20) / 64
    G = 1 / (np.exp(1j * angle) - 0.5)
    sweep = Sweep.of(ddmor.FrequencyData(angle, noisy(G, level, 0), unit="rad/sample"), None, None)
    assert sweep.samples.angle == pytest.approx(angle[:33])
    assert (sweep.samples.values * sweep.scale).ravel() == pytest.approx(G[:33], abs=level + 1e-12)
    assert len(sweep.warnings) == 1 and "taken as their aliases" in sweep.warnings[0]
