"""Which columns make up a response together."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from ...._errors import InputError
from ..._layout import matrix_entry
from ..._reading import ASSUME_PHASE, OpenQuestion, Request
from .._vocabulary import STATISTICS
from ..label import Column, Table, name_key

_OTHER_HALF = {
    "re": "imaginary part",
    "im": "real part",
    "magnitude": "phase",
    "phase": "magnitude",
}
_TAGS = ("trace", "trc", "tr")
_REFERENCES = {"ref", "reference", "input", "in", "source", "drive", "stimulus", "excitation"}
_NOISE = {"noise", "snr", "floor"}
# Columns without a partner of their name are compared with each other, pair by pair.
_MOST_LOOSE_COLUMNS = 200


@dataclass(frozen=True, eq=False)
class ResponseColumns:
    """The columns of one response: one complex, real and imaginary, or magnitude and phase."""

    columns: tuple[Column, ...]

    @property
    def name(self) -> str:
        """The fuller of two names, less the trace number if that is all they differ in."""
        first, last = self.columns[0].label, self.columns[-1].label
        if first.key != last.key and untagged(first.key) == untagged(last.key) == ():
            return ""
        return max((first.name, last.name), key=len)

    @property
    def spare_name(self) -> str:
        """What the headers share, for a name that was taken for a unit or a general word."""
        words = [re.findall(r"[^\W_]+", column.header) for column in self.columns]
        return " ".join(word for word in words[0] if word in words[-1])

    @property
    def key(self) -> tuple[str, ...]:
        return untagged(name_key(self.name))

    @property
    def is_polar(self) -> bool:
        return self.columns[0].label.role == "magnitude"

    @property
    def is_reference(self) -> bool:
        """Whether this is the reference impedance of a port."""
        return self.key[:2] in (("ref", "imp"), ("reference", "impedance"))

    @property
    def title(self) -> str:
        return " and ".join(dict.fromkeys(column.title for column in self.columns))


def untagged(key: tuple[str, ...]) -> tuple[str, ...]:
    """A name without a leading "Trace 2": analysers show each part in a trace of its own."""
    return key[2:] if len(key) > 1 and key[0] in _TAGS and key[1].isdecimal() else key


def find_sources(table: Table, request: Request) -> tuple[list[ResponseColumns], list[Column]]:
    """Every complete response in the order of the columns, and the parts that are left over."""
    sources = [ResponseColumns((column,)) for column in table.having("complex")]
    left_over: list[Column] = []
    magnitudes = _without_drive_level(table.having("magnitude"), table.having("phase"), left_over)
    for firsts, seconds in (
        (table.having("re"), table.having("im")),
        (magnitudes, table.having("phase")),
    ):
        pairs, firsts, seconds = _pair_by_name(firsts, seconds)
        pairs += _pair_by_place(firsts, seconds, request)
        if not sources and not pairs and _are_the_only_two(firsts, seconds):
            pairs = [ResponseColumns((firsts.pop(), seconds.pop()))]
        sources += pairs
        left_over += firsts + seconds
    return sorted(sources, key=lambda source: source.columns[0].number), left_over


def check_left_over(
    columns: list[Column], sources: list[ResponseColumns], request: Request
) -> None:
    """Refuse half a response, unless it restates a whole one or is a reference channel."""
    keys = {source.key for source in sources}
    used = [column for source in sources for column in source.columns]
    units = {(c.label.role, c.label.unit, c.label.measure) for c in used}
    start = min((column.number for column in used), default=0)
    for column in sorted(columns, key=lambda column: column.label.optional):
        label, key = column.label, untagged(column.label.key)
        if sources and (label.optional or STATISTICS & set(key)):
            continue
        alike = (label.role, label.unit, label.measure) in units
        if sources and key in keys and not (alike and label.role in ("re", "im")):
            continue
        if key in keys and any(_is_negation(column, other) for other in used):
            continue
        if sources and label.role in ("magnitude", "phase") and not matrix_entry(label.name):
            leading = label.role == "magnitude" and column.number < start
            if alike and key and not leading and not (_REFERENCES | _NOISE) & set(key):
                request.alerts.append(
                    f"{column.title} has no {_OTHER_HALF[label.role]}, and is left out."
                )
            continue
        raise InputError(
            f"{column.title} has no {_OTHER_HALF[label.role]} to go with it, and a model needs "
            "both. Export both, or tell which columns to use with columns= (--columns)."
            + (f" {ASSUME_PHASE}" if label.role == "magnitude" and not sources else "")
        )


def check_not_drive_level(sources: list[ResponseColumns], table: Table) -> None:
    """A voltage that never changes is the generator's, if another column may be the gain."""
    others = [c for c in table.having("", "skip") if c.is_numeric and not _is_constant(c)]
    for column in (source.columns[0] for source in sources if source.is_polar):
        if others and column.label.measure == "volt" and _is_constant(column):
            raise OpenQuestion(
                f"{column.title} is the same in every row, as a generator's amplitude is. Tell "
                "which column holds the magnitude with columns= (--columns), as in "
                "'freq,skip,db,deg'; a loss is '-db'."
            )


def _is_negation(one: Column, other: Column) -> bool:
    """Whether two columns hold one part, with and without its minus sign, as for a Nyquist plot."""
    opposite = replace(one.label, negated=not one.label.negated) == other.label
    return opposite and bool((one.values == -other.values).all())


def _without_drive_level(
    magnitudes: list[Column], phases: list[Column], left_over: list[Column]
) -> list[Column]:
    """Oscilloscopes list the generator's amplitude in volts beside the gain."""
    named = {column.label.key for column in phases} - {()}
    loose = [column for column in magnitudes if column.label.key not in named]
    volts = [column for column in loose if column.label.measure == "volt"]
    if len(volts) == len(loose):
        return magnitudes
    left_over += volts
    dropped = set(volts)
    return [column for column in magnitudes if column not in dropped]


def _pair_by_name(
    firsts: list[Column], seconds: list[Column]
) -> tuple[list[ResponseColumns], list[Column], list[Column]]:
    """The pairs of one name, and the firsts and seconds that are in none."""
    groups: dict[tuple[str, ...], tuple[list[Column], list[Column]]] = defaultdict(lambda: ([], []))
    for side, columns in enumerate((firsts, seconds)):
        for column in columns:
            groups[column.label.key][side].append(column)
    pairs = []
    for ones, others in groups.values():
        if len(ones) > len(others) == 1:
            ones = _best_magnitude(ones, others[0])
        elif len(others) > len(ones) == 1:  # a phase in two units, or wrapped and unwrapped
            others = sorted(
                others, key=lambda c: (c.label.angle, _is_constant(c), not c.label.unit)
            )
        pairs += [ResponseColumns(pair) for pair in zip(ones, others, strict=False)]
    paired = {column for source in pairs for column in source.columns}
    return pairs, [c for c in firsts if c not in paired], [c for c in seconds if c not in paired]


def _is_constant(column: Column) -> bool:
    return bool((column.values == column.values[0]).all())


def _best_magnitude(magnitudes: list[Column], phase: Column) -> list[Column]:
    """Of several forms of one magnitude, one with a stated unit; two alike are a fault."""
    ranked = sorted(magnitudes, key=lambda c: ("dB", "linear", "", "open").index(c.label.unit))
    first, second = ranked[:2]
    if first.label == second.label and (first.values != second.values).any():
        raise OpenQuestion(
            f"Both {first.title} and {second.title} could go with {phase.title}. Choose with "
            "columns= (--columns)."
        )
    return ranked


def _pair_by_place(
    firsts: list[Column], seconds: list[Column], request: Request
) -> list[ResponseColumns]:
    """Pair each second with the nearest first whose name agrees, and take both off the lists."""
    pairs = []
    for second in seconds[: _MOST_LOOSE_COLUMNS if len(firsts) <= _MOST_LOOSE_COLUMNS else 0]:
        fitting = [first for first in firsts if _names_agree(first, second)]
        if not fitting:
            continue
        # Beside the voltage and the current, an unnamed phase is that of the impedance.
        fitting = [c for c in fitting if c.label.measure == "ohm"] or fitting
        first = min(
            fitting, key=lambda c: (c.number > second.number, abs(c.number - second.number))
        )
        if len({column.label.key for column in fitting}) > len(seconds):
            request.alerts.append(
                f"{second.title} does not name its channel, and is taken with {first.title}. If "
                "that is wrong, choose with columns= (--columns)."
            )
        pairs.append(ResponseColumns((first, second)))
        firsts.remove(first)
        seconds.remove(second)
    return pairs


def _are_the_only_two(firsts: list[Column], seconds: list[Column]) -> bool:
    """Whether one magnitude and one phase are all there is, and no number tells them apart."""
    if len(firsts) != 1 or len(seconds) != 1 or firsts[0].label.role != "magnitude":
        return False
    differing = set(firsts[0].label.key) ^ set(seconds[0].label.key)
    return not any(word.isdecimal() or word in STATISTICS for word in differing)


def _names_agree(first: Column, second: Column) -> bool:
    one, other = (set(untagged(column.label.key)) for column in (first, second))
    if (one ^ other) & STATISTICS or (first.label.role == "re" and first.label.optional):
        return False
    return one <= other or other <= one
