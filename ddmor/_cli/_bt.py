"""``ddmor bt``."""

from __future__ import annotations

from argparse import Namespace

from .._checks import Band
from .._data import FrequencyData
from .._errors import InputError
from .._reduction import bt, flbt
from .._result import Reduction
from .._statespace import StateSpace
from . import _fitting
from ._console import Answer

# The flags that are keywords of the calls. One that is not given is no attribute of the options.
_KEYWORDS = ("tol", "poles", "interpolate", "gramians", "dc", "stable", "feedthrough")


def run(options: Namespace) -> Answer:
    """Call `bt`, or `flbt` if there is a band."""
    given = {name: value for name, value in vars(options).items() if name in _KEYWORDS}
    if options.band is None and "stable" in given:
        raise InputError(
            "--stable and --no-stable go with --band, as only that truncation can be unstable. "
            "Give a band, or leave them out."
        )
    if options.band is not None and "dc" in given:
        raise InputError("--dc does not go with --band. Leave one out, or use 'ddmor reduce'.")

    def fit(source: FrequencyData | StateSpace, band: Band | None) -> Reduction:
        if band is None:
            return bt(source, options.order, **given)
        return flbt(source, band, options.order, **given)

    return _fitting.run(options, fit)
