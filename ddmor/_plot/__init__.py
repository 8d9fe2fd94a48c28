"""Figures from plain and labelled arrays. Matplotlib is imported when one is drawn.

Each kind of plot has a file, and they share their axes and look (`_canvas`, `_axis`). Nothing here
knows of models or results: those hand in the arrays to draw.
"""

from collections.abc import Callable
from typing import Any

from ._axis import fine_grid
from ._bode import bode
from ._canvas import OFFSCREEN, choose, panels
from ._compared import (
    ModelCurve,
    ValueSet,
    compared_bode,
    compared_errors,
    compared_sigma,
    compared_values,
)
from ._curves import Curves
from ._iteration import iteration
from ._nyquist import nyquist
from ._orders import errors_by_order
from ._passivity import passivity
from ._plane import poles
from ._sigma import overview, sigma
from ._values import hankel_values

RESPONSE_PLOTS: dict[str, Callable[[Curves, Any], Any]] = {
    "bode": bode,
    "sigma": sigma,
    "nyquist": nyquist,
}
COMPARED_PLOTS: dict[str, Callable[[Curves, list[ModelCurve], Any], Any]] = {
    "bode": compared_bode,
    "sigma": compared_sigma,
    "error": compared_errors,
}

__all__ = [
    "COMPARED_PLOTS",
    "OFFSCREEN",
    "RESPONSE_PLOTS",
    "Curves",
    "ModelCurve",
    "ValueSet",
    "choose",
    "compared_values",
    "errors_by_order",
    "fine_grid",
    "hankel_values",
    "iteration",
    "overview",
    "panels",
    "passivity",
    "poles",
]
