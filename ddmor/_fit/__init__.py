"""Rational fits of samples on the unit circle. Nothing here knows of units or of a call."""

from ._basis_fit import BasisFit, into_disc
from ._ceiling import CEILING_BINDS, gain_bounded, largest_gain, peak_gain, with_edge_poles
from ._condense import condensed, with_shared_weights
from ._descent import descend, iteration_budget
from ._group_delay import onset_time
from ._modal_fit import ModalFit, on_same_side
from ._modal_form import ModalForm, with_conjugates
from ._noise import NoiseModel
from ._penalized_fit import PenalizedFit
from ._plant_fit import PlantFit, natural_frequency
from ._pole_search import (
    POOR_FIT,
    most_poles,
    relocate,
    search_poles,
    with_more_poles,
    with_new_poles,
)
from ._pruning import prune, with_wider_resonances
from ._reference import ReferenceFit
from ._refiner import BalancedStart, Refiner, converged
from ._regularization import Regularization
from ._samples import TINY, Samples, power
from ._structure_search import Hypotheses, find_structure
from ._structure_starts import without_delays

__all__ = [
    "CEILING_BINDS",
    "POOR_FIT",
    "TINY",
    "BalancedStart",
    "BasisFit",
    "Hypotheses",
    "ModalFit",
    "ModalForm",
    "NoiseModel",
    "PenalizedFit",
    "PlantFit",
    "ReferenceFit",
    "Refiner",
    "Regularization",
    "Samples",
    "condensed",
    "converged",
    "descend",
    "find_structure",
    "gain_bounded",
    "into_disc",
    "iteration_budget",
    "largest_gain",
    "most_poles",
    "natural_frequency",
    "on_same_side",
    "onset_time",
    "peak_gain",
    "power",
    "prune",
    "relocate",
    "search_poles",
    "with_conjugates",
    "with_edge_poles",
    "with_more_poles",
    "with_new_poles",
    "with_shared_weights",
    "with_wider_resonances",
    "without_delays",
]
