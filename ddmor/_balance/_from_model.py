"""A state-space model between its own Gramian factors."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .._adi._factors import between, direct_factors, low_rank_factors
from .._adi._instability import UnstableError
from .._adi._side import Side, threads_for
from .._checks import Array, Band
from .._circle import CircleMap
from .._errors import ConvergenceError, InputError
from .._solvers import Factorization, Pencil, SingularError, UserSolver
from .._statespace import StateSpace
from ..shifts._pairs import disc_poles
from ._square_root import Projection

# The direct method takes about a second at the first order, and is the default up to it. It is
# also the default up to the second if the matrices are dense, or if ADI does not converge.
_SMALL, _AFFORDABLE = 500, 2000
# Above this order the direct method's work arrays would take more than 10 GB.
_LARGEST_DIRECT = 8000
# Power steps that estimate the fastest and the slowest pole, to the factor of ten that ω₀ needs.
_POWER_STEPS = 6
# A real part this small, beside the model's typical frequency, is shown as zero.
_ON_AXIS = 1e-9
# Where the bilinear map puts s = 0.
_ZERO_FREQUENCY = 1 + 0j


def project_model(
    model: StateSpace,
    band: Band | None,
    *,
    gramians: str = "auto",
    poles: Any = None,
    solver: UserSolver | None = None,
    progress: bool | None = None,
) -> Projection:
    """The model between the factors of its Gramians, limited to `band` (rad/s) if there is one.

    A continuous model's Gramians come through the bilinear map, but its own E and A are projected.
    """
    own = Pencil(model.A, model.E, solver)
    route = _route(own, gramians, poles is not None or solver is not None)
    if not (model.B.any() and model.C.any()):
        raise InputError("B or C is zero, so the model has no dynamics to reduce.")
    circle, side = CircleMap("rad/s", model.dt), Side(own)
    with threads_for(own):
        try:
            if model.dt is None:
                circle = CircleMap("rad/s", None, _middle_frequency(own))
            Zp, Zq = _factors(model, own, circle, band, route, disc_poles(poles, circle), progress)
        except UnstableError as error:
            if model.dt is None:
                raise _unstable_continuous(error.pole, circle) from None
            raise
        E, A = (between(Zq.T, times, Zp.T) for times in (side.E, side.A))
        return Projection(E, A, Zq.T @ model.B, model.C @ Zp, model.D)


def _route(pencil: Pencil, gramians: Any, needs_adi: bool) -> str:
    """One of "dense", "adi", and "either" for ADI with the direct method to fall back on."""
    n = pencil.order
    if not isinstance(gramians, str) or gramians not in ("auto", "dense", "adi"):
        raise InputError(f"gramians must be 'auto', 'dense' or 'adi', not {gramians!r}.")
    if gramians == "dense" and needs_adi:
        raise InputError("poles and solver belong to ADI. Leave them out, or use gramians='adi'.")
    if gramians == "dense" and n > _LARGEST_DIRECT:
        raise InputError(
            f"The order {n} is too large for gramians='dense' (at most {_LARGEST_DIRECT}). "
            "Use gramians='adi'."
        )
    if gramians != "auto":
        return gramians
    if needs_adi or n > _AFFORDABLE:
        return "adi"
    return "either" if n > _SMALL and sp.issparse(pencil.A) else "dense"


def _factors(
    model: StateSpace,
    own: Pencil,
    circle: CircleMap,
    band: Band | None,
    route: str,
    poles: Array | None,
    progress: bool | None,
) -> tuple[Array, Array]:
    pencil, B, C = own, model.B, model.C
    arc = None if band is None else circle.arc(band)
    if arc == (0, np.pi):
        arc = None
    if model.dt is None:
        pencil, gain = _bilinear(pencil, circle.omega0), np.sqrt(2 / circle.omega0)
        B, C = gain * B, gain * C
    try:
        if route != "dense":
            try:
                return low_rank_factors(pencil, B, C, arc, own=own, poles=poles, shown=progress)
            except ConvergenceError:
                if route == "adi":
                    raise
        return direct_factors(pencil, B, C, arc)
    except SingularError:
        if model.dt is None and pencil.solver is None:
            # The model's own E is known to be regular, so this is a pole at ω₀.
            raise UnstableError from None
        raise


def _bilinear(pencil: Pencil, omega0: float) -> Pencil:
    """E + A/ω₀ and E − A/ω₀, whose Gramians are the continuous ones for B and C times √(2/ω₀)."""
    A, E = pencil.A / omega0, pencil.E
    if E is None:
        E = sp.csr_array(sp.identity(pencil.order)) if sp.issparse(A) else np.eye(pencil.order)
    return Pencil(E + A, E - A, pencil.solver)


def _middle_frequency(pencil: Pencil) -> float:
    """About the geometric mean of the fastest and the slowest pole: both then stay off ±1."""
    side = Side(pencil)
    fastest = _log_radius(side.A, pencil.factor_E(), pencil.order)
    try:
        slowest = -_log_radius(side.E, pencil.factor(0.0), pencil.order)
    except SingularError:
        raise UnstableError(_ZERO_FREQUENCY) from None
    return float(np.exp((fastest + slowest) / 2))


def _log_radius(times: Any, solve: Factorization, n: int) -> float:
    """The mean growth of a vector in the later power steps, which oscillation does not upset."""
    x, growth = np.random.default_rng(0).standard_normal(n), []
    for _ in range(_POWER_STEPS):
        x = solve(times(x[None]).T)[:, 0]
        size = la.norm(x, check_finite=False)
        if not 0 < size < np.inf:
            raise UnstableError(_ZERO_FREQUENCY)
        x /= size
        growth.append(np.log(size))
    return float(np.mean(growth[2:]))


def _unstable_continuous(pole: complex | None, circle: CircleMap) -> InputError:
    where = "on or to the right of the imaginary axis"
    if pole is not None and pole != -1:
        s = complex(circle.poles_from_disc(np.array(pole)))
        real = s.real if abs(s.real) > _ON_AXIS * circle.omega0 else 0.0
        where = f"at {complex(real, s.imag) if s.imag else real:.6g} rad/s"
    return InputError(
        f"The model is unstable: it has a pole {where}. Balanced truncation needs all poles in "
        "the open left half-plane. Split off the unstable part or the integrators first."
    )
