"""The result of `bt`, `flbt` and `reduce`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from .. import _circle
from .._checks import Array, Band
from .._data import FrequencyData
from .._statespace import StateSpace
from ._recipe import Recipe


@dataclass(frozen=True, repr=False, eq=False)
class Reduction:
    """A reduced model, with the evidence for it.

    Attributes
    ----------
    rom : StateSpace
        Real and dense, in the source's time domain; its `E` is None.
    hsv : ndarray
        Hankel singular values (frequency-limited if there is a band), descending.
    hsv_std : ndarray
        One standard deviation of each value, from the noise in the samples. Zero for a model.
    noise_floor : float
        The level that noise alone would give the largest value. Zero for a model.
    error : float
        Unweighted relative Frobenius error of `rom` on `data`, inside the band if there is one.
    data : FrequencyData
        The samples. For a model they lie on a grid chosen to show its dynamics.
    method : {"bt", "flbt", "reduce"}
    intrusive : bool
        Whether the source was a model.
    band : (float, float) or None
        In ``data.unit``.
    order_reason : str
        Why the model has this order.
    warnings : tuple of str
        What was warned about.
    """

    rom: StateSpace
    hsv: Array
    hsv_std: Array
    noise_floor: float
    error: float
    data: FrequencyData
    method: str
    intrusive: bool
    band: Band | None
    order_reason: str
    warnings: tuple[str, ...]
    _recipe: Recipe
    # The methods lie a layer above, so they hand in the step that builds another order.
    _rebuild: Callable[[Reduction, int], Reduction]

    @property
    def order(self) -> int:
        """The number of states of `rom`."""
        return self.rom.order

    @property
    def stable(self) -> bool:
        """Whether `rom` is asymptotically stable."""
        return _circle.is_stable(self.rom.poles(), self.rom.dt)

    def truncate(self, order: int) -> Reduction:
        """The same method's result at another order, from the balancing already done."""
        return self._rebuild(self, order)
