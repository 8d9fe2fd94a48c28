"""Subcircuits, as ngspice simulates them."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import ddmor
from ddmor import DdmorError, DdmorWarning, StateSpace
from ddmor._cli import main
from tests.io.models import ngspice
from tests.models import random_model, values, worst_error
from tests.networks import rlc

pytestmark = pytest.mark.filterwarnings("ignore:This network")


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("netlist") / "part.sp"


def elements(file):
    return [line.split() for line in file.read_text().splitlines() if line[0] not in "*.+"]


def ac_error(model, file, low, high):
    ddmor.write_model(model, file)
    assert {words[0][0] for words in elements(file)} <= set("RCLEG" + "T" * int(model.delay.any()))
    frequency, found = ngspice.response(file, model, low, high)
    return worst_error(found, values(model, frequency, unit="Hz"))


def scattering(Z, z0):
    """S = I − 2 √z0 (Z + z0)⁻¹ √z0."""
    root, inverse = np.diag(np.sqrt(z0)), np.linalg.inv(Z.D + np.diag(z0))
    A, D = Z.A - Z.B @ inverse @ Z.C, np.eye(len(z0)) - 2 * root @ inverse @ root
    return StateSpace(
        A, Z.B @ inverse @ root, 2 * root @ inverse @ Z.C, D, dt=None, kind="S", z0=z0
    )


def admittance(Z):
    D = np.linalg.inv(Z.D)
    return StateSpace(Z.A - Z.B @ D @ Z.C, Z.B @ D, -D @ Z.C, D, dt=None, kind="Y")


def network(kind, seed=0):
    Z = rlc(seed)
    return {"S": scattering(Z, [50, 75]), "Y": admittance(Z), "Z": Z}[kind]


def rotated(A, inputs=1):
    """A dense model with the poles of A."""
    rng = np.random.default_rng(0)
    Q, B = la.qr(rng.standard_normal(A.shape))[0], rng.standard_normal((len(A), inputs))
    return StateSpace(Q.T @ A @ Q, B, rng.standard_normal(B.T.shape), dt=None)


def jordan(pole, size):
    return pole * np.eye(size) + np.eye(size, k=1)


@ngspice.needed
@given(
    kind=st.sampled_from([None, *"SYZGH"]),
    order=st.integers(1, 30),
    hertz=st.sampled_from([1e-3, 1, 1e11]),
    level=st.sampled_from([1e-6, 1, 1e6]),
    E=st.booleans(),
    seed=st.integers(0, 99),
)
def test_ac_analysis_with_few_and_well_scaled_elements(file, kind, order, hertz, level, E, seed):
    plain = random_model(order, E=E, shape=(2, 2) if kind else (2, 3), seed=seed)
    level = 1 if kind in ("S", "G", "H") else level
    matrices = hertz * plain.A, hertz * plain.B, level * plain.C, level * plain.D
    z0 = [50, 2] if kind == "S" else None
    model = StateSpace(*matrices, E=plain.E, dt=None, kind=kind, z0=z0)
    assert ac_error(model, file, hertz / 1e4, hertz * 1e4) < 1e-9
    assert len(elements(file)) <= 10 * order + 20
    capacitors = [float(words[-1]) * hertz for words in elements(file) if words[0][0] == "C"]
    assert len(capacitors) == order and 0.01 < min(capacitors) <= max(capacitors) < 100


@ngspice.needed
@pytest.mark.parametrize("kind", "SYZ")
def test_one_circuit_is_the_same_in_every_kind(file, kind):
    ddmor.write_model(network(kind), file)
    frequency, Z = ngspice.response(file, rlc(0), 1e3, 1e11)
    assert worst_error(Z, values(rlc(0), frequency, unit="Hz")) < 1e-9


def graded(poles):
    """A balanced model, whose A is dense."""
    b, c = np.sqrt(poles), np.sqrt(poles) * (-1) ** np.arange(len(poles))
    L = la.cholesky(np.outer(b, b) / np.add.outer(poles, poles), lower=True)
    U, s, V = la.svd((L.T * (c / b)) @ L)
    T, W = L @ V.T / np.sqrt(s), (c / b)[:, None] * L @ U / np.sqrt(s)
    return StateSpace(-(W.T * poles) @ T, W.T @ b, c @ T, dt=None)


LADDER = [sp.diags(row, [-1, 0, 1], (900, 900)) for row in ([1.0, -2, 1], [1.0, 4, 1])]
AWKWARD = {
    "defective": rotated(jordan(-1, 40)),
    "defective, two inputs": rotated(jordan(-1, 40), 2),
    "defective and unstable": rotated(jordan(1, 40)),
    "defective pairs": rotated(np.kron(np.eye(10), [[-1, 3], [-3, -1]]) + np.eye(20, k=2)),
    "repeated": rotated(np.kron(np.eye(3), random_model(12).A), 3),
    "integrators": StateSpace(jordan(0, 3), [0, 0, 1], [1, 0, 0], dt=None),
    "hidden integrators": rotated(la.block_diag(jordan(0, 2), 0, 2, random_model(30).A)),
    "capacitor": StateSpace(0, 1, 1, dt=None, kind="Z"),
    "lossless": StateSpace([[0, 1], [-1, 0]], [1, 0], [1, 0], dt=None, kind="Y"),
    "inductor": StateSpace(np.eye(2), [0, 1], [-1, 0], 5, E=jordan(0, 2), dt=None, kind="Z"),
    "resistor": StateSpace(-1, 0, 0, 5, dt=None, kind="Z"),
    "stiff": graded(np.geomspace(1e-2, 1e11, 14)),
    "sparse": StateSpace(LADDER[0], np.eye(900, 1), np.eye(1, 900), E=LADDER[1], dt=None),
}


@ngspice.needed
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_poles(file, name):
    model = AWKWARD[name]
    assert ac_error(model, file, 1e-3, 1e11 if name == "stiff" else 100) < 1e-8
    assert len(elements(file)) <= (6 + 3 * len(model.inputs)) * model.order + 10


@ngspice.needed
def test_a_fit_of_measured_data(file, shared):
    rom = ddmor.reduce(ddmor.read(shared / "networks" / "package.s8p"), 32).rom
    assert ac_error(replace(rom, kind="S"), file, 1e3, 1e12) < 1e-9


@ngspice.needed
def test_delays_are_lines(file):
    model = replace(random_model(), input_delay=[0.1, 0, -0.2], output_delay=[0.2, 1])
    assert ac_error(model, file, 1e-3, 100) < 1e-9
    model = replace(network("S"), input_delay=[1e-9, 0], output_delay=[1e-9, 0])
    assert ac_error(model, file, 1e3, 1e11) < 1e-9


def pulsed(model, file, load, end):
    """(time, the source, the ports' voltages), with the reference 3 V above the ground."""
    ddmor.write_model(model, file)
    source = ["Vr r 0 3", "Vs s r pwl(0 0 0.2n 1 1n 1 1.2n 0)", "Rs s a 50"]
    found = ngspice.run(file, ["X1 a b r part", *source, load], f".tran {end / 2e4} {end}")
    return found["time"], found["v(s)"] - 3, np.c_[found["v(a)"], found["v(b)"]] - 3


@ngspice.needed
@pytest.mark.parametrize("kind", "SYZ")
@pytest.mark.parametrize("load", ["* open", "Vl b r 0", "Cl b r 2p", "Ll b r 5n"])
def test_a_transient_dies_out_with_any_load(file, kind, load):
    ports = np.abs(pulsed(network(kind), file, load, 200e-9)[2])
    assert 0.1 < ports.max() < 2 and ports[-1000:].max() < 1e-3


@ngspice.needed
@pytest.mark.parametrize("kind", "SYZ")
def test_a_matched_transient_is_that_of_simulate(file, kind):
    time, source, ports = pulsed(network(kind), file, "Rl b r 50", 10e-9)
    even = np.linspace(0, 10e-9, 501)
    incident = np.interp(even, time, source)[:, None] * [0.5, 0]
    wanted = incident + scattering(rlc(0), [50, 50]).simulate(incident, even).values
    for found, column in zip(ports.T, wanted.T, strict=True):
        np.testing.assert_allclose(np.interp(even, time, found), column, atol=1e-4)


@ngspice.needed
def test_a_transient_through_lines_is_that_of_simulate(file):
    lengths = {"input_delay": [0.3e-9, 1.1e-9], "output_delay": [0.3e-9, 1.1e-9]}
    model = replace(scattering(rlc(0), [50, 50]), **lengths)
    time, source, ports = pulsed(model, file, "Rl b r 50", 10e-9)
    even = np.linspace(0, 10e-9, 501)
    wanted = model.simulate(np.interp(even, time, source)[:, None] * [0.5, 0], even).values[:, 1]
    np.testing.assert_allclose(np.interp(even, time, ports[:, 1]), wanted, atol=1e-4)
    assert not wanted[:70].any() and np.abs(wanted).max() > 0.01


@ngspice.needed
def test_names_stay_text(tmp_path):
    names = ["a\n.control\necho error\n.endc", "µ\r.end \\\\", "#{x}$;" * 400]
    model = replace(random_model(), inputs=names)
    with pytest.warns(DdmorWarning, match="is 2__m_v1__end. Another file may give the same"):
        ddmor.write_model(model, tmp_path / "2 µm.v1\n.end.CIR")
    file = next(tmp_path.iterdir()).rename(tmp_path / "2__m_v1__end.sp")
    lines = file.read_bytes().decode("ascii").splitlines()
    assert [line for line in lines if line[0] == "."] == [
        ".subckt 2__m_v1__end ddmor_in1 ddmor_in2 ddmor_in3 ddmor_out1 ddmor_out2",
        ".ends 2__m_v1__end",
    ]
    assert "+ ddmor_ref" in lines
    assert max(map(len, lines)) < 80
    frequency, found = ngspice.response(file, model, 0.1, 1)
    assert worst_error(found, values(model, frequency, unit="Hz")) < 1e-9


@ngspice.needed
def test_global_nodes_of_the_deck_stay_outside(file):
    A, E = [[-1, 0], [1, -2]], [[1, 0.5], [0, 1]]
    ddmor.write_model(StateSpace(A, [1, 0], [0, 6], E=E, dt=None, input_delay=0.1), file)
    names = ["ref", "in1", "out1", "p1", "x1", "x2", "dx2", "u1", "u1a", "u1b", "y1"]
    bench = [f".global {' '.join(names)}", *(f"V{name} {name} 0 dc 2.5" for name in names)]
    found = ngspice.run(file, [*bench, "V0 a 0 dc 1", f"X9 a b 0 {file.stem}"], ".op")
    np.testing.assert_allclose(found["v(b)"], 3)


@ngspice.needed
@pytest.mark.parametrize("word", ["GND", "temper"])
def test_a_file_named_as_a_word_of_spice(tmp_path, word):
    with pytest.warns(DdmorWarning, match=f"the subcircuit is {word}_model"):
        ddmor.write_model(StateSpace(-1, 1, 2, dt=None), file := tmp_path / f"{word}.sp")
    found = ngspice.run(file, ["V0 a 0 dc 1", f"X9 a b 0 {word}_model"], ".op")
    np.testing.assert_allclose(found["v(b)"], 2)


@ngspice.needed
def test_many_ports(file):
    model = replace(random_model(3, shape=(24, 24)), kind="S")
    assert ac_error(model, file, 0.1, 1) < 1e-9


@pytest.mark.filterwarnings("error")
def test_a_network_that_is_not_passive_says_so(file):
    ddmor.write_model(network("S"), file)
    with pytest.warns(DdmorWarning, match="NOT passive.*passive=True"):
        ddmor.write_model(StateSpace(-1, 1, 1, 1.1, dt=None, kind="S"), file)
    assert "NOT passive" in file.read_text()
    with pytest.warns(DdmorWarning, match="could not be tested"):
        ddmor.write_model(AWKWARD["inductor"], file)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dt": 0.1}, "discrete.*without dt"),
        ({"z0": 50 + 1j}, "complex.*convert"),
        ({"z0": [[50, 50], [51, 51]]}, "varies with frequency.*convert"),
        ({"input_delay": [0, -1e-9]}, "negative delay.*input_delay \\+ 1e-09"),
    ],
)
def test_what_no_netlist_can_hold(tmp_path, changes, message):
    with pytest.raises(DdmorError, match=message):
        ddmor.write_model(replace(network("S"), **changes), tmp_path / "part.sp")
    assert not list(tmp_path.iterdir())


@ngspice.needed
def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    ddmor.write_model(random_model(), "model.mat")
    assert main(["reduce", "model.mat", "--order", "4", "-o", "part.sp", "-o", "part.mat"]) == 0
    rom = ddmor.read_model("part.mat")
    frequency, found = ngspice.response(tmp_path / "part.sp", rom, 0.01, 10)
    assert worst_error(found, values(rom, frequency, unit="Hz")) < 1e-9

    ddmor.write_model(random_model(dt=0.1), "model.mat")
    assert main(["reduce", "model.mat", "-o", "other.cir", "-o", "other.npz"]) == 2
    assert "needs a continuous model" in capsys.readouterr().err
    assert [path.name for path in tmp_path.glob("other.*")] == ["other.npz"]
