"""A write that is ended by a signal or a full disk leaves nothing behind."""

import errno
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from ddmor import DdmorError
from ddmor._io import atomic_path

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs the signals and limits of POSIX")

ENDED = """
import os, signal
from ddmor._io import atomic_path
with atomic_path("old.txt") as first, atomic_path("new.txt") as second:
    first.write_text("half"), second.write_text("half")
    os.kill(os.getpid(), signal.SIGTERM)
"""

FULL = """
import resource
import matplotlib.font_manager, numpy as np, ddmor
from ddmor._report import write_plot
model = ddmor.StateSpace(-np.diag([1, 2, 3]), np.ones((3, 2)), np.ones((2, 3)), dt=None)
data, result = model.sample(np.geomspace(1, 9, 200), unit="Hz"), ddmor.bt(model, 1)
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
for write, names in (
    (lambda name: ddmor.write(data, name), "a.csv a.nc a.uff a.xlsx"),
    (lambda name: ddmor.write_model(model, name), "m.mat m.npz m.json m.mtx m.sp"),
    (lambda name: write_plot(result, name, "hsv"), "p.pdf"),
):
    for name in names.split():
        try:
            write(name)
        except ddmor.DdmorError as error:
            print(error)
"""


def child(script, folder):
    command = [sys.executable, "-B", "-c", script]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@posix
def test_sigterm_ends_the_process_and_leaves_no_part(tmp_path):
    (tmp_path / "old.txt").write_text("whole")
    run = child(ENDED, tmp_path)
    assert (run.returncode, run.stderr) == (-signal.SIGTERM, "")
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("old.txt", "whole")]


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_the_programs_own_handling_of_signals_is_kept(tmp_path, handler):
    before = signal.signal(signal.SIGTERM, handler)
    try:
        with atomic_path(tmp_path / "a.txt"):
            assert (signal.getsignal(signal.SIGTERM) == handler) == (handler != signal.SIG_DFL)
        assert signal.getsignal(signal.SIGTERM) == handler
    finally:
        signal.signal(signal.SIGTERM, before)


def test_a_thread_can_write(tmp_path):
    def write():
        with atomic_path(tmp_path / "a.txt") as temporary:
            temporary.write_text("whole")

    with ThreadPoolExecutor(1) as pool:
        pool.submit(write).result()
    assert (tmp_path / "a.txt").read_text() == "whole"


@pytest.mark.parametrize(("number", "raised"), [(errno.ENOSPC, DdmorError), (errno.EIO, KeyError)])
def test_only_a_full_disk_explains_the_error_that_follows_it(tmp_path, number, raised):
    with pytest.raises(raised), atomic_path(tmp_path / "a.txt"):
        try:
            raise OSError(number, "the first failure")
        finally:
            raise KeyError("the second, while tidying up")
    assert not list(tmp_path.iterdir())


@posix
@pytest.mark.slow
def test_a_full_disk_in_every_format(tmp_path):
    pytest.importorskip("openpyxl")
    run = child(FULL, tmp_path)
    assert run.stderr == ""
    assert [line.split(": ")[1] for line in run.stdout.splitlines()] == ["File too large."] * 10
    assert not list(tmp_path.iterdir())
