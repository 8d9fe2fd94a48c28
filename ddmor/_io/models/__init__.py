"""Models in and out of files."""

from ._files import holds_model, is_model, read_model, stored_in, write_model
from ._variables import Stored

__all__ = ["Stored", "holds_model", "is_model", "read_model", "stored_in", "write_model"]
