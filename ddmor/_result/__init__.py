"""What a reduction returns."""

from ._archive import is_saved_result, read_fields
from ._comparison import Comparison, compare
from ._options import AUTO, KNOWN, Options
from ._quality import Quality
from ._reduction import Reduction, has_passivity
from ._validation import validation_error

__all__ = [
    "AUTO",
    "KNOWN",
    "Comparison",
    "Options",
    "Quality",
    "Reduction",
    "compare",
    "has_passivity",
    "is_saved_result",
    "read_fields",
    "validation_error",
]
