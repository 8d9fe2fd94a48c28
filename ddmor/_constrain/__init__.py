"""Fits under what is known of the system: passivity, reciprocity, a static gain, fixed poles."""

from ._covariance import Covariance
from ._enforce import constrained_fit
from ._planes import Constraints
from ._unstable_part import unstable_part

__all__ = ["Constraints", "Covariance", "constrained_fit", "unstable_part"]
