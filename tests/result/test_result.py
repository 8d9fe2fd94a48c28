import numpy as np
import pytest
from numpy.testing import assert_allclose

import ddmor
from tests import reference
from tests.results import FREQUENCY, MODES, layout_faults, measured, modal_model, response, result


def test_summary_states_what_a_user_must_know():
    text = result(band=(10, 2e4), warnings=("Add samples near 110 Hz.",)).summary()
    rows = [" ".join(row.split()) for row in text.splitlines()]
    assert rows[1:6] == [
        "order 6, as asked",
        "error 2.13% on the samples in the band",
        "stability stable",
        "modes 20 Hz (5.00%), 110 Hz (2.00%), 420 Hz (1.00%); damping in brackets",
        "band 10 Hz to 20 kHz",
    ]
    assert "hsv largest 8, last kept 0.25, first cut 0.125, noise floor 0.05" in rows
    assert rows[-1] == "warning Add samples near 110 Hz."
    assert "UNSTABLE" in result(modal_model(modes=[(20, -0.1)])).summary()


@pytest.mark.parametrize("dt", [None, 4e-4])
@pytest.mark.parametrize("band", [None, (10, 200)])
def test_validate_in_any_unit(dt, band):
    rom = modal_model(2, 3, dt=dt)
    hertz = np.linspace(3, 900, 77)
    values = measured(rom, hertz, noise=0.1, seed=5).response.values
    rows = (hertz >= 10) & (hertz <= 200) if band else slice(None)
    wanted = reference.relative_error(response(rom, hertz)[rows], values[rows])
    axes = [(hertz, "Hz", dt), (hertz, "Hz", None), (2 * np.pi * hertz, "rad/s", dt)]
    if dt:
        axes.append((2 * np.pi * hertz * dt, "rad/sample", dt))
    for frequency, unit, stated in axes:
        other = ddmor.FrequencyData(frequency, values, unit=unit, dt=stated)
        assert result(rom, band=band).validate(other) == pytest.approx(wanted)


def test_validate_matches_channels_by_name_or_else_by_position():
    rom = modal_model(2, 1, outputs=["x", "y"])
    exact = measured(rom, noise=0)
    unnamed = ddmor.FrequencyData(FREQUENCY, exact.response.values, unit="Hz")
    assert result(rom).validate(exact.select(outputs=["y", "x"])) < 1e-12
    assert result(rom).validate(unnamed) < 1e-12
    assert result(rom).validate(unnamed.select(outputs=[1, 0])) > 0.1


@pytest.mark.parametrize(
    ("dt", "other", "message"),
    [
        (None, "test.csv", "not a str. Use ddmor.read"),
        (None, measured(modal_model(2, 1, outputs=["a", "b"])), "has 2 and 1"),
        (None, ddmor.FrequencyData([1], [1], unit="rad/sample"), "model is continuous"),
        (4e-4, ddmor.FrequencyData([50], [1], unit="Hz", dt=1e-3), "dt = 0.0004 s.*dt = 0.001 s"),
        (None, ddmor.FrequencyData([900], [1], unit="Hz"), "holds no samples"),
    ],
)
def test_validate_refuses_data_of_another_kind(dt, other, message):
    with pytest.raises(ddmor.DdmorError, match=message):
        result(modal_model(dt=dt), band=(10, 200)).validate(other)


def test_modes_are_in_the_unit_of_the_data_and_weighed_in_the_band():
    whole, low = result().modes(), result(band=(18, 22)).modes()
    assert_allclose(whole[["frequency", "damping"]], MODES)
    assert (whole["contribution"].idxmax(), low["contribution"].idxmax()) == (2, 1)


def test_comparison_table():
    long, short = result(method="bt"), result(method="bt", intrusive=True, hsv=np.array([8.4, 4]))
    comparison = ddmor.compare(long, short)
    table = comparison.table
    assert list(table.columns) == ["data-driven BT", "intrusive BT"]
    assert list(table.index) == list(range(1, 13))
    assert_allclose(table.T, [long.hsv, [8.4, 4] + [np.nan] * 10])
    assert "at most 4.76% of the largest value, in the top 2" in repr(comparison)
    table.iloc[0, 0] = 0
    assert comparison.table.iloc[0, 0] == long.hsv[0] == 8
    assert ddmor.compare(long, long).labels == ("data-driven BT (1)", "data-driven BT (2)")


def test_compare_refuses_what_it_cannot_label():
    one = result()
    with pytest.raises(ddmor.DdmorError, match="needs results"):
        ddmor.compare()
    with pytest.raises(ddmor.DdmorError, match="not a list"):
        ddmor.compare([one, one])
    for labels in (["a"], ["a", "a"], "ab", 2):
        with pytest.raises(ddmor.DdmorError, match="2 distinct names"):
            ddmor.compare(one, one, labels=labels)


@pytest.mark.parametrize("band", [None, (10, 200)])
def test_a_real_reduction_agrees_with_itself_after_saving(band, tmp_path):
    data = measured(modal_model(2, 1), np.linspace(1, 600, 400))
    reduced = ddmor.reduce(data, 6, band=band)
    assert reduced.validate(data) == pytest.approx(reduced.error)
    reduced.save(tmp_path / "fit.npz")
    assert ddmor.load(tmp_path / "fit.npz").summary() == reduced.summary()


@pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
@pytest.mark.parametrize(
    ("name", "order"), [("two_mass_motor_bench.csv", 6), ("beam_accelerance.csv", 12)]
)
def test_measured_files_are_drawn_without_overlaps(shared, name, order):
    reduced = ddmor.reduce(ddmor.read(shared / "measured" / name), order)
    assert not layout_faults(reduced.plot())
