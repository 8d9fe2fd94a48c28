"""What the command prints on systems other than this one."""

import io
import shlex
import subprocess
import sys

from hypothesis import given
from hypothesis import strategies as st

from ddmor._cli import _console


def test_the_command_is_quoted_for_the_systems_shell(monkeypatch):
    words = ["ddmor", "reduce", r"C:\my data\a.csv", "--columns", "f,H", r"out\R&D.npz", "-o=a\\b"]
    monkeypatch.setattr(sys, "platform", "darwin")
    assert shlex.split(_console.command_line(words)) == words
    monkeypatch.setattr(sys, "platform", "win32")
    wanted = r'ddmor reduce "C:\my data\a.csv" --columns "f,H" "out\R&D.npz" -o=a\b'
    assert _console.command_line(words) == wanted


@given(st.text('\\"a', max_size=6), st.text('\\"a', max_size=6))
def test_quotes_and_backslashes_as_python_passes_them_to_windows(first, second):
    word = f"{first} {second}"
    assert _console._quoted_for_windows(word) == subprocess.list2cmdline([word])


def test_symbols_are_spelt_out_for_a_code_page(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.TextIOWrapper(io.BytesIO(), encoding="cp437"))
    _console.complain("error", "zE − A is singular at λ ≠ 0 …")
    wanted = b"ddmor: error: zE - A is singular at lambda != 0 ..."
    assert sys.stderr.buffer.getvalue().strip() == wanted
