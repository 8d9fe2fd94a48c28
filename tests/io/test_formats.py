"""Touchstone, UFF, Excel, NetCDF and other packages' objects, against those packages."""

import pickle
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ddmor
from ddmor._io import inspect
from tests.io.samples import MATRIX, F, G, H, assert_holds, assert_same, read_text, rows, saved

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

DATA = ddmor.FrequencyData(F, MATRIX, unit="Hz", dt=1e-5, outputs=["b", "a"], inputs=["=x", "y"])


@pytest.fixture
def skrf():
    return pytest.importorskip("skrf")


@pytest.fixture
def pyuff():
    return pytest.importorskip("pyuff")


@pytest.fixture
def openpyxl():
    return pytest.importorskip("openpyxl")


def entries(order, first="re", second="im"):
    return "".join(f" {{h{ij}[{first}]}} {{h{ij}[{second}]}}" for ij in order.split())


TWO_PORT = rows("{f}" + entries("11 21 12 22"))
NO_ORDER = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Number of Frequencies] 8\n"
VERSION_2 = NO_ORDER + "[Two-Port Data Order] 21_12\n"
TOUCHSTONE = {
    "plain.s2p": "! a comment\n# Hz S RI R 50\n" + TWO_PORT,
    "defaults.s2p": "#\n" + rows("{ghz}" + entries("11 21 12 22", "mag", "deg") + " ! remark"),
    "any order.S2P": "# db r 75 KHZ\n" + rows("{khz}" + entries("11 21 12 22", "db", "deg")),
    "noise.s2p": "# Hz S RI R 50\n" + TWO_PORT + "10 1 0.5 30 0.2\n31500 1 0.5 30 0.2\n",
    "falling.s2p": "# Hz S RI R 50\n" + "".join(reversed(TWO_PORT.splitlines(keepends=True))),
    "renamed.txt": "# Hz S RI R 50\n" + TWO_PORT,
    "version 2.ts": NO_ORDER
    + "[Two-Port Data Order] 12_21\n[Reference]\n50 75\n[Begin Information]\nx\n[End Information]\n"
    + "[Network Data]\n"
    + rows("{f}" + entries("11 12") + "\n" + entries("21 22"))
    + "[Noise Data]\n10 1 0.5 30 0.2\n[End]\n",
}


@pytest.mark.parametrize("name", TOUCHSTONE)
def test_touchstone(tmp_path, skrf, name):
    assert_holds(read_text(tmp_path, TOUCHSTONE[name], name), MATRIX)


def test_touchstone_triangle(tmp_path, skrf):
    head = VERSION_2 + "[Matrix Format] Lower\n[Network Data]\n"
    data = read_text(tmp_path, head + rows("{f}" + entries("11 21 22")), "a.ts")
    assert_holds(data, MATRIX[:, [[0, 1], [1, 1]], [[0, 0], [0, 1]]])


@pytest.mark.parametrize(
    ("parameter", "scale"), [("Z", 50), ("Y", 1 / 50), ("H", np.array([[50, 1], [1, 1 / 50]]))]
)
def test_touchstone_keeps_its_own_parameters(tmp_path, skrf, parameter, scale):
    data = read_text(tmp_path, f"# Hz {parameter} RI R 50\n" + TWO_PORT, "a.s2p")
    assert_holds(data, MATRIX * scale)
    text = VERSION_2.replace(" S ", f" {parameter} ") + "[Network Data]\n" + TWO_PORT
    assert_holds(read_text(tmp_path, text, "a.ts"), MATRIX)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s2p", TWO_PORT, "option line"),
        ("a.s2p", "# Hz S XY R 50\n" + TWO_PORT, "unknown word 'xy'"),
        ("a.s2p", "# Hz S RI R 50\n" + TWO_PORT + "40000 1 2\n", "line 10.*cut off"),
        ("a.s2p", "# Hz S RI R 50\n" + TWO_PORT.replace("31.5", "x"), "line 3, column 1"),
        ("a.s2p", "# Hz S RI R 50\n" + rows("{f} {re} {im}"), "line 3"),
        ("a.s1p", "# Hz S RI R 50\n" + TWO_PORT, "line 2"),
        ("a.s99999p", "# Hz S RI R 50\n1 0 0\n", "the limit is 1,000"),
        ("a.ts", VERSION_2 + "[Reference] 50\n", "no network data"),
        ("a.ts", VERSION_2.replace("8", "9") + "[Network Data]\n" + TWO_PORT, "cut off"),
        ("a.ts", VERSION_2.replace("8", "9" * 12) + "[Network Data]\n" + TWO_PORT, "the limit"),
    ],
)
def test_bad_touchstone(tmp_path, skrf, name, text, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        read_text(tmp_path, text, name)


def test_a_pickle_is_not_loaded(tmp_path, skrf):
    class Marker:
        def __reduce__(self):
            return (tmp_path / "loaded").mkdir, ()

    with pytest.raises(ddmor.DdmorError):
        read_text(tmp_path, pickle.dumps(Marker(), protocol=0), "a.s2p")
    assert not (tmp_path / "loaded").exists()


@pytest.mark.parametrize("name", ["Agilent_E5071B.s4p", "190ghz_tx_measured.S2P"])
def test_real_touchstone(shared, skrf, name):
    wanted = skrf.Network()
    wanted.read_touchstone(str(shared / "measured" / name))
    assert_holds(ddmor.read(shared / "measured" / name), wanted.s, frequency=wanted.f, rtol=1e-14)
    assert_holds(ddmor.read(wanted), wanted.s, frequency=wanted.f, rtol=0)


@pytest.mark.parametrize(("ports", "suffix"), [(1, ".s1p"), (2, ".s2p"), (5, ".s5p"), (2, ".ts")])
def test_scikit_rf_reads_what_is_written(tmp_path, skrf, ports, suffix):
    values = np.random.default_rng(0).normal(size=(8, ports, 2 * ports)).view(complex)
    ddmor.write(ddmor.FrequencyData(F, values, unit="Hz"), path := tmp_path / f"a{suffix}")
    (network := skrf.Network()).read_touchstone(str(path))
    np.testing.assert_array_equal(network.s, values)


def function(values, response=1, reference=1, **fields):
    points = {"rsp_node": response, "rsp_dir": 3, "ref_node": reference, "ref_dir": -1}
    kinds = {"type": 58, "func_type": 4, "abscissa_spec_data_type": 18}
    return {"x": F, "data": values, "orddenom_spec_data_type": 13} | points | kinds | fields


def universal(pyuff, folder, *functions):
    pyuff.UFF(str(path := folder / "a.uff")).write_sets(list(functions), "overwrite")
    return path


def test_uff_matrix(tmp_path, pyuff):
    functions = [function(MATRIX[:, i, j], i + 9, j + 1) for j in (1, 0) for i in (1, 0)]
    coherence = function(np.ones(len(F)), func_type=6)
    data = ddmor.read(universal(pyuff, tmp_path, coherence, *functions))
    assert_holds(data, MATRIX)
    assert (data.outputs, data.inputs) == (("9:+Z", "10:+Z"), ("1:-X", "2:-X"))


@pytest.mark.parametrize(
    ("functions", "cause"),
    [
        ([function(abs(H))], "phase is missing"),
        ([function(H, func_type=2)], "no frequency response function"),
        ([function(H, abscissa_spec_data_type=17)], "not a frequency"),
        ([function(H), function(G, 2, 2)], "no response of output 1:.Z to input 2:-X"),
        ([function(H), function(G, 2, x=2 * F)], "other frequencies"),
    ],
)
def test_uff_without_a_response(tmp_path, pyuff, functions, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        ddmor.read(universal(pyuff, tmp_path, *functions))


def test_uff_from_an_editor(tmp_path, pyuff):
    text = universal(pyuff, tmp_path, function(H)).read_text().replace("\n", " \r\n")
    assert_holds(ddmor.read(saved(tmp_path, text, "b.unv", "utf-16")), H)


def test_damaged_uff(tmp_path, pyuff):
    text = universal(pyuff, tmp_path, function(H), function(G, 2)).read_text()
    for damaged, cause in (
        (text[:-200], "cut off"),
        (text.replace("6         8", "6         9"), "declares 9 points"),
        (text.replace("6         8", "6 999999999"), "the limit"),
        (text.replace("3.15000e+01", "3.15oooe+01"), "Dataset 1 is damaged"),
    ):
        with pytest.raises(ddmor.DdmorError, match=cause):
            read_text(tmp_path, damaged, "b.unv")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("size", [4, 8])
def test_binary_uff_with_an_uneven_abscissa(tmp_path, pyuff, order, size):
    """Four bytes are the format's own. pyuff writes eight, and so did the released ddmor."""
    ddmor.write(ddmor.FrequencyData(F, H, unit="Hz"), path := tmp_path / "a.uff")
    *head, body = path.read_bytes().split(b"\n", 13)
    points = np.frombuffer(body[:-7], "<f4,<c16")
    assert points.tolist() == list(zip(F, H, strict=True))
    body = points.astype(f"{order}f{size},{order}c16").tobytes()
    head[1] = f"    58b{' <>'.index(order):6}{2:6}{11:12}{len(body):12}".encode() + head[1][43:]
    path.write_bytes(b"\r\n".join([*head, body, b"    -1"]))
    assert_holds(ddmor.read(path), H, rtol=0)


def test_uff_keeps_its_points_and_their_order(tmp_path, pyuff):
    names = {"outputs": ["10:-Z", "9:-Z"], "inputs": ["wing:7:+RX", "y3"]}
    data = ddmor.FrequencyData(F / 3, MATRIX, unit="Hz", **names)
    ddmor.write(data, path := tmp_path / "a.uff")
    assert_same(ddmor.read(path), data)
    keys = ("rsp_node", "rsp_dir", "ref_ent_name", "ref_node", "ref_dir")
    found = [pyuff.UFF(str(path)).read_sets(n) for n in (0, 3)]
    assert [[one[key] for key in keys] for one in found] == [
        [10, -3, "wing", 7, 4],
        [9, -3, "NONE", 3, 0],
    ]


@pytest.mark.parametrize("frequency", [F, np.arange(1.0, 8)])
def test_uff_padded_to_80_columns_and_in_other_units(tmp_path, pyuff, frequency):
    values, even = H[: len(frequency)], int(len(frequency) == 7)
    fields = {"x": frequency, "abscissa_spacing": even, "ordinate_spec_data_type": 12}
    fields |= {"ordinate_axis_units_lab": "in/s2", "orddenom_axis_units_lab": "lbf"}
    units = {"type": 164, "units_code": 7, "length": 39.4, "force": 0.22, "temp": 1}
    path = universal(pyuff, tmp_path, units | {"temp_offset": 0}, function(values, **fields))
    path.write_text("".join(f"{line:80}\n" for line in path.read_text().splitlines()))
    with pytest.warns(ddmor.DdmorWarning, match="inch and lbf"):
        reading = inspect(path)
    assert_holds(reading.data, values, frequency=frequency)
    assert "The values are acceleration in in/s2 per force in lbf." in reading.notes


def test_real_uff(shared, pyuff):
    path = shared / "measured/uff58_mobility.unv"
    values = np.array(" ".join(path.read_text().splitlines()[13:-1]).split(), float).view(complex)
    assert_holds(ddmor.read(path), values[:1600], frequency=0.5 * np.arange(1600), rtol=0)


def workbook(openpyxl, folder, **sheets):
    book = openpyxl.Workbook()
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for row in cells:
            sheet.append(row)
    book.save(path := folder / "a.xlsx")
    return path


def sheet_of(values):
    return [
        ["Frequenz (Hz)", "Realteil", "Imaginärteil"],
        *zip(F, values.real, values.imag, strict=True),
    ]


def test_workbook_with_notes_and_numbers_as_text(tmp_path, openpyxl):
    cells = [["Messung 3"], ["# dt: 0,001"], [], *([None, *row] for row in sheet_of(H))]
    cells[5][2] = str(cells[5][2]).replace(".", ",")
    cells[6] += [None, "geprüft", 4]
    notes = [["Kanal", 1, 2], [3, "x"], [1, 2, 3]]
    data = ddmor.read(workbook(openpyxl, tmp_path, Notizen=notes, Daten=cells))
    assert_holds(data, H)
    assert data.dt == 0.001


def test_merged_cells_of_an_index(tmp_path, openpyxl):
    index = pd.MultiIndex.from_product([F, [1, 2], [1, 2]], names=["freq_hz", "output", "input"])
    pd.DataFrame(MATRIX.reshape(-1, 1).view(float), index, ["re", "im"]).to_excel(
        tmp_path / "a.xlsx"
    )
    assert_holds(ddmor.read(tmp_path / "a.xlsx"), MATRIX)


def test_a_header_merged_both_ways(tmp_path, openpyxl):
    head = [["Frequency (Hz)", "left", None, "right"], [None, "re", "im", "re", "im"]]
    path = workbook(
        openpyxl, tmp_path, data=[*head, *zip(F, H.real, H.imag, G.real, G.imag, strict=True)]
    )
    book = openpyxl.load_workbook(path)
    for cells in ("A1:A2", "B1:C1", "D1:E1"):
        book["data"].merge_cells(cells)
    book.save(path)
    assert_holds(data := ddmor.read(path), H, G)
    assert data.outputs == ("left", "right")


@pytest.mark.parametrize(
    "other",
    [
        [["f (Hz)", "Gain (dB)", "Phase (deg)"], *zip(F, F, F, strict=True)],
        [["f (Hz)", "tip re", "tip im", "x"], *zip(F, F, F, F, strict=True)],
        [["f (Hz)", "Vin", "Vout"], [1, 2, 3], ["over", None, None], [2, 3, 4]],
    ],
)
def test_a_run_is_a_sheet_whatever_the_others_hold(tmp_path, openpyxl, other):
    assert_holds(ddmor.read(workbook(openpyxl, tmp_path, a=sheet_of(H), b=other), run=1), H)
    assert_holds(ddmor.read(workbook(openpyxl, tmp_path, b=other, a=sheet_of(H)), run=2), H)


def test_sheets_are_runs_or_entries(tmp_path, openpyxl):
    path = workbook(openpyxl, tmp_path, cold=sheet_of(H), warm=sheet_of(G))
    with pytest.warns(ddmor.DdmorWarning, match=r"2 \(warm\)"):
        assert_holds(ddmor.read(path), H, G)
    assert_holds(ddmor.read(path, run="warm"), G)
    sheets = {f"H{i + 1}{j + 1}": sheet_of(MATRIX[:, i, j]) for j, i in np.ndindex(2, 2)}
    assert_holds(ddmor.read(workbook(openpyxl, tmp_path, **sheets)), MATRIX)


@pytest.mark.parametrize("cell", [None, "#DIV/0!", "=A1*2", True])
def test_a_bad_cell_of_a_workbook_is_named(tmp_path, openpyxl, cell):
    cells = [list(row) for row in sheet_of(H)]
    cells[4][2] = cell
    with pytest.raises(ddmor.DdmorError, match="sheet 'Daten', row 5, column 3"):
        ddmor.read(workbook(openpyxl, tmp_path, Daten=cells))


def rewritten(path, pattern, replacement):
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(new := path.with_stem("b"), "w") as archive:
        for name in old.namelist():
            archive.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return new


def test_sizes_that_a_workbook_declares(tmp_path, openpyxl):
    path = workbook(openpyxl, tmp_path, data=sheet_of(H))
    for size in (b"A1:XFD1048576", b"A1:B2"):
        assert_holds(ddmor.read(rewritten(path, b"A1:C9", size)), H)
    with pytest.raises(ddmor.DdmorError, match="the limit"):
        ddmor.read(rewritten(path, b'row r="9"', b'row r="999999999"'))
    with zipfile.ZipFile(packed := rewritten(path, b"", b""), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/filler.xml", bytes(2**25))
    with pytest.raises(ddmor.DdmorError, match="once unpacked"):
        ddmor.read(packed)
    with pytest.raises(ddmor.DdmorError, match="cut off"):
        read_text(tmp_path, path.read_bytes()[:-99], "c.xlsx")


@pytest.mark.parametrize(
    ("suffix", "module", "package"),
    [
        (".s2p", "skrf.io.touchstone", "scikit-rf"),
        (".uff", "pyuff", "pyuff"),
        (".xlsx", "openpyxl", "openpyxl"),
    ],
)
def test_a_missing_extra_gives_the_command(
    tmp_path, monkeypatch, openpyxl, suffix, module, package
):
    ddmor.write(DATA, path := tmp_path / f"a{suffix}")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ddmor.DdmorError, match=f"pip install {package}"):
        ddmor.read(path)


def test_netcdf_is_what_xarray_expects(tmp_path):
    ddmor.write(DATA, tmp_path / "a.nc")
    dataset = xr.load_dataset(tmp_path / "a.nc")
    np.testing.assert_array_equal(dataset["imag"].sel(output="a", input="=x"), MATRIX[:, 1, 0].imag)
    assert (dataset.attrs["dt"], dataset["frequency"].attrs["units"]) == (1e-5, "Hz")


def test_netcdf_of_columns(tmp_path):
    columns = {"gain": ("f", 20 * np.log10(abs(H)), {"units": "dB"})}
    columns["phase"] = ("f", np.angle(H), {"units": "rad"})
    dataset = xr.Dataset(columns, {"f": ("f", F / 1e3, {"units": "kHz"})}, {"dt": 1e-5})
    dataset.to_netcdf(tmp_path / "a.nc", engine="scipy")
    assert_holds(data := ddmor.read(tmp_path / "a.nc"), H)
    assert data.dt == 1e-5


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2"])
@pytest.mark.parametrize("dims", [("frequency",), ("frequency", "output")])
def test_unwritten_rows_of_netcdf_are_missing(tmp_path, dtype, dims):
    netCDF4 = pytest.importorskip("netCDF4")
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format="NETCDF3_CLASSIC") as store:
        store.createDimension("frequency", len(F))
        store.createDimension("output", 1)
        store.createVariable("frequency", "f8", "frequency")[:] = F
        for name in ("real", "imag"):
            store.createVariable(name, dtype, dims)[:6] = 1
            store[name].scale_factor = 0.5
    with pytest.raises(ddmor.DdmorError, match=r"(?=.*missing).*position 6"):
        ddmor.read(tmp_path / "a.nc", unit="Hz")


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_complex_netcdf(tmp_path, format):
    netCDF4 = pytest.importorskip("netCDF4")
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=format, auto_complex=True) as store:
        for name, size in zip(DATA.response.dims, MATRIX.shape, strict=True):
            store.createDimension(name, size)
        store.createVariable("frequency", "f8", "frequency")[:] = F
        store.createVariable("G", complex, DATA.response.dims)[:] = MATRIX
    assert_holds(ddmor.read(tmp_path / "a.nc", unit="Hz"), MATRIX)


def test_damaged_netcdf(tmp_path):
    ddmor.write(DATA, tmp_path / "a.nc")
    raw = (tmp_path / "a.nc").read_bytes()
    huge = raw.replace(b"frequency\0\0\0\0\0\0\x08", b"frequency\0\0\0\x7f\xff\xff\xff")
    for damaged in (raw[:-20], huge):
        with pytest.raises(ddmor.DdmorError, match="damaged or cut off"):
            ddmor.read(saved(tmp_path, damaged, "b.nc"))


def test_labelled_arrays():
    assert_same(ddmor.read(DATA.response), DATA)
    assert_same(ddmor.read(DATA.response.transpose("input", "frequency", "output")), DATA)
    assert_same(ddmor.read(DATA.response.sel(output="a")), DATA.select(outputs="a"))
    assert_same(ddmor.read(DATA.response.to_dataset()), DATA)
    assert_holds(ddmor.read(xr.DataArray(H, {"freq_khz": F / 1e3})), H)
    assert_holds(ddmor.read(DATA.response.to_dataframe(), unit="Hz"), MATRIX)


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (abs(DATA.response), "phase is missing"),
        (xr.DataArray(H, {"frequency": F}), "--unit"),
        (xr.DataArray(H, dims="frequency"), "with coordinates"),
        (DATA.response.rename(output="a", input="b"), "Name them"),
    ],
)
def test_arrays_that_leave_something_open(array, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        ddmor.read(array)


def test_frames():
    table = np.column_stack([F, H.real, H.imag])
    groups = pd.MultiIndex.from_product([["H11"], ["re", "im"]])
    for frame, keywords in (
        (pd.DataFrame({"freq_hz": F, "H": H}), {}),
        (pd.DataFrame({"freq_hz": F, "H": H}, index=F[::-1].astype(int)), {}),
        (pd.DataFrame({"freq_hz": F, "H": H}).astype(str), {}),
        (pd.DataFrame(table[:, 1:], pd.Index(F, name="f (Hz)"), groups), {}),
        (pd.DataFrame(table), {"unit": "Hz", "form": "re-im"}),
        (pd.Series(H, F), {"unit": "Hz"}),
    ):
        assert_holds(ddmor.read(frame, **keywords), H)
    with pytest.raises(ddmor.DdmorError, match="position 1, column 2"):
        ddmor.read(pd.DataFrame({"freq_hz": [1, 2], "re": pd.array([1, None]), "im": [0, 0]}))


@pytest.mark.parametrize("dt", [0, 1e-5])
def test_python_control(dt):
    control = pytest.importorskip("control")
    source = control.FrequencyResponseData(np.moveaxis(MATRIX, 0, -1), F, dt=dt)
    assert_holds(data := ddmor.read(source), MATRIX, unit="rad/s")
    assert data.dt == (dt or None)
    with pytest.raises(ddmor.DdmorError, match="contradicts"):
        ddmor.read(source, unit="Hz")
