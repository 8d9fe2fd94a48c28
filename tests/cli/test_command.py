import io
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io as sio

import ddmor
from ddmor._cli import _reduce, main
from ddmor._errors import warn
from tests.models import assert_same_model, random_model, values

MODEL = random_model(4, shape=(2, 1))
HZ = np.geomspace(0.01, 10, 60)
ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ddmor.write(MODEL.sample(HZ, unit="Hz"), "sweep.csv")
    sio.savemat("model.mat", {name: getattr(MODEL, name) for name in "ABCD"})
    lag = 1 / (1 + 1j * HZ)
    np.savetxt("bare.csv", np.column_stack([HZ, lag.real, lag.imag]), delimiter=",")


@pytest.fixture
def run(capsys):
    def call(line, code=0):
        assert main(line.split()) == code
        return capsys.readouterr()

    return call


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def python(*arguments, **options):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, *arguments], env=environment, text=True, **options)


def test_reduce_writes_all_that_is_asked_for(run):
    louder = 1.25 * values(MODEL, 1.1 * HZ, unit="Hz")
    ddmor.write(ddmor.FrequencyData(1.1 * HZ, louder, unit="Hz"), "other.csv")
    line = "reduce sweep.csv --order 4 --validate other.csv -o r.npz -o r.mat -o r.json"
    facts = strict_json(run(line + " --plot r.png --report r.html --json").out)
    assert (facts["order"], facts["stable"]) == (4, True)
    assert facts["error"] < 1e-8
    assert facts["validation_error"] == pytest.approx(0.2)
    saved = ddmor.load("r.npz")
    assert facts["hsv"] == saved.hsv.tolist()
    assert_same_model(ddmor.read_model("r.mat"), saved.rom)
    assert_same_model(ddmor.read_model("r.json"), saved.rom)
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    assert f"ddmor {line}" in Path("r.html").read_text(encoding="utf-8")
    assert strict_json(run("info r.npz --json").out)["hsv"] == facts["hsv"]


def test_the_options_reach_the_library(run):
    facts = strict_json(run("reduce sweep.csv --tol 0.01 --band 0 2 --weights relative --json").out)
    wanted = ddmor.reduce(ddmor.read("sweep.csv"), tol=0.01, band=(0, 2), weights="relative")
    assert (facts["order"], facts["error"], facts["band"]) == (wanted.order, wanted.error, [0, 2])
    assert "validation_error" not in facts


def test_flags_settle_a_bare_table(run):
    flags = "--unit Hz --columns freq,re,im --order 1 -o lag.json"
    assert "Wrote lag.json" in run(f"reduce bare.csv {flags}").out
    assert ddmor.read_model("lag.json").poles() == pytest.approx(-2 * np.pi)


@pytest.mark.parametrize("flag", ["--continuous", "--dt 0"])
def test_a_model_file_is_reduced_from_its_matrices(run, flag):
    line = f"reduce model.mat {flag} --order 2 --band 0 1 --unit Hz --validate sweep.csv --json"
    facts, wanted = strict_json(run(line).out), ddmor.reduce(MODEL, 2, band=(0, 2 * np.pi))
    np.testing.assert_allclose(facts["hsv"], wanted.hsv)
    assert facts["validation_error"] == pytest.approx(wanted.validate(ddmor.read("sweep.csv")))


def test_a_band_may_have_a_unit_of_its_own(run):
    line = "reduce sweep.csv --order 2 --band -0.002 0.002 --band-unit kHz --json"
    assert strict_json(run(line).out)["band"] == pytest.approx([0, 2])


def test_a_models_band_may_be_in_kilohertz(run):
    facts = strict_json(run("reduce model.mat --dt 0 --band 0 0.001 --unit kHz --json").out)
    assert facts["band"] == pytest.approx([0, 2 * np.pi])


def test_a_saved_result_is_fitted_anew_in_its_own_unit(run):
    run("reduce sweep.csv --order 1 -o r.npz")
    facts = strict_json(run("reduce r.npz --order 4 --band 0 2 --json").out)
    assert (facts["unit"], facts["band"], facts["order"]) == ("Hz", [0, 2], 4)
    assert facts["error"] < 1e-8


def test_a_run_is_chosen_by_its_number(run):
    steps = [
        f"Step Information: R={k}  (Run: {k}/2)\n{k}\t(0dB,0°)\n9\t(-3dB,-45°)" for k in (1, 2)
    ]
    Path("steps.txt").write_text("\n".join(["Freq.\tV(out)", *steps, ""]), encoding="utf-8")
    assert "--run" in run("info steps.txt", code=2).err
    assert strict_json(run("info steps.txt --run 2 --json").out)["range"] == [2, 9]


def test_the_discrete_benchmark_gives_its_published_values(run, shared):
    Path("heat.mat").write_bytes((shared / "models" / "heat-disc.mat").read_bytes())
    assert "--dt T" in run("reduce heat.mat --order 4", code=2).err
    facts = strict_json(run("reduce heat.mat --order 4 --dt 1 --json").out)
    np.testing.assert_allclose(facts["hsv"][:4], sio.loadmat("heat.mat")["hsv"][:4, 0], rtol=1e-6)


def test_info_shows_each_column(run):
    facts = strict_json(run("info sweep.csv --json").out)
    assert (facts["frequencies"], facts["unit"], facts["range"]) == (60, "Hz", [0.01, 10])
    assert [column["header"] for column in facts["columns"]][:2] == ["freq_hz", "H11_re"]
    lines = run("info sweep.csv").out.splitlines()
    for column in facts["columns"]:
        assert any(column["header"] in line and column["meaning"] in line for line in lines)
    assert (
        strict_json(run("info bare.csv --unit Hz --form re-im --dt 1/50 --json").out)["dt"] == 0.02
    )


def test_info_on_a_model(run):
    facts = strict_json(run("info model.mat --continuous --json").out)
    assert (facts["kind"], facts["order"], facts["stable"]) == ("model", 4, True)
    assert "UNSTABLE" in run("info model.mat --dt 1").out
    sio.savemat("dae.mat", {"A": -np.eye(2), "B": [1, 1], "C": [1, 1], "E": np.diag([1, -1e-20])})
    assert "E is singular" in run("info dae.mat --continuous").out


def test_the_demo_finds_its_modes_and_writes_nothing(run):
    before = set(Path().iterdir())
    facts = strict_json(run("demo --json").out)
    assert [mode["frequency"] for mode in facts["modes"]] == pytest.approx([12, 47, 130, 260], 1e-3)
    assert facts["validation_error"] < facts["error"] / 3
    assert (facts["stable"], facts["warnings"]) == (True, [])
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("reduse sweep.csv", "invalid choice"),
        ("reduce sweep.csv --order two", "--order"),
        ("reduce sweep.csv --order 0", "order"),
        ("reduce sweep.csv --order 5000", "order"),
        ("reduce sweep.csv --tol -1", "tol"),
        ("reduce sweep.csv --band 5 1", "band"),
        ("reduce sweep.csv --band 100 200", "no samples"),
        ("reduce sweep.csv --band-unit Hz", "--band, which is not given"),
        ("reduce model.mat --dt 0 --band 0 1 --band-unit Hz --unit kHz", "--unit has no effect"),
        ("reduce sweep.csv --dt -1", "--dt"),
        ("reduce sweep.csv --dt 1 --continuous", "not allowed"),
        ("reduce missing.csv", "missing.csv"),
        ("reduce bare.csv", "--"),
        ("reduce bare.csv --form re-im --unit furlong", "furlong"),
        ("reduce model.mat", "--continuous"),
        ("reduce model.mat --continuous --form re-im", "--form has no effect"),
        ("info bare.csv --form re-im --unit rad/sample --continuous", "contradicts"),
        ("reduce model.mat --dt 0 --band 0 1 --unit furlong", "furlong"),
        ("info .", "folder"),
    ],
)
def test_a_mistake_exits_2_with_one_message(run, line, cause):
    out, err = run(line, code=2)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("ddmor: error: ")
    assert cause in err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o model.mat", "replace an input"),
        ("-o link.npz", "replace an input"),
        ("--validate sweep.csv --report sweep.csv", "replace an input"),
        ("-o missing/r.npz", "no folder"),
        ("-o r.npz --plot missing/r.png", "no folder"),
        ("-o r.txt", ".npz, .mat or .json"),
        ("--plot r.txt", "r.txt"),
        ("--report r.csv", ".html"),
        ("--validate missing.csv", "missing.csv"),
        ("--validate model.mat", "takes a response"),
        ("--validate bare.csv --unit Hz --form re-im", "2 output"),
    ],
)
def test_files_are_checked_before_the_fit(run, monkeypatch, flags, cause):
    os.link("model.mat", "link.npz")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    monkeypatch.setattr(_reduce, "reduce", lambda *_, **__: pytest.fail("the fit was started"))
    assert cause in run(f"reduce model.mat --continuous {flags}", code=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("flag", ["", "--json"])
def test_a_warning_is_one_plain_line(run, monkeypatch, flag):
    def doubtful(*arguments, **options):
        warn("Mind\nthis.")
        warn("Mind\nthis.")
        return replace(ddmor.bt(MODEL, 2), warnings=("Mind\nthis.",), noise_floor=np.nan)

    monkeypatch.setattr(_reduce, "reduce", doubtful)
    out, err = run(f"reduce sweep.csv {flag}")
    assert err == "ddmor: warning: Mind this.\n"
    assert strict_json(out)["noise_floor"] is None if flag else "Mind" not in out


@pytest.mark.parametrize(("stop", "code"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_an_interruption_leaves_no_file(run, monkeypatch, stop, code):
    def stopped(*arguments, **options):
        raise stop

    monkeypatch.setattr(_reduce, "reduce", stopped)
    assert run("reduce sweep.csv -o r.npz", code).err.count("\n") == 1
    assert not Path("r.npz").exists()


def test_control_characters_do_not_reach_the_terminal(run):
    name = "\x1b[2J\x9b31m\u202e\r\x07x"
    ddmor.write_model(ddmor.StateSpace(-1, 1, 1, dt=None, inputs=[name]), "named.json")
    Path("keys.json").write_text(json.dumps({name: 1}))
    shown = [*run("info named.json"), *run("info named.json --json"), *run("info keys.json", 2)]
    assert "".join(shown).replace("\n", "").isprintable()
    assert strict_json(shown[2])["inputs"] == [name]


def test_a_narrow_console(monkeypatch):
    ddmor.write_model(random_model(names=True), "named.json")
    console = io.TextIOWrapper(io.BytesIO(), "ascii")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["info", "named.json"]) == 0
    assert rb"\u529b 0" in console.buffer.getvalue()


@pytest.mark.skipif(os.name != "posix", reason="other systems report a closed pipe differently")
def test_a_closed_pipe_is_quiet_and_the_file_is_written():
    reading, writing = os.pipe()
    os.close(reading)
    done = python("-m", "ddmor", "reduce", "sweep.csv", "--order=4", "-o", "r.npz", stdout=writing)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, "")
    assert ddmor.load("r.npz").order == 4


@pytest.mark.parametrize("line", ["--help", "reduce --help", "--version"])
def test_help_loads_no_numerical_library(line):
    done = python("-X", "importtime", "-m", "ddmor", *line.split())
    assert done.returncode == 0
    assert ("usage: ddmor" if "help" in line else ddmor.__version__) in done.stdout
    assert "argparse" in done.stderr
    assert not any(name in done.stderr for name in ("numpy", "matplotlib"))


def test_identify_says_what_it_found_and_flags_override_it(run):
    s = 2j * np.pi * HZ
    ddmor.write(ddmor.FrequencyData(HZ, np.exp(-0.05 * s) / (s * (s - 2)), unit="Hz"), "ball.csv")
    facts = strict_json(run("identify ball.csv --json -o ball.json").out)
    assert (facts["order"], facts["stable"]) == (2, False)
    assert facts["input_delay"] == pytest.approx([0.05]) and "integrators" in facts["found"]
    assert ddmor.read_model("ball.json").delay == pytest.approx(0.05)
    told = "reduce --no-stable ball.csv --delay 5e-2 --integrators 1 --no-feedthrough --json"
    assert strict_json(run(told).out)["error"] < 1e-6
    assert "nothing more" in run("identify bare.csv --unit Hz --form re-im").out


def test_passive_goes_before_or_after_the_file_and_needs_a_kind(run):
    ddmor.write(ddmor.FrequencyData(HZ, 1.02 / (1 + 1j * HZ), unit="Hz"), "gain.csv")
    assert "--kind" in run("reduce gain.csv --passive", code=2).err
    free = strict_json(run("reduce gain.csv --kind S --json").out)["passivity"]
    assert not free["passive"] and free["worst"] == pytest.approx(1.02)
    output = run("reduce --passive gain.csv --kind S --json -o part.sp --report part.html")
    assert strict_json(output.out)["passivity"]["passive"] and "not passive" in output.err
    assert ".subckt part" in Path("part.sp").read_text().lower()
    assert "passivity" in Path("part.html").read_text("utf-8").lower()
