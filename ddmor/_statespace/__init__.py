"""State-space models, and what can be computed from one model alone."""

from ._blocks import Subsystem, blocks
from ._delay import least_lead
from ._dense import balancing
from ._model import StateSpace, from_peer
from ._modes import Modes, assurance
from ._sampling import transfer

__all__ = [
    "Modes",
    "StateSpace",
    "Subsystem",
    "assurance",
    "balancing",
    "blocks",
    "from_peer",
    "least_lead",
    "transfer",
]
