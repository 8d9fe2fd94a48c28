"""`Reduction.next_frequencies`: from a result's fits to frequencies in the user's unit."""

from __future__ import annotations

import numpy as np

from .. import _checks
from .._checks import Array, Band
from .._errors import InputError
from .._fit import ReferenceFit, left_out_rows, power
from .._progress import counting
from .._realization import Committee, error_scale, in_widest_gaps
from .._result import Reduction
from .._threads import one_thread
from ._adaptive_sweep import NO_FIT_ERROR, even_grid
from ._prepare import prepare_again
from ._sweep import Sweep

# The advice reaches this factor beyond each end of the sweep. Further out the fits say nothing.
_BEYOND = 3.0
# Fits that agree to this relative error differ by rounding alone.
_ROUNDING = 1e-10
# The points of the grid that gaps are measured in: enough to follow a logarithmic one.
_GRID = 64
# Realisations are of a subset of the samples. This many rows of Ẽ take about a second.
_MOST_ROWS = 400
# However many channels there are, the subset has enough samples for each run to leave out two.
_FEWEST_REALIZED = 18


@one_thread()
def next_frequencies(result: Reduction, count: int) -> Array:
    """`count` rising frequencies, in the unit of the data, at which `result` has no sample."""
    count = _checks.count(count, "count")
    with counting("fitting", None):
        parts = prepare_again(result, max(result._unbalanced, 1))  # no fit depends on the order
    sweep, reference, data = parts.stable_sweep, parts.reference, result.data
    assert reference is not None
    circle, (low, high) = sweep.circle, _reach(sweep, result.band)
    taken = np.unique(np.abs(np.angle(np.exp(1j * circle.angle(data.frequency)))))

    angle = np.empty(0)
    if committee := _committee(reference):
        noise = np.broadcast_to(reference.variance, reference.residual.shape).sum(axis=(1, 2))
        noise = np.interp(committee.samples.angle, reference.model.samples.angle, noise)
        angle = committee.next_angles(taken, circle.arc((low, high)), count, _ROUNDING, noise)

    # Once the fits agree, the rest go where a resonance could most easily hide.
    first, last = circle.frequency(sweep.samples.angle[[0, -1]])
    grid = circle.angle(even_grid((first, last), _GRID))
    angle = np.union1d(angle, in_widest_gaps(np.union1d(taken, angle), grid, count - len(angle)))
    if len(angle) < count:
        raise InputError(
            f"count is {count}, but the sweep has room for only {len(angle)} more frequencies that "
            "can be told apart. Ask for fewer."
        )
    return circle.frequency(angle).clip(low, high)


def _reach(sweep: Sweep, band: Band | None) -> Band:
    """The sweep and `_BEYOND` it, within the `band` and the Nyquist frequency; in its unit."""
    first, last = sweep.circle.frequency(sweep.samples.angle[[0, -1]])
    top = sweep.circle.frequency(np.array(np.pi))
    low, high = band or (0.0, np.inf)
    return float(max(first / _BEYOND, low)), float(min(last * _BEYOND, top, high))


def _committee(reference: ReferenceFit) -> Committee | None:
    """The reference with its runs; None if there are too few samples to leave any out.

    Runs that all miss the response agree with each other, and would point away from the sweep.
    Realisations then take their place.
    """
    samples = reference.model.samples
    if not all(held.any() for held in left_out_rows(len(samples))):
        return None
    error = np.sqrt(power(reference.residual)) / error_scale(samples.values, samples)
    if np.median(error) < NO_FIT_ERROR:
        return Committee.of_reference(reference)
    count = max(int(_MOST_ROWS / np.sqrt(samples.values[0].size)), _FEWEST_REALIZED)
    rows = np.unique(np.linspace(0, len(samples) - 1, count).round().astype(int))
    return Committee.of_realizations(samples.rows(rows), _ROUNDING)
