"""Hankel singular values of several reductions, side by side."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import permutations
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .. import _circle, _display, _plot
from ._reduction import Reduction

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Comparison(_display.Displayed):
    """What `compare` returns.

    Attributes
    ----------
    reductions : tuple of Reduction
    labels : tuple of str
        One for each reduction.
    """

    reductions: tuple[Reduction, ...]
    labels: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """One column of values a reduction, indexed from 1; NaN where a column has ended."""
        columns = {
            label: pd.Series(result.hsv, index=np.arange(1, len(result.hsv) + 1))
            for label, result in zip(self.labels, self.reductions, strict=True)
        }
        return pd.DataFrame(columns).rename_axis("state")

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw the values, and how far each set lies from the last one.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default. The axes are returned.
        """
        return _plot.compared_values(
            {label: r.hsv for label, r in zip(self.labels, self.reductions, strict=True)},
            orders=[result._stable_order for result in self.reductions],
            bands=_band_texts(self.reductions),
            ax=ax,
        )

    def _circular(self) -> list[str]:
        """A warning for each result whose samples came from another's balanced model."""
        named = list(zip(self.labels, self.reductions, strict=True))
        return [
            f"The samples of {label!r} are those of the balanced model of {origin!r}, so their "
            "agreement is no check of either. Use model.sample(omega)."
            for (label, result), (origin, other) in permutations(named, 2)
            if other._stand_in
            and not result.intrusive
            and np.array_equal(result.data._values, other.data._values)
        ]

    def _card(self) -> _display.Card:
        labels = [_display.shortened(label) for label in self.labels]
        facts = list(zip(labels, map(Reduction._outcome, self.reductions), strict=True))
        if len(self.reductions) > 1:
            kept = max(1, min(min(r._stable_order, len(r.hsv)) for r in self.reductions))
            spread = np.ptp([result.hsv[:kept] for result in self.reductions], axis=0).max()
            largest = max(result.hsv[0] for result in self.reductions)
            gap = _display.relative(spread / (largest or 1.0))
            size = f"at most {gap} of the largest value," if spread else "none"
            facts.append(("difference", f"{size} in the top {kept}"))
        facts += [("note", text) for text in self._circular()]
        return _display.Card("Comparison of Hankel singular values", facts)


def _band_texts(reductions: tuple[Reduction, ...]) -> list[str | None]:
    """A text for each band; one band gets one text, in whatever units it was given."""
    texts: dict[str, str | None] = {}
    keys = []
    for result in reductions:
        factor = _circle.rad_per_second(result.data.unit, result.data.dt)
        keys.append(" ".join(f"{edge * factor:.9g}" for edge in result.band or ()))
        texts.setdefault(keys[-1], result._band_text())
    return [texts[key] for key in keys]
