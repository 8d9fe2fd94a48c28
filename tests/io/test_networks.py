"""The kind and the reference impedances of a network, in and out of files."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import ddmor
from ddmor import DdmorError, DdmorWarning, FrequencyData
from ddmor._cli import main
from tests.io.samples import MATRIX, F, assert_holds, assert_same, read_text, rows, saved
from tests.io.test_formats import TWO_PORT, VERSION_2, entries

skrf = pytest.importorskip("skrf")
pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

DATA = "[Network Data]\n" + TWO_PORT
ONE_PORT = rows("{f} {re} {im}")
PER_ROW = np.column_stack([F, 2 * F])


def hfss(comment, head="# Hz S RI\n"):
    line = "{f}" + entries("11 21 12 22") + "\n! Gamma ! 0 1\n! 0 2\n! Port Impedance"
    return head + rows(line + comment)


def peer(path):
    return skrf.Network(str(path))


def network_of(data):
    return data.kind, np.asarray(data.z0).tolist()


@pytest.mark.parametrize("suffix", [".s2p", ".ts"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", "# Hz S RI R 75\n" + TWO_PORT),
        ("a.s2p", "# Hz Z RI R 75\n" + TWO_PORT),
        ("a.s2p", hfss("{f} 0\n! 30 0")),
        ("a.s2p", hfss(" 9 {f} 8 -1", "! S-parameter uses the power definition\n# Hz S RI R\n")),
        ("a.ts", VERSION_2 + "[Reference] 20\n75\n" + DATA),
        ("a.ts", VERSION_2 + "[Mixed-Mode Order] D1,2 C1,2\n" + DATA),
        *(("a.ts", VERSION_2.replace(" S ", f" {kind} ") + DATA) for kind in "YZGH"),
    ],
    ids=lambda value: value[:30],
)
def test_a_file_written_back_is_the_same_network(tmp_path, name, text, suffix):
    wanted, data = peer(saved(tmp_path, text, name)), ddmor.read(tmp_path / name)
    ddmor.write(data, path := tmp_path / f"back{suffix}")
    for S, z0 in ((peer(path).s, peer(path).z0), (data.convert("S").response, data.z0)):
        np.testing.assert_allclose(S, wanted.s, rtol=1e-6)
        np.testing.assert_array_equal(np.broadcast_to(z0, (8, 2)), wanted.z0)


def test_real_files(shared):
    assert network_of(ddmor.read(shared / "measured/Agilent_E5071B.s4p")) == ("S", 75)
    names = "biologic.mpt", "chinstruments.txt", "ltspice_step.txt", "siglent_sds3034xhd.csv"
    kinds = [ddmor.read(shared / "exports" / name).kind for name in names]
    assert kinds == ["Z", "Z", None, None]


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".xlsx", ".nc", ".ts", ".s{}p"])
@given(
    kind=st.sampled_from([None, *"SSYZGH"]),
    ports=st.integers(1, 3),
    axes=st.sampled_from([None, 0, 1, 2]),
    reactance=st.sampled_from([0, -1j]),
)
def test_round_trip(tmp_path_factory, suffix, kind, ports, axes, reactance):
    if suffix == ".xlsx":
        pytest.importorskip("openpyxl")
    rng, ports = np.random.default_rng(0), 2 if kind in ("G", "H") else ports
    values, z0 = rng.normal(size=(8, ports, 2 * ports)).view(complex), None
    if kind and axes is not None:
        z0 = rng.uniform(1, 99, (8, ports)[2 - axes :]) * (1 + reactance)
    data = FrequencyData(F, values, unit="Hz", kind=kind, z0=z0)
    ddmor.write(data, path := tmp_path_factory.mktemp("network") / f"a{suffix.format(ports)}")
    assert_same(ddmor.read(path), data)
    assert_same(ddmor.read(data), data)


def test_uff_says_what_it_leaves_out(tmp_path):
    with pytest.warns(DdmorWarning, match="no place for kind and z0"):
        ddmor.write(FrequencyData(F, MATRIX, unit="Hz", kind="Z"), tmp_path / "a.uff")


@pytest.mark.parametrize("waves", ["traveling", "pseudo"])
def test_other_waves_keep_their_values_and_their_network(tmp_path, waves):
    head = "! S-parameter uses the pseudo definition\n" * (waves == "pseudo") + "# Hz S RI\n"
    path = saved(tmp_path, hfss(" 40 {f} 60 -7", head), "a.s2p")
    assert peer(path).s_def == waves
    copies = [tmp_path / f"copy.{suffix}" for suffix in ("csv", "nc", "s2p")]
    for copy in copies:
        ddmor.write(ddmor.read(path), copy)
    for source in (path, peer(path), *copies):
        data = ddmor.read(source).select(band=(0, 1e9))
        assert_holds(data, MATRIX)
        assert_holds(data.convert("Z"), peer(path).z, rtol=1e-7)
        assert_holds(data.convert("S"), peer(path).s_power, rtol=1e-7)


def test_port_impedances_follow_their_rows_and_override_the_option_line(tmp_path):
    text = "# Hz S RI R 50\n2 0.1 0\n! Port Impedance 20 0\n1 0.2 0\n! Port Impedance 10 0\n"
    with pytest.warns(DdmorWarning, match="not the option line's 50"):
        assert network_of(read_text(tmp_path, text, "a.s1p")) == ("S", [[10], [20]])
    terminals = hfss(" 20 0 0 0\n! 0 0 30 0")
    assert network_of(read_text(tmp_path, terminals, "a.s2p")) == ("S", [20, 30])


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s2p", "# Hz S RI R 0\n" + TWO_PORT, "positive"),
        ("a.s2p", hfss(" 50 0"), "two numbers a port"),
        ("a.s2p", hfss(" 0 377 0 377"), "positive"),
        ("a.s2p", hfss(" 50 0 9 0 9 0 50 0"), "couple"),
        ("a.ts", VERSION_2 + "[Reference] 50 x\n" + DATA, "one resistance a port"),
        ("a.ts", VERSION_2 + "[Reference] 5 6\n[Mixed-Mode Order] D1,2 C1,2\n" + DATA, "pair"),
        ("a.csv", "# z0: 50,75\nfreq_hz S11_re S11_im\n" + ONE_PORT, "'50,75' is not understood"),
    ],
    ids=lambda value: value[:30],
)
def test_a_useless_reference_is_reported_and_may_be_replaced(tmp_path, name, text, cause):
    with pytest.warns(DdmorWarning, match=f"{cause}.*not read as a network"):
        assert read_text(tmp_path, text, name).kind is None
    with pytest.warns(DdmorWarning, match=cause):
        assert network_of(read_text(tmp_path, text, name, z0=75)) == ("S", 75)


@pytest.mark.parametrize(
    ("kind", "headers"),
    [
        (
            "S",
            [
                "S11_re,S11_im",
                "s22 re,s22 im",
                "Trc1_S11 real,Trc1_S11 imag",
                "Re S[1;1],Im S[1;1]",
            ],
        ),
        (
            "Z",
            [
                "Zreal,Zimag",
                "Z',Z''",
                "z_re (kOhm),z_im (kOhm)",
                "R (ohm),X (ohm)",
                "Z11_re,Z11_im",
            ],
        ),
        ("Z", ["impedance real,impedance imag", "Re(Zin),Im(Zin)", "Real (Ω),Imag (Ω)"]),
        ("Y", ["Re(Y)/Ohm-1,Im(Y)/Ohm-1", "Y_re (S),Y_im (S)", "Admittance re,Admittance im"]),
        (
            None,
            ["S21_re,S21_im", "Z21 re (ohm),Z21 im (ohm)", "H11_re,H11_im", "re,im", "S_re,S_im"],
        ),
        (
            None,
            ["y1_re,y1_im", "Y_re,Y_im", "y11_re,y11_im", "Y1_re,Y1_im", "acc_Z11_re,acc_Z11_im"],
        ),
        (
            None,
            [
                "z_re,z_im",
                "Z re (m/N),Z im (m/N)",
                "Z re (mm),Z im (mm)",
                "S11 re (Pa),S11 im (Pa)",
            ],
        ),
        (
            None,
            [
                "Impedance re (N s/m),Impedance im (N s/m)",
                "Impedance re (Ns/m),Impedance im (Ns/m)",
            ],
        ),
        (None, ["mechanical impedance re,mechanical impedance im", "Y re (mS),Y im (mS)"]),
        (None, ["Z' (Ohm cm2),Z'' (Ohm cm2)", "transimpedance re (ohm),transimpedance im (ohm)"]),
    ],
)
def test_headers(tmp_path, kind, headers):
    for header in headers:
        assert read_text(tmp_path, f"freq_hz,{header}\n" + rows("{f},{re},{im}")).kind == kind, (
            header
        )


def test_tables_of_several_responses(tmp_path):
    header = "freq_hz " + " ".join(f"S{ij}_re S{ij}_im" for ij in (11, 21, 12, 22)) + "\n"
    path = saved(tmp_path, "Reference impedance: 75 ohm\n" + header + TWO_PORT)
    assert network_of(ddmor.read(path)) == ("S", 75)
    assert ddmor.read(path, columns="freq_hz,S11_re,S11_im,S21_re,S21_im").kind is None
    long = "".join(rows(f"{{f}},S{ij},{{re}},{{im}}") for ij in (11, 12, 21, 22))
    assert network_of(read_text(tmp_path, "freq_hz,parameter,re,im\n" + long)) == ("S", 50)
    axes = "freq_hz X_re X_im Z_re Z_im\n" + rows("{f} {re} {im} {g[re]} {g[im]}")
    assert read_text(tmp_path, axes, columns="freq_hz,Z_re,Z_im").kind is None
    assert read_text(tmp_path, rows("{f} {mag} {deg}"), "woofer.zma").kind == "Z"


def test_part_of_a_written_network_is_not_taken_for_the_whole(tmp_path):
    data = FrequencyData(F, MATRIX, unit="Hz", kind="S", z0=PER_ROW)
    for name in ("a.csv", "a.nc"):
        ddmor.write(data, tmp_path / name)
    assert ddmor.read(tmp_path / "a.csv", columns="freq_hz,H21_re,H21_im").kind is None
    with pytest.warns(DdmorWarning, match="not applied"):
        assert ddmor.read(tmp_path / "a.csv", columns="1=freq,6=re,7=im").kind is None
    dataset = xr.load_dataset(tmp_path / "a.nc")
    assert ddmor.read(dataset.isel(output=[1], input=[0])).kind is None
    assert_same(ddmor.read(dataset.isel(output=[1], input=[1])), data.select(outputs=1, inputs=1))


def test_keywords_say_what_the_source_does_not(tmp_path):
    data = read_text(tmp_path, "# Hz S RI\n" + TWO_PORT, "a.s2p", z0=[20, 30])
    assert network_of(data) == ("S", [20, 30])
    assert_holds(data, MATRIX)
    frame = pd.DataFrame({"freq_hz": F, "H": MATRIX[:, 0, 0]})
    assert network_of(ddmor.read(frame, kind="y")) == ("Y", None)
    frame.attrs = {"kind": "S", "z0": 75}
    assert network_of(ddmor.read(frame, kind="S", z0=75)) == ("S", 75)
    with pytest.warns(DdmorWarning, match="not the same ports"):
        assert read_text(tmp_path, "freq_hz S21_re S21_im\n" + ONE_PORT, kind="S").kind == "S"


@pytest.mark.parametrize(
    ("text", "keywords", "cause"),
    [
        ("# Hz S RI R 50\n", {"kind": "Z"}, "contradicts.*S-parameters.*convert"),
        ("# Hz S RI R 50\n", {"z0": 75}, "contradicts.*50 ohms.*convert"),
        ("# Hz S RI R 50\n", {"z0": -50}, "positive"),
        ("freq_hz Zreal Zimag\n", {"kind": "S"}, "contradicts.*Z-parameters"),
        ("# kind: Y\nfreq_hz Zreal Zimag\n", {}, "comment gives the kind Y"),
        ("freq_hz re im\n", {"z0": 50}, "Give its kind"),
        ("freq_hz re im\n", {"kind": "T"}, "Unknown kind"),
        ("freq_hz re im\n", {"kind": "S", "z0": [50, 50]}, "one value"),
    ],
)
def test_keywords_that_do_not_fit(tmp_path, text, keywords, cause):
    with pytest.raises(DdmorError, match=cause):
        read_text(tmp_path, text + ONE_PORT, **keywords)


def test_flags(tmp_path, capsys):
    response, model = tmp_path / "a.csv", tmp_path / "a.json"
    ddmor.write(FrequencyData(F, MATRIX, unit="Hz"), response)
    ddmor.write_model(ddmor.StateSpace(-np.eye(2), np.eye(2), np.eye(2), dt=None), model)
    for path in map(str, (response, model)):
        assert main(["info", "--kind", "s", "--z0", "50,75+1j", path, "--json"]) == 0
        network = json.loads(capsys.readouterr().out)["network"]
        assert network == {"kind": "S", "z0": [50, 75], "z0_imag": [0, 1]}
        assert main(["info", path, "--kind", "S", "--z0", "75"]) == 0
        assert "75 ohms" in capsys.readouterr().out
    ddmor.bt(ddmor.read_model(model), 1).save(tmp_path / "result.npz")
    ddmor.write_model(ddmor.StateSpace(-1, 1, 1, dt=None, kind="Z"), model)
    for path, flag, cause in (
        (model, "--kind=Y", "contradicts"),
        (model, "--z0=high", "neither an impedance"),
        (tmp_path / "result.npz", "--kind=Y", "do not change a saved result"),
    ):
        assert main(["reduce", str(path), flag]) != 0
        assert cause in capsys.readouterr().err
