"""A model as the sum of a stable, proper rest and a part that has no Gramians."""

from ._parts import Split

__all__ = ["Split"]
