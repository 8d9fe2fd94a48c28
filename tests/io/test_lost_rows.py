"""Rows that could vanish into the text around them, and columns that could pass for others."""

import io

import pandas as pd
import pytest

import ddmor
from tests.io.samples import F, H, assert_holds, read_text, rows


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Frequency(Hz) Gain(dB) Phase(deg)", "{f} {db} {deg}"),
        ("# freq_hz,re,im", "{f},{re},{im}"),
        ("% Frequency (Hz), Gain (dB), Phase (deg)", "{f}, {db}, {deg}"),
        ("freq_hz,H", "{f},({re}{im:+}j)"),
    ],
)
def test_a_row_joined_to_the_header_is_refused(tmp_path, header, row):
    assert_holds(read_text(tmp_path, header + "\n" + rows(row)), H)
    with pytest.raises(ddmor.DdmorError, match=r"line 1 (has . cell|ends in what)"):
        read_text(tmp_path, header + rows(row))


def test_a_row_joined_to_a_comment_is_reported(tmp_path):
    with pytest.warns(ddmor.DdmorWarning, match="line 2 ends in what looks like a row"):
        read_text(tmp_path, "freq_hz,re,im\n# checked" + rows("{f},{re},{im}"))


@pytest.mark.parametrize("comment", ["#5.0,1.5,2.5", "# 5.0,1.5,2.5", "# version 1,2,3"])
def test_a_comment_with_numbers_is_only_a_comment(tmp_path, comment):
    assert_holds(read_text(tmp_path, f"freq_hz,re,im\n{comment}\n" + rows("{f},{re},{im}")), H)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Re(Z),Im(-Z)", "{re},{nim}"),
        ("Re(-Z),Im(-Z)", "{re},{im}"),
        ("|Z| (Ohm),Phase (-deg)", "{mag},{ndeg}"),
        ("Zreal (ohm),Zimag (ohm),-Zimag (ohm)", "{re},{im},{nim}"),
        ("Zreal (ohm),-Zimag (ohm),Zimag (ohm)", "{re},{nim},{im}"),
        ("Current (Amp),Phase (deg),|Z| (Ohm)", "{t},{deg},{mag}"),
    ],
)
def test_signs_and_partners(tmp_path, header, row):
    assert_holds(read_text(tmp_path, f"f (Hz),{header}\n" + rows("{f}," + row)), H)


def test_the_drive_level_is_not_taken_for_the_response(tmp_path):
    text = "f (Hz),Amplitude (Vpp),Vout,Phase (deg)\n" + rows("{f},1,{mag},{deg}")
    with pytest.raises(ddmor.DdmorError, match=r"column 2 .* same in every row.*columns="):
        read_text(tmp_path, text)
    assert_holds(read_text(tmp_path, text, columns="freq,skip,mag,deg"), H)


def test_touchstone_rows_joined_to_the_lines_above(tmp_path):
    pytest.importorskip("skrf")
    data = rows("{f} {mag} {t}")
    with pytest.raises(ddmor.DdmorError, match="option line has 3 numbers"):
        read_text(tmp_path, "# Hz S MA R 50" + data, "a.s1p")
    with pytest.warns(ddmor.DdmorWarning, match="line 2 ends in what looks like a row"):
        read_text(tmp_path, "# Hz S MA R 50\n! freq magS11 angS11" + data, "a.s1p")


def workbook(folder, table):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in table:
        book.active.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def test_a_row_of_formulas_without_values_is_reported(tmp_path):
    table = [["f (Hz)", "re", "im"], *zip(F, H.real, H.imag, strict=True), ["=A9*2", "=B9", "=C9"]]
    with pytest.warns(ddmor.DdmorWarning, match="from row 10 on hold only formulas"):
        assert_holds(ddmor.read(workbook(tmp_path, table)), H)


@pytest.mark.parametrize("separator", [",", ";", " "])
def test_a_sheet_with_each_row_in_one_cell(tmp_path, separator):
    text = ("freq_hz,re,im\n" + rows("{f},{re},{im}")).replace(",", separator)
    assert_holds(ddmor.read(workbook(tmp_path, [[line] for line in text.splitlines()])), H)


@pytest.mark.parametrize("index", [None, 0])
def test_a_frame_with_a_row_of_units(index):
    text = "Frequency,Gain,Phase\nkHz,dB,deg\n" + rows("{khz},{db},{deg}")
    assert_holds(ddmor.read(pd.read_csv(io.StringIO(text), index_col=index)), H)


def test_a_frame_whose_first_row_became_its_header():
    frame = pd.read_csv(io.StringIO(rows("{f},{re},{im}")))
    with pytest.warns(ddmor.DdmorWarning, match="header=None"):
        ddmor.read(frame, unit="Hz", form="re-im")


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("lag_re,lag_im", "{re},{im}", "lag"),
        ("out_neg_re,out_neg_im", "{re},{im}", "out_neg"),
        ("Lead-lag magnitude (dB),Lead-lag phase (deg)", "{db},{deg}", "Lead-lag"),
        ("lag_db,phase_deg", "{db},{deg}", "lag"),
        ("Gain (dB),Phase lag (deg)", "{db},{ndeg}", "y1"),
        ("Gain (dB),Phase lead/lag (deg)", "{db},{deg}", "y1"),
        ("Z -real,Z -imag", "{re},{im}", "Z"),
        ("Z real,Z -imag", "{re},{nim}", "Z"),
        ("R(Ohm)-data,X(Ohm)-data", "{re},{im}", "y1"),
    ],
)
def test_names_that_look_like_signs(tmp_path, header, row, name):
    data = read_text(tmp_path, f"f (Hz),{header}\n" + rows("{f}," + row))
    assert_holds(data, H)
    assert data.outputs == (name,)


def test_settings_of_units_below_the_header(tmp_path):
    head = "! DATA Freq,Real,Imag\n! FREQ UNIT kHz\n! DATA UNIT U\nBEGIN\n"
    assert_holds(read_text(tmp_path, head + rows("{khz},{re},{im}") + "END\n"), H)


def test_a_name_that_looks_like_a_sign_under_another_name(tmp_path):
    text = "f (Hz),lag_re,lag_im\n" + rows("{f},{re},{im}")
    assert_holds(read_text(tmp_path, text, columns="freq,H11_re,H11_im"), H)
