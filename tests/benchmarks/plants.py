"""How often `identify` finds the structure of seeded plants.

python -m tests.benchmarks.plants [family ...] [--seeds 20] [--first 0]
"""

import argparse
import time
import warnings

import numpy as np

import ddmor
from tests.plants import faults, plant

EVEN = {"spacing": np.linspace}
FAMILIES = {
    "plain": {},
    "mirrored-zero": {"mirrored_zero": True},
    "slow-pole": {"slow": True},
    "plain-2x2": {"shape": (2, 2)},
    "delay-0.1": {"turns": 0.1},
    "delay-3": {"turns": 3},
    "advance-3": {"turns": -3},
    "delay-50": {"turns": 50, **EVEN},
    "advance-50": {"turns": -50, **EVEN},
    "delay-2x2": {"turns": 8, "shape": (2, 2)},
    "unstable-pole": {"unstable": 1},
    "unstable-pair": {"unstable": 2},
    "integrator": {"integrators": 1},
    "2-integrators": {"integrators": 2},
    "3-integrators": {"integrators": 3},
    "all": {"turns": 4, "unstable": 1, "integrators": 2},
    "all-0.5": {"turns": 0.5, "unstable": 2, "integrators": 1},
    "all-2x2": {"turns": 4, "unstable": 1, "integrators": 1, "shape": (2, 2)},
}


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("families", nargs="*", default=FAMILIES)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", ddmor.DdmorWarning)
    for name in options.families:
        family, wrong, start = FAMILIES[name], {}, time.process_time()
        for seed in range(options.first, options.first + options.seeds):
            truth = plant(seed, **family)
            if found := faults(ddmor.identify(truth.data), truth, family.get("integrators", 0)):
                wrong[seed] = found
        seconds = (time.process_time() - start) / options.seeds
        right = options.seeds - len(wrong)
        print(f"{name:14} {right}/{options.seeds} {seconds:4.1f} s each", wrong or "", flush=True)


if __name__ == "__main__":
    main()
