"""``ddmor reduce``."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable

from .._checks import Band
from .._data import FrequencyData
from .._reduction import reduce
from .._result import KNOWN, Reduction
from .._statespace import StateSpace
from . import _fitting, _objective
from ._console import Answer


def run(options: Namespace, method: Callable[..., Reduction] | None = None) -> Answer:
    """Call `reduce`, or a `method` with the same arguments."""
    known = {name: value for name, value in vars(options).items() if name in KNOWN}

    def fit(source: FrequencyData | StateSpace, band: Band | None) -> Reduction:
        given = known | _objective.arguments(options)
        return (method or reduce)(source, options.order, tol=options.tol, band=band, **given)

    return _fitting.run(options, fit)
