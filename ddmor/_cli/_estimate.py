"""``ddmor estimate``."""

from __future__ import annotations

from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .. import _display
from .._checks import Array
from .._data import FrequencyData
from .._errors import InputError, warn
from .._estimate import could_be, estimate, even_step, same_step
from .._io import RecordFile, as_path, check_writable, checked_file, holds_std, write
from .._io.models import about
from ._console import Answer

_DAY = 86_400
# About 1980 to 2060, in days from 1900 as spreadsheets count, and from the year 0 as MATLAB does.
_DATES_IN_DAYS = ((29_000, 59_000), (723_000, 753_000))


@dataclass(frozen=True)
class _Experiments:
    """One file's signals as (time, channel, experiment) and their names, by flag; and its `dt`."""

    signals: dict[str, Array]
    names: dict[str, list[str]]
    dt: float


def run(options: Namespace) -> Answer:
    """Estimate a response from the records in the files, each of which is an experiment or more."""
    for path in map(as_path, options.output):
        check_writable(path)
        if path.exists() and any(map(path.samefile, map(checked_file, options.files))):
            raise InputError(f"Writing {path} would replace an input. Choose another name.")
    first, *others = files = [_read(path, options) for path in options.files]
    for path, other in zip(options.files[1:], others, strict=True):
        _check_alike(first, other, f"{options.files[0]} and {path}")
    signals = {flag: [file.signals[flag] for file in files] for flag in first.signals}
    found = estimate(dt=first.dt, period=options.period, **signals)

    def named(with_std: bool) -> FrequencyData:
        return FrequencyData(
            found.frequency,
            found._values,
            unit=found.unit,
            dt=found.dt,
            std=found._std if with_std else None,
            outputs=first.names["y"],
            inputs=first.names["u"],
        )

    for path in options.output:
        with_std = holds_std(as_path(path))
        write(named(with_std), path)
        if not with_std:
            warn(f"{path} has no place for the standard deviations. A .csv or .nc file has.")
    data = named(True)
    lengths = [len(u) for u in signals["u"] for _ in range(u.shape[2])]
    samples, experiments = max(lengths), len(lengths)
    shortest = f"{min(lengths):,} to " if min(lengths) < samples else ""
    assert data._std is not None
    noise = float(np.linalg.norm(data._std) / np.linalg.norm(data._values))
    lines = [
        repr(data),
        f"From {experiments} experiment(s) of {shortest}{samples:,} samples",
        f"Relative standard deviation: {_display.relative(noise)}",
        *(f"Wrote {path}" for path in options.output),
    ]
    facts = {
        "frequencies": len(data),
        "range": data.frequency[[0, -1]].tolist(),
        **{name: getattr(data, name) for name in ("unit", "dt", "outputs", "inputs")},
        "samples": samples,
        "experiments": experiments,
        "lengths": lengths,
        "noise": noise,
        "files": options.output,
    }
    return Answer("\n".join(lines if options.output else [*lines, "Save it with -o FILE."]), facts)


def _read(path: str, options: Namespace) -> _Experiments:
    file = checked_file(path)
    asked = {"u": options.u or ["u"], "y": options.y or ["y"], "reference": options.reference}
    signals, names = {}, {}
    with about(file):
        every = (word for words in asked.values() for word in words or ())
        records = RecordFile.read(
            file, [name.strip() for word in every for name in word.split(",")]
        )
        for flag, words in asked.items():
            if words:
                signals[flag], names[flag] = _chosen(records, words, flag)
        taken = [name for found in names.values() for name in found]
        time = records.time_name(taken) if options.time is None else options.time
        time = records.find(time) if time and time != "none" else None
        return _Experiments(signals, names, _sample_time(records, time, options.dt, signals["u"]))


def _chosen(records: RecordFile, words: list[str], flag: str) -> tuple[Array, list[str]]:
    """The signals side by side, and a name for each channel. A word may list several by commas."""
    lists = ([word] if records.matches(word) else word.split(",") for word in words)
    try:
        found = [records.find(name.strip()) for names in lists for name in names]
    except InputError as error:
        raise InputError(f"--{flag}: {error}") from None
    arrays = [records.values(name) for name in found]
    if len({(len(array), array.shape[2]) for array in arrays}) > 1:
        shapes = ", ".join(f"{name} {a.shape}" for name, a in zip(found, arrays, strict=True))
        raise InputError(f"The records are of unequal length: {shapes}. Cut them to one size.")
    return np.concatenate(arrays, axis=1), [
        name if array.shape[1] == 1 else f"{name}{channel + 1}"
        for name, array in zip(found, arrays, strict=True)
        for channel in range(array.shape[1])
    ]


def _sample_time(records: RecordFile, time: str | None, given: float | None, u: Array) -> float:
    """From ``--dt``, a variable or the time stamps, which must agree."""
    if given == 0:
        raise InputError("Records have a sample time above zero. Give it with --dt.")
    known = {"--dt": given, "the file's own variable": records.stated_dt()}
    if time is None:
        records.check_unbroken()
    else:
        stamps, unit, stated = records.stamps(time)
        if len(stamps) != len(u):
            raise InputError(
                f"There are {len(stamps):,} time stamps in {time} for {len(u):,} samples. Choose "
                "others with --time, or give --time none."
            )
        step = even_step(stamps, time, "give --time none and --dt")
        told = next(filter(None, known.values()), None)
        if not (unit or told):
            raise InputError(f"The unit of the stamps in {time} is unknown. Give --dt in seconds.")
        if not (stated or told) and _may_count_days(stamps[0], step):
            warn(
                f"The stamps in {time} are taken as seconds, but may be days, as a spreadsheet or "
                f"MATLAB counts dates. If so, give --dt {step * _DAY:.6g}."
            )
        # Stamps that state no unit may count anything, so a sample time that they fit overrules.
        if unit and (stated or not told or not could_be(step, told)):
            known[time] = float(f"{step * unit:.12g}")
    if not any(known.values()):
        remedy = "name a column with --time"
        if likely := _likely_stamps(records):
            remedy = f"--time {likely} if column {likely} holds the time stamps"
        raise InputError(f"The sample time is not stated. Give --dt, or {remedy}.")
    (source, dt), *others = ((source, value) for source, value in known.items() if value)
    for other, value in others:
        if not same_step(dt, value):
            raise InputError(
                f"The sample time is {dt:g} s by {source}, but {value:g} s by {other}. Correct "
                "one, or leave it out."
            )
    return dt


def _likely_stamps(records: RecordFile) -> int | None:
    """The number of a table's first column that rises evenly, and is no counter."""
    for name, column in records.columns.items():
        with suppress(InputError):
            stamps, _, stated = records.stamps(name)
            if even_step(stamps, name) != 1 or stated:
                return column.number
    return None


def _may_count_days(start: float, step: float) -> bool:
    """Whether stamps lie where recent dates do, with a step that is no round number of seconds."""
    is_round = same_step(step, float(f"{step:.1e}"))
    return not is_round and any(low < start < high for low, high in _DATES_IN_DAYS)


def _check_alike(first: _Experiments, other: _Experiments, files: str) -> None:
    for flag, signal in first.signals.items():
        if (own := signal.shape[1]) != (theirs := other.signals[flag].shape[1]):
            raise InputError(
                f"{files} have {own} and {theirs} channel(s) for --{flag}. Give every experiment "
                "the same signals."
            )
    if not same_step(first.dt, other.dt):
        raise InputError(
            f"{files} have the sample times {first.dt:g} and {other.dt:g} s. Estimate each alone."
        )
