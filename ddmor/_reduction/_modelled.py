"""A model as a plant: the part that is kept exactly, and the balanced rest."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.linalg as la

from .. import _circle, _display
from .._balance import BalancedModel, balance_model
from .._checks import Array, Band
from .._data import FrequencyData
from .._errors import InputError
from .._result import Recipe, Reduction
from .._statespace import StateSpace, transfer
from . import _weights
from ._findings import Finding
from ._grid import at_zero, model_samples
from ._plant import Plant, shifted
from ._source import Balancing, Source
from ._sweep import Sweep

# The tolerance, if neither it nor an order is given.
TOL = 1e-4
# The kept part is tested on these rays of the right half-plane, to this share of its gain.
_ANGLES, _LOSSLESS = np.array([0.1, 0.8, 1.57]), 1e-6
# The summary lists this many of the poles that are kept.
_LISTED = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class ModelPlant(Plant):
    """G = exp(−s·`delay`) · (`kept` + the stable, proper `rest`). The `source` is the rest's."""

    rest: Plant
    kept: StateSpace | None

    @classmethod
    def of(
        cls,
        given: StateSpace,
        order: int | None,
        tol: float | None,
        band: Band | None,
        recipe: Recipe,
        **options: Any,
    ) -> ModelPlant:
        """Split and balance the model, and sample it on a grid that shows its dynamics."""
        if order and order > given.order:
            raise InputError(f"order is {order}, but the model has only {given.order} states.")
        model = given._with(input_delay=0, output_delay=0) if given.delay.any() else given
        found = balance_model(model, band, order=order, tol=tol, poles=recipe.poles, **options)
        rest, kept, hsv = found.rest, found.kept, found.rest.hsv
        matrices = rest.A, rest.B, rest.C
        if not len(rest.A):
            if kept is None:
                raise InputError(
                    "No input reaches an output through the model's states: check B and C."
                )
            # A model needs a state, so one stands in that nothing reaches.
            matrices, hsv = (np.array([[-0.5]]), 0 * model.B[:1], 0 * model.C[:, :1]), np.zeros(1)
        full = StateSpace(
            *matrices, rest.D, dt=model.dt, outputs=model.outputs, inputs=model.inputs
        )
        known = replace(recipe.known, feedthrough=recipe.known.feedthrough and bool(rest.D.any()))
        if known.dc is not None:
            known = replace(known, dc=_static_gain(known.dc, full, found))
        first_cut = max((order or 0) - (0 if kept is None else kept.order), 0)
        sought = la.norm(hsv[first_cut:]) / (la.norm(hsv) or 1.0) if order else tol or TOL
        samples = model_samples(model, full, found, band, sought)
        recipe = replace(
            recipe,
            balanced=full,
            weights=recipe.weights or "uniform",
            known=known,
            residual=found.residual,
            inexact=found.inexact or samples.astray,
            stand_in=samples.stand_in,
        )
        data = samples.data
        if model.kind is not None:
            data = data._with(kind=model.kind, z0=model.z0 if np.ndim(model.z0) < 2 else None)
        return cls._assembled(data, given.delay, kept, hsv, band, recipe)

    @classmethod
    def of_result(cls, result: Reduction) -> ModelPlant:
        """That of a loaded result, whose leading states are those that were kept."""
        rom, own, kept = result.rom, slice(result._unbalanced), None
        if result._unbalanced:
            E = None if rom.E is None else rom.E[own, own]
            kept = StateSpace(rom.A[own, own], rom.B[own], rom.C[:, own], E=E, dt=rom.dt)
        data = shifted(result.data, -rom.delay)
        return cls._assembled(data, rom.delay, kept, result.hsv, result.band, result._recipe)

    @classmethod
    def _assembled(
        cls,
        data: FrequencyData,
        delay: Array,
        kept: StateSpace | None,
        hsv: Array,
        band: Band | None,
        recipe: Recipe,
    ) -> ModelPlant:
        full, own = recipe.balanced, data
        assert full is not None
        if kept is not None and hsv[0]:
            # Subtracting the kept part could leave nothing but its rounding error.
            own = data._with(response=full.sample(data.frequency)._values)
        source = Source(own, band, recipe, Balancing(full, hsv, np.zeros_like(hsv), 0.0))
        sweep = Sweep.of(data, band, _weights.resolve(recipe.weights, data))
        rest = Plant(own, source.sweep, source, delay)
        return cls(
            shifted(data, delay),
            sweep,
            source,
            delay,
            has_stable_poles=bool(hsv[0]),
            rest=rest,
            kept=kept,
        )

    @property
    def unstable_order(self) -> int:
        """How many states are kept exactly."""
        return 0 if self.kept is None else self.kept.order

    @property
    def most_states(self) -> int:
        """The order of the ROM that cuts nothing."""
        return self.unstable_order + self.source.balancing().model.order * self.has_stable_poles

    @property
    def kept_weight(self) -> float:
        """How many times larger the whole response is than the rest's, on the grid; at least 1."""
        whole, rest = (la.norm(plant.sweep.data._values.ravel()) for plant in (self, self.rest))
        return float(max(whole / rest, 1.0))

    @property
    def unstable_poles(self) -> Array:
        """The kept poles that are not stable."""
        poles, dt = self._kept_poles, self.data.dt
        return poles[[not _circle.is_stable(pole, dt) for pole in poles]]

    def check(self, order: int) -> None:
        if order < (least := self.unstable_order):
            raise InputError(
                f"order is {order}, but {least} states are kept exactly, for {self.kept_text()}. "
                f"Ask for {least} or more."
            )

    def joined(self, rest: StateSpace | None, D: Array | None = None) -> StateSpace:
        """The kept part and then a model of the `rest`; without one, the constant `D`."""
        kept, full = self.kept, self.source.balancing().model
        if kept is None:
            assert rest is not None
            return rest
        if rest is None:
            return full._with(kept.A, kept.B, kept.C, D, E=kept.E)
        E = None if kept.E is None else la.block_diag(kept.E, np.eye(rest.order))
        B, C = np.vstack([kept.B, rest.B]), np.hstack([kept.C, rest.C])
        return full._with(la.block_diag(kept.A, rest.A), B, C, rest.D, E=E)

    def facts(self) -> list[tuple[str, str]]:
        found, recipe = super().facts(), self.source.recipe
        if self.kept is not None:
            states = _display.counted(self.kept.order, "state")
            found.append(("kept exactly", f"{states}, for {self.kept_text()}"))
        if recipe.residual and not recipe.inexact:
            text = f"the leading values settled at a residual of {recipe.residual:.1e}"
            found.append(("Gramians", text))
        if recipe.stand_in:
            found.append(("samples", f"of the balanced model, which has {self.most_states} states"))
        return found

    def findings(self) -> list[Finding]:
        """What holds at every order."""
        recipe, count = self.source.recipe, len(self.unstable_poles)
        code = "inexact Gramians" if recipe.poles is None else "poor poles"
        code = code if recipe.residual else "rounded"
        found = [Finding(code, residual=recipe.residual)] * recipe.inexact
        # Who gives stable=False to reduce expects these poles, and a passive one is lossless.
        expected = recipe.known.stable is not True or recipe.known.passive is True
        return found + [Finding("kept", count=count)] * bool(count and not expected)

    def keeps_passive(self) -> bool:
        """Whether the kept part is passive: its Hermitian part is nowhere negative off the axis."""
        kept, omega = self.kept, self.data.frequency
        if kept is None or self.data.kind == "S":
            return kept is None
        s = np.outer(np.exp(1j * _ANGLES), omega[omega > 0][:: 1 + len(omega) // 50]).ravel()
        G = transfer(kept.A, kept.B, kept.C, kept.E, s if kept.dt is None else np.exp(s * kept.dt))
        lowest = np.linalg.eigvalsh(G + G.conj().swapaxes(1, 2))[:, 0]
        return bool(np.all(lowest >= -_LOSSLESS * np.linalg.norm(G, axis=(1, 2))))

    def poles_text(self, poles: Array) -> str:
        """Some of the model's poles in words."""
        poles = poles[poles.imag >= 0]
        poles = poles[np.argsort(-poles.real if self.data.dt is None else -np.abs(poles))]
        texts = [f"{x.real + 0.0:.4g}" + f" ± {x.imag:.4g}j" * bool(x.imag) for x in poles]
        listed = ", ".join(texts[:_LISTED]) + " and more" * (len(texts) > _LISTED)
        return f"s = {listed} rad/s" if self.data.dt is None else f"z = {listed}"

    @property
    def _kept_poles(self) -> Array:
        return np.empty(0) if self.kept is None else self.kept.poles()

    def kept_text(self) -> str:
        """What the kept states are for."""
        assert self.kept is not None
        poles = self._kept_poles
        parts = ["the polynomial part, which needs an E"] * (self.kept.E is not None)
        which = f"the pole{'s' * (len(poles) > 1)} at {self.poles_text(poles)}"
        return ", and ".join(parts + [which] * bool(len(poles)))


def _static_gain(dc: Any, rest: StateSpace, found: BalancedModel) -> Array:
    """What the rest must have at 0 Hz, for the ROM to meet `dc`."""
    if dc == "match":
        return at_zero(rest) if found.static is None else found.static
    try:
        return np.array(dc) - (0 if found.kept is None else at_zero(found.kept))
    except InputError:
        raise InputError(
            "The model has an integrator, and so no static gain. Leave dc out, or give "
            "dc='match' for that of its stable part."
        ) from None
