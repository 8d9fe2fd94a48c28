"""State-space models, and what can be computed from one model alone."""

from ._model import StateSpace, from_peer

__all__ = ["StateSpace", "from_peer"]
