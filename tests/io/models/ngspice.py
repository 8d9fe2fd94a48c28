"""Test benches for a subcircuit, run by the real ngspice."""

import re
import shutil
import subprocess

import numpy as np
import pytest

needed = pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not installed")


def run(netlist, bench, analysis):
    """The columns of ngspice's raw file, by name."""
    deck, raw = netlist.with_name("bench.cir"), netlist.with_name("bench.raw")
    deck.write_text("\n".join(["bench", f".include {netlist.name}", *bench, analysis, ".end\n"]))
    command = ["ngspice", "-b", "-n", "-r", raw.name, deck.name]
    done = subprocess.run(command, cwd=deck.parent, capture_output=True, text=True, timeout=300)
    said = done.stdout + done.stderr
    assert done.returncode == 0 and not re.search("error|warning|singular", said, re.I), said
    header, _, body = raw.read_bytes().partition(b"Binary:\n")
    names = re.findall(r"^\t\d+\t(\S+)", header.decode(), re.M)
    table = np.frombuffer(body, complex if b"Flags: complex" in header else float)
    return dict(zip(names, table.reshape(-1, len(names)).T, strict=True))


def response(netlist, model, low, high, per_decade=5):
    """(frequencies in Hz, the parameters of the model's kind) from an AC analysis.

    Each input has its own copy of the subcircuit.
    """
    (p, m), bench, saved = model.D.shape, [], []
    ports = {"G": "YZ", "H": "ZY", None: "Y" * m}.get(model.kind) or model.kind * m
    z0 = np.broadcast_to(model.z0 or 1 if np.ndim(model.z0) == 0 else model.z0, m)
    for j in range(m):
        pins = [f"n{j}_{k}" for k in range(m if model.kind else m + p)]
        bench += [f"X{j} {' '.join(pins)} r{j} {netlist.stem}", f"Vr{j} r{j} 0 dc 0"]
        for k, port in enumerate(ports):
            source = f"dc 0 ac {int(j == k)}"
            if port == "S":
                bench += [
                    f"V{j}_{k} s{j}_{k} r{j} {source}",
                    f"R{j}_{k} s{j}_{k} {pins[k]} {z0[k]}",
                ]
            elif port == "Y":
                bench += [f"V{j}_{k} {pins[k]} r{j} {source}"]
            else:
                bench += [f"I{j}_{k} r{j} {pins[k]} {source}"]
        voltages = [f"v({pin})" for pin in pins[-p:]]
        currents = [model.kind and ports[k] == "Y" and f"i(v{j}_{k})" for k in range(p)]
        saved.append([i or v for i, v in zip(currents, voltages, strict=True)])
    bench += [f".save {' '.join(names)}" for names in saved]
    found = run(netlist, bench, f".ac dec {per_decade} {low} {high}")
    G = np.array([[found[name] * (-1 if name[0] == "i" else 1) for name in row] for row in saved]).T
    if model.kind == "S":
        G = (2 * G - np.eye(m)) * np.sqrt(z0 / z0[:, None])
    return found["frequency"].real, G
