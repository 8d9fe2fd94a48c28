"""``ddmor bt`` and ``ddmor compare``."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io as sio
import scipy.linalg as la
from numpy.testing import assert_allclose

import ddmor
from ddmor._cli import _compare, main
from tests.results import measured, modal_model

MODEL = modal_model(2, 1)
HERTZ = np.geomspace(1, 1000, 150)
P = la.solve_continuous_lyapunov(MODEL.A, -MODEL.B @ MODEL.B.T)
Q = la.solve_continuous_lyapunov(MODEL.A.T, -MODEL.C.T @ MODEL.C)
HSV = np.sqrt(np.sort(la.eigvals(P @ Q).real)[::-1])


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ddmor.write(MODEL.sample(HERTZ, unit="Hz"), "sweep.csv")
    ddmor.write(measured(MODEL, HERTZ), "noisy.csv")
    sio.savemat("model.mat", {name: getattr(MODEL, name) for name in "ABCD"})


@pytest.fixture
def run(capsys):
    def call(line, *words, code=0):
        assert main([*line.split(), *words]) == code
        return capsys.readouterr()

    return call


@pytest.fixture
def facts(run):
    return lambda line: json.loads(run(f"{line} --json").out, parse_constant=pytest.fail)


@pytest.mark.parametrize("source", ["sweep.csv", "model.mat --continuous"])
def test_bt_gives_the_hankel_values_and_writes_its_files(facts, source):
    found = facts(f"bt {source} --order 4 -o r.npz -o r.mat --plot r.png --report r.html")
    assert (found["method"], found["order"]) == ("bt", 4)
    assert_allclose(found["hsv"][:6], HSV, rtol=1e-6)
    assert ddmor.load("r.npz").hsv.tolist() == found["hsv"]
    assert ddmor.read_model("r.mat").order == 4
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    assert f"ddmor bt {source}" in Path("r.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
@pytest.mark.parametrize(
    ("flags", "call"),
    [
        ("--tol 0.5", lambda data: ddmor.bt(data, tol=0.5)),
        ("--order 4 --interpolate", lambda data: ddmor.bt(data, 4, interpolate=True)),
        ("--order 4 --dc match", lambda data: ddmor.bt(data, 4, dc="match")),
        (
            "--order 2 --poles -6+125j,-6-125j,-500",
            lambda data: ddmor.bt(data, 2, poles=[-6 + 125j, -6 - 125j, -500]),
        ),
        ("--order 4 --band 0.01 0.2 --band-unit kHz", lambda data: ddmor.flbt(data, (10, 200), 4)),
        (
            "--order 1 --band 25 100 --no-stable",
            lambda data: ddmor.flbt(data, (25, 100), 1, stable=False),
        ),
    ],
)
def test_the_flags_of_bt_reach_the_library(facts, run, flags, call):
    found, wanted = facts(f"bt noisy.csv {flags} -o r.npz"), call(ddmor.read("noisy.csv"))
    assert (found["method"], found["order"]) == (wanted.method, wanted.order)
    assert found["error"] == pytest.approx(wanted.error, rel=1e-6)
    assert ddmor.load("r.npz")._options.stabilize == wanted._options.stabilize


def test_compare_writes_the_table_the_picture_and_the_page(facts):
    line = "compare sweep.csv model.mat --continuous --order 4 -o v.csv -o v.tsv"
    found = facts(f"{line} --plot v.svg --plot-kind error --report v.html")
    assert found["labels"] == ["sweep.csv", "model.mat"] and found["warnings"] == []
    assert (found["grid"]["reference"], found["grid"]["unit"]) == ("model.mat", "Hz")
    samples, model = found["items"]
    assert (samples["intrusive"], model["intrusive"]) == (False, True)
    assert samples["common_error"] == pytest.approx(model["common_error"], rel=1e-5)
    for table in (pd.read_csv("v.csv"), pd.read_csv("v.tsv", sep="\t")):
        assert list(table) == ["state", "sweep.csv", "model.mat"]
        assert_allclose(table.head(6).T, [range(1, 7), HSV, HSV], rtol=1e-6)
    assert "error" in Path("v.svg").read_text("utf-8")
    assert f"ddmor {line}" in Path("v.html").read_text("utf-8")


@pytest.mark.parametrize(
    "arguments",
    [
        "sweep.csv model.mat --band 10 200",
        "low.npz model.mat",
        "model.mat model.mat --band 10 200 --unit Hz",
        "low.npz sweep.csv model.mat --band 0.01 0.2 --band-unit kHz",
    ],
)
def test_compare_has_one_band_for_all_files(run, facts, arguments):
    run("bt sweep.csv --band 10 200 --order 4 -o low.npz")
    found = facts(f"compare {arguments} --continuous --order 4")
    assert found["items"][-1]["band"] == pytest.approx([20 * np.pi, 400 * np.pi])
    assert_allclose(found["items"][0]["hsv"][:4], found["items"][-1]["hsv"][:4], rtol=1e-5)
    assert found["warnings"] == []


def test_warnings_come_once_and_name_their_file(run):
    run("bt sweep.csv --band 10 200 --order 4 -o low.npz")
    run("bt sweep.csv --order 4 -o all.npz")
    out, err = run("compare low.npz all.npz")
    assert err.count("\n") == 1 and "bands differ" in err and "bands differ" not in out
    ddmor.write(MODEL.sample(np.append(HERTZ, 1.0), unit="Hz"), "twice.csv")
    out, err = run("compare twice.csv sweep.csv --order 4")
    assert err.startswith("ddmor: warning: twice.csv: ") and err.count("\n") == 1


def test_files_of_one_name_are_told_apart(facts):
    Path("old").mkdir()
    shutil.copy("model.mat", "old")
    found = facts("compare old/model.mat model.mat model.mat --dt 0")
    assert found["labels"] == ["old/model.mat", "model.mat (2)", "model.mat (3)"]


def test_labels_stay_text_in_the_table(run):
    run("compare model.mat model.mat --dt 0 -o v.csv --labels", '=1+1,Prüf"stand;@x\ny')
    with open("v.csv", encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file)) == ["state", "'=1+1", "Prüf\"stand;'@x y"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bt sweep.csv --no-stable", "go with --band"),
        ("bt sweep.csv --band 1 9 --stable auto", "not true or false"),
        ("bt sweep.csv --band 1 9 --dc match", "--dc does not go with --band"),
        ("bt sweep.csv --poles a,b", "not a list of poles"),
        ("bt sweep.csv --gramians adi", "gramians and solver apply to a StateSpace"),
        ("bt model.mat --dt 0 --interpolate", "applies to samples"),
        ("bt sweep.csv --weights relative", "--weights"),
        ("compare sweep.csv", "two files or more"),
        ("compare sweep.csv missing.csv", "missing.csv"),
        ("compare sweep.csv model.mat", "--continuous"),
        ("compare sweep.csv model.mat --dt 0 --order 7", "model.mat: order is 7"),
        ("compare sweep.csv noisy.csv --labels a", "2 distinct names"),
        ("compare sweep.csv noisy.csv --band-unit Hz", "--band, which is not given"),
        ("compare sweep.csv noisy.csv --plot-kind bode", "--plot, which is not given"),
        ("compare model.mat model.mat --dt 0 --unit Hz", "--unit has no effect"),
    ],
)
def test_a_mistake_exits_2_with_one_message(run, line, cause):
    out, err = run(line, code=2)
    assert (out, err.count("\n")) == ("", 1) and cause in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("-o noisy.csv", "replace an input"), ("-o v.npz", ".csv or .tsv"), ("-o no/v.csv", "folder")],
)
def test_files_are_checked_before_the_comparison(run, monkeypatch, flags, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(_compare, "compare", lambda *_, **__: pytest.fail("it was started"))
    assert cause in run(f"compare sweep.csv noisy.csv {flags}", code=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_plot_that_cannot_be_drawn_leaves_no_file(run):
    ddmor.write_model(modal_model(), "single.json")
    line = "compare single.json model.mat --dt 0 -o v.csv --plot v.png --plot-kind bode"
    assert "outputs and inputs differ" in run(line, code=2).err
    assert not list(Path().glob("v.*"))
