"""Runs of a fit that each leave out about a tenth of the samples.

What differs between such runs is what the samples leave open: the height of a resonance between two
of them, or the response beyond the sweep.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from ._basis_fit import BasisFit
from ._descent import descend, iteration_budget
from ._regularization import Regularization
from ._samples import Samples

# A run leaves out one sample in so many. It is odd, so that both sides of Ẽ lose as many.
_PERIOD = 9
# The first sample that each run leaves out.
_FIRST_LEFT_OUT = (1, 4, 7)
# A least-squares run starts from the whole fit, and takes so many steps of descent.
_STEPS = 2


class GivenFit(BasisFit):
    """A model in the basis of its poles whose `coefficients` are given, and not fitted.

    Its residues have rank one, as those of a realisation do. With other poles it becomes a
    least-squares fit again.
    """

    def __init__(
        self,
        samples: Samples,
        poles: Array,
        regularization: Regularization,
        coefficients: Array,
    ) -> None:
        super().__init__(samples, poles, regularization)
        self.coefficients = coefficients
        self.residual = self.rows.values - self._response(self.basis)
        self.parameters = sum(samples.values.shape[1:]), samples.channels

    def on(self, samples: Samples, regularization: Regularization | None = None) -> GivenFit:
        """The same model, with its residual and cost at other `samples`."""
        regularization = regularization or self.regularization
        return GivenFit(samples, self.poles, regularization, self.coefficients)


def left_out_rows(count: int) -> list[Array]:
    """For each of the three runs, the mask of the samples that it leaves out; shape (count,)."""
    return [np.arange(count) % _PERIOD == first for first in _FIRST_LEFT_OUT]


def left_out_runs(fit: BasisFit, free_poles: bool) -> tuple[BasisFit, ...]:
    """`fit` without each of the `left_out_rows`. There are none if that would take too long."""
    samples, runs = fit.samples, []
    if iteration_budget(fit) < _PERIOD or len(samples) < _PERIOD:
        return ()
    for held in left_out_rows(len(samples)):
        kept = replace(samples.rows(~held), order_exponent=samples.order_exponent)
        run = fit.on(kept)
        runs.append(descend(run, _STEPS, gain=0.0) if free_poles else run)
    return tuple(runs)
