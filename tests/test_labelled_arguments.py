"""What an argument's type or labels say of its numbers is applied, warned of or refused."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import signal

import ddmor
from ddmor import DdmorError, DdmorWarning, FrequencyData, StateSpace

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

LAG = StateSpace(-1, 1, 1, dt=None)
TWO = StateSpace(-np.eye(2), np.eye(2), [[1, 10]], dt=None, inputs=["a", "b"])
T = np.linspace(0, 1, 11)
ONES, RISE = 1 + 0 * T, 1 - np.exp(-T)
MS = np.arange(0, 1001, 100)
DATES = pd.date_range("2024-03-31", periods=11, freq="100ms")


def labelled(values, unit):
    return xr.DataArray(values, dims="x", attrs={"units": unit})


@pytest.mark.parametrize(
    "step",
    [
        np.timedelta64(2, "ms"),
        np.timedelta64(2_000_000, "ns"),
        np.array([2000], "m8[us]"),
        pd.Timedelta("2ms"),
        timedelta(milliseconds=2),
    ],
    ids=repr,
)
def test_a_duration_is_its_seconds(step):
    assert StateSpace(0.5, 1, 1, dt=step).dt == LAG.to_discrete(step).dt == 0.002
    assert FrequencyData([1], [1], unit="Hz", dt=step).dt == 0.002
    assert StateSpace(-1, 1, 1, dt=None, input_delay=step).delay.item() == 0.002
    assert LAG.step(step).time[-1] == pytest.approx(0.002)


def test_a_duration_is_no_count_and_a_month_no_time():
    with pytest.raises(DdmorError, match="whole number"):
        ddmor.bt(TWO, np.timedelta64(1, "s"))
    with pytest.raises(DdmorError, match="no fixed length"):
        LAG.to_discrete(np.timedelta64(1, "M"))


@pytest.mark.parametrize(
    "time",
    [MS.astype("m8[ms]"), pd.to_timedelta(MS, "ms"), DATES, DATES.tz_localize("CET")],
    ids=lambda time: str(time.dtype),
)
def test_times_of_any_type(time):
    for found in (
        LAG.simulate(ONES, time),
        LAG.simulate(pd.Series(ONES, time)),
        LAG.simulate(xr.DataArray(ONES, [("stamp", time)])),
        LAG.step(time),
    ):
        np.testing.assert_allclose(found.values.ravel(), RISE, atol=1e-12)


def test_the_unit_of_a_time_axis():
    u = xr.DataArray(ONES, {"time": ("time", MS, {"units": "ms"})})
    np.testing.assert_allclose(LAG.simulate(u).values.ravel(), RISE)
    np.testing.assert_allclose(LAG.step(labelled(T / 60, "min")).values.ravel(), RISE)
    with pytest.warns(DdmorWarning, match="no known unit"):
        LAG.step(labelled(T, "ticks"))
    with pytest.warns(DdmorWarning, match="own time labels"):
        LAG.simulate(u, 2 * T)
    with pytest.warns(DdmorWarning, match="own time labels"):
        LAG.to_discrete(1).simulate(pd.Series(ONES, DATES))


def test_inputs_go_by_name():
    frame = pd.DataFrame({"b": 0 * T, "a": ONES}, pd.Index(T, name="time"))
    for u in (frame, xr.DataArray(frame).T, frame.set_axis(["p", "q"], axis=1).iloc[:, ::-1]):
        np.testing.assert_allclose(TWO.simulate(u).values.ravel(), RISE)
    with pytest.warns(DdmorWarning, match="in this order"):
        TWO.simulate(frame.rename(columns={"a": "c"}))


def test_frequencies_in_another_unit_than_their_label():
    axis = LAG.sample([1.0], unit="Hz").response.frequency
    LAG.sample(axis, unit="Hz")
    LAG.sample(labelled([1.0], "rad s^-1"))
    for call in (
        lambda: LAG.sample(axis),
        lambda: FrequencyData(labelled([1.0], "kHz"), [1], unit="Hz"),
        lambda: FrequencyData([1.0], LAG.sample([1.0]).response, unit="Hz"),
    ):
        with pytest.warns(DdmorWarning, match="are labelled"):
            call()


def test_a_series_follows_its_frequencies():
    response = pd.Series([20j, 10j], pd.Index([2.0, 1.0], name="frequency"))
    assert FrequencyData([1, 2], response, unit="Hz").response.values.ravel().tolist() == [10j, 20j]


@pytest.mark.parametrize("form", [([1], [1, -0.5]), ([], [0.5], 1), (0.5, 1, 1, 0)])
def test_a_dlti_is_discrete_without_a_sample_time(form):
    model = StateSpace.from_scipy(signal.dlti(*form, dt=None))
    assert model.dt == 1
    assert model.sample([1.0]).response.item() == pytest.approx(1 / (np.exp(1j) - 0.5))


SWEEP = np.arange(1.0, 6.0)
VALUES = 1 / (1 + 1j * SWEEP)
AXIS = {"frequency": ("frequency", SWEEP, {"units": "Hz"})}


def test_a_response_keeps_its_sample_time():
    response = FrequencyData(SWEEP, VALUES, unit="Hz", dt=0.01).response
    assert FrequencyData(SWEEP, response, unit="Hz").dt == 0.01
    assert FrequencyData(SWEEP, response, unit="Hz", dt=0.01).dt == 0.01
    assert FrequencyData(SWEEP, response.values, unit="Hz").dt is None
    for dt in (None, 0.02):
        with pytest.warns(DdmorWarning, match="attribute dt = 0.01"):
            assert FrequencyData(SWEEP, response, unit="Hz", dt=dt).dt == dt


def test_a_response_keeps_its_waves_and_its_assumed_phase():
    z0, Z = 30 + 20j, 50 + VALUES
    array = xr.DataArray((Z - z0) / (Z + z0), AXIS, attrs={"waves": "pseudo"})
    response = ddmor.read(array, kind="S", z0=z0).response
    again = FrequencyData(SWEEP, response, unit="Hz", kind="S", z0=z0)
    np.testing.assert_allclose(again.convert("Z").response.values.ravel(), Z)
    assumed = FrequencyData.from_magnitude(SWEEP, abs(VALUES), unit="Hz").response
    assert "assumed" in repr(FrequencyData(SWEEP, assumed, unit="Hz"))
    assert "assumed" in repr(ddmor.read(assumed))


def test_a_series_is_ordered_by_frequencies_but_not_by_row_numbers():
    falling = pd.Series(VALUES, SWEEP)[::-1]
    assert FrequencyData(SWEEP, falling, unit="Hz").response[0].item() == VALUES[0]
    numbered = FrequencyData([4, 3, 2, 1, 0], pd.Series(VALUES), unit="Hz")
    assert numbered.response[0].item() == VALUES[-1]


def test_prefixed_ohms_in_arrays_and_datasets():
    def labelled(values, unit):
        return xr.DataArray(values, AXIS, attrs={"units": unit}).expand_dims("output")

    parts = {"real": labelled(VALUES.real, "kOhm"), "imag": labelled(1e3 * VALUES.imag, "Ohm")}
    dataset = xr.Dataset(parts | {"std": labelled(SWEEP, "mOhm")})
    for source in (labelled(VALUES, "kΩ"), dataset):
        np.testing.assert_allclose(ddmor.read(source).response.values.ravel(), 1e3 * VALUES)
    np.testing.assert_allclose(ddmor.read(dataset).std.values.ravel(), SWEEP / 1e3)


@pytest.mark.parametrize("more", [(), ("output",)], ids=["vectors", "matrices"])
def test_settings_of_a_dataset_outside_its_attributes(more):
    S = xr.DataArray(VALUES, AXIS).expand_dims(more)
    assert ddmor.read(xr.Dataset({"S11": S.assign_attrs(dt=0.01)})).dt == 0.01
    assert ddmor.read(xr.Dataset({"S11": S, "z0": 75}), kind="S").z0 == 75
    for doubtful in (xr.Dataset({"S11": S, "dt": 0.01}), xr.Dataset({"S11": S}, attrs={"Ts": 1})):
        with pytest.warns(DdmorWarning, match="read as continuous"):
            assert ddmor.read(doubtful).dt is None


def test_the_unit_of_a_band():
    data = FrequencyData(SWEEP, VALUES, unit="Hz")
    with pytest.warns(DdmorWarning, match="labelled 'kHz'"):
        data.select(band=xr.DataArray([1, 3], attrs={"units": "kHz"}))
