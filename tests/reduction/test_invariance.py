"""What must not change the answer: the units of the response and of the frequency."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddmor
from tests.systems import noisy

pytestmark = pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
METHODS = pytest.mark.parametrize("method", [ddmor.bt, ddmor.reduce, ddmor.identify])

OMEGA = np.linspace(0.5, 8, 200)
S = 1j * OMEGA
# Each has most of its gain beyond the sweep, or tempts a fit to put some there.
RESPONSES = {
    "resonance above the sweep": 100 / (S**2 + 0.4 * S + 100),
    "lead in time": np.exp(0.03 * S) * (3 - S) / (3 + S),
    "unstable": 10 / (S**2 - 0.5 * S + 20),
}


@pytest.mark.parametrize("kind", [None, "Z"])
@pytest.mark.parametrize("gain", [1e-9, 0.003, 0.1, 0.3, 0.5, 1, 1e6])
def test_a_resonance_above_the_sweep_is_found_at_every_gain(gain, kind):
    G = noisy(RESPONSES["resonance above the sweep"], 1e-3, 0, relative=True)
    data = ddmor.FrequencyData(OMEGA, gain * G, unit="rad/s", kind=kind)
    result = ddmor.reduce(data)
    assert result.order == 2
    assert result.modes()["damping"].iloc[0] == pytest.approx(0.02, rel=0.1)
    # The Hankel singular values of a lightly damped mode are half its peak, which is 1/(2ζ).
    assert ddmor.bt(data, 2).hsv[:2] == pytest.approx(gain * 12.5, rel=0.1)


@METHODS
@pytest.mark.parametrize("name", RESPONSES)
@settings(max_examples=3)
@given(st.integers(0, 999), st.integers(-6, 6), st.integers(-10, 10))
@pytest.mark.slow
def test_no_rule_depends_on_the_size_of_the_samples(name, method, seed, gain_power, stretch_power):
    """Powers of 4 change no digit, even of a square root, so the whole search must be the same."""
    G, gain, stretch = noisy(RESPONSES[name], 1e-3, seed), 4.0**gain_power, 4.0**stretch_power
    plain = method(ddmor.FrequencyData(OMEGA, G, unit="rad/s"))
    other = method(ddmor.FrequencyData(stretch * OMEGA, gain * G, unit="rad/s"))
    assert (other.order, len(other.warnings)) == (plain.order, len(plain.warnings))
    assert other.error == pytest.approx(plain.error, rel=1e-6)
    assert other.hsv[0] == pytest.approx(gain * plain.hsv[0], rel=1e-6)


@METHODS
@settings(max_examples=5)
@given(st.integers(0, 999), st.floats(-3, 3), st.sampled_from([1 / (2 * np.pi), 1e6]))
def test_other_units_give_the_same_model_in_those_units(method, seed, decades, stretch):
    G, gain = noisy(RESPONSES["resonance above the sweep"], 1e-3, seed), 10**decades
    plain = method(ddmor.FrequencyData(OMEGA, G, unit="rad/s"))
    other = method(ddmor.FrequencyData(stretch * OMEGA, gain * G, unit="Hz"))
    assert (other.order, len(other.warnings)) == (plain.order, len(plain.warnings))
    assert other.error == pytest.approx(plain.error, rel=1e-3)
    assert other.hsv[0] == pytest.approx(gain * plain.hsv[0], rel=1e-3)
