"""Balanced truncation, plain and frequency-limited, and its refinement against samples."""

from ._methods import bt, flbt, identify, load, reduce

__all__ = ["bt", "flbt", "identify", "load", "reduce"]
