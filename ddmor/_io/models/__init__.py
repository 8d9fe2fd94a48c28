"""Models in and out of files."""

from ._files import holds_model, read_model, write_model

__all__ = ["holds_model", "read_model", "write_model"]
