"""Balancing: a projection from a fit, from samples or from a model, then one square-root step."""

from ._balanced import Balanced, with_static_gain
from ._from_model import balance_model
from ._from_samples import MOST_STATES, balance_as_printed, balance_fit, balance_weighted
from ._realization import realization_poles
from ._square_root import LARGE

__all__ = [
    "LARGE",
    "MOST_STATES",
    "Balanced",
    "balance_as_printed",
    "balance_fit",
    "balance_model",
    "balance_weighted",
    "realization_poles",
    "with_static_gain",
]
