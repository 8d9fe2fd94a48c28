"""The values that the steps of a reduction hand to each other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from .._balance import Balanced
from .._checks import Array
from .._data import FrequencyData
from .._fit import ModalForm, ReferenceFit, Samples
from .._result import Options
from .._statespace import StateSpace
from ._sweep import Sweep


class SampleFit(NamedTuple):
    """Samples that are fitted but not yet balanced. The names are those of `Parts`."""

    sweep: Sweep
    stable_sweep: Sweep
    reference: ReferenceFit
    warnings: list[str]
    delay: Array
    delay_std: Array | None = None
    kept: ModalForm | None = None
    has_stable_poles: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Parts:
    """A source, samples or a model, as G = exp(−s·delay) · (kept + stable).

    The kept part has no Gramians: integrators, unstable poles and a polynomial part. Every ROM
    has all of it. The stable part is balanced, and is what is reduced.

    Attributes
    ----------
    options : the caller's, settled against the source; see `prepare`
    data : samples of G, in the user's units. A model's are taken on a grid of its own.
    sweep : those of kept + stable, on the unit circle
    stable_sweep : those of the stable part alone
    delay : (outputs, inputs) in seconds
    balanced : the stable part, in the user's units and time domain
    has_stable_poles : False if `balanced` has only a state that stands in for none
    kept_exactly : a kept part that is known exactly. It is added to a ROM as it is.
    kept_fitted : a kept part that was estimated, on the disc and scaled as `sweep` is. It is
        fitted again together with a ROM's stable part.
    static_gain : (outputs, inputs) what a ROM without `kept_exactly` must have at 0 Hz, if asked
    reference : the fit of `stable_sweep`, with its noise. It is None where there is no noise to
        estimate, which is for a model.
    exact : whether `balanced` leaves nothing for more states to fit
    extendable : the sweep and the fit that `balanced` is of, if more poles may be added to it
    warnings, facts : for the summary; they hold at every order
    saved : `balanced`, if fitting `data` would not give it again, so that a result must save it
    plain : the fit of the samples as they are, if a delay or a kept part was searched for
    """

    options: Options
    data: FrequencyData
    sweep: Sweep
    stable_sweep: Sweep
    delay: Array
    balanced: Balanced
    has_stable_poles: bool
    kept_exactly: StateSpace | None = None
    kept_fitted: ModalForm | None = None
    static_gain: Array | None = None
    reference: ReferenceFit | None = None
    exact: bool = True
    extendable: tuple[Sweep, ReferenceFit] | None = None
    warnings: tuple[str, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()
    saved: Balanced | None = None
    plain: SampleFit | None = None

    @property
    def exact_order(self) -> int:
        """The number of states of `kept_exactly`."""
        return 0 if self.kept_exactly is None else self.kept_exactly.order

    @property
    def kept_order(self) -> int:
        """The number of states of the kept part."""
        return self.exact_order if self.kept_fitted is None else len(self.kept_fitted.B)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A ROM on its way to a result. It has no delay yet.

    Attributes
    ----------
    rom : in the user's units and time domain
    samples : with the weights that it was refined in; None for a truncation
    by_noise : whether the estimated noise had a part in the weights of its fit
    insignificant_states : how many of its states gain no more than they could from noise
    reference : the fit that it was cut from, if that is not the one in `Parts`
    reason : why it has its order
    warnings, facts : for the summary
    """

    rom: StateSpace
    samples: Samples | None = None
    by_noise: bool = True
    insignificant_states: int = 0
    reference: ReferenceFit | None = None
    reason: str = ""
    warnings: tuple[str, ...] = ()
    facts: tuple[tuple[str, str], ...] = ()
