"""State-space models, and what can be computed from one model alone.

`StateSpace` in `_model` holds `_fields`, and its methods hand their work to the other files:
sampling, arithmetic, norms, zeros, simulation, passivity, modes, delays, and conversion to other
time domains, to filters and to other packages.
Nothing here reduces or fits a model.
"""

from ._blocks import Subsystem, blocks
from ._delay import least_lead
from ._dense import balancing, to_array
from ._frequency_grid import above_slow_poles, any_slower, frequency_grid, low_end
from ._model import StateSpace, from_peer
from ._modes import Modes, assurance
from ._recursion import Recursion, recursion
from ._sampling import transfer
from ._static_gain import static_gain_of, static_point, steady_states, with_static_gain
from ._validation import validation_error

__all__ = [
    "Modes",
    "Recursion",
    "StateSpace",
    "Subsystem",
    "above_slow_poles",
    "any_slower",
    "assurance",
    "balancing",
    "blocks",
    "frequency_grid",
    "from_peer",
    "least_lead",
    "low_end",
    "recursion",
    "static_gain_of",
    "static_point",
    "steady_states",
    "to_array",
    "transfer",
    "validation_error",
    "with_static_gain",
]
