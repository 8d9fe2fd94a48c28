"""The accuracy that is of use in a model of a measurement, as weights and a cost.

A measurement has smooth errors, from calibration, drift or a window, and enough states fit those as
well as they fit the system. So accuracy beyond a tolerance earns nothing. Each entry is allowed the
squared error

    allowed = (tolerance · size)² + noise + misfit,

where *size* is |G|, but no more than its channel varies, and the noise and misfit are those that
the reference fit leaves. With the weights 1/√allowed, a model of n states has the score

    log(J + tolerated cost) + κ·log(n + 4) + the penalty for white noise.

The *tolerated cost* is the J of an error of just the tolerance. With κ = 1, twice the states must
halve the squared error. κ is 1 for the share of the allowed power that is tolerance, 0 for the
share that is white noise, and between for misfit, by how many independent values that has.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from ._noise import without_notches
from ._reference import ReferenceFit
from ._samples import TINY, Samples, independent_share, power

# The relative error in each channel that is good enough for a model of a measurement.
TOLERANCE = 0.01
# The tolerance is relative down to 120 dB under a channel's peak, which a sum of modes can follow.
_LEAST_SIZE = 1e-6
# A reference fit may have absorbed half of a smooth error or more. So the true system may have this
# many times its cost, but hardly more.
_MOST_RISE = 3.0
# At this order, κ for misfit penalises a state as the BIC of its independent values does.
_TYPICAL_ORDER = 12


def within_tolerance(reference: ReferenceFit, response: Array, shared: bool) -> Samples:
    """The samples of `reference` with the weights, the tolerated cost and the κ described above.

    `response` is the whole response, of which the reference may fit only the stable part. Weights
    that the channels have `shared` are the root of the mean of their own squares. That is quicker,
    and gives about the same cost if the error is spread evenly over the channels.
    """
    samples = reference.model.samples
    seen = np.broadcast_to(samples.weights > 0, response.shape)
    tolerated, noise = tolerated_power(response), reference.variance
    unexplained = np.maximum(noise, reference.unexplained)
    # An outlier is allowed the error that the reference has there.
    suspect = reference.noise.robust_weight[:, None, None] < 1
    allowed = tolerated + np.maximum(unexplained, suspect * np.abs(reference.residual) ** 2)

    # A constant channel is a placeholder. It is met as closely as the best of the others.
    varies = np.any(response != response[0], axis=0)
    if varies.any():
        allowed[:, ~varies] = allowed[:, varies].min(axis=1, keepdims=True)
        measured = seen & varies
    else:
        measured = seen
    squares = seen / (allowed + TINY)

    per_state = _misfit_penalty(np.sqrt(squares) * reference.scatter)
    misfit_exponent = min(2.0, (_TYPICAL_ORDER + 4) * per_state)
    kappa = np.mean((squares * (tolerated + misfit_exponent * (unexplained - noise)))[measured])
    tolerated_cost = np.sum(squares * tolerated)
    if shared:
        squares = squares.mean(axis=(1, 2), keepdims=True)
    tolerant = replace(
        samples,
        weights=np.sqrt(squares / squares.max()),
        order_exponent=float(kappa),
        tolerated_cost=float(tolerated_cost / squares.max()),
    )
    return replace(tolerant, largest_level=largest_level(tolerant, reference))


def largest_level(tolerant: Samples, reference: ReferenceFit) -> float:
    """`Samples.largest_level`: no model is to score well with far more error than `reference`."""
    cost = power(tolerant.weights * reference.residual).sum() + tolerant.tolerated_cost
    return float(_MOST_RISE * cost)


def local_excess(tolerant: Samples, reference: ReferenceFit, fitted: Array) -> Array:
    """The squared distance of the values `fitted` from `reference` over the allowed, shape (N,).

    It is that of the worst channel, or of the mean over the channels if they share their weights.
    """
    allowed = largest_level(tolerant, reference) / _MOST_RISE / tolerant.equations
    squares = np.abs(tolerant.weights * (fitted - reference.fitted)).reshape(len(fitted), -1) ** 2
    shared = tolerant.flat_weights.shape[1] == 1
    return (squares.mean(axis=1) if shared else squares.max(axis=1)) / allowed


def tolerated_power(response: Array) -> Array:
    """(tolerance · size)² for each entry of the `response`, shape (N, outputs, inputs).

    A channel's size is limited to its largest distance from its mean, since a constant offset says
    nothing about the dynamics.
    """
    gain = without_notches(np.abs(response) ** 2)
    variation = np.max(np.abs(response - response.mean(axis=0)) ** 2, axis=0)
    size = np.maximum(np.minimum(gain, variation), _LEAST_SIZE**2 * gain.max(axis=0))
    return TOLERANCE**2 * size


def most_states_to_noise(order: int) -> int:
    """How many states may go on to the noise, if `order` of them are within the tolerance.

    A system of finite order reaches its noise with about twice the states at most. Where it takes
    more, the further ones follow the instrument, or an infinite order ever more closely. Above
    order 10 the allowance grows more slowly, as a dozen further states can fit most errors.
    """
    return min(2 * order + 1, 3 * order // 2 + 6)


def _misfit_penalty(residual: Array) -> float:
    """What the BIC charges a state, if the error is as smooth as the weighted `residual`.

    For ν independent real numbers in it, shape (N, outputs, inputs), that is

        (outputs + inputs)·log(ν)/ν.
    """
    count = 2 * residual.size * independent_share(residual)
    return float(sum(residual.shape[1:]) * np.log(count) / count)
