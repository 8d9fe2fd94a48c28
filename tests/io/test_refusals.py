"""What is damaged or left open gets a message with the place or the keyword, and never a guess."""

import json
import re

import numpy as np
import pytest

import ddmor
from ddmor._io import _limits
from tests.io.samples import MATRIX, F, G, H, assert_holds, commas, read_text, rows, saved

pytestmark = pytest.mark.filterwarnings("error")

HEAD, BODY = "freq_hz,re,im\n", rows("{f},{re},{im}")
WIDE = rows("{f},{re},{im},{g[re]},{g[im]}")


def refusal(folder, text, name="response.csv", **keywords):
    with pytest.raises(ddmor.DdmorError) as caught:
        read_text(folder, text, name, **keywords)
    assert isinstance(caught.value, ValueError)
    assert name in str(caught.value)
    return str(caught.value)


def with_row(place, row):
    lines = BODY.splitlines()
    lines[place] = row
    return HEAD + "\n".join(lines) + "\n"


@pytest.mark.parametrize("place", [0, 3, 7])
@pytest.mark.parametrize("column", [0, 1, 2])
@pytest.mark.parametrize(
    "cell",
    [
        "",
        "NaN",
        "n/a",
        "#DIV/0!",
        "#N/A",
        "overload",
        "ca. 5",
        "inf",
        "1.2.3",
        "9.91E37",
        "1_0",
        "1.5;3",
    ],
)
def test_a_bad_cell_is_named(tmp_path, place, column, cell):
    cells = ["20", "1.5", "2.5"]
    cells[column] = cell
    message = refusal(tmp_path, with_row(place, ",".join(cells)))
    assert f"line {place + 2}, column {column + 1}" in message


@pytest.mark.parametrize("place", [0, 3, 7])
@pytest.mark.parametrize(
    "row",
    [
        "20",
        "20,1",
        "20,,",
        "20,1,2,3",
        "20,x,y",
        "x,y,1",
        "nan,nan,nan",
        "20;1;2",
        "20 1 2",
    ],
)
def test_a_bad_row_is_never_dropped(tmp_path, place, row):
    assert f"line {place + 2}" in refusal(tmp_path, with_row(place, row))


@pytest.mark.parametrize("place", [0, 7])
def test_a_row_of_words_is_reported(tmp_path, place):
    with pytest.warns(ddmor.DdmorWarning, match=f"line {place + 2}.*left out"):
        assert len(read_text(tmp_path, with_row(place, "over,over,over"))) == 7
    assert "line 5" in refusal(tmp_path, with_row(3, "over,over,over"))


OPEN = {
    "no header": (BODY, "form=.*--form.*unit=.*--unit", {"unit": "Hz", "form": "re-im"}),
    "MATLAB's names": ("Var1,Var2,Var3\n" + BODY, "--form", {"unit": "hz", "form": "RE-IM"}),
    "no unit": ("frequency,re,im\n" + rows("{khz},{re},{im}"), "--unit", {"unit": "kHz"}),
    "a setting": ("Sampling frequency in kHz\nf,re,im\n" + BODY, "--unit", {"unit": "Hz"}),
    "a title": (
        "Measured frequency response\n" + rows("{f} {re} {im}"),
        "--form",
        {"columns": "Hz,re,im"},
    ),
    "index and cells": (rows("{n},{f},{re}{im:+}j"), "--columns", {"columns": "skip,freq_hz,H"}),
    "a factor": (
        "f (x1000 Hz),re,im\n" + rows("{khz},{re},{im}"),
        "'x1000', which is not applied",
        {"columns": "freq_khz,re,im"},
    ),
    "omega": ("omega,re,im\n" + BODY, "--unit", {"unit": "Hz"}),
    "no name": ("x,re,im\n" + BODY, "--unit", {"unit": "Hz"}),
    "phase": ("f (Hz),mag,phase\n" + rows("{f},{mag},{deg}"), "radians", {"form": "mag-deg"}),
    "gain": ("f (Hz),gain,deg\n" + rows("{f},{db},{deg}"), "in dB", {"form": "db-deg"}),
    "level": ("f (Hz),magnitude,deg\n" + rows("{f},{db},{deg}"), "in dB", {"form": "db-deg"}),
    "ngspice": (
        "Index frequency vdb(2) vp(2)\n" + rows("{k} {f} {db} {rad}"),
        "radians",
        {"form": "db-rad"},
    ),
    "slash": ("f (Hz)\tS(1,1)\n" + rows("{f}\t{db} / {deg}"), "--form", {"form": "db-deg"}),
    "index": (rows("{n},{f},{re},{im}"), "--columns", {"columns": "skip,freq_hz,re,im"}),
    "by number": (rows("{nim},7,{f},{re}"), "--columns", {"columns": "3=f_hz, 4=re, 1=-im"}),
    "by header": (
        "a,b,c,d\n" + rows("{deg},{db},1,{khz}"),
        "--columns",
        {"columns": {"D": "freq", "b": "db", 1: "deg"}, "unit": "kHz"},
    ),
    "as a list": (
        "f (Hz),a,b,c\n" + rows("{f},1.5,{re},{im}"),
        "--columns",
        {"columns": ["f (Hz)", "b", "c"], "form": "re-im"},
    ),
    "units stay": (
        "f (kHz),Z',-Z'',mag,deg\n" + rows("{khz},{re},{nim},{g[mag]},{g[deg]}"),
        "differ in their values",
        {"columns": ["freq", "re", "im", None, "-"]},
    ),
    "sign": (
        "f (Hz),re,im,mag,deg\n" + rows("{f},{re},{nim},{mag},{deg}"),
        "sign of the phase",
        {"columns": "f (Hz),mag,deg"},
    ),
    "loss": (
        "f (Hz),Attenuation (dB),Phase (deg)\n" + rows("{f},{db},{deg}", first=1 / H.conj()),
        "no magnitude",
        {"columns": "freq,-db,deg"},
    ),
}


@pytest.mark.parametrize("name", OPEN)
def test_what_is_open_is_asked_for_and_then_settled(tmp_path, name):
    text, question, keywords = OPEN[name]
    with pytest.raises(ddmor.DdmorError, match=question):
        read_text(tmp_path, text)
    assert_holds(read_text(tmp_path, text, **keywords), H)


def test_without_a_header_the_first_row_and_column_are_checked(tmp_path):
    keywords = {"unit": "Hz", "form": "re-im"}
    assert "--columns" in refusal(tmp_path, rows("{re},{im},{f}"), **keywords)
    assert "line 1" in refusal(tmp_path, "1 e 01,2 e 01,3 e 01\n" + BODY, **keywords)


def test_columns_settle_outputs_against_inputs(tmp_path):
    assert "--columns" in refusal(tmp_path, WIDE, unit="Hz", form="re-im")
    assert "--columns" in refusal(tmp_path, "freq_hz,re,im,re,im\n" + WIDE)
    data = read_text(tmp_path, WIDE, columns="freq_hz,H11_re,H11_im,H12_re,H12_im")
    assert_holds(data, np.stack([H, G], axis=1)[:, None, :])


def test_columns_settle_a_long_layout_and_runs(tmp_path):
    entries = [(i, j) for i in (1, 2) for j in (1, 2)]
    text = "".join(rows(f"{j} {i} {{f}} {{h{i}{j}[re]}} {{h{i}{j}[im]}}") for i, j in entries)
    assert_holds(read_text(tmp_path, text, columns="input,output,freq_hz,re,im"), MATRIX)
    data = read_text(tmp_path, text, columns="run,output,freq_hz,re,im", run=2)
    assert_holds(data, MATRIX[:, :, 1:])


@pytest.mark.parametrize("keywords", [{"unit": "rad/s"}, {"unit": "kHz"}, {"dt": 0.002}])
def test_a_keyword_does_not_overrule_the_file(tmp_path, keywords):
    (keyword,) = keywords
    assert f"(--{keyword}) contradicts" in refusal(
        tmp_path, "# dt: 0.001\n" + HEAD + BODY, **keywords
    )


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("f (Hz),mag,phase (rad)\n" + rows("{f},{mag},{deg}"), {"form": "mag-deg"}),
        ("f (Hz),Z (kOhm),Phase (deg)\n" + rows("{f},{db},{deg}"), {"form": "db-deg"}),
        (HEAD + rows("{f},{mag},{rad}"), {"form": "mag-rad"}),
        ("f (Hz),dB,deg\n" + BODY, {"form": "re-im"}),
        (HEAD + rows("{khz},{re},{im}"), {"columns": "freq_khz,re,im"}),
        (HEAD + rows("{f},{im},{re}"), {"columns": "freq,im,re"}),
        (HEAD + rows("{f},{db},{deg}"), {"columns": "freq,db,deg"}),
        ("f (Hz),dB,-phase (rad)\n" + rows("{f},{db},{ndeg}"), {"columns": "freq,db,deg"}),
    ],
    ids=lambda value: str(value)[:25],
)
def test_form_and_columns_override_a_header(tmp_path, text, keywords):
    with pytest.warns(ddmor.DdmorWarning, match=f"--{next(iter(keywords))}. overrides the header"):
        assert_holds(read_text(tmp_path, text, **keywords), H)


def test_form_overrides_neither_the_cells_nor_what_it_is_not_about(tmp_path):
    for text in (
        "f (Hz),a,b\n" + rows("{f},{db} dB,{deg}°"),
        "f (Hz),H\n" + rows("{f},{re}{im:+}j"),
        "f (Hz),re,im,dB,deg\n" + rows("{f},{re},{im},{db},{deg}"),
    ):
        assert "(--form) contradicts" in refusal(tmp_path, text, form="mag-deg")
    text = "f (Hz),a_re,a_im,b_mag,b_phase\n" + rows("{f},{re},{im},{g[mag]},{g[deg]}")
    assert_holds(read_text(tmp_path, text, form="mag-deg"), H, G)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (HEAD + rows("{f},{mag},0"), "real at every frequency"),
        ("f (Hz),dB,deg\n" + rows("{f},{db},180"), "real at every frequency"),
        ("f (Hz),dB,rad\n" + rows("{f},{db},{deg}"), "as degrees would"),
        ("f (Hz),dB,rad\n" + "".join(f"{f},0,{-f}\n" for f in range(90)), "as degrees would"),
    ],
    ids=lambda value: value[:25],
)
def test_what_is_suspect_is_said(tmp_path, text, doubt):
    with pytest.warns(ddmor.DdmorWarning, match=doubt):
        read_text(tmp_path, text)


def test_a_resistor_and_a_delay_are_not_suspect(tmp_path):
    assert_holds(read_text(tmp_path, HEAD + rows("{f},50,0")), 0 * H + 50)
    f = np.arange(400.0)
    text = "f (Hz),dB,rad\n" + "".join(f"{x},0,{-x}\n" for x in f)
    assert_holds(read_text(tmp_path, text), np.exp(-1j * f), frequency=f)


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("f,a,b\n" + BODY + "f,a,b\n" + rows("{f},{re},{im}", stop=5), "form unit run"),
        ("f,re,im\n" + BODY + "f,re,im\n" + rows("{f},{re},{im}", stop=5), "unit run"),
        ("f,mag,phase,mag,phase\n" + rows("{f},{mag},{deg},{g[mag]},{deg}"), "columns form unit"),
    ],
    ids=lambda value: value[:20],
)
def test_every_keyword_is_asked_for_at_once(tmp_path, text, flags):
    assert re.findall(r"\(--(\w+)\)", refusal(tmp_path, text)) == flags.split()


def test_alike_warnings_become_one(tmp_path):
    head = "f (Hz),a (dB),a (deg)" + "".join(f",CH{n} (dB)" for n in range(40)) + "\n"
    with pytest.warns(ddmor.DdmorWarning, match="CH0.*39 more like this") as caught:
        assert_holds(read_text(tmp_path, head + rows("{f},{db},{deg}" + ",1" * 40)), H)
    assert len(caught) == 1


UNKNOWN = {
    "JSON": json.dumps({"frequency": list(F), "data": MATRIX[:, 0].real.tolist()}, indent=1),
    "XML": '<?xml version="1.0"?>\n<sweep>\n' + rows('<p f="{f}">{re} {im}</p>') + "</sweep>",
    "netlist": "RC\nV1 1 0 AC 1\nR1 1 2 1k\nC1 2 0 1u\nL1 2 3 1m\n.ac dec 10 1 1k\n.end\n",
    "prose": "The frequency response was measured\non the 3rd of May.\n",
    "sections": "".join(f"[{n}]\nname=x\nprimary data\n3\n8\n{BODY}1,2\n" for n in "abc"),
    "Octave": "# Created by Octave\n# name: f\n 1 2\n\n# name: H\n (1,2) (3,4)\n",
    "numbers without gaps": "0002 rc\n 0\n 2 1 rc\n" + rows("{f:.5E}{re:.5E}{im:.5E}"),
    "one number a line": "VERSION 8\n" + rows("{f}\n{re}\n{im}"),
    "zip": b"PK\3\4" + b"PK\5\6" + bytes(18),
    "binary": np.arange(2000, dtype="<u2").tobytes() + b"\0\xd8\0\0",
}


@pytest.mark.parametrize("name", UNKNOWN)
@pytest.mark.parametrize("suffix", [".dat", ".s2p", ".uff"])
def test_an_unknown_format_is_named_as_such(tmp_path, name, suffix):
    if suffix == ".s2p" and name in ("sections", "Octave", "numbers without gaps"):
        suffix = ".raw"  # they start as a Touchstone file does
    message = refusal(tmp_path, UNKNOWN[name], f"sweep{suffix}")
    assert "format is unknown" in message and not re.search("(?i)correct|cut off", message)


def test_keywords_take_a_text_for_a_table(tmp_path):
    text = "a note\n" * 9 + "\n\n" + BODY + "9e4,x,1\n"
    assert "line 20, column 2" in refusal(tmp_path, text, unit="Hz", form="re-im")


@pytest.mark.parametrize(
    "keywords",
    [
        {"unit": "furlong"},
        {"form": "polar"},
        {"dt": -1},
        {"run": 1.5},
        {"columns": 3},
        {"columns": [0, 1, 2]},
        {"columns": "freq,re"},
        {"columns": "0=freq,1=re,2=im"},
    ],
)
def test_bad_keywords(tmp_path, keywords):
    with pytest.raises(ddmor.DdmorError, match=next(iter(keywords))):
        read_text(tmp_path, HEAD + BODY, **keywords)


DAMAGED = {
    "empty": "",
    "blank lines": " \n\n",
    "binary": np.random.default_rng(0).bytes(4000),
    "Unpack it first": b"\x1f\x8b" + bytes(600),
    "cut off at byte": (HEAD + BODY).encode("utf-16")[:-1],
    "no table of numbers": HEAD,
    "has no phase": "f (Hz),Gain (dB)\n" + rows("{f},{db}"),
    "column 4 ('H21_db') has no phase": "freq_hz,H11_db,H11_deg,H21_db\n" + rows("{f},1,2,3"),
    "has no imaginary part": "freq_hz,H11_re,H11_im,H21_re\n" + rows("{f},1,2,3"),
    "column 5 ('H21_im'): the value is missing": "freq_hz,H11_re,H11_im,H21_re,H21_im\n"
    + rows("{f},1,2,3,"),
    "does not say which part": "freq_hz,H11_re,H11_im,H21_a,H21_b\n" + WIDE,
    "no response of output 1 to input 2": "freq_hz,H11_re,H11_im,H22_re,H22_im\n" + WIDE,
    "output 1 to input 99999": "freq_hz,H1_1_re,H1_1_im,H99999_99999_re,H99999_99999_im\n" + WIDE,
    "where the output's number ends": "freq_hz,H11_re,H11_im,H99999_re,H99999_im\n" + WIDE,
    "names 3 columns, but the rows below it have 6": HEAD + commas(BODY),
    "No column is named as the frequency": "Time (s),re,im\n" + rows("{t},{re},{im}"),
    "needs two columns": "f (Hz),H\n" + rows("{f},{mag}"),
    "cannot be negative": "f (Hz),|H|,deg\n" + rows("{f},{db},{deg}"),
    "too large for a level": "f (Hz),dB,deg\n1,1,0\n2,1e5,0\n",
    "'log|', which is not applied": "f (Hz),log|Z|,deg\n" + rows("{f},{db},{deg}"),
    "rows below it have 5": HEAD + "1,2,34,5,6\n" + HEAD + BODY,
    "line 10 has 2 cell": HEAD + BODY + "100.0-.5,3\n",
    "'1.5;3' is not a number": "f (Hz)\tdB\tdeg\n1\t1.5;3\t0\n2\t0\t0\n3\t0\t0\n",
    "must be real": HEAD + "1,1+2j,0\n2,1,0\n",
    "the file is cut off": HEAD + rows("{f:e},{re:e},{im:e}")[:-2],
    "is not a sample time": "# dt: soon\n" + HEAD + BODY,
    "Keep one sample time": "# dt: 1\n# dt: 2\n" + HEAD + BODY,
    "thousands separator": 'freq_hz,re,im\n"1,000",1,2\n"2,000",3,4\n',
    "lack the frequency 2 Hz": "freq_hz,output,input,re,im\n1,1,1,0,0\n2,1,1,0,0\n1,2,1,0,0\n",
    "the channel is missing": "freq_hz,output,re,im\n1,a,0,0\n1,,0,0\n1,b,0,0\n",
    "the frequency differs": "Hz,dB,Hz,deg\n" + rows("{f},{db},{w},{deg}"),
    "Their frequencies differ": HEAD + BODY + HEAD + rows("{f},{re},{im}", stop=5),
}


@pytest.mark.parametrize("cause", DAMAGED)
def test_damage_is_named(tmp_path, cause):
    assert cause in refusal(tmp_path, DAMAGED[cause])


@pytest.mark.parametrize(
    "text",
    [
        "Number of Points,9\n" + HEAD + BODY,
        (HEAD + BODY)[:-12],
    ],
)
def test_signs_of_a_cut_are_reported(tmp_path, text):
    with pytest.warns(ddmor.DdmorWarning, match="cut off"):
        assert len(read_text(tmp_path, text)) == len(F)


def test_a_magnitude_without_a_phase_is_pointed_out(tmp_path):
    text = "f (Hz),tip (dB),tip (deg),base (dB)\n" + rows("{f},{db},{deg},{g[db]}")
    with pytest.warns(ddmor.DdmorWarning, match="base.*has no phase"):
        assert_holds(read_text(tmp_path, text), H)


def test_what_is_no_file(tmp_path):
    for source, cause in ((tmp_path, "folder"), (tmp_path / "x", "no file"), (3, "not a int")):
        with pytest.raises(ddmor.DdmorError, match=cause):
            ddmor.read(source)


def test_limits(tmp_path, monkeypatch):
    assert "columns, and the limit" in refusal(tmp_path, "1," * 200_000 + "\n")
    diagonal = "".join(f"1,{i},{i},0,0\n" for i in range(2000))
    assert "the limit is 1,000" in refusal(tmp_path, "freq_hz,output,input,re,im\n" + diagonal)
    monkeypatch.setattr(_limits, "MAX_ROWS", 5)
    assert "8 frequencies, and the limit is 5" in refusal(tmp_path, HEAD + BODY)
    monkeypatch.setattr(_limits, "MAX_FILE_BYTES", 100)
    with pytest.raises(ddmor.DdmorError, match="bytes, and the limit is 100"):
        ddmor.read(saved(tmp_path, HEAD + BODY))
