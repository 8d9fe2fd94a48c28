"""A result as a picture or as a page. Neither needs a display."""

from ._page import write_report
from ._picture import picture_format, write_plot

__all__ = ["picture_format", "write_plot", "write_report"]
