"""Balancing: a projection from a fit, from samples or from a model, then one square-root step."""

from ._error_bars import uncertainty
from ._from_model import BalancedModel, balance_model
from ._from_samples import FitProjector, band_root, project_samples, sweep_root
from ._square_root import LARGE, Balanced, balance

__all__ = [
    "LARGE",
    "Balanced",
    "BalancedModel",
    "FitProjector",
    "balance",
    "balance_model",
    "band_root",
    "project_samples",
    "sweep_root",
    "uncertainty",
]
