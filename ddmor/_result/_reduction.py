"""The result of `bt`, `flbt` and `reduce`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from .. import _circle, _display, _plot
from .._checks import Array, Band
from .._data import Channels, FrequencyData, in_band
from .._io._limits import PathLike
from .._statespace import StateSpace
from . import _archive
from ._modes import mode_table
from ._recipe import Quality, Recipe
from ._validation import validation_error

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Reduction(_display.Displayed):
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
    _quality: Quality | None = None

    @property
    def order(self) -> int:
        """The number of states of `rom`."""
        return self.rom.order

    @property
    def stable(self) -> bool:
        """Whether `rom` is asymptotically stable."""
        return _circle.is_stable(self.rom.poles(), self.rom.dt)

    def truncate(self, order: int) -> Reduction:
        """What the same call gives at another `order`, from the fit already made."""
        return self._rebuild(self, order)

    def summary(self) -> str:
        """The order and its reason, the error, noise, misfit, weights and warnings, as text."""
        return self._card().text()

    def validate(self, data: FrequencyData) -> float:
        """The relative error on other samples of the same system, measured as `error` is.

        Parameters
        ----------
        data : FrequencyData
            At any frequencies and in any unit. Channels are matched by name if it has all of the
            model's names, and by position if not. Only samples in the band count.
        """
        return validation_error(self.rom, data, self.band, self.data.unit)

    def modes(self) -> pd.DataFrame:
        """One row for each real pole or conjugate pair of `rom`, by rising frequency.

        The columns are the natural ``frequency`` in ``data.unit``, the ``damping`` ratio, and the
        ``contribution``: the relative error on the samples that leaving the mode out would cause.
        """
        rows = slice(None) if self.band is None else in_band(self.data, self.band)
        return mode_table(self.rom, self.data.unit, self.data.frequency[rows])

    def save(self, path: PathLike) -> None:
        """Write the whole result to an ``.npz`` file, which `ddmor.load` reads back."""
        _archive.save(self, path)

    def plot(
        self,
        kind: str = "summary",
        *,
        ax: Any = None,
        outputs: Channels = None,
        inputs: Channels = None,
        scale: str | None = None,
    ) -> Any:
        """Draw the result, and return the axes.

        Parameters
        ----------
        kind : {"summary", "hsv", "bode", "sigma", "nyquist", "poles"}
            "summary" sets the Hankel singular values beside the gain of data, ROM and error.
        ax : Axes or array of Axes, optional
            As many as the plot returns, or one, whose place is then divided. By default a new
            figure is made.
        outputs, inputs : str, int or a sequence of them, optional
            The channels to draw, by name or by index from 0.
        scale : {"log", "linear"}, optional
            Of the frequency axis; by default it follows the spacing of the samples.

        Returns
        -------
        Axes or ndarray of Axes
            Two for "summary", (2·outputs, inputs) for "bode", (outputs, inputs) for "nyquist" of
            several channels, and otherwise one.

        Examples
        --------
        >>> import ddmor, numpy as np
        >>> model = ddmor.StateSpace([[-1.0, 5.0], [-5.0, -1.0]], [1.0, 0.0], [0.0, 1.0], dt=None)
        >>> result = ddmor.bt(model.sample(np.geomspace(0.1, 100, 50)), 2)
        >>> result.plot("sigma").get_xlabel()
        'Frequency (rad/s)'
        """
        kind = _plot.choose(kind, ("summary", "hsv", *_plot.RESPONSE_PLOTS, "poles"))
        if kind == "hsv":
            return self._plot_values(ax)
        if kind == "poles":
            unit = self.data.unit
            return _plot.poles(self.rom.poles(), dt=self.rom.dt, unit=unit, band=self.band, ax=ax)
        sweep = self._sweep(outputs, inputs, scale)
        if kind != "summary":
            return _plot.RESPONSE_PLOTS[kind](sweep, ax)
        axes = _plot.panels(ax, (1, 2))[0]
        self._plot_values(axes[0])
        _plot.overview(sweep, axes[1]).title.set_text(self._outcome())
        return axes

    def _plot_values(self, ax: Any) -> Any:
        floor, band = self.noise_floor, self._band_text()
        return _plot.hankel_values(
            self.hsv, self.hsv_std, noise_floor=floor, order=self.order, band=band, ax=ax
        )

    def _sweep(self, outputs: Channels, inputs: Channels, scale: str | None) -> _plot.Sweep:
        data = self.data
        grid = _plot.fine_grid(data.response, self.rom.poles(), scale)
        fitted, curve = (self.rom.sample(f, unit=data.unit) for f in (data.frequency, grid))
        responses = [
            s.select(outputs=outputs, inputs=inputs).response for s in (data, fitted, curve)
        ]
        source = "full model" if self.intrusive else "data"
        return _plot.Sweep(*responses, band=self.band, source=source, scale=scale)

    def _name(self) -> str:
        if self.method == "reduce":
            return f"reduce on {'a model' if self.intrusive else 'samples'}"
        return f"{'intrusive' if self.intrusive else 'data-driven'} {self.method.upper()}"

    def _stability(self) -> str:
        return "stable" if self.stable else "UNSTABLE"

    def _outcome(self) -> str:
        return f"order {self.order}, error {_display.relative(self.error)}, {self._stability()}"

    def _band_text(self) -> str | None:
        return None if self.band is None else _display.span(self.band, self.data.unit)

    def _quality_facts(self) -> list[tuple[str, str]]:
        if (quality := self._quality) is None:
            return []
        origin = "from the scatter between neighbours" if self.data._std is None else "from std"
        weighted = " (weighted)" * (
            self.method == "reduce" and not quality.weights.startswith("uniform")
        )
        # The noise is itself an estimate, which leaves a misfit of half its size open.
        clear = quality.misfit > quality.noise / 2
        misfit = f"{_display.relative(quality.misfit)}{weighted} beyond" if clear else "none beyond"
        return [
            ("noise", f"{_display.relative(quality.noise)}{weighted}, {origin}"),
            ("misfit", f"{misfit} the noise"),
            ("weights", quality.weights),
        ]

    def _card(self) -> _display.Card:
        data, band = self.data, self._band_text()
        where = "against the full model" if self.intrusive else "on the samples"
        size = _display.sweep_size((len(data), len(data.outputs), len(data.inputs)))
        sweep = _display.span((data.frequency[0], data.frequency[-1]), data.unit)
        facts = [
            ("order", f"{self.order}, {self.order_reason}"),
            ("error", f"{_display.relative(self.error)} {where}{' in the band' if band else ''}"),
            ("stability", self._stability()),
            *([("band", band)] if band else []),
            *self._quality_facts(),
            ("time", _display.time_domain(self.rom.dt)),
            ("grid" if self.intrusive else "data", f"{size}, {sweep}"),
            ("hsv", _display.values_at_cut(self.hsv, self.order, self.noise_floor)),
            *(("note", note) for note in (self._quality.notes if self._quality else ())),
        ]
        return _display.Card(f"Reduction: {self._name()}", facts, self.warnings)
