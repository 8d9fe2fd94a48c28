"""A model's kind, reference impedances and delays in its files."""

import json

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import loadmat, savemat

import ddmor
from ddmor import DdmorError, DdmorWarning, StateSpace

PLAIN = {"A": -np.eye(2), "B": np.eye(2), "C": np.ones((2, 2)), "dt": 0.0}


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".json", ".mtx"])
@given(
    ports=st.integers(1, 3),
    rows=st.integers(1, 3),
    axes=st.integers(0, 2),
    reactance=st.sampled_from([0, 1j]),
    kind=st.sampled_from("SYZ"),
    dt=st.sampled_from([None, 0.1]),
)
def test_round_trip(tmp_path_factory, suffix, ports, rows, axes, reactance, kind, dt):
    rng = np.random.default_rng(0)
    z0 = rng.uniform(1, 99, (rows, ports)[2 - axes :]) * (1 + reactance)
    delays = {name: rng.normal(size=ports) for name in ("input_delay", "output_delay")}
    B = np.ones((1, ports))
    model = StateSpace(-0.5, B, B.T, dt=dt, kind=kind, z0=z0, **delays)
    path = tmp_path_factory.mktemp("model") / f"part{suffix}"
    ddmor.write_model(model, path)
    back = ddmor.read_model(path)
    assert back.kind == kind
    for name in ("z0", *delays):
        np.testing.assert_array_equal(getattr(back, name), getattr(model, name), strict=True)


def test_only_what_a_model_has_is_written(tmp_path):
    ddmor.write_model(StateSpace(-1, 1, 1, dt=None), tmp_path / "plain.json")
    assert list(json.loads((tmp_path / "plain.json").read_text())) == [
        *("dt", "outputs", "inputs"),
        *"DCBA",
    ]
    ddmor.write_model(StateSpace(-1, 1, 1, dt=None, kind="Z", input_delay=2), tmp_path / "z.mat")
    stored = loadmat(tmp_path / "z.mat", squeeze_me=True)
    assert (stored["kind"], stored["input_delay"]) == ("Z", 2)
    assert not {"z0", "output_delay"} & set(stored)


@pytest.mark.parametrize(("Ts", "seconds"), [(0, 1), (0.25, 0.25)])
def test_matlab_counts_discrete_delays_in_samples(tmp_path, Ts, seconds):
    fields = {**PLAIN, "dt": Ts, "InputDelay": [[2], [0]], "OutputDelay": 1}
    savemat(tmp_path / "m.mat", {"sys": fields})
    assert (ddmor.read_model(tmp_path / "m.mat").delay / seconds).tolist() == [[3, 1], [3, 1]]
    savemat(tmp_path / "m.mat", {**fields, "input_delay": 1})
    with pytest.raises(DdmorError, match="both input_delay and InputDelay"):
        ddmor.read_model(tmp_path / "m.mat")


@pytest.mark.parametrize(
    "others",
    [
        {"z0": np.zeros(7)},
        {"z0": sp.csc_array(1j * np.eye(2)), "kind": 3},
        {"kind": "z", "z0": [1.0, 2.0]},
        {"kind": "lowpass", "z0_data": 1, "kind_shape": 2},
        {"kind": {"a": 1}, "Z0": np.nan},
    ],
)
def test_variables_that_only_share_the_names_are_passed_over(tmp_path, others):
    savemat(tmp_path / "w.mat", PLAIN | others)
    np.savez(tmp_path / "w.npz", **PLAIN, **others)
    for name in ("w.mat", "w.npz"):
        model = ddmor.read_model(tmp_path / name)
        assert (model.kind, model.z0) == (None, None)


def test_a_kind_that_does_not_fit_is_left_out_with_a_warning(tmp_path):
    savemat(tmp_path / "w.mat", PLAIN | {"kind": "S", "z0": np.zeros(7)})
    with pytest.warns(DdmorWarning, match="describe no network.*shape"):
        assert ddmor.read_model(tmp_path / "w.mat").kind is None
