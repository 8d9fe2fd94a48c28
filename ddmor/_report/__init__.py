"""A result as a picture or as a page. Neither needs a display.

`_picture` draws a result's plots into image files, and `_page` sets them with its summary and
tables in one HTML file.
"""

from ._page import write_report
from ._picture import picture_format, write_plot

__all__ = ["picture_format", "write_plot", "write_report"]
