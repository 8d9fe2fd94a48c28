"""A discrete model as a C header."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from ddmor import DdmorError, DdmorWarning, StateSpace, write_model
from ddmor._cli import main
from ddmor._statespace import recursion
from tests.io.models.compiled import program, stepped
from tests.models import random_model
from tests.statespace.awkward import ELLIPTIC, fir, from_roots, rescaled, rotated

pytestmark = pytest.mark.filterwarnings("error")


def error(found, wanted):
    return np.abs(found - wanted).max() / np.abs(wanted).max()


@pytest.mark.parametrize(("double", "limit"), [(False, 1e-5), (True, 1e-12)])
def test_a_narrow_elliptic_filter(tmp_path, double, limit):
    write_model(from_roots(*ELLIPTIC), tmp_path / "lowpass.h")
    u = np.eye(2000, 1)
    wanted = signal.sosfilt(signal.zpk2sos(*ELLIPTIC), u, axis=0)
    assert error(stepped(tmp_path / "lowpass.h", u, double=double), wanted) < limit


@pytest.mark.parametrize(
    "model",
    [
        replace(
            random_model(dt=0.5, E=True, sparse=True), input_delay=[0, 1, 2], output_delay=[3, 0]
        ),
        rescaled(random_model(dt=1, shape=(3, 1))),
        from_roots(*signal.butter(12, 0.02, output="zpk")),
        fir(signal.firwin(40, 0.2)),
        rotated(from_roots([], [0.95] * 6, 1e-8)),
        from_roots([0.9, 0.5], [1, 1], 2),
        from_roots([], [1.01], 1),
        StateSpace(0, [[0, 0]], [[0], [0]], [[3, 0], [0, 0]], dt=1, input_delay=[0, 2]),
    ],
)
def test_the_compiled_model_is_the_model(tmp_path, model):
    write_model(model, tmp_path / "plant.h")
    u = np.random.default_rng(0).standard_normal((400, len(model.inputs)))
    assert error(stepped(tmp_path / "plant.h", u), model.simulate(u).values) < 2e-5


def test_the_simulation_that_is_checked_is_the_compiled_one(tmp_path):
    model = from_roots(*signal.cheby1(3, 1, [0.1, 0.11], "band", output="zpk"))
    write_model(model, tmp_path / "band.h")
    u = np.random.default_rng(0).standard_normal((300, 1, 1)).astype(np.float32)
    simulated = recursion(model).step.in_single_precision().run(u)
    assert simulated.dtype == np.float32
    assert error(stepped(tmp_path / "band.h", u), simulated[:, 0]) < 2e-6


def test_the_cost_is_linear_in_the_order():
    assert recursion(random_model(60, dt=1)).step.products <= 60 * (2 + 3 + 2) + 2 * 3


def test_a_state_that_stalls_is_warned_of_and_double_cures_it(tmp_path):
    with pytest.warns(DdmorWarning, match="moves the response by up to.*slow_DOUBLE"):
        write_model(StateSpace(1 - 1e-5, 1e-5, 1, dt=1), tmp_path / "slow.h")
    assert "Warning: Single precision" in (tmp_path / "slow.h").read_text()
    u = np.ones((1_500_000, 1))
    assert abs(stepped(tmp_path / "slow.h", u)[-1, 0] - 1) > 1e-3
    assert abs(stepped(tmp_path / "slow.h", u, double=True)[-1, 0] - 1) < 1e-6


@pytest.mark.parametrize(
    ("model", "flaw"),
    [
        (StateSpace(-1 + 1e-9, 1, 1, dt=1), "pole onto the unit circle"),
        (StateSpace(0.5, 1, 1, 1e50, dt=1), "beyond the range"),
    ],
)
def test_what_single_precision_cannot_hold_is_warned_of(tmp_path, model, flaw):
    with pytest.warns(DdmorWarning, match=flaw):
        write_model(model, tmp_path / "hard.h")


def test_names_stay_text_and_headers_go_together(tmp_path):
    names = ["*/ #error ??/", "a\n#error b\\", "/* 力 \x00"]
    write_model(StateSpace(0, [[0] * 3], 0, [1, 2, 3], dt=1, inputs=names), tmp_path / "2nd µ-x.h")
    write_model(StateSpace(0.5, 1, 1, dt=1), tmp_path / "int.h")
    includes = '#include "2nd µ-x.h"\n#include "int.h"\n'
    body = """int main(void) {
        model_2nd___x_state a; int_state b; float u[3] = {1, 1, 1};
        model_2nd___x_reset(&a); int_reset(&b);
        model_2nd___x_step(&a, u, u); int_step(&b, u, u); int_step(&b, u, u);
        return (int)u[0];
    }
    """
    assert subprocess.run([program(tmp_path, includes + body, includes)]).returncode == 6


@pytest.mark.parametrize(
    ("model", "remedy"),
    [
        (StateSpace(-1, 1, 1, dt=None), "continuous.*to_discrete"),
        (StateSpace(0.5, 1, 1, dt=2, input_delay=3), "1.5.*pade"),
        (StateSpace(0.5, 1, 1, dt=1, output_delay=-2), "negative delay.*input_delay"),
        (StateSpace(0.5, 1, 1, dt=1e-9, input_delay=1), "in seconds"),
    ],
)
def test_refusals_name_the_remedy_and_leave_no_file(tmp_path, model, remedy):
    with pytest.raises(DdmorError, match=remedy):
        write_model(model, tmp_path / "plant.h")
    assert not list(tmp_path.iterdir())


def test_the_command_writes_a_header(tmp_path):
    write_model(random_model(dt=0.1), tmp_path / "full.json")
    assert (
        main(["bt", str(tmp_path / "full.json"), "--order", "3", "-o", str(tmp_path / "small.h")])
        == 0
    )
    assert "small_step" in (tmp_path / "small.h").read_text()


def test_an_error_beyond_the_peak_is_said_in_words(tmp_path):
    with pytest.warns(DdmorWarning, match="by more than its peak"):
        write_model(StateSpace(1 - 1e-9, 1e-9, 1, dt=1), tmp_path / "slow.h")
