"""What a picture or a page needs of a result. The results themselves lie above this package."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Protocol

from .._data import FrequencyData
from .._display import Card

if TYPE_CHECKING:
    import pandas as pd


class Drawable(Protocol):
    """Anything with several kinds of plot."""

    def plot(self, kind: str, *, ax: Any) -> Any: ...


class ReportedReduction(Drawable, Protocol):
    """The part of a `Reduction` that its page shows."""

    @property
    def order(self) -> int: ...

    @property
    def data(self) -> FrequencyData: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    @property
    def _has_passivity(self) -> bool: ...

    def modes(self) -> pd.DataFrame: ...

    def _card(self) -> Card: ...
