"""Universal files: the frequency response functions in their datasets 58 and 58b."""

from __future__ import annotations

import re
import tempfile
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError, import_extra
from ._assemble import Run, Trace, assemble, chosen_run, same_frequencies
from ._limits import MAX_ROWS, check_limit
from ._reading import ASSUME_PHASE, Reading, Request
from ._statements import Statements, statements_of
from ._units import HERTZ, FrequencyUnit, frequency_unit
from .tables import text_lines

SUFFIXES = (".uff", ".unv", ".uf", ".uff58")
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s{0,200}    -1 *\r?\n +\d{1,4}b?(?: [^\n]*)?\r?\n")
_BINARY = re.compile(rb"\n    58b", re.I)
_DELIMITER = rb"    -1(?: {74}|(?= *[\r\n]| *\Z))"
_HEADER_LINES = 13  # of a dataset 58, with the rest of its first line
# With uneven spacing the abscissa is single precision (dataset 58, Addendum B). pyuff takes a
# double, and some files have one.
_POINT, _WIDE_POINT = ([("f", f"f{size}"), ("H", "c16")] for size in (4, 8))
_COMPLEX_DOUBLE = 6
# ddmor's own dataset, which other programs skip: the frequencies with all their digits.
_EXACT_AXIS = 32058
_RESPONSE_FUNCTION, _TRANSMISSIBILITY, _GENERAL = 4, 5, 0
_UNKNOWN_AXIS, _GENERAL_AXIS, _FREQUENCY_AXIS = 0, 1, 18
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_ID_WIDTH = 80
# A name as `_point` makes it: entity, node and direction, each optional.
_POINT_NAME = re.compile(
    r"(?:(?P<entity>[!-~]{1,10}?)(?::|$))??(?:[yu]?(?P<node>\d{1,9})(?::|$))?"
    r"(?:(?P<sign>[-+])(?P<direction>R?[XYZ]))?",
    re.ASCII,
)
_QUANTITIES = {2: "stress", 3: "strain", 8: "displacement", 9: "reaction force", 11: "velocity"}
_QUANTITIES |= {12: "acceleration", 13: "force", 15: "pressure", 21: "sound pressure"}
# Dataset 164's codes from 1.
_UNIT_SYSTEMS = ["m and N", "ft and lbf", "m and kgf", "ft and poundal", "mm and mN", "cm and cN"]
_UNIT_SYSTEMS += ["inch and lbf", "mm and kgf"]

Dataset = dict[str, Any]


def is_uff(head: bytes, suffix: str) -> bool:
    """Whether a file's first bytes show a universal file, or its suffix and a delimiter do."""
    delimited = re.search(rb"(?m)^\W*-1\s", head.replace(b"\0", b"")) is not None
    return (suffix in SUFFIXES and delimited) or _START.match(head) is not None


def read_uff(file: Path, request: Request) -> Reading:
    """Response points become outputs, and reference points inputs."""
    request.check_self_described("re-im")
    parts = _parts(file)
    functions = _response_functions(_functions(parts), request)
    _report_units(functions, parts, request)
    _restore_digits(functions, parts)
    stated = Statements().take(
        (number, dataset[f"id{line}"]) for number, dataset in functions for line in (1, 2, 4, 5)
    )
    runs = _runs(functions, request)
    if request.run is not None:
        runs = [runs[chosen_run([run.label for run in runs], request.run)]]
    data, entries = assemble(runs, stated, request)
    headers = (trace.name for run in runs for trace in run.traces)
    meanings = (f"complex value of {entry}" for entry in entries)
    return Reading(data, "UFF dataset 58", tuple(zip(headers, meanings, strict=True)))


def write_uff(data: FrequencyData, path: Path) -> None:
    """Write one dataset 58b a response: the text form would round the values."""
    stated = {line.partition(":")[0]: f"# {line}" for line in statements_of(data)}
    if any(len(line.encode()) > _ID_WIDTH for line in stated.values()):
        raise InputError(f"UFF holds a channel's name in a line of {_ID_WIDTH} bytes.")
    start, step = (float(f"{x:.5e}") for x in (data.frequency[0], np.ptp(data.frequency[:2])))
    even = step > 0 and np.array_equal(start + np.arange(len(data)) * step, data.frequency)
    points = np.empty(len(data), np.dtype(_POINT).newbyteorder("<"))
    if np.abs(data.frequency).max() > np.finfo(np.float32).max:
        raise InputError("UFF holds frequencies in single precision, and these are too large.")
    points["f"] = data.frequency
    responses, references = _point_records(data.outputs), _point_records(data.inputs)
    with path.open("wb") as file:
        for i, j in np.ndindex(data._values.shape[1:]):
            points["H"] = data._values[:, i, j]
            body = (points["H"] if even else points).tobytes()
            keys = ("dt", "date", f"output {i + 1}", f"input {j + 1}")
            lines = [
                f"{-1:6}",
                f"{58:6}b{1:6}{2:6}{11:12}{len(body):12}{0:6}{0:6}{0:12}{0:12}",
                stated.get("phase", "Frequency response function"),
                *(stated.get(key, "NONE") for key in keys),
                f"{_RESPONSE_FUNCTION:5}{0:10}{0:5}{0:10}{responses[i]}{references[j]}",
                f"{_COMPLEX_DOUBLE:10}{len(data):10}{even:10d}"
                + "".join(f"{x:13.5e}" for x in (even * start, even * step, 0)),
                _axis_record(_FREQUENCY_AXIS, "Frequency", "Hz"),
                *[_axis_record(_UNKNOWN_AXIS, "NONE", "NONE")] * 3,
            ]
            file.write("".join(f"{line:80}\n" for line in lines).encode() + body + b"    -1\n")
        if not even and np.any(points["f"] != data.frequency):
            lines = [f"{-1:6}", f"{_EXACT_AXIS:6}", *(f"{f:25.16e}" for f in data.frequency)]
            file.write("\n".join([*lines, "    -1\n"]).encode())


def _point_records(names: Sequence[str]) -> list[str]:
    """Entity, node and direction for record 6. Names that are no distinct points are numbered."""
    points = []
    for match in filter(None, map(_POINT_NAME.fullmatch, names)):
        sign = -1 if match["sign"] == "-" else 1
        direction = sign * _DIRECTIONS.index(match["direction"] or "")
        if match["node"] or direction:
            points.append((match["entity"] or "NONE", int(match["node"] or 0), direction))
    if len(set(points)) < len(names):
        points = [("NONE", node + 1, 0) for node in range(len(names))]
    return [f" {entity:10}{node:10}{direction:4}" for entity, node, direction in points]


def _axis_record(kind: int, label: str, unit: str) -> str:
    return f"{kind:10}{0:5}{0:5}{0:5} {label:20} {unit:20}"


def _parts(file: Path) -> list[tuple[int, bytes]]:
    """The type and the content of each dataset."""
    raw = file.read_bytes()
    if _BINARY.search(raw):
        _, *pieces = re.split(_DELIMITER, raw)
    else:  # an editor may have changed the encoding
        _, *pieces = re.split(rb"(?m)^" + _DELIMITER, "\n".join(text_lines(raw, [])).encode())
    if len(pieces) % 2 or not pieces or pieces[-1].strip(b" \r\n\t\0\x1a"):
        raise InputError("A dataset does not end with a line '    -1'. The file may be cut off.")
    parts = []
    for number, piece in enumerate(pieces[::2], 1):
        if not (kind := re.match(rb" *\r?\n *(\d{1,6})", piece)):
            raise _damaged(number)
        parts.append((int(kind[1]), piece))
    return parts


def _damaged(number: int) -> InputError:
    return InputError(
        f"Dataset {number} is damaged: a field is not a number, or not in its columns. Export the "
        "file again."
    )


def _functions(parts: list[tuple[int, bytes]]) -> list[tuple[int, Dataset]]:
    """Every dataset 58, with its place among all datasets."""
    pyuff = import_extra("pyuff", "pyuff", "Reading a universal file (UFF)")
    functions = []
    with tempfile.TemporaryDirectory() as folder:  # pyuff reads named files only
        copy = Path(folder, "copy.uff")
        for number, (kind, content) in enumerate(parts, 1):
            if kind == 58:
                try:
                    copy.write_bytes(b"    -1" + _for_pyuff(content) + b"    -1\n")
                    functions.append((number, pyuff.UFF(str(copy)).read_sets(0)))
                except Exception as error:  # pyuff raises nothing more specific
                    raise _damaged(number) from error
    return functions


def _for_pyuff(content: bytes) -> bytes:
    """A dataset 58 without blanks after its values, and with a double for an uneven abscissa."""
    _, *head, body = content.split(b"\n", _HEADER_LINES)
    if head[0][6:7].lower() != b"b":
        body = b"".join(line.rstrip() + b"\n" for line in body.splitlines() if line.strip())
    else:
        body = body[: len(body) // 4 * 4]  # without a line end after the values
        form, count, even = (int(head[7][i : i + 10]) for i in (0, 10, 20))
        point, wide = (
            np.dtype(fields).newbyteorder("<" if int(head[0][7:13]) == 1 else ">")
            for fields in (_POINT, _WIDE_POINT)
        )
        if form == _COMPLEX_DOUBLE and not even and len(body) < count * wide.itemsize:
            body = np.frombuffer(body, point, len(body) // point.itemsize).astype(wide).tobytes()
    return b"\n".join([b"", *head, body])


def _report_units(
    functions: list[tuple[int, Dataset]], parts: list[tuple[int, bytes]], request: Request
) -> None:
    ratios = (
        " per ".join(filter(None, (_quantity(dataset, axis) for axis in ("ordinate", "orddenom"))))
        for _, dataset in functions
    )
    if named := list(dict.fromkeys(filter(None, ratios))):
        request.notes.append(f"The values are {'; '.join(named)}.")
    systems = dict(enumerate(_UNIT_SYSTEMS, 1))
    for content in (content for kind, content in parts if kind == 164):
        if found := re.match(rb"\s*164\s+(\d{1,2})(.{0,20})", content):
            code, name = int(found[1]), found[2].decode(errors="replace").strip()
            (request.notes if code == 1 else request.alerts).append(
                f"The file's units are {systems.get(code, repr(name))} (dataset 164). The values "
                "are read as they stand."
            )


def _quantity(dataset: Dataset, axis: str) -> str:
    """Such as "acceleration in m/s2"."""
    quantity = _QUANTITIES.get(dataset.get(f"{axis}_spec_data_type", 0), "")
    unit = dataset.get(f"{axis}_axis_units_lab") or "NONE"
    return quantity if unit.upper() == "NONE" else f"{quantity} in {unit}".lstrip()


def _restore_digits(functions: list[tuple[int, Dataset]], parts: list[tuple[int, bytes]]) -> None:
    """Give the exact frequencies to the functions that hold just their rounded values."""
    for content in (content for kind, content in parts if kind == _EXACT_AXIS):
        with suppress(ValueError):
            exact = np.array(content.split()[1:], float)
            for _, dataset in functions:
                if np.array_equal(exact.astype(np.float32), dataset["x"]):
                    dataset["x"] = exact


def _response_functions(
    datasets: list[tuple[int, Dataset]], request: Request
) -> list[tuple[int, Dataset]]:
    for kind in (_RESPONSE_FUNCTION, _TRANSMISSIBILITY, _GENERAL):
        found = [(number, one) for number, one in datasets if one.get("func_type") == kind]
        if found:
            if others := len(datasets) - len(found):
                request.notes.append(f"{others} function(s) of other types are left out.")
            return found
    raise InputError(
        "There is no frequency response function (dataset 58 of function type 4). Export the "
        "FRFs, not the spectra or the time records."
    )


def _runs(functions: list[tuple[int, Dataset]], request: Request) -> list[Run]:
    """A pair of points that comes again belongs to a further run."""
    runs: list[Run] = []
    seen: Counter[tuple[str, str]] = Counter()
    for number, dataset in functions:
        unit = request.settle_unit(_unit(number, dataset))
        frequency, values = _samples(number, dataset, request)
        pair = _point(dataset, "rsp"), _point(dataset, "ref")
        if seen[pair] == len(runs):
            runs.append(Run(frequency * unit.scale, unit.base, []))
        run = runs[seen[pair]]
        if run.unit != unit.base or not same_frequencies(frequency * unit.scale, run.frequency):
            raise InputError(
                f"Dataset {number} has other frequencies than those before it. Export all "
                "functions on the same frequencies, or to separate files."
            )
        run.traces.append(Trace(f"dataset {number}: {dataset['id1']}", values, pair=pair))
        seen[pair] += 1
    return runs


def _unit(number: int, dataset: Dataset) -> FrequencyUnit | None:
    kind = dataset.get("abscissa_spec_data_type")
    stated = frequency_unit(dataset.get("abscissa_axis_units_lab") or "")
    if not stated and kind not in (_UNKNOWN_AXIS, _GENERAL_AXIS, _FREQUENCY_AXIS):
        raise InputError(f"The abscissa of dataset {number} is not a frequency (type {kind}).")
    return stated or (HERTZ if kind == _FREQUENCY_AXIS or dataset["func_type"] else None)


def _samples(number: int, dataset: Dataset, request: Request) -> tuple[Array, Array]:
    points, values = dataset["num_pts"] or 0, np.asarray(dataset.get("data", ()))
    check_limit(points, MAX_ROWS, "points", f"Dataset {number}")
    if values.dtype.kind != "c" and not request.phase:
        raise InputError(
            f"Dataset {number} is real, so its phase is missing. Export it as complex. "
            + ASSUME_PHASE
        )
    # The last line may be filled up with zeros.
    if not 0 < points <= len(values) or values[points:].any():
        raise InputError(
            f"Dataset {number} declares {points:,} points, but holds {len(values):,}. The file is "
            "cut off or damaged."
        )
    frequency, values = dataset["x"][:points], values[:points]
    if not (finite := np.isfinite(frequency) & np.isfinite(values)).all():
        raise InputError(f"Dataset {number}, point {finite.argmin() + 1}: the value is missing.")
    return frequency, values


def _point(dataset: Dataset, side: str) -> str:
    """A name such as "12:-Z", from the node and the direction; or the channel's stated number."""
    if stated := re.match(r"# (?:out|in)put (\d+):", dataset["id4" if side == "rsp" else "id5"]):
        return stated[1]
    node, direction = dataset[f"{side}_node"], dataset[f"{side}_dir"] or 0
    entity = dataset[f"{side}_ent_name"]
    place = str(node) if node or entity in ("", "NONE", None) else entity
    if entity not in ("", "NONE", None, place):
        place = f"{entity}:{place}"
    if not 0 < abs(direction) < len(_DIRECTIONS):
        return place
    return f"{place}:{'-' if direction < 0 else '+'}{_DIRECTIONS[abs(direction)]}"
