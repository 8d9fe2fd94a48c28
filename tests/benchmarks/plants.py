"""`identify` on seeded plants and beside `reduce` on real files, and how true error bars are."""

import warnings
from functools import partial

import numpy as np

import ddmor
from tests import corpus
from tests.benchmarks.harness import SHARED, chosen, machine, print_table, race, timed
from tests.plants import FAMILIES, bar_ratios, faults, plant

SEEDS = range(200, 220)


def families():
    def row(name):
        family, wrong, seconds = FAMILIES[name], {}, []
        for seed in SEEDS:
            truth = plant(seed, **family)
            run = timed(partial(ddmor.identify, truth.data))
            seconds.append(run.seconds)
            if found := faults(run.value, truth, family.get("integrators", 0)):
                wrong[seed] = found
        return name, len(SEEDS) - len(wrong), f"{np.median(seconds):.1f} s", wrong or ""

    print_table(["family", f"right of {len(SEEDS)}", "time", "wrong"], map(row, FAMILIES))


def held_out():
    found = []

    def row(path):
        data = corpus.read(path)
        rest, held = corpus.split(data, kind=data.kind)
        runs = race(partial(ddmor.reduce, rest), partial(ddmor.identify, rest), repeats=2)
        cells = [f"`{path.name}`"]
        for run in runs:
            predicted = run.value.rom.sample(data.frequency[held], unit="Hz").response.values
            found.append((met := corpus.share_met(data, held, predicted), run.seconds))
            cells += [run.value.order, f"{met:.0%}", f"{run.seconds:.2f} s"]
        return cells

    header = "file|states|met|time|`identify`: states|met|time"
    print_table(header.split("|"), map(row, corpus.files(SHARED)))
    met, seconds = np.reshape(found, (-1, 2, 2)).T
    right, total = np.sum(met >= corpus.RIGHT, axis=1), seconds.sum(axis=1)
    print(
        f"\nRight: {right[1]} against {right[0]}, and at worst {np.min(met[1] - met[0]):+.0%} met. "
        f"In all {total[1]:.1f} s against {total[0]:.1f} s ({total[1] / total[0]:.1f}×)."
    )


def bars():
    def row(name):
        ratios = bar_ratios(ddmor.identify, range(100, 160), **FAMILIES[name])
        return name, *(f"{np.mean(x < 2):.1%}" for x in ratios.values())

    names = "plain", "plain-2x2", "delay-3", "unstable-pair", "integrator"
    print_table(["family", "response", "frequency", "damping"], map(row, names))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    tables = {"families": families, "corpus": held_out, "bars": bars}
    print(machine())
    for table in chosen(__doc__, tables):
        print()
        tables[table]()
