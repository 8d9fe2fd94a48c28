"""Error bars of a result's response and poles, from its own samples and residual.

The ROM is treated as a weighted least-squares fit of the samples. Its residual gives the variance
of the noise, and `Covariance` carries that to the parameters, to first order. A fixed static gain
or a zero D is allowed for; passivity and reciprocity are not. The delay is taken as exact.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._checks import Array
from .._constrain import Constraints, Covariance
from .._fit import ModalForm, NoiseModel
from .._result import Reduction
from .._threads import one_thread
from . import _weights
from ._constraints import fixed_values
from ._delays import delayed
from ._sweep import Sweep


class ErrorBars:
    """The error bars of a `result` from samples. A saved result has all that they need."""

    def __init__(self, result: Reduction) -> None:
        data, options = delayed(result.data, -result.rom.delay), result._options
        rom = result.rom._with(input_delay=0, output_delay=0)
        self._sweep = sweep = Sweep.of(data, result.band, options.weights)
        samples, noise = sweep.samples, NoiseModel(sweep.samples, sweep.weighted)
        residual = samples.values - sweep.values(rom)
        # No correction is made for leverage: 1 − leverage is taken as 1.
        variance = noise.variance(residual, np.ones(len(samples)))
        if result._quality is not None and _weights.follows_noise(result._quality.weights):
            samples = replace(samples, weights=noise.weighted_by(noise.of(residual)).weights)
        self._model = ModalForm.of(*sweep.on_disc(rom))
        # Only the points at which G is fixed matter here, so zero stands in for the static gain.
        constraints = Constraints(
            fixed_values=fixed_values(
                sweep, None if options.dc is None else 0 * rom.D, options.feedthrough
            )
        )
        with one_thread():
            self._covariance = Covariance(self._model, samples, variance, constraints)

    def response(self, frequency: Array) -> Array:
        """The standard deviation of the complex response, as (frequencies, outputs, inputs).

        `frequency` is in the data's unit.
        """
        z = np.exp(1j * self._sweep.circle.angle(frequency))
        return self._covariance.response(z) * self._sweep.scale

    def poles(self, poles: Array) -> Array:
        """How far one standard deviation of each independent error moves each of the `poles`.

        They are the ROM's, with Im ≥ 0. The result is complex, (poles, independent errors), and
        zero for an integrator. In continuous time s = ω₀(z − 1)/(z + 1), so Δs = 2ω₀·Δz/(z + 1)².
        """
        circle, moves = self._sweep.circle, self._covariance.poles()
        z = np.append(self._model.poles, [1] if self._model.chains else [])
        moves = np.pad(moves, ((0, len(z) - len(moves)), (0, 0)))
        if circle.dt is None:
            moves *= 2 * circle.omega0 / (z[:, None] + 1) ** 2
        return moves[np.abs(circle.poles_to_disc(poles)[:, None] - z).argmin(axis=1)]
