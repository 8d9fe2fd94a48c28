"""Responses in .mat and .npz files, and in .xls and .ods workbooks."""

import json
import struct
import sys
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

import ddmor
from ddmor._cli import main
from tests.io.samples import MATRIX, F, G, H, assert_holds
from tests.io.test_formats import sheet_of
from tests.io.test_properties import read_mutations

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

W = 2 * np.pi * F
WIDE = np.concatenate([MATRIX, 2 * MATRIX[:, :, :1]], axis=2)
BODE = np.moveaxis(WIDE, 0, -1)


@pytest.fixture(params=["npz", "7", "7.3"])
def save(request, tmp_path):
    def write(**variables):
        path = tmp_path / ("a.npz" if request.param == "npz" else "a.mat")
        path.unlink(missing_ok=True)
        if request.param == "npz":
            np.savez(path, **variables)
        else:
            writer = savemat if request.param == "7" else pytest.importorskip("hdf5storage").savemat
            writer(str(path), variables)
        return path

    return write


def test_axis_orders_and_names(save):
    for variables, wanted in (
        ({"f_hz": F, "H": H, "note": "text", "t": np.arange(99.0)}, [H]),
        ({"freq": F, "unit": "Hz", "G": WIDE}, [WIDE]),
        ({"f": F, "w": W, "s": 1j * W, "G": np.moveaxis(WIDE, 0, -1)}, [WIDE]),
        ({"f_khz": F / 1e3, "frf": np.stack([H, G]), "coherence": F**0}, [H, G]),
        ({"f_hz": F, "mag": abs(H), "phase_deg": np.angle(H, deg=True)}, [H]),
        ({"f_hz": F, "mag": abs(BODE), "phase_deg": np.angle(BODE, deg=True)}, [WIDE]),
        ({"f_hz": F, "G_re": WIDE.real, "G_im": WIDE.imag}, [WIDE]),
        (
            {"f_hz": F} | {f"S{i + 1}{j + 1}": MATRIX[:, i, j] for i, j in np.ndindex(2, 2)},
            [MATRIX],
        ),
    ):
        assert_holds(ddmor.read(save(**variables)), *wanted)


def test_what_the_variables_leave_open(save):
    for variables, flag, keywords in (
        ({"w": F, "H": H}, "--unit", {"unit": "Hz"}),
        ({"x": F, "H": H}, "--unit", {"unit": "Hz"}),
        ({"f_hz": F, "H": H, "fit": MATRIX}, "--columns", {"columns": "f_hz,H"}),
        ({"f": F, "freq2": F + 1, "H": H}, "--columns", {"columns": ["f", "H"], "unit": "Hz"}),
        ({"f_hz": F, "p": H.real, "q": H.imag}, "--form", {"columns": "f_hz=freq,p=re,q=im"}),
        ({"table": np.stack([F, H.real, H.imag])}, "--form", {"unit": "Hz", "form": "re-im"}),
    ):
        with pytest.raises(ddmor.DdmorError, match=flag):
            ddmor.read(path := save(**variables))
        assert_holds(ddmor.read(path, **keywords), H)
    with pytest.warns(ddmor.DdmorWarning, match="axis is taken for the frequency"):
        ddmor.read(save(f_hz=F[:2], G=MATRIX[:2]))
    with pytest.warns(ddmor.DdmorWarning, match="Each of U, Y"):
        ddmor.read(save(f_hz=F, U=H, Y=G))
    with pytest.warns(ddmor.DdmorWarning, match="read as continuous"):
        assert ddmor.read(save(f_hz=F, H=H, Ts=1e-5)).dt is None
    path = save(f_hz=F, H=H, dt=1e-5, t=np.arange(99) * 1e-5)
    with pytest.warns(ddmor.DdmorWarning, match="read as continuous"):
        assert ddmor.read(path).dt is None
    assert ddmor.read(path, columns="f_hz,H,dt").dt == 1e-5
    with pytest.raises(ddmor.DdmorError, match=r"H \((1, )?7"):
        ddmor.read(save(f_hz=F, H=H[1:]))


def test_the_laplace_variable_and_standard_deviations(save):
    data = ddmor.read(save(s=1j * W, H=BODE, std=abs(BODE)))
    assert_holds(data, WIDE, frequency=W, unit="rad/s")
    np.testing.assert_array_equal(data.std, abs(WIDE))
    with pytest.raises(ddmor.DdmorError, match="A response is"):
        ddmor.read(save(s=1j * W - 1, H=BODE))


def test_a_network_and_a_sample_time(save):
    data = ddmor.read(save(f_hz=F, s=MATRIX, z0=np.array([75.0, 20]), dt=1e-5))
    assert (data.kind, data.z0.tolist(), data.dt) == ("S", [75, 20], 1e-5)
    assert ddmor.read(save(f_hz=F, Y=H)).kind is None


def test_the_fields_of_matlabs_frd(tmp_path):
    fields = {"Frequency": F, "ResponseData": np.moveaxis(WIDE, 0, -1), "Ts": 1e-5}
    fields |= {"FrequencyUnit": "rad/TimeUnit", "TimeUnit": "seconds"}
    fields |= {"OutputName": np.array(["tip", "base"], object)}
    savemat(
        path := tmp_path / "a.mat",
        {"cold": {"mean": {"f": F, "H": H}}, "warm": fields, "setup": {"f": F}},
    )
    with pytest.raises(ddmor.DdmorError, match=r"2 runs.*warm, cold\.mean.*--run"):
        ddmor.read(path)
    assert_holds(ddmor.read(path, run="cold.mean", unit="Hz"), H)
    assert_holds(data := ddmor.read(path, run="warm"), WIDE, unit="rad/s")
    assert (data.dt, data.outputs) == (1e-5, ("tip", "base"))


def test_responses_and_models_are_told_apart(save, capsys):
    model = {"A": -np.eye(2), "B": np.eye(2), "C": np.eye(2), "dt": 0.0, "w": W, "mag": abs(H)}
    for kind, variables in (("response", {"f_hz": F, "h": H, "a": 1, "b": 2}), ("model", model)):
        path = save(**variables)
        assert main(["info", str(path), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["kind"] == kind
    with pytest.raises(ddmor.DdmorError, match="read_model"):
        ddmor.read(path)


def test_a_pickle_beside_the_response_is_left_alone(tmp_path):
    np.savez(tmp_path / "a.npz", f_hz=F, H=H, unit=None, more=np.array([None] * 8))
    assert_holds(ddmor.read(tmp_path / "a.npz"), H)


def test_mutated_workspaces(save):
    path = save(f_hz=F, G=WIDE, unit="Hz", dt=1e-5)
    read_mutations(path.read_bytes(), path, 60)


def xls(path, sheets):
    book = pytest.importorskip("xlwt").Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, cell in enumerate(row):
                sheet.write(i + 2, j + 1, cell)
    book.save(path)


def ods(path, sheets, repeat=1):
    """As LibreOffice does, with empty cells up to the sheet's end."""

    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        text = f"<text:p>{value}</text:p>"
        return f'<table:table-cell office:value-type="{kind}">{text}</table:table-cell>'

    def row(cells, count):
        rest = '<table:table-cell table:number-columns-repeated="1000"/>'
        cells = "".join(map(cell, cells)) + rest
        return f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'

    tables = "".join(
        f'<table:table table:name="{name}">{row([], 2)}{"".join(row(r, repeat) for r in rows)}'
        f"{row([], 1048000)}</table:table>"
        for name, rows in sheets.items()
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f"<office:spreadsheet>{tables}</office:spreadsheet>")


@pytest.mark.parametrize("write", [xls, ods])
def test_other_workbooks(tmp_path, write):
    pytest.importorskip("python_calamine")
    bad = [list(row) for row in sheet_of(H)]
    bad[4][2] = "overload"
    write(path := tmp_path / f"a.{write.__name__}", {"none": [], "a": sheet_of(G), "b": bad})
    assert_holds(ddmor.read(path, run="a"), G)
    with pytest.raises(ddmor.DdmorError, match=r"sheet 'b', row 7, column .*overload"):
        ddmor.read(path)
    read_mutations(path.read_bytes(), path, 60)


@pytest.mark.parametrize(("row", "cause"), [(6, "the limit is 256"), (65535, "damaged")])
def test_a_cell_beyond_the_last_column(tmp_path, row, cause):
    pytest.importorskip("python_calamine")
    xls(path := tmp_path / "a.xls", {"a": sheet_of(H)})
    old, new = (struct.pack("<4H", 0x203, 14, *place) for place in ((6, 2), (row, 65535)))
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(ddmor.DdmorError, match=cause):
        ddmor.read(path)


def test_a_size_that_hdf5_only_declares(tmp_path):
    pytest.importorskip("hdf5storage").savemat(str(path := tmp_path / "a.mat"), {"f_hz": F})
    with pytest.importorskip("h5py").File(path, "a") as file:
        file.create_dataset("H", (8, 10**5, 10**5), "f8", chunks=(1, 1, 1))
        loop = file.create_group("a structure that contains itself")
        loop.attrs["MATLAB_class"], loop["itself"] = "struct", loop
    with pytest.raises(ddmor.DdmorError, match="the limit"):
        ddmor.read(path)


def test_a_missing_extra_gives_the_command(tmp_path, monkeypatch):
    pytest.importorskip("hdf5storage").savemat(str(tmp_path / "a.mat"), {"f_hz": F, "H": H})
    xls(tmp_path / "a.xls", {"a": sheet_of(H)})
    ods(tmp_path / "a.ods", {"a": sheet_of(H)})
    for suffix, package in (
        ("mat", "h5py"),
        ("xls", "python-calamine"),
        ("ods", "python-calamine"),
    ):
        monkeypatch.setitem(sys.modules, package.replace("-", "_"), None)
        with pytest.raises(ddmor.DdmorError, match=f"pip install {package}"):
            ddmor.read(tmp_path / f"a.{suffix}")


def test_repeated_cells_count_towards_the_limit(tmp_path):
    pytest.importorskip("python_calamine")
    ods(tmp_path / "a.ods", {"a": [[1] * 90]}, repeat=10**6)
    with pytest.raises(ddmor.DdmorError, match="the limit"):
        ddmor.read(tmp_path / "a.ods")
