"""Responses in and out of files."""

from ._read import inspect, read
from ._reading import Reading
from ._write import write

__all__ = ["Reading", "inspect", "read", "write"]
