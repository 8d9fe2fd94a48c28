"""The H2 norm and the peak gain. Delays at the inputs and outputs change neither."""

from __future__ import annotations

import numpy as np
import scipy.linalg as la

from .. import _circle
from .._circle import CircleMap, Realization
from .._errors import InputError, warn
from . import _dense, _sampling
from ._blocks import input_normal
from ._fields import ModelFields
from ._level_sets import LevelSets


def norm(model: ModelFields, kind: str) -> float:
    """See `StateSpace.norm`."""
    if kind not in ("h2", "peak"):
        raise InputError(f"Unknown norm {kind!r}. Use 'h2', or 'peak' for the H∞ norm.")
    system = model._standard("The norm")
    stable = _circle.is_stable(la.eigvals(system[0]), model.dt)
    if kind == "peak":
        if not stable:
            warn("The model is unstable, so the peak of its frequency response bounds no output.")
        return peak(system, model.dt)
    if not stable:
        raise InputError("The model is unstable, so it has no H2 norm. Use norm('peak').")
    if model.dt is None and model.D.any():
        raise InputError("D is not zero, so the model has no H2 norm. Use norm('peak').")
    return h2(system, model.dt)


def h2(system: Realization, dt: float | None) -> float:
    """‖[C X, D]‖ in the Frobenius norm, with X Xᵀ the controllability Gramian of a stable model.

    The Gramian itself is not formed: that would halve the digits of a small difference G − ROM.
    """
    (A, B, C), D = _dense.balanced(*system[:3]), system[3]
    if dt is not None:
        A, B, _, _ = CircleMap("rad/s", None).model_from_disc(A, B, C, D)
    T, Q = la.schur(A)
    seen = input_normal(T, Q.T @ B, C @ Q).C
    return float(la.norm(np.append(seen, D)))


def peak(system: Realization, dt: float | None) -> float:
    """The largest singular value at any frequency, of a model with no pole on the axis."""
    A, B, C, D = system
    if len(C) < B.shape[1]:
        A, B, C, D = A.T, C.T, B.T, D.T
    levels = LevelSets((A, B, C, D), dt, "S")
    if not levels.response(levels.grid).any():
        return 0.0
    _, tops, heights = levels.highest(np.inf, 0.0)
    point = levels.points(tops[[heights.argmax()]])
    return float(la.norm(_sampling.transfer(A, B, C, None, point)[0] + D, 2))
