"""Least-squares fits under what is known of the system.

This package takes a model that was fitted freely, and fits it again so that it is passive,
reciprocal (G = Gᵀ), or has a given static gain or a zero D. Fixed values of G are equality
constraints, passivity is imposed by cutting planes, and reciprocity is built into the
parametrisation. Integrators and unstable poles may be part of the model. Everything here is on the
unit circle, and every model is a `ModalForm`.

    _enforce            the steps from a free model to a constrained one; start reading here
    _planes             the constraints, as linear conditions on the response
    _constrained_fit    the solver: sequential quadratic programming
    _quadratic_program  the interior-point method for each of its steps
    _tangent            the parameters of a model, and the Jacobian of its response
    _symmetric          starting models for a reciprocal fit
    _unstable_part      a minimal realisation of the integrators and unstable poles
    _covariance         the covariance of the fitted parameters, for error bars
"""

from ._covariance import Covariance
from ._enforce import constrained_fit
from ._planes import Constraints
from ._unstable_part import unstable_part

__all__ = ["Constraints", "Covariance", "constrained_fit", "unstable_part"]
