"""Models of scipy.signal and pyMOR, to and from the arguments of `StateSpace`."""

from __future__ import annotations

from types import ModuleType
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._checks import Array, Matrix
from .._circle import Realization
from .._errors import InputError, import_extra
from ._transfer import from_polynomials, from_roots


def make_scipy(system: Realization, dt: float | None) -> Any:
    """A ``scipy.signal.StateSpace``, which is continuous only if dt is left out."""
    from scipy import signal  # slow to import

    return signal.StateSpace(*system, **({} if dt is None else {"dt": dt}))


def scipy_arguments(system: Any) -> dict[str, Any]:
    """The arguments for any ``lti`` or ``dlti``; SciPy evaluates dt=True as a step of 1."""
    from scipy import signal

    if not isinstance(system, signal.lti | signal.dlti):
        raise InputError(f"Expected an lti or dlti of scipy.signal, not {type(system).__name__}.")
    if isinstance(system, signal.StateSpace):
        matrices = system.A, system.B, system.C, system.D
    elif isinstance(system, signal.ZerosPolesGain) and system.zeros.ndim == 1:
        discrete = isinstance(system, signal.dlti)
        matrices = from_roots(system.zeros, system.poles, system.gain, discrete=discrete)
    else:
        if isinstance(system, signal.ZerosPolesGain):  # several outputs
            gains = np.asarray(system.gain)
            numerators, denominator = signal.zpk2tf(system.zeros, system.poles, gains)
        else:
            numerators, denominator = np.atleast_2d(system.num), system.den
        matrices = from_polynomials(numerators[:, None].tolist(), [[denominator]] * len(numerators))
    # The class tells the time domain: a dlti may have dt=None, and is then evaluated as for True.
    step = 1.0 if system.dt is None or system.dt is True else system.dt
    dt = step if isinstance(system, signal.dlti) else None
    return {**dict(zip("ABCD", matrices, strict=True)), "dt": dt}


def make_pymor(A: Matrix, B: Array, C: Array, D: Array, E: Matrix | None, dt: float | None) -> Any:
    """An ``LTIModel`` with its own copy of the matrices, sparse ones as pyMOR's solvers want."""
    A, E = (sp.csc_matrix(M) if sp.issparse(M) else M if M is None else M.copy() for M in (A, E))
    return _pymor().LTIModel.from_matrices(
        A, B.copy(), C.copy(), D.copy() if D.any() else None, E, sampling_time=dt or 0
    )


def pymor_arguments(model: Any) -> dict[str, Any]:
    """The arguments for an ``LTIModel``, or for a second-order model in first-order form."""
    if isinstance(model, _pymor().SecondOrderModel):
        model = model.to_lti()
    if not isinstance(model, _pymor().LTIModel):
        raise InputError(f"Expected an LTIModel of pyMOR, not {type(model).__name__}.")
    if model.parametric:
        raise InputError(
            "The model has parameters. Fix them first: StateSpace(*matrices[:4], E=matrices[4], "
            "dt=...) with matrices = model.to_abcde_matrices(mu=mu)."
        )
    convert = getattr(model, "to_abcde_matrices", model.to_matrices)  # the older name
    try:
        matrices = dict(zip("ABCDE", convert(), strict=True))
    except NotImplementedError as error:
        raise InputError(f"pyMOR cannot give this model's operators as matrices: {error}") from None
    return {**matrices, "dt": model.sampling_time or None}


def _pymor() -> ModuleType:
    return import_extra("pymor.models.iosys", "pymor", "Converting to or from pyMOR")
