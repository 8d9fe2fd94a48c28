"""Short descriptions of our objects, as text and as HTML.

They are made from sizes and stored figures alone, so a model of any size shows at once.
"""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from . import _text
from ._checks import Array, Band, Matrix

if TYPE_CHECKING:
    import xarray as xr

# More names than this, or longer ones, would push the figures off the screen.
_NAMES, _NAME_LENGTH = 6, 40
_TEXT_WIDTH = 96
_PREFIXES = ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k"))
_LEFT = 'style="text-align:left"'


@dataclass(frozen=True)
class Card:
    """A title, labelled facts, and the warnings that go with them. All of it is plain text."""

    title: str
    facts: Sequence[tuple[str, str]]
    warnings: Sequence[str] = ()
    names: Sequence[str] = ()  # the user's own words among all this, other than the channels' names

    def text(self) -> str:
        """The facts in aligned lines, which can be printed on any system."""
        rows = [(self._printable(label), self._printable(value)) for label, value in self._rows()]
        width = max(len(label) for label, _ in rows)
        lines = [
            textwrap.fill(
                value,
                _TEXT_WIDTH,
                initial_indent=f"  {label:{width}}  ",
                subsequent_indent=" " * (width + 4),
                break_long_words=False,
                break_on_hyphens=False,
            )
            for label, value in rows
        ]
        return "\n".join([self._printable(self.title), *lines])

    def html(self) -> str:
        """The facts in a table that takes its colours from the page."""
        rows = "".join(
            f"<tr><th {_LEFT}>{escape(label)}</th><td {_LEFT}>{escape(value)}</td></tr>"
            for label, value in self._rows()
        )
        # Notebooks hand text between dollar signs to MathJax, unless these classes forbid it.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<strong>{escape(self.title)}</strong><table>{rows}</table></div>"
        ).replace("$", "<span>$</span>")

    def _printable(self, text: str) -> str:
        """Our own symbols are spelt out. The user's names change only if they cannot be printed."""
        channels = [value for label, value in self.facts if label in ("outputs", "inputs")]
        portable = _text.portable(text, "".join([*channels, *self.names]))
        return _text.encodable(portable, getattr(sys.stdout, "encoding", None))

    def _rows(self) -> list[tuple[str, str]]:
        return [*self.facts, *(("warning", message) for message in self.warnings)]


class Displayed:
    """Gives a class its text and HTML displays, from its `_card`."""

    def _card(self) -> Card:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._card().text()

    def _repr_html_(self) -> str:
        return self._card().html()


def samples_card(response: xr.DataArray, *, has_std: bool, kind: str | None, z0: Any) -> Card:
    """Describes a `FrequencyData`."""
    axis = response["frequency"]
    ends = float(axis[0]), float(axis[-1])
    return Card(
        f"FrequencyData: {sweep_size(response.shape)}",
        [
            ("frequency", span(ends, axis.attrs["units"])),
            ("time", time_domain(response.attrs.get("dt"))),
            *channel_facts(response["output"].values, response["input"].values),
            *network_facts(kind, z0),
            ("std", "given" if has_std else "not given"),
        ],
    )


def model_card(
    A: Matrix,
    E: Matrix | None,
    dt: float | None,
    outputs: Sequence[str],
    inputs: Sequence[str],
    kind: str | None = None,
    z0: Any = None,
    delay: Any = 0,
) -> Card:
    """Describes a `StateSpace`. Its poles could take hours, so stability is not among the facts."""
    storage = f"sparse, {counted(A.nnz, 'entry', 'entries')} in A" if sp.issparse(A) else "dense"
    return Card(
        f"StateSpace: order {A.shape[0]:,}, {_channels(len(outputs), len(inputs))}",
        [
            ("time", time_domain(dt)),
            ("matrices", storage if E is None else f"{storage}, with E"),
            *channel_facts(outputs, inputs),
            *network_facts(kind, z0),
            *([("delay", f"{_extent(delay)} s")] if np.any(delay) else []),
        ],
    )


def stein_card(Z: Array, residuals: Array, solves: int, converged: bool, band: Band | None) -> Card:
    """Describes a `SteinResult`."""
    facts = [
        ("Z", f"{Z.shape[0]:,} x {Z.shape[1]:,}"),
        ("work", f"{counted(len(residuals), 'step')}, {counted(solves, 'linear solve')}"),
        ("residual", f"{residuals[-1]:.2g} (relative)" if len(residuals) else "no step was taken"),
    ]
    if band is not None:
        facts.append(("band", span(band, "rad/sample")))
    return Card(f"SteinResult: {'converged' if converged else 'NOT converged to tol'}", facts)


def channel_facts(outputs: Iterable[str], inputs: Iterable[str]) -> list[tuple[str, str]]:
    """The names of the channels."""
    return [("outputs", _names(outputs)), ("inputs", _names(inputs))]


def network_facts(kind: str | None, z0: Any) -> list[tuple[str, str]]:
    """The kind of a network and its reference impedances; nothing for another response."""
    facts = [] if kind is None else [("kind", f"{kind}-parameters")]
    return facts if z0 is None else [*facts, ("z0", impedances(z0))]


def impedances(z0: Any) -> str:
    """Reference impedances: "50 ohms", "50, 75 ohms", or the range of those that vary."""
    if np.ndim(z0) < 2:
        return f"{_names(f'{z:g}' for z in np.ravel(z0))} ohms"
    return f"{_extent(z0.real)} ohms{' (real part)' * np.iscomplexobj(z0)}, varying with frequency"


def values_at_cut(hsv: Array, order: int, noise_floor: float) -> str:
    """The Hankel singular values that tell whether `order` is a good place to cut."""
    parts = [f"largest {hsv[0]:.3g}"]
    if 1 < order <= len(hsv):
        parts.append(f"last kept {hsv[order - 1]:.3g}")
    if order < len(hsv):
        parts.append(f"first cut {hsv[order]:.3g}")
    if noise_floor > 0:
        parts.append(f"noise floor {noise_floor:.3g}")
    return ", ".join(parts)


def counted(number: int, one: str, many: str | None = None) -> str:
    """The number with its noun: "1 input", "3 inputs"."""
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def sweep_size(shape: Sequence[int]) -> str:
    """The size of samples whose shape is (frequencies, outputs, inputs)."""
    return f"{counted(shape[0], 'frequency', 'frequencies')}, {_channels(shape[1], shape[2])}"


def time_domain(dt: float | None) -> str:
    """Continuous or discrete, with the sample time."""
    return "continuous" if dt is None else f"discrete, dt = {dt:g} s"


def prefixed(value: float, unit: str) -> tuple[float, str]:
    """The factor and the unit (kHz to THz) in which a frequency reads best."""
    if unit == "Hz":
        for factor, prefix in _PREFIXES:
            # Engineers write 2500 Hz, but 2.5 MHz.
            if max(factor, 1e4) <= abs(value) < float("inf"):
                return factor, prefix + unit
    return 1.0, unit


def frequency(value: float, unit: str) -> str:
    """One frequency: "278.69 Hz", "249.32 GHz"."""
    factor, unit = prefixed(value, unit)
    return f"{value / factor:.5g} {unit}"


def span(ends: Band, unit: str) -> str:
    """A range of frequencies: "10 to 250 Hz", "500 MHz to 4.5 GHz"."""
    (low_factor, low_unit), (high_factor, high_unit) = (prefixed(end, unit) for end in ends)
    for digits in range(4, 16):  # a narrow sweep needs more digits to tell its ends apart
        low, high = f"{ends[0] / low_factor:.{digits}g}", f"{ends[1] / high_factor:.{digits}g}"
        if low != high or low_unit != high_unit or ends[0] == ends[1]:
            break
    if low_unit != high_unit and ends[0] != 0:
        low = f"{low} {low_unit}"
    return f"{low} to {high} {high_unit}"


def with_error(value: float, std: float, unit: str) -> str:
    """As in "0.2503 ± 0.0011 s": with the digits that the error, if any, leaves."""
    if not std > 1e-7 * abs(value):
        return f"{value:.6g} {unit}"
    digits = int(np.clip(2 + np.floor(np.log10(abs(value) + std)) - np.floor(np.log10(std)), 2, 9))
    return f"{value:.{digits}g} ± {std:.2g} {unit}"


def relative(error: float) -> str:
    """A relative error: in per cent, unless it is too small to read that way."""
    return f"{100 * error:.3g}%" if 1e-4 <= error < 9.99 else f"{error:.2g}"


def shortened(name: str, length: int = _NAME_LENGTH) -> str:
    """A user's name on one line, without control characters, and cut in the middle if long."""
    name = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(name) <= length:
        return name
    tail = (length - 3) // 2  # channel names tend to differ at their ends
    return f"{name[: length - 3 - tail]}...{name[-tail:]}"


def _extent(values: Array) -> str:
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in (np.min(values), np.max(values))))


def _channels(outputs: int, inputs: int) -> str:
    return f"{counted(outputs, 'output')}, {counted(inputs, 'input')}"


def _names(names: Iterable[str]) -> str:
    listed = list(names)
    if len(listed) > _NAMES:
        listed = [*listed[: _NAMES - 2], "...", listed[-1]]
    return ", ".join(shortened(name) or '""' for name in listed)
