"""SPICE raw files, CITIfile, MDIF and Qucs datasets, against ngspice and scikit-rf."""

import shutil
import subprocess

import numpy as np
import pytest

import ddmor
from tests.io.samples import MATRIX, F, G, H, assert_holds, read_text, rows, saved
from tests.io.test_formats import entries
from tests.io.test_properties import read_mutations

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

ORDER = ("11", "21", "12", "22")


def ngspice(folder, circuit, commands, filetype):
    if not shutil.which("ngspice"):
        pytest.skip("ngspice is not installed")
    control = f".control\nset filetype={filetype}\nset appendwrite\n{commands}\nquit\n.endc\n"
    (folder / "a.cir").write_text(f"RC\n{circuit}\nR1 in out 1k\nC1 out 0 1u\n{control}.end\n")
    subprocess.run(["ngspice", "-b", "a.cir"], cwd=folder, capture_output=True, check=True)
    return folder / "a.raw"


@pytest.mark.parametrize("filetype", ["binary", "ascii"])
def test_ac_analyses_of_ngspice(tmp_path, filetype):
    sweep = "ac dec 2 10 1k\nwrite a.raw v(in) v(out) vdb(out)"
    commands = f"op\nwrite a.raw\n{sweep}\ntran 1m 5m\nwrite a.raw\nalter R1 2k\n{sweep}"
    path = ngspice(tmp_path, "V1 in 0 AC 1", commands, filetype)
    f = np.geomspace(10, 1000, 5)
    first, second = (1 / (1 + 2j * np.pi * f * R * 1e-6) for R in (1e3, 2e3))
    assert_holds(data := ddmor.read(path, run=2), 0 * f + 1, second, frequency=f)
    assert data.outputs == ("v(in)", "v(out)")
    with pytest.warns(ddmor.DdmorWarning, match="2 runs"):
        assert_holds(ddmor.read(path, columns="V(out)"), first, second, frequency=f)
    with pytest.raises(ddmor.DdmorError, match=r"some of the vectors: v\(in\), v\(out\)"):
        ddmor.read(path, columns="v(x)")


def test_s_parameters_of_ngspice_have_their_impedances(tmp_path):
    ports = "V1 in 0 dc 0 ac 1 portnum 1 z0 75\nV2 out 0 dc 0 ac 0 portnum 2 z0 20"
    path = ngspice(tmp_path, ports, "sp lin 5 10 1k\nwrite a.raw", "binary")
    data, f = ddmor.read(path), np.linspace(10, 1000, 5)
    assert (data.kind, data.z0.tolist()) == ("S", [75, 20])
    Z = 1 / (2j * np.pi * f[:, None, None] * 1e-6) + np.diag([1e3, 0])
    assert_holds(data.convert("Z"), Z, frequency=f)
    assert_holds(ddmor.read(path, kind="Z"), Z, frequency=f)


def test_a_series_element_does_not_tell_its_impedances(tmp_path):
    ports = "V1 a 0 dc 0 ac 1 portnum 1 z0 75\nV2 b 0 dc 0 ac 0 portnum 2 z0 75\nR2 a b 150"
    path = ngspice(tmp_path, f"{ports}\nR3 in 0 1", "sp lin 3 1 3\nwrite a.raw", "binary")
    with pytest.warns(ddmor.DdmorWarning, match="--z0"):
        ddmor.read(path)
    assert_holds(ddmor.read(path, z0=75), np.full((3, 2, 2), 0.5), frequency=[1, 2, 3])


def test_real_and_short_vectors_of_ngspice(tmp_path):
    f = np.array([10, 100, 1000])
    wanted = 1 / (1 + 2j * np.pi * f * 1e-3)
    commands = "ac dec 1 10 1k\nwrite b.raw vdb(out) vp(out)\nlet x=v(out)[1]\nwrite a.raw"
    path = ngspice(tmp_path, "V1 in 0 AC 1", commands, "binary")
    assert ddmor.read(path).outputs == ("v(in)", "v(out)", "i(v1)")
    with pytest.raises(ddmor.DdmorError, match="degrees or radians"):
        ddmor.read(tmp_path / "b.raw")
    assert_holds(ddmor.read(tmp_path / "b.raw", form="db-rad"), wanted, frequency=f)


def raw(flags="", command="LTspice XVII", text=False, encoding="utf-16-le"):
    """Two steps, laid out as LTspice does."""
    table = np.column_stack([[*F, *F], [*H, *G], [*G, *H]])
    head = (
        f"Title: * a.asc\nDate: today\nPlotname: AC Analysis\nFlags: complex forward log stepped"
        f"{flags}\nNo. Variables: 3\nNo. Points:           16\nCommand: {command}\nVariables:\n"
        "\t0\tfrequency\tfrequency\n\t1\tV(phase)\tvoltage\n\t2\tIx(u1:+)\tsubckt_current\n"
    )
    if text:
        points = ("".join(f"\t{z.real!r},{z.imag!r}\n" for z in row) for row in table.tolist())
        body = "".join(f"{k}\t{point}" for k, point in enumerate(points))
        return f"{head}Values:\n{body}".replace("\n", "\r\n").encode(encoding)
    table = np.delete(table.view(float), 1, axis=1) if command == "QSPICE" else table
    return f"{head}Binary:\n".encode(encoding) + table.tobytes("F" if flags else "C")


@pytest.mark.parametrize(
    "content",
    [raw(), raw(" FastAccess"), raw(text=True), raw(command="QSPICE", encoding="ascii")],
    ids=["binary", "fast access", "text", "real axis"],
)
def test_steps_as_ltspice_writes_them(tmp_path, content):
    assert_holds(read_text(tmp_path, content, "a.raw", run=2), G, H)
    saved(tmp_path, "Circuit: a\n.step r=1\n.step r=2\n", "a.log", "utf-16-le")
    assert_holds(ddmor.read(tmp_path / "a.raw", run="r=1", columns=["Ix(u1:+)"]), G)


def test_plots_under_one_title(tmp_path):
    for text in (False, True):
        first = raw(text=text, encoding="ascii")
        content = first + first[first.index(b"Plotname") :]
        assert_holds(read_text(tmp_path, content, "a.raw", run=4), G, H)


def citi(format="RI", parts="re im", axis=None):
    first, second = parts.split()
    arrays = "".join(f"DATA S[{i},{j}] {format}\n" for i, j in ORDER)
    blocks = (rows(f"{{h{ij}[{first}]}}, {{h{ij}[{second}]}}") for ij in ORDER)
    return (
        f"# made today\nCITIFILE A.01.00\nNAME DATA\nVAR freq MAG 8\n{arrays}DATA PortZ[1] RI\n"
        f"DATA PortZ[2] RI\n{axis or 'VAR_LIST_BEGIN' + chr(10) + rows('{f}') + 'VAR_LIST_END'}\n"
        + "".join(f"BEGIN\n{block}END\n" for block in (*blocks, "75,0\n" * 8, "20,0\n" * 8))
    )


def mdif(options="# kHz S DB R 75\n", names="%F n11x n11y n21x n21y\n% n12x n12y n22x n22y\n"):
    row = "{khz}" + entries("11 21", "db", "deg") + "\n" + entries("12 22", "db", "deg")
    return f"! made today\nVAR Vg(real) = 1\nBEGIN ACDATA\n{options}{names}{rows(row)}END\n"


GENERALISED = (
    "VAR C(real) = 7e-16\nBEGIN Sweep1.SP\n% freq(real) "
    + " ".join(f"S[{i},{j}](complex)" for i, j in ORDER)
    + "\n"
    + rows("{f}" + entries(" ".join(ORDER)))
    + "END\n"
)


def qucs(axes, vectors):
    parts = [f"<indep {n} {len(x)}>\n{''.join(f'{v:+e} ' for v in x)}\n</indep>\n" for n, x in axes]
    for name, values in vectors.items():
        lines = (f"{z.real:+.12e}{'-+'[int(z.imag >= 0)]}j{abs(z.imag):.12e}\n" for z in values)
        parts.append(f"<dep {name}>\n{''.join(lines)}</dep>\n")
    return "<Qucs Dataset 0.0.19>\n" + "".join(parts)


QUCS = qucs(
    [("frequency", F), ("Z0", [75])],
    {"dBS21 frequency": abs(H)}
    | {f"S[{i + 1},{j + 1}] frequency": MATRIX[:, i, j] for i, j in np.ndindex(2, 2)},
)
NETWORKS = {
    "ri.cti": (citi(), [75, 20]),
    "ma.cti": (citi("MAGANGLE", "mag deg"), [75, 20]),
    "db.txt": (citi("DBANGLE", "db deg"), [75, 20]),
    "a.mdf": (mdif(), 75),
    "generalised.mdf": (GENERALISED, 50),
    "noise.s2d": (mdif("# AC ( KHZ S DB R 75 FC 1 0 )\n") + "BEGIN NDATA\n%F nfmin\n1 2\nEND", 75),
    "a.dat": (QUCS, 75),
    "a.dat.ngspice": (QUCS.replace("S[", "ac.v(s_").replace(",", "_").replace("]", ")"), 75),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_networks(tmp_path, name):
    text, z0 = NETWORKS[name]
    assert_holds(data := read_text(tmp_path, text, name), MATRIX)
    assert (data.kind, np.asarray(data.z0).tolist()) == ("S", z0)
    if name.endswith((".cti", ".mdf")):
        peer = pytest.importorskip("skrf.io")
        (network,) = (peer.Citi if "cti" in name else peer.Mdif)(str(tmp_path / name)).networks
        assert_holds(data, network.s, frequency=network.f)
        assert np.all(network.z0 == z0)


def test_mdif_normalises_as_touchstone_does(tmp_path):
    with pytest.warns(ddmor.DdmorWarning, match="normalised to R"):
        assert_holds(read_text(tmp_path, mdif("# kHz Z DB R 75\n")), 75 * MATRIX)


def test_mdif_that_scikit_rf_writes(tmp_path):
    skrf = pytest.importorskip("skrf")
    S = np.random.default_rng(0).normal(size=(2, 8, 3, 6)).view(complex)
    networks = [skrf.Network(f=F, s=S[k], z0=50, params={"k": k}, name=f"n{k}") for k in (0, 1)]
    pytest.importorskip("skrf.networkSet").NetworkSet(networks).write_mdif(str(tmp_path / "a.mdf"))
    assert_holds(ddmor.read(tmp_path / "a.mdf", run=2), S[1])


def test_a_segment_list_and_a_part_of_the_matrix(tmp_path):
    text = citi(axis="SEG_LIST_BEGIN\nSEG 1 5 5\nSEG 10 30 3\nSEG_LIST_END")
    data = read_text(tmp_path, text, columns="S[2,1]")
    assert_holds(data, MATRIX[:, 1, 0], frequency=[1, 2, 3, 4, 5, 10, 20, 30])
    assert data.kind is None


def test_a_package_for_each_entry(tmp_path):
    packages = "".join(
        f"CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG 8\nDATA S[{i},{j}] RI\nVAR_LIST_BEGIN\n"
        f"{rows('{f}')}VAR_LIST_END\nBEGIN\n{rows(f'{{h{i}{j}[re]}},{{h{i}{j}[im]}}')}END\n"
        for i, j in ORDER
    )
    assert_holds(read_text(tmp_path, f"COMMENT cold\n{packages}"), MATRIX)
    assert_holds(read_text(tmp_path, 2 * packages, run=2), MATRIX)


def test_swept_parameters_are_runs(tmp_path):
    values = np.array([[k * H + 10 * n for k in (1, 2, 3)] for n in (1, 2)])  # (R, C, frequency)
    axes = [("R", [1, 2]), ("C", [1, 2, 3]), ("acfrequency", F)]
    lists = "".join("VAR_LIST_BEGIN\n" + "\n".join(map(str, x)) + "\nEND\n" for _, x in axes)
    for text in (
        qucs(axes, {"out.v acfrequency C R": values.ravel()}),
        qucs(axes, {"out.v C acfrequency R": values.swapaxes(1, 2).ravel()}),
        "CITIFILE A.01.01\nVAR R MAG 2\nVAR C MAG 3\nVAR FREQ MAG 8\nDATA V RI\n"
        + f"{lists}BEGIN\n{''.join(f'{z.real},{z.imag}{chr(10)}' for z in values.ravel())}END",
    ):
        assert_holds(read_text(tmp_path, text, run="R=2, C=1"), values[1, 0])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (raw()[:-20], "16 points.*cut off"),
        (raw(encoding="ascii").replace(b"  16", b"9" * 12), "the limit"),
        (raw(encoding="ascii").replace(b"complex", b"real"), "no complex values"),
        (raw(text=True, encoding="ascii").replace(b"31.5", b"x"), "damaged"),
        (raw(" unpadded", encoding="ascii").replace(b"voltage", b"voltage dims=1"), "nopadding"),
        (citi().replace("75,0\n", "", 1), "should have 8 values, but has 7"),
        (citi().replace("75,0", "75,x", 1), "line 62"),
        (citi()[:-30], "no END"),
        (citi(axis="SEG_LIST_BEGIN\nSEG 1 2 1e12\nSEG_LIST_END"), "segments do not fit"),
        (citi(axis="#"), "frequencies are not known"),
        (mdif().replace("0.0315 ", ""), "needs 9 numbers"),
        (mdif()[:-4], "no END"),
        (mdif() * 1001, "the limit"),
        (QUCS[:-10], "cut off"),
        (QUCS.replace("frequency 8", "frequency 99999999999"), "should have"),
        (qucs([("frequency", F), ("R", [1, 2])], {"a frequency R": [*F, *F]}), "2 runs"),
        (qucs([("frequency", F)], {"gain frequency": abs(H)}), "no phase"),
        (qucs([("frequency", F)], {"a.v frequency": H + np.nan}), "point 1: the value is missing"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "raw",
)
def test_damage_is_named(tmp_path, content, cause):
    with pytest.raises(ddmor.DdmorError, match=cause):
        read_text(tmp_path, content)


def test_mutated_files(tmp_path):
    texts = [text.encode() for text in (citi(), mdif(), GENERALISED, QUCS)]
    for content in (raw(), raw(text=True, encoding="ascii"), *texts):
        read_mutations(content, tmp_path / "a.dat", 60)
