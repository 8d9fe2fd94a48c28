"""The check of `stable`, `passive`, `reciprocal` and `dc`, on the whole ROM with its delays.

The fits meet these options in the part that they fit. A model's own delay, or a part that is kept
exactly, may still break them. So they are checked here, once, and the call is refused if one fails.
"""

from __future__ import annotations

import numpy as np

from .._data import FrequencyData
from .._errors import InputError
from .._result import has_passivity
from .._statespace import StateSpace, static_point, transfer
from ._kept import kept_text, poles_text, unstable_poles
from ._parts import Parts

# Through rounding, a ROM may miss what it promises by this share of its gain.
_PROMISE_TOLERANCE = 1e-6
# An improper model's passivity is tested on the rays of the right half-plane with these angles.
_RAYS = np.array([0.1, 0.8, 1.57])


def check_promises(rom: StateSpace, parts: Parts) -> None:
    """Raise an `InputError` unless `rom` has each property that the options ask for."""
    options = parts.options
    # `stabilize` says that the reduced part is to be stable: always in `reduce`, and by default in
    # `flbt`. `stable` says that the whole model is.
    if options.stabilize and len(poles := unstable_poles(rom)) > _allowed_unstable_poles(parts):
        raise InputError(
            f"The model is unstable or undamped at {poles_text(poles, rom.dt)}. Give "
            "stable=False (--no-stable) to keep these poles exactly, and reduce the rest."
        )
    if options.passive is True and not _is_passive(rom, parts.data):
        raise _refusal("passive=True", "passive", parts)
    if options.reciprocal is True and not is_symmetric(rom, parts.data):
        raise _refusal("reciprocal=True", "symmetric", parts)
    if parts.static_gain is not None and not _meets_static_gain(rom, parts):
        raise _refusal("dc", "at that static gain", parts)


def is_symmetric(model: StateSpace, data: FrequencyData) -> bool:
    """Whether G = Gᵀ at each frequency of `data`, relative to the gain there or the median gain."""
    G = model.sample(data.frequency, unit=data.unit)._values
    size, asymmetry = (np.linalg.norm(x, axis=(1, 2)) for x in (G, G - G.swapaxes(1, 2)))
    return bool(np.all(asymmetry <= _PROMISE_TOLERANCE * np.maximum(size, np.median(size))))


def _allowed_unstable_poles(parts: Parts) -> int:
    """The kept part's poles, unless `reduce` is to give a stable model: then only integrators.

    A passive model may have lossless modes, and the test of its passivity judges those.
    """
    options, fitted = parts.options, parts.kept_fitted
    if options.method == "reduce" and options.stable is True and options.passive is not True:
        return 0 if fitted is None else sum(fitted.chains)
    return parts.kept_order


def _is_passive(rom: StateSpace, data: FrequencyData) -> bool:
    """By the Hamiltonian test. With a polynomial part, by G + Gᴴ ⪰ 0 in the right half-plane.

    An immittance with a delay is never passive, and nor are unbounded scattering parameters.
    """
    if has_passivity(rom):
        return rom._passivity.passive
    if rom.kind == "S" or rom.delay.any():
        return False
    s = np.outer(np.exp(1j * _RAYS), data.frequency[data.frequency > 0]).ravel()
    G = transfer(rom.A, rom.B, rom.C, rom.E, s if rom.dt is None else np.exp(s * rom.dt)) + rom.D
    lowest = np.linalg.eigvalsh(G + G.conj().swapaxes(1, 2))[:, 0]
    return bool(np.all(lowest >= -_PROMISE_TOLERANCE * np.linalg.norm(G, axis=(1, 2))))


def _meets_static_gain(rom: StateSpace, parts: Parts) -> bool:
    """Whether D + C (x₀I − A)⁻¹B is `static_gain`, for x₀ = 0 or in discrete time 1.

    The states that are kept exactly are left out, as they are of `static_gain`. A delay is 1 there.
    """
    own = slice(parts.exact_order, None)
    A, wanted = rom.A[own, own], np.asarray(parts.static_gain)
    steady_states = np.linalg.solve(static_point(rom) * np.eye(len(A)) - A, rom.B[own])
    gain = rom.D + rom.C[:, own] @ steady_states
    size = max(np.abs(wanted).max(), parts.stable_sweep.scale.max())
    return bool(np.abs(gain - wanted).max() <= _PROMISE_TOLERANCE * size)


def _refusal(option: str, quality: str, parts: Parts) -> InputError:
    """The error for an `option` that the ROM breaks, with what the fit was not free to change."""
    kept = parts.kept_exactly
    fixed = ["its delay"] if parts.delay.any() and option != "dc" else []
    fixed += [] if kept is None else ["the part that is kept exactly"]
    return InputError(
        f"{option} is not possible, as the model with "
        f"{' and '.join(fixed) or 'this order and the other options'} is not {quality}. "
        + (
            "Leave the option out."
            if kept is None
            else f"That part holds {kept_text(kept)}. Leave the option out."
        )
    )
