"""The files that a command reads, with the flags that say what they leave open."""

from __future__ import annotations

from argparse import Namespace

from .. import _checks, _network
from .._checks import Band
from .._errors import InputError
from .._io import Reading, Request, inspect
from .._io.models import about, read_model
from .._result import is_saved_result
from .._statespace import StateSpace

RESPONSE_FLAGS = ("unit", "form", "columns", "run", "phase")


def band(options: Namespace) -> Band | None:
    """The checked ``--band``, in whatever unit it was given."""
    if options.band is not None:
        return _checks.band(options.band)
    if options.band_unit is not None:
        raise InputError(
            "--band-unit is that of --band, which is not given. Give both, or neither."
        )
    return None


def response(path: str, options: Namespace) -> Reading:
    """A frequency response. ``options.dt`` is None if not given, and 0 for continuous time."""
    flags = {name: getattr(options, name) for name in RESPONSE_FLAGS}
    reading = inspect(path, dt=options.dt or None, kind=options.kind, z0=options.z0, **flags)
    if options.dt == 0 and reading.data.dt is not None:
        raise InputError(
            f"{path} is discrete, with dt = {reading.data.dt:g}, which contradicts --continuous "
            "(--dt 0). Leave that out."
        )
    return reading


def model(options: Namespace, *unused: str) -> StateSpace:
    """The model in the command's FILE; the `unused` flags must not be given."""
    for name in unused:
        if getattr(options, name) is not None:
            raise InputError(
                f"--{name} has no effect on {options.file}, a model or saved result. Leave it out."
            )
    found = read_model(options.file, dt=... if options.dt is None else options.dt)
    if options.kind is None and options.z0 is None:
        return found
    request = Request(kind=options.kind and _network.check_kind(options.kind), z0=options.z0)
    with about(options.file):
        network = request.settle_network(found.kind, found.z0, found.D.shape, None)
        adds = any(getattr(found, key) is None and network[key] is not None for key in network)
        if adds and is_saved_result(options.file):
            raise InputError(
                "--kind and --z0 do not change a saved result. Give them with the file that it "
                "was made from."
            )
    return found._with(**network)
