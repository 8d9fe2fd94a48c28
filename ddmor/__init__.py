"""Small, stable state-space models from measured frequency responses.

The names in ``__all__`` are the whole public interface. They load on first use, so that the
command answers ``--help`` without importing the numerical libraries.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import _handed_down

__version__ = "0.1.0"

if _TYPE_CHECKING:
    from collections.abc import Callable

    from . import examples, loewner, shifts
    from ._adi import SteinResult, pork, solve_stein, solve_sylvester
    from ._data import FrequencyData
    from ._errors import ConvergenceError, DdmorError, DdmorWarning
    from ._estimate import estimate
    from ._io import read, write
    from ._io.models import read_model, write_model
    from ._reduction import adaptive_sweep, bt, compare, flbt, identify, load, reduce
    from ._result import Comparison, Reduction
    from ._statespace import StateSpace

_HOMES = {
    "._adi": ("SteinResult", "pork", "solve_stein", "solve_sylvester"),
    "._data": ("FrequencyData",),
    "._errors": ("ConvergenceError", "DdmorError", "DdmorWarning"),
    "._estimate": ("estimate",),
    "._io": ("read", "write"),
    "._io.models": ("read_model", "write_model"),
    "._reduction": ("adaptive_sweep", "bt", "compare", "flbt", "identify", "load", "reduce"),
    "._result": ("Comparison", "Reduction"),
    "._statespace": ("StateSpace",),
}

__all__ = [
    "Comparison",
    "ConvergenceError",
    "DdmorError",
    "DdmorWarning",
    "FrequencyData",
    "Reduction",
    "StateSpace",
    "SteinResult",
    "adaptive_sweep",
    "bt",
    "compare",
    "estimate",
    "examples",
    "flbt",
    "identify",
    "load",
    "loewner",
    "pork",
    "read",
    "read_model",
    "reduce",
    "shifts",
    "solve_stein",
    "solve_sylvester",
    "write",
    "write_model",
]


def _on_use(home: str, name: str) -> "Callable[..., object]":
    return lambda *arguments: getattr(_import_module(home, __name__), name)(*arguments)


_handed_down.balance_model = _on_use("._balance", "balance_model")
_handed_down.well_conditioned = _on_use("._split", "well_conditioned")


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'ddmor' has no attribute {name!r}")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(home, __name__), name)
    return _import_module(f".{name}", __name__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
