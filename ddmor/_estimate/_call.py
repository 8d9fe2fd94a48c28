"""The public call."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import timedelta

import numpy as np
from numpy.typing import ArrayLike

from .._data import FrequencyData
from .._errors import InputError
from .._threads import one_thread
from ._aperiodic import aperiodic
from ._arguments import experiments_of, sample_time, samples_in
from ._periodic import periodic
from ._records import Records


def estimate(
    u: ArrayLike | Sequence[ArrayLike],
    y: ArrayLike | Sequence[ArrayLike],
    *,
    dt: float | timedelta | np.timedelta64,
    period: int | timedelta | np.timedelta64 | None = None,
    reference: ArrayLike | Sequence[ArrayLike] | None = None,
) -> FrequencyData:
    """Estimate a frequency response, with error bars, from records of inputs and outputs.

    Offsets, transients and leakage are removed. Only excited frequencies are kept, and their
    errors are independent of each other, as `reduce` expects.

    Parameters
    ----------
    u, y : (time,), (time, channel) or (time, channel, experiment) array_like, or lists of these
        The plant's inputs and outputs. A list holds experiments, which may differ in length. The
        labels of pandas and xarray objects name the channels and the dims, and must agree with `dt`.
    dt : float or duration
        The sample time in seconds.
    period : int or duration, optional
        The samples in one period of a periodic excitation. The result is then the average over
        periods and experiments at each excited harmonic. Without it, local models of the spectra
        give lines that are dense at resonances and sparse where the response is smooth.
    reference : array_like, optional
        The signals that were fed into a closed loop, at least one for each input, shaped as `u`.
        Without them, feedback biases the estimate, and so does noise in the record of `u`.

    Returns
    -------
    FrequencyData
        In Hz, with `dt` and `std`.

    Raises
    ------
    DdmorError
        If the records are damaged, or do not determine the response. The message names the remedy.

    Examples
    --------
    >>> from scipy.signal import lfilter
    >>> u, noise = np.random.default_rng(0).standard_normal((2, 5000))
    >>> data = estimate(u, lfilter([0, 0.5], [1, -0.5], u) + 0.01 * noise, dt=0.001)
    >>> true = 0.5 / (np.exp(2j * np.pi * data.frequency * data.dt) - 0.5)
    >>> bool(np.abs(data.response.values.ravel() - true).max() < 0.02)
    True
    """
    dt = sample_time(dt)
    fed = {} if reference is None else {"reference": reference}
    given = experiments_of({"u": u, "y": y, **fed}, dt)
    arrays = {name: [one.values for one in own] for name, own in given.items()}
    with one_thread():
        records = Records.of(arrays["u"], arrays["y"], arrays.get("reference"))
        if period is None:
            plant = aperiodic(records)
        else:
            period = samples_in(period, dt)
            plant = periodic(records.whole_periods(period), period)
    rows = plant.sound
    if not rows.any():
        raise InputError(
            "At no frequency do the inputs follow the excitation clearly and independently. Check "
            "that the reference is the signal that was fed in, or excite the plant harder."
        )
    return FrequencyData(
        plant.frequency[rows] / dt,
        plant.G[rows] * records.scale,
        unit="Hz",
        dt=dt,
        std=np.sqrt(plant.noise[rows, :, None] * plant.gain[rows, None]) * records.scale,
        outputs=given["y"][0].channels,
        inputs=given["u"][0].channels,
    )
