"""Write then read is the identity, and a damaged file gives data or a DdmorError."""

import contextlib
import csv
import os
import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ddmor
from tests.io.samples import MATRIX, F, assert_same, saved
from tests.io.test_instruments import EXPORTS
from tests.io.test_spreadsheets import LAYOUTS

EXTRAS = {".xlsx": "openpyxl", ".s2p": "skrf", ".ts": "skrf", ".uff": "pyuff"}
DATA = ddmor.FrequencyData(F, MATRIX, unit="Hz", dt=1e-5, outputs=["tip", "base"])
AWKWARD = [
    "=1+1",
    "a,=2",
    '"',
    "+x",
    "-y",
    "@z",
    "",
    " ",
    "a\nb",
    "%41",
    "$x$",
    "<b>",
    "y2",
    "dt: 5",
]


NAMES = st.text(max_size=8) | st.sampled_from(AWKWARD)


@st.composite
def responses(draw, names=NAMES, instrument=False):
    """With `instrument`, only what Touchstone and UFF can hold."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    sizes = st.sampled_from([1, 1, 2, 3, 11])
    p = draw(sizes)
    m = p if instrument else draw(sizes)
    pool = st.floats(0, 1e12) if instrument else st.floats(-1e12, 1e12) | st.sampled_from([0, 1, 2])
    frequency = draw(st.lists(pool, min_size=1, max_size=6, unique=instrument))
    shape = (len(frequency), p, m)
    values = rng.normal(size=(*shape, 2)) * 10.0 ** draw(st.sampled_from([-300, -9, 0, 30, 300]))
    if draw(st.booleans()):
        values = values.round()
    labels = [
        draw(st.none() | st.lists(names, min_size=n, max_size=n, unique=True)) for n in (p, m)
    ]
    return ddmor.FrequencyData(
        frequency,
        values.view(complex)[..., 0],
        unit="Hz" if instrument else draw(st.sampled_from(["Hz", "rad/s", "rad/sample"])),
        dt=draw(st.none() | st.floats(1e-15, 1e3)),
        std=None if instrument or draw(st.booleans()) else rng.random(shape),
        outputs=labels[0],
        inputs=labels[1],
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def assert_comes_back(data, path):
    if path.suffix in EXTRAS:
        pytest.importorskip(EXTRAS[path.suffix])
    with warnings.catch_warnings():
        warnings.simplefilter("error", ddmor.DdmorWarning)
        ddmor.write(data, path)
        assert_same(ddmor.read(path), data)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@given(data=responses())
def test_tables_hold_everything(folder, suffix, data):
    assert_comes_back(data, folder / f"a{suffix}")


@given(data=responses(st.text(st.characters(min_codepoint=1, codec="utf-8"), max_size=8)))
def test_netcdf_holds_everything(folder, data):
    assert_comes_back(data, folder / "a.nc")


@pytest.mark.parametrize("suffix", [".ts", ".uff"])
@given(data=responses(st.text(max_size=4) | st.sampled_from(AWKWARD), instrument=True))
def test_instrument_formats_hold_what_they_take(folder, suffix, data):
    assert_comes_back(data, folder / f"a{suffix}")


@settings(max_examples=100)
@given(
    data=responses(),
    dialect=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.upper, str.lower, str.title]),
    quoted=st.booleans(),
)
def test_every_dialect_gives_the_same(folder, data, dialect, encoding, end, case, quoted):
    ddmor.write(data, folder / "a.csv")
    lines = (folder / "a.csv").read_text("utf-8-sig").split("\n")
    for i, line in enumerate(lines):
        if line and not line.startswith("#"):
            cells = case(line).replace(",", "|").replace(".", dialect[1]).split("|")
            lines[i] = dialect[0].join(f'"{cell}"' if quoted else cell for cell in cells)
    assert_same(ddmor.read(saved(folder, end.join(lines), encoding=encoding)), data)


def test_names_stay_text_for_a_spreadsheet(tmp_path):
    names = [*AWKWARD, "a;=2", "a\t=2", "a =2", "a -2", "\r=2", "\ud800"]
    data = ddmor.FrequencyData([1], np.ones((1, len(names), 1)), unit="Hz", outputs=names)
    assert_comes_back(data, tmp_path / "a.csv")
    comments = (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()[:-2]
    assert len(comments) == len(names)
    for separator in ",;\t ":
        cells = [cell for row in csv.reader(comments, delimiter=separator) for cell in row]
        assert not any(re.match(r"\s*[-=+@]", cell) for cell in cells)


@pytest.mark.parametrize(
    ("changes", "name", "cause"),
    [
        ({"unit": "rad/s"}, "a.s2p", "in Hz"),
        ({"std": 0.1}, "a.uff", "standard deviations"),
        ({"response": MATRIX[:, :1]}, "a.s2p", "as many outputs"),
        ({"frequency": -F}, "a.s2p", "negative"),
        ({"outputs": ["x" * 90, "y"]}, "a.uff", "80 bytes"),
        ({"outputs": ["x\0", "y"]}, "a.nc", "names"),
        ({}, "a.s3p", r"ends in \.s2p"),
        ({}, "a.png", "not a format"),
    ],
)
def test_a_refused_write_leaves_the_old_file(tmp_path, changes, name, cause):
    data = ddmor.FrequencyData(**{"frequency": F, "response": MATRIX, "unit": "Hz"} | changes)
    path = saved(tmp_path, "old", name)
    with pytest.raises(ddmor.DdmorError, match=f"{name}.*{cause}"):
        ddmor.write(data, path)
    assert (os.listdir(tmp_path), path.read_text()) == ([name], "old")


def test_places_that_cannot_be_written(tmp_path):
    (tmp_path / "folder.csv").mkdir()
    for path, cause in (("none/a.csv", "no folder"), ("folder.csv", "it is a folder")):
        with pytest.raises(ddmor.DdmorError, match=cause):
            ddmor.write(DATA, tmp_path / path)


PIECES = [
    b"",
    b"\n",
    b",",
    b";",
    b"\t",
    b" ",
    b'"',
    b"-",
    b"#",
    b"(",
    b"j",
    b"9" * 12,
    b"e999",
    b"\xff",
    b"\0",
]


def mutated(raw, rng):
    for _ in range(rng.integers(1, 4)):
        start = rng.integers(len(raw) + 1) // rng.choice([1, 1, 4])
        length = rng.choice([0, 1, 1, 5, 40, len(raw)], p=[0.3, 0.2, 0.2, 0.15, 0.1, 0.05])
        piece = PIECES[rng.integers(len(PIECES))] if rng.random() < 0.8 else rng.bytes(2)
        raw = raw[:start] + piece + raw[start + length :]
    return raw


def read_mutations(raw, path, count, seed=0):
    rng = np.random.default_rng(seed)
    for _ in range(count):
        saved(path.parent, mutated(raw, rng), path.name)
        with warnings.catch_warnings(), contextlib.suppress(ddmor.DdmorError):
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", ddmor.DdmorWarning)
            assert np.isfinite(ddmor.read(path).response).all()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".nc", ".s2p", ".ts", ".uff"])
def test_mutated_files(tmp_path, suffix):
    assert_comes_back(DATA, path := tmp_path / f"a{suffix}")
    read_mutations(path.read_bytes(), path, 100)


def test_mutated_exports(tmp_path):
    for seed, text in enumerate([*EXPORTS.values(), *LAYOUTS.values()]):
        read_mutations(text.encode(), tmp_path / "a.txt", 10, seed)
