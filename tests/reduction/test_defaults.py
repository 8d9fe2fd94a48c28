"""`reduce` with no option set, on responses that equal weights and free poles get wrong."""

import numpy as np
import pytest

import ddmor
from tests import corpus
from tests.reference import response
from tests.systems import noisy, resonant

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")
SEEDS = pytest.mark.parametrize("seed", range(3))


def fitted(f, G):
    return ddmor.reduce(ddmor.FrequencyData(f, G, unit="Hz"))


def values(result, f):
    return result.rom.sample(f, unit="Hz").response.to_numpy().squeeze()


def mode(f, natural, damping):
    return 1 / (natural**2 - f**2 + 2j * damping * natural * f)


@SEEDS
def test_a_reflection_that_leads_in_time_buys_no_accuracy_with_gain(seed):
    x = np.linspace(0.01, 1, 300)
    S = noisy(np.exp(0.1j * (1 + seed) * x) * (1 - 3j * x) / (1 + 3j * x), 1e-4, seed)
    with pytest.warns(ddmor.DdmorWarning, match="passive but the model is not"):
        result = ddmor.reduce(ddmor.FrequencyData(1e9 * x, S, unit="Hz", kind="S"))
    assert result.error < 0.01 and corpus.peak_gain(result.rom) <= 2


@SEEDS
def test_an_impedance_over_seven_decades_is_met_at_every_sample(seed):
    f = np.geomspace(1e-2, 1e6, 70)
    Z = 30 + 1 / (2e-9 + 3e-9 * (2j * np.pi * f) ** 0.9)
    result = fitted(f, noisy(Z, 0.005, seed, relative=True))
    assert np.abs(values(result, f) / Z - 1).max() < 0.03
    assert "weights    by the noise and the misfit" in result.summary()


@SEEDS
def test_a_rigid_body_does_not_bury_the_resonances(seed):
    f = np.r_[np.geomspace(0.5, 100, 100, endpoint=False), np.arange(100, 1500, 3.0)]
    G = -1 / f**2 - mode(f, 300, 0.02) + 0.4 * mode(f, 710, 0.01) - 0.7 * mode(f, 1200, 0.015)
    result = fitted(f, noisy(G / 40, 0.01, seed, relative=True))
    assert 8 <= result.order <= 10 and np.abs(40 * values(result, f) / G - 1).max() < 0.05


@SEEDS
def test_noise_that_is_divided_by_the_frequency_makes_no_modes(seed):
    f, natural = np.arange(2, 1500, 2.0), np.array([210, 560, 1130.0])
    accelerance = 1 - f**2 * (mode(f[:, None], natural, 0.004) @ [1, -0.8, 1.2])
    found = fitted(f, noisy(accelerance, 0.002, seed) / -(f**2)).modes()["frequency"]
    np.testing.assert_allclose(found[found > f[0]], natural, rtol=1e-3)


@SEEDS
def test_a_gap_in_slightly_non_causal_samples_is_bridged(seed):
    def series_inductor(f):
        Z = 1 + 0.3 * np.sqrt(f / 1e9) + 1 / (1 / (3e-9j * f) + 3e-14j * f)
        return (np.array([[Z, 100 + 0 * Z], [100 + 0 * Z, Z]]) / (Z + 100)).transpose(2, 0, 1)

    f, gap = np.r_[5e6, 1e7, 1e9 * np.arange(1, 81)], np.linspace(1e7, 1e9, 200)
    result = fitted(f, noisy(series_inductor(f), 1e-5, seed))
    assert np.abs(values(result, gap) - series_inductor(gap)).max() < 0.02


@pytest.mark.parametrize("first", [2e-17, 1e-9, 1e-4])
def test_a_first_frequency_that_is_almost_zero(first):
    f = np.r_[first, np.arange(1, 100) * 3.0]
    result = fitted(f, 900 * mode(f, 30, 0.05) + 1e4 * mode(f, 170, 0.02))
    assert result.order == 4 and result.error < 1e-10


@pytest.mark.parametrize("size", [0.05, 1, 100])
@pytest.mark.parametrize("place", [7, 150, 222])
@pytest.mark.parametrize("channels", [1, 2])
def test_an_outlier_costs_no_states(channels, place, size):
    angles = np.linspace(0.01, 3.1, 300)
    G = noisy(response(resonant(place, 3, channels, channels), np.exp(1j * angles)), 0.003, 0)
    G[place, 0, 0] += size
    result = ddmor.reduce(ddmor.FrequencyData(angles, G, unit="rad/sample"))
    assert result.order == 6
    assert size < 1 or f"sample(s) at {angles[place]:.5g}" in result.summary()


def test_the_summary_tells_noise_from_misfit():
    f = np.linspace(1, 100, 400)
    data = ddmor.FrequencyData(f, noisy(mode(f, 30, 0.1) + mode(f, 70, 0.05), 0.01, 0), unit="Hz")
    full, cut = (ddmor.reduce(data, order) for order in (4, 2))
    for result in (full, cut):
        assert result._quality.noise == pytest.approx(0.01, rel=0.15)
        assert "weights    uniform" in result.summary()
    assert "none beyond the noise" in full.summary()
    assert cut._quality.misfit == pytest.approx(cut.error, rel=0.01) and cut.error > 0.2


@pytest.mark.parametrize("seed", range(8))
def test_a_double_integrator_is_not_taken_for_an_unstable_plant(seed):
    f, natural = np.arange(2, 1500, 2.0), np.array([210, 560, 1130.0])
    accelerance = 1 - f**2 * (mode(f[:, None], natural, 0.004) @ [1, -0.8, 1.2])
    result = fitted(f, noisy(accelerance, 0.002, seed) / -(f**2))
    assert result.order == 8
    assert np.abs(-(f**2) * values(result, f) / accelerance - 1)[f < 100].max() < 0.1


@pytest.mark.parametrize("seed", range(8))
def test_exact_samples_of_a_repeated_pole_get_its_order(seed):
    f = np.linspace(0, 10, 60)
    result = fitted(f, noisy(1 / (1j * f + 1) ** 6, 2e-16, seed, relative=True))
    between = np.linspace(0.05, 12, 90)
    assert result.order == 6
    assert np.abs(values(result, between) - 1 / (1j * between + 1) ** 6).max() < 1e-7
