"""State-space models, and what can be computed from one model alone."""

from ._blocks import Subsystem, blocks
from ._delay import least_lead
from ._dense import balancing
from ._frequency_grid import fast_start, frequency_grid
from ._model import StateSpace, from_peer
from ._modes import Modes, assurance
from ._sampling import transfer
from ._static_gain import at_zero, static_point, steady_states, with_static_gain
from ._validation import validation_error

__all__ = [
    "Modes",
    "StateSpace",
    "Subsystem",
    "assurance",
    "at_zero",
    "balancing",
    "blocks",
    "fast_start",
    "frequency_grid",
    "from_peer",
    "least_lead",
    "static_point",
    "steady_states",
    "transfer",
    "validation_error",
    "with_static_gain",
]
