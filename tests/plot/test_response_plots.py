import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ddmor
from ddmor._plot import OFFSCREEN
from tests.results import (
    FREQUENCY,
    NAMES,
    STRICT,
    layout_faults,
    line,
    measured,
    modal_model,
    response,
    result,
)

pytestmark = STRICT


def db(values):
    return 20 * np.log10(np.abs(values))


def shaded(ax):
    """The x ranges of the patches, in data coordinates."""
    to_data = ax.transData.inverted()
    return [to_data.transform(patch.get_window_extent().get_points())[:, 0] for patch in ax.patches]


@pytest.mark.parametrize("dt", [None, 4e-4])
def test_bode_draws_each_channel_in_its_place(dt):
    reduced = result(modal_model(2, 3, dt=dt, outputs=["x", "y"], inputs=["a", "b", "c"]))
    axes = reduced.plot("bode")
    assert axes.shape == (4, 3)
    assert axes[2, 2].get_title() == "c → y"
    assert axes[3, 0].get_xlabel() == "Frequency (Hz)"
    samples = reduced.data.response.values[:, 1, 2]
    assert_allclose(line(axes[2, 2], "data"), [FREQUENCY, db(samples)])
    grid, curve = line(axes[2, 2], "ROM")
    assert_allclose(curve, db(response(reduced.rom, grid)[:, 1, 2]), atol=1e-8)
    error = samples - response(reduced.rom, FREQUENCY)[:, 1, 2]
    assert_allclose(line(axes[2, 2], "error")[1], db(error), atol=1e-6)
    phase = axes[3, 2].lines[0].get_ydata()
    assert_allclose(np.exp(1j * np.radians(phase)), samples / np.abs(samples))
    assert np.nanmax(np.abs(np.diff(axes[3, 2].lines[1].get_ydata()))) <= 180


def test_sigma_draws_all_singular_values_and_the_summary_the_largest():
    reduced = result(modal_model(3, 2))
    values = np.linalg.svd(reduced.data.response.values, compute_uv=False)
    assert_allclose(line(reduced.plot("sigma"), "data")[1], db(values).T.ravel())
    gain = reduced.plot()[1]
    assert_allclose(line(gain, "data")[1], db(values[:, 0]))
    error = reduced.data.response.values - response(reduced.rom, FREQUENCY)
    assert_allclose(line(gain, "error")[1], db(np.linalg.norm(error, 2, axis=(1, 2))), atol=1e-6)


def test_the_summary_of_a_flat_gain_shows_the_worst_channel():
    rom = modal_model(2, 2)
    rom = ddmor.StateSpace(rom.A, rom.B / 1000, rom.C, np.eye(2), dt=None)
    values = response(rom, FREQUENCY)
    values[:, 1, 0] += 0.01
    ax = result(rom, ddmor.FrequencyData(FREQUENCY, values, unit="Hz")).plot()[1]
    assert ax.get_ylabel().endswith("u1 → y2")
    assert_allclose(line(ax, "error")[1], -40)


def test_the_phase_of_a_mass_does_not_flicker_across_the_axis():
    values = -(1 + 0.02j * (-1) ** np.arange(120)) / FREQUENCY**2
    phase = ddmor.FrequencyData(FREQUENCY, values, unit="Hz").plot()[1, 0].lines[0].get_ydata()
    assert_allclose(phase, -180, atol=1.2)


def test_nyquist_sets_the_band_apart():
    reduced = result(band=(10, 200))
    ax = reduced.plot("nyquist")
    samples, inside = reduced.data.response.values.ravel(), (FREQUENCY >= 10) & (FREQUENCY <= 200)
    for label, rows in (("data", inside), ("outside the band", ~inside)):
        assert_allclose(line(ax, label), [samples[rows].real, samples[rows].imag])


@pytest.mark.parametrize("dt", [None, 4e-4])
def test_a_spike_between_samples_is_drawn_at_its_height(dt):
    rom = modal_model(modes=[(123.456, 1e-7)], dt=dt)
    ax = result(rom).plot("sigma")
    peak = db(response(rom, [123.456])).item()
    assert line(ax, "data")[1].max() < peak - 60
    assert line(ax, "ROM")[1].max() == pytest.approx(peak, abs=0.1)
    assert ax.get_ylim()[1] > peak


SWEEPS = {
    "log": (FREQUENCY, "log"),
    "linear": (np.linspace(1, 1000, 150), "linear"),
    "linear from 0": (np.linspace(0, 1000, 150), "linear"),
    "log with 0": (np.r_[0, FREQUENCY], "symlog"),
    "two-sided": (np.linspace(-500, 500, 151), "linear"),
    "two-sided log": (np.r_[-FREQUENCY, FREQUENCY], "symlog"),
    "negative only": (-FREQUENCY, "symlog"),
    "twelve decades": (np.geomspace(1e-3, 1e9, 150), "log"),
    "narrow": (np.linspace(109.99, 110.01, 50), "linear"),
    "one sample": (np.array([50.0]), "linear"),
    "0 Hz alone": (np.array([0.0]), "linear"),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_every_sample_of_a_sweep_is_in_view(name):
    frequency, scale = SWEEPS[name]
    rom = modal_model()
    ax = result(rom, measured(rom, frequency)).plot("sigma", ax=OFFSCREEN)
    assert not layout_faults(ax)
    assert ax.get_xscale() == scale
    dots = ax.transData.transform(np.transpose(line(ax, "data")))
    assert ax.bbox.count_contains(dots) == len(frequency)


def test_the_scale_can_be_chosen():
    data = measured(modal_model())
    assert data.plot("sigma", scale="linear").get_xscale() == "linear"
    with pytest.raises(ddmor.DdmorError, match="scale must be one of 'log', 'linear'"):
        data.plot(scale="dB")


def test_gigahertz_labels_the_ticks_but_the_coordinates_stay_in_hertz():
    ax = ddmor.FrequencyData(np.linspace(1e9, 4e9, 9), np.arange(1, 10), unit="Hz").plot("sigma")
    assert ax.get_xlabel() == "Frequency (GHz)"
    assert ax.xaxis.get_major_formatter()(2.5e9) == "2.5"
    assert line(ax, "data")[0][0] == 1e9


def test_the_band_is_shaded_on_both_sides():
    rom = modal_model()
    ax = result(rom, measured(rom, np.linspace(-500, 500, 101)), band=(50, 200)).plot("sigma")
    assert_allclose(shaded(ax), [[50, 200], [-200, -50]])
    ax = result(band=(0, np.inf)).plot("sigma")
    assert_allclose(shaded(ax), [ax.get_xlim()])
    assert not result().plot("sigma").patches


@pytest.mark.parametrize("kind", ["bode", "sigma", "nyquist"])
def test_zero_channels_are_named_as_such(kind):
    values = np.zeros((120, 1, 1))
    axes = ddmor.FrequencyData(FREQUENCY, values, unit="Hz").plot(kind, ax=OFFSCREEN)
    assert [text.get_text() for text in np.ravel(axes)[0].texts] == ["zero"]
    assert not layout_faults(axes)


def test_a_long_sweep_is_thinned_but_keeps_its_outliers():
    frequency = np.linspace(1, 1000, 100_000)
    values = 1 / (1 + 1j * frequency / 50)
    values[31_415] *= 30
    x, y = line(ddmor.FrequencyData(frequency, values, unit="Hz").plot("sigma"), "data")
    assert len(x) < 2000
    assert (x[y.argmax()], y.max()) == pytest.approx((frequency[31_415], db(values[31_415])))
    assert np.diff(x).max() < 1000 / 500


def test_a_grid_of_many_channels_keeps_the_strongest_and_says_so():
    values = np.ones((120, 40, 1)) * np.arange(1, 41)[:, None]
    axes = ddmor.FrequencyData(FREQUENCY, values, unit="Hz").plot("nyquist", ax=OFFSCREEN)
    assert [ax.get_title() for ax in axes[:, 0]] == [f"u1 → y{i}" for i in range(35, 41)]
    assert axes[0, 0].figure.get_suptitle() == "Only the 6 strongest of 40 outputs"


def test_channels_can_be_chosen():
    reduced = result(modal_model(3, 2))
    axes = reduced.plot("bode", outputs="y3", inputs=[1])
    assert axes.shape == (2, 1)
    assert_allclose(line(axes[0, 0], "data")[1], db(reduced.data.response.values[:, 2, 1]))


@pytest.mark.parametrize("kind", ["bode", "nyquist"])
def test_four_by_four_with_odd_and_long_names_has_no_overlaps(kind):
    long = [f"acceleration of the upper bearing block, axis {i} [m/s²]" for i in range(4)]
    rom = modal_model(4, 4, outputs=NAMES, inputs=long)
    tiny = ddmor.StateSpace(rom.A, rom.B * 1e-7, rom.C, dt=None, outputs=NAMES, inputs=long)
    assert not layout_faults(result(tiny, band=(10, 200)).plot(kind, ax=OFFSCREEN))


@settings(max_examples=12)
@given(st.text(alphabet="$\\_^{}<>&%#ab \n", min_size=1, max_size=12))
def test_names_are_never_typeset(name):
    data = ddmor.FrequencyData([1, 2], [1e-9, 2e-9], unit="Hz", outputs=[name], inputs=[name + "$"])
    title = data.plot("nyquist", ax=OFFSCREEN).title
    # Matplotlib's own reading of the label: the text that it would draw, and whether as a formula.
    drawn = [title._preprocess_math(part) for part in title.get_text().split("\n")]
    assert not any(formula for _, formula in drawn)
    assert name.replace("\n", " ") in drawn[-1][0]


def test_two_sweeps_share_axes():
    ax = measured(modal_model()).plot("sigma", label="_before")
    later = ddmor.FrequencyData(10 * FREQUENCY, np.full(120, 1e4), unit="Hz")
    assert later.plot("sigma", ax=ax, label="after") is ax
    assert [text.get_text().strip() for text in ax.get_legend().get_texts()] == ["_before", "after"]
    assert len({(one.get_color(), one.get_marker()) for one in ax.lines}) == 2
    assert ax.get_xlim()[0] < 1 and ax.get_xlim()[1] > 1e4
    assert ax.get_ylim()[0] < 0 and ax.get_ylim()[1] > 80


@pytest.mark.parametrize(
    ("kind", "shape"),
    [("summary", (1, 2)), ("bode", (4, 1)), ("nyquist", (2, 1))]
    + [(kind, (1, 1)) for kind in ("sigma", "hsv", "poles")],
)
def test_given_axes_are_used_and_nothing_else_changes(kind, shape):
    before = dict(mpl.rcParams)
    figure, given_axes = plt.subplots(*shape)
    axes = result(modal_model(2, 1)).plot(kind, ax=given_axes)
    assert list(np.ravel(axes)) == list(np.ravel(given_axes)) == figure.axes
    assert all(ax.lines for ax in figure.axes)
    assert plt.get_fignums() == [figure.number]
    assert dict(mpl.rcParams) == before


def test_one_axes_is_divided_among_the_panels():
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
    axes = result().plot("bode", ax=right)
    assert axes[0, 0] is right and not left.lines
    assert not layout_faults(axes)
    assert all(ax.get_position().x0 > 0.5 for ax in axes.flat) and len(figure.axes) == 3


def test_the_legend_is_whole_in_a_plain_figure():
    assert not layout_faults(result(band=(10, 200)).plot("sigma", ax=plt.subplots()[1]))


def test_the_model_shows_on_a_dark_background():
    with plt.style.context("dark_background"):
        ax = result().plot("sigma")
    assert mpl.colors.same_color(ax.lines[1].get_color(), "white")


def test_wrong_axes_and_kinds_are_named():
    reduced = result(modal_model(2, 1))
    for wrong in (plt.subplots(2, 2)[1], plt.subplots(3)[1], "left"):
        with pytest.raises(ddmor.DdmorError, match=r"needs 4 x 1 axes.*plt.subplots\(4, 1\)"):
            reduced.plot("bode", ax=wrong)
    with pytest.raises(ddmor.DdmorError, match="kind must be one of 'summary', 'hsv'"):
        reduced.plot("nichols")
    with pytest.raises(ddmor.DdmorError, match="kind must be one of 'bode'"):
        reduced.data.plot("hsv")
