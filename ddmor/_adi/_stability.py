"""Checks of the pencil, for the runs whose own progress would not show an instability."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._solvers import Pencil
from ._automatic import iterate
from ._classical import Classical
from ._instability import check_poles
from ._side import Side

# Up to this order all poles are computed, in a few hundredths of a second.
_SMALL = 200
# The search for unstable poles ends at this residual, or after this many steps.
_PROBE_RESIDUAL, _PROBE_STEPS = 1e-8, 40


def check_pencil(pencil: Pencil) -> None:
    """Refuse a singular E and, if the pencil is small, any unstable pole."""
    if pencil.order > _SMALL:
        pencil.check_E()
        return
    A = Side(pencil).A(np.eye(pencil.order)).T
    check_poles(la.eigvals(pencil.factor_E()(A)))


def probe(side: Side, B: Array) -> None:
    """Search a large pencil for unstable poles, with a short classical run that keeps nothing.

    Such a run cannot converge while B excites an unstable pole, and its shifts home in on one.
    """
    if side.pencil.order > _SMALL:
        run = Classical(side, B, None)
        iterate([run], _PROBE_RESIDUAL, _PROBE_STEPS, lambda residual: None)
