"""A magnitude alone comes back as the minimum-phase system that it is of."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.io import savemat

import ddmor
from ddmor import DdmorError, DdmorWarning, FrequencyData
from ddmor._cli import main

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

W = np.geomspace(0.01, 100, 300)
THETA = np.linspace(0, np.pi, 300)
POLES = np.array([-0.3, -0.02 + 1j, -0.02 - 1j, -0.4 + 5j, -0.4 - 5j])
ZEROS = np.array([-0.05 + 2j, -0.05 - 2j, -8])
F = np.geomspace(1, 1e4, 25)
LAG = 3 / (1 + 1j * F / 100)
DB = 20 * np.log10(abs(LAG))


def noisy(G, seed=0):
    return abs(G) * 10 ** (0.05 * np.random.default_rng(seed).standard_normal(len(G)) / 20)


def worst(found, G):
    return abs(found.response.values.ravel() / G - 1).max()


def table(header, *columns):
    text = io.StringIO()
    np.savetxt(text, np.column_stack(columns), delimiter=",", header=header, comments="")
    return text.getvalue()


@pytest.mark.parametrize("dt", [None, 0.3])
def test_order_5_comes_back_from_noisy_levels(dt):
    if dt is None:
        w, G = W, signal.freqs_zpk(ZEROS, POLES, 2, W)[1]
    else:
        zeros = np.append(np.exp(ZEROS * dt), [0, -0.5])
        w, G = THETA / dt, signal.freqz_zpk(zeros, np.exp(POLES * dt), 2, THETA)[1]
    data = FrequencyData.from_magnitude(w, noisy(G), unit="rad/s", dt=dt)
    np.testing.assert_allclose(abs(data.response.values.ravel()), noisy(G))
    result = ddmor.reduce(data, 5, weights="relative")
    assert worst(result.rom.sample(w), G) < 0.02
    assert "assumed" in result.summary()


@pytest.mark.parametrize(
    ("zeros", "poles"),
    [
        ([], [0, 0, -1, -1, -1]),
        ([0, 0], [-0.1, -0.1 + 1j, -0.1 - 1j]),
        ([-1, -3], [-10]),
        ([], [-0.002 + 1j, -0.002 - 1j]),  # narrower than a step of the sweep
        signal.butter(5, 3, analog=True, output="zpk")[:2],
        ([], []),
    ],
)
def test_the_phase_is_right_up_to_the_ends_of_the_sweep(zeros, poles):
    G = signal.freqs_zpk(zeros, poles, 1, W)[1]
    assert worst(FrequencyData.from_magnitude(W, abs(G), unit="rad/s"), G) < 1e-3
    assert worst(FrequencyData.from_magnitude(W, noisy(G), unit="rad/s"), G) < 0.05


def test_zeros_on_the_unit_circle():
    G = signal.freqz_zpk(*signal.cheby1(5, 1, 0.3, output="zpk"), THETA)[1]
    found = FrequencyData.from_magnitude(THETA, noisy(G), unit="rad/sample")
    assert abs(found.response.values.ravel() - G).max() < 0.03


def test_a_zero_in_the_right_half_plane_is_mirrored():
    G, mirrored = (signal.freqs_zpk([z], [-1, -5], 1, W)[1] for z in (2, -2))
    assert worst(FrequencyData.from_magnitude(W, abs(G), unit="rad/s"), mirrored) < 1e-3


@pytest.mark.slow
def test_a_response_of_no_finite_order():
    G = 1 / np.sqrt(1 + 1j * W) * (1 + 0.3 * np.exp(-0.5j * W) / (1 + 0.2j * W) ** 3)
    # The slope of one half goes on beyond the sweep, which leaves the phase at its end open.
    found = FrequencyData.from_magnitude(W, noisy(G), unit="rad/s")
    assert worst(found.select(band=(0, 10)), G[W <= 10]) < 0.05


@pytest.mark.slow
def test_an_echo_of_more_zeros_than_are_fitted():
    theta = np.linspace(0, np.pi, 600)
    G = 1 + 0.3 * np.exp(-100j * theta)
    assert worst(FrequencyData.from_magnitude(theta, abs(G), unit="rad/sample"), G) < 0.05


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(-100, 100), st.integers(-9, 9), st.permutations(range(len(F))))
def test_scale_unit_order_and_sign_of_frequency_do_not_matter(gain, rate, order):
    sign = (-1) ** np.arange(len(F))
    f, magnitude = (sign * F * 10.0**rate)[order], abs(LAG)[order] * 10.0**gain
    found = FrequencyData.from_magnitude(f, magnitude, unit="Hz")
    assert worst(found, 3 * 10.0**gain / (1 + 1j * found.frequency / 10.0 ** (rate + 2))) < 1e-4


@pytest.mark.parametrize(
    ("magnitude", "cause"),
    [(DB, "negative"), (LAG, "complex"), (xr.DataArray(DB + 99, attrs={"units": "dBV"}), "dB")],
)
def test_what_is_no_magnitude_is_refused(magnitude, cause):
    with pytest.raises(DdmorError, match=cause):
        FrequencyData.from_magnitude(F, magnitude, unit="Hz")


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        (table("Frequency (Hz),Gain (dB)", F, DB), {}),
        (table("freq_hz,mag", F, abs(LAG)), {}),
        (table("freq_hz,Magnitude (dB),Magnitude (linear)", F, DB, abs(LAG)), {}),
        (table("freq_hz,Amplitude (V),Gain (dB)", F, 0 * F + 2, DB), {}),
        (table("freq_hz,Vin,Vout", F, 0 * F + 2, 2 * abs(LAG)), {}),
        (table("freq_hz,mag,phase_deg", F, abs(LAG), 0 * F), {}),
        (table("freq_hz,SPL", F, DB), {"form": "db"}),
        (table("freq_hz,left", F, DB), {"form": "db-rad"}),
        (table("", F, DB), {"unit": "Hz", "form": "db"}),
        (table("", F, F, DB), {"columns": "skip,freq_hz,db"}),
    ],
    ids=lambda value: str(value)[:30],
)
def test_tables_of_a_magnitude(text, keywords):
    assert worst(ddmor.read(io.StringIO(text), phase="minimum", **keywords), LAG) < 1e-4


def test_other_sources_of_a_magnitude(tmp_path):
    savemat(tmp_path / "a.mat", {"freq_hz": F, "mag_db": DB})
    array = xr.DataArray(abs(LAG), {"frequency": ("frequency", F, {"units": "Hz"})})
    for source in (tmp_path / "a.mat", array, pd.DataFrame({"f (Hz)": F, "dB": DB})):
        assert worst(ddmor.read(source, phase="minimum"), LAG) < 1e-4
    two = io.StringIO(table("", F, DB, 2 * DB))
    data = ddmor.read(two, unit="Hz", form="db", phase="minimum")
    assert worst(data.select(outputs=1), LAG**2) < 1e-4


def test_nothing_is_assumed_unasked():
    with pytest.raises(DdmorError, match="phase='minimum'"):
        ddmor.read(io.StringIO(table("freq_hz,db", F, DB)))
    with pytest.raises(DdmorError, match="'mag' or 'db'"):
        ddmor.read(io.StringIO(table("freq_hz,gain", F, DB)), phase="minimum")
    with pytest.raises(DdmorError, match="Unknown phase"):
        ddmor.read(io.StringIO(table("freq_hz,db", F, DB)), phase="zero")
    with pytest.warns(DdmorWarning, match="replaces"):
        data = ddmor.read(FrequencyData(F, -LAG, unit="Hz"), phase="minimum")
    assert worst(data, LAG) < 1e-4
    assert "assumed" not in ddmor.bt(FrequencyData(F, LAG, unit="Hz"), 1).summary()


@pytest.mark.parametrize("suffix", [".csv", ".nc", ".s1p", ".xlsx", ".uff"])
def test_files_keep_that_the_phase_is_assumed(tmp_path, suffix):
    pytest.importorskip({".s1p": "skrf", ".xlsx": "openpyxl", ".uff": "pyuff"}.get(suffix, "numpy"))
    data = FrequencyData.from_magnitude(F, abs(LAG), unit="Hz")
    ddmor.write(data, path := tmp_path / f"a{suffix}")
    for back in (ddmor.read(path), ddmor.read(path, phase="minimum")):
        assert back.response.identical(data.response)
        assert "assumed" in repr(back.select(band=(0, 1e3)))


def test_the_command_and_a_saved_result_say_it(tmp_path, capsys):
    (source := tmp_path / "a.csv").write_text(table("freq_hz,db", F, DB))
    saved = tmp_path / "a.npz"
    assert main(["reduce", str(source), "--phase", "minimum", "-o", str(saved)]) == 0
    assert "assumed" in capsys.readouterr().out
    result = ddmor.load(saved)
    assert result.summary().count("assumed") == result.truncate(1).summary().count("assumed") == 1
    assert worst(result.rom.sample(F, unit="Hz"), LAG) < 1e-3
