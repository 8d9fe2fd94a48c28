"""The stable model of a given order with the least peak or H2 error, with or without weights.

The error is E = left·(G − ROM)·right. Both norms are taken as a p-norm of its singular values over
a set of frequencies: p = 2 with quadrature weights is the H2 norm, and a large p is near the peak.
That is smooth in the ROM's parameters, and a quasi-Newton method descends on it from several
truncations. All of this is in the s-plane, to which the bilinear map takes a discrete problem.

    _search       `Search`: the starts, and the descents from them. Read this first.
    _criterion    `Criterion`: what is to be small, for a model and for samples
    _panels       frequencies that resolve given poles, with their quadrature weights
    _response     a model at many frequencies, and the map between the time domains
    _starts       truncations for the weights, their dominant modes, and new modes
    _hankel_norm  the optimal Hankel-norm approximation, one more candidate for the peak
    _projection   two-sided projection to a fixed point, one more for the H2 norm
    _sections     `Sections`: the ROM's parameters, with which it is always stable
    _descent      the p-norm with its gradient, and the BFGS iteration
"""

from ._criterion import Criterion, ModelCriterion, SampleCriterion, Weight
from ._panels import resolving_frequencies
from ._search import FixedValue, Search

__all__ = [
    "Criterion",
    "FixedValue",
    "ModelCriterion",
    "SampleCriterion",
    "Search",
    "Weight",
    "resolving_frequencies",
]
