"""A result as a picture or as a page. Neither needs a display.

`_picture` draws a result's plots into image files. `_page` has the parts of a self-contained HTML
file, which `_reduction_page` and `_comparison_page` fill. The results call this package, so it
knows them only by the protocols in `_reported`.
"""

from ._comparison_page import write_comparison
from ._page import page_path
from ._picture import picture_format, write_plot
from ._reduction_page import write_report

__all__ = ["page_path", "picture_format", "write_comparison", "write_plot", "write_report"]
