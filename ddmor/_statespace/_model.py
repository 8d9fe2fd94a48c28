"""`StateSpace`: its fields (`_fields`), and the methods that hand their work to the other files."""

from __future__ import annotations

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .. import _checks, _circle, _control, _display, _operands
from .._checks import Array, Matrix
from .._data import FrequencyData, frequency_axis
from .._errors import InputError
from . import (
    _arithmetic,
    _dense,
    _discretize,
    _drawing,
    _equivalent,
    _norms,
    _pade,
    _parallel,
    _peers,
    _sampling,
    _second_order,
    _sections,
    _terms,
    _transfer,
    _zeros,
)
from ._fields import ModelFields
from ._passivity import Passivity, PassivityTest
from ._simulation import Simulator


@dataclass(frozen=True, init=False, repr=False, eq=False)
class StateSpace(ModelFields, _display.Displayed):
    """A real linear model G = C (xE − A)⁻¹ B + D, with x = z (discrete) or s (continuous).

    Parameters
    ----------
    A, B, C : array_like or sparse
        A stays sparse if it is; B and C are made dense. Integers become floats. The model keeps
        its own copies, so later changes to the arguments do not reach it.
    D : array_like, optional
        Zero by default.
    E : array_like or sparse, optional
        The identity by default.
    dt : float or None
        Sample time in seconds, or None for continuous time. It has no default.
    outputs, inputs : sequence of str, optional
        Channel names.
    kind, z0 : optional
        For an electrical network, as in `FrequencyData`.
    input_delay, output_delay : float or array_like
        In seconds, of either sign: one value, or one a channel. They multiply each entry of G by
        exp(−s·delay).

    Examples
    --------
    >>> lag = StateSpace([[-1.0]], [[1.0]], [[1.0]], dt=None)
    >>> complex(lag.sample([1.0]).response[0, 0, 0])
    (0.5-0.5j)
    """

    @staticmethod
    def from_second_order(
        M: Matrix, D: Matrix, K: Matrix, B: Matrix, C: Matrix, *, Cv: Matrix | None = None
    ) -> StateSpace:
        """The continuous model M ẍ + D ẋ + K x = B u, y = C x + Cv ẋ, with the states (x, ẋ).

        It is sparse if M, D or K is, and M may be singular. D and one of C and Cv may be None.

        Examples
        --------
        >>> StateSpace.from_second_order(1, 2, 5, 1, 1).poles().round(6)
        array([-1.+2.j, -1.-2.j])
        """
        return StateSpace(**_second_order.first_order(M, D, K, B, C, Cv), dt=None)

    def _card(self) -> _display.Card:
        return _display.model_card(
            self.A, self.E, self.dt, self.outputs, self.inputs, self.kind, self.z0, self.delay
        )

    def sample(
        self, frequency: ArrayLike, *, unit: str = "rad/s", executor: Executor | None = None
    ) -> FrequencyData:
        """The frequency response, sorted by frequency.

        Parameters
        ----------
        frequency : (N,) array_like
            A discrete model's response repeats itself beyond the Nyquist frequency, π/dt rad/s.
        unit : {"rad/s", "Hz", "rad/sample"}
        executor : concurrent.futures.Executor, optional
            Shares out the frequencies. The model goes to each worker once.

        Examples
        --------
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> with ThreadPoolExecutor(2) as pool:
        ...     data = StateSpace(0.5, 1, 1, dt=0.1).sample([0, 5], unit="Hz", executor=pool)
        >>> data.response.real.values.round(3).ravel().tolist()
        [2.0, -0.667]
        """
        axis, unit = frequency_axis(frequency, unit), _circle.check_unit(unit)
        x = axis * (_circle.rad_per_second(unit, self.dt) * (self.dt or 1.0))
        values, discrete = np.zeros((len(x), *self.D.shape), complex), self.dt is not None
        for term in _terms.to_solve(self):
            matrices = term.A, term.B, term.C, term.E
            if executor is None:
                values += _sampling.response(*matrices, x, discrete)
            else:
                values += _parallel.spread(executor, matrices, x, discrete)
        infinite = ~np.isfinite(values).all(axis=(1, 2))
        if infinite.any():
            raise InputError(
                f"The model has a pole at {axis[infinite][0]:g} {unit}, where its response is "
                "infinite. Leave that frequency out."
            )
        values = values + self.D
        if self.delay.any():
            values *= np.exp(-1j * (x / (self.dt or 1.0))[:, None, None] * self.delay)
        # Impedances that vary with frequency belong to the sweep that the model was fitted to.
        kept = ("dt", "outputs", "inputs", *(("kind", "z0") if np.ndim(self.z0) < 2 else ()))
        data = FrequencyData(axis, values, unit=unit, **{key: getattr(self, key) for key in kept})
        return data if self._waves == "power" else data._with(waves=self._waves)

    def __call__(self, points: ArrayLike) -> Array:
        """G at complex `points` s or z, with its delays, shaped (*points.shape, outputs, inputs).

        Examples
        --------
        >>> StateSpace(-1, 1, 1, dt=None)([0, 1j]).ravel().tolist()
        [(1+0j), (0.5-0.5j)]
        """
        return _arithmetic.evaluate(self, points)

    def __getitem__(self, key: Any) -> StateSpace:
        """``model[outputs, inputs]``: channels by name, index, list, slice or mask.

        All states stay. `kind` and `z0` stay as in `FrequencyData.select`.
        """
        return _arithmetic.channels(self, key)

    # Indexing does not make a model a sequence, and NumPy leaves the operators to it.
    __iter__ = None
    __array_ufunc__ = None

    def __add__(self, other: Any) -> Any:
        """The sum with a model, or with a constant, which goes to D; with samples, samples."""
        other = from_peer(other)
        if isinstance(other, StateSpace):
            return _arithmetic.add(self, other)
        if isinstance(other, FrequencyData):
            return _arithmetic.on_sweep_of(self, other) + other
        if _operands.is_numeric(other):
            return _arithmetic.add_constant(self, other)
        return NotImplemented

    def __radd__(self, other: Any) -> Any:
        if isinstance(other, FrequencyData):
            return other + _arithmetic.on_sweep_of(self, other)
        return self.__add__(other)

    def __sub__(self, other: Any) -> Any:
        other = from_peer(other)
        if _operands.is_numeric(other):
            return self + -_operands.constant(other, self.D.shape, real=True)
        return self + -other if isinstance(other, StateSpace | FrequencyData) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return (-self).__radd__(other)

    def __neg__(self) -> StateSpace:
        return self * -1

    def __mul__(self, number: float) -> StateSpace:
        """The model times a real number, which goes into C and D."""
        gain = _operands.factor(number, real=True)
        return self._with(self.A, self.B, gain * self.C, gain * self.D, E=self.E)

    __rmul__ = __mul__

    def __truediv__(self, number: float) -> StateSpace:
        return self * _operands.reciprocal(number, real=True)

    def norm(self, kind: str) -> float:
        """The H2 norm, or the largest singular value at any frequency.

        Parameters
        ----------
        kind : {"h2", "peak"}
            "h2" is the root of the energy of the impulse response. "peak" is the H∞ norm of a
            stable model, found by level sets and not on a grid.

        Raises
        ------
        DdmorError
            For "h2" of a model that is unstable or improper, or continuous with a feed-through.
            Poles that no input reaches or no output sees do not count.

        Warns
        -----
        DdmorWarning
            For "peak" of an unstable model, which is infinite if a pole is on the axis; and if a
            sparse model above order 1,000 is replaced by its balanced one.

        Examples
        --------
        >>> mode = StateSpace.from_second_order(1, 0.1, 1, 1, 1)
        >>> round(mode.norm("peak"), 4), round(mode.norm("h2") ** 2, 4)
        (10.0125, 5.0)
        """
        return _norms.norm(self, kind)

    def dcgain(self) -> Array:
        """The gain at 0 Hz, as (outputs, inputs). It is ±∞ in the entries that integrate.

        Examples
        --------
        >>> StateSpace(np.diag([-2, 0]), np.eye(2), np.eye(2), dt=None).dcgain().round(9).tolist()
        [[0.5, 0.0], [0.0, inf]]
        """
        return _norms.static_gain(self)

    def zeros(self) -> Array:
        """The finite invariant zeros: the x at which [A − xE, B; C, D] loses rank.

        For a minimal model these are the transmission zeros. Delays add none. The solve is dense,
        as for `poles`.

        Examples
        --------
        >>> StateSpace(-1, 1, 2, 1, dt=None).zeros().real.round(6)
        array([-3.])
        """
        return _zeros.zeros(self.A, self.B, self.C, self.D, self.E, discrete=self.dt is not None)

    def plot(
        self,
        kind: str = "bode",
        *,
        frequency: ArrayLike | None = None,
        unit: str = "rad/s",
        ax: Any = None,
        scale: str | None = None,
        label: str = "model",
    ) -> Any:
        """Draw a "bode", "sigma", "nyquist" or "poles" plot, and return its axes.

        Parameters
        ----------
        frequency : (N,) array_like, optional
            In `unit`. By default from a decade below the slowest pole or zero to a decade above
            the fastest, or to the Nyquist frequency, with every resonance resolved.
        ax, scale
            As for `Reduction.plot`. Models and samples can share `ax`, each with its `label`.
        """
        return _drawing.plot(self, kind, frequency, unit, ax, scale, label)

    def poles(self) -> Array:
        """All finite poles, by a dense solve: a sparse model above order 5,000 is refused."""
        return _dense.poles(self.A, self.E)

    def passivity(self) -> Passivity:
        """Whether the network can give out no more energy than it took in, at any frequency.

        The result has ``passive``, ``worst`` (the largest singular value of S, or the lowest
        eigenvalue of the Hermitian part of the other kinds), its ``frequency``, and the ``bands``
        of violation, both in Hz. An unstable model is not passive.

        Examples
        --------
        >>> found = StateSpace(-1, 1, 1.25, dt=None, kind="S").passivity()
        >>> found.passive, round(found.worst, 6), np.round(found.bands, 4).tolist()
        (False, 1.25, [[0.0, 0.1194]])
        """
        return self._passivity.result

    @cached_property
    def _passivity(self) -> PassivityTest:
        if self.kind is None:
            raise InputError(
                "Passivity belongs to a network, and this model has no kind. Give kind='S', 'Y' or "
                "'Z' to the model, or to the data that it is fitted to (--kind)."
            )
        if self.kind != "S" and self.delay.any():
            raise InputError(
                f"The passivity of {self.kind}-parameters cannot be tested with a delay. Test "
                "model.pade() instead."
            )
        advance = bool(np.any(self.delay < 0))
        return PassivityTest(self._standard("The passivity test"), self.dt, self.kind, advance)

    def to_discrete(
        self, dt: float, *, method: str = "bilinear", prewarp: float | None = None
    ) -> StateSpace:
        """A continuous model in discrete time.

        Parameters
        ----------
        dt : float
            Sample time in seconds.
        method : {"bilinear", "zoh"}
            "bilinear" (Tustin) keeps stability, the Hankel singular values and sparsity; a sparse
            model gains an E. "zoh" is exact for inputs held between samples, and dense.
            "bilinear" keeps the delays as they are. "zoh" keeps whole samples of them, and takes
            the fractions into the matrices, exactly.
        prewarp : float, optional
            For "bilinear": the frequency in rad/s at which both models have the same response.

        Examples
        --------
        >>> StateSpace(-1, 1, 1, dt=None).to_discrete(0.1, method="zoh").A.round(4)
        array([[0.9048]])
        """
        step = _checks.positive(dt, "dt")
        if self.dt is not None:
            raise InputError(f"The model is discrete already, with dt = {self.dt:g} s.")
        _check_method(method)
        if prewarp is not None and method != "bilinear":
            raise InputError("prewarp belongs to method='bilinear'. Leave it out for 'zoh'.")
        if method == "bilinear":
            warped = step if prewarp is None else _discretize.prewarped(step, prewarp)
            *system, E = _discretize.bilinear(self.A, self.B, self.C, self.D, self.E, warped)
            return self._with(*system, E=E, dt=step)
        held, before, after = _discretize.zoh(
            self._held_form(), step, self.input_delay, self.output_delay
        )
        return self._with(*held, dt=step, input_delay=before, output_delay=after)

    def to_continuous(self, *, method: str = "zoh") -> StateSpace:
        """The continuous model that `to_discrete` with this `method` takes to this one.

        Parameters
        ----------
        method : {"zoh", "bilinear"}
            "zoh" is dense, and refuses a pole at z = 0. It makes a pair of a negative pole, with a
            warning. "bilinear" keeps the order and sparsity. Both keep the delays as they are.

        Examples
        --------
        >>> StateSpace(np.exp(-0.1), 1, 1, dt=0.1).to_continuous().poles().real.round(6)
        array([-1.])
        """
        if self.dt is None:
            raise InputError("The model is continuous already.")
        _check_method(method)
        if method == "zoh":
            held = _equivalent.proper(self, 'method="zoh"')
            return self._with(*_discretize.inverse_zoh(held, self.dt), dt=None)
        try:
            *system, E = _discretize.inverse_bilinear(
                self.A, self.B, self.C, self.D, self.E, self.dt
            )
        except InputError:
            # `to_discrete` leaves a singular E's algebraic states at z = −1, where they are hidden.
            visible = _equivalent.minimal(self, 'method="bilinear"')
            *system, E = _discretize.inverse_bilinear(*visible, None, self.dt)
        return self._with(*system, E=E, dt=None)

    def pade(self, order: int | None = None) -> StateSpace:
        """The model without delays: each becomes a filter, with states of its own.

        In continuous time that is Padé's approximant, which is unstable for a negative delay. In
        discrete time whole samples are exact, and Thiran's filter takes what is left. A delay
        that is too short for that filter is fitted, and the result is then not all-pass.

        Parameters
        ----------
        order : int, optional
            That of each filter. By default Padé's is right to 1e-3 rad up to twice the fastest
            pole that shows in the step response, and over the sweep of a ROM. Thiran's is as high
            as the delay allows, up to 20, and a fitted one has order 3, or 8 if that misses.

        Warns
        -----
        DdmorWarning
            If the response changes by over 1% on the sweep that a ROM was fitted to. Any other
            discrete model is judged up to its Nyquist frequency.

        Examples
        --------
        >>> StateSpace(-1, 1, 1, dt=None, input_delay=0.5).pade(1).poles().real.round(6)
        array([-1., -4.])
        """
        return _pade.without_delays(self, None if order is None else _checks.count(order, "order"))

    def step(self, time: ArrayLike | None = None) -> xr.DataArray:
        """The response to a unit step at each input, with dims ("time", "output", "input").

        Parameters
        ----------
        time : float or array_like, optional
            The final time, or rising times of any spacing, in seconds. By default the times run
            until the response has settled, from 0 or from where a negative delay starts it.

        Warns
        -----
        DdmorWarning
            Here and in `impulse` and `simulate`, if a discrete model has a fraction of a sample of
            delay, and Thiran's filter for it is off by over 1% of an output's peak.

        Examples
        --------
        >>> StateSpace(-1, 1, 1, dt=None).step([0, 1, 10]).values.round(3).ravel().tolist()
        [0.0, 0.632, 1.0]
        """
        return self._simulator().from_rest(time, step=True)

    def impulse(self, time: ArrayLike | None = None) -> xr.DataArray:
        """The response to an impulse at each input; `time` and the dims are as for `step`.

        In discrete time the impulse is one sample of height 1. In continuous time the term
        D·δ(t) is left out.
        """
        return self._simulator().from_rest(time, step=False)

    def simulate(
        self, u: ArrayLike, time: ArrayLike | None = None, *, x0: ArrayLike | None = None
    ) -> xr.DataArray:
        """The response to a given input, with dims ("time", "output").

        Parameters
        ----------
        u : (N, inputs) array_like
            (N,) will do for one input. A continuous model sees straight lines between the values.
            A DataArray brings its own "time" and "input" coordinates. Delays see it as zero before
            the first time, and as constant after the last.
        time : (N,) array_like, optional
            Rising times in seconds. For a discrete model they are 0, dt, 2·dt, … by default.
        x0 : (order,) array_like, optional
            The state at the first time; zero by default. Its response has the output delays only.

        Examples
        --------
        >>> StateSpace(0.5, 1, 1, dt=0.1).simulate([4, 0, 0]).values.ravel().tolist()
        [0.0, 4.0, 2.0]
        """
        return self._simulator().driven(u, time, x0)

    def to_sos(self) -> Array:
        """One channel of a discrete model as second-order sections, for ``scipy.signal.sosfilt``.

        Returns
        -------
        (sections, 6) ndarray
            Rows (b₀, b₁, b₂, 1, a₁, a₂), with the whole samples of delay. They are ordered and
            scaled so that the peak gain is 1 after each section but the last.

        Examples
        --------
        >>> StateSpace(0.5, 1, 2, dt=1).to_sos().round(6).tolist()
        [[0.0, 2.0, 0.0, 1.0, -0.5, 0.0]]
        """
        return _sections.to_sos(self)

    def to_control(self) -> Any:
        """The model as python-control's dense ``StateSpace``, with `dt` and the channel names."""
        self._refuse_delay("python-control")
        system = self._standard("Converting to python-control")
        return _control.make_model(system, self.dt, self.outputs, self.inputs)

    @staticmethod
    def from_control(system: Any) -> StateSpace:
        """A ``StateSpace`` or ``TransferFunction`` of python-control; ``dt=True`` becomes 1."""
        return StateSpace(**_control.model_arguments(system, _transfer.from_polynomials))

    def to_scipy(self) -> Any:
        """The model as a dense ``scipy.signal.StateSpace``, which has no channel names."""
        self._refuse_delay("scipy.signal")
        return _peers.make_scipy(self._standard("Converting to scipy.signal"), self.dt)

    @staticmethod
    def from_scipy(system: Any) -> StateSpace:
        """Any ``lti`` or ``dlti`` of ``scipy.signal``; ``dt=True`` becomes 1."""
        return StateSpace(**_peers.scipy_arguments(system))

    def to_pymor(self) -> Any:
        """The model as pyMOR's ``LTIModel``, which keeps E and sparsity but has no names."""
        self._refuse_delay("pyMOR's LTIModel")
        return _peers.make_pymor(self.A, self.B, self.C, self.D, self.E, self.dt)

    @staticmethod
    def from_pymor(model: Any) -> StateSpace:
        """An ``LTIModel`` or ``SecondOrderModel`` of pyMOR, without parameters."""
        return StateSpace(**_peers.pymor_arguments(model))

    def _held_form(self) -> _circle.Realization:
        """The model's own states wherever E can be inverted."""
        with suppress(InputError):
            return self._standard("")
        return _equivalent.proper(self, 'method="zoh"')

    def _simulator(self) -> Simulator:
        system, names = self._standard("Simulation"), (self.outputs, self.inputs)
        return Simulator(system, self.dt, *names, self.delay, self.output_delay)

    def _refuse_delay(self, peer: str) -> None:
        if self.delay.any():
            raise InputError(
                f"This model has a delay (up to {np.abs(self.delay).max():g} s), which {peer} "
                "cannot hold. Convert model.pade(), which has states in its place."
            )


def _check_method(method: Any) -> None:
    if not isinstance(method, str) or method not in ("bilinear", "zoh"):
        raise InputError(f"Unknown method {method!r}. Use 'bilinear' or 'zoh'.")


def from_peer(source: Any) -> Any:
    """A model of python-control, SciPy or pyMOR as a `StateSpace`, and anything else as it is.

    python-control's frequency data become `FrequencyData`. No package is imported to find out.
    """
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    for kind, convert in (
        (("control", "FrequencyResponseData"), FrequencyData.from_control),
        (("control", "InputOutputSystem"), StateSpace.from_control),
        (("scipy", "LinearTimeInvariant"), StateSpace.from_scipy),
        (("pymor", "Model"), StateSpace.from_pymor),
    ):
        if kind in kinds:
            return convert(source)
    return source
