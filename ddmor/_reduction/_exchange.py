"""Adding and removing modes, which takes a fit out of a local minimum."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ._modal import Modes
from ._objective import Objective
from ._separable import ModalFit


class Exchange:
    """Changes the modes of a fit. New ones come from `poles` or from a grid over the sweep."""

    def __init__(self, objective: Objective, poles: Array) -> None:
        self.objective, samples = objective, objective.samples
        marks = np.quantile(samples.angle, np.linspace(0, 1, 17))
        width = np.maximum(np.diff(marks) / 2, samples.blind_width(marks[1:]))
        broad = np.exp(-width + 1j * (marks[1:] + marks[:-1]) / 2)
        slope = np.tan(np.clip(marks[::2], width[0] / 2, np.pi - width[-1] / 2) / 2)
        self.poles = np.concatenate([poles[poles.imag >= 0], broad, (1 - slope) / (1 + slope), [0]])
        self._functions = 1 / (objective.targets.z - self.poles[:, None])
        self._norms = np.abs(self._functions) ** 2 @ objective.targets.flat_weights**2 + 1e-200

    def resized(self, fit: ModalFit, order: int) -> ModalFit:
        """`fit` with `order` states: the weakest modes go, or the most useful ones come."""
        while fit.modes.order > order:
            fit = self.objective.fit(fit.modes.without(self.weakest(fit)[0]))
        while fit.modes.order < order:
            fit = self.grown(fit, real=order - fit.modes.order == 1)
        return fit

    def weakest(self, fit: ModalFit) -> Array:
        """The modes by rising worth for each state."""
        return np.argsort(fit.removal_costs() / np.where(fit.modes.poles.imag, 2, 1))

    def grown(self, fit: ModalFit, real: bool, rank: int = 0) -> ModalFit:
        """`fit` with the real pole or pair that matches its residual best (or `rank`-th best)."""
        samples = fit.samples
        weighted = (samples.weights**2 * fit.residual).reshape(len(samples), -1)
        chosen = np.flatnonzero((self.poles.imag == 0) == real)
        moments = self._functions[chosen].conj() @ weighted
        moments = moments.real if real else moments
        shape = (-1, *samples.values.shape[1:])
        _, gains, Vt = np.linalg.svd((moments / np.sqrt(self._norms[chosen])).reshape(shape))
        best = np.argsort(-gains[:, 0])[rank % len(chosen)]
        new = Modes(self.poles[chosen[best], None], Vt[best, :1] + 0j)
        return self.objective.fit(fit.modes.joined(new))
