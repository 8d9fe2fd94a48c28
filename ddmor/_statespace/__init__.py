"""State-space models, and what can be computed from one model alone."""

from ._model import StateSpace

__all__ = ["StateSpace"]
