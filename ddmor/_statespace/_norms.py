"""The H2 norm, the peak gain and the static gain. Delays at the ports change none of them."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
import scipy.linalg as la

from .._checks import Array
from .._circle import Realization
from .._errors import InputError, warn
from .._solvers import Pencil, SingularError
from . import _dense, _sampling
from ._arithmetic import channels
from ._discretize import inverse_bilinear
from ._equivalent import clearly_stable, decomposed, explicit, is_large, say_balanced
from ._fields import ModelFields
from ._level_sets import LevelSets

# Rounding moves a double pole off the axis by the root of ε. So a kept pole is on the axis if its
# distance from there is under this share of its modulus.
_UNDAMPED = 1e-7
# A constant under this share of the response is what rounding leaves of none.
_NO_FEEDTHROUGH = 1e-11
# If rounding the matrices changes the static gain by this share, it may hide an integrator.
_IN_DOUBT = 1e-3
# An integrator's sign is that of the response at this share of the other kept poles.
_BESIDE_ZERO = 1e-9


def norm(model: ModelFields, kind: str) -> float:
    """See `StateSpace.norm`."""
    if not isinstance(kind, str) or kind not in ("h2", "peak"):
        raise InputError(f"Unknown norm {kind!r}. Use 'h2', or 'peak' for the H∞ norm.")
    if kind == "peak" and not is_large(model):
        system = explicit(model)
        if system is not None and clearly_stable(system[0], model.dt):
            return peak(system, model.dt)
    stable, hsv, kept = decomposed(model)
    say_balanced(model, stable, "the norm")
    if kept is not None:
        return _with_kept_part(stable, kept, kind)
    if kind == "peak":
        return peak((stable.A, stable.B, stable.C, stable.D), model.dt)
    D = stable.D
    if model.dt is None:
        D = np.where(np.abs(D) > _NO_FEEDTHROUGH * max(hsv[0], np.abs(model.D).max()), D, 0)
    if model.dt is None and D.any():
        raise InputError(
            f"The model has no H2 norm: its response tends to a constant (up to "
            f"{np.abs(stable.D).max():.3g}) at high frequencies. Subtract that, as in "
            "(model - model.D).norm('h2') if E is invertible, or use norm('peak')."
        )
    # ‖G‖² = trace(C P Cᵀ + D Dᵀ), and the Gramian P is diag(hsv). It came from its factors: forming
    # it would halve the digits of a small difference G − ROM.
    return float(la.norm(np.append(stable.C * np.sqrt(hsv), D)))


def peak(system: Realization, dt: float | None) -> float:
    """The largest singular value at any frequency, of a model with no pole on the axis."""
    (A, B, C), D = _dense.balanced(*system[:3]), system[3]
    if len(C) < B.shape[1]:
        A, B, C, D = A.T, C.T, B.T, D.T
    # The levels are found from squares, so the gain is brought near 1.
    rate = 1.0 if dt is not None else np.abs(A).max()
    drive, reading = np.abs(B).max() or 1.0, np.abs(C).max()
    gain = max(drive / rate * reading, np.abs(D).max()) or 1.0
    levels = LevelSets((A, B / drive, C * (drive / gain), D / gain), dt, "S")
    if not levels.response(levels.grid).any():
        return 0.0
    _, tops, heights = levels.highest(np.inf, 0.0)
    point = levels.points(tops[[heights.argmax()]])
    return float(la.norm(_sampling.transfer(A, B, C, None, point)[0] + D, 2))


def _with_kept_part(stable: ModelFields, kept: ModelFields, kind: str) -> float:
    """The peak of a model that is unstable or improper, which has no H2 norm."""
    dt, poles = stable.dt, _dense.poles(kept.A, kept.E)
    distance = np.abs(poles.real if dt is None else np.abs(poles) - 1)
    if np.any(distance <= _UNDAMPED * np.abs(poles)):
        flaw, bounded = "has an integrator or an undamped pole", False
    elif kept.E is not None:
        flaw, bounded = "is improper", dt is not None
    else:
        flaw, bounded = "is unstable", True
    if kind == "h2":
        raise InputError(
            f"The model has no H2 norm, since it {flaw}. Use norm('peak'), or judge it on samples: "
            "model.sample(frequency)."
        )
    if not bounded:
        warn(f"The model {flaw}, so its peak gain is infinite.")
        return np.inf
    warn(f"The model {flaw}. This is the peak of its frequency response, and bounds no output.")
    A = la.block_diag(kept.A, stable.A)
    B, C, D = np.vstack([kept.B, stable.B]), np.hstack([kept.C, stable.C]), stable.D
    if kept.E is None:
        return peak((A, B, C, D), dt)
    # What looks ahead in z is proper in s = (z − 1)/(z + 1), and has the same peak there.
    E = la.block_diag(kept.E, np.eye(stable.order))
    A, B, C, D, E = inverse_bilinear(A, B, C, D, E, 2.0)
    return peak((*_dense.standard_form(A, B, E, "The norm"), C, D), None)


def static_gain(model: ModelFields) -> Array:
    """See `StateSpace.dcgain`."""
    with suppress(SingularError):
        gain, doubt = _solved_static_gain(model)
        if doubt < _IN_DOUBT:
            return gain
    # An integrator makes some entries infinite, and may be hidden from the others.
    gain = np.empty(model.D.shape)
    for i, j in np.ndindex(gain.shape):
        stable, _, kept = decomposed(channels(model, (i, j)))
        gain[i, j] = _solved_static_gain(stable)[0].item()
        if kept is not None:
            gain[i, j] += _kept_static_gain(kept)
    return gain


def _solved_static_gain(model: ModelFields) -> tuple[Array, float]:
    """D + C (x₀E − A)⁻¹B with x₀ = 0 or 1, and the share that rounding could change it by.

    That share is estimated by one more solve, for residuals of rounding size and random sign.
    """
    pencil, point = Pencil(model.A, model.E), float(model.dt is not None)
    solve = pencil.factor(-point)
    X = -solve(np.array(model.B))
    errors = np.finfo(float).eps * pencil.magnitude(1, point, X)
    changes = solve(errors * np.random.default_rng(0).standard_normal(X.shape))
    terms, moved = (np.abs(model.C) @ np.abs(M) for M in (X, changes))
    return model.D + model.C @ X, float(np.max(moved / np.where(terms > 0, terms, 1)))


def _kept_static_gain(kept: ModelFields) -> float:
    """That of one channel, whose integrators are exact: ±∞ if it has one."""
    with suppress(SingularError):
        gain, doubt = _solved_static_gain(kept)
        if doubt < _IN_DOUBT:
            return float(gain.item())
    M = -kept.A
    if kept.dt is not None:
        M = M + (np.eye(kept.order) if kept.E is None else kept.E)
    point = np.array([_BESIDE_ZERO * (np.abs(M).max() or 1.0)])
    return float(
        np.copysign(np.inf, _sampling.transfer(-M, kept.B, kept.C, kept.E, point).real.item())
    )
