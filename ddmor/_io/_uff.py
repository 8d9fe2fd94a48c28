"""Universal files: the frequency response functions in their datasets 58 and 58b."""

from __future__ import annotations

import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError, import_extra
from ._assemble import Run, Trace, assemble, chosen_run, same_frequencies
from ._limits import MAX_ROWS, check_limit
from ._reading import Reading, Request
from ._statements import Statements, statements_of
from ._units import HERTZ, FrequencyUnit, frequency_unit
from .tables import text_lines

SUFFIXES = (".uff", ".unv", ".uf", ".uff58")
_START = re.compile(rb"(?:\xef\xbb\xbf)?\s{0,200}    -1 *\r?\n +\d{1,4}b?(?: [^\n]*)?\r?\n")
_BINARY = re.compile(rb"\n    58b", re.I)
_DELIMITER = re.compile(rb"    -1(?=[\r\n]|\Z| {74})")
_RESPONSE_FUNCTION, _TRANSMISSIBILITY, _GENERAL = 4, 5, 0
_UNKNOWN_AXIS, _GENERAL_AXIS, _FREQUENCY_AXIS = 0, 1, 18
_DIRECTIONS = ("", "X", "Y", "Z", "RX", "RY", "RZ")
_ID_WIDTH = 80

Dataset = dict[str, Any]


def is_uff(head: bytes, suffix: str) -> bool:
    """Whether a file's suffix or its first bytes show a universal file."""
    return suffix in SUFFIXES or _START.match(head) is not None


def read_uff(file: Path, request: Request) -> Reading:
    """Response points become outputs, and reference points inputs."""
    request.check_self_described("re-im")
    functions = _response_functions(_datasets(file), request)
    stated = Statements().take(
        (number, dataset[f"id{line}"]) for number, dataset in functions for line in (2, 4, 5)
    )
    runs = _runs(functions, request)
    if request.run is not None:
        runs = [runs[chosen_run([run.label for run in runs], request.run)]]
    data, entries = assemble(runs, stated, request)
    headers = (trace.name for run in runs for trace in run.traces)
    meanings = (f"complex value of {entry}" for entry in entries)
    return Reading(data, "UFF dataset 58", tuple(zip(headers, meanings, strict=True)))


def write_uff(data: FrequencyData, path: Path) -> None:
    """Write one dataset 58b a response: the text form would round frequencies to six digits."""
    stated = {line.partition(":")[0]: f"# {line}" for line in statements_of(data)}
    if any(len(line.encode()) > _ID_WIDTH for line in stated.values()):
        raise InputError(f"UFF holds a channel's name in a line of {_ID_WIDTH} bytes.")
    start, step = (float(f"{x:.5e}") for x in (data.frequency[0], np.ptp(data.frequency[:2])))
    even = step > 0 and np.array_equal(start + np.arange(len(data)) * step, data.frequency)
    with path.open("wb") as file:
        for i, j in np.ndindex(data._values.shape[1:]):
            values = data._values[:, i, j]
            parts = [data.frequency] * (not even) + [values.real, values.imag]
            body = np.column_stack(parts).astype("<f8").tobytes()
            keys = ("dt", "date", f"output {i + 1}", f"input {j + 1}")
            lines = [
                f"{-1:6}",
                f"{58:6}b{1:6}{2:6}{11:12}{len(body):12}{0:6}{0:6}{0:12}{0:12}",
                "Frequency response function",
                *(stated.get(key, "NONE") for key in keys),
                f"{_RESPONSE_FUNCTION:5}{0:10}{0:5}{0:10}"
                + "".join(f" {'NONE':10}{node + 1:10}{0:4}" for node in (i, j)),
                f"{6:10}{len(data):10}{even:10d}{even * start:13.5e}{even * step:13.5e}{0:13.5e}",
                _axis_record(_FREQUENCY_AXIS, "Frequency", "Hz"),
                *[_axis_record(_UNKNOWN_AXIS, "NONE", "NONE")] * 3,
            ]
            file.write("".join(f"{line:80}\n" for line in lines).encode() + body + b"    -1\n")


def _axis_record(kind: int, label: str, unit: str) -> str:
    return f"{kind:10}{0:5}{0:5}{0:5} {label:20} {unit:20}"


def _datasets(file: Path) -> list[tuple[int, Dataset]]:
    """Every dataset 58, with its place among all datasets."""
    pyuff = import_extra("pyuff", "pyuff", "Reading a universal file (UFF)")
    raw = file.read_bytes()
    if not _BINARY.search(raw):  # an editor may have changed the encoding, or padded the lines
        lines = (line.rstrip() if line.strip() == "-1" else line for line in text_lines(raw, []))
        raw = "\n".join(lines).encode()
    delimiters = [match.end() for match in _DELIMITER.finditer(raw)]
    # pyuff passes over a dataset that does not end.
    if len(delimiters) % 2 or not delimiters or raw[delimiters[-1] :].strip(b" \r\n\t\0\x1a"):
        raise InputError("A dataset does not end with a line '    -1'. The file may be cut off.")
    number = 0
    datasets = []
    with tempfile.TemporaryDirectory() as folder:  # pyuff reads named files only
        (copy := Path(folder, "copy.uff")).write_bytes(raw)
        try:
            universal = pyuff.UFF(str(copy))
            for number, kind in enumerate(universal.get_set_types(), 1):
                if kind == 0:
                    raise ValueError("its type is not a number")
                if kind == 58:
                    datasets.append((number, universal.read_sets(number - 1)))
        except Exception as error:  # pyuff raises nothing more specific
            raise InputError(
                f"Dataset {number} is damaged: a field is not a number, or not in its columns. "
                "Export the file again."
            ) from error
    return datasets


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
        frequency, values = _samples(number, dataset)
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


def _samples(number: int, dataset: Dataset) -> tuple[Array, Array]:
    points, values = dataset["num_pts"] or 0, np.asarray(dataset.get("data", ()))
    check_limit(points, MAX_ROWS, "points", f"Dataset {number}")
    if values.dtype.kind != "c":
        raise InputError(
            f"Dataset {number} is real, so its phase is missing. Export it as complex."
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
    """A name such as "12:-Z", from the node and the direction."""
    node, direction = dataset[f"{side}_node"], dataset[f"{side}_dir"] or 0
    entity = dataset[f"{side}_ent_name"]
    place = str(node) if node or entity in ("", "NONE", None) else entity
    if entity not in ("", "NONE", None, place):
        place = f"{entity}:{place}"
    if not 0 < abs(direction) < len(_DIRECTIONS):
        return place
    return f"{place}:{'-' if direction < 0 else '+'}{_DIRECTIONS[abs(direction)]}"
