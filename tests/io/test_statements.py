"""What a file states about its own numbers is applied, warned of or refused."""

import io
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
import xarray as xr

import ddmor
from ddmor import DdmorError, DdmorWarning, FrequencyData
from ddmor._io import _limits
from ddmor._io.sweeps import _sweep
from ddmor._io.tables.find import _tables
from tests.io.samples import MATRIX, F, G, H, assert_holds, read_text, rows
from tests.io.test_formats import NO_ORDER, TWO_PORT, entries

pytestmark = pytest.mark.filterwarnings("error::ddmor.DdmorWarning")

ONE_PORT = rows("{f} {re} {im}")
LOUD = 1e4 * H  # all its levels are positive
LEVELS = rows("{f},{db},{deg}", first=LOUD)


def read(text, **keywords):
    return ddmor.read(io.StringIO(text), **keywords)


@pytest.fixture
def skrf():
    return pytest.importorskip("skrf")


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"Magnitude ({unit})"
            for unit in ("dBc", "dBsm", "dBohms", "dBA", "dBµA", "DBI", "dB(A)")
        ),
        *("Magnitude [dBV/Pa]", "mag_dbc", "Amplitude / dBg", "Gain in dBi", "dBc", "MagdBc"),
    ],
)
def test_any_unit_that_begins_with_db(header):
    data = read(f"freq_hz,{header},phase_deg\n{LEVELS}")
    assert_holds(data, LOUD)


def test_db_in_cells_and_in_names():
    assert_holds(read("freq_hz,level,phase_deg\n" + rows("{f},{db} dBc,{deg}")), H)
    assert read("freq_hz,dBS21,phase_deg S21\n" + LEVELS).outputs == ("y2",)
    assert_holds(read("freq,mag(v(dbus)),phase_deg\n" + rows("{f},{mag},{deg}")), H)


@pytest.mark.parametrize(
    "setting", ["Y Unit: dB", "Amplitude units,dBVrms", "# y-axis in dBm", "Magnitude: dB"]
)
def test_a_level_in_the_settings_is_applied(setting):
    assert_holds(read(f"{setting}\nfreq_hz,Magnitude,phase_deg\n{LEVELS}"), LOUD)


@pytest.mark.parametrize(
    ("setting", "header"),
    [
        ("Format: Log Mag", "freq_hz,Magnitude,phase_deg"),
        ("Format: dB/Angle", "freq_hz,Magnitude,phase_deg"),
        ("Frequency: kHz", "freq_hz,re,im"),
        ("Display units = dBV", "freq_hz,Magnitude,phase_deg"),
        ("Impedance unit: kOhm", "freq_hz,Z',Z''"),
        ("Frequency unit: kHz", "freq_hz,re,im"),
    ],
)
def test_a_setting_that_is_not_applied_is_reported(setting, header):
    with pytest.warns(DdmorWarning, match="is read"):
        read(f"{setting}\n{header}\n{LEVELS}")


@pytest.mark.parametrize("setting", ["Scale: 10 dB", "Scale: 10dB/div", "Source level: 0 dBm"])
def test_other_settings_are_passed_over(setting):
    assert_holds(read(f"{setting}\nfreq_hz,mag,deg\n" + rows("{f},{mag},{deg}")), H)


@pytest.mark.parametrize(
    ("template", "axes"), [("Y{}{}", "dq"), ("Z_{}_{}", ("alpha", "beta")), ("G{}{}_meas", "xy")]
)
def test_names_of_two_axes_make_a_matrix(template, axes):
    names = [template.format(j, i) for i, j in product(axes, axes)]  # column by column
    header = " ".join(f"{name}_re {name}_im" for name in names)
    data = read(f"freq_hz {header}\n{TWO_PORT}")
    assert_holds(data, MATRIX)
    assert data.outputs == data.inputs == tuple(axes)


@pytest.mark.parametrize("line", ["{f:e},\t\t{re:e},\t{im:e}\t", "{f:e}\t{re:e}, {im:e}"])
def test_the_header_tells_whether_a_comma_joins_two_numbers(line):
    for names in ("Re(V(2))   Im(V(2))", "V(2)"):
        assert_holds(read(f"Index   FREQ   {names}\n" + rows("{k}\t" + line)), H, rtol=1e-5)


@pytest.mark.parametrize("keyword", ["Two-Port Order", "two port_data-order"])
def test_other_spellings_of_a_keyword(skrf, keyword):
    head = f"[Version] 2.0\n# Hz S RI R 50\n[Number-of-Ports] 2\n[{keyword}] 12_21\n"
    head += "[Mixed Mode Order] D1,2 C1,2\n[Begin Information]\n[Any] 1\n2 3\n[End Information]\n"
    data = read(head + "[Network Data]\n" + rows("{f}" + entries("11 12 21 22")))
    assert_holds(data, MATRIX)
    assert data.z0.tolist() == [100, 25]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[Version] 2.0\n# Hz S RI R 50\n[Scale] 2\n" + ONE_PORT, "'Scale' is unknown"),
        (f"[Version] 2.0\n# Hz S RI R 50\n{ONE_PORT}[End]\n1e5 0 0\n", "after .End"),
        ("# Hz S RI R 50\n# GHz S MA R 75\n" + ONE_PORT, "another option line"),
        ("! Reference impedance: 75 ohm\n# Hz S RI R 50\n" + ONE_PORT, "75 ohms"),
        ("# Hz Z RI R 50\n!      Freq      ReZ11      ImZ11\n" + ONE_PORT, "Xyce"),
    ],
    ids=lambda value: value[:20],
)
def test_touchstone_reports_what_it_does_not_apply(skrf, text, cause):
    with pytest.warns(DdmorWarning, match=cause):
        assert_holds(read(text), H)


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        (NO_ORDER + "[Network Data]\n", "version 2 requires"),
        ("# Hz S RI R 50\n! f ReS11 ImS11 ReS12 ImS12 ReS21 ImS21 ReS22 ImS22\n", "12 before 21"),
    ],
    ids=["version 2", "version 1"],
)
def test_a_doubt_as_to_the_order_of_two_ports(skrf, head, cause):
    with pytest.warns(DdmorWarning, match=cause):
        assert_holds(read(head + TWO_PORT), MATRIX)
    read(head + rows("{f}" + entries("11 21 21 22")))  # in a reciprocal network it does not matter
    remedy = "[Two-Port Data Order] 12_21\n"
    text = head.replace("R 50\n", "R 50\n" + remedy) + rows("{f}" + entries("11 12 21 22"))
    assert_holds(read(text), MATRIX)


def test_numbers_that_a_keyword_swallows(skrf):
    with pytest.raises(DdmorError, match=r"Put the line \[Network Data\]"):
        read("# Hz S RI R 50\n[Reference] 25 75\n" + TWO_PORT)


@pytest.mark.parametrize("head", ["freq_hz re im", "# Hz S RI R 50"])
@pytest.mark.parametrize("way", [1, -1], ids=["rising", "falling"])
def test_a_sweep_that_starts_again_at_measured_frequencies(skrf, head, way):
    def text(again):
        f, values = np.append(F[::way], again[::way]), np.append(H[::way], G[::way])
        return (
            head
            + "\n"
            + "".join(f"{x} {z.real} {z.imag}\n" for x, z in zip(f, values, strict=True))
        )

    with pytest.warns(DdmorWarning, match="starts 2 times"):
        read(text(1.001 * F))
    assert_holds(read(text(1.001 * F), run=2), G, frequency=1.001 * F)
    assert len(read(text(1.7 * F))) == 2 * len(F)  # the second fills the gaps of the first


def test_an_analysers_port_impedances(skrf):
    text = "# Hz S RI R 50\n! PortZ  Port1:{}  Port3:50+j0\n" + TWO_PORT
    assert read(text.format("50+j0")).z0 == 50
    with pytest.warns(DdmorWarning, match="not the option line's 50"):
        assert read(text.format("1e2-j2.5")).z0.tolist() == [100 - 2.5j, 50]


@pytest.mark.parametrize("kind", ["Z", "Y"])
def test_version_1_is_normalised_to_the_listed_impedance(skrf, kind):
    scale = 1 / F if kind == "Z" else F
    lines = [
        f"{f} {z.real} {z.imag}\n! Port Impedance {f} 0\n"
        for f, z in zip(F, H * scale, strict=True)
    ]
    stream = io.StringIO(f"# Hz {kind} RI R\n" + "".join(lines))
    stream.name = "a.s1p"
    assert_holds(ddmor.read(stream), H)


@pytest.mark.parametrize("form", ["# Hz S RI R 50\n{}", "BEGIN b\n% freq(1) H(3)\n{}END\n"])
def test_a_sweep_that_starts_again(skrf, form):
    text = form.format(ONE_PORT + rows("{f} {re} {im}", first=G))
    with pytest.warns(DdmorWarning, match="starts 2 times"):
        assert len(read(text)) == 2 * len(F)
    assert_holds(read(text, run=2), G)
    with pytest.raises(DdmorError, match="no run 3"):
        read(text, run=3)


def mdif(names, line, above=""):
    return f"{above}BEGIN b\n% {names}\n{rows(line)}END\n"


def citi(axis, *arrays):
    head = f"CITIFILE A.01.00\nNAME D\nVAR {axis[0]} MAG {len(F)}\n"
    head += "".join(f"DATA {name}\n" for name, _ in arrays)
    head += f"VAR_LIST_BEGIN\n{rows(axis[1])}VAR_LIST_END\n"
    return head + "".join(f"BEGIN\n{rows(line)}END\n" for _, line in arrays)


def raw(vectors):
    head = "Title: t\nPlotname: AC Analysis\nFlags: complex\n"
    head += f"No. Variables: {len(vectors) + 1}\nNo. Points: {len(F)}\nVariables:\n"
    names = ["frequency", *(name for name, _ in vectors)]
    head += "".join(f"\t{k}\t{name}\tnotype\n" for k, name in enumerate(names))
    table = np.column_stack([F, *(values for _, values in vectors)]).astype(complex)
    return io.BytesIO(f"{head}Binary:\n".encode() + table.tobytes())


@pytest.mark.parametrize(
    "text",
    [
        mdif("freq_GHz(real) H(complex)", "{ghz} {re} {im}"),
        mdif("F n11x n11y", "{khz} {mag} {deg}", "# made today\n# kHz S MA R 50\n"),
        mdif("freq(real) s21_db(real) s21_deg(real)", "{f} {db} {deg}"),
        citi(("freq_kHz", "{khz}"), ("H RI", "{re},{im}")),
        citi(("FREQ", "{f}"), ("S21(dB) MAG", "{db}"), ("S21(deg) MAG", "{deg}")),
    ],
    ids=range(5),
)
def test_sweeps_in_their_own_units_and_forms(text):
    assert_holds(read(text), H)


def test_an_axis_that_is_not_in_hertz():
    text = mdif("omega(real) H(complex)", "{w} {re} {im}")
    with pytest.raises(DdmorError, match="unit="):
        read(text)
    assert_holds(read(text, unit="rad/s"), H, frequency=2 * np.pi * F, unit="rad/s")
    with pytest.raises(DdmorError, match="option line says MHz"):
        read(mdif("freq_GHz n11x n11y", "{ghz} {re} {im}", "# MHz S RI R 50\n"))


def test_mdif_with_port_impedances_as_scikit_rf_writes_it(skrf, tmp_path):
    z0 = np.column_stack([F, 50 + 1j * F])
    axis = skrf.Frequency.from_f(F, unit="Hz")
    network = skrf.Network(frequency=axis, s=MATRIX, z0=z0, name="a", s_def="pseudo")
    pytest.importorskip("skrf.networkSet").NetworkSet([network]).write_mdif(
        str(tmp_path / "a.mdf"), write_z0=True
    )
    assert_holds(ddmor.read(tmp_path / "a.mdf").convert("Z"), network.z, rtol=1e-7)


def test_raw_names():
    data = ddmor.read(raw([("v(a)", H), ("v(a) / i(v1)", G), ("v(a)", H)]))
    assert_holds(data, H, G)
    assert data.outputs == ("v(a)", "v(a) / i(v1)")
    with pytest.raises(DdmorError, match="Two different vectors"):
        ddmor.read(raw([("v(a)", H), ("v(a)", G)]))


def test_a_response_in_real_vectors_is_not_hidden():
    parts = [("vdb(out)", 20 * np.log10(abs(H))), ("vp(out)", np.angle(H))]
    assert_holds(ddmor.read(raw([("v(in)", 1 + 0 * F), *parts]), form="db-rad"), H)
    assert_holds(ddmor.read(raw([("v(out)", H), *parts])), H)
    with pytest.warns(DdmorWarning, match="vp.out. are left out"):
        assert_holds(ddmor.read(raw([("v(a)", G), *parts])), G)
    chosen = {"columns": "vdb(out),vp(out)", "form": "db-rad"}
    assert_holds(ddmor.read(raw([("v(a)", G), *parts]), **chosen), H)


@pytest.mark.parametrize(
    "text",
    [
        "# Hz S RI R 50\n" + ONE_PORT,
        "freq_hz re im\n" + ONE_PORT,
        mdif("freq(real) H(complex)", "{f} {re} {im}"),
        citi(("FREQ", "{f}"), ("H RI", "{re},{im}")),
    ],
    ids=range(4),
)
def test_rows_are_counted_before_their_numbers_are_read(monkeypatch, text):
    for module in (_limits, _sweep, _tables):
        monkeypatch.setattr(module, "MAX_ROWS", 7)
    with pytest.raises(DdmorError, match="8 frequencies, and the limit is 7"):
        read(text.replace(str(H[4].imag), "1x"))


def test_threads_leave_the_warning_filters_alone(tmp_path):
    pytest.importorskip("openpyxl")
    ddmor.write(FrequencyData(F, H, unit="Hz"), path := tmp_path / "a.xlsx")
    model = ddmor.StateSpace(-np.eye(60), np.ones(60), np.ones(60), E=np.eye(60), dt=None)
    model.to_scipy()
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: (ddmor.read(path), model.to_scipy()), range(16)))
    assert warnings.filters == before


def test_one_thread_at_a_time_is_in_the_netcdf_library(tmp_path, monkeypatch):
    """Two at once crash the process, so the test counts them in front of it."""
    pytest.importorskip("netCDF4")
    dataset = xr.Dataset({"re": ("f", H.real), "im": ("f", H.imag)}, {"f": F})
    dataset.to_netcdf(path := tmp_path / "a.nc", engine="netcdf4")
    inside, counts = [], []

    def opened(*arguments, **keywords):
        inside.append(1)
        time.sleep(0.01)
        counts.append(len(inside))
        inside.pop()
        return dataset.copy()

    monkeypatch.setattr(xr, "open_dataset", opened)
    with ThreadPoolExecutor(4) as pool:
        for data in pool.map(lambda _: ddmor.read(path, unit="Hz"), range(8)):
            assert_holds(data, H)
    assert counts == [1] * 8


@pytest.mark.slow
def test_a_model_keeps_the_waves_of_its_samples(tmp_path):
    f = np.linspace(1e9, 1.2e9, 40)
    Z, z0 = 20 + 1 / (0.01 + 2j * np.pi * f * 2e-12), 50 - 5j
    lines = [f"{x},{s.real},{s.imag}\n" for x, s in zip(f, (Z - z0) / (Z + z0), strict=True)]
    head = "# kind: S\n# z0: 50-5j\n# S-parameter uses the pseudo definition\nfreq_hz,re,im\n"
    data = read_text(tmp_path, head + "".join(lines))
    with pytest.warns(DdmorWarning, match="pseudo waves"):
        result = ddmor.reduce(data, 4)
    result.save(tmp_path / "a.npz")
    for one in (result, ddmor.load(tmp_path / "a.npz")):
        assert_holds(one.rom.sample(f, unit="Hz").convert("Z"), Z, frequency=f, rtol=1e-3)
        assert one.validate(data.convert("Z")) == pytest.approx(one.error, rel=1e-3)
    with pytest.warns(DdmorWarning, match="pseudo waves"):
        ddmor.write_model(result.rom, tmp_path / "a.json")
