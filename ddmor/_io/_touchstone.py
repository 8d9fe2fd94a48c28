"""Touchstone files of version 1 and 2.

scikit-rf orders the entries and converts their format. It is given checked records only: on its
own it names no line, takes a falling sweep for noise data, and can wait forever on a cut-off file.
Its Network class is not used, since that tries to unpickle a file.
"""

from __future__ import annotations

import io
import math
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _display, _network
from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError, import_extra
from ._assemble import chosen_sweep
from ._limits import check_response_size, check_row_count
from ._port_impedances import differ, listed_impedances, prevailing_impedances, usual_waves
from ._reading import Reading, Request
from ._statements import Statements, statements_of, waves_statement
from ._units import frequency_unit
from .tables import check_comment, check_ending

SUFFIX = re.compile(r"\.[syzgh](\d{1,9})p|\.ts|\.snp", re.I)
FORMS = {"ri": "re-im", "ma": "mag-deg", "db": "db-deg"}
_NOISE_VALUES = 5
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
# The keywords of version 2, with blanks for the dashes and underscores that may part their words.
_KEYWORDS = (
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
    "begin information",
    "end information",
    "network data",
    "noise data",
    "end",
)
_OTHER_SPELLINGS = {"two port order": "two port data order"}  # libvna's
_PORT_NAME = re.compile(r"!\s*port\s*\[(\d{1,4})\]\s*=\s*(\S.*)", re.I)
# Xyce sets the names of its columns flush right. It does not normalise Y and Z.
_XYCE_COLUMNS = re.compile(r"!\s{2,}Freq\s{2,}(?:Re|mag|db)[YZ]11\s{2,}(?:Im|ang)[YZ]11\b.*")
_ENTRY_NAME = re.compile(r"[syzgh][\[(_]?([12][12])(?!\d)", re.I)
_MODE = re.compile(r"([sdc])(\d{1,9})(?:,(\d{1,9}))?", re.I)
# The reference impedance of a single-ended, differential and common mode, over that of its ports.
_MODE_FACTORS = {"s": 1.0, "d": 2.0, "c": 0.5}


@dataclass
class _File:
    """The parts of a file; `rows` are the numbered lines of its network data."""

    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, str]] = field(default_factory=list)
    comments: list[tuple[int, str]] = field(default_factory=list)
    later_comments: list[tuple[int, str]] = field(default_factory=list)  # after the first row

    def count(self, keyword: str) -> int | None:
        text = self.keywords.get(keyword)
        if text is not None and not re.fullmatch(r"[0-9]{1,18}", text):
            raise InputError(f"[{keyword.title()}] must be a whole number, not {text!r}.")
        return None if text is None else int(text)


@dataclass(frozen=True)
class _Options:
    """The option line, with the defaults of the specification."""

    unit: str = "ghz"
    parameter: str = "s"
    format: str = "ma"
    resistance: tuple[float, ...] = ()  # as stated


def is_touchstone(lines: list[str], suffix: str) -> bool:
    """Whether the first line that is no comment shows a Touchstone file, or fits its suffix."""
    first = next((text for line in lines if (text := line.partition("!")[0].strip())), "")
    option_line = r"#\s*[kmg]?hz\s+[syzgh]\s+(ri|ma|db)\s+r\s+\d.*|\[version\]\s*2.*"
    fits = SUFFIX.fullmatch(suffix) and first[:1] in "#[+-.0123456789"
    return bool(fits or re.fullmatch(option_line, first, re.I))


def read_touchstone(lines: list[str], suffix: str, request: Request) -> Reading:
    """The network parameters that the file holds: S, or Y, Z, G or H in siemens and ohms."""
    check_row_count(lines, "The network")
    file = _sections(lines, request.alerts)
    options, ports = options_in(file.options), _ports(file, suffix)
    if len(options.resistance) > max(ports, 2):
        raise InputError(
            f"The option line has {len(options.resistance)} numbers, too many for the resistances "
            f"of {ports} port(s). If data follow on it, put them on a line of their own."
        )
    if file.comments:
        check_comment(file.comments[-1], file.rows[0][1], " ", request.alerts)
    request.check_self_described(FORMS[options.format])
    unit = request.settle_unit(frequency_unit(options.unit))
    if file.rows[-1][0] == len(lines):
        check_ending([text for _, text in file.rows], len(lines), " ", request.alerts)
    frequency, values = _parsed(_records(file, ports, request), file, options, ports)
    _check_entry_order(file, values, request)
    stated = Statements().take(file.comments)
    listed = listed_impedances(file.comments, file.later_comments, values.shape[:2])
    z0 = _reference(file, options, ports)
    z0 = prevailing_impedances(z0, listed, file.comments, request)
    _check_stated_impedances(stated.z0, z0, request)
    if "version" not in file.keywords and options.parameter != "s":
        values = values * _version_1_scales(file, options, listed, ports, request)
    rows = chosen_sweep(frequency, request)
    frequency, values, z0 = frequency[rows], values[rows], z0[rows] if np.ndim(z0) == 2 else z0
    names = _port_names(file, ports)
    kind = options.parameter.upper()
    network = request.settle_network(
        None if stated.kind == "" else kind, z0, (ports, ports), len(values)
    )
    data = FrequencyData(
        frequency * unit.scale,
        values,
        unit="Hz",
        dt=request.settle_dt(stated.dt),
        outputs=stated.names_of("output", names, ports),
        inputs=stated.names_of("input", names, ports),
        **network,
    )
    data = request.as_stated(data, replace(stated, waves=stated.waves or usual_waves(listed)))
    columns = (
        ("frequency", f"frequency in {unit.name}"),
        (f"{kind}-parameters", f"{ports} x {ports} responses as {FORMS[options.format]}"),
    )
    return Reading(data, f"Touchstone {file.keywords.get('version', '1')}", columns)


def write_touchstone(data: FrequencyData, path: Path) -> None:
    """Write `data`, with its sample time and names in comments.

    Version 1 has one reference resistance, and programs differ in how they undo its normalising of
    Y, Z, G and H. So all but S-parameters at one resistance are written in version 2.
    """
    ports, kind, suffix = len(data.outputs), data.kind or "S", path.suffix.lower()
    z0 = data.z0 if data.kind else _network.USUAL_Z0
    in_comments = np.ndim(z0) == 2 or np.iscomplexobj(z0)
    resistances = (
        []
        if z0 is None or in_comments
        else [repr(r).removesuffix(".0") for r in np.ravel(z0).tolist()]
    )
    version_2 = suffix == ".ts" or kind != "S" or len(resistances) > 1
    if len(data.inputs) != ports:
        raise InputError("Touchstone holds only as many outputs as inputs.")
    if suffix not in (".ts", f".s{ports}p", f".{kind.lower()}{ports}p"):
        raise InputError(f"A Touchstone file of {ports} port(s) ends in .s{ports}p or .ts.")
    if data.frequency[0] < 0 or np.any(np.diff(data.frequency) == 0):
        raise InputError("Touchstone holds no negative or repeated frequencies.")
    comments = statements_of(data) + ["kind: none"] * (data.kind is None)
    after = [""] * len(data)
    if in_comments:
        comments += ["Data is not renormalized", waves_statement(data)]
        each = np.broadcast_to(z0, (len(data), ports)).astype(complex).tolist()
        after = [f"! Port Impedance {_entries(row)}\n" for row in each]
    head = [f"# Hz {kind} RI" + "".join(f" R {r}" for r in resistances[:1])]
    if version_2:
        order = ["[Two-Port Data Order] 21_12"] * (ports == 2)
        counts = [f"[Number of Ports] {ports}", *order, f"[Number of Frequencies] {len(data)}"]
        reference = [f"[Reference] {' '.join(resistances)}"] * (len(resistances) > 1)
        head = ["[Version] 2.0", *head, *counts, *reference, "[Network Data]"]
    # A two-port is one line, column by column. Larger ones go row by row, four entries a line.
    rows = data._values.transpose(0, 2, 1).reshape(-1, 1, 4) if ports == 2 else data._values
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.writelines(f"! {line}\n" for line in comments)
        file.writelines(f"{line}\n" for line in head)
        for frequency, matrix, end in zip(
            data.frequency.tolist(), rows.tolist(), after, strict=True
        ):
            parts = (row[j : j + 4] for row in matrix for j in range(0, len(row), 4))
            text = "\n ".join(map(_entries, parts))
            file.write(f"{frequency!r} {text}\n{end}")
        file.write("[End]\n" * version_2)


def _entries(values: list[complex]) -> str:
    return " ".join(f"{z.real!r} {z.imag!r}" for z in values)


def _sections(lines: list[str], alerts: list[str]) -> _File:
    file, section = _File(), "network data"
    for number, line in enumerate(lines, 1):
        text = line.partition("!")[0].strip()
        if not text:
            if line:
                (file.later_comments if file.rows else file.comments).append((number, line.strip()))
        elif keyword := _KEYWORD.fullmatch(text):
            name = " ".join(re.findall(r"[^-_\s]+", keyword[1].lower()))
            name, value = _OTHER_SPELLINGS.get(name, name), keyword[2].strip()
            if name in _KEYWORDS:
                section = name
                if file.keywords.setdefault(name, value) != value:
                    alerts.append(f"line {number}: [{keyword[1]}] comes again, and is not applied.")
            elif section != "begin information":
                alerts.append(
                    f"line {number}: the keyword {keyword[1][:40]!r} is unknown, and is not "
                    "applied. If it describes the values, they are misread: correct it."
                )
        elif text.startswith("#"):
            words = text[1:].lower().split()
            if file.options is None:
                file.options = words
            elif words != file.options and is_option_line(words):
                alerts.append(
                    f"line {number} is another option line, but only the first counts. If it "
                    "describes the rows below it, put those in a file of their own."
                )
        elif section in ("reference", "mixed mode order"):
            file.keywords[section] += " " + text
        elif section == "end":
            if text[0] in "+-.0123456789":
                alerts.append(f"line {number} has numbers after [End], which are left out.")
        elif section not in ("noise data", "begin information"):
            file.rows.append((number, text))
    if not file.rows and section in ("reference", "mixed mode order"):
        raise InputError(
            f"There is no network data: all numbers after [{section.title()}] belong to that "
            "keyword. Put the line [Network Data] above the first frequency."
        )
    if not file.rows:
        raise InputError("There is no network data. The file may be cut off.")
    return file


def _check_entry_order(file: _File, values: Array, request: Request) -> None:
    """Report a doubt as to which of a two-port's entries 21 and 12 comes first, if they differ.

    In version 1 it is 21. Version 2 has no default, and requires the keyword.
    """
    if values.shape[1] != 2 or np.array_equal(values[:, 0, 1], values[:, 1, 0]):
        return
    if "two port data order" in file.keywords:
        return
    remedy = "If the entry 12 comes first, add the line '[Two-Port Data Order] 12_21'."
    if "version" in file.keywords:
        request.alerts.append(
            "[Two-Port Data Order] is missing, which version 2 requires. It is taken to be 21_12. "
            + remedy
        )
        return
    for number, line in file.comments:
        if list(dict.fromkeys(_ENTRY_NAME.findall(line))) == ["11", "12", "21", "22"]:
            request.alerts.append(
                f"line {number} lists the entry 12 before 21, but 21 is read first, as version 1 "
                f"has it. {remedy}"
            )


def is_option_line(words: list[str]) -> bool:
    """Whether a line with a # is one, and no comment."""
    try:
        options_in(words)
    except InputError:
        return False
    return any(word.isalpha() for word in words)


def options_in(words: list[str] | None) -> _Options:
    """The option line, from its words in lower case."""
    if words is None:
        raise InputError("The option line, such as '# GHz S MA R 50', is missing. Add it.")
    options, resistance = _Options(), []
    for word in words:
        if word in ("hz", "khz", "mhz", "ghz", "thz"):
            options = replace(options, unit=word)
        elif word in FORMS:
            options = replace(options, format=word)
        elif word in ("s", "y", "z", "g", "h"):
            options = replace(options, parameter=word)
        elif re.fullmatch(r"\+?[0-9]+\.?[0-9]*(e[-+]?[0-9]+)?", word):
            resistance.append(float(word))
        elif word not in ("r", "ohm", "ohms"):
            raise InputError(f"The option line has the unknown word {word!r}. Correct it.")
    return replace(options, resistance=tuple(resistance))


def _ports(file: _File, suffix: str) -> int:
    ports = file.count("number of ports")
    if ports is None and (match := SUFFIX.fullmatch(suffix)) and match[1]:
        ports = int(match[1])
    if ports is None:
        # A record starts with an odd count of numbers, and goes on in lines of even counts.
        counts = [len(text.split()) for _, text in file.rows]
        end = next((i for i, count in enumerate(counts) if i and count % 2), len(counts))
        ports = math.isqrt(sum(counts[:end]) // 2)
    if ports < 1:
        raise InputError("A network has at least one port. End the name in .s1p, .s2p, and so on.")
    check_response_size(file.count("number of frequencies") or 1, ports, ports, "The network")
    return ports


def _records(file: _File, ports: int, request: Request) -> list[str]:
    """One line for each frequency, with all its numbers."""
    full = file.keywords.get("matrix format", "full").lower() == "full"
    size = 1 + (2 * ports**2 if full else ports * (ports + 1))
    records: list[str] = []
    record: list[str] = []
    for i, (number, text) in enumerate(file.rows):
        cells = _numbers(number, text)
        if ports == 2 and records and not record and _starts_noise(file, i, cells, records):
            request.notes.append(f"The noise parameters from line {number} on are left out.")
            break
        # Lines break between entries, so only the one with the frequency has an odd count.
        odd = "version" not in file.keywords and len(cells) % 2 == bool(record)
        record += cells
        if len(record) > size or odd:
            raise InputError(
                f"line {number}: this line or the one before has a number too many or too few. "
                f"With {ports} port(s), each frequency has {size} numbers."
            )
        if len(record) == size:
            records.append(" ".join(record))
            record = []
    if record:
        raise InputError(
            f"line {file.rows[-1][0]}: the last frequency has {len(record)} of the {size} numbers "
            f"that {ports} port(s) need. The file may be cut off."
        )
    if (declared := file.count("number of frequencies")) not in (None, len(records)):
        raise InputError(
            f"[Number of Frequencies] is {declared}, but there are {len(records)}. The file may be "
            "cut off."
        )
    check_response_size(len(records), ports, ports, "The network")
    return records


def _starts_noise(file: _File, row: int, cells: list[str], records: list[str]) -> bool:
    if len(cells) != _NOISE_VALUES or float(cells[0]) > float(records[-1].partition(" ")[0]):
        return False
    return all(len(text.split()) == _NOISE_VALUES for _, text in file.rows[row:])


def _numbers(number: int, text: str) -> list[str]:
    cells = (text if "." in text else text.replace(",", ".")).split()
    for column, cell in enumerate(cells, 1):
        try:
            value = float(cell)
        except ValueError:
            value = math.nan
        if not value < math.inf:  # -inf is the level of zero
            raise InputError(f"line {number}, column {column}: {cell[:40]!r} is not a number.")
    return cells


def _parsed(records: list[str], file: _File, options: _Options, ports: int) -> tuple[Array, Array]:
    parser = import_extra("skrf.io.touchstone", "scikit-rf", "Reading a Touchstone file")
    layout = file.keywords.get("matrix format", "full").lower()
    order = file.keywords.get("two port data order", "21_12")
    if layout not in ("full", "lower", "upper") or order not in ("21_12", "12_21"):
        raise InputError(f"[Matrix Format] {layout} or [Two-Port Data Order] {order} is unknown.")
    if layout != "full":
        records = _mirrored(records, ports, layout)
    head = [
        "[Version] 2.0",
        f"# Hz S {options.format} R 50",  # as S in Hz, the values come back as they are
        f"[Number of Ports] {ports}",
        f"[Two-Port Data Order] {order}",
        "[Network Data]",
    ]
    text = io.StringIO("\n".join([*head, *records, "[End]\n"]))
    text.name = "checked.ts"
    return parser.Touchstone(text).get_sparameter_arrays()


def _mirrored(records: list[str], ports: int, layout: str) -> list[str]:
    """Triangles as full matrices, since not every release of scikit-rf fills them in rightly."""
    i, j = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
    entry = np.empty((ports, ports), int)
    entry[i, j] = entry[j, i] = np.arange(len(i))
    places = [0, *(1 + 2 * entry[..., None] + np.arange(2)).ravel().tolist()]
    return [" ".join(cells[k] for k in places) for cells in map(str.split, records)]


def denormalising(options: _Options, ports: int, listed: Any, request: Request) -> Array:
    """Version 1 divides impedances by the reference resistance, and multiplies admittances.

    Where the option line gives none, the `listed` impedances take its place. The result broadcasts
    to (frequencies, ports, ports).
    """
    powers = {"z": [1] * ports, "y": [-1] * ports, "h": [1, -1], "g": [-1, 1]}[options.parameter]
    if len(powers) != ports or len(options.resistance) not in (0, 1, ports):
        raise InputError(f"The option line does not fit a network of {ports} port(s).")
    reference = np.array(options.resistance or [_network.USUAL_Z0])
    if isinstance(listed, np.ndarray) and not np.allclose(listed, reference):
        if not options.resistance:
            reference = listed
        if options.resistance or listed.imag.any() or np.any(listed != listed[..., :1]):
            taken = "the option line's R" if options.resistance else "the listed port impedances"
            request.alerts.append(
                f"The {options.parameter.upper()}-parameters are taken to be normalised to "
                f"{taken}, but programs differ in this. Check them, or export S-parameters."
            )
    root = np.sqrt(reference) ** np.array(powers)
    return root[..., :, None] * root[..., None, :]


def _version_1_scales(
    file: _File, options: _Options, listed: Any, ports: int, request: Request
) -> Array:
    if not any(_XYCE_COLUMNS.fullmatch(line) for _, line in file.comments):
        return denormalising(options, ports, listed, request)
    if options.resistance != (1,):
        request.alerts.append(
            "The names of the columns are Xyce's, so the values are taken in ohms or siemens as "
            "they stand. If they are normalised to R, as version 1 asks, remove that comment."
        )
    return np.ones(1)


def _reference(file: _File, options: _Options, ports: int) -> Any:
    """z0 by the option line and the keywords, as `Request.settle_network` takes it, or None."""
    listed = file.keywords.get("reference")
    try:
        z0 = np.array(options.resistance if listed is None else listed.split(), float)
    except ValueError:
        return "[Reference] must list one resistance a port."
    modes = [_MODE.fullmatch(word) for word in file.keywords.get("mixed mode order", "").split()]
    if not modes or z0.size not in (0, 1, ports):
        return z0 if z0.size else None
    own = dict(enumerate(np.broadcast_to(z0 if z0.size else _network.USUAL_Z0, ports), 1))
    mixed = []
    for mode in filter(None, modes):
        first, second = (own.get(int(port or mode[2])) for port in mode.groups()[1:])
        if first is not None and first == second:
            mixed.append(_MODE_FACTORS[mode[1].lower()] * first)
    if not len(mixed) == len(modes) == ports:
        return "[Mixed-Mode Order] must list one mode a port, and pair ports of one resistance."
    return mixed


def _check_stated_impedances(stated: Any, z0: Any, request: Request) -> None:
    """Report a comment such as "! Reference impedance: 75 ohm" that the format overrules."""
    z0 = _network.USUAL_Z0 if z0 is None else z0
    if stated and not isinstance(stated, str) and not isinstance(z0, str) and differ(stated, z0):
        request.alerts.append(
            f"A comment gives the reference impedance as {_display.impedances(np.real(stated))}, "
            "which is not applied. If it is right, put it after R in the option line."
        )


def _port_names(file: _File, ports: int) -> list[str] | None:
    named = {int(m[1]): m[2] for _, line in file.comments if (m := _PORT_NAME.fullmatch(line))}
    names = file.keywords.get("mixed mode order", "").split()
    names = names or [named[port] for port in range(1, ports + 1) if port in named]
    return names if len(set(names)) == len(names) == ports else None
