"""What a reduction returns."""

from ._archive import is_saved_result, read_fields
from ._comparison import Comparison, compare
from ._known import AUTO, Known
from ._modes import with_error
from ._recipe import Quality, Recipe
from ._reduction import Reduction, has_passivity
from ._validation import validation_error

__all__ = [
    "AUTO",
    "Comparison",
    "Known",
    "Quality",
    "Recipe",
    "Reduction",
    "compare",
    "has_passivity",
    "is_saved_result",
    "read_fields",
    "validation_error",
    "with_error",
]
