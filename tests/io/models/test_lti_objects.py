"""The frd and ss of MATLAB and Octave: as objects, as structures, and from our own files."""

import json
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io as sio
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import ddmor
from ddmor import DdmorError, DdmorWarning, StateSpace, read_model, write_model
from ddmor._cli import main
from ddmor._io.models import _mat5
from tests.io.samples import MATRIX, F, H, assert_holds
from tests.models import assert_same_model, values

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

W, EMPTY = 2 * np.pi * F, np.empty((0, 0))
A, B, C, D = np.array([[-1.0, 0], [1, -2]]), np.eye(2), np.array([[1.0, 2]]), np.array([[0.0, 1]])
FRD = {"ResponseData": np.moveaxis(MATRIX, 0, -1), "Frequency": F, "FrequencyUnit": "Hz"}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def octave(script):
    if not shutil.which("octave"):
        pytest.skip("octave is not installed")
    command = ["octave", "--no-gui", "--norc", "-q", "--eval", script]
    run = subprocess.run(command, capture_output=True, encoding="utf-8", errors="replace")
    if "package control is not installed" in run.stderr:
        pytest.skip("octave-control is not installed")
    assert run.returncode == 0, run.stderr
    return run.stdout


def matlab(kind, data, delay=(), **own):
    """An object with the private properties that MATLAB saves, for mat-io to write."""
    Opaque = pytest.importorskip("matio.utils.matclass").MatlabOpaque
    delays = {"Input": 0.0, "Output": 0.0, "IO": 0.0} | dict(delay)
    inner = Opaque({"Ts": 0.0, **data, "Delay": delays}, f"ltipack.{kind}data")
    return Opaque({"Data_": inner, "TimeUnit_": EMPTY, "InputName_": EMPTY} | own, kind)


def frd(delay=(), data=(), **own):
    stored = {"Frequency": W, "Response": FRD["ResponseData"], "FreqUnits": EMPTY} | dict(data)
    return matlab("frd", stored, delay, **own)


def ss(delay=(), data=(), **own):
    return matlab("ss", {"a": A, "b": B, "c": C, "d": D, "e": EMPTY} | dict(data), delay, **own)


@pytest.fixture(params=["v7", "v7.3"])
def save(request):
    def write(**variables):
        pytest.importorskip("matio").save_to_mat("m.mat", variables, version=request.param)
        return "m.mat"

    return write


@pytest.mark.parametrize(
    ("name", "table", "dt"), [("cuboid", "cuboid", None), ("motor", "dcmotor_plant", 5e-4)]
)
def test_matlabs_own_frd_objects(shared, name, table, dt):
    pytest.importorskip("matio")
    data = ddmor.read(shared / "exports" / f"matlab_frd_{name}.mat")
    wanted = np.loadtxt(shared / "field" / f"{table}.csv", delimiter=",", skiprows=1)
    assert (data.unit, data.dt) == ("Hz", dt)
    np.testing.assert_allclose(data.frequency, wanted[:, 0], rtol=1e-12)
    np.testing.assert_array_equal(data.response.values.ravel(), wanted[:, 1] + 1j * wanted[:, 2])


def test_a_damaged_object_gives_our_error(shared):
    """mat-io's reader is compiled, and trusts the types that a file declares."""
    pytest.importorskip("matio")
    content = (shared / "exports" / "matlab_frd_cuboid.mat").read_bytes()
    start = int.from_bytes(content[116:124], "little")
    plain = content[:start] + zlib.decompress(content[start + 8 :])
    Path("m.mat").write_bytes(plain)
    assert len(ddmor.read("m.mat")) == 50
    doubles = (9).to_bytes(4, "little") + (400).to_bytes(4, "little")
    for damaged in (plain.replace(doubles, b"\xff" + doubles[1:]), content[:-9] + bytes(9)):
        Path("m.mat").write_bytes(damaged)
        with pytest.raises(DdmorError, match="damaged"):
            ddmor.read("m.mat")


def test_the_check_passes_all_kinds_of_array_from_matlab():
    files = sorted(Path(sio.matlab.__file__).parent.glob("tests/data/test*_[67].*.mat"))
    files = [file for file in files if "hdf5" not in file.name]
    if not files:
        pytest.skip("SciPy is installed without its test data")
    for file in files:
        for name, _, _ in sio.whosmat(file):
            _mat5.check_whole(memoryview(file.read_bytes()), name)


def test_the_units_of_an_frd_object(save):
    assert_holds(ddmor.read(save(G=frd())), MATRIX, frequency=W, unit="rad/s")
    assert_holds(ddmor.read(save(G=frd(FrequencyUnit_="kHz"))), MATRIX)
    assert_holds(ddmor.read(save(G=frd(data={"Frequency": F, "FreqUnits": "Hz"}))), MATRIX)
    for unit in ("Hz", "cycles/TimeUnit", "rpm"):
        slow = frd(data={"Frequency": 60 * W}, FrequencyUnit_=unit, TimeUnit_="minutes")
        assert_holds(ddmor.read(save(G=slow)), MATRIX)


def test_the_names_and_delays_of_an_frd_object(save):
    names = np.array([["force"], [""]], object)
    data = ddmor.read(save(G=frd({"Input": np.array([1e-4, 0])}, InputName_=names)))
    wanted = MATRIX * np.exp(-1j * W[:, None, None] * [1e-4, 0])
    assert_holds(data, wanted, frequency=W, unit="rad/s")
    assert data.inputs == ("force", "u2")


def test_the_choice_among_objects_and_arrays(save):
    one = frd(FrequencyUnit_="Hz")
    path = save(f_hz=F, H=H, lab={"G": one}, sys=ss())
    assert_holds(ddmor.read(path), H)
    assert_holds(ddmor.read(path, run="lab.G"), MATRIX)
    assert_holds(ddmor.read(path, columns="lab.G"), MATRIX)
    with pytest.raises(DdmorError, match=r"2 runs.*G1, G2"):
        ddmor.read(save(G1=one, G2=frd()))
    with pytest.raises(DdmorError, match=r"several models \(G1, G2\)"):
        read_model(save(G1=ss(), G2=ss()))


def test_the_command_tells_the_objects_apart(save, capsys):
    for kind, variable, read, other in (
        ("response", frd(), read_model, r"ddmor\.read"),
        ("model", ss(), ddmor.read, "read_model"),
    ):
        assert main(["info", save(G=variable), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["kind"] == kind
        with pytest.raises(DdmorError, match=other):
            read("m.mat")


def test_an_ss_object_among_the_variables_of_a_script(save):
    names = np.array([["F"], ["T"]], object)
    model = ss({"Input": np.array([3.0, 0])}, {"a": sp.csc_array(A), "Ts": 0.1}, InputName_=names)
    wanted = StateSpace(sp.csc_array(A), B, C, D, dt=0.1, inputs=["F", "T"])
    found = read_model(save(sys=model, a=3.0, E=2e11, dt=1e-3))
    np.testing.assert_allclose(found.input_delay, [0.3, 0])
    assert_same_model(found._with(input_delay=0), wanted)


def test_objects_that_are_refused(save):
    with pytest.raises(DdmorError, match=r"InternalDelay.*pade"):
        read_model(save(sys=ss({"Internal": 0.2})))
    for read in (read_model, ddmor.read):
        with pytest.raises(DdmorError, match=r"class tf.*dssdata\(G\).*frdata\(G\)"):
            read(save(G=matlab("tf", {})))
    Array = pytest.importorskip("matio.utils.matclass").MatlabOpaqueArray
    with pytest.raises(DdmorError, match="array of models"):
        read_model(save(sys=Array(np.array([[ss(), ss()]], object), "ss")))


def test_the_extra_is_needed_only_for_the_object_itself(save, monkeypatch):
    path = save(G=frd(), f_hz=F, H=H)
    monkeypatch.setitem(sys.modules, "matio", None)
    assert_holds(ddmor.read(path), H)
    with pytest.raises(DdmorError, match="pip install mat-io"):
        ddmor.read(path, run="G")


@pytest.mark.parametrize(("Ts", "seconds"), [(0.0, 1e-3), (0.02, 2e-5)])
def test_the_delays_of_an_frds_fields(Ts, seconds):
    """They count in TimeUnit, and in samples if there is a sample time."""
    delays = {"IODelay": [[0, 1], [0, 0]], "InputDelay": [2, 0], "OutputDelay": [0, 4]}
    sio.savemat("m.mat", {"s": FRD | delays | {"Ts": Ts, "TimeUnit": "milliseconds"}})
    wanted = MATRIX * np.exp(-1j * W[:, None, None] * seconds * np.array([[2, 1], [6, 4]]))
    for columns in (None, "s.Frequency,s.ResponseData"):
        assert_holds(data := ddmor.read("m.mat", columns=columns), wanted)
        assert data.dt == (seconds if Ts else None)


def test_what_an_frds_fields_leave_open():
    sio.savemat("m.mat", FRD | {"Ts": -1.0})
    with pytest.warns(DdmorWarning, match="Ts = -1"):
        assert ddmor.read("m.mat").dt == 1
    assert ddmor.read("m.mat", dt=1e-5).dt == 1e-5
    sio.savemat("m.mat", {"f_hz": F, "H": H, "InputDelay": 0.1})
    with pytest.warns(DdmorWarning, match="includes that delay"):
        assert_holds(ddmor.read("m.mat"), H)
    for more, cause in (({"InputDelay": [1, 2, 3]}, "3 values"), ({"TimeUnit": "months"}, "chg")):
        sio.savemat("m.mat", FRD | more)
        with pytest.raises(DdmorError, match=cause):
            ddmor.read("m.mat")


def test_the_time_unit_of_a_model():
    fields = {"A": A, "B": B, "C": C, "D": D, "OutputDelay": 2.0, "TimeUnit": "minutes"}
    sio.savemat("m.mat", {"sys": fields | {"Ts": 0.0}})
    w = 0.7  # rad/minute
    wanted = (C @ np.linalg.solve(1j * w * np.eye(2) - A, B) + D) * np.exp(-2j * w)
    np.testing.assert_allclose(values(read_model("m.mat"), [w / 60])[0], wanted)
    sio.savemat("m.mat", {"sys": fields | {"Ts": 0.5}})
    assert_same_model(read_model("m.mat"), StateSpace(A, B, C, D, dt=30, output_delay=60))


@pytest.mark.parametrize(("dt", "wanted"), [(0.1, [3, 0]), (None, [0.3, 0])])
def test_our_files_have_the_delays_that_matlab_wants(dt, wanted):
    write_model(model := StateSpace(A, B, C, dt=dt, input_delay=[0.3, 0]), "m.mat")
    stored = sio.loadmat("m.mat")
    assert stored["InputDelay"].ravel().tolist() == wanted
    assert stored["OutputDelay"].tolist() == [[0]]
    assert read_model("m.mat").input_delay.tolist() == model.input_delay.tolist()


@given(st.lists(st.text("a öΔ漢\N{GRINNING FACE}"), min_size=2, max_size=2, unique=True))
def test_any_names_come_back_and_scipy_reads_them(names):
    write_model(StateSpace(A, B, C, dt=None, inputs=names), "m.mat")
    assert list(read_model("m.mat").inputs) == names
    assert ["".join(cell) for cell in sio.loadmat("m.mat")["inputs"].ravel()] == names


def test_a_file_of_the_first_release_opens():
    """Its names are SciPy's UTF-8, and its delays are in seconds alone."""
    names = {"outputs": np.array(["Höhe"], object), "inputs": np.array(["Δp", "b"], object)}
    stored = {"dt": 0.1, **names, "input_delay": [0.25, 0], "D": D, "C": C, "B": B, "A": A}
    sio.savemat("m.mat", stored, do_compression=True, oned_as="column")
    wanted = StateSpace(A, B, C, D, dt=0.1, input_delay=[0.25, 0], **names)
    assert_same_model(read_model("m.mat"), wanted)


def test_octave_reads_our_names():
    names = ["Höhe Δp", "a\N{GRINNING FACE}"]
    write_model(StateSpace(A, B, C, dt=None, inputs=names), "m.mat")
    assert octave("load m.mat; printf('%s\\n', inputs{:})").splitlines() == names


def test_octaves_models_as_objects_and_structures():
    """Octave overstates the length of whatever holds a text of three or four letters."""
    octave(
        "pkg load control; s = ss([-1 0; 1 -2], eye(2), [1 2], [0 1], 0.1, 'inname', {'tip', ''});"
        "f = frd(s, [1 2 3]); f.outname = {'base'}; save -v7 s.mat s; save -v7 f.mat f;"
        "s = struct(s); f = struct(f); save -v7 s7.mat s; save -v7 f7.mat f;"
        "r.a = 'abc'; r.b = {'abcd', 'xyz'}; r.f_hz = [1 2]; r.H = [1i 2]; save -v6 r.mat r s"
    )
    model = StateSpace(A, B, C, D, dt=0.1, inputs=["tip", "u2"])
    for name in ("s.mat", "s7.mat", "r.mat"):
        assert_same_model(read_model(name), model)
    for name in ("f.mat", "f7.mat"):
        data = ddmor.read(name)
        assert (data.unit, data.dt, data.outputs) == ("rad/s", 0.1, ("base",))
        np.testing.assert_allclose(data.response, values(model, [1, 2, 3]))
    assert ddmor.read("r.mat").response.values.ravel().tolist() == [1j, 2]
