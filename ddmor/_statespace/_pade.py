"""A model with states in place of its delays, and what that does to its response.

Padé's and Thiran's all-pass filters (`_delay`) serve wherever they can. But a stable all-pass
filter of order N turns the phase by N·π up to the Nyquist frequency, so it must take more than
N − 1 samples of the delay. A shorter delay gets Thiran's filter of the order that it allows, and
further states with fixed poles. Then the channel is fitted by linear least squares: the model keeps
its poles, and the residues and the feed-through of that channel are free.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg as la
import scipy.sparse as sp

from .. import _bound, _display
from .._checks import Array
from .._errors import InputError, warn
from . import _delay, _dense, _sampling
from ._delay import Stage
from ._fields import Model, ModelFields
from ._time_grid import shown_modes

# A change of the response by more than this share is warned of.
_TOLERATED = 0.01
# Unasked, Thiran's filter has up to this order. It takes the place of as many whole samples.
_THIRAN_ORDER = 20
# Unasked, a fitted channel gets the first of these orders that will do. More gain little.
_FITTED_ORDERS = (3, 8)
# Where no sweep is known, a delay of more samples than this keeps Thiran's filter unasked, since
# that is far better at low frequencies.
_SHORT = 2
# The highest order that may be asked for. Its filter is dense, and takes a second to make.
_MOST_STATES = 1000
# A larger model is neither fitted nor sampled: the fit could take minutes, and gigabytes.
_LARGE = 500
# The further poles lie at this z, towards the Nyquist frequency, where the delay's phase jumps.
_POLE = -0.6
# Without a sweep, the fit is for this share of the range up to the Nyquist frequency.
_USUAL_SWEEP = 0.95
# The even points of a sweep that is made up, and the most of a real one that the fit uses.
_POINTS = 600
# The weight of errors off the sweep. With less, the fit gains little, and its gain there grows.
_OFF_SWEEP = 0.05
# The weight of the static gain, which keeps it to about eight digits.
_STATIC = 1e3
# Where the response is over this many times its median, the relative error counts.
_PEAK = 100.0
# No frequency of a grid is nearer to a pole than this.
_CLEARANCE = 1e-6
# Without a sweep, no change is judged nearer to an integrator or an undamped pole than this. The
# response there has no bound, and would hide a change of any size elsewhere.
_BESIDE_UNDAMPED = 0.03


def without_delays(model: Model, order: int | None) -> Model:
    """See `StateSpace.pade`."""
    if not model.delay.any():
        return model._with(input_delay=0, output_delay=0)
    if order and order > _MOST_STATES:
        raise InputError(
            f"order is {order:,}, and the limit is {_MOST_STATES:,}. Choose a lower one."
        )
    plain = _continuous(model, order) if model.dt is None else _discrete(model, model.dt, order)
    if np.append(*_delay.least_lead(model.input_delay, model.output_delay)).min() < 0:
        warn(
            "No causal, stable model has a negative delay, so the result of pade() "
            f"{'is unstable' if model.dt is None else 'has a singular E'}. It is good for "
            "frequency responses only. To move the time reference instead, add to input_delay."
        )
    return plain


def _continuous(model: Model, order: int | None) -> Model:
    delays = np.append(*_delay.least_lead(model.input_delay, model.output_delay))
    if order:
        filters = [_delay.pade(delay, order) for delay in delays]
    else:
        rates = shown_modes(model._standard("pade() without an order"), None, step=True)[0]
        top = 2 * np.abs(rates).max(initial=0)
        if model._sweep is not None:
            top = max(top, model._sweep[-1])
        filters = [_delay.pade(delay, _delay.pade_order(delay, top)) for delay in delays]
    plain = _surrounded(model, _stage(model), filters)
    if model._sweep is not None:
        s = 1j * _thinned(model._sweep)
        wanted = _values(_stage(model), s) * np.exp(-s[:, None, None] * model.delay)
        if (change := _change(_values(_stage(plain), s), wanted)) > _TOLERATED:
            warn(
                f"pade() changes the response by {_display.relative(change)} on the sweep that the "
                "model was fitted to. Give it a higher order."
            )
    return plain


def _discrete(model: Model, dt: float, order: int | None) -> Model:
    """Thiran's filter at each port, but a fit at those whose delay is too short for it.

    The ports are the inputs and then the outputs. `wanted` is the response with the true delays,
    and `found` that of the best approximation so far.
    """
    samples = np.append(*_delay.port_samples(model.input_delay, model.output_delay, dt))
    orders = [order or (_THIRAN_ORDER if delay > 0 else None) for delay in samples]
    filters, core = list(map(_delay.shift, samples, orders)), _stage(model)
    if not np.any(samples % 1):
        return _surrounded(model, core, filters)
    if model.order > _LARGE:
        warn(
            "A fraction of a sample of delay becomes Thiran's filter, which is right at low "
            "frequencies only. A model of this size is not checked: reduce it first."
        )
        return _surrounded(model, core, filters)
    grid, m = _FitGrid.of(model, dt), len(model.inputs)
    thiran = np.column_stack([grid.thiran(*each) for each in zip(samples, orders, strict=True)])

    def between(values: Array, ports: Array) -> Array:
        """`values` (angles, outputs, inputs) times each port's factor (angles, ports)."""
        return ports[:, m:, None] * values * ports[:, None, :m]

    values = _values(core, grid.z)
    wanted, found = between(values, grid.delayed(samples)), between(values, thiran)
    fitted_ports = np.zeros(len(samples), bool)
    for states in (order,) if order else _FITTED_ORDERS:
        if not order and grid.change(found, wanted) <= _TOLERATED:
            break
        longest = states - 1 if order or model._sweep is not None else _SHORT
        short = (samples % 1 != 0) & (samples > 0) & (samples < longest)
        if short.any():
            fitted = _fitted(_stage(model), np.where(short, samples, 0), states, grid)
            closer = between(_values(fitted, grid.z), np.where(short, 1, thiran))
            if order or grid.change(closer, wanted) < grid.change(found, wanted):
                core, found, fitted_ports = fitted, closer, short
    for port in np.flatnonzero(fitted_ports):
        filters[port] = _delay.shift(0, None)
    _say_change(model, grid, found, wanted)
    return _surrounded(model, core, filters)


@dataclass(frozen=True, eq=False)
class _FitGrid:
    """Angles on the unit circle, and each one's share of the sweep, and of the whole circle.

    The fit uses all angles, and a change of the response is measured on those that are `judged`.
    """

    angle: Array
    sweep: Array
    circle: Array
    judged: Array

    @classmethod
    def of(cls, model: ModelFields, dt: float) -> _FitGrid:
        """The model's sweep if it has one, and points that resolve its poles and ours."""
        poles = _dense.poles(model.A, model.E)
        even = np.union1d(np.linspace(0, np.pi, _POINTS), _bound.grid(poles))
        even = even[_is_clear(even, poles)]
        circle = np.gradient(even) / np.pi
        if model._sweep is None:
            undamped = poles[np.abs(np.abs(poles) - 1) < _CLEARANCE]
            judged = _is_clear(even, undamped, _BESIDE_UNDAMPED)
            judged |= not judged.any()  # undamped poles all around the circle leave no choice
            return cls(even, circle * (even <= _USUAL_SWEEP * np.pi), circle, judged)
        own = np.abs(np.angle(np.exp(1j * dt * _thinned(model._sweep))))
        own = own[_is_clear(own, poles)]
        sweep = np.append(0 * even, np.full(len(own), 1 / max(len(own), 1)))
        judged = np.ones(len(sweep), bool)
        return cls(np.append(even, own), sweep, np.append(circle, 0 * own), judged)

    @property
    def z(self) -> Array:
        return np.exp(1j * self.angle)

    def delayed(self, samples: Array) -> Array:
        """z^(−samples), with the angles along a new first axis."""
        return np.exp(-1j * np.multiply.outer(self.angle, samples))

    def thiran(self, samples: float, order: int | None) -> Array:
        """The response of `_delay.shift`."""
        whole, denominator = _delay.thiran(samples, order)
        all_pass = np.polyval(denominator[::-1], self.z) / np.polyval(denominator, self.z)
        return self.delayed(np.array(whole)) * all_pass

    def change(self, found: Array, wanted: Array, shares: Array | None = None) -> float:
        """`_change` over the sweep, or with other `shares` of the angles."""
        weights = np.sqrt(self.judged * (self.sweep if shares is None else shares))[:, None, None]
        return _change(weights * found, weights * wanted)

    def weights(self, wanted: Array) -> Array:
        """Those of the errors in one column `wanted`, as (angles, outputs). Outputs count alike."""
        size = np.abs(wanted)
        usual = np.median(size, axis=0)
        usual = np.maximum(usual, np.finfo(float).eps * usual.max() or 1.0)
        shares = np.sqrt(self.sweep + _OFF_SWEEP**2 * self.circle)
        shares[self.angle == 0] = _STATIC
        return shares[:, None] / np.maximum(usual, size / _PEAK)


def _fitted(core: Stage, samples: Array, order: int, grid: _FitGrid) -> Stage:
    """`core` with `order` more states for each of the inputs' and outputs' delays that is not 0."""
    wanted, m = _values(core, grid.z), core.B.shape[1]
    # The outputs are the inputs of the transposed model. Two passes turn it back again.
    for delays in (samples[:m], samples[m:]):
        wanted = wanted * grid.delayed(delays)[:, None, :]
        if delays.any():
            core = _fitted_at_inputs(core, delays, order, grid, wanted)
        A, B, C, D, E = core
        core, wanted = Stage(A.T, C.T, B.T, D.T, E.T), wanted.swapaxes(1, 2)
    return core


def _fitted_at_inputs(
    core: Stage, samples: Array, order: int, grid: _FitGrid, wanted: Array
) -> Stage:
    """`core` after a filter at each delayed input, with each such column fitted to `wanted`.

    With f the filter's states and the unknowns Δb, ΔC and Δd, the column changes by

        C (zE − A)⁻¹ Δb + ΔC f(z) + Δd.
    """
    z, n, p = grid.z, core.A.shape[0], core.C.shape[0]
    filters = [_padded(delay, order) for delay in samples]
    A, B, C, D, E = _delay.series(_delay.side_by_side(filters), core)
    B, C, D = map(_dense.to_array, (B, C, D))
    error = wanted - _values(Stage(A, B, C, D, E), z)
    reach = _values(Stage(core.A, np.eye(n), core.C, 0.0, core.E), z)
    for k, j in enumerate(np.flatnonzero(samples)):
        states = _sampling.transfer(filters[j].A, filters[j].B, np.eye(order), None, z)[:, :, 0]
        own = np.column_stack([states, np.ones(len(z))])
        for_each_output = np.einsum("ab,zk->zabk", np.eye(p), own).reshape(len(z), p, -1)
        basis = np.concatenate([reach, for_each_output], axis=2)
        step = _real_least_squares(basis, error[:, :, j], grid.weights(wanted[:, :, j]))
        direct, first = step[n:].reshape(p, order + 1), n + k * order
        B[:n, j] += step[:n]
        C[:, first : first + order] += direct[:, :-1]
        D[:, j] += direct[:, -1]
    return Stage(A, B, C, D, E)


def _padded(samples: float, order: int) -> Stage:
    """Thiran's filter, and up to `order` states more that its output does not yet read.

    Those are Laguerre's functions: a chain of all-pass sections with one pole, so orthonormal.
    """
    thiran = Stage(*(np.array(M) for M in _delay.shift(samples, order)))
    if not samples:
        return thiran
    k, gain = np.arange(order - len(thiran.A)), math.sqrt(1 - _POLE**2)
    chain = la.toeplitz(np.append(_POLE, gain**2 * (-_POLE) ** k[:-1]), 0 * k)
    B = np.vstack([thiran.B, gain * (-_POLE) ** k[:, None]])
    C = np.hstack([thiran.C, np.zeros((1, len(k)))])
    return Stage(la.block_diag(thiran.A, chain), B, C, thiran.D, np.eye(order))


def _real_least_squares(basis: Array, wanted: Array, weights: Array) -> Array:
    """The real x with the least ‖weights · (basis x − wanted)‖; x runs along the last axis."""
    M, rhs = (weights[..., None] * basis).reshape(wanted.size, -1), (weights * wanted).ravel()
    M, rhs = np.vstack([M.real, M.imag]), np.append(rhs.real, rhs.imag)
    sizes = np.abs(M).max(axis=0)
    sizes[sizes == 0] = 1
    # What is this near to dependent would take large terms that cancel.
    return la.lstsq(M / sizes, rhs, cond=1e-11)[0] / sizes


def _say_change(model: ModelFields, grid: _FitGrid, found: Array, wanted: Array) -> None:
    change = grid.change(found, wanted)
    if model._sweep is None:
        whole = grid.change(found, wanted, grid.circle)
        size = (
            f"{_display.relative(change)} up to {_USUAL_SWEEP:.0%} of the Nyquist frequency, and "
            f"by {_display.relative(whole)} in all"
        )
        change = max(change, whole)
    else:
        size = f"{_display.relative(change)} on the sweep that the model was fitted to"
    if change > _TOLERATED:
        warn(
            f"pade() changes the response by {size}: no causal model has a fraction of a sample of "
            "delay near the Nyquist frequency. A higher order may help. Otherwise fit the samples "
            "with no delay, or with whole samples of it, as in identify(data, delay=0)."
        )


def _change(found: Array, wanted: Array) -> float:
    """‖found − wanted‖ / ‖wanted‖ of the output or the input where that is largest."""
    scale = np.abs(wanted).max() or 1.0
    error, size = (np.sum(np.abs(G / scale) ** 2, axis=0) for G in (found - wanted, wanted))
    floor = np.finfo(float).eps ** 2
    ratios = [error.sum(axis) / (size.sum(axis) + floor) for axis in (0, 1)]
    return float(np.sqrt(np.concatenate(ratios).max()))


def _is_clear(angle: Array, poles: Array, clearance: float = _CLEARANCE) -> Array:
    return np.abs(np.exp(1j * angle)[:, None] - poles).min(axis=1, initial=1) > clearance


def _thinned(sweep: Array) -> Array:
    """At most `_POINTS` of the frequencies, with the highest."""
    return sweep[:: -math.ceil(len(sweep) / _POINTS)]


def _stage(model: ModelFields) -> Stage:
    E = sp.eye(model.order) if model.E is None else model.E
    return Stage(model.A, model.B, model.C, model.D, E)


def _values(stage: Stage, points: Array) -> Array:
    B, C, D = map(_dense.to_array, stage[1:4])
    A, E = sp.csr_array(stage.A), sp.csr_array(stage.E)
    is_identity = not (E - sp.eye(len(B))).count_nonzero()
    return _sampling.transfer(A, B, C, None if is_identity else E, points) + D


def _surrounded(model: Model, core: Stage, filters: list[Stage]) -> Model:
    """The model with `core` for its matrices, and `filters` at its inputs and then its outputs."""
    if not sp.issparse(model.A):
        core = core._replace(A=_dense.to_array(core.A))
    m = len(model.inputs)
    *system, E = _delay.surrounded(core, filters[:m], filters[m:])
    return model._with(*system, E=E, input_delay=0, output_delay=0)
