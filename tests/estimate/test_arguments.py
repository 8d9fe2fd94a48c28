"""What types and labels state about records is applied, warned of or refused."""

from datetime import timedelta
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ddmor
from ddmor import estimate

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

GAINS = np.array([[1, 10], [3, 1]])
U = np.random.default_rng(0).standard_normal((200, 2, 2))
Y = GAINS @ U
ONE, COUNT = U[:, 0, 0], np.arange(200)
DATES = pd.date_range("2024-03-24", periods=200, freq="ms")
DIMS = ("time", "channel", "experiment")


def series(index, name=None):
    return pd.Series(ONE, pd.Index(index, name=name))


def array(stamps, **attributes):
    return xr.DataArray(ONE, {"time": ("time", stamps, attributes)})


@pytest.mark.parametrize("order", list(permutations(DIMS)))
def test_dims_and_experiments_come_in_any_order(order):
    u = xr.DataArray(U, {"channel": ["a", "b"], "experiment": [1, 2]}, DIMS)
    y = xr.DataArray(Y, {"experiment": [1, 2]}, DIMS).sel(experiment=[2, 1])
    data = estimate(u.transpose(*order), y, dt=1)
    assert data.inputs == ("a", "b")
    np.testing.assert_allclose(data.response - GAINS, 0, atol=1e-9)


def test_a_dim_of_runs_is_not_one_of_channels():
    u = xr.DataArray(U[:, 0], dims=("t", "run"), name="force")
    data = estimate(u, 2 * u.T.rename("position"), dt=1)
    assert (data.inputs, data.outputs) == (("force",), ("position",))
    np.testing.assert_allclose(data.response, 2)


def test_the_columns_of_experiments_are_matched_by_name():
    first, second = (pd.DataFrame(U[..., k], columns=["a", "b"]) for k in (0, 1))
    data = estimate([first, second[["b", "a"]][:150]], [Y[..., 0], Y[:150, :, 1]], dt=1)
    np.testing.assert_allclose(data.response - GAINS, 0, atol=1e-9)


def test_a_list_of_rows_is_one_experiment():
    data = estimate(U[..., 0].tolist(), Y[..., 0].tolist(), dt=1)
    np.testing.assert_allclose(data.response - GAINS, 0, atol=1e-9)


@pytest.mark.parametrize(
    "ms", [np.timedelta64(10**6, "ns"), pd.Timedelta("1ms"), timedelta(milliseconds=1)]
)
def test_dt_and_period_may_be_durations(ms):
    u = np.tile(ONE, 3)
    data = estimate(u, 2 * u, dt=ms, period=200 * ms)
    assert data.dt == 1e-3 and data.frequency[0] == pytest.approx(5)


@pytest.mark.parametrize(
    "record",
    [
        series(DATES),
        series(DATES.to_period("ms")),
        series(DATES.strftime("%Y-%m-%d %H:%M:%S.%f")),
        series(DATES.time),
        series(COUNT, "time (ms)"),
        array(COUNT, units="ms"),
        array(COUNT, units="milliseconds since 2024-03-24"),
        xr.DataArray(ONE, {"stamp": ("row", DATES)}, "row"),
    ],
)
def test_a_stated_step_must_be_dt(record):
    assert estimate(record, record, dt=1e-3).dt == 1e-3
    with pytest.raises(ddmor.DdmorError, match=r"steps by 0\.001 s"):
        estimate(record, record, dt=1)


def test_the_same_start_in_other_units_or_zones():
    estimate(array(5 + COUNT, units="ms"), array((5 + COUNT) / 1e3, units="s"), dt=1e-3)
    utc = DATES.tz_localize("UTC")
    estimate(series(utc), series(utc.tz_convert("Asia/Tokyo")), dt=1e-3)


@pytest.mark.parametrize(
    ("u", "y", "message"),
    [
        (series(COUNT), series(COUNT + 3), "u starts at 0.0 and y at 3.0"),
        (array(COUNT, units="ticks"), ONE, "unit 'ticks'"),
        (series([f"row {k}" for k in COUNT]), ONE, "no numbers or ISO dates"),
        (pd.DataFrame({"time": U[:, 1, 0], "a": ONE}), ONE, "channel 'time'"),
    ],
)
def test_labels_that_cannot_be_applied_get_a_warning(u, y, message):
    with pytest.warns(ddmor.DdmorWarning, match=message):
        estimate(u, y, dt=1e-3)


@pytest.mark.parametrize(
    ("u", "y", "options", "message"),
    [
        (series(DATES.as_unit("ms")), series(DATES.as_unit("ns").shift(1)), {}, "u starts at"),
        (array(COUNT, units="ms"), array(1 + COUNT / 1e3, units="s"), {}, "u starts at"),
        (pd.concat({1: series(COUNT), 2: series(COUNT)}), ONE, {}, "several levels"),
        (xr.DataArray(U, dims=("time", "run", "trial")), Y, {}, "both stand for the experiment"),
        ([pd.DataFrame(U[..., 0], columns=[*n]) for n in ("ab", "ac")], Y, {}, "different chan"),
        (*(xr.DataArray(U, {"experiment": [0, k]}, DIMS) for k in (1, 2)), {}, "same labels"),
        (ONE, ONE, {"period": np.timedelta64(2500, "us")}, "2.5 samples"),
        (ONE, ONE, {"dt": np.timedelta64(1, "M")}, "no fixed length"),
        (DATES.values, ONE, {}, "datetime64"),
    ],
)
def test_labels_that_disagree_are_refused(u, y, options, message):
    with pytest.raises(ddmor.DdmorError, match=message):
        estimate(u, y, **{"dt": 1e-3, **options})
