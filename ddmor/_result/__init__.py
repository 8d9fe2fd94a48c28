"""What a reduction returns, and what can be done with it afterwards.

`bt`, `flbt` and `reduce` all return a `Reduction`: the ROM with its Hankel singular values, its
error, and the data and options that it came from. This package presents, compares, validates and
saves such results. It fits nothing: each result is handed the functions that build another order,
compute error bars and choose further frequencies.

    _reduction    `Reduction` itself, with its summary, tables and plots
    _options      `Options`: the checked arguments of the call
    _objective    `Objective`: among them, a norm to minimise and the models that weight it
    _quality      `Quality`: the noise and misfit that the summary shows
    _comparison   `Comparison`: several results side by side, with its summary and plots
    _likeness     whether they share a band, a time domain, their channels and a scale
    _common_grid  the one set of samples on which their errors are taken
    _archive      saving a result as an .npz file, and reading every version of that format
"""

from ._archive import is_saved_result, read_fields
from ._common_grid import CommonGrid
from ._comparison import Comparison
from ._likeness import band_in_radians, same_band, same_sample_time
from ._objective import Objective, objective_and_weights
from ._options import AUTO, KNOWN, NOISE, Options
from ._quality import Quality
from ._reduction import Reduction, has_passivity

__all__ = [
    "AUTO",
    "KNOWN",
    "NOISE",
    "CommonGrid",
    "Comparison",
    "Objective",
    "Options",
    "Quality",
    "Reduction",
    "band_in_radians",
    "has_passivity",
    "is_saved_result",
    "objective_and_weights",
    "read_fields",
    "same_band",
    "same_sample_time",
]
