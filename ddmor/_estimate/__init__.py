"""From time records to a frequency response with error bars.

The records are checked and transformed (`_records`). Their response to the excitation is found line
by line (`_periodic`) or window by window (`_aperiodic`), both with the help of local models of the
spectra (`_local`). Dividing the outputs' response by the inputs' gives the plant's (`_plant`).
"""

from ._call import estimate
from ._stamps import could_be, even_step, same_step

__all__ = ["could_be", "estimate", "even_step", "same_step"]
