"""Look-alikes of instrument exports, written here around one known response, and the real ones."""

import json
import re

import numpy as np
import pytest

import ddmor
from ddmor._io import inspect
from tests.io.samples import MATRIX, F, G, H, assert_holds, commas, read_text, rows, saved

pytestmark = pytest.mark.filterwarnings("error")

RULE = "-" * 60 + "\n"
SPICE_PAGE = f"rc filter\nAC Analysis  Mon Mar  4 10:00:00  2024\n{RULE}"
NGSPICE_HEAD = f"Index   frequency       v(out)\n{RULE}"
NGSPICE_ROW = "{k}\t{f:.12e}\t{re:.12e},\t{im:.12e}\t"

EXPORTS = {
    "Keysight oscilloscope": "#, Frequency (Hz), Amplitude (Vpp), Gain (dB), Phase (°)\n"
    + rows("{n}, {f}, 0.2000, {db}, {deg}"),
    "Keysight PNA": "!CSV A.01.01\n!Maker,Model\n\nBEGIN CH1_DATA\nFreq(Hz),S21(DB),S21(DEG)\n"
    + rows("{f},{db},{deg}")
    + "END\n\n",
    "Keysight PNA, formatted traces": "BEGIN CH1_DATA\nFreq(Hz),S21 Log Mag(dB),S21 Phase(°)\n"
    + rows("{f},{db},{deg}")
    + "END\n",
    "Rohde & Schwarz ZNB": "# Version 1.00\n#\nfreq[Hz];re:Trc1_S21;im:Trc1_S21;\n"
    + rows("{f:.15E};{re:.15E};{im:.15E};"),
    "Rohde & Schwarz, two traces": "freq[Hz];db:Trc1_S21;ang[deg]:Trc2_S21;\n"
    + rows("{f};{db};{deg};"),
    "Rohde & Schwarz RTB": "Sample,Frequency in Hz,Gain in dB,Phase in °,Amplitude in Vpp\n"
    + rows("{n},{f},{db},{deg},1.0E-01"),
    "Rigol": "Start(Hz),10\nStop(Hz),31500\nFreq(Hz),Gain(dB),Phase(Deg),\n"
    + rows("{f},{db},{deg},"),
    "Bode 100": 'Frequency (Hz);"Trace 1: Gain: Real ";"Trace 1: Gain: Imaginary ";Trace 1: Gain: '
    'Magnitude (dB);"Trace 2: Gain: Real ";"Trace 2: Gain: Imaginary ";Trace 2: Gain: Phase (°)\n'
    + commas(rows("{f};{re};{im};{db};{re};{im};{deg}")),
    "Bode 100, impedance": "Frequency (Hz);Trace 1: Impedance: Magnitude (Ω);Trace 2: Impedance: "
    "Phase (°)\n" + rows("{f};{mag};{deg}"),
    "WaveForms": "#Digilent WaveForms Network Analyzer - Bode\n#Start: 10 Hz\n#Steps: 8\n\n"
    "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (*)\n"
    + rows("{f},-0.0{n},{db},{deg}"),
    "WaveForms, ratios": "Frequency (Hz),Channel 1 Magnitude (X),Channel 2 Magnitude (X),"
    "Channel 2 Phase (deg)\n" + rows("{f},1.0{n},{mag},{deg}"),
    "WaveForms, impedance": "Frequency (Hz),Trace th (deg),Trace |Z| (Ohm),Trace Rs (Ohm),"
    "Trace Xs (Ohm)\n" + rows("{f},{deg},{mag},{re},{im}"),
    "Moku": "% Moku:Go Frequency Response Analyzer\n% Channel 1, DC coupling, 10 Vpp range, "
    "amplitude 1 Vpp, phase 0.000 deg\n% Logarithmic sweep from 10 Hz to 31.5 kHz with 8 pts\n"
    "% Frequency (Hz), Channel 1 Magnitude (dB), Channel 1 Phase (deg)\n"
    + rows("{f:.12e}, {db:.12e}, {deg:.12e}"),
    "Red Pitaya": "Frequency [Hz], Amplitude [dB], Phase [deg]\n" + rows("{f}, {db}, {deg}"),
    "PicoScope FRA": "Frequency Log(Hz), Gain (dB), Phase (deg)\n" + rows("{log}, {db}, {deg}"),
    "lock-in amplifier": "Frequency (Hz)\tX (V)\tY (V)\tR (V)\tTheta (deg)\n"
    + rows("{f}\t{re}\t{im}\t{mag}\t{deg}"),
    "Zurich Instruments": "% Module: Sweeper\n% Frequency (Hz); Amplitude (V)\n"
    + rows("{f}; {mag}")
    + "% Frequency (Hz); Phase (deg)\n"
    + rows("{f}; {deg}"),
    "Gamry": commas(
        "EXPLAIN\nTAG\tEISPOT\nFREQINIT\tQUANT\t1.0E+005\tInitial Freq (Hz)\n"
        "DELAY\tTWOPARAM\tF\t1.2E+002\t1.0E-001\tDelay\tTime(s)\tStab(mV/s)\n"
        "OCVCURVE\tTABLE\t24\n\tPt\tT\tVf\tVm\tOver\n\t#\ts\tV vs Ref\tV\tbits\n"
        + rows("\t{k}\t{t}\t0.31\t0.32\t_____")
        * 3
        + "EOC\tQUANT\t0.31\tOpen Circuit (V)\nZCURVE\tTABLE\n"
        "\tPt\tTime\tFreq\tZreal\tZimag\tZsig\tZmod\tZphz\tZrealDrCor\tZimagDrCor\tIdc\tIERange\n"
        "\t#\ts\tHz\tohm\tohm\tV\tohm\t°\tohm\tohm\tA\t#\n"
        + rows("\t{k}\t{n}\t{f}\t{re}\t{im}\t1\t{mag}\t{deg}\t{re:.2f}\t{im:.2f}\t1E-9\t7")
        + "EXPERIMENTABORTED\tTOGGLE\tT\tExperiment Aborted\n"
    ),
    "ZPlot": "ZPLOT2 ASCII\n  vs Freq-Initial:   31500\n  Null Configuration:   0,3,0,1,31500,1\n"
    "  Data Points:    8\n  Freq(Hz)\tAmpl\tBias\tTime(Sec)\tZ'(a)\tZ''(b)\tGD\tErr\tRange\n"
    "End Comments\n" + rows("{f}\t0.01\t0\t{t}\t{re}\t{im}\t0\t0\t3"),
    "ZView": '"Z60W Data File: Version 1.1"\n""\n""\n0,2,0,1,10,31500\n8\n'
    "\"  Freq (Hz)    Ampl     Bias   Time(Sec)   Z'(a)    Z''(b)    GD   Err   Range\"\n"
    + rows("{f},0,0,0,{re},{im},0,0,0"),
    "NOVA": "Index;Frequency (Hz);Z' (Ω);-Z'' (Ω);Z (Ω);-Phase (°);Time (s)\n"
    + rows("{n};{f};{re};{nim};{mag};{ndeg};{t}"),
    "PalmSens": "Date and time:,2024-03-04 10:00:00\nCH 1: Fixed at 8 freqs\nfreq / Hz,Log(f / Hz),"
    "neg. Phase / °,Idc / uA,Z / Ohm,Z' / Ohm,-Z'' / Ohm,Y' / S,Y'' / S,Log(Y / S),Cs / F\n"
    + rows("{f},{log:.4f},{ndeg},0.1,{mag},{re},{nim},{y[re]},{y[im]},-2.1,1e-8"),
    "VersaStudio": "<Action1>\nStart Frequency (Hz)=31500\n</Action1>\n<Segment1>\nType=30\n"
    "Definition=Segment #, Point #, E(V), I(A), Elapsed Time(s), Frequency(Hz), E Real, E Imag, "
    "I Real, I Imag, Z Real, Z Imag, E2 Real, E2 Imag, Z2 Real, Z2 Imag, AC Amplitude, 0\n"
    + rows("0,{k},0.1,1E-7,{t},{f},0.01,0.002,{g[re]},{g[im]},{re},{im},0,0,0,0,0.01")
    + "</Segment1>\n<Graph1>\nHeight=500\n</Graph1>\n",
    "Zahner": "  Number   Frequency/Hz   Impedance/Ohm   Phase/deg   Significance   Time/s\n"
    + rows("{n:6} {f:14} {mag:24} {deg:24}   0.998 {t:9.2f}"),
    "REW": "* Measurement data measured by REW V5\n* Frequency Step: 1/3 octave\n*\n"
    "* Freq(Hz) SPL(dB) Phase(degrees)\n" + rows("{f} {db} {deg}"),
    "REW, impedance": "* Freq(Hz), Z(Ohms), Phase(degrees)\n" + rows("{f}, {mag}, {deg}"),
    "ARTA": "Freq(Hz)  Magn(dB)  Phase(deg)\n" + rows("{f}\t{db}\t{deg}"),
    "CLIO": "Freq [Hz]       dBSPL    Phase [Deg]\n" + rows("{f:10} {db:22} {deg:22}"),
    "Audio Precision": '"Gain and phase",,,\nCh1,,Ch1,\nX,Y,X,Y\nHz,dB,Hz,deg\n'
    + rows("{f},{db},{f},{deg}"),
    "LTspice, Cartesian": "Freq.\tV(phase)\n" + rows("{f:.14e}\t{re:.14e},{im:.14e}"),
    "ngspice, in pages": SPICE_PAGE
    + NGSPICE_HEAD
    + rows(NGSPICE_ROW, stop=5)
    + "\f\n"
    + NGSPICE_HEAD
    + rows(NGSPICE_ROW, start=5)
    + "\nTotal elapsed time (seconds) = 0.004\n",
    "PSpice": " ****  AC ANALYSIS  TEMPERATURE =   27.000 DEG C\n\n  FREQ   VDB(2)   VP(2)\n\n"
    + rows("   {f:.9E}  {db:.12E}  {deg:.12E}")
    + "\n          JOB CONCLUDED\n",
    "PSpice Probe": "Frequency,DB(V(OUT)),P(V(OUT))\n" + rows("{f},{db},{deg}"),
    "Xyce": "Index       FREQ           Re(V(2))          Im(V(2))\n"
    + rows("{k}  {f:.9e}  {re:.12e}  {im:.12e}")
    + "End of Xyce(TM) Simulation\n",
    "Qucs": '"acfrequency";"r out.v";"i out.v"\n' + rows("{f};{re};{im}"),
    "HFSS": '"Freq [GHz]","dB(S(2,1)) []","ang_deg(S(2,1)) [deg]"\n' + rows("{ghz},{db},{deg}"),
    "CST": '#Parameters = {r=5}\n#"Frequency / GHz"\t"S1,1 [Re]"\t"S1,1 [Im]"\t"Ref.Imp. [Re]"\t'
    '"Ref.Imp. [Im]"\n#' + RULE + rows("{ghz}\t{re}\t{im}\t50\t0"),
    "CST, in turn": f"  Frequency / GHz      S1,1/abs,dB\n{RULE}"
    + rows("   {ghz}     {db}")
    + f"\n  Frequency / GHz      S1,1/arg,degrees\n{RULE}"
    + rows("   {ghz}     {deg}"),
    "ADS": "freq\tS(2,1)\n" + rows("{khz} kHz\t{re} + j{im}").replace("+ j-", "- j"),
    "COMSOL": "% Model:   beam.mph\n% Table:   Table 1\n% freq (Hz)    Displacement field (m)\n"
    + rows("{f:<14} {re}{im:+}i"),
    "Ansys": "\tFrequency [Hz]\tAmplitude [m]\tPhase Angle [°]\n" + rows("{n}\t{f}\t{mag}\t{deg}"),
    "comments over two rows of header": "% RUN: cold, no cal.\n% START: 1kHz  STOP: 9kHz   Ramp\n"
    "% FREQ         S21\n% kHz       Re.         Im.\n" + rows("{khz}   {re}   {im}"),
    "a quoted receiver": 'Freq(Hz),"B,2"(REAL),"B,2"(IMAG)\n' + rows("{f},{re},{im}"),
    "a magnitude in two units": "f (Hz),Gain (V/V),Gain (dB),Phase (deg)\n"
    + rows("{f},{mag:.2f},{db},{deg}"),
    "a quoted name": 'Freq(Hz),Re "S21",Im "S21"\n' + rows("{f},{re},{im}"),
    "SPICE currents": "FREQ IR(V1) II(V1) IM(V1) IP(V1)\n" + rows("{f} {re} {im} {mag} {deg}"),
    "SPICE currents, polar": "FREQ im(v1) ip(v1)\n" + rows("{f} {mag} {deg}"),
    "both amplitudes": "f (Hz),Vin (V),Vout (mV),Phase (deg)\n" + rows("{f},0.001,{mag},{deg}"),
    "both levels": "f (Hz),Output level (dB),Input level (dB),Phase (deg)\n"
    + rows("{f},0,{y[db]},{deg}"),
    "both amplitudes and the gain": "f (Hz),U_e,U_a,Gain (dB),Phase (deg)\n"
    + rows("{f},1,2,{db},{deg}"),
    "a lost ohm sign": "Frequency (Hz),Meas. Impedance (O),Meas. Angle (?)\n"
    + rows("{f},{mag},{deg}"),
    "lost ohm signs": "Frequency (Hz),Z' (?),-Z'' (?),Z (?),-Phase (?)\n"
    + rows("{f},{re},{nim},{mag},{ndeg}"),
    "tabs and trailing commas": "f (Hz)\tre\tim,,\n" + rows("{f}\t{re}\t{im},,"),
    "tabs and a comma after each": "f (Hz)\tre\tim\n" + rows("{f:.9e}\t{re:.12e},\t{im:.12e},"),
    "accounts": "f (Hz),re,im\n(1),(2),(3)\n"
    + re.sub(r",-([^,\n]+)", r",(\1)", rows("{f},{re},{im}")),
    "accounts, German": "f (Hz);dB;deg\n"
    + commas(re.sub(r";-([^;\n]+)", r";(\1)", rows("{f};{db};{deg}"))),
    "a trailing minus": "f(Hz)  dB  deg\n" + re.sub(r" -(\S+)", r" \1-", rows("{f} {db} {deg}")),
    "a table of settings first": "Segment,Start frequency (Hz),Points\n1,10,4\n2,1000,4\n\n"
    "Frequency (Hz),Gain (dB),Phase (deg)\n" + rows("{f},{db},{deg}"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(tmp_path, name):
    assert_holds(read_text(tmp_path, EXPORTS[name], "export.txt"), H)


@pytest.mark.parametrize(("suffix", "size"), [(".frd", "db"), (".ZMA", "mag")])
def test_loudspeaker_files_need_no_header(tmp_path, suffix, size):
    assert_holds(read_text(tmp_path, rows(f"{{f}} {{{size}}} {{deg}}"), "woofer" + suffix), H)


def test_analyser_with_unnamed_values(tmp_path):
    text = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n'
    data = read_text(tmp_path, text + rows("{f:+E}, {re}, {im}"), unit="Hz", form="re-im")
    assert_holds(data, H)


def traces(settings, parts, header="Frequency\tData Trace Real\tData Trace Imag", row="{f}\t@\t0"):
    tables = (f"{header}\n" + rows(row.replace("@", f"{{{part}}}")) for part in parts.split())
    return "\n".join(f"{above}\n{table}" for above, table in zip(settings, tables, strict=True))


BOTH = '"MEASURE PARAMETER: IMPEDANCE MAG PHASE (DEG)"\n"TRACE: A"\n"FORMAT: LOG"'
BARE = {"header": "Frequency,Formatted Data", "row": "{f},@"}
TRACES = {
    "said once": traces([BOTH, '"TRACE: B"\n"FORMAT: LINEAR"'], "mag deg"),
    "R-X": traces(['"MEASURE PARAMETER: R-X"', '"TRACE: B"'], "re im"),
    "G-B": traces(['"MEASURE PARAMETER: CONDUCTANCE SUSCEPTANCE"', '"TRACE: B"'], "re im"),
    "the raw data with each trace": traces(
        ['"TRACE: A"', '"TRACE: B"'], "re re", "Frequency\tData Real\tData Imag", "{f}\t@\t{im}"
    ),
    "under a setting in hertz": traces(
        [f'"FORMAT: {form}"\n"POWER: 0 dBm"\n"BANDWIDTH: 30 Hz"' for form in ("LOG MAG", "PHASE")],
        "db deg",
    ),
    "beside the raw data": traces(
        [BOTH, '"TRACE: B"'],
        "mag deg",
        "Frequency\tData Real\tData Imag\tData Trace Real\tData Trace Imag",
        "{f}\t{re}\t{im}\t@\t0",
    ),
    "beside a memory": traces(
        ['"FORMAT TYPE: LOG MAG"', '"FORMAT TYPE: PHASE"'],
        "db deg",
        "Frequency\tData Trace Real\tData Trace Imag\tMemory Trace Real\tMemory Trace Imag",
        "{f}\t@\t0\t{n}\t0",
    ),
    "one column": traces(["Format,Phase", "Format,Lin Mag"], "deg mag", **BARE),
    "SCPI": traces(["# Format: REAL", "# Format: IMAG"], "re im", **BARE),
    "one table": "Format: Log Mag/Phase\nFrequency,A,B\n" + rows("{f},{db},{deg}"),
}


@pytest.mark.parametrize("name", TRACES)
def test_settings_say_what_a_trace_holds(tmp_path, name):
    assert_holds(read_text(tmp_path, TRACES[name], unit="Hz"), H)


def test_traces_that_the_settings_leave_open_or_tell_apart(tmp_path):
    path = saved(tmp_path, traces(['"TRACE: A"', '"TRACE: B"'], "db deg"))
    with pytest.warns(ddmor.DdmorWarning) as caught:
        ddmor.read(path, unit="Hz")
    assert "real at every frequency" in str(caught[-1].message)
    assert_holds(ddmor.read(path, unit="Hz", form="db-deg"), H)
    for text in (
        traces(["Format: Log Mag"], "db"),
        traces(["Meas Type,S11\nFormat,MLOG", "Meas Type,S21\nFormat,PHAS"], "db deg", **BARE),
    ):
        with pytest.raises(ddmor.DdmorError, match="has no phase"):
            read_text(tmp_path, text, unit="Hz")


def test_the_frequency_again_before_each_vector(tmp_path):
    keywords = {"unit": "Hz", "form": "db-deg"}
    assert_holds(read_text(tmp_path, rows("{f} {db} {f} {deg}"), **keywords), H)
    assert_holds(read_text(tmp_path, rows("{f} {db} {deg} {f} {g[db]} {g[deg]}"), **keywords), H, G)


def test_one_line_for_each_field(tmp_path):
    fields = {"absz": abs(H), "frequency": F, "imagz": H.imag, "realz": H.real, "realzstddev": F}
    lines = [";".join(["0", "77", "8", name, *map(str, row)]) for name, row in fields.items()]
    text = "\n".join(["chunk;timestamp;size;fieldname", *lines, ""])
    assert_holds(read_text(tmp_path, text, unit="Hz"), H)


def test_a_phase_overrules_an_imaginary_part_that_hides_its_sign(tmp_path):
    text = "freq / Hz,neg. Phase / °,Z / Ohm,Z' / Ohm,Z'' / Ohm\n"
    with pytest.warns(ddmor.DdmorWarning, match="negated imaginary part"):
        assert_holds(read_text(tmp_path, text + rows("{f},{ndeg},{mag},{re},{nim}")), H)


def test_two_ports_in_the_analysers_order(tmp_path):
    order = ("11", "21", "12", "22")
    header = "".join(f",S{ij}(REAL),S{ij}(IMAG)" for ij in order)
    row = "".join(f",{{h{ij}[re]}},{{h{ij}[im]}}" for ij in order)
    assert_holds(read_text(tmp_path, f"Freq(Hz){header}\n" + rows("{f}" + row)), MATRIX)


def two_runs(head, between, row):
    return head + between(1) + rows(row(1)) + between(2) + rows(row(2), first=G)


STEPPED = {
    "R=2K": two_runs(
        "Freq.\tV(out)\n",
        lambda n: f"Step Information: R={n}K  (Run: {n}/2)\n",
        lambda n: "{f}\t({db}dB,{deg}°)",
    ),
    "r=2": two_runs(
        "",
        lambda n: f'#Parameters = {{r={n}}}\n#"Frequency / Hz"\t"Z [Re]"\t"Z [Im]"\n#{RULE}',
        lambda n: "{f}\t{re}\t{im}",
    ),
    "L [mm]=2": two_runs(
        "L [mm],Freq [Hz],re,im\n", lambda n: "", lambda n: f"{n},{{f}},{{re}},{{im}}"
    ),
    "cycle number=2": two_runs(
        "freq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm\tcycle number\tI Range\n",
        lambda n: "",
        lambda n: f"{{f}}\t{{re}}\t{{nim}}\t{n}\t{{n}}",
    ),
    "T=2": two_runs(
        "T,f (Hz),output,re,im\n", lambda n: "", lambda n: f"{n},{{f}},tip,{{re}},{{im}}"
    ),
    "run 2": two_runs("", lambda n: "f (Hz),re,im\n", lambda n: "{f},{re},{im}"),
}


@pytest.mark.parametrize("name", STEPPED)
def test_stepped_runs_are_never_mixed(tmp_path, name):
    path = saved(tmp_path, STEPPED[name])
    with pytest.warns(ddmor.DdmorWarning, match="2 runs.*--run"):
        data = ddmor.read(path)
    assert_holds(data, H, G)
    assert data.outputs[1].endswith(f"[{name}]")
    assert_holds(ddmor.read(path, run=2), G)
    if "=" in name:
        assert_holds(ddmor.read(path, run=name), G)
    with pytest.raises(ddmor.DdmorError, match="no run 3"):
        ddmor.read(path, run=3)


def test_a_damaged_first_row_of_a_later_step(tmp_path):
    lines = STEPPED["R=2K"].splitlines(keepends=True)
    lines[11] = "10.0\t(overload)\n"
    with pytest.raises(ddmor.DdmorError, match="line 12"):
        read_text(tmp_path, "".join(lines))


def test_a_sweep_that_starts_again_unannounced(tmp_path):
    path = saved(tmp_path, two_runs("f (Hz),re,im\n", lambda n: "", lambda n: "{f},{re},{im}"))
    with pytest.warns(ddmor.DdmorWarning, match="starts 2 times"):
        assert len(ddmor.read(path)) == 2 * len(F)
    assert_holds(ddmor.read(path, run="2"), G)


def test_the_rest_before_an_impedance_sweep(tmp_path):
    head = "Elapsed Time (s)\tFrequency (Hz)\tZre (ohms)\tZim (ohms)\n0.1\t0\t0\t0\n0.2\t0\t0\t0\n"
    with pytest.warns(ddmor.DdmorWarning, match=r"2 row\(s\) from line 2"):
        assert_holds(read_text(tmp_path, head + rows("{t}\t{f}\t{re}\t{im}")), H)


def test_markers_do_not_join_the_sweep(tmp_path):
    text = "Marker,Frequency (Hz),Gain (dB),Phase (deg)\n1,55,-3,-45\n\nFrequency (Hz),re,im\n"
    with pytest.warns(ddmor.DdmorWarning, match="table at line 2"):
        assert_holds(read_text(tmp_path, text + rows("{f},{re},{im}")), H)


def test_each_column_is_accounted_for(tmp_path):
    reading = inspect(saved(tmp_path, EXPORTS["NOVA"]))
    meanings = dict(reading.columns)
    assert meanings["Frequency (Hz)"] == "frequency in Hz"
    assert meanings["-Z'' (Ω)"] == "negated imaginary part of Z / u1"
    assert "restates" in meanings["Z (Ω)"]
    assert meanings["Time (s)"] == "not used"


def test_real_exports(shared):
    for name, wanted in json.loads((shared / "exports/expected.json").read_text()).items():
        data = ddmor.read(shared / "exports" / name)
        assert data.response.shape == (wanted["points"], wanted["channels"], 1)
        assert data.frequency[[0, -1]].tolist() == [wanted["first_hz"], wanted["last_hz"]]
        ends = [complex(*wanted["first"]), complex(*wanted["last"])]
        np.testing.assert_allclose(data.response.values[[0, -1], 0, 0], ends, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "inputs", "dt"),
    [
        ("fsm_300mV_train.csv", 3, 1 / 6400),
        ("fsm_300mV_test.csv", 3, 1 / 6400),
        ("beam_accelerance.csv", 1, None),
        ("two_mass_motor_bench.csv", 1, 1 / 2500),
        ("battery_eis.csv", 1, None),
    ],
)
def test_real_tables(shared, name, inputs, dt):
    path = shared / "measured" / name
    table = np.loadtxt(path, delimiter=",", comments=["#", "freq"])
    data = ddmor.read(path, unit="Hz", form="re-im")
    values = (table[:, 1::2] + 1j * table[:, 2::2]).reshape(len(table), -1, inputs)
    assert_holds(data, values, frequency=table[:, 0], rtol=0)
    assert data.dt == dt
