"""The part of a model that is kept exactly: adding it to a ROM, and describing it.

Integrators, undamped and unstable poles, and a polynomial part have no Gramians. So the model is
split as G = kept + stable, only the stable part is reduced, and the kept part is added back.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy.linalg as la

from .. import _circle
from .._checks import Array
from .._statespace import StateSpace
from ._parts import Candidate, Parts

# A message lists this many poles.
_LISTED_POLES = 6


def add_kept(stable: Candidate, parts: Parts) -> Candidate:
    """kept + stable, with the states that are kept exactly first."""
    kept, rom = parts.kept_exactly, stable.rom
    if kept is None:
        return stable
    A, B, C = la.block_diag(kept.A, rom.A), np.vstack([kept.B, rom.B]), np.hstack([kept.C, rom.C])
    E = None if kept.E is None else la.block_diag(kept.E, np.eye(rom.order))
    return replace(stable, rom=rom._with(A, B, C, rom.D, E=E))


def kept_alone(kept: StateSpace, parts: Parts) -> Candidate:
    """The ROM in which the stable part has no state, and is a constant."""
    stable = parts.balanced.model
    if parts.static_gain is not None:
        D = parts.static_gain
    else:
        D = stable.D if parts.options.feedthrough else np.zeros_like(stable.D)
    return Candidate(stable._with(kept.A, kept.B, kept.C, D, E=kept.E))


def kept_ratio(parts: Parts) -> float:
    """‖kept + stable‖ / ‖stable‖ over the samples, but at least 1."""
    whole, stable = (la.norm(x.data._values.ravel()) for x in (parts.sweep, parts.stable_sweep))
    return float(max(whole / stable, 1.0))


def unstable_poles(model: StateSpace) -> Array:
    """The poles that are not asymptotically stable."""
    poles = model.poles()
    return poles[[not _circle.is_stable(pole, model.dt) for pole in poles]]


def kept_text(kept: StateSpace) -> str:
    """What the kept states are for."""
    texts = [] if kept.E is None else ["the polynomial part, which needs an E"]
    if len(poles := kept.poles()):
        texts.append(f"the {'poles' if len(poles) > 1 else 'pole'} at {poles_text(poles, kept.dt)}")
    return ", and ".join(texts)


def poles_text(poles: Array, dt: float | None) -> str:
    """The least stable of `poles`, in words."""
    poles = poles[poles.imag >= 0]
    poles = poles[np.argsort(-poles.real if dt is None else -np.abs(poles))]
    texts = [f"{x.real + 0.0:.4g}" + (f" ± {x.imag:.4g}j" if x.imag else "") for x in poles]
    listed = ", ".join(texts[:_LISTED_POLES]) + (" and more" if len(texts) > _LISTED_POLES else "")
    return f"s = {listed} rad/s" if dt is None else f"z = {listed}"
