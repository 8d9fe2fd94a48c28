"""Fits under what is known of the system: passivity, reciprocity, a static gain, fixed poles."""

from ._covariance import Covariance
from ._enforce import enforced
from ._planes import Constraints
from ._unstable_part import unstable_part

__all__ = ["Constraints", "Covariance", "enforced", "unstable_part"]
