"""The error against the order."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from ._canvas import BLUE, VERMILION, finish, ink, legend, panel
from ._values import count_and_decades

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def errors_by_order(
    orders: Array, error: Array, left_out: Array, *, chosen: int, source: str, ax: Any
) -> Axes:
    """The `error` on the `source`, that on samples `left_out` if there is one, and the `chosen`."""
    ax = panel(ax)
    ax.plot(orders, error, "o-", ms=4, color=BLUE, label=f"on the {source}")
    if not np.isnan(left_out).all():
        style: dict[str, Any] = {"ms": 4, "color": VERMILION, "mfc": ax.get_facecolor()}
        ax.plot(orders, left_out, "s--", label="on samples left out", **style)
    ax.axvline(chosen, color=ink(ax), ls=":", lw=0.9, label=f"order {chosen}")
    count_and_decades(ax, int(orders.max()), np.append(error, left_out))
    finish(ax, "Order", "Relative error", "")
    legend(ax)
    return ax
