"""The methods: balanced truncation, plain and frequency-limited, and its refinement.

Samples and models alike are written as G = exp(−s·delay) · (kept + stable), where the kept part has
no Gramians. Only the stable part is reduced. `_methods` has each call as its steps, and is the file
to read first. docs/architecture.md says which file holds which step.
"""

from ._adaptive_sweep import adaptive_sweep
from ._band import band_for
from ._compare import compare
from ._methods import bt, flbt, identify, load, reduce

__all__ = ["adaptive_sweep", "band_for", "bt", "compare", "flbt", "identify", "load", "reduce"]
