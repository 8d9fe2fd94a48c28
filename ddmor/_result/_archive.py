"""Saving a result as an .npz archive of plain arrays, and reading it back.

Reading first upgrades an older version by adding the members that it lacks, and then checks the
type and shape of each member as it is used. docs/saved-results.md describes the format. A change to
it needs a new version, unless it only adds members for a kind of result that is itself new.
"""

from __future__ import annotations

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .. import _checks
from .._balance import Balanced, Interpolation
from .._checks import Array
from .._data import FrequencyData, per_sample
from .._errors import InputError
from .._io import PathLike, as_path, checked_file
from .._io.models import VERSION, VERSION_KEY, about, damaged, from_model, read_npz, write_npz
from .._statespace import StateSpace, to_array
from ._objective import NORMS, Objective
from ._options import KNOWN, Options
from ._quality import Quality

# The functions that a saved result can have come from.
_METHODS = ("bt", "flbt", "reduce")
# The members that hold an `Interpolation`.
_INTERPOLATION = ("basis_poles", "left_nodes", "right_nodes")
# The systems that an `Objective` may have.
_ROLES = ("left", "right", "plant")


def save(result: Any, path: PathLike) -> None:
    """Write a `Reduction` to an .npz archive, whole or not at all."""
    if as_path(path).suffix.lower() != ".npz":
        raise InputError(
            f"Cannot write {path}: the name of a saved result must end in .npz. For the model "
            "alone as .mat or .json, use ddmor.write_model(result.rom, path)."
        )
    data, options, quality = result.data, result._options, result._quality
    balanced, built = result._balanced, result._interpolation
    named = isinstance(options.weights, str)
    # What is absent is stored as an empty array, so that a lost member never passes for it.
    variables = {
        VERSION_KEY: VERSION,
        **_without_extras(result.rom.D.shape),
        **from_model(result.rom),
        "z0_imag": np.imag(() if result.rom.z0 is None else result.rom.z0),
        "waves": data._waves,
        "known": options.known_as_json(),
        "facts": np.array(result._facts, dtype=str).reshape(-1, 2),
        "unbalanced": result._unbalanced,
        **{name: getattr(result, name) for name in ("hsv", "hsv_std", "noise_floor", "error")},
        **{name: getattr(result, name) for name in ("method", "intrusive", "order_reason")},
        "band": result.band or (),
        "warnings": np.array(result.warnings, dtype=str),
        "frequency": data.frequency,
        "unit": data.unit,
        "response": data._values,
        "std": () if data._std is None else data._std,
        **{
            f"balanced_{name}": getattr(balanced.model, name) if balanced else np.empty((0, 0))
            for name in "ABCD"
        },
        "weights": () if options.weights is None or named else options.weights,
        "weights_name": options.weights if named else "",
        "keep_stable": options.stabilize,
        "poles": np.array(() if options.poles is None else options.poles, complex),
        "interpolate": options.interpolate,
        "residual": balanced.residual if balanced else 0.0,
        "inexact": balanced.inexact if balanced else False,
        "stand_in": balanced.stand_in if balanced else 0.0,
        "basis_poles": np.array(built.poles if built else (), complex),
        "left_nodes": np.array(built.left if built else (), complex),
        "right_nodes": np.array(built.right if built else (), complex),
        "doubt": result._doubt,
        "noise_and_misfit": () if quality is None else (quality.noise, quality.misfit),
        "weighting": "" if quality is None else quality.weights,
        "notes": np.array(() if quality is None else quality.notes, dtype=str),
    }
    write_npz(variables | _of_objective(options.objective), path)


def _of_objective(objective: Objective | None) -> dict[str, Any]:
    """The members that only a result in a norm has. "objective" says which of them are there."""
    if objective is None:
        return {}
    contents: dict[str, Any] = {"norm": objective.norm, "zero_D": objective.zero_D}
    arrays: dict[str, Any] = {}
    for role in _ROLES:
        system, own = getattr(objective, role), dict[str, Any]()
        if isinstance(system, StateSpace):
            contents[role] = "model"
            E = np.empty((0, 0)) if system.E is None else to_array(system.E)
            own = {name: getattr(system, name) for name in (*"BCD", "input_delay", "output_delay")}
            own |= {"A": to_array(system.A), "E": E, "dt": system.dt or 0.0}
        elif system is not None:
            contents[role] = "samples"
            own = {"frequency": system.frequency, "unit": system.unit, "response": system._values}
            own |= {"dt": system.dt or 0.0}
        arrays |= {f"objective_{role}_{name}": value for name, value in own.items()}
    return {"objective": json.dumps(contents), **arrays}


def _without_extras(shape: tuple[int, ...]) -> dict[str, Any]:
    """The members of a model that is no network, and has no delay."""
    delays = {"output_delay": np.zeros(shape[0]), "input_delay": np.zeros(shape[1])}
    return {"kind": "", "z0": (), "z0_imag": (), **delays}


def is_saved_result(path: PathLike) -> bool:
    """Whether `path` is an .npz archive with a format version."""
    if as_path(path).suffix.lower() != ".npz":
        return False
    file = checked_file(path)
    with about(file):
        return VERSION_KEY in read_npz(file, lambda name: False)


def read_fields(path: PathLike) -> dict[str, Any]:
    """The keyword arguments of `Reduction`, but for those that are functions."""
    file = checked_file(path)
    with about(file):
        if VERSION_KEY not in read_npz(file, lambda name: False):
            raise InputError(
                "This archive is not a result that ddmor saved. A model is read by "
                "ddmor.read_model."
            )
        return _fields(_upgraded(_Members(read_npz(file, lambda name: True))))


@dataclass(frozen=True)
class _Members:
    """The arrays of an archive, handed out only if they are of the expected kind."""

    arrays: dict[str, Any]

    def array(self, name: str, kinds: str, *dimensions: int) -> Array:
        """The member `name`, if its dtype is of one of NumPy's `kinds` and its ndim is listed."""
        if name not in self.arrays:
            raise damaged(f"{name} is missing")
        array = self.arrays[name]
        if not isinstance(array, np.ndarray) or array.dtype.kind not in kinds:
            raise damaged(f"{name} is of the wrong type")
        if array.ndim not in dimensions:
            raise damaged(f"{name} has the shape {array.shape}")
        return array

    def numbers(self, name: str, *dimensions: int) -> Array:
        return self.array(name, "fiu", *dimensions).astype(float)

    def optional(self, name: str, *dimensions: int) -> Array | None:
        array = self.numbers(name, 1, *dimensions)
        return array if array.size else None

    def text(self, name: str) -> str:
        return str(self.array(name, "U", 0))

    def texts(self, name: str) -> tuple[str, ...]:
        return tuple(self.array(name, "U", 1).tolist())

    def flag(self, name: str) -> bool:
        return bool(self.array(name, "b", 0))

    def model(self, prefix: str, shared: dict[str, Any]) -> StateSpace:
        return StateSpace(*(self.numbers(prefix + name, 2) for name in "ABCD"), **shared)


def _upgraded(members: _Members) -> _Members:
    """The members of any version as those of the newest."""
    version, added = members.array(VERSION_KEY, "iu", 0), dict[str, Any]()
    if version < 2:
        # These must be there, but only repeat some of the warnings.
        members.texts("remarks")
        added |= {
            "weights_name": "",
            "poles": np.empty(0, complex),
            "interpolate": False,
            "noise_and_misfit": (),
            "weighting": "",
            "notes": np.empty(0, str),
        }
    if version < 3:
        added |= _without_extras(members.numbers("D", 2).shape)
        facts = np.empty((0, 2), str)
        added |= {
            "waves": "power",
            "known": Options("reduce").known_as_json(),
            "facts": facts,
            "unbalanced": 0,
        }
        added |= {"residual": 0.0, "inexact": False, "stand_in": 0.0}
    if version < 4:
        added |= dict.fromkeys(_INTERPOLATION, np.empty(0, complex)) | {"doubt": 0.0}
    return _Members(members.arrays | {name: np.array(value) for name, value in added.items()})


def _options(members: _Members, data: FrequencyData) -> Options:
    method, band = members.text("method"), members.optional("band")
    if method not in _METHODS:
        raise damaged(f"the method {method!r} is unknown")
    weights, name = members.optional("weights", 3), members.text("weights_name")
    poles = members.array("poles", "c", 1)
    options = Options(
        method,
        band=None if band is None else _checks.band(band),
        weights=(name or None)
        if weights is None
        else per_sample(weights, data._values.shape, "weights"),
        poles=poles if poles.size else None,
        interpolate=members.flag("interpolate"),
        stabilize=members.flag("keep_stable"),
        objective=_objective(members),
    )
    with suppress(ValueError, RecursionError):
        known = json.loads(members.text("known"))
        if isinstance(known, dict) and set(known) == set(KNOWN):
            return replace(options, **known)
    raise damaged("known does not hold the options of reduce")


def _objective(members: _Members) -> Objective | None:
    if not any(name.startswith("objective") for name in members.arrays):
        return None
    text, contents = members.text("objective"), None
    with suppress(ValueError, RecursionError):
        contents = json.loads(text)
    if not isinstance(contents, dict) or contents.get("norm") not in NORMS:
        raise damaged("objective does not name a norm")
    systems = {role: _system(members, role, contents[role]) for role in _ROLES if role in contents}
    return Objective(contents["norm"], zero_D=bool(contents.get("zero_D")), **systems)


def _system(members: _Members, role: str, kind: Any) -> Any:
    """The model or the samples that have this `role` in the objective."""
    prefix = f"objective_{role}_"
    dt = float(members.numbers(prefix + "dt", 0)) or None
    if kind == "samples" and role == "plant":
        frequency, unit = members.numbers(prefix + "frequency", 1), members.text(prefix + "unit")
        return FrequencyData(
            frequency, members.array(prefix + "response", "c", 3), unit=unit, dt=dt
        )
    delays = {name: members.numbers(prefix + name, 1) for name in ("input_delay", "output_delay")}
    return members.model(prefix, {"dt": dt, "E": members.optional(prefix + "E", 2), **delays})


def _balanced(
    members: _Members, shared: dict[str, Any], hsv: Array, hsv_std: Array
) -> Balanced | None:
    accuracy: dict[str, Any] = {
        name: float(members.numbers(name, 0)) for name in ("noise_floor", "residual", "stand_in")
    }
    accuracy["inexact"] = members.flag("inexact")
    if any(members.numbers(f"balanced_{name}", 2).size for name in "ABCD"):
        return Balanced(members.model("balanced_", shared), hsv, hsv_std, **accuracy)
    if members.flag("intrusive"):
        raise damaged("the balanced model is missing")
    return None


def _interpolation(members: _Members) -> Interpolation | None:
    poles, left, right = (members.array(name, "c", 1) for name in _INTERPOLATION)
    return Interpolation(poles, left, right) if poles.size else None


def _quality(members: _Members) -> Quality | None:
    figures = members.numbers("noise_and_misfit", 1)
    weighting, notes = members.text("weighting"), members.texts("notes")
    if len(figures) not in (0, 2):
        raise damaged(f"noise_and_misfit has the shape {figures.shape}")
    return Quality(float(figures[0]), float(figures[1]), weighting, notes) if len(figures) else None


def _fields(members: _Members) -> dict[str, Any]:
    """The keyword arguments of `Reduction`, from the members of the newest version."""
    shared: dict[str, Any] = {
        "dt": float(members.numbers("dt", 0)) or None,
        "outputs": members.texts("outputs"),
        "inputs": members.texts("inputs"),
    }
    data = FrequencyData(
        members.numbers("frequency", 1),
        members.array("response", "c", 3),
        unit=members.text("unit"),
        std=members.optional("std", 3),
        **shared,
    )
    z0 = members.numbers("z0", 0, 1, 2)
    if (imag := members.numbers("z0_imag", 0, 1, 2)).shape != z0.shape:
        raise damaged("z0 and z0_imag do not match")
    network = {"kind": members.text("kind") or None, "z0": z0 + 1j * imag if z0.size else None}
    delays = {name: members.numbers(name, 1) for name in ("input_delay", "output_delay")}
    # Impedances that vary with frequency are of the sweep, which a model's own grid is not.
    on_grid = {"z0": None} if members.flag("intrusive") and z0.ndim == 2 else {}
    if (facts := members.array("facts", "U", 2)).shape[1] != 2:
        raise damaged(f"facts has the shape {facts.shape}")
    waves, assumed = members.text("waves"), "phase" in facts[:, 0].tolist()
    data = data._with(**network | on_grid, waves=waves, phase_assumed=assumed)
    hsv, hsv_std = _checks.numbers(members.numbers("hsv", 1), "hsv"), members.numbers("hsv_std", 1)
    if not hsv.size or hsv.shape != hsv_std.shape:
        raise damaged("hsv and hsv_std do not match")
    options = _options(members, data)
    improper = {"E": members.numbers("E", 2)} if "E" in members.arrays else {}
    return {
        "rom": members.model("", shared | network | delays | improper)._with(waves=waves),
        "hsv": hsv,
        "hsv_std": hsv_std,
        "noise_floor": float(members.numbers("noise_floor", 0)),
        "error": float(members.numbers("error", 0)),
        "data": data,
        "method": options.method,
        "intrusive": members.flag("intrusive"),
        "band": options.band,
        "order_reason": members.text("order_reason"),
        "warnings": members.texts("warnings"),
        "_options": options,
        "_balanced": _balanced(members, shared, hsv, hsv_std),
        "_interpolation": _interpolation(members),
        "_doubt": float(members.numbers("doubt", 0)),
        "_quality": _quality(members),
        "_facts": tuple(map(tuple, facts.tolist())),
        "_unbalanced": int(members.array("unbalanced", "iu", 0)),
    }
