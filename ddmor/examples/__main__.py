"""The command `python -m ddmor.examples`, which reproduces the paper's examples."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence

from .._errors import DdmorError
from ._paper import EXAMPLES

# The examples have 25 pairs of complex poles.
_LEAST_ORDER = 50


def _order(text: str) -> int:
    try:
        value = float(text)
    except ValueError:
        value = 0.0
    if not (value >= _LEAST_ORDER and value.is_integer()):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a whole number of {_LEAST_ORDER} or more"
        )
    return int(value)


def _main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(
        prog="python -m ddmor.examples",
        description="Reproduce the paper's examples, and print our figures beside the paper's.",
    )
    parser.add_argument("examples", nargs="*", type=int, metavar="N", help="1 to 5 (default: all)")
    parser.add_argument(
        "--size",
        type=_order,
        help="the order of the model, such as 1e6 (default: a quick one for each example)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the model's poles (default: 0)")
    options = parser.parse_args(arguments)
    if not set(options.examples) <= set(EXAMPLES):
        parser.error("the examples are numbered 1 to 5")
    try:
        for number in options.examples or EXAMPLES:
            example, n = EXAMPLES[number]
            n = options.size or n
            print(f"Example {number}, n = {n}. {example.__doc__}")
            for what, ours, paper in example(n, options.seed):
                print(f"  {what:<32}{ours}" + (f"  [paper: {paper}]" if paper else ""), flush=True)
    except (DdmorError, MemoryError) as error:
        print(
            f"{parser.prog}: {str(error) or 'out of memory; choose a smaller --size'}",
            file=sys.stderr,
        )
        return 2
    return 0


if __name__ == "__main__":
    # A console that cannot show Ω should not end the run.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    sys.exit(_main())
