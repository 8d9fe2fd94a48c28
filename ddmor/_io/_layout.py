"""Where each named response belongs in the matrix of outputs and inputs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from .._checks import channel_names
from .._errors import InputError
from ._reading import OpenQuestion

Pair = tuple[str, str]

_SYMBOL = r"(?:.*[\W_])??(?P<symbol>[hgsyzt]|frf|tf|resp|response)[ _]?"
_OUTPUT = r"(?:y|o|out|output)[ _(\[]?(?P<i>\d{1,9})[)\]]?"
_INPUT = r"(?:u|i|in|input)[ _(\[]?(?P<j>\d{1,9})[)\]]?"
_INDEXED = [
    re.compile(pattern, re.I)
    for pattern in (
        _SYMBOL + r"[(\[{]?(?P<i>\d)(?P<j>\d)[)\]}]?(?: ?\(\d+\))?",
        _SYMBOL + r"[(\[{]?(?P<i>\d{1,9})(?:\]\[|, ?|[ _.;-])(?P<j>\d{1,9})[)\]}]?(?: ?\(\d+\))?",
        r"(?P<symbol>)(?P<i>[1-9])[_,]?(?P<j>[1-9])",
        rf"(?P<symbol>)(?:[hg][ _]?)?{_OUTPUT}[\W_]*(?:from[\W_]*)?{_INPUT}",
        rf"(?P<symbol>)(?:[hg][ _]?|from[\W_]*)?{_INPUT}[\W_]*(?:to[\W_]*)?{_OUTPUT}",
    )
]
_RUN_TOGETHER = re.compile(r"[hgs]_?(\d{2,18})", re.I)
_SAME_AXIS_TWICE = re.compile(r"([^\W_]+)([ _,]*)\1")
_NAMED = [
    re.compile(r"(?P<output>[^/]+?) ?/ ?(?P<input>[^/]+)"),
    re.compile(r"(?P<input>.+?) ?(?:->|→) ?(?P<output>.+)"),
    re.compile(r"[a-z]{1,2}\((?P<output>[^,()]+), ?(?P<input>[^,()]+)\)(?<![vi]\))", re.I),
]


@dataclass(frozen=True)
class Layout:
    """The (output, input) place of each response; names are None where the defaults hold."""

    places: list[tuple[int, int]]
    outputs: list[str] | None
    inputs: list[str] | None

    @property
    def shape(self) -> tuple[int, int]:
        return max(i for i, _ in self.places) + 1, max(j for _, j in self.places) + 1


def matrix_entry(name: str) -> tuple[str, int, int] | None:
    """The symbol and the indices in a name such as H21, S(2,1) or out2_in1."""
    for pattern in _INDEXED:
        if match := pattern.fullmatch(name):
            return match["symbol"].lower(), int(match["i"]), int(match["j"])
    return None


def forms_matrix(names: Sequence[str]) -> bool:
    """Whether each name is that of a matrix entry, by its indices (Y21) or its axes (Ydq)."""
    return all(map(matrix_entry, names)) or _lettered_pairs(names) is not None


def are_ports(outputs: Sequence[str] | None, inputs: Sequence[str] | None) -> bool:
    """Whether channels may be the ports of a network: those that are numbered (y2, u2) pair up."""
    size = len(outputs or inputs or ())
    numbers = [
        [name[1:] for name in names if re.fullmatch(r"[yu]\d+", name)]
        for names in (
            outputs or channel_names(None, size, "output"),
            inputs or channel_names(None, size, "input"),
        )
    ]
    return numbers[0] == numbers[1] or min(map(len, numbers)) < size


def layout_of_names(names: Sequence[str]) -> Layout:
    """A matrix if all names give an output and an input, and else one output a name."""
    if list(names) == [""]:
        return Layout([(0, 0)], None, None)
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1 or "" in names:
        which = f"{uses} are named {name!r}" if uses > 1 and name else "not all have names"
        raise OpenQuestion(
            f"There are {len(names)} responses and {which}, so their outputs and inputs are open. "
            "Name each column with columns= (--columns), as in 'freq,H11_re,H11_im,H21_re,H21_im'."
        )
    if pairs := _indexed_pairs(names) or _run_together_pairs(names) or _named_pairs(names):
        return layout_of_pairs(pairs)
    if pairs := _lettered_pairs(names):
        # Outputs and inputs have their axes in one order, so that Ydd and Yqq are on the diagonal.
        axes = _ordered([output for output, _ in pairs])
        places = [(axes.index(output), axes.index(input_)) for output, input_ in pairs]
        return Layout(places, _names(axes, "y"), _names(axes, "u"))
    return Layout([(i, 0) for i in range(len(names))], list(names), None)


def layout_of_pairs(pairs: Sequence[Pair]) -> Layout:
    """The matrix of these distinct (output, input) pairs, of which none may be missing."""
    outputs, inputs = (_ordered([pair[side] for pair in pairs]) for side in (0, 1))
    if len(pairs) < len(outputs) * len(inputs):
        present = set(pairs)
        output, input_ = next(pair for pair in product(outputs, inputs) if pair not in present)
        raise InputError(
            f"There are {len(outputs)} outputs and {len(inputs)} inputs, but no response of output "
            f"{output} to input {input_}. Add it, or keep a full matrix: in a table, choose or "
            "rename columns with columns= (--columns)."
        )
    row = {name: i for i, name in enumerate(outputs)}
    column = {name: j for j, name in enumerate(inputs)}
    places = [(row[output], column[input_]) for output, input_ in pairs]
    return Layout(places, _names(outputs, "y"), _names(inputs, "u"))


def _indexed_pairs(names: Sequence[str]) -> list[Pair] | None:
    entries = [entry for name in names if (entry := matrix_entry(name))]
    if len({symbol for symbol, _, _ in entries}) != 1 or len(set(entries)) < len(entries):
        return None
    if len(entries) == len(names):
        return [(str(i), str(j)) for _, i, j in entries]
    inputs = {j for _, _, j in entries}
    if entries[0][0] in ("h", "g", "s") and len(inputs) > 1 and not _run_together_pairs(names):
        # Read as outputs, the entries would lose their inputs. H1 … H12 is a list, though.
        odd = next(name for name in names if not matrix_entry(name))
        if not re.fullmatch(r"[hgs][ _]?\d", odd, re.I):
            raise OpenQuestion(
                f"The response {odd!r} has no place in the matrix that the others form. Rename it "
                "or leave it out with columns= (--columns)."
            )
    return None


def _run_together_pairs(names: Sequence[str]) -> list[Pair] | None:
    """Indices above 9 without a separator, if just one way to cut them fills a matrix."""
    digits = [match[1] for name in names if (match := _RUN_TOGETHER.fullmatch(name))]
    if len(digits) < len(names):
        return None
    found = set()
    for cut in (1, -1, len(digits[0]) // 2):
        pairs = tuple((int(text[:cut] or 0), int(text[cut:] or 0)) for text in digits)
        p, m = max(i for i, _ in pairs), max(j for _, j in pairs)
        if p * m == len(set(pairs)) == len(pairs) and min(map(min, pairs)) == 1:
            found.add(pairs)
    if len(found) != 1:
        raise OpenQuestion(
            f"The name {max(names, key=len)!r} does not show where the output's number ends. Put _ "
            "between the two numbers, in the file or with columns= (--columns)."
        )
    return [(str(i), str(j)) for i, j in found.pop()]


def _named_pairs(names: Sequence[str]) -> list[Pair] | None:
    if any(re.fullmatch(r"[vi]\([^()]*\)", name, re.I) for name in names):
        return None  # V(a,b) is a voltage between two nodes
    for pattern in _NAMED:
        pairs = {(m["output"], m["input"]): None for n in names if (m := pattern.fullmatch(n))}
        outputs, inputs = ({pair[side] for pair in pairs} for side in (0, 1))
        if len(names) == len(pairs) == len(outputs) * len(inputs):
            return list(pairs)
    return None


def _lettered_pairs(names: Sequence[str]) -> list[Pair] | None:
    """Ydd, Ydq, Yqd and Yqq: names that differ only in two axes, and have each pair of them.

    The axes are what is left of a name without the start and the end that all names share. The
    axes may end alike too, as alpha and beta do, so each length of that end is tried.
    """
    start = _shared_length(names)
    for shared_end in range(_shared_length([name[::-1] for name in names]) + 1):
        cores = [name[start : len(name) - shared_end] for name in names]
        diagonal = [match for core in cores if (match := _SAME_AXIS_TWICE.fullmatch(core))]
        if len(diagonal) > 1 and len(diagonal) ** 2 == len(names):
            axes, between = [match[1] for match in diagonal], diagonal[0][2]
            pairs = {between.join(pair): (pair[0], pair[1]) for pair in product(axes, axes)}
            if set(pairs) == set(cores):
                return [pairs[core] for core in cores]
    return None


def _shared_length(names: Sequence[str]) -> int:
    """How many characters all `names` start with."""
    alike = [len(set(letters)) == 1 for letters in zip(*names, strict=False)]
    return [*alike, False].index(False)


def _ordered(names: list[str]) -> list[str]:
    """The distinct names: by number if they differ in nothing else, or else as they come."""
    distinct = list(dict.fromkeys(names))
    parts = [re.fullmatch(r"(\D*)(\d{1,9})(\D*)", name) for name in distinct]
    numbered = [part for part in parts if part]
    if len(numbered) == len(parts) and len({(part[1], part[3]) for part in numbered}) == 1:
        return [part[0] for part in sorted(numbered, key=lambda part: int(part[2]))]
    return distinct


def _names(names: list[str], letter: str) -> list[str] | None:
    counted = ([str(i + start) for i in range(len(names))] for start in (0, 1))
    if names == [""] or names in counted:
        return None
    return [letter + name if name.isdecimal() else name for name in names]
