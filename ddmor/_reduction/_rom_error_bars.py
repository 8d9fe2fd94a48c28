"""Error bars of a result's response and poles, from its own samples and residual."""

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
    """Those of a `result` from samples. They need nothing that a saved result lacks."""

    def __init__(self, result: Reduction) -> None:
        data, options = delayed(result.data, -result.rom.delay), result._options
        rom = result.rom._with(input_delay=0, output_delay=0)
        self._sweep = sweep = Sweep.of(data, result.band, options.weights)
        samples, noise = sweep.samples, NoiseModel(sweep.samples, sweep.weighted)
        residual = samples.values - sweep.values(rom)
        variance = noise.variance(residual, np.ones(len(samples)))
        if result._quality is not None and _weights.follows_noise(result._quality.weights):
            samples = replace(samples, weights=noise.weighted_by(noise.of(residual)).weights)
        self._model = ModalForm.of(*sweep.on_disc(rom))
        constraints = Constraints(
            fixed_values=fixed_values(
                sweep, None if options.dc is None else 0 * rom.D, options.feedthrough
            )
        )
        with one_thread():
            self._covariance = Covariance(self._model, samples, variance, constraints)

    def response(self, frequency: Array) -> Array:
        """(frequencies, outputs, inputs), for frequencies in the data's unit."""
        z = np.exp(1j * self._sweep.circle.angle(frequency))
        return self._covariance.response(z) * self._sweep.scale

    def poles(self, poles: Array) -> Array:
        """How far each independent error moves each of the ROM's `poles`, which have Im ≥ 0."""
        circle, moves = self._sweep.circle, self._covariance.poles()
        z = np.append(self._model.poles, [1] * bool(self._model.chains))
        moves = np.pad(moves, ((0, len(z) - len(moves)), (0, 0)))
        if circle.dt is None:
            moves *= 2 * circle.omega0 / (z[:, None] + 1) ** 2
        return moves[np.abs(circle.poles_to_disc(poles)[:, None] - z).argmin(axis=1)]
