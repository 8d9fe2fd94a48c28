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
