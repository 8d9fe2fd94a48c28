"""What a picture or a page needs of a result. The results themselves lie above this package."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

from .._checks import Array
from .._data import FrequencyData
from .._display import Card

if TYPE_CHECKING:
    import pandas as pd


class Drawable(Protocol):
    """Anything with several kinds of plot."""

    def plot(self, kind: str, *, ax: Any) -> Any: ...


class ReportedReduction(Drawable, Protocol):
    """The part of a `Reduction` that the pages show."""

    @property
    def order(self) -> int: ...

    @property
    def hsv(self) -> Array: ...

    @property
    def hsv_std(self) -> Array: ...

    @property
    def data(self) -> FrequencyData: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def _has_passivity(self) -> bool: ...

    def modes(self) -> pd.DataFrame: ...

    def _card(self) -> Card: ...


class ReportedComparison(Drawable, Protocol):
    """The part of a `Comparison` that its page shows."""

    @property
    def reductions(self) -> tuple[ReportedReduction, ...]: ...

    @property
    def labels(self) -> tuple[str, ...]: ...

    @property
    def _has_grid(self) -> bool: ...

    def _card(self) -> Card: ...
