"""`reduce` with no order given, beside scikit-rf's `auto_fit`: real files, and large ones."""

import signal
import warnings
from functools import partial

import numpy as np

import ddmor
from tests import corpus, large
from tests.benchmarks.fitting import peer, peer_response
from tests.benchmarks.harness import SHARED, chosen, in_child, machine, print_table, timed
from tests.reference import relative_error

# Seconds after which the peer is stopped on a file of the corpus.
PATIENCE = 30


def auto_fit(data, seconds):
    """The `Timing` of the peer, whose value is None if it was stopped after so many `seconds`."""

    def stop(*_):
        raise TimeoutError

    def run():
        fit = peer(data)
        signal.signal(signal.SIGALRM, stop)
        signal.setitimer(signal.ITIMER_REAL, seconds)
        try:
            fit.auto_fit()
        except TimeoutError:
            return None
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
        return fit

    return timed(run)


def held_out():
    found = []

    def row(path):
        data = corpus.read(path)
        rest, held = corpus.split(data)
        ours, theirs = timed(partial(ddmor.reduce, rest)), auto_fit(rest, PATIENCE)
        result, fit = ours.value, theirs.value
        met = corpus.share_met(
            data, held, result.rom.sample(data.frequency[held], unit="Hz")._values
        )
        other = 0.0 if fit is None else corpus.share_met(data, held, peer_response(fit, data, held))
        gain = "" if path.suffix == ".csv" else f"{corpus.peak_gain(result.rom):.2f}"
        found.append((met, other, ours.seconds, theirs.seconds, bool(result.warnings)))
        times = f"{ours.seconds:.2f} s", f"{theirs.seconds:.2f} s"
        return (
            f"`{path.name}`",
            result.order,
            f"{met:.0%}",
            gain,
            len(result.warnings),
            f"{other:.0%}",
            *times,
        )

    ddmor.reduce(corpus.read(corpus.files(SHARED)[-1]))  # loads the modules
    header = "file|states|met|peak gain|warnings|peer met|time|peer time"
    print_table(header.split("|"), map(row, corpus.files(SHARED)))
    met, other, ours, theirs, warned = np.transpose(found)
    right = met >= corpus.RIGHT
    print(
        f"\nRight: {right.sum()} of {len(met)}, {warned[right].sum():.0f} of them with a warning; "
        f"the peer {np.sum(other >= corpus.RIGHT)}. In all {ours.sum():.1f} s against "
        f"{theirs.sum():.1f} s ({theirs.sum() / ours.sum():.1f}× quicker); the median file takes "
        f"{np.median(ours / theirs):.1f}× the peer's time."
    )


def network(name):
    return corpus.read(SHARED / "networks" / name)


# The samples, the options, and how many times ddmor's time the peer gets before it has lost.
LARGE = {
    "backplane, tol 1%": (
        partial(network, "backplane.s4p"),
        {"tol": 0.01, "weights": "uniform"},
        5,
    ),
    "backplane": (partial(network, "backplane.s4p"), {}, 5),
    "board, tol 0.5%": (partial(network, "board.s6p"), {"tol": 0.005, "weights": "uniform"}, 5),
    "board": (partial(network, "board.s6p"), {}, 5),
    "coupled line": (large.coupled_line, {"tol": "noise"}, 2),
    "32-port": (lambda: large.many_ports()[0], {}, 5),
}


def fit_large(name):
    make, options, _ = LARGE[name]
    run = timed(partial(ddmor.reduce, make(), **options))
    return run.seconds, run.value.order, run.value.error


def large_fits():
    def row(name):
        (seconds, order, error), peak = in_child(fit_large, name)
        data = LARGE[name][0]()
        theirs = auto_fit(data, LARGE[name][2] * seconds)
        answer = "stopped"
        if (fit := theirs.value) is not None:
            states = fit.get_model_order(fit.poles) * len(data.inputs)
            answer = (
                f"{relative_error(peer_response(fit, data), data.response):.2%}, {states} states"
            )
        ours = f"{error:.2%}, {order} states", f"{seconds:.1f} s", f"{peak:.1f} GiB"
        return name, *ours, answer, f"{theirs.seconds:.1f} s", f"{theirs.seconds / seconds:.1f}×"

    header = "work|`reduce`|time|memory|`auto_fit`|its time|ratio"
    print_table(header.split("|"), map(row, LARGE))


def fit_modal(outputs, points, own_weights):
    data, natural = large.modal_test(outputs=outputs, points=points)
    weights = np.random.default_rng(0).uniform(0.3, 1, data.response.shape) if own_weights else None
    run = timed(partial(ddmor.reduce, data, weights=weights))
    found = run.value.modes()["frequency"].to_numpy()
    return run.seconds, len(found), np.abs(found / natural[:, None] - 1).min(axis=1).max()


def sensors():
    def row(case):
        (seconds, modes, worst), peak = in_child(fit_modal, *case)
        return *case, modes, f"{worst:.0e}", f"{seconds:.1f} s", f"{peak:.2f} GiB"

    cases = (10, 1600, False), (100, 1600, False), (10, 16000, False), (100, 1600, True)
    header = "outputs|frequencies|own weights|modes found of 15|worst frequency|time|memory"
    print_table(header.split("|"), map(row, cases))


warnings.simplefilter("ignore")

if __name__ == "__main__":
    tables = {"corpus": held_out, "large": large_fits, "sensors": sensors}
    print(machine("scikit-rf"))
    for table in chosen(__doc__, tables):
        print()
        tables[table]()
