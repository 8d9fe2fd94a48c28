"""`FrequencyData`."""

import copy
from itertools import permutations

import numpy as np
import pytest
import xarray as xr

import ddmor

G = np.arange(12).reshape(3, 2, 2) * (1 + 1j)


def samples(frequency=(30, 10, 20), response=G, **options):
    return ddmor.FrequencyData(frequency, response, **{"unit": "Hz", **options})


def test_rows_are_sorted_together_and_labelled():
    data = samples(std=[3, 1, 2], outputs=["x", "y"], dt=1e-3)
    assert data.frequency.tolist() == [10, 20, 30]
    assert data.response.dims == ("frequency", "output", "input")
    assert data.response.sel(frequency=30, output="y", input="u1") == G[0, 1, 0]
    assert data.std[:, 1, 1].to_numpy().tolist() == [1, 2, 3]


DIMS = ("frequency", "output", "input")
LABELLED = xr.DataArray(G, dict(zip(DIMS, ([10, 20, 30], ["x", "y"], ["u", "v"]), strict=True)))


@pytest.mark.parametrize("dims", list(permutations(DIMS)))
def test_named_dims_may_come_in_any_order(dims):
    data = samples([10, 20, 30], LABELLED.transpose(*dims), std=LABELLED.real.transpose(*dims).T)
    np.testing.assert_array_equal(data.response, G)
    np.testing.assert_array_equal(data.std, G.real)
    assert (data.outputs, data.inputs) == (("x", "y"), ("u", "v"))


def test_labels_are_matched_where_they_are_the_same_and_replaced_where_not():
    backwards = LABELLED.real[::-1, ::-1, ::-1]
    data = samples([30, 10, 20], LABELLED, std=backwards, outputs=iter("yx"), inputs=["a", "b"])
    np.testing.assert_array_equal(data.response, G[:, ::-1])
    np.testing.assert_array_equal(data.std, G.real[:, ::-1])
    assert (data.outputs, data.inputs) == (("y", "x"), ("a", "b"))
    in_radians = samples(2 * np.pi * LABELLED["frequency"], LABELLED, unit="rad/s")
    np.testing.assert_array_equal(in_radians.response, G)


def test_dims_that_are_missing_or_have_other_names():
    row = samples([10, 20, 30], LABELLED.sel(output="y").T, std=xr.DataArray([1, 2], dims="input"))
    np.testing.assert_array_equal(row.response, G[:, 1:])
    assert row.std.values.tolist() == [[[1, 2]]] * 3
    for dims in (("a", "b", "c"), ("Freq", "sensor", "In")):
        np.testing.assert_array_equal(samples([1, 2, 3], xr.DataArray(G, dims=dims)).response, G)
    turned = samples([1, 2, 3], xr.DataArray(G, dims=("k", "inputs", "sensor")))
    np.testing.assert_array_equal(turned.response, G.swapaxes(1, 2))
    with pytest.raises(ddmor.DdmorError, match="both the output"):
        samples(response=xr.DataArray(G, dims=("f", "out", "output")))
    with pytest.raises(ddmor.DdmorError, match="shape"):
        samples(response=xr.DataArray(G[:, 0], dims=("frequency", "channel")))


def test_rad_per_sample_is_discrete_and_the_others_are_not():
    assert [samples(unit=u).dt for u in ("rad/sample", "hz", "rad/s")] == [1, None, None]


@pytest.mark.parametrize("through", [lambda data: data, copy.deepcopy])
def test_samples_cannot_be_changed(through):
    source = G.copy()
    data = through(samples(response=source))
    source[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        data.response.values[0] = 0
    with pytest.raises(ValueError, match="read-only"):
        data.frequency[0] = 0
    with pytest.raises(AttributeError):
        data.unit = "rad/s"
    np.testing.assert_array_equal(data.response, G[[1, 2, 0]])


def test_selection_by_band_name_and_index():
    part = samples(std=0.5, outputs=["x", "y"]).select(band=(20, 99), outputs="y", inputs=[1, 0])
    np.testing.assert_array_equal(part.response, G[[2, 0]][:, 1:, ::-1])
    assert (part.outputs, part.inputs, part.std.shape) == (("y",), ("u2", "u1"), (2, 1, 2))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"response": [1, np.nan, 2]}, "NaN or infinite value.*index 1"),
        ({"frequency": [1, 2, np.inf]}, "frequency has 1 NaN or infinite"),
        ({"frequency": [1, 2, 3j]}, "complex"),
        ({"frequency": [], "response": []}, "non-empty"),
        ({"response": np.ones((3, 2))}, "shape"),
        ({"response": np.ones((2, 2, 3))}, "shape"),
        ({"response": ["1", "2", "x"]}, "numbers"),
        ({"response": [[1], [1, 2], []]}, "numbers"),
        ({"response": np.ma.masked_equal([1, 2, 3], 2)}, "masked"),
        ({"unit": "kHz"}, "Unknown unit 'kHz'"),
        ({"dt": 0}, "dt"),
        ({"std": -1}, "negative"),
        ({"std": np.ones(5)}, "broadcast"),
        ({"outputs": ["x"]}, "2 output"),
        ({"inputs": ["a", "a"]}, "used 2 times"),
    ],
)
def test_bad_samples(options, cause):
    with pytest.raises(ddmor.DdmorError, match=cause) as caught:
        samples(**options)
    assert isinstance(caught.value, ValueError)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"band": (40, 50)}, "10 to 30 Hz"), ({"outputs": "z"}, "no output"), ({"inputs": []}, "one")],
)
def test_bad_selections(options, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        samples().select(**options)
