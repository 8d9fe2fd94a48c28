"""Samples as a source: their reference fit, and its balancing."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._balance import (
    LARGE,
    Balanced,
    FitProjector,
    balance,
    band_root,
    project_samples,
    sweep_root,
    uncertainty,
)
from .._checks import Band
from .._data import FrequencyData
from .._errors import InputError
from .._fit import (
    BasisFit,
    ReferenceFit,
    Samples,
    affordable,
    condensed,
    grown,
    most_poles,
    pooled,
    power,
    relocate,
    widened,
)
from .._result import Recipe
from .._threads import every_thread
from ..shifts import disc_poles
from . import _diagnose, _weights
from ._findings import Finding
from ._reference import fit_reference
from ._source import Balancing, Source
from ._sweep import Sweep

# The most states of a model from samples: it takes about a minute.
MOST_STATES = 2400
# A Hankel matrix with more rows than this takes many seconds, so it is formed in single precision
# where the fit's error hides that.
_HUGE = 3000


def _most_values(fit: BasisFit) -> int:
    """How many Hankel singular values of a large fit are computed."""
    return min(max(3 * fit.order, LARGE // 2), MOST_STATES)


class SampledSource(Source):
    """Samples. Nothing here depends on the order, so each order is what a fresh call gives."""

    reference: ReferenceFit

    def __init__(
        self,
        data: FrequencyData,
        band: Band | None,
        recipe: Recipe,
        stored: Balancing | None = None,
        order: int = 1,
    ) -> None:
        super().__init__(data, band, recipe, stored)
        self.check(order)
        self.reference, verdict = self._fitted(self.sweep)
        self.findings = _diagnose.about_samples(self.sweep, self.reference) + verdict

    def check(self, order: int) -> None:
        sweep = self.sweep
        if order > sweep.most_states:
            raise InputError(
                f"{len(sweep.samples)} frequencies cannot support order {order}: they determine "
                f"at most {sweep.most_states} states. Ask for fewer, or measure more frequencies."
            )
        if order > MOST_STATES:
            raise InputError(f"order is {order}, but at most {MOST_STATES} states can be fitted.")

    def balancing(self, order: int = 1) -> Balancing:
        if self.stored is None:
            self.stored = self._balanced(*self._best)
        if order <= self.stored.model.order or self.exact or self.recipe.poles is not None:
            return self.stored
        sweep, reference = self._best
        rank = max(1, self.stored.model.order // reference.fit.order)
        return self._balanced(sweep, widened(reference, -(-order // rank)))

    @cached_property
    def start(self) -> BasisFit:
        """The reference fit, with more poles where the user's weights ask for more than its own."""
        fit, samples = self.reference.fit, self.sweep.samples
        if not self.sweep.weighted or self.exact or fit.penalty.multipliers or not affordable(fit):
            return fit
        fit = fit.on(condensed(*pooled(samples, self.reference.residual), fit))
        wider = relocate(grown(fit, min(fit.order + max(4, fit.order // 10), most_poles(samples))))
        return min(fit, wider, key=lambda fit: fit.score)

    def suited_to(self, fit: BasisFit, samples: Samples) -> Balanced:
        """`fit`, balanced on the disc for the weighted error at `samples` alone."""
        X = fit.coefficients.reshape(-1, *self.sweep.scale.shape)
        with every_thread(not affordable(fit) or X[..., 0].size > LARGE / 2):
            nodes = self._nodes(fit)
            projection = nodes.under(sweep_root(fit, samples))(*nodes.values(X), X[-1])
            return balance(projection, _most_values(fit))

    def _nodes(self, fit: BasisFit) -> FitProjector:
        return self._own_nodes if fit is self.reference.fit else FitProjector(fit.poles)

    @cached_property
    def _own_nodes(self) -> FitProjector:
        return FitProjector(self.reference.fit.poles)

    def _fitted(self, sweep: Sweep) -> tuple[ReferenceFit, list[Finding]]:
        angle = sweep.samples.angle
        # Each side of a Loewner matrix needs as many distinct nodes as there are poles.
        sides = (angle[::2], angle[1::2]) if self.recipe.interpolate else (angle,)
        nodes = min(len(side) + np.count_nonzero(np.sin(side) > 1e-12) for side in sides)
        most = nodes if self.recipe.interpolate else nodes - 1
        return fit_reference(sweep, disc_poles(self.recipe.poles, sweep.circle), int(most))

    @cached_property
    def _best(self) -> tuple[Sweep, ReferenceFit]:
        """The fit of the whole sweep if it serves the band as well as the band's own fit does.

        Samples outside a band pin down poles and D that those inside leave open.
        """
        own, data, band = (self.sweep, self.reference), self.data, self.band
        if (
            band is None
            or self.recipe.poles is not None
            or len(data.select(band=band)) == len(data)
        ):
            return own
        try:
            whole = Sweep.of(data, None, _weights.resolve(self.recipe.weights, data))
        except InputError:  # The rows outside the band contradict each other; those inside stand.
            return own
        reference, samples, fit = (
            self._fitted(whole)[0],
            self.reference.weighted,
            self.reference.fit,
        )
        angle = whole.circle.angle(self.sweep.circle.frequency(samples.angle))
        cost = samples.cost(reference.fit(angle) * whole.scale / self.sweep.scale)
        held_out = power(samples.weights * self.reference.residual) @ self.reference.freedom**-2
        if cost > max(held_out, fit.cost, 1e-24 * samples.energy):
            return own
        return replace(whole, arc=whole.circle.arc(band)), reference

    def _balanced(self, sweep: Sweep, reference: ReferenceFit) -> Balancing:
        with every_thread(
            not affordable(reference.fit) or reference.fit.order * len(sweep.scale) > LARGE / 2
        ):
            return self._balanced_now(sweep, reference)

    def _balanced_now(self, sweep: Sweep, reference: ReferenceFit) -> Balancing:
        fit, scale, arc = reference.fit, sweep.scale, sweep.arc
        nodes, root = self._nodes(fit), None if arc is None else band_root(fit.poles, arc)
        single = (
            fit.order * min(scale.shape) > _HUGE
            and fit.error > 1e-4
            and bool(np.all(np.abs(np.log10(scale)) < 3))
        )
        projector, X = nodes.under(root, single), fit.coefficients.reshape(-1, *scale.shape) * scale
        at_nodes = nodes.values(X)
        balanced = balance(projector(*at_nodes, X[-1]), _most_values(fit))
        if not len(balanced.A):
            raise InputError("The response is constant, so it has no states to reduce.")
        std, floor = uncertainty(
            fit,
            reference.fit_variance,
            balanced,
            lambda X: projector.hankel(*nodes.values(X.reshape(-1, *scale.shape) * scale)),
            scale=scale,
            band=None if arc is None else (arc, root, nodes.under(None).hankel(*at_nodes)),
            free_poles=self.recipe.poles is None,
        )
        if self.recipe.interpolate:
            samples = replace(reference.weighted, values=sweep.samples.values * scale)
            printed = project_samples(samples, fit.poles, X[-1], root)
            fitted, balanced = balanced, balance(printed, _most_values(fit))
            std, values = (
                np.interp(np.arange(len(balanced.hsv)), np.arange(len(x)), x)
                for x in (std, fitted.hsv)
            )
            std = np.hypot(std, balanced.hsv - values)
            floor = max(floor, np.max(balanced.hsv[values <= floor], initial=0.0))
        on_disc = (balanced.A, balanced.B, balanced.C, balanced.D)
        model = sweep.named(sweep.circle.model_from_disc(*on_disc))
        doubts = _diagnose.extrapolation(sweep, fit, balanced.hsv[0])
        return Balancing(model, balanced.hsv, std, floor, tuple(doubts))
