"""``--norm``, ``--left-weight``, ``--right-weight`` and ``--loop``."""

from dataclasses import replace

import numpy as np
import pytest

import ddmor
from ddmor._cli import main
from tests.loops import transfer_function
from tests.models import random_model

MODEL = replace(random_model(4, shape=(1, 1), seed=3), D=None)
LAG = transfer_function([0.1], [1, 1])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ddmor.write_model(MODEL, "model.json")
    ddmor.write_model(LAG, "lag.json")
    ddmor.write(LAG.sample(np.geomspace(0.01, 100, 40)), "lag.csv")


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--right-weight lag.json", {"weights": (None, LAG)}),
        pytest.param("--loop lag.json", {"loop": LAG}, marks=pytest.mark.slow),
    ],
)
def test_the_flags_are_the_call(flags, options):
    assert main(f"reduce model.json --order 1 --norm h2 {flags} -o rom.npz".split()) == 0
    wanted = ddmor.reduce(MODEL, 1, norm="h2", **options)
    assert ddmor.load("rom.npz").summary() == wanted.summary()


def test_the_plant_may_be_a_response(capsys):
    assert main(["reduce", "model.json", "--order", "4", "--loop", "lag.csv"]) == 0
    assert "stable on the plant's samples" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "text"),
    [
        ("--left-weight lag.csv", "must be a model"),
        ("--left-weight lag.json --weights uniform", "not both"),
        ("--loop lag.json -o lag.json", "replace an input"),
    ],
)
def test_bad_flags_are_refused(flags, text, capsys):
    assert main(f"reduce model.json {flags}".split()) != 0
    assert text in capsys.readouterr().err
