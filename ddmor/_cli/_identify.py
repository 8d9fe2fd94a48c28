"""``ddmor identify``."""

from __future__ import annotations

from argparse import Namespace

from .._reduction import identify
from . import _reduce
from ._console import Answer


def run(options: Namespace) -> Answer:
    """As ``ddmor reduce``, with whatever is not said left to the evidence."""
    return _reduce.run(options, identify)
