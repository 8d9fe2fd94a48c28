"""A discrete model for firmware, in the form (`_step`) that single precision changes least."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg as la

from .. import _display
from .._checks import Array
from .._circle import Realization
from .._errors import InputError
from . import _delay, _sampling
from ._equivalent import proper
from ._fields import ModelFields
from ._sections import ON_CIRCLE, telling_angles
from ._step import Step, cascade, modal

# Rounding may move the response by this share of its peak before that is said.
_TOLERATED = 1e-3
# One channel's cascade costs no more than its modes, and is tried if those miss by this share.
_GOOD = 1e-5
# The simulation takes so many steps. What a slower pole adds is estimated.
_STEPS = 3000
# An unstable model is simulated until it has grown by this factor.
_GROWTH = 1e6
# Half the spacing of single-precision numbers, at most, as a share of their size.
_ROUNDING = 2.0**-24
# The static gain is taken beyond z = 1 by this share of the slowest stable pole's distance from it.
# It is no round number, so that no unstable pole is likely to lie just there.
_BESIDE_ONE = np.pi / 100


@dataclass(frozen=True, eq=False)
class Recursion:
    """A model for firmware: delays in whole samples, around one `step` of the rest.

    `flaw` says what single precision does to it, if that matters.
    """

    step: Step
    input_delay: Array
    output_delay: Array
    flaw: str


def recursion(model: ModelFields) -> Recursion:
    """The form of a discrete `model` that single precision changes least."""
    if model.dt is None:
        raise InputError(
            "A C header steps a discrete model, and this one is continuous. Write "
            "model.to_discrete(dt) instead, or fit the samples with dt (--dt)."
        )
    before, after = (
        _delay.whole_samples(side, 1.0, "A C header")
        for side in _delay.port_samples(model.input_delay, model.output_delay, model.dt)
    )
    if min(before.min(), after.min()) < 0:
        raise InputError(
            "A C header cannot hold a negative delay: it would answer before its input. Move the "
            "model's time reference, by adding to input_delay."
        )
    step, verdict = _best_form(proper(model, "A C header"))
    return Recursion(step, before, after, _flaw(*verdict))


class _Verdict(NamedTuple):
    """What single precision does to a step. The lesser of two is better: stability comes first."""

    destabilised: bool
    error: float


def _best_form(system: Realization) -> tuple[Step, _Verdict]:
    """The modal form if it is good enough, and otherwise the better of that and the cascade."""
    trial, candidates = _Trial(system), []
    if (modes := modal(system)) is not None:
        verdict = trial.verdict(modes)
        one_channel = system[3].size == 1
        if not verdict.destabilised and verdict.error <= (_GOOD if one_channel else _TOLERATED):
            return modes, verdict
        candidates.append((modes, verdict))
    sections = cascade(system)
    candidates.append((sections, trial.verdict(sections)))
    return min(candidates, key=lambda candidate: candidate[1])


def _flaw(destabilised: bool, error: float) -> str:
    if destabilised:
        return "Single precision moves a stable pole onto the unit circle, or beyond it."
    if not np.isfinite(error):
        return "The model's numbers are beyond the range of single precision."
    if error > 1:
        return "Single precision moves the response by more than its peak."
    if error > _TOLERATED:
        return f"Single precision moves the response by up to {_display.relative(error)}."
    return ""


class _Trial:
    """The model in double precision, which a `Step` in single precision is held against."""

    def __init__(self, system: Realization) -> None:
        A, B, C, D = system
        poles, m = la.eigvals(A), B.shape[1]
        radius = np.abs(poles)
        stable = radius < 1 - ON_CIRCLE
        self.not_stable = np.count_nonzero(~stable)
        self.angle = telling_angles(poles)
        self.response = _sampling.response(A, B, C, None, self.angle, True) + D
        # A point beside z = 1 that stands for it, though the model may have an integrator.
        self.rest = 1 + np.abs(1 - poles[stable]).min(initial=1) * _BESIDE_ONE

        steps = _STEPS
        if radius.max() > _GROWTH ** (1 / _STEPS):
            steps = int(np.log(_GROWTH) / np.log(radius.max())) + 2
        noise = np.random.default_rng(0).standard_normal(steps)
        signals = np.column_stack([np.eye(steps, 1), np.ones(steps), noise]).astype(np.float32)
        # An impulse, a step and noise at each input in turn, as (steps, inputs, 3·inputs).
        self.u = np.kron(signals[:, None, :], np.eye(m, dtype=np.float32))
        x, self.y = np.zeros((len(A), 3 * m)), D @ self.u
        for u, y in zip(self.u, self.y, strict=True):
            y += C @ x
            x = A @ x + B @ u

    def verdict(self, step: Step) -> _Verdict:
        """Whether rounding takes a stable pole to the circle, and how far it moves the response."""
        with np.errstate(all="ignore"):
            single = step.in_single_precision()
            A, B, C, D = system = single.system()
            if not all(np.isfinite(M).all() for M in system):
                return _Verdict(False, np.inf)
            not_stable = np.count_nonzero(np.abs(la.eigvals(A)) >= 1 - ON_CIRCLE)
            response = _sampling.response(A, B, C, None, self.angle, True) + D
            errors = [_share(response - self.response, self.response)]
            found, wanted = (np.split(y, 3, axis=2) for y in (single.run(self.u), self.y))
            errors += [_share(y - exact, exact) for y, exact in zip(found, wanted, strict=True)]
            errors.append(self._dead_band(system, step.slow))
        worst = np.inf if np.isnan(errors).any() else max(errors)
        return _Verdict(bool(not_stable > self.not_stable), worst)

    def _dead_band(self, system: Realization, slow: Array) -> float:
        """A bound on the error with which the response to a constant input comes to rest.

        A slow state stops once its increment is under half the spacing of the numbers around it.
        That acts as a constant disturbance of the state.
        """
        A, B, C, _ = system
        resolvent = np.linalg.inv(self.rest * np.eye(len(A)) - A)
        disturbance = _ROUNDING * slow[:, None] * np.abs(resolvent @ B)
        at_rest = np.concatenate([self.response, [C @ resolvent @ B]])
        return _share((np.abs(C @ resolvent) @ disturbance)[None], at_rest)


def _share(error: Array, wanted: Array) -> float:
    """The largest error of an entry, over the peak of its output or its input, whichever is less.

    Both are shaped (points, outputs, inputs).
    """
    size = np.abs(wanted).max(axis=0)
    scale = np.minimum(size.max(axis=1, keepdims=True), size.max(axis=0))
    return float(np.max(np.abs(error).max(axis=0) / np.where(scale > 0, scale, size.max() or 1)))
