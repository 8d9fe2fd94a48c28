"""A saved result keeps its norm, its weights and its loop."""

from dataclasses import replace

import numpy as np
import pytest

import ddmor
from tests.loops import transfer_function
from tests.models import assert_same_model, random_model

MODEL = replace(random_model(4, shape=(1, 1), seed=3), D=None)
LAG = transfer_function([0.1], [1, 1], input_delay=0.2)


@pytest.mark.parametrize(
    "options",
    [
        {
            "weights": (LAG, random_model(2, E=True, sparse=True, shape=(1, 1))),
            "feedthrough": False,
        },
        pytest.param(
            {"loop": replace(LAG, input_delay=0).sample(np.geomspace(0.01, 10, 40), unit="Hz")},
            marks=pytest.mark.slow,
        ),
    ],
    ids=["weights", "measured loop"],
)
def test_a_loaded_result_is_cut_as_the_first(options, tmp_path):
    result = ddmor.reduce(MODEL, 4, norm="h2", **options)
    result.save(tmp_path / "result.npz")
    loaded = ddmor.load(tmp_path / "result.npz")
    assert loaded.summary() == result.summary()
    assert_same_model(ddmor.read_model(tmp_path / "result.npz"), result.rom)
    found, wanted = loaded.truncate(1), result.truncate(1)
    assert found.summary() == wanted.summary() and "weighted" in found.summary()


def test_no_member_of_the_objective_may_be_missing(tmp_path):
    ddmor.reduce(MODEL, 4, norm="h2", loop=LAG).save(tmp_path / "result.npz")
    with np.load(tmp_path / "result.npz") as archive:
        members = dict(archive)
    names = [name for name in members if name.startswith("objective")]
    assert len(names) == 9
    for name in names:
        np.savez(tmp_path / "cut.npz", **{key: x for key, x in members.items() if key != name})
        with pytest.raises(ddmor.DdmorError, match="missing"):
            ddmor.load(tmp_path / "cut.npz")
