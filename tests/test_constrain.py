"""`passive=True` and `reciprocal=True`, checked on a dense grid and not by ddmor's own test."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddmor
from tests import corpus
from tests.networks import TARGETS, is_passive, measured, rlc


def changed(data, response):
    return ddmor.FrequencyData(data.frequency, response, unit=data.unit, kind=data.kind)


def asymmetry(rom, frequency):
    G = rom.sample(np.r_[0, frequency, 100 * frequency[-1]], unit="Hz").response.values
    return np.abs(G - G.swapaxes(1, 2)).max() / np.abs(G).max()


@pytest.mark.filterwarnings("ignore:.*states gain no more")
@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from("SYZ"), st.sampled_from([None, 3, 14]), st.booleans())
def test_random_circuits_come_out_passive(seed, kind, order, reciprocal):
    data = measured(seed, kind, nodes=4, loss=0.01)
    result = ddmor.reduce(data, order, passive=True, reciprocal=reciprocal)
    assert is_passive(result.rom) and result.rom.kind == kind
    assert result.order == order if order else result.error < 0.012
    assert not reciprocal or asymmetry(result.rom, data.frequency) < 1e-10


@pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
@pytest.mark.parametrize("name", list(TARGETS)[:4])
def test_real_networks_lose_little(shared, name):
    order, error = TARGETS[name]
    result = ddmor.reduce(corpus.read(shared / name), order, passive=True, weights="uniform")
    assert is_passive(result.rom) and result.order == order and result.error < error


def test_active_samples_get_the_nearest_passive_model_and_a_warning():
    data = measured(0, "S", noise=1e-4, nodes=2)
    G = 1.1 * data.response.values
    with pytest.warns(ddmor.DdmorWarning) as caught:
        result = ddmor.reduce(changed(data, G), passive=True)
    excess = (np.linalg.svd(G, compute_uv=False) - 1).clip(0)
    least = np.linalg.norm(excess) / np.linalg.norm(G)
    assert is_passive(result.rom) and least < result.error < 1.3 * least
    assert any(f"differ from them by {100 * least:.3g}%" in str(w.message) for w in caught)


def test_a_model_that_has_lost_passivity_names_the_keyword():
    with pytest.warns(ddmor.DdmorWarning, match="passive=True"):
        result = ddmor.reduce(measured(0, "S", loss=0.001), 5)
    assert not is_passive(result.rom) and "NOT passive" in str(result)


def test_identify_keeps_passivity_and_reciprocity_where_the_samples_have_them():
    data = measured(1, "Y", nodes=3)
    rom = ddmor.identify(data).rom
    assert is_passive(rom) and asymmetry(rom, data.frequency) < 1e-10
    amplifier = ddmor.identify(changed(data, data.response.values * [[1, 0.1], [10, 1]]))
    assert amplifier.error < 0.1 and not is_passive(amplifier.rom)
    assert asymmetry(amplifier.rom, data.frequency) > 0.5


def test_a_model_reduces_to_a_passive_one():
    assert is_passive(ddmor.reduce(rlc(1, nodes=8), 6, passive=True).rom)


def test_a_series_capacitor_is_a_passive_integrator():
    s = 1j * np.geomspace(0.1, 100, 80)
    data = ddmor.FrequencyData(s.imag, 1 / s + 0.1 + 2 / (s + 3), unit="rad/s", kind="Z")
    rom = ddmor.reduce(data, passive=True, integrators=1).rom
    assert np.sort(rom.poles().real) == pytest.approx([-3, 0], rel=1e-4, abs=0)
    assert rom.passivity().worst == pytest.approx(0.1, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stable": False}, "passive network is stable"),
        ({"delay": -1e-9}, "negative"),
        ({"integrators": 1}, "at most 0"),
        ({"dc": 2.0}, "not that of a passive network"),
    ],
)
def test_what_contradicts_passivity_is_named(options, words):
    with pytest.raises(ddmor.DdmorError, match=words):
        ddmor.reduce(measured(0, "S"), passive=True, **options)


@pytest.mark.parametrize("option", ["passive", "reciprocal"])
def test_a_response_that_is_not_square(option):
    data = measured(0, "S")
    column = ddmor.FrequencyData(data.frequency, data.response.values[:, :, :1], unit="Hz")
    with pytest.raises(ddmor.DdmorError, match="not square"):
        ddmor.reduce(column, **{option: True})
