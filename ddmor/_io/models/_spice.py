"""A model as a SPICE subcircuit.

Each state, input and output is the voltage of an inner node, and its equation is the sum of the
currents into that node. They are scaled so that these voltages are about as large as the ports'.
"""

from __future__ import annotations

import json
import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from ... import _display
from ..._checks import Array, Matrix
from ..._errors import InputError, warn
from ..._statespace import StateSpace, Subsystem, blocks, least_lead
from .._atomic import atomic_path

SUFFIXES = (".sp", ".cir")
# Simulators want a path to ground from every node. Beside conductances of about 1 S, one of so
# many ohms changes no more than rounding does.
_LEAK = 1e15
# A pole under this share of the fastest is an integrator but for rounding, and is scaled as one.
_AS_ZERO = 1e-14

_LINE_WIDTH = 79  # old simulators read no further
# A node that the deck declares .global is the same inside every subcircuit, even where it is a pin.
_PREFIX = "ddmor_"
# ngspice takes these for the ground and the temperature, wherever they stand.
_RESERVED = ("gnd", "temper")

# Currents into a node: the voltage that controls each, as two nodes, and its gain in siemens.
Currents = Iterable[tuple[str, float]]


def check_continuous(dt: float | None) -> None:
    """Refuse a discrete model."""
    if dt is not None:
        raise InputError(
            f"A netlist needs a continuous model, and this one is discrete (dt = {dt:g} s). Fit "
            "the samples without dt (--dt); for a model, ddmor.reduce(ddmor.FrequencyData(f, "
            "model.sample(f, unit='Hz').response.values, unit='Hz')).rom is continuous."
        )


def write(model: StateSpace, path: Path) -> None:
    """Write the subcircuit, which is named after the file."""
    check_continuous(model.dt)
    if model.kind == "S" and (np.ndim(model.z0) > 1 or np.iscomplexobj(model.z0)):
        raise InputError(
            "A netlist needs one real reference impedance for each port, but z0 "
            f"{'varies with frequency' if np.ndim(model.z0) > 1 else 'is complex'}. Renormalise "
            "the data before the fit: data.convert('S', z0=50)."
        )
    if (lead := -float(model.delay.min())) > 0:
        raise InputError(
            f"A netlist cannot hold a negative delay, and this model answers {lead:g} s before its "
            "input. Move its time reference: dataclasses.replace(model, input_delay="
            f"model.input_delay + {lead!r}). model.pade() keeps the lead, but is unstable."
        )
    circuit = _Circuit()
    pins = circuit.add_model(model)
    name, doubt = _name(path)
    flaw = _passivity_warning(model)
    what = f"{model.kind}-parameters" if model.kind else "Transfer function between voltages"
    labels = model.inputs if model.kind else model.inputs + model.outputs
    lines = [
        f"* {what} of order {model.order}, written by ddmor",
        *textwrap.wrap(flaw.replace("∞", "infinity"), initial_indent="* ", subsequent_indent="* "),
        *(f"* {pin}: {_quoted(label)}" for pin, label in zip(pins, labels, strict=True)),
        "* ref: the reference of them all",
        *textwrap.wrap(
            f".subckt {name} {_own(' '.join([*pins, 'ref']))}",
            width=max(_LINE_WIDTH, len(f".subckt {name}")),
            subsequent_indent="+ ",
        ),
        *circuit.lines,
        f".ends {name}\n",
    ]
    with atomic_path(path) as temporary:
        temporary.write_text("\n".join(lines), encoding="ascii", errors="replace")
    for message in filter(None, (doubt, flaw)):
        warn(message)


def _name(path: Path) -> tuple[str, str]:
    """The subcircuit's name, and a warning if the file's name does not make a safe one."""
    name = re.sub(r"\W", "_", path.stem, flags=re.ASCII)
    if name.lower() in _RESERVED:
        return f"{name}_model", f"{name} is a word of SPICE, so the subcircuit is {name}_model."
    if not path.stem.isascii():
        return name, (
            f"SPICE names are ASCII, so the subcircuit in {path.name} is {name}. Another file may "
            "give the same name, and a deck with both would use one model twice. Name the file in "
            "ASCII."
        )
    return name, ""


def _own(nodes: str) -> str:
    """The nodes under names that a deck does not have. Node 0 is the ground."""
    return " ".join(node if node == "0" else _PREFIX + node for node in nodes.split())


def _quoted(name: str) -> str:
    """Short, on one line, in ASCII, and with no backslash at its end to continue that line."""
    return json.dumps(_display.shortened(name))


def _passivity_warning(model: StateSpace) -> str:
    try:
        if model.kind is None or (found := model.passivity()):
            return ""
        verdict = f"is {found._verdict()}"
    except InputError:
        verdict = "could not be tested for passivity (it has a delay, a singular E or many states)"
    return (
        f"This network {verdict}. A transient analysis with it may grow without bound. Fit it with "
        "passive=True (--passive)."
    )


class _Circuit:
    """The lines of the elements. Inner nodes refer to ground, which no port's current reaches."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def add_model(self, model: StateSpace) -> list[str]:
        """All elements; returns the pins."""
        input_delay, output_delay = least_lead(model.input_delay, model.output_delay)
        parts, (p, m) = list(blocks(model.A, model.B, model.C, model.E)), model.D.shape
        # An input node holds the input times `drive`, and an output is its node times `gain`.
        drive = np.ones(m)
        ports = {"G": "YZ", "H": "ZY"}.get(model.kind or "", (model.kind or "") * m)
        if model.kind == "S":  # the waves in volts
            drive = np.sqrt(np.broadcast_to(model.z0, m))
        elif "Z" in ports:  # a current, times an impedance that is typical of its port
            drive = np.where([port == "Z" for port in ports], _sizes(_scaled(parts), model.D), 1)
        parts = _scaled([part._replace(B=part.B / drive) for part in parts])
        gain = 1 / drive if model.kind == "S" else _sizes(parts, model.D / drive)

        inputs = [self.delayed(f"u{j + 1}", delay) for j, delay in enumerate(input_delay)]
        states: list[str] = []
        for part in parts:
            states += self.add_states(part, len(states), inputs)
        terms = np.hstack([*(part.C for part in parts), model.D / drive]) / gain[:, None]
        for i, row in enumerate(terms):
            self.node(f"y{i + 1}", zip(states + inputs, row, strict=True))
        outputs = [self.delayed(f"y{i + 1}", delay) for i, delay in enumerate(output_delay)]

        for k, port in enumerate(ports):
            self.add_port(port, k + 1, outputs[k], gain[k], drive[k])
        if ports:
            return [f"p{k + 1}" for k in range(m)]
        for j in range(m):
            self.node(f"u{j + 1}", [(f"in{j + 1} ref", 1)])
        for i in range(p):
            self.add("E", f"out{i + 1} ref {outputs[i]}", gain[i])
        return [f"in{j + 1}" for j in range(m)] + [f"out{i + 1}" for i in range(p)]

    def add_port(self, kind: str, number: int, output: str, gain: float, drive: float) -> None:
        """Ties a port's voltage V and current I to its input node u and its output y."""
        port, u = f"p{number} ref", f"u{number}"
        if kind == "S":  # V = u + y and z0·I = u − y
            self.add("R", port, drive**2)
            self.add("G", f"{port} {output}", -2 * gain / drive)
            self.node(u, [(port, 1), (output, -gain * drive)])
        elif kind == "Y":  # u = V and I = y
            self.add("G", f"{port} {output}", gain)
            self.node(u, [(port, 1)])
        else:  # a gyrator: I = u, and u is whatever makes V = y
            self.add("G", f"{port} {u} 0", 1 / drive)
            self.node(u, [(port, 1), (output, -gain)], conductance=0)

    def add_states(self, part: Subsystem, before: int, inputs: list[str]) -> list[str]:
        """E ẋ = A x + B u. An inductor makes the ẋ that no capacitor to ground can."""
        names = [f"x{before + k + 1}" for k in range(len(part.B))]
        E, A = sp.csr_array(part.E), sp.csr_array(part.A)
        capacitance, conductance = E.diagonal().clip(0), -A.diagonal()
        E, A = E - sp.diags(capacitance), A + sp.diags(conductance)
        inductance = abs(E).max(axis=0).toarray().ravel()
        for k, name in enumerate(names):
            currents = [(f"{names[j]} 0", value) for j, value in _row(A, k)]
            currents += [(f"d{names[j]} 0", -value / inductance[j]) for j, value in _row(E, k)]
            self.node(name, [*currents, *zip(inputs, part.B[k], strict=True)], conductance[k])
            self.add("C", f"{name} 0", capacitance[k])
            if inductance[k]:
                self.add("G", f"0 d{name} {name} 0", 1)
                self.add("L", f"d{name} 0", inductance[k])
        return [f"{name} 0" for name in names]

    def delayed(self, node: str, delay: float) -> str:
        """The voltage of `node`, through a matched line if there is a delay."""
        if not delay:
            return f"{node} 0"
        self.add("G", f"0 {node}a {node} 0", 1)
        ends = _own(f"{node}a 0 {node}b 0")
        self.lines.append(f"T{node} {ends} Z0=1 TD={float(delay)!r}")
        self.add("R", f"{node}b 0", 1)
        return f"{node}b 0"

    def node(self, name: str, currents: Currents, conductance: float = 1) -> None:
        """A node whose voltage times `conductance` is the sum of `currents`."""
        self.add("R", f"{name} 0", 1 / max(conductance, 1 / _LEAK))
        for voltage, gain in [(f"{name} 0", max(-conductance, 0)), *currents]:
            self.add("G", f"0 {name} {voltage}", gain)

    def add(self, letter: str, nodes: str, value: float) -> None:
        if value:
            self.lines.append(f"{letter}{len(self.lines) + 1} {_own(nodes)} {float(value)!r}")


def _row(M: Matrix, k: int) -> Iterable[tuple[int, float]]:
    stored = slice(*M.indptr[k : k + 2])
    return ((j, value) for j, value in zip(M.indices[stored], M.data[stored], strict=True) if value)


def _scaled(parts: list[Subsystem]) -> list[Subsystem]:
    """The blocks with at most 1 S in each row of A, and in B. A capacitor is then 1/|pole|."""
    rows = [abs(sp.csr_array(part.A)).max(axis=1).toarray().ravel() for part in parts]
    zero = _AS_ZERO * max((size.max() for size in rows), default=0)
    rows = [size * (size > zero) for size in rows]
    slowest = min((size.max() for size in rows if size.any()), default=0)
    scaled = []
    for (A, B, C, E), size in zip(parts, rows, strict=True):
        # An integrator has no time scale but that of the other states, or else that of its gain.
        size = np.where(size, size, size.max() or slowest or np.abs(B).max() * np.abs(C).max() or 1)
        left, B = sp.diags(1 / size), B / size[:, None]
        reach = np.abs(B).max() or 1.0
        scaled.append(Subsystem(left @ A, B / reach, C * reach, left if E is None else left @ E))
    return scaled


def _sizes(parts: list[Subsystem], D: Array) -> Array:
    """The power of ten that is nearest to each output's largest term."""
    size = np.abs(np.hstack([*(part.C for part in parts), D])).max(axis=1)
    return 10 ** np.round(np.log10(np.where(size, size, 1)))
