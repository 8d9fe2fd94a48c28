"""Rational fits of samples on the unit circle. Nothing here knows of units or of a call."""

from ._basis_fit import BasisFit, into_disc
from ._ceiling import BINDING, held, largest_gain, peak, with_edge_poles
from ._condense import condensed, pooled
from ._descent import affordable, descend
from ._discover import Question, discover
from ._group_delay import onset
from ._likelihood import Fit
from ._modal_fit import ModalFit, kept_apart
from ._modal_form import ModalForm, with_conjugates
from ._noise import NoiseModel
from ._penalty import Penalty
from ._plant_fit import PlantFit, natural_frequency
from ._pruning import broadened, prune
from ._reference import ReferenceFit
from ._refine import Refiner, Start, settled
from ._samples import TINY, Samples, power
from ._search import POOR, grown, most_poles, relocate, search, widened
from ._starts import without_delays

__all__ = [
    "BINDING",
    "POOR",
    "TINY",
    "BasisFit",
    "Fit",
    "ModalFit",
    "ModalForm",
    "NoiseModel",
    "Penalty",
    "PlantFit",
    "Question",
    "ReferenceFit",
    "Refiner",
    "Samples",
    "Start",
    "affordable",
    "broadened",
    "condensed",
    "descend",
    "discover",
    "grown",
    "held",
    "into_disc",
    "kept_apart",
    "largest_gain",
    "most_poles",
    "natural_frequency",
    "onset",
    "peak",
    "pooled",
    "power",
    "prune",
    "relocate",
    "search",
    "settled",
    "widened",
    "with_conjugates",
    "with_edge_poles",
    "without_delays",
]
