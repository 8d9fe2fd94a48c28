"""`adaptive_sweep` beside a logarithmic grid: python -m tests.benchmarks.adaptive."""

import time
import warnings

import numpy as np

import ddmor
from tests.systems import published

from .harness import SHARED, machine, print_table

# The model, its band in rad/s, and max_samples.
CASES = [
    ("iss", (0.2, 80), 80),
    ("iss", (0.2, 80), 400),
    ("CDplayer", (1, 1e5), 400),
    ("build", (1, 100), 400),
    ("beam", (0.01, 100), 400),
]
VALUES = 20


def row(name, band, most):
    model, wanted = published(SHARED, name)
    start = time.process_time()
    chosen = ddmor.adaptive_sweep(model, band, unit="rad/s", max_samples=most)
    seconds, errors = time.process_time() - start, []
    for data in (chosen, model.sample(np.geomspace(*band, len(chosen)))):
        found = np.pad(ddmor.bt(data).hsv, (0, VALUES))
        errors.append(f"{np.abs(found[:VALUES] / wanted[:VALUES] - 1).max():.0e}")
    return f"`{name}`", f"{band[0]:g} to {band[1]:g}", str(len(chosen)), *errors, f"{seconds:.1f} s"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddmor.DdmorWarning)
    print(machine())
    header = ("model", "band, rad/s", "samples", "adaptive", "logarithmic", "time")
    print_table(header, (row(*case) for case in CASES))
