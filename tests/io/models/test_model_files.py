import contextlib
import gzip
import io
import json
import struct
import zipfile
import zlib
from pathlib import Path

import numpy as np
import pytest
import scipy.io as sio
import scipy.sparse as sp

from ddmor import DdmorError, DdmorWarning, StateSpace, read_model, write_model
from tests.io.samples import saved
from tests.models import array, assert_same_model, random_model, values

MODEL = random_model(4, E=True, sparse=True)
MATRICES = {name: getattr(MODEL, name) for name in "ABCDE"}
SUFFIXES = [".mat", ".npz", ".json", ".mtx"]
LAG = {"A": [[0.5]], "B": [[1.0]], "C": [[2.0]]}
BANNER = "%%MatrixMarket matrix "


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_set(name, matrices=MATRICES):
    for letter, matrix in matrices.items():
        text = io.BytesIO()
        sio.mmwrite(text, matrix, precision=17)
        file = Path(name.format(letter))
        pack = gzip.compress if file.suffix == ".gz" else bytes
        file.write_bytes(pack(text.getvalue()))


def read_with_A(text, n=2):
    write_set("m.{}", {"B": np.ones((n, 1)), "C": np.ones((1, n))})
    Path("m.A").write_text(BANNER + text)
    return read_model("m.A", dt=None)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("dt", [None, 1 / 3])
@pytest.mark.parametrize("options", [{}, {"E": True, "sparse": True}, {"n": 1, "shape": (1, 1)}])
def test_write_then_read_is_the_identity(suffix, dt, options):
    model = random_model(dt=dt, names=True, **options)
    write_model(model, f"model{suffix}")
    assert_same_model(read_model(f"model{suffix}"), model)


def test_other_readers_understand_our_files():
    model = random_model(dt=0.25, names=True)
    for suffix in SUFFIXES:
        write_model(model, f"m{suffix}")
    with np.load("m.npz") as archive:
        for found in (sio.loadmat("m.mat"), archive, json.loads(Path("m.json").read_text())):
            assert np.ravel(found["dt"]) == 0.25
            for name in "ABCD":
                np.testing.assert_array_equal(found[name], getattr(model, name))
    np.testing.assert_array_equal(sio.mmread("m_B.mtx"), model.B)


@pytest.mark.parametrize("name", ["build", "CDplayer", "iss", "heat-disc", "rail_5177"])
def test_benchmark_files_read_as_scipy_reads_them(shared, name):
    file = shared / "models" / f"{name}.mat"
    stored, model = sio.loadmat(file), read_model(file, dt=1 if name == "heat-disc" else None)
    for letter in "ABCE":
        ours = getattr(model, letter)
        if letter in stored:
            assert ours.dtype == float
            assert (sp.csr_array(ours) != sp.csr_array(stored[letter].astype(float))).nnz == 0
        else:
            assert ours is None
    with pytest.raises(DdmorError, match=r"dt=None \(--continuous\).*--dt T"):
        read_model(file)


@pytest.mark.parametrize("name", ["build", "CDplayer", "iss"])
def test_benchmark_files_give_their_published_gains(shared, name):
    file = shared / "models" / f"{name}.mat"
    stored = sio.loadmat(file, variable_names=["w", "mag"])
    gains = np.abs(values(read_model(file, dt=None), stored["w"].ravel()))
    np.testing.assert_allclose(gains.reshape(len(gains), -1, order="F"), stored["mag"], rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_mat_versions_and_letter_case(options, case):
    variables = {case(name): matrix for name, matrix in MATRICES.items()}
    sio.savemat("m.mat", {**variables, "note": "text", "w": 1j * np.ones(3)}, **options)
    assert_same_model(read_model("m.mat", dt=0), MODEL)


def test_a_workspaces_small_letters_are_not_the_models():
    sio.savemat("m.mat", {**LAG, "d": 0.4, "e": 2.7, "ts": 3.0})
    with pytest.warns(DdmorWarning, match="is not taken for") as caught:
        assert_same_model(read_model("m.mat", dt=None), StateSpace(0.5, 1, 2, dt=None))
    assert len(caught) == 3
    sio.savemat("m.mat", {"A": 0.5, "b": 1, "c": 2, "d": 3, "Ts": 1})
    assert_same_model(read_model("m.mat"), StateSpace(0.5, 1, 2, 3, dt=1))


def test_a_stored_false_in_a_sparse_matrix():
    B = sp.csc_array((np.array([True, False]), [0, 1], [0, 2]), shape=(2, 1))
    sio.savemat("m.mat", {"A": -np.eye(2), "B": B, "C": np.ones((1, 2))})
    assert read_model("m.mat", dt=None).B.ravel().tolist() == [1, 0]


@pytest.mark.parametrize("suffix", [".mat", ".npz", ".mtx"])
def test_second_order_files(suffix):
    rng = np.random.default_rng(0)
    M, D, K, B, C = (rng.normal(size=s) for s in ((3, 3), (3, 3), (3, 3), (3, 2), (1, 3)))
    X = np.linalg.solve(-4 * M + 2j * D + K, B)
    save = {".mat": sio.savemat, ".npz": lambda name, v: np.savez(name, **v)}.get(suffix)
    cases = [({"D": D, "C": C}, C @ X), ({"E": D, "C": C}, C @ X)]
    cases += [({"D": D, "Cv": C}, 2j * C @ X), ({"D": D, "Cp": C, "Cv": C}, (1 + 2j) * C @ X)]
    for stem, (more, wanted) in zip("wxyz", cases, strict=True):
        name = f"{stem}{suffix}" if save else f"{stem}_{{}}.mtx"
        (save or write_set)(name, {"M": M, "K": K, "B": B, **more})
        np.testing.assert_allclose(values(read_model(name.format("K")), [2])[0], wanted)
    with pytest.raises(DdmorError, match="is continuous"):
        read_model(name.format("K"), dt=1)


@pytest.mark.parametrize(
    ("name", "note"), [("MNA_1", "transpose of B"), ("g600", "their damping"), ("LF10", None)]
)
def test_the_collections_files_as_they_are(shared, name, note):
    file = shared / "models" / f"{name}.mat"
    with pytest.warns(DdmorWarning, match=note) if note else contextlib.nullcontext():
        model = read_model(file, dt=None)
    v = {key: array(M) for key, M in sio.loadmat(file).items() if key in tuple("ABCDEMK")}
    pencil = 2j * v["E"] - v["A"] if note else -4 * v["M"] + 2j * v["D"] + v["K"]
    wanted = v.get("C", v["B"].T) @ np.linalg.solve(pencil, v["B"])
    np.testing.assert_allclose(values(model, [2])[0], wanted, atol=1e-6 * abs(wanted).max())


def test_version_7_3():
    writer, h5py = pytest.importorskip("hdf5storage"), pytest.importorskip("h5py")
    fields = {name: array(matrix) for name, matrix in MATRICES.items() if name != "A"}
    fields |= {"Ts": 0.1, "InputName": np.array(["Kraft ä", *MODEL.inputs[1:]], object)}
    writer.savemat("m.mat", {"sys": {**fields, "OutputName": np.empty((0, 0))}, "n": 1.0})
    with h5py.File("m.mat", "r+") as file:
        A, group = sp.csc_array(MODEL.A), file["sys"].create_group("A")
        group.update({"data": A.data, "ir": A.indices.astype("u8"), "jc": A.indptr.astype("u8")})
        group.attrs.update({"MATLAB_class": np.bytes_("double"), "MATLAB_sparse": np.uint64(4)})
    assert_same_model(
        read_model("m.mat"), StateSpace(**MATRICES, dt=0.1, inputs=fields["InputName"])
    )
    Path("other.bin").write_bytes(bytes(800))
    huge, outside = {"shape": (10**6,) * 2}, {"shape": (9,), "external": "other.bin"}
    for options, cause in ((huge, "the limit"), (outside, "another file")):
        with h5py.File("m.mat", "r+") as file:
            del file["sys/D"]
            file.create_dataset("sys/D", dtype=float, **options)
        with pytest.raises(DdmorError, match=cause):
            read_model("m.mat")


def test_a_structure_as_matlab_has_it():
    names = np.array(["F"], object)
    sio.savemat("m.mat", {"sys": {**LAG, "D": [], "E": [], "Ts": 0.1, "InputName": names}, "n": 1})
    assert_same_model(read_model("m.mat"), StateSpace(0.5, 1, 2, dt=0.1, inputs=["F"]))


def test_matlabs_own_files_as_scipy_reads_them(monkeypatch):
    """SciPy ships files from many versions of MATLAB, in both byte orders."""
    from ddmor._io.models import _mat, _variables

    files = sorted(Path(sio.matlab.__file__).parent.glob("tests/data/test*_[4-7].*.mat"))
    kinds = ("double", "matrix", "minus", "multi", "sparse", "complex", "3dmatrix", "string")
    files = [file for file in files if file.name.removeprefix("test").startswith(kinds)]
    if not files:
        pytest.skip("SciPy is installed without its test data")
    files += files[0].parent.glob("logical_sparse.mat")
    monkeypatch.setattr(_mat, "_strays", lambda names: set())
    monkeypatch.setattr(_variables, "is_used", lambda name: True)
    for file in files:
        if "complex" in file.name and "sparse" in file.name:
            with pytest.raises(DdmorError, match="complex"):
                _mat.read(file)
            continue
        stored = sio.loadmat(file)
        for name, value in _mat.read(file).items():
            wanted = array(stored[name])
            wanted = np.char.rstrip(wanted) if wanted.dtype.kind == "U" else wanted
            np.testing.assert_array_equal(array(value), wanted, file.name)


def test_an_object_of_an_unknown_form_gets_the_lines_that_save_its_matrices():
    fields = np.zeros((1, 1), [("a", object)])
    sio.savemat("m.mat", {"plant": sio.matlab.MatlabObject(fields, "ss")})
    with pytest.raises(DdmorError, match=r"dssdata\(plant\)"):
        read_model("m.mat")


def test_integers_and_vectors_in_an_archive():
    np.savez("m.npz", a=-np.eye(2, dtype=int), b=np.uint8([200, 0]), c=np.uint8([200, 1]), x=None)
    assert values(read_model("m.npz", dt=None), [0]).item() == 40000


@pytest.mark.parametrize(
    ("name", "handles"),
    [
        ("rail_c60.{}", ["rail_c60.E", "rail_c60", "."]),
        ("rail.{}.gz", ["rail.A.gz"]),
        ("{}.mtx", ["A.mtx", "."]),
        ("rail_{}.mtx", ["rail_B.mtx", "rail.mtx", "rail"]),
        ("rail.{}.mtx.gz", ["rail.C.mtx.gz"]),
        ("beam{}.mm", ["beamA.mm"]),
        ("{}_plate.mtx", ["A_plate.mtx"]),
        ("{}plate.mtx", ["Aplate.mtx", "Cplate.mtx"]),
    ],
)
def test_matrix_market_sets_as_collections_name_them(name, handles):
    write_set(name)
    for handle in handles:
        assert_same_model(read_model(handle, dt=None), MODEL)


@pytest.mark.parametrize("name", ["{}.mtx", "part_{}.mtx"])
def test_the_hidden_files_of_macos_are_no_second_model(name):
    write_set(name)
    for letter in MATRICES:
        Path("._" + name.format(letter)).write_bytes(b"\0\5\26\7\0\2\0\0" + bytes(74))
    assert_same_model(read_model(".", dt=None), MODEL)


def test_only_a_banner_makes_a_lettered_file_a_matrix():
    from ddmor._io.models import holds_model

    write_set("lone.{}", {"A": MODEL.A})
    for name in ("run.a", "run.b", "run.c"):
        Path(name).write_text("1,2,3")
    assert (holds_model("lone.A"), holds_model("run.a")) == (True, False)


def test_a_set_whose_A_has_no_letter():
    write_set("plate_{}.mtx")
    Path("plate_A.mtx").rename("plate.mtx")
    assert_same_model(read_model("plate.mtx", dt=None), MODEL)
    write_set("plate_{}.mtx", {"M": np.eye(4)})  # beside an M, these are K and the damping E
    A, B, C, D, E = map(array, MATRICES.values())
    wanted = C @ np.linalg.solve(-4 * np.eye(4) + 2j * E + A, B) + D
    np.testing.assert_allclose(values(read_model("plate.mtx"), [2])[0], wanted)


def test_two_sets_in_one_folder_are_kept_apart():
    write_set("a_{}.mtx")
    write_set("b_{}.mtx", {name: np.array(matrix) for name, matrix in LAG.items()})
    assert [read_model(f"{stem}_A.mtx", dt=1).order for stem in "ab"] == [4, 1]
    with pytest.raises(DdmorError, match="several models"):
        read_model(".", dt=None)


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("array real general\n% note\n\n2 2\n1\n2\n3\n4\n", [[1, 3], [2, 4]]),
        ("array integer symmetric\n2 2\n1\n2\n4\n", [[1, 2], [2, 4]]),
        ("array real skew-symmetric\r\n2 2\r\n2.0D+00\r\n", [[0, -2], [2, 0]]),
        ("array real general\r2 2\r1\r2\r3\r4\r", [[1, 3], [2, 4]]),
        ("Coordinate Real Symmetric\n2 2 2\n1 1 5\n2 1 7\n", [[5, 7], [7, 0]]),
        ("coordinate real skew-symmetric\n2 2 1\n2 1 7\n", [[0, -7], [7, 0]]),
        ("array unsigned-integer general\n2 2\n1\n2\n3\n4\n", [[1, 3], [2, 4]]),
        ("coordinate real general\n2 2 0\n", [[0, 0], [0, 0]]),
    ],
)
def test_matrix_market_layouts(text, wanted):
    np.testing.assert_array_equal(array(read_with_A(text).A), wanted)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("coordinate real general\n2 2 2\n1 1 5\n", "declares 2 entries, but holds 1"),
        ("coordinate real general\n2 2 2\n1 1 5\n2 2 five\n", "line 4"),
        ("coordinate real general\n2 2 1\n0 1 5\n", "outside its shape"),
        ("coordinate real symmetric\n2 2 2\n1 2 5\n2 1 5\n", "both sides"),
        ("coordinate pattern general\n2 2 1\n1 1\n", "real values"),
        ("coordinate real general\n2 2 900000000000\n1 1 5\n", "holds 1"),
        ("coordinate real general\n900000000000 900000000000 1\n1 1 5\n", "limit"),
        ("array real general\n900000 900000\n1\n", "holds 1"),
        ("array real general\n", "sizes"),
    ],
)
def test_bad_matrix_market_files(text, message):
    with pytest.raises(DdmorError, match=f"m.A.*{message}"):
        read_with_A(text)


def test_a_last_number_that_may_be_cut_is_said():
    with pytest.warns(DdmorWarning, match="cut off"):
        read_with_A("array real general\n1 1\n-1.5", n=1)


def test_a_stale_E_is_never_adopted():
    write_model(MODEL, "m.mtx")
    with pytest.raises(DdmorError, match=r"m_E\.mtx"):
        write_model(random_model(4), "m.mtx")
    assert_same_model(read_model("m.mtx"), MODEL)


@pytest.mark.parametrize(
    ("stated", "given", "wanted"),
    [
        ({}, {"dt": None}, None),
        ({}, {"dt": 0}, None),
        ({}, {"dt": 2}, 2),
        ({"dt": None}, {}, None),
        ({"Ts": 0}, {}, None),
        ({"sampling_time": 0.1}, {"dt": 0.1}, 0.1),
        ({"Ts": -1}, {"dt": 0.1}, 0.1),
        ({}, {}, "does not say"),
        ({"Ts": -1}, {}, "discrete, with no sample time"),
        ({"Ts": -1}, {"dt": None}, "contradicts"),
        ({"dt": 0.1}, {"dt": None}, "contradicts"),
        ({"dt": 0}, {"dt": 0.1}, "contradicts"),
        ({"dt": 0.1, "Ts": 0.2}, {}, "different sample times"),
        ({"dt": [1, 2]}, {}, "one number"),
        ({}, {"dt": -1}, "positive"),
    ],
)
def test_the_time_domain_is_never_guessed(stated, given, wanted):
    Path("m.json").write_text(json.dumps(LAG | stated))
    if isinstance(wanted, str):
        with pytest.raises(DdmorError, match=wanted):
            read_model("m.json", **given)
    else:
        assert read_model("m.json", **given).dt == wanted


@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"A": 1, "C": 1, "w": 1}, "there is no B. The variables are: A, C, w"),
        ({"M": 1, "K": 1, "B": 1, "C": 1}, "second-order.*may be the damping"),
        ({"A": np.eye(2), "M": np.eye(2), "B": [[1], [1]], "C": [1, 1]}, "name it E"),
        ({**LAG, "A": 1j}, "complex"),
        ({**LAG, "A": np.nan}, "NaN"),
        ({**LAG, "A": "text"}, "A must be a regular array of numbers"),
        ({**LAG, "E": np.array([np.eye(1), "x"], object)}, "E must be a regular array"),
        ({**LAG, "B": np.ones((2, 1))}, "B has shape"),
        ({"one": LAG, "two": LAG}, r"several models \(one, two\)"),
    ],
)
def test_files_that_hold_no_usable_model(variables, message):
    sio.savemat("m.mat", variables)
    with pytest.raises(DdmorError, match=f"m.mat: .*{message}"):
        read_model("m.mat", dt=None)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.mat", b"", "empty"),
        ("m.mat", b"# Created by Octave 9\n# name: A\n", "-v7"),
        ("m.mat", b"freq,re,im\n" * 30, "not a MAT-file"),
        ("m.mat", struct.pack("<5i", 0, 2**30, 2**30, 0, 2) + b"A\0", "not there"),
        ("m.npz", b"\x80\x04K\x01.", "not a NumPy"),
        ("m.json", b'{"A": [[1],\n[', "line 2"),
        ("m.json", b"[" * 100_000, "not valid JSON"),
        ("m.json", b'{"A": 1,\n// the gain\n}', "'// the gain' in line 2.*no comments"),
        ("m.json", b'{"A": [[1, "2,5"]], "B": 1}', "A holds the text '2,5'"),
        ("m.json", b"[1]", "one JSON object"),
        ("m.json", b'{"A": 1, "A": 2}', "twice"),
        ("m.json", b'{"A": [[1, 2], [3]], "B": 1, "C": 1}', "regular array"),
        ("m.mtx", b"%%MatrixMarket", "no such companions"),
        ("m.csv", b"1,2,3", "ddmor.read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_foreign_files(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(DdmorError, match=f"{name}.*{message}"):
        read_model(name, dt=None)


def test_pickles_are_never_opened():
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("sprung"),)

    np.savez("m.npz", **LAG, E=np.array(Trap(), object))
    with pytest.raises(DdmorError, match="never unpickles"):
        read_model("m.npz", dt=None)
    assert not Path("sprung").exists()


def test_small_files_that_declare_huge_sizes():
    def empty(*shape):
        return {"shape": shape, "row": [], "col": [], "data": []}

    n = 40_000_000
    Path("m.json").write_text(json.dumps({"A": empty(n, n), "B": empty(n, 1), "C": empty(1, n)}))
    sio.savemat("tall.mat", {**LAG, "B": sp.csc_array((n, 900))})
    with zipfile.ZipFile("m.npz", "w") as archive, archive.open("A.npy", "w") as member:
        header = {"descr": "<f8", "fortran_order": False, "shape": (n, n)}
        np.lib.format.write_array_header_1_0(member, header)
    sio.savemat("m.mat", {"A": 1.0})
    content = Path("m.mat").read_bytes()
    packed = zlib.compress(content[128:160] + struct.pack("<2i", n, n) + content[168:])
    Path("m.mat").write_bytes(content[:128] + struct.pack("<2I", 15, len(packed)) + packed)
    causes = {"m.json": "holds only 0", "tall.mat": "shape", "m.npz": "declares", "m.mat": "limit"}
    for name, cause in causes.items():
        with pytest.raises(DdmorError, match=cause):
            read_model(name, dt=None)


def saved_forms():
    """Each file to damage, and whether checksums guard its numbers."""
    for suffix in SUFFIXES:
        write_model(MODEL, f"m{suffix}")
    sio.savemat("plain.mat", {"sys": {**MATRICES, "inputs": np.array(MODEL.inputs, object)}})
    sio.savemat("old.mat", dict(reversed(MATRICES.items())), format="4")
    guarded = {"m.mat": True, "m.npz": True}
    return guarded | dict.fromkeys(["m.json", "m_A.mtx", "plain.mat", "old.mat"], False)


@pytest.mark.filterwarnings("ignore::ddmor.DdmorWarning")
def test_a_damaged_file_gives_a_model_or_our_error():
    rng = np.random.default_rng(0)
    for name, guarded in saved_forms().items():
        original = np.frombuffer(Path(name).read_bytes(), np.uint8)
        for _ in range(150):
            content = original.copy()
            content[rng.integers(len(content), size=2)] = rng.choice([0, 1, 9, 14, 57, 127, 255], 2)
            saved(Path(), content.tobytes(), name)
            try:
                model = read_model(name, dt=None)
            except DdmorError as error:
                assert name in str(error)
            else:
                if guarded:
                    assert_same_model(model, MODEL)


def test_a_cut_off_file_is_refused():
    for name in saved_forms():
        content = Path(name).read_bytes()
        for size in range(0, len(content) - 30, 13):
            saved(Path(), content[:size], name)
            with pytest.raises(DdmorError):
                read_model(name, dt=None)


def test_bad_requests_to_write():
    with pytest.raises(DdmorError, match="must end in"):
        write_model(MODEL, "m.txt")
    with pytest.raises(DdmorError, match="no folder"):
        write_model(MODEL, "missing/m.mat")
    with pytest.raises(DdmorError, match=r"result\.rom"):
        write_model("m.mat", MODEL)
    assert not list(Path().iterdir())


def test_vectors_that_were_saved_the_other_way_round(tmp_path):
    A, b, c = np.diag([0.1, 0.2, 0.3]), np.array([1.0, 2.0, 3.0]), np.array([4.0, 5.0, 6.0])
    for oned_as in ("row", "column"):
        sio.savemat(tmp_path / "m.mat", {"A": A, "B": b, "C": c, "dt": 1.0}, oned_as=oned_as)
        assert_same_model(read_model(tmp_path / "m.mat"), StateSpace(A, b[:, None], c[None], dt=1))
