"""The first step of every method: check the call, and bring samples or a model to `Parts`."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._data import FrequencyData
from .._errors import InputError
from .._result import NOISE, Options, Reduction
from .._statespace import StateSpace, from_peer
from ._consistency import consistent
from ._kept import kept_text
from ._parts import Parts
from ._prepare_model import prepare_model, prepare_saved_model
from ._prepare_samples import balanced_parts, prepare_samples
from ._reference_fit import check_order_supported
from ._structure import may_do_without_structure


def prepare(source: Any, options: Options) -> Parts:
    """The delay, the kept part and the balanced stable part of samples or of a model.

    The `options` of the result are settled against the source: `delay` and `dc` have a value for
    each channel, and no "auto" is left where the source allows only one choice.
    """
    source = from_peer(source)
    if isinstance(source, FrequencyData):
        if options.gramians != "auto" or options.solver is not None:
            raise InputError(
                "gramians and solver apply to a StateSpace. Leave them out for samples."
            )
        return _checked(prepare_samples(source, consistent(options, source)))
    if not isinstance(source, StateSpace):
        raise InputError(
            f"source must be a FrequencyData or a StateSpace, not a {type(source).__name__}. "
            "Read a file with ddmor.read or ddmor.read_model."
        )
    if options.tol == NOISE:
        raise InputError("tol='noise' applies to samples: a model has no noise. Give a number.")
    if options.interpolate:
        raise InputError("interpolate applies to samples. Leave it out, or sample the model first.")
    if not isinstance(options.weights, str | None):
        raise InputError(
            "A model takes weights='uniform' or 'relative'. For your own, sample it first."
        )
    return _checked(prepare_model(source, consistent(options, source)))


def prepare_again(result: Reduction, order: int) -> Parts:
    """The parts behind `result`, for another `order`. After a save they must be made anew."""
    options = replace(result._options, order=order)
    if result._parts is not None:
        return _checked(replace(result._parts, options=options))
    if result.intrusive:
        return _checked(prepare_saved_model(result, options))
    return _checked(prepare_samples(result.data, options, result._balanced))


def _checked(parts: Parts) -> Parts:
    """`parts`, unless the order that is asked for is one that they cannot have.

    Integrators and unstable poles that were only found, and do not fit in it, are given up.
    """
    order, least = parts.options.order, parts.kept_order
    if parts.reference is not None:
        check_order_supported(parts.sweep, order)
    if order is None or order >= least:
        return parts
    if parts.plain is not None and may_do_without_structure(parts.options):
        return balanced_parts(parts.data, parts.plain, parts.options)
    if parts.kept_exactly is None:
        cause = f"the integrators and unstable poles alone need {least} states"
    else:
        cause = f"{least} states are kept exactly, for {kept_text(parts.kept_exactly)}"
    raise InputError(f"order is {order}, but {cause}. Ask for {least} or more.")
