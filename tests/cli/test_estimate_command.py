"""``ddmor estimate``, on files as loggers and scripts write them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.signal import lfilter

import ddmor
from ddmor._cli import main
from tests.estimate.plants import DT

U, V = np.random.default_rng(0).standard_normal((2, 600))
Y, T = lfilter([0, 1], [1, -0.8], U) + 0.01 * V, DT * np.arange(600)
WANTED = ddmor.estimate(U, Y, dt=DT)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(name="log.csv", before="", edit=str, options=(), **columns):
    text = pd.DataFrame(columns).to_csv(**{"index": False, **dict(options)})
    Path(name).write_text(before + edit(text), "utf-8")
    return [name]


def mat(format="5", **variables):
    savemat("log.mat", variables, format=format, do_compression=True)
    return ["log.mat"]


def npz(**arrays):
    np.savez("log.npz", **arrays)
    return ["log.npz"]


def cut(names):
    Path(names[0]).write_bytes(Path(names[0]).read_bytes()[:-100])
    return names


def with_line(number, line):
    return lambda text: "\n".join([*(rows := text.split("\n"))[: number - 1], line, *rows[number:]])


DATES = pd.Timestamp("2024-05-01 12:00") + pd.to_timedelta(np.arange(600), "ms")
MIDNIGHT = pd.Timestamp("2024-03-04 23:59:59.7") + pd.to_timedelta(np.arange(600), "ms")
UNITS = {"Time (ms)": 1e3 * T, "Force, left [N]": U, "Weg (µm)": Y}
GOOD = {
    "defaults": lambda: table(t=T, u=U, y=Y),
    "units": lambda: [*table(**UNITS), "--u", "Force, left", "--y", "Weg (µm)"],
    "German": lambda: table(
        before="Rig;7\n\n", options={"sep": ";", "decimal": ","}, Zeit=T, u=U, y=Y
    ),
    "row of units": lambda: table(
        edit=lambda s: s.replace("\n", "\nms,V,V\n", 1), t=1e3 * T, u=U, y=Y
    ),
    "savetxt": lambda: table(before="# ", options={"sep": " "}, t=T, u=U, y=Y),
    "no header": lambda: [
        *table(options={"header": False}, u=U, y=Y),
        "--u=1",
        "--y=2",
        "--dt=1e-3",
    ],
    "dates": lambda: table(timestamp=DATES, u=U, y=Y, state=["run"] * 600),
    "pandas index": lambda: table(options={"index": True}, t=T, u=U, y=Y),
    "counter": lambda: [*table(t=np.arange(600), u=U, y=Y), "--dt", "1/1000"],
    "stamps ignored": lambda: [*table(t=T**2, u=U, y=Y), "--dt", "0.001", "--time", "none"],
    "time of day": lambda: table(time=DATES.strftime("%H:%M:%S.%f"), u=U, y=Y),
    "day first": lambda: table(time=MIDNIGHT.strftime("%d/%m/%Y %H:%M:%S.%f"), u=U, y=Y),
    "month first": lambda: table(time=MIDNIGHT.strftime("%m/%d/%y %I:%M:%S.%f %p"), u=U, y=Y),
    "year first": lambda: table(time=MIDNIGHT.strftime("%Y/%m/%d %H:%M:%S.%f"), u=U, y=Y),
    "past midnight": lambda: table(time=MIDNIGHT.strftime("%H:%M:%S.%f"), u=U, y=Y),
    "units, but not for dates": lambda: table(
        edit=lambda s: s.replace("\n", "\n,N,mm\n", 1), time=DATES, u=U, y=Y
    ),
    "dashes under dates": lambda: table(
        edit=lambda s: s.replace("\n", "\n,-,-\n", 1), time=DATES, u=U, y=Y
    ),
    "units and remarks": lambda: table(
        edit=lambda s: s.replace("\n", "\nms,V,V\nraw,mean,mean\n", 1), t=1e3 * T, u=U, y=Y
    ),
    "R's row names": lambda: table(
        options={"index": True, "index_label": False, "sep": " "}, u=U, y=Y, t=T
    ),
    "rows end with a separator": lambda: table(
        edit=lambda s: s.replace("\n", ",\n").replace(",\n", "\n", 1), c=range(600), t=T, u=U, y=Y
    ),
    "durations": lambda: table(time=DATES - DATES[0], u=U, y=Y),
    "Unix time": lambda: table(timestamp=1.7e9 + T, u=U, y=Y),
    "unit spelt out": lambda: table(**{"TIME in msec": 1e3 * T}, U=U, Y=Y),
    "named by its unit": lambda: [*table(millis=1e3 * T, u=U, y=Y), "--time=millis"],
    "T_d is no time": lambda: [*table(T_d=V, u=U, y=Y), "--dt=0.001"],
    "unit unstated": lambda: [*table(t=1e6 * T + 0.5, u=U, y=Y), "--dt=0.001"],
    "empty line": lambda: table(edit=lambda s: s.replace("\n0.1,", "\n \n0.1,"), t=T, u=U, y=Y),
    "no units": lambda: table(edit=lambda s: s.replace("\n", "\n-,-,-\n", 1), t=T, u=U, y=Y),
    "T is an output": lambda: [*table(T=Y, u=U), "--y=T", "--dt=0.001"],
    "T is a duration": lambda: mat(T=0.6, t=T, u=U, y=Y),
    "fields": lambda: mat(log={"u": U, "y": Y, "Ts_ms": 1}),
    "datetime64": lambda: npz(t=DATES.values, u=U, y=Y),
    "mat rows": lambda: mat(u=U, y=Y, Ts=DT),
    "mat 4": lambda: mat("4", u=U[:, None], y=Y, t=T),
    "structure": lambda: [*mat(log={"f": U, "x": Y, "fs": 1000}), "--u", "log.f", "--y", "log.x"],
    "npz": lambda: npz(u=U, y=Y, fs=1000, notes=None),
}


@pytest.mark.parametrize("case", GOOD)
def test_every_file_gives_the_same_response(case):
    assert main(["estimate", *GOOD[case](), "-o", "out.csv"]) == 0
    found = ddmor.read("out.csv")
    assert found.dt == pytest.approx(DT, rel=1e-12)
    np.testing.assert_allclose(found.response.values, WANTED.response.values, rtol=1e-8)
    np.testing.assert_allclose(found.std.values, WANTED.std.values, rtol=1e-6)


def test_rounded_stamps_are_even(capsys):
    assert main(["estimate", *table(t=(np.arange(600) / 300).round(3), u=U, y=Y), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["dt"] == pytest.approx(1 / 300, rel=1e-3)


@pytest.mark.parametrize("suffix", ["tsv", "xlsx", "nc", "s1p", "uff"])
def test_every_format_is_written(suffix, capsys):
    assert main(["estimate", *table(t=T, u=U, y=Y), "-o", f"out.{suffix}"]) == 0
    found = ddmor.read(f"out.{suffix}")
    np.testing.assert_allclose(found.response.values, WANTED.response.values, rtol=1e-5)
    assert found.dt == DT
    assert (found.std is None) == ("standard deviations" in capsys.readouterr().err)


def test_files_are_experiments_and_a_fourth_axis_is_periods(capsys):
    r = np.random.default_rng(1).standard_normal((2, 64, 2, 1, 1)).repeat(3, axis=4)
    for name, one in zip("ab", r, strict=True):
        np.savez(name, r=one, drive=2 * one, p=one[:, :1], q=one[:, 1:], dt=DT)
    flags = "--inputs drive --outputs q,p --reference r --period 64 -o out.csv --json"
    assert main(["estimate", "a.npz", "b.npz", *flags.split()]) == 0
    facts, found = json.loads(capsys.readouterr().out), ddmor.read("out.csv")
    assert (facts["samples"], facts["experiments"]) == (192, 2)
    assert (found.inputs, found.outputs) == (("drive1", "drive2"), ("q", "p"))
    np.testing.assert_allclose(found.response.values - [[0, 0.5], [0.5, 0]], 0, atol=1e-9)


def test_files_may_differ_in_length(capsys):
    files = [*table("a.csv", t=T, u=U, y=Y), *table(t=T[:400], u=U[200:], y=Y[200:] + 3)]
    assert main(["estimate", *files, "-o", "out.csv", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["lengths"] == [600, 400]
    found = ddmor.read("out.csv")
    true = 1 / (np.exp(2j * np.pi * found.frequency * DT) - 0.8)
    np.testing.assert_allclose(found.response.values.ravel(), true, atol=0.05)


def test_a_spreadsheets_days_get_a_warning(capsys):
    assert main(["estimate", *table(time=45355 + np.arange(600) / 1440, u=U, y=Y)]) == 0
    assert "give --dt 60." in capsys.readouterr().err


BAD = {
    "or give --time none and --dt": lambda: table(time=DATES.strftime("%d %b %X"), u=U, y=Y),
    "named 'y': line 1 has only 'time', 'u'": lambda: table(time=DATES, u=U),
    "line 2, column 2 ('u'): 'over'": lambda: table(
        edit=with_line(2, f"{DATES[0]},over,1"), time=DATES, u=U, y=Y
    ),
    "--u: No signal is named 'u'. Choose from: 't', 'f', 'y'": lambda: table(t=T, f=U, y=Y),
    "uneven: the step after sample 301": lambda: table(t=T + DT * (T > 0.3), u=U, y=Y),
    "stamps in t are uneven": lambda: table(t=T + 0.02 * DT * V, u=U, y=Y),
    "do not rise": lambda: table(t=-T, u=U, y=Y),
    "line 7, column 3 ('y'): the value is missing": lambda: table(
        edit=with_line(7, "0.005,1,NaN"), t=T, u=U, y=Y
    ),
    "line 2, column 2 ('y'): the value is missing": lambda: table(
        edit=with_line(2, "1,"), u=U, y=Y
    ),
    "line 9 interrupts": lambda: table(edit=with_line(9, "overflow"), t=T, u=U, y=Y),
    "line 500 interrupts": lambda: table(edit=with_line(500, "u,y"), u=U, y=Y),
    "line 30 interrupts": lambda: table(edit=with_line(30, ","), u=U, y=Y),
    "line 40, column 2 ('y'): the value is missing. Fill it in": lambda: table(
        edit=with_line(40, "1,"), u=U, y=Y
    ),
    "uneven: the step after sample 48": lambda: table(edit=with_line(50, ""), t=T, u=U, y=Y),
    "No signal is named 'y'": lambda: table(t=T, u=U, y_min=Y),
    "stamps in t (ticks) is unknown": lambda: table(**{"t (ticks)": T}, u=U, y=Y),
    "stamps in time is unknown": lambda: table(time=1.7e12 + 1e3 * T, u=U, y=Y),
    "0.002 s by --dt, but 0.001 s by t.": lambda: [*table(t=T, u=U, y=Y), "--dt=.002"],
    "Save the records as CSV": lambda: np.save("log", np.zeros(99)) or ["log.npy"],
    "not stated. Give --dt, or name a column": lambda: table(n=np.arange(600), u=U, y=Y),
    "--time 2 if column 2 holds": lambda: table(n=np.arange(600), logged=DATES, u=U, y=Y),
    "usual step is 0, and the mean step 9.99": lambda: table(
        time=pd.date_range("2024-03-04", periods=600, freq="10s").floor("min"), u=U, y=Y
    ),
    "0.002 s by --dt, but 0.001 s by Time": lambda: [
        *table(**UNITS),
        "--u=2",
        "--y=3",
        "--dt=.002",
    ],
    "unequal length: u has 600": lambda: npz(u=U, y=Y[1:], dt=DT),
    "a.csv and log.npz have 1 and 2 channel(s) for --u": lambda: [
        *table("a.csv", t=T, u=U, y=Y),
        *npz(t=T, u=np.column_stack([U, V]), y=Y),
    ],
    "y has 600 NaN": lambda: mat(u=U, y=Y * np.nan, dt=DT),
    "u must be a regular array of numbers": lambda: mat(u="text", y=Y, dt=DT),
    "never unpickles": lambda: npz(u=U.astype(object), y=Y, dt=DT),
    "damaged or cut off": lambda: cut(mat(u=U, y=Y)),
    "input is constant": lambda: table(t=T, u=0 * U, y=Y),
    "would replace an input": lambda: [*table(t=T, u=U, y=Y), "-o", "log.csv"],
    "not a format for responses": lambda: [*table(t=T, u=U, y=Y), "-o", "out.png"],
}


@pytest.mark.parametrize("message", BAD)
def test_bad_files_name_the_cause(message, capsys):
    assert main(["estimate", "-o", "out.csv", *BAD[message]()]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out.csv").exists()
