"""One response as people and scripts save it."""

import io

import numpy as np
import pandas as pd
import pytest

import ddmor
from tests.io.samples import MATRIX, F, G, H, assert_holds, commas, read_text, rows, saved

pytestmark = pytest.mark.filterwarnings("error")

HEADERS = {
    "{f};{re};{im}": [
        "freq_hz;H11_re;H11_im",
        "FREQ_HZ;H11_RE;H11_IM",
        "Freq Hz;H11 Re;H11 Im",
        "Frequency (Hz);Real;Imaginary",
        "frequency [Hz];real part;imaginary part",
        "f/Hz;Re(H);Im(H)",
        "f (Hz);Re{H};Im{H}",
        "f [Hz];Re[G(jw)];Im[G(jw)]",
        "Frequency_Hz_;RealPart;ImagPart",
        "freqHz;reH;imH",
        "fHz;Hre;Him",
        "Hz;re;im",
        "Frequency, Hz;Real, m/N;Imag, m/N",
        "Frequency (Hz);Real (rad/s/A);Imag (rad/s/A)",
        "Frequency (Hz);Re (m/s²)/N;Im (m/s²)/N",
        "Frequency (Hz);Frequency response real;Frequency response imag",
        "Frequency (Hz);angle_re;angle_im",
        "Frequenz in Hz;Realteil;Imaginärteil",
        "FREQUENZ [HZ];REALTEIL;IMAGINÄRTEIL",
        "Fréquence (Hz);Partie réelle;Partie imaginaire",
        "Frecuencia (Hz);Parte real;Parte imaginaria",
        "Frequenza (Hz);Parte reale;Parte immaginaria",
        "Frequência (Hz);Parte real;Parte imaginária",
        "Frequentie (Hz);Reëel deel;Imaginair deel",
        "Częstotliwość [Hz];Część rzeczywista;Część urojona",
        "Частота, Гц;Действительная часть;Мнимая часть",
        "f (Hz);Z' (Ω);Z'' (Ω)",
        "f (Hz);Z′;Z″",
        "f (Hz);Zre (ohms);Zim (ohms)",
        "f (Hz);R (Ohm);X (Ohm)",
        "f (Hz);Resistance (Ω);Reactance (Ω)",
        "f (Hz);S21.real;S21.imag",
        "f (Hz);H11-re;H11-im",
        "f (Hz);re1;im1",
        "f (Hz);S21R;S21I",
        "f (Hz);-Z real;-Z imag",
    ],
    "{f};{re};{nim}": [
        "f (Hz);Z' (Ω);-Z'' (Ω)",
        "f (Hz);Re Z;−Im Z",
        "f (Hz);Zreal;-Zimag",
        "f (Hz);Z';- Z\"",
        "f (Hz);Z_real;neg_Z_imag",
        "f (Hz);Z real;Z -imag",
        "f (Hz);real;minus_imag",
    ],
    "{khz};{db};{deg}": [
        "Frequency (kHz);Gain (dB);Phase (°)",
        "freq_khz;mag_db;phase_deg",
        "freq_khz;H11_db;H11_deg",
        "FreqKHz;magdB;PhaseDeg",
        "f [kHz];|H| [dB];∠H [°]",
        "f [kHz];20log|H|;arg(H) [deg]",
        "kHz;dB;deg",
        "f (kHz);Transmissibility (dB);Relative phase (deg)",
        "Frequenz / kHz;Betrag / dB;Phase / Grad",
        "Frequenz (kHz);Verstärkung (dB);Phasenwinkel (°)",
        "Fréquence en kHz;Module en dB;Phase en degrés",
        "Frecuencia (kHz);Ganancia (dB);Fase (grados)",
        "Frequenza (kHz);Ampiezza (dB);Fase (gradi)",
        "Frekvens (kHz);Förstärkning (dB);Fas (grader)",
        "f (kHz);Level (dB re 20 µPa);Phase angle (degrees)",
        "f (kHz);Magnitude (dB);Unwrapped phase (º)",
        "f (kHz);motor angle magnitude (dB);motor angle phase (deg)",
        "f (kHz);Response (dB);Response (deg)",
    ],
    "{ghz};{mag};{rad}": [
        "Frequency (GHz);Magnitude;Phase (rad)",
        "freq_ghz;abs;angle_rad",
        "f/GHz;|S21|;arg S21 / rad",
        "f (GHz);Amplitude (m/N);Phase (radians)",
        "f (GHz);Magnitude (rad/A);Phase [rad]",
        "f (GHz);Gain (V/V);Phase (rad)",
        "f (GHz);Impedance (Ohm);Phase (rad)",
        "f (GHz);Gain (linear);Phase (rad)",
    ],
    "{f};21.5;{db};{deg}": [
        "f (Hz);Temperature (°C);Gain (dB);Phase (°)",
        "f (Hz);Amplitude (dBV);Gain (dB);Phase (°)",
        "f (Hz);T (deg C);dB;deg",
        "f (Hz);Theta (deg);Gain (dB);Phase (deg)",
        "f (Hz);Phi (deg);dB;deg",
    ],
    "{f};{mag};{ndeg}": ["f (Hz);|Z| (Ω);-Phase (°)", "f (Hz);Magnitude;Phase lag (deg)"],
    "{deg};{k};{mag};{t};{f}": ["Phase (deg);Index;Magnitude;Time (s);Frequency (Hz)"],
    "{f};{w};{re};{im};{mag};{db};{deg};{rad};0.99": [
        "f (Hz);omega (rad/s);re;im;mag;mag (dB);phase (deg);phase (rad);coherence"
    ],
    "{f};{re};{im};0.1;0.2": ["f (Hz);re;im;re error;im error", "f (Hz);re;im;re_std;im_std"],
    "{f};{db};0.1;{deg};0.2": ["f (Hz);Gain (dB);Gain error (dB);Phase (°);Phase error (°)"],
}


@pytest.mark.parametrize(
    ("header", "row"), [(header, row) for row, headers in HEADERS.items() for header in headers]
)
def test_header_wordings(tmp_path, header, row):
    assert_holds(read_text(tmp_path, f"{header}\n{rows(row)}"), H)


@pytest.mark.parametrize(
    "header", ["omega (rad/s)", "w_rad_s", "ω [rad/sec]", "Kreisfrequenz in rad/s", "w [rad s^-1]"]
)
def test_angular_frequency(tmp_path, header):
    data = read_text(tmp_path, f"{header},re,im\n" + rows("{f},{re},{im}"))
    assert_holds(data, H, unit="rad/s")


@pytest.mark.parametrize(
    ("unit", "scale"), [("mHz", 1e-3), ("MHz", 1e6), ("MHZ", 1e6), ("mhz", 1e6)]
)
def test_milli_is_not_mega(tmp_path, unit, scale):
    data = read_text(tmp_path, f"freq_{unit},re,im\n" + rows("{f},{re},{im}"))
    assert_holds(data, H, frequency=F * scale)


def test_a_prefix_of_ohms_is_applied(tmp_path):
    text = "f (Hz),Z' (kOhm),Z'' (mΩ)\n" + rows("{f},{re},{im}")
    assert_holds(read_text(tmp_path, text), 1e3 * H.real + 1e-3j * H.imag)


HEAD, BODY = "freq_hz,re,im\n", rows("{f},{re},{im}")
TOP, REST = rows("{f},{re},{im}", stop=3), rows("{f},{re},{im}", start=3)
LAYOUTS = {
    "decimal commas": "f (Hz);re;im\n" + commas(rows("{f};{re};{im}")),
    "decimal commas and tabs": "f (Hz)\tre\tim\n" + commas(rows("{f}\t{re:.12E}\t{im}")),
    "decimal commas and spaces": "f(Hz) re im\n" + commas(rows("{f} {re} {im}")),
    "quoted decimal commas": HEAD + commas(rows('"{f}";"{re}";"{im}"')).replace(";", ","),
    "thousands": HEAD + rows('"{f:,.1f}",{re},{im}'),
    "thousands with points": "f (Hz);re;im\n"
    + commas(rows("{f:_.1f};{re};{im}")).replace("_", "."),
    "thousands with spaces": "f (Hz);re;im\n"
    + commas(rows("{f:_};{re};{im}")).replace("_", "\u202f"),
    "typographic minus": HEAD + BODY.replace("-", "−"),
    "Fortran exponents": "f(Hz) re im\n" + rows(" {f:.9E} {re:.12E} {im:.12E}").replace("E", "D"),
    "aligned": "Frequency (Hz)   Real part   Imaginary part\n" + rows("{f:9} {re:25} {im:25}"),
    "single spaces": "Frequency (Hz) Real part Imaginary part\n" + rows("{f} {re} {im}"),
    "bare units": "Frequency Hz Gain dB Phase deg\n" + rows("{f} {db} {deg}"),
    "line breaks in cells": '"Frequency\n(Hz)","Gain\n(dB)","Phase\n(deg)"\n'
    + rows("{f},{db},{deg}"),
    "rows in one cell": '"freq_hz,re,im"\n' + rows('"{f},{re},{im}"'),
    "names of points": "Name,freq_hz,re,im\n" + rows("p{n},{f},{re},{im}"),
    "two polar forms": "f (Hz),gain,rad,dB,deg\n" + rows("{f},{mag},{rad},{db},{deg}"),
    "a date below": f"{HEAD}{BODY}21.03.2024 10:00\n",
    "several tabs": "f (Hz)\t\tre\t\t\tim\n" + rows("{f}\t{re}\t{im}"),
    "commas and tabs": "f (Hz),\tre,\tim\n" + rows("{f},\t{re},\t{im}"),
    "commas and spaces": "f (Hz), re, im\n" + rows("{f:.9e}, {re:.12e}, {im:.12e}"),
    "Markdown": "| f (Hz) | re | im |\n|---|---|---|\n" + rows("| {f} | {re} | {im} |"),
    "code fence": f"```csv\n{HEAD}{BODY}```\n",
    "title": f"Frequency response of stage 2, 21 March 2024\n\n{HEAD}{BODY}",
    "padded title": f"sep=,\nFrequency response,,\n,,\nRange,10,31500\n{HEAD}{BODY},,\n,,\n",
    "footer": f"{HEAD}{BODY}\nExported by,the lab\nPoints: 8\n",
    "comments": f"# made, by hand\n{HEAD}% first\n{TOP}# 55,1,1\n\n   \n{REST}// end",
    "remarks beside rows": HEAD + TOP.replace("\n", ",checked\n", 1) + REST,
    "header again": HEAD + TOP + HEAD + REST,
    "descending": HEAD + "".join(reversed(BODY.splitlines(keepends=True))),
    "units row": "Frequency,Magnitude,Phase\nkHz,dB,deg\n" + rows("{khz},{db},{deg}"),
    "units in brackets": "f,re,im\n[Hz],[-],[-]\n" + BODY,
    "units of one": "f,re,im\nHz,1,1\n" + BODY,
    "units of dashes": "f,re,im\nHz,-,-\n" + BODY,
    "unknown units": "f,re,im\nkHz,counts/bar,counts/bar\n" + rows("{khz},{re},{im}"),
    "units above": "kHz,dB,deg\nFrequency,Gain,Phase\n" + rows("{khz},{db},{deg}"),
    "one unit": "f,re,im\nHz,,\n" + BODY,
    "units in cells": "Frequency,Gain,Phase\n" + rows("{khz} kHz,{db} dB,{deg}°"),
    "units in spaced cells": rows("{f} Hz {db} dB {deg} deg"),
    "SI suffixes": "Frequency (Hz),re,im\n" + rows("{khz}k,{re},{im}"),
    "units in comments": "# frequency in kHz, phase in degrees\nf,mag,phase\n"
    + rows("{khz},{mag},{deg}"),
    "offset from the corner": ",,,\n,freq_hz,re,im\n" + rows(",{f},{re},{im}"),
    "row names of R": '"freq_hz" "re" "im"\n' + rows('"{n}" {f} {re} {im}'),
    "dates": "date,freq_hz,re,im\n" + rows("2024-03-0{n} 12:00:00,{f},{re},{im}"),
    "on its side": "".join(
        ",".join([name, *map(str, values)]) + "\n"
        for name, values in (("freq_hz", F), ("re", H.real), ("im", H.imag))
    ),
    "Python cells": "freq_hz,H\n" + rows("{f},({re}{im:+}j)"),
    "MATLAB cells": "freq_hz,H\n" + rows("{f}+0i,{re}{im:+}i"),
    "MATLAB display": "freq_hz H\n" + rows("  {f} + 0.0i   {re} - {nim}i").replace("- -", "+ "),
    "j first": "freq_hz;H\n" + commas(rows("{f};{re}+j{im}")).replace("+j-", "-j"),
    "pairs": "freq_hz,H\n" + rows("{f},({re},{im})"),
    "polar cells": "freq_hz,H\n" + rows("{f},{mag}∠{deg}°"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    assert_holds(read_text(tmp_path, LAYOUTS[name]), H)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [(e, "Fréquence (Hz);Module;Phase (°)") for e in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")]
    + [(e, "Fréquence (Hz);Module;Phase (°)") for e in ("cp1252", "mac-roman", "cp850", "gbk")]
    + [("cp1250", "Częstotliwość (Hz);Moduł;Faza (°)"), ("cp1251", "Частота (Гц);Модуль;Фаза (°)")],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, header, end):
    text = f"{header}\n{rows('{f};{mag};{deg}')}".replace("\n", end)
    assert_holds(ddmor.read(saved(tmp_path, text, encoding=encoding)), H)


ORDERS = {"rows": ("11", "12", "21", "22"), "columns": ("11", "21", "12", "22")}


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize(
    "name",
    [
        "H{i}{j}_{part}",
        "{part}(S{i}{j})",
        "{part}G{i}{j}",
        "{part}_{i}{j}",
        "H_{i}_{j} {part}",
        "{part}(H({i},{j}))",
        "out{i}_in{j}_{part}",
        "in{j}_out{i}_{part}",
        "y{i}/u{j} {part}",
        "u{j}->y{i} {part}",
    ],
)
def test_wide_matrix(tmp_path, name, order):
    names = [name.format(i=i, j=j, part=part) for i, j in ORDERS[order] for part in ("re", "im")]
    row = ",".join(f"{{h{ij}[{part}]}}" for ij in ORDERS[order] for part in ("re", "im"))
    data = read_text(tmp_path, f"freq_hz,{','.join(names)}\n" + rows("{f}," + row))
    assert_holds(data, MATRIX)
    assert (data.outputs, data.inputs) == (("y1", "y2"), ("u1", "u2"))


@pytest.mark.parametrize(
    "header",
    [
        "f (Hz),left re,left im,right re,right im",
        ",left,,right,\nf (Hz),re,im,re,im",
        "f (Hz),left,,right,\n,re,im,re,im",
        ",left,left,right,right\n,re,im,re,im\nf (Hz),,,,",
        "f,left,,right,\n,re,im,re,im\nHz,m/N,m/N,m/N,m/N",
    ],
)
def test_named_outputs(tmp_path, header):
    data = read_text(tmp_path, f"{header}\n" + rows("{f},{re},{im},{g[re]},{g[im]}"))
    assert_holds(data, H, G)
    assert data.outputs == ("left", "right")


@pytest.mark.parametrize("parts", [False, True])
def test_levels_of_outputs_and_inputs(tmp_path, parts):
    levels = [["push", "twist"], ["tip", "base"], ["re", "im"]][: 2 + parts]
    columns = pd.MultiIndex.from_product(levels, names=["input", "output", None][: 2 + parts])
    values = MATRIX.transpose(0, 2, 1).reshape(len(F), -1)
    frame = pd.DataFrame(
        values.view(float) if parts else values, pd.Index(F, name="freq_hz"), columns
    )
    for data in (ddmor.read(frame), read_text(tmp_path, frame.to_csv())):
        assert_holds(data, MATRIX)
        assert (data.outputs, data.inputs) == (("tip", "base"), ("push", "twist"))


def test_equal_channels_and_directions_are_all_kept(tmp_path):
    text = "f (Hz),x re,x im,y re,y im,z re,z im\n" + rows(
        "{f},{re},{im},{y[re]},{y[im]},{re},{im}"
    )
    assert_holds(read_text(tmp_path, text), H, 1 / H, H)


def test_indices_above_nine_without_a_separator(tmp_path):
    header = ",".join(f"H{i}1_re,H{i}1_im" for i in range(1, 12))
    data = read_text(tmp_path, f"freq_hz,{header}\n" + rows("{f}" + ",{re},{im}" * 11))
    assert_holds(data, *[H] * 11)


def long_frame(outputs, inputs):
    index = pd.MultiIndex.from_product([F, outputs, inputs], names=["freq_hz", "output", "input"])
    return pd.DataFrame({"re": MATRIX.real.ravel(), "im": MATRIX.imag.ravel()}, index).reset_index()


@pytest.mark.parametrize(
    "labels", [([1, 2], [1, 2]), ([0, 1], [0, 1]), (["y1", "y2"], ["u1", "u2"])]
)
def test_long_layout_in_any_order(tmp_path, labels):
    frame = long_frame(*labels).sample(frac=1, random_state=0)
    for data in (ddmor.read(frame), read_text(tmp_path, frame.to_csv())):
        assert_holds(data, MATRIX)
        assert (data.outputs, data.inputs) == (("y1", "y2"), ("u1", "u2"))


@pytest.mark.parametrize("separator", ",;\t")
def test_long_layout_keeps_names(tmp_path, separator):
    frame = long_frame(["tip x", "=base, 2"], ["Force 1", "NA"])
    data = read_text(tmp_path, frame.to_csv(index=False, sep=separator))
    assert_holds(data, MATRIX)
    assert (data.outputs, data.inputs) == (("tip x", "=base, 2"), ("Force 1", "NA"))


def test_long_layout_with_one_channel_column(tmp_path):
    body = "".join(rows(f"S{ij},{{f}},{{h{ij}[db]}},{{h{ij}[deg]}}") for ij in ORDERS["columns"])
    assert_holds(read_text(tmp_path, "Parameter,f (Hz),dB,deg\n" + body), MATRIX)


def numpy_text(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


def test_numpy_and_pandas_as_they_write(tmp_path):
    table = np.column_stack([F, H.real, H.imag])
    frame = pd.DataFrame(table, columns=["freq_hz", "re", "im"])
    for text in (
        numpy_text(table, header="freq_hz re im"),
        numpy_text(table, header="Frequency (Hz), Real, Imag"),
        numpy_text(table, header="freq_hz\tre\tim", delimiter="\t"),
        frame.to_csv(),
        frame.to_string(float_format="%.12g") + "\n",
        frame.set_index("freq_hz").to_csv(),
        pd.Series(H, pd.Index(F, name="freq_hz"), name="H").to_csv(),
    ):
        assert_holds(read_text(tmp_path, text), H)
    assert_holds(read_text(tmp_path, numpy_text(np.column_stack([F, H])), unit="Hz"), H)
    sideways = read_text(tmp_path, numpy_text(table.T), columns="freq_hz,re,im")
    assert_holds(sideways, H)


@pytest.mark.parametrize("index", [False, True])
def test_the_column_numbers_of_pandas_are_no_sample(tmp_path, index):
    text = pd.DataFrame(np.column_stack([F, H.real, H.imag])).to_csv(index=index)
    with pytest.warns(ddmor.DdmorWarning, match="only numbers the columns"):
        data = read_text(tmp_path, text, columns="skip," * index + "freq_hz,re,im")
    assert_holds(data, H)


@pytest.mark.parametrize(
    "line",
    [
        "# dt: 0.001",
        "#DT=1e-3 s",
        '"# dt: 0,001";;',
        "# dt: 1 ms",
        "% dt = 1/1000",
        "dt;0,001;",
        "# dt:;0.001",
    ],
)
def test_sample_time(tmp_path, line):
    data = read_text(tmp_path, f"{line}\nf (Hz);re;im\n" + rows("{f};{re};{im}"))
    assert data.dt == 0.001


def test_a_sample_time_in_other_words_is_pointed_out(tmp_path):
    with pytest.warns(ddmor.DdmorWarning, match="line 1 gives a sample time.*--dt"):
        assert read_text(tmp_path, "# Ts = 0.001\n" + HEAD + BODY).dt is None


def test_streams_and_arrays():
    assert_holds(ddmor.read(io.StringIO(HEAD + BODY)), H)
    assert_holds(ddmor.read(np.column_stack([F, H]), unit="Hz"), H)


def test_minus_infinite_decibels_are_zero(tmp_path):
    data = read_text(tmp_path, "f (Hz),dB,deg\n0,-inf,0\n1,0,0\n")
    assert data.response.values.ravel().tolist() == [0, 1]
