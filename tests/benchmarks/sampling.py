"""`StateSpace.sample` beside pyMOR and python-control: python -m tests.benchmarks.sampling."""

import time

import numpy as np
from pymor.core.logger import set_log_levels

import ddmor
from tests.conftest import SHARED
from tests.models.support import random_model

OMEGA = np.geomspace(1e-3, 1e6, 1000)


def models():
    yield "dense, order 30", random_model(30, shape=(3, 3))
    yield "dense with E, order 200", random_model(200, E=True, shape=(3, 3))
    if SHARED.is_dir():
        yield "iss (sparse, order 270)", ddmor.read_model(SHARED / "models" / "iss.mat", dt=None)


def seconds(call, *arguments):
    """The best of three, in processor time."""
    times = []
    for _ in range(3):
        start = time.process_time()
        call(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def main():
    set_log_levels({"pymor": "ERROR"})
    print(f"{len(OMEGA)} frequencies; the peers' times are multiples of ours")
    for name, model in models():
        ours = seconds(model.sample, OMEGA)
        function = model.to_pymor().transfer_function
        function.disable_caching()  # or the repeats would cost nothing
        pymor = seconds(function.freq_resp, OMEGA)
        control = seconds(model.to_control(), 1j * OMEGA)
        print(f"{name:26}{ours:7.3f} s  pyMOR {pymor / ours:5.1f}  control {control / ours:5.1f}")


if __name__ == "__main__":
    main()
