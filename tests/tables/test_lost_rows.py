"""Rows that could vanish into the text around them, and columns that could pass for others."""

import pytest

import ddmor

from .samples import H, assert_holds, read_text, rows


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
    with pytest.raises(ddmor.DdmorError, match="line 1 (has . cell|ends in what)"):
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
